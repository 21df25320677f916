"""A study's product, made only just good enough: every value is as given, but for the one that sets the scale of life.

Each step is the root of a goal, so this serves any life curve, use profile and distribution.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from relplan.arrays import Floats
from relplan.errors import NoAnswerError, Place
from relplan.models.exposure.units import as_observed
from relplan.models.goals.catalogue import FractionFailed, LifeQuantile
from relplan.models.goals.goal import Goal
from relplan.models.goals.solving import solve
from relplan.models.model import Model
from relplan.models.modes import ModelWithModes, in_mode
from relplan.models.observations import Observations
from relplan.plans.conditions import Condition, exposed
from relplan.plans.pass_rules import Borderline

# A value is sought by its place, which is its log if it must be positive, and otherwise the arcsinh of it over _TINY.
_TINY = 1e-30
_USUAL = np.arcsinh(np.geomspace(2, 60, 16) / _TINY)  # those of log lives, which are tried more closely
_PLACES = np.sort([*np.linspace(-120, 120, 61), *_USUAL, *-_USUAL])
_REFINEMENTS, _PARTS = 8, 8  # after these, a straight line is good to about 13 figures


def scale_name(model: Model) -> str:
    """The value that a demonstration leaves unknown: `mu`, or whichever sets a curve's life at every stress alike."""
    stresses = {stress.column for stress in model.stresses}
    names = [name for name in model.curve.names if name not in model.differences]
    return next((name for name in names if not model.location.derivative(name).symbols & stresses), names[0])


def scale_names(model: Model) -> list[str]:
    """That value, or that of each failure mode."""
    return [in_mode(name, scale_name(mode)) for name, mode in model.modes.items()] or [scale_name(model)]


def with_scale_alone_unknown(model: Model) -> Model:
    """The model that a demonstration assumes. If the scale differs by a factor, it is unknown at every level."""
    scales = scale_names(model)
    known = frozenset(name for name in model.names if model.differences.get(name, name) not in scales)
    return replace(model, known=known)


def _scales_at_which(model: Model, goal: Goal, wanted: Floats) -> Floats:
    """A vector of values for each wanted value of the goal, which its scale alone achieves. NaN if none does."""
    name = scale_name(model)
    side, link = (1 if goal.is_higher_better(model) else -1), goal.link(model)

    def vectors_at(places: Floats) -> Floats:
        vectors = np.tile(model.at({name: 1}).vector, (len(places), 1))
        vectors[:, model.names.index(name)] = np.exp(places) if model.bounds(name)[0] == 0 else _TINY * np.sinh(places)
        return vectors

    def goodness(places: Floats) -> Floats:
        return side * solve(model, goal, vectors_at(places)).unknown

    with np.errstate(all="ignore"):
        target, coarse = side * link.unknown(wanted), goodness(_PLACES)
        finite = coarse[np.isfinite(coarse)]
        ends = finite if len(finite) > 1 else np.nan_to_num(coarse)
        way = -1 if ends[0] > ends[-1] else 1
        places = way * _last_crossings(lambda each: goodness(way * each), coarse[::way], target)
        is_met = np.isclose(goodness(places), target, rtol=1e-7, atol=1e-7)
    return np.where(is_met[:, None], vectors_at(places), np.nan)


def _last_crossings(function: Callable[[Floats], Floats], coarse: Floats, targets: Floats) -> Floats:
    """The place at which a function rises through each target. `coarse` has its values at _PLACES.

    It is the last such place, since a life so short that its curve is undefined may pass for one that never ends.
    """
    rows = np.arange(len(targets))[:, None]
    places, values = np.tile(_PLACES, (len(targets), 1)), np.tile(coarse, (len(targets), 1))
    for refinement in range(_REFINEMENTS + 1):
        is_above = values >= targets[:, None]
        upper = places.shape[1] - 1 - np.argmax((is_above[:, 1:] & ~is_above[:, :-1])[:, ::-1], axis=1)
        ends = upper[:, None] + [-1, 0]
        (low, high), (below, above) = places[rows, ends].T, values[rows, ends].T
        if refinement < _REFINEMENTS:
            places = np.linspace(low, high, _PARTS + 1, axis=1)
            values = function(places.ravel()).reshape(places.shape)
    return np.asarray(low + (high - low) * (targets - below) / (above - below))


@dataclass(frozen=True, kw_only=True)
class BorderlineModel(Borderline):
    """It is of the units at one condition, whose own time and units play no part.

    With several failure modes, the requirement could be used up by any mix of them. The mix that is the likeliest to
    pass is one mode alone: the one that the test speeds up least. That holds for Weibull modes, whose hazards on test
    are in proportion to those in use, and for others if the test is worth a whole life.
    """

    modes: dict[str, Model]  # each only just meets the requirement alone; a model with no modes is under ""
    goal: Goal
    condition: Condition
    confidence: float

    @classmethod
    def of(cls, model: Model, goal: Goal, condition: Condition) -> "BorderlineModel":
        model = model.for_levels(condition.group)
        plain = {n: model.modes[n] for n in model.goal_modes} if isinstance(model, ModelWithModes) else {"": model}
        vectors = {name: _scales_at_which(own, goal, np.array([goal.requirement]))[0] for name, own in plain.items()}
        modes = {
            name: own.at(dict(zip(own.names, vectors[name], strict=True)))
            for name, own in plain.items()
            if np.isfinite(vectors[name]).all()  # or else it never comes in use, as below its fatigue limit
        }
        if not modes:
            raise NoAnswerError(
                f"No value of {' or '.join(scale_names(model))} makes the {goal.describe()} equal to the requirement, "
                "so the other values alone decide whether that is met.",
                "Check them, and that units can fail at the use conditions.",
                about=Place.of_key("goal", "requirement"),
            )
        return cls(modes=modes, goal=goal, condition=condition, confidence=goal.confidence)

    @property
    def requirement(self) -> float:
        assert self.goal.requirement is not None
        return self.goal.requirement

    def _on_test(self, model: Model) -> dict[str, Any]:
        """The keys that put a goal at the test's conditions."""
        levels = self.condition.levels or (None,) * len(model.stresses)
        return {"at": (*levels, *self.condition.group), "history": self.condition.history}

    def _least_failing(self, model: Model) -> float:
        """The chance of failing on test below which this mode cannot be weighed against the others."""
        if len(self.modes) == 1 or model.standard == "sev":
            return 0.0
        return _value(model, FractionFailed(time=self.goal.time_in_use(self.requirement) or 0))

    def _failing_by_mode(self, placing: Callable[[Model], tuple[Model, Floats]]) -> Floats:
        """Shaped (modes, points). `placing` gives a model under the points' histories, and the points."""
        found = np.array([chance_of_failing(*placing(model)) for model in self.modes.values()])
        least = np.array([self._least_failing(model) for model in self.modes.values()])
        return np.where(found >= least[:, None] * (1 - 1e-9), found, 0)

    def failing_in(self, data: Observations) -> Floats:
        """The chance of failing by the time of each row, at that row's own levels or history."""

        def placing(model: Model) -> tuple[Model, Floats]:
            model, placed = as_observed(model, data)
            return model, np.column_stack([placed.time, placed.levels])

        return np.asarray(self._failing_by_mode(placing).min(axis=0))

    def _for_durations(self, durations: Sequence[float]) -> Floats:
        conditions = [replace(self.condition, time=time) for time in durations]
        return self._failing_by_mode(lambda model: exposed(model, conditions))

    def failing(self, durations: Floats) -> Floats:
        return np.asarray(self._for_durations(durations.tolist()).min(axis=0))

    def durations(self, failing: Floats) -> Floats:
        def time_to(model: Model, fraction: float) -> float:
            if not 0 < fraction < 1:
                return np.nan
            fraction = max(fraction, self._least_failing(model))
            return _value(model, LifeQuantile(quantile=fraction, **self._on_test(model)))

        return np.max([[time_to(model, each) for each in failing.tolist()] for model in self.modes.values()], axis=0)

    def slowest_mode(self, duration: float) -> str:
        """The mode that sizes a test of this duration."""
        return list(self.modes)[int(self._for_durations([duration]).argmin())]

    def time_in_use(self, duration: float) -> float:
        """The time in use by which as many units fail by that mode as in the test. It may not be finite."""
        failing = float(self.failing(np.array([duration]))[0])
        model = self.modes[self.slowest_mode(duration)]
        return _value(model, LifeQuantile(quantile=failing)) if 0 < failing < 1 else np.nan

    def truth(self, duration: float, failing: Floats) -> Floats:
        model = self.modes[self.slowest_mode(duration)]
        vectors = _scales_at_which(model, FractionFailed(time=duration, **self._on_test(model)), failing)
        return solve(model, self.goal, vectors).value


def chance_of_failing(model: Model, points: Floats) -> Floats:
    """Of a unit at each point, by any mode. Where a curve is undefined, as below a fatigue limit, no unit fails."""
    return np.nan_to_num(1 - model.kind.p_censored(model, points))


def _value(model: Model, goal: Goal) -> float:
    return float(solve(model, goal, model.vector[None]).value[0])

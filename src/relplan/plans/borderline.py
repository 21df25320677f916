"""A study's product, made only just good enough: every value is as given, but for the one that sets the scale of life.

Each step is the root of a goal, so this serves any life curve, use profile and distribution.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from relplan.arrays import Bools, Floats
from relplan.errors import NoAnswerError, Place
from relplan.expressions.roots import least_that_suffices
from relplan.models.goals.catalogue import FractionFailed, LifeQuantile
from relplan.models.goals.goal import Goal
from relplan.models.goals.solving import solve
from relplan.models.model import Model
from relplan.models.modes import ModelWithModes, in_mode
from relplan.plans.conditions import Condition, points_of
from relplan.plans.pass_rules import Borderline

_PLACES = np.linspace(-64, 64, 65)  # among which a value is sought: its log if it is positive, and else its arcsinh
_TOLERANCE = 3e-14  # of a place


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
    value_at = np.exp if model.bounds(name)[0] == 0 else np.sinh
    side, link = (1 if goal.is_higher_better(model) else -1), goal.link(model)

    def vectors_at(places: Floats) -> Floats:
        vectors = np.tile(model.at({name: 1}).vector, (len(places), 1))
        vectors[:, model.names.index(name)] = value_at(places)
        return vectors

    def goodness(places: Floats) -> Floats:
        return side * solve(model, goal, vectors_at(places)).unknown

    with np.errstate(all="ignore"):
        target, coarse = side * link.unknown(wanted), goodness(_PLACES)
        defined = np.nan_to_num(coarse[~np.isnan(coarse)])
        way = -1 if len(defined) and defined[0] > defined[-1] else 1
        first = np.maximum(np.argmax(coarse[::way] >= target[:, None], axis=1), 1)

        def suffices(places: Floats) -> Bools:
            return goodness(way * places) >= target

        places = way * least_that_suffices(suffices, _PLACES[first - 1], _PLACES[first], _TOLERANCE)
        is_met = np.isclose(goodness(places), target, rtol=1e-7, atol=1e-7)
    return np.where(is_met[:, None], vectors_at(places), np.nan)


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

    def _at(self, model: Model) -> tuple[float, ...]:
        return tuple(points_of(model, [self.condition])[0, 1:].tolist())

    def _least_failing(self, model: Model) -> float:
        """The chance of failing on test below which this mode cannot be weighed against the others."""
        if len(self.modes) == 1 or model.standard == "sev":
            return 0.0
        in_use = FractionFailed(time=self.goal.time_in_use(self.requirement) or 0)
        return float(solve(model, in_use, model.vector[None]).value[0])

    def _failing_by_mode(self, points: Floats) -> Floats:
        """Shaped (modes, points). Where a curve is undefined, as below a fatigue limit, no unit fails."""
        found = np.nan_to_num([1 - model.kind.p_censored(model, points) for model in self.modes.values()])
        least = np.array([self._least_failing(model) for model in self.modes.values()])
        return np.where(found >= least[:, None] * (1 - 1e-9), found, 0)

    def failing_at(self, points: Floats) -> Floats:
        """The chance of failing by each point, which may be at other levels than the test's."""
        return np.asarray(self._failing_by_mode(points).min(axis=0))

    def _points(self, durations: Sequence[float]) -> Floats:
        return points_of(next(iter(self.modes.values())), [replace(self.condition, time=time) for time in durations])

    def failing(self, durations: Floats) -> Floats:
        return self.failing_at(self._points(durations.tolist()))

    def durations(self, failing: Floats) -> Floats:
        def time_to(model: Model, fraction: float) -> float:
            if not 0 < fraction < 1:
                return np.nan
            life = LifeQuantile(quantile=max(fraction, self._least_failing(model)), at=self._at(model))
            return float(solve(model, life, model.vector[None]).value[0])

        return np.max([[time_to(model, each) for each in failing.tolist()] for model in self.modes.values()], axis=0)

    def slowest_mode(self, duration: float) -> str:
        """The mode that sizes a test of this duration."""
        return list(self.modes)[int(self._failing_by_mode(self._points([duration]))[:, 0].argmin())]

    def truth(self, duration: float, failing: Floats) -> Floats:
        model = self.modes[self.slowest_mode(duration)]
        vectors = _scales_at_which(model, FractionFailed(time=duration, at=self._at(model)), failing)
        return solve(model, self.goal, vectors).value

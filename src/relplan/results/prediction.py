"""What a fit predicts: quantiles, fractions failed and acceleration factors, at any levels."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from relplan.analysis.fit_record import FitRecord
from relplan.analysis.fitted_goals import estimate_goal
from relplan.analysis.intervals.goal_surface import GoalEstimate
from relplan.analysis.predictions import acceleration_factor
from relplan.arrays import Floats
from relplan.errors import InputError, NoAnswerError, Notice, Place, suggestion
from relplan.files.study.definition import Definition
from relplan.models.factors import Factor
from relplan.models.goals.catalogue import LifeQuantile
from relplan.models.goals.goal import Goal
from relplan.models.labels import find_label, nearest_label
from relplan.models.model import Model
from relplan.models.modes import ModelWithModes
from relplan.models.use_profile import profiled
from relplan.report.document import Block, Document, Picture, TextTable
from relplan.report.estimate_tables import open_ended
from relplan.report.study_description import StudyDescription
from relplan.results.base import Result
from relplan.results.facts import ByName, reported
from relplan.results.parts import Numbers
from relplan.wording import level, listed, number, span, with_unit

Levels = ArrayLike | Mapping[str, ArrayLike] | None


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Prediction(Result):
    """What a `Fit` predicts: numbers for numbers, and arrays for arrays. What does not exist is NaN.

    ``float(prediction)`` and ``numpy.asarray(prediction)`` give its `value`.
    """

    _subject: StudyDescription
    _definition: Definition
    _name: str
    _unit: str
    _is_positive: bool
    _inputs: Mapping[str, Floats]  # what was asked, broadcast to one shape
    _found: tuple[GoalEstimate, ...]  # in the order of their elements

    def _shaped(self, numbers: Sequence[float]) -> Any:
        array = np.reshape(numbers, next(iter(self._inputs.values())).shape)
        return array if array.ndim else float(array)

    @property
    def warnings(self) -> tuple[Notice, ...]:
        """Why an element, or an end of its interval, does not exist."""
        return tuple(dict.fromkeys(notice for each in self._found for notice in each.notices))

    @reported
    def name(self) -> str:
        """What is predicted, in words."""
        return self._name

    @reported
    def unit(self) -> str:
        """The unit of the prediction, or an empty string."""
        return self._unit

    @reported
    def confidence(self) -> float:
        """The confidence level of the intervals and the bound."""
        return self._subject.confidence

    @reported
    def at(self) -> ByName[NDArray[Any]]:
        """What was asked, as arrays of one shape: ``quantile``, ``time``, and each stress's or factor's level."""
        labels = {factor.name: np.array(factor.levels) for factor in self._subject.model.factors}
        asked = self._inputs.items()
        return ByName(
            {name: labels[name][cells.astype(int)] if name in labels else cells.copy() for name, cells in asked}
        )

    @reported
    def value(self) -> Numbers:
        """The maximum-likelihood estimate."""
        return self._shaped([each.value for each in self._found])

    @reported
    def se(self) -> Numbers:
        """Its standard error."""
        return self._shaped([each.se for each in self._found])

    @reported
    def wald(self) -> tuple[Numbers, Numbers]:
        """The lower and upper ends of the Wald interval."""
        return self._shaped([each.wald[0] for each in self._found]), self._shaped([e.wald[1] for e in self._found])

    @reported
    def likelihood(self) -> tuple[Numbers, Numbers]:
        """The ends of the likelihood interval. An open end is at the edge of the range: 0, 1 or infinity."""
        lower, upper = (self._shaped([each.likelihood[end] for each in self._found]) for end in (0, 1))
        return lower, upper

    @reported
    def bound(self) -> Numbers:
        """The one-sided bound, which is all that a demonstration with no failures gives."""
        return self._shaped([each.bound for each in self._found])

    def __float__(self) -> float:
        return float(self.value)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Floats:
        return np.array(self.value, dtype=dtype)

    def _columns(self) -> Mapping[str, Any]:
        columns = {**self.at, "value": self.value, "se": self.se}
        for name in ("wald", "likelihood"):
            columns[f"{name}_lower"], columns[f"{name}_upper"] = getattr(self, name)
        return {name: np.ravel(cells) for name, cells in columns.items()}

    def _label(self, name: str) -> str:
        units = {stress.name: stress.unit for stress in self._subject.model.stresses}
        return with_unit(name, {"time": self._subject.time_unit, **units}.get(name))

    def _document(self) -> Document:
        found, confidence = self._found, level(self._subject.confidence)
        table = TextTable.of(
            [
                *((self._label(name), [_cell(each) for each in np.ravel(cells)]) for name, cells in self.at.items()),
                (with_unit(self._name, self._unit), [number(each.value) for each in found]),
                ("standard error", [number(each.se, 3) for each in found]),
                (f"{confidence} likelihood interval", [span(open_ended(each)) for each in found]),
                (f"{confidence} Wald interval", [span(each.wald) for each in found]),
                (f"{confidence} bound", [number(each.bound) for each in found]),
            ],
            labels=0,
        )
        answer: list[Block] = [table, *self._scope()]
        return Document(title=f"{self._subject.title}: {self._name}", answer=answer, warnings=self.warnings)

    def _scope(self) -> Iterator[str]:
        """Which units and which failures the predictions are about, where the table does not say."""
        model = self._subject.model
        levels = [
            f"whichever {factor.name} is the worst in it" if factor.seeks_worst else factor.label(factor.use)
            for factor in model.factors
            if factor.name not in self._inputs
        ]
        if levels:
            yield f"Each row is for {listed(levels)}."
        if isinstance(model, ModelWithModes):
            yield f"A unit counts as failed at its first failure by {' or '.join(model.goal_modes)}."

    def __repr__(self) -> str:
        with np.printoptions(precision=6):
            return f"<Prediction of the {self._name}: value={np.asarray(self.value)}, se={np.asarray(self.se)}>"

    def _pictures(self) -> Sequence[Picture]:
        from relplan.report.prediction_plots import draw_prediction

        asked = {name: np.ravel(cells) for name, cells in self.at.items()}
        sizes = {name: len(np.unique(cells)) for name, cells in asked.items()}
        factors = [factor.name for factor in self._subject.model.factors if sizes.get(factor.name, 0) > 1]
        name = max(asked, key=lambda key: (sizes[key] > 1, key not in factors, sizes[key]))
        others = [factor for factor in factors if factor != name]
        series = [", ".join(f"{other} {asked[other][row]}" for other in others) for row in range(len(self._found))]
        labels = self._label(name), with_unit(self._name, self._unit)
        draw = partial(draw_prediction, asked[name], series, self._found, labels, self._is_positive)
        return [Picture("values", f"The {self._name}, with {self._subject.interval_name}s.", draw)]


def _cell(asked: str | float) -> str:
    return str(asked) if isinstance(asked, str) else number(asked, 6)


def _numbers(name: str, given: Any) -> Floats:
    try:
        numbers = np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        numbers = np.array(math.nan)
    if not numbers.size or not np.isfinite(numbers).all():
        raise InputError(f"{given!r:.60} is not a finite number, or an array of them.", "Give one.", place=name)
    return numbers


def _levels(model: Model, at: Levels) -> dict[str, Floats]:
    """A stress that `at` omits is at its typical use level, or left out if no one level stands for its profile.

    A factor's levels are given as indices, and one that `at` omits is left out.
    """
    names = [variable.name for variable in model.variables]
    if not names:
        raise InputError("the study has no stress.", "Leave it out.", place="at")
    if not isinstance(at, Mapping):
        if len(model.stresses or model.factors) > 1:
            several = "stresses" if model.stresses else "factors"
            raise InputError(
                f"the study has several {several}.", f"Name them: at={{{names[0]!r}: level, ...}}.", place="at"
            )
        at = {names[0]: at}  # type: ignore[dict-item]
    for name in at.keys() - names:
        what = "stress or factor" if model.factors else "stress"
        raise InputError(f"the study has no {what} {name!r}.", suggestion(str(name), names), place="at")
    stays = (None, "average") if any(stress.name in at for stress in model.stresses) or not at else (None,)
    fixed = [stress for stress in model.stresses if stress.name in at or stress.profile_meaning in stays]
    levels = {stress.name: _numbers("at", at.get(stress.name, stress.typical_use)) for stress in fixed}
    for stress in fixed:
        for fault in filter(None, map(stress.fault, levels[stress.name].flat)):
            raise InputError(*fault, place=Place(f"at, {stress.name}", argument="at"))
    return levels | {factor.name: _indices(factor, at[factor.name]) for factor in model.factors if factor.name in at}


def _indices(factor: Factor, given: ArrayLike) -> Floats:
    labels = np.asarray(given).astype(str)
    indices = {label: find_label(label, factor.levels) for label in dict.fromkeys(labels.ravel().tolist())}
    for label in (label for label, index in indices.items() if index is None):
        place = Place(f"at, {factor.name}", argument="at")
        raise InputError(f"there is no level {label!r}.", nearest_label(label, factor.levels), place=place)
    return np.array([indices[label] for label in labels.flat], float).reshape(labels.shape)


def _broadcast(inputs: Mapping[str, Floats]) -> dict[str, Floats]:
    try:
        return dict(zip(inputs, map(np.array, np.broadcast_arrays(*inputs.values())), strict=True))
    except ValueError:
        shapes = ", ".join(f"{name} {numbers.shape}" for name, numbers in inputs.items())
        raise InputError(f"The shapes do not broadcast: {shapes}.", "Give arrays of one shape, or numbers.") from None


def _rows(inputs: Mapping[str, Floats]) -> Iterator[tuple[float, ...]]:
    return zip(*(numbers.ravel().tolist() for numbers in inputs.values()), strict=True)


def predict_goal(
    definition: Definition,
    found: FitRecord,
    goal_class: type[Goal],
    asked: Mapping[str, ArrayLike],
    at: Levels,
    likelihood: bool,
) -> Prediction:
    """`asked` has the goal's `quantile`, its `time`, or both."""
    model, subject = found.model, StudyDescription.of(definition, found.model, definition.goal)
    if not goal_class.needs_failure and not model.kind.has_response:
        raise InputError("A life test has no response.", "Use quantile() or fraction_failed().")
    if goal_class.needs_failure and not model.has_lives:
        raise InputError("The study does not say when a unit has failed.", "Add failure_level to its [goal].")
    arguments = {"quantile": "p", "time": "time" if "quantile" in asked else "t"}
    numbers = {key: _numbers(arguments[key], given) for key, given in asked.items()}
    if "quantile" in numbers and not np.all((numbers["quantile"] > 0) & (numbers["quantile"] < 1)):
        raise InputError(
            "it is a fraction of the units.", "Give one between 0 and 1, such as 0.1 for the B10 life.", place="p"
        )
    if "time" in numbers and (numbers["time"].min() < 0 or (numbers["time"].min() == 0 and not model.starts_at_zero)):
        raise InputError(
            f"{numbers['time'].min():g} is outside the model.", "Give a time above 0.", place=arguments["time"]
        )
    levels = {} if at is None else _levels(model, at)
    if not goal_class.can_be_averaged and any(stress.name not in levels for stress in profiled(model, "average")):
        raise InputError(
            "the study has a use profile, over which only a life quantile is averaged.", "Give a level.", place="at"
        )
    inputs = _broadcast(numbers | levels)
    estimates = []
    for row in _rows(inputs):
        given: dict[str, Any] = dict(zip(inputs, row, strict=True))
        place = tuple(given.get(variable.name) for variable in model.variables) if levels else None
        goal = goal_class(confidence=found.confidence, at=place, **{key: given[key] for key in asked})
        estimates.append(estimate_goal(found, goal, likelihood=likelihood))
    if found.has_estimates and all(math.isnan(each.value) for each in estimates):
        raise NoAnswerError(estimates[0].notices[0].message)
    return Prediction(
        _subject=subject,
        _definition=definition,
        _name=goal.noun,
        _unit=goal.unit(model, subject.time_unit),
        _is_positive=goal.is_positive(model),
        _inputs=inputs,
        _found=tuple(estimates),
    )


def predict_acceleration(definition: Definition, found: FitRecord, at: Levels) -> Prediction:
    if not found.model.stresses:
        raise InputError("The study has no stress, and so no acceleration factor.")
    subject = StudyDescription.of(definition, found.model, definition.goal)
    given, estimates = _levels(found.model, at), []
    for stress in found.model.stresses:
        if stress.name not in given:
            raise InputError(
                f"{stress.name} has a use profile, which is no one level.", "Give its level too.", place="at"
            )
    given |= {factor.name: given.get(factor.name, np.array(factor.typical_use)) for factor in found.model.factors}
    given = {variable.name: given[variable.name] for variable in found.model.variables}
    inputs, median = _broadcast(given), LifeQuantile(quantile=0.5)  # the factor is a ratio of median lives
    for levels in _rows(inputs):
        factor, notices = acceleration_factor(found, levels), tuple[Notice, ...]()
        if math.isnan(factor.value):
            message = (
                f"There is no acceleration factor at {subject.place(levels)}. For this model it is a ratio of median "
                "lives, and one of those does not exist."
            )
            notices = (Notice("goal_undefined", message),)
        ends = (factor.lower, factor.upper)
        estimates.append(GoalEstimate(goal=median, value=factor.value, se=factor.se, wald=ends, notices=notices))
    if all(each.notices for each in estimates):
        raise NoAnswerError(estimates[0].notices[0].message)
    name = "acceleration factor"
    return Prediction(
        _subject=subject,
        _definition=definition,
        _name=name,
        _unit="",
        _is_positive=True,
        _inputs=inputs,
        _found=tuple(estimates),
    )

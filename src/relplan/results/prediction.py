"""What a fit predicts: quantiles, fractions failed and acceleration factors, at any levels."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from relplan.analysis.calibration import Calibrator
from relplan.analysis.fit_record import FitRecord
from relplan.analysis.fitted_goals import estimate_goal
from relplan.analysis.intervals.goal_surface import GoalEstimate
from relplan.analysis.predictions import acceleration_factor
from relplan.arrays import Floats
from relplan.errors import InputError, NoAnswerError, Notice
from relplan.files.study.definition import Definition
from relplan.models.goals.catalogue import LifeQuantile
from relplan.models.goals.goal import Goal
from relplan.models.goals.solving import at_worst_levels
from relplan.models.model_warnings import below_the_limit, beyond_the_log
from relplan.models.modes import ModelWithModes
from relplan.models.use_profile import profiled
from relplan.report.document import Block, Document, Picture, TextTable
from relplan.report.estimate_tables import calibrated_cell, open_ended
from relplan.report.study_description import StudyDescription
from relplan.results.asking import HISTORY, Asked, Levels, as_numbers, asked_at
from relplan.results.base import Result
from relplan.results.facts import ByName, reported
from relplan.results.fit_parts import CalibratedFacts
from relplan.results.parts import Numbers
from relplan.wording import level, listed, number, span, with_unit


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
    _histories: tuple[str, ...] = ()  # the names that the input `history` indexes, if there is one
    _fit: FitRecord | None = None  # to calibrate with; a stored prediction has done so, and lacks it

    @cached_property
    def _calibrated(self) -> tuple[GoalEstimate, ...]:
        if (fit := self._fit) is None or not fit.has_estimates:
            return self._found
        calibrator = Calibrator(fit)
        return tuple(calibrator.with_calibration(each, at_worst_levels(fit.model, each.goal)) for each in self._found)

    def _shaped(self, numbers: Sequence[float]) -> Any:
        array = np.reshape(numbers, next(iter(self._inputs.values())).shape)
        return array if array.ndim else float(array)

    @property
    def warnings(self) -> tuple[Notice, ...]:
        """Why an element, or an end of its interval, does not exist."""
        own = (notice for each in self._found for notice in each.notices)
        later = (notice for each in self._calibrated if each.calibrated for notice in each.calibrated.notices)
        return tuple(dict.fromkeys([*own, *later]))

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
        """What was asked, as arrays of one shape: ``quantile``, ``time``, ``history``, and each level."""
        labels = {factor.name: np.array(factor.levels) for factor in self._subject.model.factors}
        labels |= {HISTORY: np.array(self._histories)} if self._histories else {}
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

    @reported
    def calibrated(self) -> CalibratedFacts | None:
        """The interval to quote for a small test, or None where there is no need. The first use simulates."""
        found = [each.calibrated for each in self._calibrated]
        if not any(found):
            return None
        lower, upper = (self._shaped([each.interval[end] if each else math.nan for each in found]) for end in (0, 1))
        bound = self._shaped([each.bound if each else math.nan for each in found])
        is_open = (self._shaped([bool(each and each.is_open[end]) for each in found]) > 0 for end in (0, 1))
        return CalibratedFacts.of(interval=(lower, upper), bound=bound, open=tuple(is_open))

    def __float__(self) -> float:
        return float(self.value)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Floats:
        return np.array(self.value, dtype=dtype)

    def _columns(self) -> Mapping[str, Any]:
        columns = {**self.at, "value": self.value, "se": self.se}
        for name in ("wald", "likelihood"):
            columns[f"{name}_lower"], columns[f"{name}_upper"] = getattr(self, name)
        if calibrated := self.calibrated:
            columns["calibrated_lower"], columns["calibrated_upper"] = calibrated.interval
        return {name: np.ravel(cells) for name, cells in columns.items()}

    def _label(self, name: str) -> str:
        units = {stress.name: stress.unit for stress in self._subject.model.stresses}
        return with_unit(name, {"time": self._subject.time_unit, **units}.get(name))

    def _document(self) -> Document:
        found, confidence = self._calibrated, level(self._subject.confidence)
        table = TextTable.of(
            [
                *((self._label(name), [_cell(each) for each in np.ravel(cells)]) for name, cells in self.at.items()),
                (with_unit(self._name, self._unit), [number(each.value) for each in found]),
                ("standard error", [number(each.se, 3) for each in found]),
                (f"{confidence} calibrated interval", [calibrated_cell(each) for each in found]),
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
        following = listed(stress.name for stress in model.stresses if stress.name not in self._inputs)
        if following and model.use_history is not None and not self._histories:
            yield f"In each row, the history {model.use_history.name!r} gives the {following}."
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
        factors = [name for name, cells in asked.items() if cells.dtype.kind == "U" and sizes[name] > 1]
        name = max(asked, key=lambda key: (sizes[key] > 1, key not in factors, sizes[key]))
        others = [factor for factor in factors if factor != name]
        series = [", ".join(f"{other} {asked[other][row]}" for other in others) for row in range(len(self._found))]
        labels = self._label(name), with_unit(self._name, self._unit)
        draw = partial(draw_prediction, asked[name], series, lambda: self._calibrated, labels, self._is_positive)
        return [Picture("values", f"The {self._name}, with {self._subject.interval_name}s.", draw)]


def _cell(asked: str | float) -> str:
    return str(asked) if isinstance(asked, str) else number(asked, 6)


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
    numbers = {key: as_numbers(arguments[key], given) for key, given in asked.items()}
    if "quantile" in numbers and not np.all((numbers["quantile"] > 0) & (numbers["quantile"] < 1)):
        raise InputError(
            "it is a fraction of the units.", "Give one between 0 and 1, such as 0.1 for the B10 life.", place="p"
        )
    if "time" in numbers and (numbers["time"].min() < 0 or (numbers["time"].min() == 0 and not model.starts_at_zero)):
        raise InputError(
            f"{numbers['time'].min():g} is outside the model.", "Give a time above 0.", place=arguments["time"]
        )
    where = Asked({}) if at is None else asked_at(found, at)
    is_averaged = not where.histories and any(stress.name not in where.inputs for stress in profiled(model, "average"))
    if is_averaged and not goal_class.can_be_averaged:
        raise InputError(
            "the study has a use profile, over which only a life quantile is averaged.", "Give a level.", place="at"
        )
    inputs = _broadcast(numbers | where.inputs)
    estimates = []
    for row in _rows(inputs):
        given: dict[str, Any] = dict(zip(inputs, row, strict=True))
        place = tuple(given.get(variable.name) for variable in model.variables) if where.inputs else None
        own = {key: given[key] for key in asked}
        goal = goal_class(confidence=found.confidence, at=place, history=where.history_in(given), **own)
        estimates.append(_with_history_warnings(found, estimate_goal(found, goal, likelihood=likelihood)))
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
        _histories=where.names,
        _fit=found if likelihood else None,
    )


def _with_history_warnings(found: FitRecord, estimate: GoalEstimate) -> GoalEstimate:
    model, goal = found.model, estimate.goal
    notices = [
        *estimate.notices,
        *beyond_the_log(model, goal, estimate.value if found.has_estimates else estimate.bound),
    ]
    if goal.history is not None and found.has_estimates:
        notices += below_the_limit(model, goal.history)
    return replace(estimate, notices=tuple(notices))


def predict_acceleration(definition: Definition, found: FitRecord, at: Levels) -> Prediction:
    if not found.model.stresses:
        raise InputError("The study has no stress, and so no acceleration factor.")
    subject = StudyDescription.of(definition, found.model, definition.goal)
    where, estimates = asked_at(found, at), []
    given = dict(where.inputs)
    for stress in found.model.stresses:
        if stress.name not in given and not (where.histories or found.model.use_history):
            raise InputError(
                f"{stress.name} has a use profile, which is no one level.", "Give its level too.", place="at"
            )
    given |= {factor.name: given.get(factor.name, np.array(factor.typical_use)) for factor in found.model.factors}
    names = [variable.name for variable in found.model.variables]
    given = {name: given[name] for name in dict.fromkeys([HISTORY, *names]) if name in given}
    inputs, median = _broadcast(given), LifeQuantile(quantile=0.5)  # the factor is a ratio of median lives
    for row in _rows(inputs):
        own = dict(zip(inputs, row, strict=True))
        levels, history = tuple(map(own.get, names)), where.history_in(own)
        factor, notices = acceleration_factor(found, levels, history), tuple[Notice, ...]()
        if math.isnan(factor.value):
            followed = (history or found.model.use_history) if None in levels else None
            place = subject.place([level or 0.0 for level in levels], followed.name if followed else None)
            message = (
                f"There is no acceleration factor {'under' if followed else 'at'} {place}. For this model it is a "
                "ratio of median lives, and one of those does not exist."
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
        _histories=where.names,
    )

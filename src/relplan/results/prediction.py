"""What a fit predicts: quantiles, fractions failed and acceleration factors, at any levels."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relplan.analysis.calibration import Calibrator
from relplan.analysis.fit_record import FitRecord
from relplan.analysis.intervals.goal_surface import GoalEstimate
from relplan.arrays import Floats
from relplan.errors import Notice
from relplan.files.study.definition import Definition
from relplan.models.goals.solving import at_worst_levels
from relplan.models.modes import ModelWithModes
from relplan.report.document import Block, Document, Picture, TextTable
from relplan.report.estimate_tables import bound_cell, interval_kind, quoted
from relplan.report.study_description import StudyDescription
from relplan.results.asking import HISTORY
from relplan.results.base import Result
from relplan.results.facts import ByName, reported
from relplan.results.fit_parts import CalibratedFacts
from relplan.results.parts import Numbers
from relplan.results.posterior_parts import PosteriorPredictionFacts
from relplan.wording import b_life, level, listed, number, with_unit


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
        """Why an element, or an end of its interval, does not exist or is in doubt."""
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

    @reported
    def posterior(self) -> PosteriorPredictionFacts | None:
        """The posterior's median and interval, under ``inference = "bayes"``. The rest is by maximum likelihood."""
        return None

    def __float__(self) -> float:
        return float(self.value)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Floats:
        return np.array(self.value, dtype=dtype)

    def _large_sample_columns(self) -> dict[str, Any]:
        columns = {"value": self.value, "se": self.se}
        for name in ("wald", "likelihood"):
            columns[f"{name}_lower"], columns[f"{name}_upper"] = getattr(self, name)
        return columns

    def _columns(self) -> Mapping[str, Any]:
        columns = {**self.at, **self._large_sample_columns()}
        if calibrated := self.calibrated:
            columns["calibrated_lower"], columns["calibrated_upper"] = calibrated.interval
        return {name: np.ravel(cells) for name, cells in columns.items()}

    def _label(self, name: str) -> str:
        units = {stress.name: stress.unit for stress in self._subject.model.stresses}
        return with_unit(name, {"time": self._subject.time_unit, **units}.get(name))

    def _answer_columns(self) -> list[tuple[str, Sequence[str]]]:
        found, confidence = self._calibrated, level(self._subject.confidence)
        cells = list(map(quoted, found))
        return [
            (with_unit(self._name.removeprefix("quantile of "), self._unit), [each.value for each in cells]),
            (f"{confidence} {interval_kind(found)} interval", [each.interval for each in cells]),
            (f"{confidence} {'lower' if found[0].bound_is_lower else 'upper'} bound", list(map(bound_cell, found))),
        ]

    def _asked_columns(self) -> Iterator[tuple[str, Sequence[str]]]:
        for name, cells in self.at.items():
            if name == "quantile" and "time" not in self._inputs:
                yield "", list(map(b_life, np.ravel(cells)))
            else:
                yield self._label(name), list(map(_cell, np.ravel(cells)))

    def _document(self) -> Document:
        answer: list[Block] = [
            TextTable.of([*self._asked_columns(), *self._answer_columns()], labels=0),
            *self._scope(),
        ]
        title = f"{self._subject.title}: {self._name.replace('quantile of life', 'B-lives')}"
        return Document(title=title, answer=answer, warnings=self.warnings)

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

    def _shown(self) -> Sequence[GoalEstimate]:
        """In its picture."""
        return self._calibrated

    def _pictures(self) -> Sequence[Picture]:
        from relplan.report.prediction_plots import draw_prediction
        from relplan.report.requirement_marks import on_prediction

        asked = {name: np.ravel(cells) for name, cells in self.at.items()}
        sizes = {name: len(np.unique(cells)) for name, cells in asked.items()}
        factors = [name for name, cells in asked.items() if cells.dtype.kind == "U" and sizes[name] > 1]
        name = max(asked, key=lambda key: (sizes[key] > 1, key not in factors, sizes[key]))
        others = [factor for factor in factors if factor != name]
        series = [", ".join(f"{other} {asked[other][row]}" for other in others) for row in range(len(self._found))]
        what = self._name.replace("quantile of life", "life")
        field_words = {"quantile": "fraction failed"} if self._name == "quantile of life" else {}
        labels = field_words.get(name, self._label(name)), with_unit(what, self._unit)
        mark = partial(on_prediction, self._subject, asked, name)
        draw = partial(draw_prediction, asked[name], series, self._shown, labels, self._is_positive, mark)
        return [Picture("values", f"The {what}, with {self._subject.interval_name}s.", draw)]


def _cell(asked: str | float) -> str:
    return str(asked) if isinstance(asked, str) else number(asked, 6)

"""A fitted model, and what follows from it."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

from numpy.typing import ArrayLike

from relplan.analysis import fit as fitting
from relplan.analysis.checks.compare import compare
from relplan.analysis.checks.outliers import outliers
from relplan.analysis.checks.ratio_tests import check
from relplan.analysis.checks.residuals import residuals
from relplan.analysis.checks.unused_columns import pooled_groups
from relplan.analysis.intervals.goal_surface import Estimate
from relplan.errors import NoAnswerError, Notice
from relplan.files.study.definition import Definition, merged_tables
from relplan.models.model import Model
from relplan.report import fit_summary
from relplan.report.document import Appendix, Document, Picture, Section
from relplan.report.study_description import StudyDescription, assumptions
from relplan.results.base import Facts, Result, columns_of, frame, frozen, goal_facts, nested
from relplan.results.checks import Comparison, ModelChecks
from relplan.results.prediction import Levels, Prediction, predict_acceleration, predict_goal

# Past these sizes the checks, which refit the data many times, wait to be asked for.
_MOST_ROWS_CHECKED = 20_000
_MOST_ROWS_COMPARED = 100_000


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Result):
    """Maximum-likelihood estimates. The keys of its JSON are its attributes.

    In its methods, `at` is where to predict: a level or an array of levels if there is one stress, or a mapping from
    stresses' names to such. Any stress that it omits is at use. Arguments broadcast against each other.
    """

    _record: fitting.FitRecord
    _definition: Definition
    _make_study: Callable[[dict[str, Any]], Any]

    @property
    def _subject(self) -> StudyDescription:
        record = self._record
        return StudyDescription.of(self._definition, record.model, record.goal.goal if record.goal else None)

    @cached_property
    def warnings(self) -> tuple[Notice, ...]:
        record = self._record
        found = [*self._definition.warnings, *record.observations.source.warnings, *record.notices]
        found += (*fitting.meaning_warnings(record), *pooled_groups(record))
        if self._definition.table.prior is not None:
            message = "A fit is by maximum likelihood, and ignores [prior], which only robust plans use."
            found.append(Notice("prior_unused", f"{message} To hold a value exactly, list it under model.known."))
        if record.has_estimates:
            found += outliers(record)
        if record.has_estimates and self._rows <= _MOST_ROWS_CHECKED:
            found += fit_summary.rejections(self._subject, self._checks._record)
        return tuple(dict.fromkeys(found))

    @property
    def estimates(self) -> Facts:
        """Nested like [values]. Each has `value`, `se`, and its Wald interval's `lower` and `upper`."""
        return _estimate_facts(self._record.estimates)

    @property
    def derived(self) -> Facts:
        """The same in other terms: an activation energy, a Weibull shape, a characteristic life."""
        return _estimate_facts(self._record.derived)

    @property
    def competing(self) -> Facts | None:
        """The estimates for the competing mode, if it was fitted."""
        other = self._record.competing
        return None if other is None else _estimate_facts(other.estimates)

    @property
    def loglik(self) -> float:
        return self._record.loglik

    @property
    def aic(self) -> float:
        return 2 * (self._record.n_parameters - self.loglik)

    @property
    def goal(self) -> Facts | None:
        """Its `value`, `se`, `wald` and `likelihood` intervals and, with a requirement, `bound` and `demonstrated`."""
        goal = self._record.goal
        if goal is None:
            return None
        found = {key: getattr(goal, key) for key in ("value", "se", "wald", "likelihood", "bound", "demonstrated")}
        return frozen(goal_facts(self._subject) | found | {"open": goal.is_open})

    @property
    def covariance(self) -> Facts:
        """The `names` of the estimated values, and their covariance `matrix` from the observed information."""
        return frozen({"names": self._record.model.free, "matrix": self._record.covariance.tolist()})

    @property
    def data(self) -> Facts:
        """What was read, and how."""
        data = self._record.observations
        counts = {status.name.lower(): count for status, count in fit_summary.status_counts(data).items()}
        source = {"source": data.source.name, "columns": data.source.columns, "remarks": data.source.remarks}
        return frozen({**source, "rows": len(data.time), "statuses": counts})

    def quantile(self, p: ArrayLike, at: Levels = None, *, likelihood: bool = True) -> Prediction:
        """The time by which a fraction `p` has failed. Without `likelihood`, only Wald intervals, which are quicker."""
        return predict_goal(self._subject, self._record, "life_quantile", {"quantile": p}, at, likelihood)

    def fraction_failed(self, t: ArrayLike, at: Levels = None, *, likelihood: bool = True) -> Prediction:
        """The fraction that has failed by time `t`."""
        return predict_goal(self._subject, self._record, "fraction_failed", {"time": t}, at, likelihood)

    def response_quantile(
        self, p: ArrayLike, time: ArrayLike, at: Levels = None, *, likelihood: bool = True
    ) -> Prediction:
        """The response, on the recorded scale, that a fraction `p` of units is below at `time`."""
        asked = {"quantile": p, "time": time}
        return predict_goal(self._subject, self._record, "response_quantile", asked, at, likelihood)

    def acceleration_factor(self, at: Levels) -> Prediction:
        """The clock time at use that ages a unit as much as one unit of time at `at`."""
        return predict_acceleration(self._subject, self._record, at)

    def compare(
        self,
        distributions: Sequence[str] | None = None,
        response_scales: Sequence[str] | None = None,
        time_scales: Sequence[str] | None = None,
    ) -> Comparison:
        """Refit under these distributions and scales, by default all that the model can take, and rank them by AIC."""
        wanted = {"distributions": distributions, "response_scales": response_scales, "time_scales": time_scales}
        return Comparison(compare(self._record, **wanted), self._subject)

    @cached_property
    def _checks(self) -> ModelChecks:
        return ModelChecks(check(self._record), self._record, self._subject)

    def checks(self) -> ModelChecks:
        """Separate fits at each level and condition, and likelihood-ratio tests of the model against them."""
        return self._checks

    def residuals(self, library: str | None = None) -> Any:
        """A data frame with a row for each observation: the `fitted` value, and the standardised residual's bounds.

        `lower` and `upper` are equal for an exact observation, and one of them is infinite for a censored one.
        """
        self._require_estimates()
        data, found = self._record.observations, residuals(self._record)
        levels = {stress.name: data.levels[:, i] for i, stress in enumerate(self._record.model.stresses)}
        return frame({"time": data.time, **levels, "count": data.count, **vars(found)}, library)

    def to_study(self, **tables: Any) -> Any:
        """The next Study, with the estimates as its planning values and without [data].

        A keyword changes a table as in `Study.replace`: `to_study(test={"units": 74, "duration": 16})`.
        """
        self._require_estimates()
        model, mapping = self._record.model, copy.deepcopy(self._definition.mapping)
        mapping.pop("data", None)
        mapping["values"] = _values(model)
        for stress in model.stresses:  # or a new `use` would move the level at which the values are quoted
            mapping["stress"][stress.name]["reference"] = stress.reference
        if model.competing is not None:
            kept = {key: item for key, item in mapping["competing"].items() if key == "distribution"}
            mapping["competing"] = kept | _values(model.competing)
        return self._make_study(merged_tables(mapping, tables))

    def _require_estimates(self) -> None:
        if not self._record.has_estimates:
            raise NoAnswerError("No unit failed, so this fit has a bound but no estimates. See its goal.bound.")

    def _facts(self) -> dict[str, Any]:
        keys = ("estimates", "competing", "derived", "loglik", "aic", "goal", "covariance", "data")
        study = {"title": self._subject.title, "time_unit": self._subject.time_unit}
        return study | {"confidence": self._record.confidence} | {key: getattr(self, key) for key in keys}

    def _columns(self) -> Mapping[str, Any]:
        record = self._record
        named = {**record.estimates, **record.derived}
        if record.competing is not None:
            named |= {f"competing.{name}": each for name, each in record.competing.estimates.items()}
        return columns_of([{"name": name, **asdict(estimate)} for name, estimate in named.items()])

    @property
    def _rows(self) -> int:
        return len(self._record.observations.time)

    def _document(self) -> Document:
        subject, record = self._subject, self._record
        sections = list(fit_summary.fit_sections(subject, record))
        if record.has_estimates and self._rows > _MOST_ROWS_CHECKED and "_checks" not in vars(self):
            sections.append(Section("Checks", ["With so many rows, they are made only for a report or by checks()."]))
        elif record.has_estimates and self._checks._record.tests:
            sections.append(Section("Checks", fit_summary.ratio_blocks(subject, self._checks._record)))
        answer = fit_summary.fit_answer(subject, record, self.warnings)
        return Document(title=subject.title, answer=answer, sections=sections, warnings=self.warnings)

    def _pictures(self) -> Sequence[Picture]:
        from relplan.report.fit_pictures import fit_pictures

        return list(fit_pictures(self._subject, self._record, lambda: self._checks._record))

    def _appendix(self) -> Appendix:
        sections = [*self._check_sections(), assumptions(self._subject, show_values=False)]
        return Appendix(sections=sections, study=self._definition.as_toml())

    def _check_sections(self) -> Iterator[Section]:
        if not self._record.has_estimates:
            return
        yield from fit_summary.separate_sections(self._subject, self._checks._record)
        heading = "Other distributions and scales"
        if self._rows > _MOST_ROWS_COMPARED:
            yield Section(heading, ["With so many rows, they are compared only by compare() in Python."])
        else:
            candidates = compare(self._record)
            yield Section(heading, fit_summary.comparison_blocks(self._subject, candidates, most=10))


def _estimate_facts(estimates: Mapping[str, Estimate]) -> Facts:
    return frozen(nested({name: asdict(estimate) for name, estimate in estimates.items()}))


def _values(model: Model) -> dict[str, Any]:
    """A correlation with a random effect that does not vary is undefined, and any will do."""
    return nested({name: 0.0 if math.isnan(model.values[name]) else model.values[name] for name in model.names})

"""The questions that a fit answers about its own model: checks, rivals and residuals."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from relplan.analysis.checks.compare import compare, compare_shapes
from relplan.analysis.checks.outliers import outliers
from relplan.analysis.checks.ratio_tests import Checks, check
from relplan.analysis.checks.residuals import residuals
from relplan.analysis.equivalent_time import exposed_points
from relplan.analysis.fit_record import FitRecord
from relplan.errors import Notice
from relplan.models.extrapolation import Extrapolation, extrapolation
from relplan.report import check_summary
from relplan.report.comparison_summary import comparison_blocks
from relplan.report.document import Section
from relplan.results.checks import ModelChecks, ModelComparison
from relplan.results.facts import reported
from relplan.results.fit_base import FitBase
from relplan.results.fit_parts import ExtrapolationFacts
from relplan.results.frames import frame

# Past these sizes the checks, which refit the data many times, wait to be asked for.
_MOST_ROWS_CHECKED = 20_000
_MOST_ROWS_COMPARED = 100_000


@dataclass(frozen=True, eq=False, repr=False)
class Checker(FitBase):
    """The part of a `Fit` that checks its model."""

    def compare(
        self,
        distributions: Sequence[str] | None = None,
        response_scales: Sequence[str] | None = None,
        time_scales: Sequence[str] | None = None,
        *,
        paths: Sequence[str] | str | None = None,
        processes: Sequence[str] | str | None = None,
    ) -> ModelComparison:
        """Refit under other distributions, scales, paths and processes, and rank the models by AIC.

        Parameters
        ----------
        distributions, response_scales, time_scales
            Those to try, by their names in a study file. By default, all that the model can take. With ``known``
            values, the scales stay as they are.
        paths, processes
            Those to try, by name, or ``"all"``. By default, a study of a path keeps it, and a study of a process
            tries every process.

        Returns
        -------
        ModelComparison

        Examples
        --------
        >>> import relplan
        >>> data = {"time": [95, 160, 240, 20, 45, 70], "temperature": [80, 80, 80, 120, 120, 120]}
        >>> fit = relplan.example("life-test").fit(data)
        >>> [model.distribution for model in fit.compare(["weibull", "lognormal"]).models]
        ['weibull', 'lognormal']
        """
        self._require_likelihood("compare")
        wanted = {"distributions": distributions, "response_scales": response_scales, "time_scales": time_scales}
        return ModelComparison(
            compare(self._record, paths=paths, processes=processes, **wanted), self._subject, self._definition
        )

    @cached_property
    def _check_record(self) -> Checks:
        return check(self._record)

    def checks(self) -> ModelChecks:
        """Fit each level and condition separately, and test the model against those fits.

        Returns
        -------
        ModelChecks

        Examples
        --------
        >>> import relplan
        >>> data = {"time": [95, 160, 240, 20, 45, 70], "temperature": [80, 80, 80, 120, 120, 120]}
        >>> fit = relplan.example("life-test").fit(data)
        >>> round(fit.checks().tests.common_sigma.p_value, 1)
        0.8
        """
        self._require_likelihood("checks")
        return ModelChecks(self._check_record, self._record, self._subject, self._definition)

    def residuals(self, library: str | None = None) -> Any:
        """Give the fitted value and the standardised residual of each observation. A posterior's are at its centre.

        Parameters
        ----------
        library
            As in `to_frame`.

        Returns
        -------
        DataFrame
            The residual lies between ``lower`` and ``upper``. They are equal for an exact observation, and one of them
            is infinite for a censored one. In a process it is the normal score of the step since the unit's reading
            before, and NaN at time 0.

        Examples
        --------
        >>> import relplan
        >>> data = {"time": [95, 160, 240, 20, 45, 70], "temperature": [80, 80, 80, 120, 120, 120]}
        >>> fit = relplan.example("life-test").fit(data)
        >>> list(fit.residuals().columns)
        ['time', 'temperature', 'count', 'fitted', 'lower', 'upper']
        """
        best = self._best_fit()
        self._require_one_mode("residuals")
        model, data = best.model, best.observations
        levels: dict[str, Any] = {variable.name: data.levels[:, i] for i, variable in enumerate(model.variables)}
        levels |= {factor.name: list(map(factor.as_stated, levels[factor.name])) for factor in model.factors}
        if data.history is not None and data.histories is not None:
            levels["history"] = [None if index < 0 else data.histories.names[index] for index in data.history.tolist()]
        found = {name: column for name, column in vars(residuals(best)).items() if column is not None}
        return frame({"time": data.time, **levels, "count": data.count, **found}, library)

    @cached_property
    def _extrapolation(self) -> Extrapolation | None:
        return extrapolation_of(self._record)

    @reported
    def extrapolation(self) -> ExtrapolationFacts | None:
        """How far the goal lies beyond a degradation test. It is None in a life test, or with no equivalent time."""
        return None if self._extrapolation is None else ExtrapolationFacts.of(self._extrapolation)

    def _require_likelihood(self, call: str) -> None:
        self._require_one_mode(call)

    def _misfits(self) -> Iterator[Notice]:
        if self._record.has_estimates and not self._record.modes:
            yield from outliers(self._record)
            if self._rows <= _MOST_ROWS_CHECKED:
                yield from check_summary.rejections(self._subject, self._check_record)

    def _test_sections(self) -> Iterator[Section]:
        if self._rows > _MOST_ROWS_CHECKED and "_check_record" not in vars(self):
            yield Section("Checks", ["With so many rows, they are made only for a report or by checks()."])
        elif self._check_record.tests:
            yield Section("Checks", [check_summary.check_finding(self._subject, self._check_record)])

    def _check_sections(self) -> Iterator[Section]:
        if tests := check_summary.ratio_blocks(self._subject, self._check_record):
            yield Section("Tests of the model", tests)
        yield from check_summary.separate_sections(self._subject, self._check_record)
        heading = "Other distributions and scales"
        if self._rows > _MOST_ROWS_COMPARED:
            yield Section(heading, ["With so many rows, they are compared only by compare() in Python."])
        else:
            yield Section(heading, comparison_blocks(self._subject, compare(self._record), most=10))
            if self._rows <= _MOST_ROWS_CHECKED and len(shapes := compare_shapes(self._record)) > 1:
                yield Section("Other paths and processes", comparison_blocks(self._subject, shapes))


def extrapolation_of(record: FitRecord) -> Extrapolation | None:
    if record.goal is None or not record.has_estimates or not record.model.kind.has_response:
        return None
    tested = exposed_points(record.model, record.observations)
    return extrapolation(record.model, record.goal.goal, record.goal.value, *tested)

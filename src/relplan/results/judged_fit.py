"""The fit of a demonstration's data, whose verdict is that of its pass rule."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from relplan.analysis.calibration import Calibrator
from relplan.analysis.counting import CountedVerdict, GroupCount, counted_shortfall
from relplan.analysis.fit_record import FitRecord
from relplan.analysis.intervals.goal_surface import GoalEstimate
from relplan.analysis.levels import FactorFit, fit_levels
from relplan.analysis.modes import goals_if_cured
from relplan.analysis.shortfall import Shortfall
from relplan.errors import Notice
from relplan.report import fit_summary, verdict_summary
from relplan.report.document import Block, Document, Picture
from relplan.report.fit_answer import fit_document
from relplan.results.demonstration_parts import VerdictFacts
from relplan.results.facts import reported
from relplan.results.fit import Fit
from relplan.results.fit_parts import FittedGoalFacts


@dataclass(frozen=True, eq=False, repr=False)
class JudgedFit(Fit):
    """A `Fit` in which only the scale of life is estimated. If not even that can be, it still has its verdict."""

    _verdict: CountedVerdict
    _is_fitted: bool

    @cached_property
    def warnings(self) -> tuple[Notice, ...]:
        """The warnings about the study, the data, the fit, and any departure from the plan."""
        record = self._record
        others = (
            *self._definition.warnings,
            *record.observations.source.warnings,
            *record.notices,
            *self._unused_prior(),
        )
        if self._is_fitted:
            others = tuple(each for each in super().warnings if each.code != "few_failures")
        return (*verdict_summary.departures(self._subject, self._verdict), *others)

    def _unused_prior(self) -> Iterator[Notice]:
        if self._record.model.prior is not None:
            message = (
                "A demonstration is judged by its count of failures, so there is no posterior and no use of a prior."
            )
            yield Notice("prior_unused", f"{message} For a posterior, fit data that name no plan, without --plan.")
        yield from super()._unused_prior()

    @reported
    def goal(self) -> FittedGoalFacts | None:
        """The goal's estimate and intervals, and the verdict of the pass rule."""
        return FittedGoalFacts(dict.items(super().goal or {}), demonstrated=self._verdict.passed)

    @reported
    def demonstration(self) -> VerdictFacts | None:
        """The pass rule, and how the data met it."""
        verdict = self._verdict
        counts = {key: sum(getattr(each, key) for each in verdict.groups) for key in ("units", "failures", "survivors")}
        return VerdictFacts.of(
            verdict,
            rule=verdict_summary.rule_applied(self._subject, verdict),
            followed=not any(verdict_summary.departures(self._subject, verdict)),
            **counts,
        )

    @cached_property
    def _factor_fits(self) -> tuple[FactorFit, ...]:
        """A level's verdict and bound are those of its own count, if it has one."""
        counts = {each.condition.group: each for each in self._verdict.groups}
        return tuple(_judged_by(counts, each) for each in fit_levels(self._record))

    @cached_property
    def _calibrated_factors(self) -> tuple[FactorFit, ...]:
        return self._factor_fits

    @cached_property
    def _calibrator(self) -> Calibrator:
        """The count of failures has an exact bound, so nothing is calibrated."""
        return Calibrator(self._record, is_off=True)

    @cached_property
    def _goals_if_cured(self) -> Mapping[str, GoalEstimate]:
        return goals_if_cured(self._record) if self._is_fitted else {}

    @property
    def _calibrated_goal(self) -> GoalEstimate | None:
        """The tables and the pictures show the bound of the count, since that decides."""
        goal = self._record.goal
        return goal and replace(goal, bound=self._verdict.bound, demonstrated=self._verdict.passed)

    @cached_property
    def _shortfall(self) -> Shortfall | None:
        return counted_shortfall(self._verdict, self._record.goal)

    def _opening(self, record: FitRecord) -> list[Block]:
        own = self._record.goal if self._is_fitted else None
        return list(verdict_summary.verdict_answer(self._subject, self._verdict, own, self._shortfall, self.warnings))

    def _document(self) -> Document:
        if self._is_fitted:
            return super()._document()
        subject, record = self._subject, self._record
        return fit_document(subject, self._opening(record), [fit_summary.data_section(subject, record)], self.warnings)

    def _pictures(self) -> Sequence[Picture]:
        from relplan.report.demonstration_plots import passing_picture

        if self._is_fitted:
            return super()._pictures()
        verdict = self._verdict
        return [passing_picture(self._subject, verdict.plan, verdict.groups[0].condition, verdict.allowed)]


def _judged_by(counts: Mapping[tuple[int, ...], GroupCount], factor: FactorFit) -> FactorFit:
    levels = []
    for index, level in enumerate(factor.levels):
        count = counts.get((index,))
        bound, passed = (count.bound, count.passed) if count else (math.nan, None)
        levels.append(replace(level, goal=level.goal and replace(level.goal, bound=bound, demonstrated=passed)))
    return replace(factor, levels=tuple(levels))

"""One plan among a study's."""

from __future__ import annotations

import datetime
import os
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

from relplan.design.evaluation import evaluate
from relplan.design.records import PlanRecord
from relplan.errors import Notice
from relplan.plans.rounding import is_whole, rounded
from relplan.report.demonstration_summary import rule_of
from relplan.results.demonstration_parts import DemonstrationFacts, demonstration_facts
from relplan.results.facts import ByName, reported
from relplan.results.plan_parts import (
    FrontierFacts,
    PlannedConditionFacts,
    PriorWorthFacts,
    RehearsalFacts,
    ScenarioFacts,
)
from relplan.results.planned import Planned

if TYPE_CHECKING:
    from relplan.report.run_sheet import RunSheet


@dataclass(frozen=True, eq=False, repr=False)
class Plan(Planned):
    """One plan among `Plans`.

    If it cannot estimate the goal, `ase` and all that follows from it are None.
    """

    _record: PlanRecord = field(kw_only=True)

    @reported
    def name(self) -> str:
        """The plan's name in the study."""
        return self._record.name

    @reported
    def find(self) -> str:
        """How the plan was found, or ``"listed"`` if the study lists its conditions."""
        return self._record.find

    @reported
    def units(self) -> float:
        """The number of units."""
        return self._record.units

    @reported
    def ase(self) -> float | None:
        """The goal's large-sample standard error."""
        return self._record.ase

    @reported
    def ase_log(self) -> float | None:
        """`ase` over the goal's value. It is None for a thermal index, or a response or life on a linear scale."""
        return self._record.ase_log

    @reported
    def precision(self) -> float | None:
        """The factor exp(z `ase_log`) that the interval should be within; without `ase_log`, its half-width."""
        return self._record.precision

    @reported
    def interval(self) -> tuple[float, float] | None:
        """The interval that `precision` makes about the goal's value."""
        return self._record.interval

    @reported
    def efficiency(self) -> float | None:
        """The variance of the unconstrained optimum with as many units, over this plan's."""
        return self._record.efficiency

    @reported
    def efficiency_bound(self) -> float | None:
        """The efficiency that the equivalence theorem proves, among plans that hold the same fixed conditions.

        If the plan was chosen from listed conditions, it is among the plans at those.
        """
        return self._record.efficiency_bound

    @reported
    def units_needed(self) -> int | None:
        """The fewest units, at the same shares, that meet ``goal.precision``.

        It is 0 if a prior or a first stage already does, and None if no number would.
        """
        return self._record.units_needed

    @reported
    def prior(self) -> PriorWorthFacts | None:
        """The units that the prior is worth, and the precision without it, if ``inference = "bayes"`` counts one."""
        worth = self._record.prior
        return None if worth is None else PriorWorthFacts.of(worth)

    @reported
    def cost(self) -> float | None:
        """The cost, if the study has ``[cost]``."""
        return self._record.cost

    @reported
    def total_time(self) -> float:
        """The expected time on test, summed over the units."""
        return self._record.total_time

    @reported
    def inestimable(self) -> tuple[str, ...]:
        """The values that the plan cannot estimate, even if it can estimate the goal."""
        return self._record.inestimable

    @reported
    def p_demonstrated(self) -> float | None:
        """The chance that the test will demonstrate ``goal.requirement``.

        It is exact for a demonstration, and otherwise found by a seeded simulation.
        """
        return self._record.p_demonstrated

    @reported
    def demonstration(self) -> DemonstrationFacts | None:
        """The pass rule and what follows from it, if the plan is a demonstration."""
        shown = self._record.demonstration
        return None if shown is None else demonstration_facts(shown, rule_of(self._subject, self._record))

    @reported
    def p_level_without_failure(self) -> float | None:
        """In a life test, the chance that some stress level sees no failure."""
        return self._record.p_level_without_failure

    @reported
    def criterion(self) -> str | None:
        """What the plan was chosen for, if not its variance: ``"average"``, ``"worst"`` or ``"simulated"``."""
        return self._record.criterion

    @reported
    def criterion_value(self) -> float | None:
        """The value that the plan reaches of its criterion. For ``"simulated"``, it is its rehearsal's precision."""
        return self._record.criterion_value

    @reported
    def conditions(self) -> tuple[PlannedConditionFacts, ...]:
        """Where the units are tested, for how long, and how many of them."""
        return self._schedule

    @reported
    def scenarios(self) -> ByName[ScenarioFacts]:
        """The plan under each scenario, or each draw from a prior."""
        return self._scenarios

    @reported
    def frontier(self) -> tuple[FrontierFacts, ...]:
        """For a cheapest plan, the least cost found for other precisions."""
        return tuple(map(FrontierFacts.of, self._record.frontier))

    @reported
    def rehearsal(self) -> RehearsalFacts | None:
        """A short seeded simulation of a small or a cheapest plan, in whole units. It is run on first use."""
        rehearsal = self._records[0].rehearsal
        return None if rehearsal is None else RehearsalFacts.of(rehearsal)

    @cached_property
    def _schedule(self) -> tuple[PlannedConditionFacts, ...]:
        return tuple(map(self._condition_facts, self._record.conditions))

    @cached_property
    def _scenarios(self) -> ByName[ScenarioFacts]:
        return ByName({name: ScenarioFacts.of(scenario) for name, scenario in self._record.scenarios.items()})

    @property
    def warnings(self) -> tuple[Notice, ...]:
        """The study's warnings, less those about its other plans."""
        return tuple(warning for warning in super().warnings if warning.plan in (None, self.name))

    @property
    def _records(self) -> Sequence[PlanRecord]:
        if self._rehearsed is None:
            return [self._record]
        return [replace(self._record, rehearsal=self._in_full.plans[self.name].rehearsal)]

    def _finished(self) -> Self:
        return replace(super()._finished(), _record=self._records[0])

    def _nested_json(self) -> dict[str, Any]:
        return self._json(without=("title", "time_unit", "goal", "use", "name", "warnings"))

    def round(self) -> Plan:
        """Round the plan to whole units, with at least one at each condition, and assess it afresh.

        Returns
        -------
        Plan

        Examples
        --------
        >>> import relplan
        >>> plans = relplan.example("life-test").plan(only="optimum")
        >>> [condition.units for condition in plans["optimum"].round().conditions]
        [212, 88]
        """
        conditions = self._record.as_conditions
        if is_whole(conditions):
            return self
        assert self._task is not None
        record = evaluate(self._task(), self.name, "rounded", rounded(conditions))
        own = self._record  # its trials were of these same whole units
        if own.verdict_trials:
            record = replace(record, p_demonstrated=own.p_demonstrated, verdict_trials=own.verdict_trials)
        record = replace(record, expects_calibration=own.expects_calibration, calibrated_chance=own.calibrated_chance)
        return replace(self, _record=replace(record, rehearsal=own.rehearsal))

    def run_sheet(
        self,
        path: str | os.PathLike[str],
        *,
        seed: int = 0,
        start: str | datetime.date | None = None,
        force: bool = False,
    ) -> RunSheet:
        """Write a sheet for the laboratory, in whole units. Once filled in, it is data for `Study.fit`.

        Parameters
        ----------
        path
            A ``.csv`` or ``.xlsx`` file.
        seed
            The seed of the random assignment of units to conditions, and of the order in which they are measured.
        start
            When the test starts: a date, a datetime, or text such as ``"2027-03-14 09:00"``. The sheet then has the
            date of each pull, reading or inspection. The study's times must be in hours, weeks or the like.
        force
            Whether to replace a file that exists.

        Returns
        -------
        RunSheet
            Printed, it says what was written.

        Examples
        --------
        >>> import relplan
        >>> plans = relplan.example("life-test").plan(only="optimum")
        >>> plans["optimum"].run_sheet("run.csv").plan
        'optimum'
        """
        from relplan.files.study.data import layout_of
        from relplan.report.run_sheet import write_run_sheet

        stated = layout_of(self._definition, self._subject.model).headers
        failures = self._record.demonstration.failures if self._record.demonstration else None
        return write_run_sheet(
            path, self._subject, self.name, self._record.as_conditions, seed, force, stated, failures, start
        )

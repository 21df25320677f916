"""The plans of a study, and one plan among them."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

from relplan.design.evaluation import evaluate
from relplan.design.records import ConditionRecord, PlanningRecord, PlanRecord
from relplan.design.task import Task
from relplan.errors import InputError, Notice, suggestion
from relplan.files.study.definition import Definition
from relplan.models.use_damage import UseDamage, use_damage
from relplan.plans.conditions import Condition, scaled
from relplan.plans.rounding import is_whole, rounded
from relplan.report.demonstration_summary import any_plans_document, rule_of
from relplan.report.document import Appendix, Document, Picture
from relplan.report.plan_summary import RECOMMENDED
from relplan.report.study_description import StudyDescription, assumptions
from relplan.report.use_summary import use_pictures, use_sections
from relplan.results.base import Result
from relplan.results.demonstration_parts import DemonstrationFacts, demonstration_facts
from relplan.results.facts import ByName, Item, reported
from relplan.results.frames import columns_of
from relplan.results.parts import stated_goal
from relplan.results.plan_parts import (
    FirstStageFacts,
    FrontierFacts,
    PlannedConditionFacts,
    PlannedGoalFacts,
    RehearsalFacts,
    ScenarioFacts,
    planned_condition,
)
from relplan.results.use_parts import UseFacts, use_facts

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from relplan.report.run_sheet import RunSheet


class UnknownPlanError(InputError, KeyError):
    """A KeyError too, so that plans behave as a mapping."""

    __str__ = InputError.__str__


@dataclass(frozen=True, eq=False, repr=False)
class _Planned(Result):
    """What one plan and several have in common."""

    _planning: PlanningRecord
    _definition: Definition
    # A stored result builds it again only when a plan must be assessed. Demonstrations alone have none.
    _task: Callable[[], Task] | None
    # The same planning with its small plans rehearsed, if that is left until first use. It runs once.
    _rehearsed: Callable[[], PlanningRecord] | None = None

    @property
    def _in_full(self) -> PlanningRecord:
        return self._planning if self._rehearsed is None else self._rehearsed()

    @property
    def _records(self) -> Sequence[PlanRecord]:
        return list(self._in_full.plans.values())

    def _finished(self) -> Self:
        """The same result with nothing left to rehearse, as it is stored."""
        return replace(self, _planning=self._in_full, _rehearsed=None)

    @property
    def _subject(self) -> StudyDescription:
        return StudyDescription.of(self._definition, self._planning.model, self._planning.goal)

    @property
    def warnings(self) -> tuple[Notice, ...]:
        """The warnings about the study and its plans."""
        return tuple(dict.fromkeys((*self._definition.warnings, *self._in_full.warnings)))

    @reported
    def title(self) -> str:
        """The study's title."""
        return self._subject.title

    @reported
    def time_unit(self) -> str:
        """The unit of every time."""
        return self._subject.time_unit

    @reported
    def goal(self) -> PlannedGoalFacts:
        """What the test is for, and its value at the planning values."""
        record = self._planning
        return PlannedGoalFacts.of(record, stated_goal(self._subject), p_competing=record.p_competing_at_use)

    @cached_property
    def _use_damage(self) -> UseDamage | None:
        record = self._planning
        return use_damage(record.model, record.goal.time_in_use(record.value))

    @reported
    def use(self) -> UseFacts | None:
        """Where the damage is done, at the planning values, if use is a history or a duty cycle."""
        return use_facts(self._planning.model, self._use_damage)

    def _condition_facts(self, row: ConditionRecord) -> PlannedConditionFacts:
        return planned_condition(self._planning.model, row)

    def _flat_condition(self, row: ConditionRecord) -> dict[str, Any]:
        """As a row of a table, with a column for each mode."""
        cells = dict(self._condition_facts(row))
        cells.pop("segments", None)
        by_mode = cells.pop("expected_failures_by_mode", {})
        return cells | {f"expected_failures_by_mode.{mode}": count for mode, count in by_mode.items()}

    def _columns(self) -> Mapping[str, Any]:
        return columns_of([{"plan": p.name, **self._flat_condition(c)} for p in self._records for c in p.conditions])

    def _document(self) -> Document:
        document = any_plans_document(self._subject, self._planning, self._records, self.warnings)
        return replace(document, sections=[*document.sections, *use_sections(self._subject, self._use_damage)])

    def _pictures(self) -> Sequence[Picture]:
        from relplan.report.demonstration_plots import demonstration_pictures
        from relplan.report.plan_pictures import plan_pictures

        about, others = (self._subject, self._planning), [plan for plan in self._records if not plan.demonstration]
        counted = (
            each for plan in self._records if plan.demonstration for each in demonstration_pictures(*about, plan)
        )
        planned = plan_pictures(*about, others, self._resized) if others else ()
        return [*counted, *planned, *use_pictures(self._subject, self._use_damage)]

    def _resized(self, plan: PlanRecord, units: float) -> PlanRecord:
        assert self._task is not None
        return evaluate(self._task(), plan.name, "listed", scaled(_conditions(plan), units))

    def _appendix(self) -> Appendix:
        caution = (
            "Precision is a large-sample figure that holds if the model and the planning values are right. "
            "A simulation shows what a plan delivers with its actual number of units."
        )
        if all(plan.demonstration for plan in self._records):
            caution = "A demonstration has its confidence only if the model and the values that it assumes are right."
        return Appendix(sections=[assumptions(self._subject, caution)], study=self._definition.as_toml())


def _conditions(plan: PlanRecord) -> tuple[Condition, ...]:
    return tuple(row.condition for row in plan.conditions)


@dataclass(frozen=True, eq=False, repr=False)
class Plan(_Planned):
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
        """The efficiency that the equivalence theorem proves, among plans that hold the same fixed conditions."""
        return self._record.efficiency_bound

    @reported
    def units_needed(self) -> int | None:
        """The fewest units, at the same shares, that meet ``goal.precision``."""
        return self._record.units_needed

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
        conditions = _conditions(self._record)
        if is_whole(conditions):
            return self
        assert self._task is not None
        record = evaluate(self._task(), self.name, "rounded", rounded(conditions))
        own = self._record  # its trials were of these same whole units
        if own.verdict_trials:
            record = replace(record, p_demonstrated=own.p_demonstrated, verdict_trials=own.verdict_trials)
        record = replace(record, expects_calibration=own.expects_calibration, calibrated_chance=own.calibrated_chance)
        return replace(self, _record=replace(record, rehearsal=own.rehearsal))

    def run_sheet(self, path: str | os.PathLike[str], *, seed: int = 0, force: bool = False) -> RunSheet:
        """Write a sheet for the laboratory, in whole units. Once filled in, it is data for `Study.fit`.

        Parameters
        ----------
        path
            A ``.csv`` or ``.xlsx`` file.
        seed
            The seed of the random order in which units are measured.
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
        return write_run_sheet(path, self._subject, self.name, _conditions(self._record), seed, force, stated, failures)


class PlansByName(ByName[Item]):
    def __missing__(self, name: str) -> Item:
        raise UnknownPlanError(f"The study has no plan named {name!r}.", suggestion(str(name), self))


@dataclass(frozen=True, eq=False, repr=False)
class Plans(_Planned):
    """A study's plans, side by side, from `Study.plan`. ``result[name]`` is a `Plan`, and a loop gives the names."""

    @reported
    def plans(self) -> ByName[Plan]:
        """Each plan, by name."""
        shared = (self._planning, self._definition, self._task, self._rehearsed)
        return PlansByName({name: Plan(*shared, _record=record) for name, record in self._planning.plans.items()})

    @reported
    def scenarios_without_goal(self) -> tuple[str, ...]:
        """The scenarios, or draws from a prior, in which the goal does not exist."""
        return self._planning.scenarios_without_goal

    @reported
    def first_stage(self) -> FirstStageFacts | None:
        """What the data already held give alone, if this is a second stage."""
        stage = self._planning.first_stage
        return None if stage is None else FirstStageFacts.of(stage)

    def __getitem__(self, name: str) -> Plan:
        return self.plans[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._planning.plans)

    def __len__(self) -> int:
        return len(self._planning.plans)

    def plot(self, kind: str | None = None, ax: Axes | None = None, *, plan: str | None = None) -> Axes:
        """Draw one picture. It needs the ``report`` extra.

        Parameters
        ----------
        kind
            One of `plot_kinds`. By default, the first.
        ax
            The axes to draw on. By default, those of a new figure.
        plan
            The name of the plan to draw. By default, the one that the summary leads with.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        Examples
        --------
        >>> import relplan
        >>> plans = relplan.example("life-test").plan(only="optimum")
        >>> plans.plot("equivalence", plan="optimum").figure.savefig("proof.png")
        """
        return super().plot(kind, ax) if plan is None else self[plan].plot(kind, ax)

    def run_sheet(
        self, path: str | os.PathLike[str], plan: str | None = None, *, seed: int = 0, force: bool = False
    ) -> RunSheet:
        """Write a sheet for the laboratory, in whole units. Once filled in, it is data for `Study.fit`.

        Parameters
        ----------
        path
            A ``.csv`` or ``.xlsx`` file.
        plan
            The plan's name. By default, the recommended plan or the only one.
        seed
            The seed of the random order in which units are measured.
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
        >>> plans.run_sheet("run.csv").plan
        'optimum'
        """
        finds = {name: record.find for name, record in self._planning.plans.items()}
        return self[default_plan(finds) if plan is None else plan].run_sheet(path, seed=seed, force=force)


def default_plan(finds: Mapping[str, str]) -> str:
    """The recommended plan, by its name or its `find`, or else the only one."""
    for name, find in finds.items():
        if RECOMMENDED in (name, find) or len(finds) == 1:
            return name
    raise InputError(
        f"The study has several plans: {', '.join(finds)}.", "Name one with --plan NAME (plan=NAME in Python)."
    )

"""What one plan and several have in common, as results."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

from relplan.arrays import Floats
from relplan.design.evaluation import precision_by_units
from relplan.design.records import ConditionRecord, PlanningRecord, PlanRecord
from relplan.design.task import Task
from relplan.design.to_run import in_whole_units, needs_rounding, plan_to_run
from relplan.errors import Notice
from relplan.files.study.definition import Definition
from relplan.models.use_damage import UseDamage, use_damage
from relplan.report.assumptions import assumptions
from relplan.report.document import Appendix, Document, Picture, Section
from relplan.report.planning_summary import detail_sections, planning_document
from relplan.report.study_description import StudyDescription
from relplan.report.text import as_text
from relplan.report.use_summary import use_pictures, use_sections
from relplan.results.base import Result
from relplan.results.facts import reported
from relplan.results.frames import columns_of
from relplan.results.parts import stated_goal
from relplan.results.plan_parts import (
    PlannedConditionFacts,
    PlannedGoalFacts,
    planned_condition,
)
from relplan.results.use_parts import UseFacts, use_facts

if TYPE_CHECKING:
    pass


@dataclass(frozen=True, eq=False, repr=False)
class Planned(Result):
    """The base of `Plan` and `Plans`."""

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

    @cached_property
    def _to_run(self) -> PlanRecord:
        """The plan to run, in the whole units of its run sheet."""
        return self._as_run(plan_to_run(self._records))

    def _as_run(self, plan: PlanRecord) -> PlanRecord:
        return in_whole_units(self._task(), plan) if self._task and needs_rounding(plan) else plan

    def _finished(self) -> Self:
        """The same result with nothing left to rehearse, as it is stored."""
        return replace(self, _planning=self._in_full, _rehearsed=None)

    @property
    def _subject(self) -> StudyDescription:
        subject = StudyDescription.of(self._definition, self._planning.model, self._planning.goal)
        return replace(subject, guesses=()) if self._planning.first_stage else subject  # estimates take their place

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

    def summary(self, *, details: bool = False) -> str:
        """Give the text that ``print`` shows: the plan to run, and how the plans compare.

        Parameters
        ----------
        details
            Whether to add every plan's conditions as they were found, the assumptions and the planning values.

        Returns
        -------
        str

        Examples
        --------
        >>> import relplan
        >>> plans = relplan.example("life-test").plan()
        >>> "Plan optimum" in plans.summary(), "Plan optimum" in plans.summary(details=True)
        (False, True)
        """
        document = self._document()
        return as_text(replace(document, sections=[*document.sections, *self._details()]) if details else document)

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
        document = planning_document(self._subject, self._planning, self._records, self._to_run, self.warnings)
        return replace(document, sections=[*document.sections, *use_sections(self._subject, self._use_damage)])

    def _pictures(self) -> Sequence[Picture]:
        from relplan.report.demonstration_plots import demonstration_pictures
        from relplan.report.plan_pictures import plan_pictures

        about, others = (self._subject, self._planning), [plan for plan in self._records if not plan.demonstration]
        counted = [
            each for plan in self._records if plan.demonstration for each in demonstration_pictures(*about, plan)
        ]
        planned = plan_pictures(*about, others, self._as_run(plan_to_run(others)), self._resized) if others else []
        pictures = counted + planned if self._to_run.demonstration else planned + counted
        return [*pictures, *use_pictures(self._subject, self._use_damage)]

    def _resized(self, plan: PlanRecord, sizes: Floats, with_prior: bool) -> Floats:
        assert self._task is not None
        return precision_by_units(self._task(), plan, sizes, with_prior)

    def _appendix(self) -> Appendix:
        return Appendix(sections=self._details(), study=self._definition.as_toml())

    def _details(self) -> list[Section]:
        caution = (
            "Precision is a large-sample figure that holds if the model and the planning values are right. "
            "A simulation shows what a plan delivers with its actual number of units."
        )
        if all(plan.demonstration for plan in self._records):
            caution = "A demonstration has its confidence only if the model and the values that it assumes are right."
        others = detail_sections(self._subject, self._planning, self._records, self._to_run)
        return [*others, assumptions(self._subject, caution)]

"""The plans of a study, and one plan among them."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Any

from relplan.design.records import ConditionRecord, PlanningRecord, PlanRecord
from relplan.errors import InputError, Notice, suggestion
from relplan.files.study.definition import Definition
from relplan.plans.conditions import Condition, scaled
from relplan.plans.rounding import is_whole, rounded
from relplan.report.document import Appendix, Document, Picture
from relplan.report.plan_summary import RECOMMENDED, plans_document
from relplan.report.study_description import StudyDescription, assumptions
from relplan.results.base import Facts, Result, columns_of, condition_facts, frozen, goal_facts

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from relplan.report.run_sheet import RunSheet

Evaluate = Callable[[str, str, tuple[Condition, ...]], PlanRecord]  # (name, find, conditions)

_NUMBERS = (
    "units", "ase", "ase_log", "precision", "interval", "efficiency", "efficiency_bound", "units_needed", "cost",
    "total_time", "inestimable", "p_demonstrated", "p_level_without_failure", "criterion", "criterion_value",
)  # fmt: skip


class UnknownPlanError(InputError, KeyError):
    """A KeyError too, so that plans behave as a mapping."""

    __str__ = InputError.__str__


@dataclass(frozen=True, eq=False, repr=False)
class _Planned(Result):
    """What one plan and several have in common."""

    _planning: PlanningRecord
    _definition: Definition
    _evaluate: Evaluate

    @property
    def _records(self) -> Sequence[PlanRecord]:
        return list(self._planning.plans.values())

    @property
    def _subject(self) -> StudyDescription:
        return StudyDescription.of(self._definition, self._planning.model, self._planning.goal)

    @property
    def warnings(self) -> tuple[Notice, ...]:
        return tuple(dict.fromkeys((*self._definition.warnings, *self._planning.warnings)))

    @property
    def goal(self) -> Facts:
        """What the test is for, and its `value` at the planning values."""
        record = self._planning
        found = {"value": record.value, "exact_value": record.exact_value}
        return frozen(goal_facts(self._subject) | found | {"p_competing": record.p_competing_at_use})

    def _study_facts(self) -> dict[str, Any]:
        return {"title": self._subject.title, "time_unit": self._subject.time_unit, "goal": self.goal}

    def _plan_facts(self, plan: PlanRecord) -> dict[str, Any]:
        return {
            "find": plan.find,
            **{key: getattr(plan, key) for key in _NUMBERS},
            "conditions": [self._condition_facts(row) for row in plan.conditions],
            "scenarios": {name: asdict(scenario) for name, scenario in plan.scenarios.items()},
            "frontier": [asdict(point) for point in plan.frontier],
            "rehearsal": plan.rehearsal and asdict(plan.rehearsal),
        }

    def _condition_facts(self, row: ConditionRecord) -> dict[str, Any]:
        given = condition_facts(self._planning.model, row.condition)
        found = ("share", "p_censored", "acceleration_factor", "time_on_test", "expected_failures")
        return given | {key: getattr(row, key) for key in found if key not in given}

    def _columns(self) -> Mapping[str, Any]:
        return columns_of([{"plan": p.name, **self._condition_facts(c)} for p in self._records for c in p.conditions])

    def _document(self) -> Document:
        return plans_document(self._subject, self._planning, self._records, self.warnings)

    def _pictures(self) -> Sequence[Picture]:
        from relplan.report.plan_pictures import plan_pictures

        return plan_pictures(self._subject, self._planning, self._records, partial(_resized, self._evaluate))

    def _appendix(self) -> Appendix:
        caution = (
            "Precision is a large-sample figure that holds if the model and the planning values are right. "
            "A simulation shows what a plan delivers with its actual number of units."
        )
        return Appendix(sections=[assumptions(self._subject, caution)], study=self._definition.as_toml())


def _conditions(plan: PlanRecord) -> tuple[Condition, ...]:
    return tuple(row.condition for row in plan.conditions)


def _resized(evaluate: Evaluate, plan: PlanRecord, units: float) -> PlanRecord:
    return evaluate(plan.name, "listed", scaled(_conditions(plan), units))


@dataclass(frozen=True, eq=False, repr=False)
class Plan(_Planned):
    """One plan. The keys of its JSON are its attributes: `ase`, `precision`, `efficiency`, `conditions` and so on."""

    _record: PlanRecord = field(kw_only=True)

    @property
    def name(self) -> str:
        return self._record.name

    @property
    def warnings(self) -> tuple[Notice, ...]:
        """The study's, less those about its other plans."""
        return tuple(warning for warning in super().warnings if warning.plan in (None, self.name))

    @property
    def _records(self) -> Sequence[PlanRecord]:
        return [self._record]

    def _facts(self) -> dict[str, Any]:
        return {**self._study_facts(), "name": self.name, **self._plan_facts(self._record)}

    def round(self) -> Plan:
        """The same conditions with whole units, at least one at each, and the precision that they give."""
        conditions = _conditions(self._record)
        if is_whole(conditions):
            return self
        record = self._evaluate(self.name, "rounded", rounded(conditions))
        if trials := self._record.verdict_trials:  # they were of these same whole units
            record = replace(record, p_demonstrated=self._record.p_demonstrated, verdict_trials=trials)
        return Plan(self._planning, self._definition, self._evaluate, _record=record)

    def run_sheet(self, path: str | os.PathLike[str], *, seed: int = 0, force: bool = False) -> RunSheet:
        """Write a .csv or .xlsx sheet for the laboratory, with whole units in a measuring order drawn from `seed`."""
        from relplan.report.run_sheet import write_run_sheet

        return write_run_sheet(path, self._subject, self.name, _conditions(self._record), seed, force)


class _ByName(Facts):
    def __missing__(self, name: str) -> Plan:
        raise UnknownPlanError(f"The study has no plan named {name!r}. {suggestion(str(name), self)}")


@dataclass(frozen=True, eq=False, repr=False)
class Plans(_Planned):
    """A study's plans, side by side. `result[name]` and `result.plans[name]` are each a Plan."""

    @property
    def plans(self) -> Mapping[str, Plan]:
        shared = (self._planning, self._definition, self._evaluate)
        return _ByName({name: Plan(*shared, _record=record) for name, record in self._planning.plans.items()})

    @property
    def first_stage(self) -> Facts | None:
        """What the data already held give alone, if this is a second stage."""
        stage = self._planning.first_stage
        return None if stage is None else frozen(asdict(stage))

    def __getitem__(self, name: str) -> Plan:
        return self.plans[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._planning.plans)

    def __len__(self) -> int:
        return len(self._planning.plans)

    def _facts(self) -> dict[str, Any]:
        return {
            **self._study_facts(),
            "plans": {name: self._plan_facts(plan) for name, plan in self._planning.plans.items()},
            "scenarios_without_goal": self._planning.scenarios_without_goal,
            "first_stage": self.first_stage,
        }

    def plot(self, kind: str | None = None, ax: Axes | None = None, *, plan: str | None = None) -> Axes:
        """Draw one of `plot_kinds`, for the plan named or else the one that the summary leads with."""
        return super().plot(kind, ax) if plan is None else self[plan].plot(kind, ax)

    def run_sheet(
        self, path: str | os.PathLike[str], plan: str | None = None, *, seed: int = 0, force: bool = False
    ) -> RunSheet:
        """The run sheet of `plan`: by default the recommended one, or the only one."""
        finds = {name: record.find for name, record in self._planning.plans.items()}
        return self[default_plan(finds) if plan is None else plan].run_sheet(path, seed=seed, force=force)


def default_plan(finds: Mapping[str, str]) -> str:
    """The recommended plan, by its name or its `find`, or else the only one."""
    for name, find in finds.items():
        if RECOMMENDED in (name, find) or len(finds) == 1:
            return name
    raise InputError(
        f"The study has several plans: {', '.join(finds)}. Name one with --plan NAME (plan=NAME in Python)."
    )

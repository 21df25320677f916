"""How a plan's precision moves with its size, and with planning values that are off."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

from relplan.design.records import BestPlan, SensitivityRecord, SensitivityRow, TradeoffRecord
from relplan.errors import Notice
from relplan.files.study.definition import Definition
from relplan.models.model_warnings import model_warnings
from relplan.report.assumptions import assumptions
from relplan.report.document import Appendix, Document, Picture
from relplan.report.sensitivity_cases import Cases, ShownValue
from relplan.report.sensitivity_summary import sensitivity_document
from relplan.report.study_description import StudyDescription
from relplan.report.tradeoff_summary import tradeoff_document
from relplan.results.base import Result
from relplan.results.facts import Facts, reported
from relplan.results.frames import columns_of
from relplan.results.parts import GoalFacts, ValuedGoalFacts, stated_goal
from relplan.results.plan_parts import PlannedConditionFacts, planned_condition


class TradeoffPointFacts(Facts):
    """The plan at one size."""

    units: float
    """The number of units."""
    duration: float
    """The length of the test."""
    readings: int | None
    """The readings of each unit. It is None except in repeated measures."""
    ase: float | None
    """The goal's large-sample standard error. It is None if the plan cannot estimate the goal."""
    precision: float | None
    """As `Plan.precision`."""
    cost: float | None
    """The cost, if the study has ``[cost]``."""


class ChangedValueFacts(Facts):
    """A planning value that is off."""

    name: str
    """The value's dotted name, which for the second mode begins with ``competing.``."""
    planned: float
    """The value that the plan was made for."""
    actual: float
    """The value that is supposed to be true."""


class BestPlanFacts(Facts):
    """The best plan for some values, with as many units as the plan that is tried."""

    find: str
    """How it was found: by that plan's own search or, for a listed, traditional or cheapest plan, as an optimum."""
    ase: float | None
    """The goal's large-sample standard error."""
    precision: float | None
    """As `Plan.precision`."""
    conditions: tuple[PlannedConditionFacts, ...]
    """As `Plan.conditions`."""


class SensitivityRowFacts(ChangedValueFacts):
    """The plan when one planning value is off, or two. If the goal then does not exist, the figures are None."""

    goal_value: float | None
    """The goal at that value."""
    ase: float | None
    """The goal's large-sample standard error."""
    precision: float | None
    """As `Plan.precision`."""
    efficiency: float | None
    """The plan's efficiency against the optimum for that value."""
    prior_bias: float | None
    """If a prior counts, how far it draws the estimate from that goal: a fraction of it, where there is `ase_log`."""
    share_of_budget: float | None
    """The plan's expected time over its ``time_budget``, if it has one."""
    typed: ChangedValueFacts
    """The same value as the summary shows it: as it was named or, if none was, in the form that the study gives it."""
    second: ChangedValueFacts | None
    """In a grid, the other value that is off."""
    best: BestPlanFacts | None
    """The best plan for those values. It is None if the search finds none."""


@dataclass(frozen=True, eq=False, repr=False)
class _WhatIf(Result):
    _record: TradeoffRecord | SensitivityRecord
    _definition: Definition

    @cached_property
    def warnings(self) -> tuple[Notice, ...]:
        """The warnings about the study and the plan."""
        meaning = model_warnings(self._subject.model, self._record.goal)
        return tuple(dict.fromkeys((*self._definition.warnings, *meaning, *self._record.warnings)))

    @property
    def _subject(self) -> StudyDescription:
        assert self._definition.model is not None
        return StudyDescription.of(self._definition, self._definition.model, self._record.goal)

    def _appendix(self) -> Appendix:
        return Appendix(sections=[assumptions(self._subject)], study=self._definition.as_toml())


@dataclass(frozen=True, eq=False, repr=False)
class Tradeoff(_WhatIf):
    """One plan's precision for several numbers of units, against duration or readings, from `Study.tradeoff`."""

    _record: TradeoffRecord

    @reported
    def plan(self) -> str:
        """The plan's name."""
        return self._record.plan

    @reported
    def goal(self) -> GoalFacts:
        """The study's goal."""
        return GoalFacts.of(None, stated_goal(self._subject))

    @reported
    def points(self) -> tuple[TradeoffPointFacts, ...]:
        """The plan at each point of the grid."""
        return tuple(map(TradeoffPointFacts.of, self._record.points))

    def _columns(self) -> Mapping[str, Any]:
        return columns_of(self.points)

    def _document(self) -> Document:
        return tradeoff_document(self._subject, self._record, self.warnings)

    def _pictures(self) -> Sequence[Picture]:
        from relplan.report.precision_plots import draw_tradeoff

        other = "readings" if any(point.readings for point in self._record.points) else "duration"
        draw = partial(draw_tradeoff, self._subject, self._record)
        return [Picture(kind, f"Precision against {kind}.", partial(draw, kind)) for kind in ("units", other)]


@dataclass(frozen=True, eq=False, repr=False)
class Sensitivity(_WhatIf):
    """What one plan loses when the planning values are off, and how the best plan moves, from `Study.sensitivity`."""

    _record: SensitivityRecord

    @reported
    def plan(self) -> str:
        """The plan's name."""
        return self._record.plan.name

    @reported
    def goal(self) -> ValuedGoalFacts:
        """The study's goal, and its value if the planning values are right."""
        return ValuedGoalFacts.of(self._record, stated_goal(self._subject))

    @reported
    def ase(self) -> float | None:
        """`Plan.ase` if the planning values are right."""
        return self._record.plan.ase

    @reported
    def precision(self) -> float | None:
        """`Plan.precision` if the planning values are right."""
        return self._record.plan.precision

    @reported
    def efficiency(self) -> float | None:
        """`Plan.efficiency` if the planning values are right."""
        return self._record.plan.efficiency

    @reported
    def rows(self) -> tuple[SensitivityRowFacts, ...]:
        """The plan under each value that was tried."""
        return self._rows

    @reported
    def best(self) -> BestPlanFacts | None:
        """The best plan if the planning values are right, to set beside each row's."""
        return self._best_facts(self._record.best)

    @cached_property
    def _cases(self) -> Cases:
        return Cases(self._subject, self._record)

    @cached_property
    def _rows(self) -> tuple[SensitivityRowFacts, ...]:
        return tuple(map(self._row_facts, self._record.rows, self._cases.shown))

    def _row_facts(self, row: SensitivityRow, shown: Sequence[ShownValue]) -> SensitivityRowFacts:
        typed, second = ChangedValueFacts.of(shown[0]), row.second and ChangedValueFacts.of(row.second)
        return SensitivityRowFacts.of(row, typed=typed, second=second, best=self._best_facts(row.best))

    def _best_facts(self, best: BestPlan | None) -> BestPlanFacts | None:
        if best is None:
            return None
        model = self._cases.subject.model
        return BestPlanFacts.of(best, conditions=tuple(planned_condition(model, c) for c in best.conditions))

    def _columns(self) -> Mapping[str, Any]:
        """A nested key follows its record's, as in typed_name. The best plan's conditions are given in outline."""
        rows = []
        for facts, row in zip(self.rows, self._record.rows, strict=True):
            best = {"ase": row.best.ase, "precision": row.best.precision} if row.best else {}
            best |= {trait.key: value for trait, value in self._cases.outline_of(row.best).items()}
            nested = {"typed": facts.typed, "second": facts.second or {}, "best": best}
            rows.append({key: each for key, each in facts.items() if key not in nested})
            rows[-1] |= {f"{name}_{key}": each for name, part in nested.items() for key, each in part.items()}
        return columns_of(rows)

    def _document(self) -> Document:
        return sensitivity_document(self._cases, self.warnings)

    def _pictures(self) -> Sequence[Picture]:
        from relplan.report.sensitivity_plots import sensitivity_pictures

        return list(sensitivity_pictures(self._cases))

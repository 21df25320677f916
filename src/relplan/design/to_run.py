"""Which of a study's plans is the one to run, and what it delivers in the units that the laboratory will have."""

import math
from collections.abc import Sequence
from dataclasses import replace

from relplan.design.evaluation import ase_of, interval_of, level_without_failure, precision_of
from relplan.design.outcomes import condition_outcomes
from relplan.design.records import PlanRecord
from relplan.design.task import Task
from relplan.plans.conditions import total_units
from relplan.plans.rounding import is_whole, rounded

RECOMMENDED = "recommended"


def is_recommended(plan: PlanRecord) -> bool:
    return RECOMMENDED in (plan.name, plan.find)


def plan_to_run(plans: Sequence[PlanRecord]) -> PlanRecord:
    """The one rule, for summaries, pictures and run sheets alike.

    It is the recommended plan; else the first demonstration; else the cheapest found, one with a criterion, or the most
    precise, a singular one last. A plan that its rehearsal shows to be unsound is passed over. If all are, it is the
    one that did best there.
    """
    sound = [plan for plan in plans if not plan.is_unsound]
    usable = [plan for plan in sound if plan.ase is not None]
    if first := [*filter(is_recommended, sound), *(plan for plan in plans if plan.demonstration)]:
        return first[0]
    if not usable:
        return min((plan for plan in plans if plan.is_unsound), key=_rehearsed_rank, default=plans[0])
    if cheapest := [plan for plan in usable if plan.find == "cheapest"]:
        return min(cheapest, key=lambda plan: plan.cost or 0)
    chosen = [plan for plan in usable if plan.criterion]
    return chosen[0] if chosen else min(usable, key=lambda plan: (bool(plan.inestimable), plan.ase or 0))


def _rehearsed_rank(plan: PlanRecord) -> tuple[float, float]:
    """The least is the best: by simulated precision, and where there is none, by the trials that failed."""
    assert plan.rehearsal is not None
    return plan.rehearsal.precision or math.inf, plan.rehearsal.failed / plan.rehearsal.trials


def needs_rounding(plan: PlanRecord) -> bool:
    """Whether it has fractions of units, and enough units to give each condition one."""
    return not is_whole(plan.as_conditions) and math.ceil(plan.units) >= len(plan.conditions)


def in_whole_units(task: Task, plan: PlanRecord) -> PlanRecord:
    """The plan with its run sheet's units, and their precision, cost and outcomes. All else stays as it was found."""
    conditions = rounded(plan.as_conditions)
    rows, variance = condition_outcomes(task.model, conditions), task.assess(conditions).variance
    precision = precision_of(task, variance)
    return replace(
        plan,
        conditions=rows,
        units=total_units(conditions),
        ase=ase_of(task, variance),
        ase_log=math.sqrt(variance) if variance is not None and task.target.is_positive else None,
        precision=precision,
        interval=interval_of(task, precision),
        cost=task.cost.of_plan(task.model, conditions) if task.cost else None,
        total_time=sum(row.condition.units * row.time_on_test for row in rows),
        p_level_without_failure=None if plan.p_level_without_failure is None else level_without_failure(rows),
    )

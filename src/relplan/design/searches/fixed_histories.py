"""An exact plan beside fixed conditions that have histories. They are held like a first stage, and gain no units."""

import math
from collections.abc import Callable
from dataclasses import replace

from relplan.design.outcomes import condition_outcomes
from relplan.design.task import Task
from relplan.errors import NoAnswerError
from relplan.plans.conditions import Condition, in_order, merged, total_units
from relplan.plans.requests import Exact


def beside_histories(
    task: Task, request: Exact, search: Callable[[Task, Exact], tuple[Condition, ...]]
) -> tuple[Condition, ...]:
    """They count towards the units and the time budget. The limits on levels and times are for the other units."""
    changing = merged(condition for condition in request.fixed if condition.history)
    held = tuple(replace(each, units=float(max(1, math.ceil(each.units - 1e-6)))) for each in changing)
    others, left = tuple(each for each in request.fixed if not each.history), task.setup.units - total_units(held)
    if left < len(merged(others)):
        cause = f"`fixed` takes more than test.units = {task.setup.units} in whole units."
        raise NoAnswerError(cause, "Fix fewer.")
    budget = request.time_budget
    if budget is not None:
        taken = sum(row.condition.units * row.time_on_test for row in condition_outcomes(task.model, held))
        if taken > budget or (left and taken == budget):
            cause = f"the fixed histories alone take {taken:.6g} of time_budget = {budget:.6g}."
            raise NoAnswerError(cause, "Raise it, or fix fewer units.")
        budget -= taken
    if not left:
        return in_order(held)
    setup = replace(task.setup, units=round(left))
    rest = Task(task.model, task.goal, setup, cost=task.cost, scenarios=task.scenarios, held=(*task.held, *held))
    return in_order([*held, *search(rest, replace(request, fixed=others, time_budget=budget))])

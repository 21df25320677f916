"""The warnings that go with a study's plans."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from relplan.design.evaluation import counts_units_apart
from relplan.design.fit_warnings import about_failures
from relplan.design.history_warnings import about_histories, forbidden_histories
from relplan.design.records import PlanRecord
from relplan.design.task import Task
from relplan.errors import Notice
from relplan.models.extrapolation import FARTHEST, extrapolation
from relplan.models.model import Model
from relplan.models.scenarios import PRIOR_DRAWS
from relplan.models.use_profile import in_use
from relplan.models.value_words import values_in_words
from relplan.plans.conditions import Condition, exposed, place_of, without_units
from relplan.plans.requests import Listed, Request, Robust, fixed_of
from relplan.wording import listed, noun_for, number

_COMPETING_MATTERS = 0.001
_PROVEN = 1 - 1e-5
_FEW_DRAWS = 2
_MOST_NAMED = 6
_IDLE = 1e-4  # a unit's chance of failing


def goal_time(task: Task) -> float | None:
    """The time at use conditions that the goal is about."""
    return task.goal.time_in_use(task.target.value)


def _in_use(task: Task) -> Model:
    return in_use(task.model, task.goal.at, task.goal.history)


def competing_at_use(task: Task) -> float | None:
    """The competing mode's share of the units at use conditions and the goal's time."""
    time = goal_time(task)
    if task.model.competing is None or time is None:
        return None
    return float(task.model.kind.p_censored(_in_use(task), np.array([(time, *task.model.typical_use)]))[0])


def mode_shares_at_use(task: Task) -> dict[str, float]:
    """Each mode's share of the first failures at use conditions by the goal's time, if it has one."""
    if not task.model.modes or (time := goal_time(task)) is None:
        return {}
    chances = task.model.kind.failures_by_mode(_in_use(task), np.array([(time, *task.model.typical_use)]))
    total = float(sum(each[0] for each in chances.values()))
    return {mode: float(each[0]) / total for mode, each in chances.items()} if total > 0 else {}


def about_study(task: Task) -> Iterator[Notice]:
    model, region = task.model, task.region
    if (share := competing_at_use(task) or 0) >= _COMPETING_MATTERS:
        yield Notice(
            "competing_mode_at_use",
            f"The competing mode matters at use conditions too: by the goal's time it is the nearer to "
            f"failure in {share:.1%} of units. The goal counts the primary mode alone.",
        )
    points = region.points(region.sample)
    undefined = points[~np.isfinite(task.information.factors(points)).all(axis=(1, 2))]
    if len(undefined := undefined[(undefined[:, 0] > 0) | model.starts_at_zero]):
        yield Notice(
            "curve_undefined_in_range",
            f"The curve is undefined in part of the ranges, such as at time {undefined[0, 0]:g} and "
            f"{model.describe(undefined[0, 1:]) or 'use'}. Searches stay out of that part.",
        )
    if model.kind.timing.pulls_units and not model.starts_at_zero:
        yield Notice(
            "earliest_time",
            f"The path has no value at time 0, so searches go no earlier than {region.axes[0].low:g}. "
            "Set test.time_step to the earliest time at which the model holds.",
        )
    if not task.is_solvable:
        yield Notice("no_optimum", "No plan within the ranges can estimate the goal, so there are no efficiencies.")
    if missing := [name for name, other in task.by_scenario.items() if other is None]:
        yield Notice(
            "scenarios_without_goal",
            f"In {len(missing)} of {len(task.scenarios)} scenarios or draws the goal does not exist or cannot be "
            f"estimated ({listed(missing, 5)}). Robust plans leave them out.",
        )


def beyond_tested_time(task: Task, plans: Mapping[str, PlanRecord]) -> Iterator[Notice]:
    """One warning for all the plans whose fits, at the planning values, would have it."""
    ratios = {}
    for name, plan in plans.items() if task.model.kind.has_response else ():
        tested = exposed(task.model, [*task.held, *(row.condition for row in plan.conditions)])
        if (found := extrapolation(task.model, task.goal, task.target.value, *tested)) and found.is_far:
            ratios[name] = number(found.ratio, 2)
    if ratios:
        by_ratio = {ratio: [repr(name) for name in ratios if ratios[name] == ratio] for ratio in ratios.values()}
        far = (f"{ratio} times for {noun_for(len(own), 'plan')} {listed(own, 5)}" for ratio, own in by_ratio.items())
        yield Notice(
            "beyond_tested_time",
            f"The goal lies far beyond the time in use that the test is worth: {'; '.join(far)}. The answer will hold "
            f"only if the path keeps its shape that long. LED practice projects no further than {FARTHEST} times. "
            "Test for longer, or at a higher stress.",
            plan=next(iter(ratios)) if len(ratios) == 1 else None,
        )


def _forbidden_levels(task: Task, plan: PlanRecord, request: Request) -> list[str]:
    """The levels that the study itself puts in a plan although `forbid` rules them out. A search adds no others."""
    given = plan.as_conditions if isinstance(request, Listed) or plan.choices else fixed_of(request)
    aged = dict.fromkeys(condition.levels for condition in given if condition.levels)
    steady = [task.model.describe(levels) for levels in aged if not task.setup.allows(np.array([levels]))[0]]
    return [*steady, *forbidden_histories(task, given)]


def _ruled_by_few_draws(plan: PlanRecord) -> Iterator[Notice]:
    variances = np.sort([(each.ase_log or each.ase) ** 2 for each in plan.scenarios.values() if each.ase is not None])
    if len(variances) > PRIOR_DRAWS / 2 and variances[-_FEW_DRAWS:].sum() > variances.sum() / 2:
        yield Notice(
            "few_draws_rule",
            f"Plan {plan.name!r} has the least mean variance, but {_FEW_DRAWS} of the {len(variances)} draws give most "
            "of that mean. At their values the test shows next to nothing, so the plan is made for them and not for "
            'the likely values. Narrow the prior, test for longer, or use criterion = "worst".',
        )


def _unused_choices(task: Task, plan: PlanRecord) -> Iterator[Notice]:
    def named(condition: Condition) -> str:
        is_timed = task.model.kind.timing.pulls_units or condition.time != task.setup.duration
        own = f"{len(condition.readings or ())} readings" if condition.readings != task.setup.readings else ""
        parts = (place_of(task.model, condition), f"time {number(condition.time)}" if is_timed else "", own)
        return ", ".join(filter(None, parts)) or "the whole test"

    used = set(map(without_units, plan.as_conditions))
    if unused := [named(each) for each in plan.choices if without_units(each) not in used]:
        more = f"; and {len(unused) - _MOST_NAMED} more" if len(unused) > _MOST_NAMED else ""
        yield Notice(
            "listed_condition_unused",
            f"Plan {plan.name!r} has no units at {len(unused)} of its {len(plan.choices)} listed conditions "
            f"({'; '.join(unused[:_MOST_NAMED])}{more}), since the goal gains nothing from moving any there. To keep "
            "some at a condition, such as to check the model, give it units under `fixed` as well.",
        )


def about_plan(task: Task, plan: PlanRecord, request: Request) -> Iterator[Notice]:
    name, lost = f"Plan {plan.name!r}", values_in_words(task.model, plan.inestimable)
    if forbidden := _forbidden_levels(task, plan, request):
        key = "conditions" if isinstance(request, Listed) or plan.choices else "fixed"
        yield Notice(
            "forbidden_condition",
            f"{name} has units where test.forbid rules them out, at {listed(forbidden, 3)}, because its `{key}` "
            "puts them there. Lower those levels, or change test.forbid if they can be run.",
        )
    if plan.choices:
        yield from _unused_choices(task, plan)
    yield from about_histories(task, plan)
    if isinstance(request, Robust) and request.criterion == "average":
        yield from _ruled_by_few_draws(plan)
    conditions = [row.condition for row in plan.conditions]
    units, readings = np.array([each.units for each in conditions]), [each.readings or () for each in conditions]
    for notice in task.model.kind.plan_warnings(*exposed(task.model, conditions), units, readings):
        yield Notice(notice.code, f"{name} {notice.message}")
    if plan.ase is None:
        yield Notice(
            "goal_not_estimable",
            f"{name} cannot estimate the goal: its conditions cannot tell {lost} apart. Add another level or time.",
        )
    elif plan.inestimable:
        yield Notice(
            "singular_plan",
            f"{name} is singular: it has too few conditions to estimate {lost}. So it cannot check its own model, "
            "and it estimates the goal only if the planning values are right. Take it as a yardstick, and run a plan "
            'with more conditions, such as find = "recommended".',
        )
    if counts_units_apart(plan.find):
        if task.model.kind.correlates_units:
            yield Notice(
                "units_taken_as_independent",
                f"{name} takes each unit as its own batch. Units that are pulled together are correlated, and give "
                "less; listed and exact plans account for that.",
            )
        if plan.efficiency_bound is not None and plan.efficiency_bound < _PROVEN:
            proven = math.floor(plan.efficiency_bound * 1e5) / 1e3
            yield Notice(
                "optimum_not_proven",
                f"{name} did not converge fully: it is proven only to be {proven:g}% efficient.",
            )
    if plan.find == "cheapest":
        yield Notice(
            "cheapest_plan_may_be_biased",
            f"{name} meets its precision in large samples only. A short or small test extrapolates further, which "
            "can bias its estimate. Judge it by its rehearsal, or simulate it.",
        )
    if plan.find == "exact" and task.model.kind.timing.stops_units:
        early = [row for row in plan.conditions if row.condition.time < 0.1 * task.setup.duration]
        if idle := sum(row.condition.units for row in early if row.p_censored > 1 - _IDLE):
            yield Notice(
                "idle_units",
                f"{name} stops {idle:g} of its units before they have any real chance to fail, so they tell nothing. "
                "Lower test.units by that many, or allow more time.",
            )
    yield from about_failures(task, plan)

"""The best whole units at settable levels and times, under a laboratory's constraints.

A compiled exchange search runs over every setting where they are few. Elsewhere it runs over a spread of them, and then
over ever finer grids around the best few plans.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from relcore._exchange import OVER_BUDGET
from relplan import limits
from relplan.arrays import Floats
from relplan.design.searches.exact import conflicts
from relplan.design.searches.exact.candidates import Candidates, Effort, Found, Rules
from relplan.design.searches.exact.settings import RESOLUTION, Dial, combinations, dials_of, packed, sides
from relplan.design.task import Task
from relplan.plans.conditions import Condition, points_of
from relplan.plans.requests import Exact
from relplan.plans.rounding import rounded
from relplan.run import DEFAULT_RUN, Run, advance

_WIDE = Effort(chains=24, patience=25, agreeing=5, work=1e9, kept=6)
_BUDGETED = replace(_WIDE, patience=60, agreeing=8, work=1.5e9)  # a budget adds a knapsack's many local optima
_CLOSE = Effort(chains=1, patience=12, work=5e7)
AS_IT_IS = Effort(chains=1, patience=0, work=0)
_MOST_TIDIED = 30
_WHOLE_GRID = 6000  # settings, up to which the first search sees them all
_SPREAD_GRID = 1500
_MOST_MARKS = 300  # along one axis of a spread grid
_CLOSE_GRID = 1000
_MOST_ENTRIES = 1e8  # of all the matrices of a close grid
_MOST_ZOOMS = 30
_STEPS = 100  # that progress is counted in


def rules_and_dials(task: Task, request: Exact) -> tuple[Rules, list[Dial]]:
    """What a plan must obey, and what can be set. Raises NoAnswerError if the options contradict each other."""
    saves_time = request.time_budget is not None and request.time_counted == "on_test"
    dials = dials_of(task, stops_early=saves_time or bool(task.model.inspections))
    fixed, growing = conflicts.whole_fixed(task, request, partial(conflicts.is_in_ranges, task, dials))
    request = replace(request, fixed=fixed)
    conflicts.check_options(task, request)
    conflicts.check_size(task, request)
    is_continuous = any(dial.count > 1 / RESOLUTION for dial in dials)
    return Rules(task, request, growing, parsimony=5e-5 if is_continuous else 1e-7), dials


def exact(task: Task, request: Exact, run: Run = DEFAULT_RUN) -> tuple[Condition, ...]:
    """The best plan found. Raises NoAnswerError, naming the options at fault, if there is none."""
    rules, dials = rules_and_dials(task, request)

    def stage(start: float, end: float) -> Callable[[float], object]:
        return lambda done: advance(run, int(_STEPS * (start + (end - start) * done)), _STEPS)

    stage(0, 0)(0)
    optimum = task.optimum(request.fixed, request.criterion).conditions
    candidates, is_complete = _first_grid(rules, dials, optimum)
    starts = [conflicts.first_plan(candidates)]
    if len(optimum) <= rules.units:
        near_optimum = candidates.counts_of(rounded(optimum))
        starts = [near_optimum, *starts] if near_optimum.sum() == rules.units else starts
    plans = candidates.search(
        starts, _WIDE if request.time_budget is None else _BUDGETED, stage(0, 1 if is_complete else 0.5)
    )
    if not is_complete:
        plans = _zoom(rules, dials, plans, stage(0.5, 1))
    stage(1, 1)(1)
    for plan in plans:
        if plan.score < OVER_BUDGET / 2 and rules.problem.criterion(*task.arrays(plan.conditions)) is not None:
            return _run_to_the_end(rules, dials, plan) if task.model.kind.timing.stops_units else plan.conditions
    raise conflicts.no_plan(candidates, dials, plans[0], is_complete)


def _crowding(rules: Rules) -> float:
    """By how much grids shrink when every setting has a matrix for each of many scenarios, or of many groups."""
    return max(1, len(rules.problem.blocks) / 4) ** 0.5 * max(1, len(rules.task.region.groups) / 3)


def settings_of(task: Task, conditions: Sequence[Condition]) -> Floats:
    """What the dials are set to for each condition: its point, without the factors."""
    return points_of(task.model, conditions)[:, : len(task.region.axes)]


def _first_grid(rules: Rules, dials: Sequence[Dial], optimum: Sequence[Condition]) -> tuple[Candidates, bool]:
    """Candidates from end to end of every dial, and whether they are all that there are."""
    task, request = rules.task, rules.request
    if math.prod(dial.count for dial in dials) <= _WHOLE_GRID / _crowding(rules):
        times, *marks = (dial.spread(_WHOLE_GRID) for dial in dials)
        return Candidates(rules, times, combinations(marks)), True
    counts = [min(count, _MOST_MARKS) for count in sides(dials, _SPREAD_GRID / _crowding(rules))]
    times, *marks = (dial.spread(count) for dial, count in zip(dials, counts, strict=True))
    for j, dial in enumerate(dials[1:]):  # the edges of forbidden corners
        walls = [corner[j] for corner in task.setup.forbid if corner[j] > -math.inf]
        marks[j] = np.union1d(marks[j], [dial.around(np.array([wall]))[0] for wall in walls])
    levels = [combinations(marks)]
    levels += _room_for_levels(rules, dials[1:], int(task.setup.allows(levels[0]).sum()), len(times))

    # The optimum's settings, and the use levels: one level can be enough there.
    points, own = settings_of(task, optimum), settings_of(task, request.fixed)
    for place in (*points[:, 1:], task.model.typical_use[: len(task.model.stresses)]):
        levels.append(combinations([_beside(dial, level) for dial, level in zip(dials[1:], place, strict=True)]))
    levels += [_settings_at(dials[1:], place) for place in own[:, 1:]]
    inspections = task.model.inspections
    extra = [*inspections[:: 1 + len(inspections) // 30], *own[:, 0]]
    if request.time_budget is not None:
        extra += [request.time_budget / rules.units * share for share in (0.5, 1)]
    times = np.concatenate([times, dials[0].around(np.array(extra)), *(_beside(dials[0], t) for t in points[:, 0])])
    return Candidates(rules, times, np.vstack(levels)), False


def _room_for_levels(rules: Rules, dials: Sequence[Dial], spread: int, times: int) -> list[Floats]:
    """Levels beyond the `spread` ones, so that a grid holds as many as the constraints need if the dials do."""
    task, request, levels = rules.task, rules.request, []
    needed = min(conflicts.levels_needed(task, request) + len(request.fixed), limits.CONDITIONS)
    if spread < 2 * needed:
        size = min(8 * needed if task.setup.forbid else 2 * needed, limits.CANDIDATES // times)
        levels.append(combinations([dial.spread(n + 1) for dial, n in zip(dials, sides(dials, size), strict=True)]))
    if len(dials) == 1 and (gap := request.min_gap or (spread < 2 * needed and dials[0].step)):
        taken = [condition.levels[0] for condition in request.fixed if condition.time > 0 and condition.levels]
        levels.append(packed(dials[0], gap, taken, max(needed, 10))[:, None])
        levels.append(_tied(dials[0], np.array([dials[0].spread(2)[-1], *taken]), gap, max(needed, 2)))
    return levels


def _settings_at(dials: Sequence[Dial], place: Floats) -> Floats:
    return combinations([dial.around(np.array([level])) for dial, level in zip(dials, place, strict=True)])


def _beside(dial: Dial, value: float) -> Floats:
    """The settings that stand for a value of the continuous optimum."""
    if dial.count == math.inf:
        return dial.at(np.atleast_1d(dial.axis.coordinates_of(value)))
    return dial.around(np.array([value]))


def _tied(dial: Dial, levels: Floats, gap: float, most: int) -> Floats:
    """The settings at up to `most` gaps from the levels, as a column."""
    if dial.step is not None:
        gap = math.ceil(gap / dial.step - 1e-9) * dial.step
    return dial.around((levels[:, None] + gap * np.arange(-most, most + 1)).ravel())[:, None]


def _grid_around(rules: Rules, dials: Sequence[Dial], plan: Sequence[Condition], radius: float) -> Candidates | None:
    """Candidates within `radius` of a plan's own, or None if even the nearest would be too many."""
    points = settings_of(rules.task, plan)
    places = np.array(sorted({c.levels for c in plan if c.levels is not None}), dtype=float)
    moving = max(1, sum(dial.count > 1 for dial in dials))
    lines = max(len(places), 1) * len(set(points[:, 0])) * _crowding(rules)
    marks = int(np.clip((_CLOSE_GRID / lines) ** (1 / min(moving, 3)) / 2, 2, 16))
    times = np.concatenate([dials[0].spread(2), *(dials[0].near(time, radius, marks) for time in set(points[:, 0]))])
    levels = [np.empty((0, len(dials) - 1))]
    for place in places:
        here = [dial.around(np.array([level])) for dial, level in zip(dials[1:], place, strict=True)]
        near = [dial.near(level, radius, marks) for dial, level in zip(dials[1:], place, strict=True)]
        if len(near) <= 2:
            levels.append(combinations(near))
        else:  # along each axis in turn
            levels += [combinations([*here[:j], near[j], *here[j + 1 :]]) for j in range(len(near))]
    if gap := rules.request.min_gap:
        levels.append(_tied(dials[1], places.ravel(), gap, 1))
        for k in np.flatnonzero(np.diff(places.ravel()) < 1.5 * gap):  # levels that a gap ties move together
            levels.append(_tied(dials[1], levels[k + 1].ravel(), gap, min(len(places) - 1, 3)))
    stacked = np.vstack(levels)
    size = len(np.unique(times)) * len(stacked) * len(rules.task.region.groups)
    if size * len(rules.problem.blocks) > 4 * limits.CANDIDATES or size * rules.problem.held.size > _MOST_ENTRIES:
        return None
    return Candidates(rules, times, stacked)


def _zoom(rules: Rules, dials: Sequence[Dial], plans: list[Found], report: Callable[[float], object]) -> list[Found]:
    """Improve the plans on ever finer grids. One that is further behind than it could still gain is left as it is."""
    finest = min(max(RESOLUTION, 0.5 / dial.count) for dial in dials)
    dropped: list[Found] = []
    radius, done = 0.15, 0

    def report_round(_: float = 0) -> None:
        report(done / _MOST_ZOOMS)

    while (done := done + 1) <= _MOST_ZOOMS:
        report_round()
        before, keep = plans[0].score, 1 + sum(plan.score < plans[0].score + radius / 3 for plan in plans[1:])
        plans, dropped, improved = plans[:keep], plans[keep:] + dropped, {}
        for plan in plans:
            if (grid := _grid_around(rules, dials, plan.conditions, radius)) is not None:
                found = grid.search([grid.counts_of(plan.conditions)], _CLOSE, report_round)
                plan = min([*found, plan], key=lambda each: each.score)
            improved[plan.conditions] = plan
        plans = sorted(improved.values(), key=lambda plan: plan.score)
        if before - plans[0].score < max(radius / 100, 1e-5):
            if radius < 4 * finest:
                break
            radius /= 4
    return plans + dropped


def _run_to_the_end(rules: Rules, dials: Sequence[Dial], plan: Found) -> tuple[Condition, ...]:
    """The same life test, with no level stopped early for nothing: once all have failed, any time is as good."""
    end = float(dials[0].spread(2)[-1])
    fixed = {(c.time, c.levels, c.group) for c in rules.request.fixed}
    early = [c for c in plan.conditions if c.time < end and (c.time, c.levels, c.group) not in fixed]
    if not early or len(early) > _MOST_TIDIED:
        return plan.conditions
    points = settings_of(rules.task, plan.conditions)
    grid = Candidates(rules, np.append(points[:, 0], end), points[:, 1:])
    best = plan
    for condition in early:
        later = [replace(each, time=end) if each == condition else each for each in best.conditions]
        scored = grid.search([grid.counts_of(later)], AS_IT_IS, lambda _: None)
        best = scored[0] if scored and scored[0].score < plan.score + rules.parsimony / 10 else best
    return best.conditions

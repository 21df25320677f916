"""Build a plan that meets an exact plan's constraints, or say which of them conflict."""

import itertools
import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from relcore._exchange import INESTIMABLE
from relplan import limits
from relplan.arrays import Bools
from relplan.design.searches.exact.candidates import SLACK, Candidates, Counts, Found
from relplan.design.searches.exact.settings import Dial
from relplan.design.task import Task
from relplan.errors import InputError, NoAnswerError
from relplan.plans.conditions import Condition, Oven, merged, points_of
from relplan.plans.requests import Exact
from relplan.wording import listed


def _named(request: Exact, *options: str) -> list[str]:
    """Those of the options that the study sets, as it writes them."""
    asked, usual = vars(request), vars(Exact())
    given = [option for option in options if asked[option] != usual[option]]
    return ["fixed" if option == "fixed" else f"{option} = {asked[option]:.12g}" for option in given]


def _conflict(names: Sequence[str], reason: str) -> NoAnswerError:
    verb, cure = ("conflict", "one of them") if len(names) > 1 else ("cannot be met", "it")
    return NoAnswerError(f"{listed(names)} {verb}: {reason}.", f"Relax {cure}.")


def options_set(task: Task, request: Exact) -> str:
    """All that limits a plan but its budget, as the study writes it."""
    named = _named(request, "fixed", "min_levels", "max_levels", "min_gap", "capacity", "min_units")
    return listed([*named, f"test.units = {task.setup.units}"])


def is_in_ranges(task: Task, dials: Sequence[Dial], condition: Condition) -> bool:
    levels = points_of(task.model, [condition])[:, 1 : len(dials)]
    is_inside = all(dial.spans(level)[0] for dial, level in zip(dials[1:], levels.T, strict=True))
    is_allowed = bool(task.setup.allows(levels)[0]) and condition.time <= task.setup.duration
    return condition.levels is None or (is_inside and is_allowed)


def whole_fixed(
    task: Task, request: Exact, may_grow: Callable[[Condition], bool]
) -> tuple[tuple[Condition, ...], list[bool]]:
    """The fixed conditions in whole units, and whether each may gain more."""
    fixed, units = merged(request.fixed), task.setup.units
    growing = list(map(may_grow, fixed))
    counts = [max(1, math.ceil(condition.units - 1e-6)) for condition in fixed]
    # Shares that take nearly all the units cannot all be rounded up: those rounded furthest give one back.
    for k in sorted(range(len(fixed)), key=lambda k: fixed[k].units - counts[k]):
        if sum(counts) > units and counts[k] > max(1, fixed[k].units):
            counts[k] -= 1
    if sum(counts) > units:
        raise _conflict(["fixed", f"test.units = {units}"], f"the fixed conditions take {sum(counts)} whole units")
    for k, condition in enumerate(fixed):
        if condition.time > 0 and counts[k] < request.min_units:
            if not growing[k]:
                where = "the list" if request.conditions else "the ranges"
                reason = f"a fixed condition outside {where} keeps exactly its {counts[k]} units"
                raise _conflict(_named(request, "fixed", "min_units"), reason)
            counts[k] = request.min_units
    if sum(counts) > units:
        names = [*_named(request, "fixed", "min_units"), f"test.units = {units}"]
        raise _conflict(names, f"the fixed conditions then take {sum(counts)} units")
    return tuple(replace(c, units=float(n)) for c, n in zip(fixed, counts, strict=True)), growing


def check_options(task: Task, request: Exact) -> None:
    """Refuse options that contradict each other or the fixed conditions, whatever the candidates."""
    if (request.min_levels or 0) > (request.max_levels or math.inf):
        raise _conflict(_named(request, "min_levels", "max_levels"), "the least is more than the most")
    if request.min_units > (request.capacity or math.inf):
        raise _conflict(_named(request, "min_units", "capacity"), "no level can hold even one condition")
    aged = [condition for condition in request.fixed if condition.time > 0]
    loads: Counter[Oven] = Counter()
    for condition in aged:
        loads[condition.oven] += round(condition.units)
    for option, count, what in (
        ("max_levels", len(loads), "levels"),
        ("max_times", len({condition.time for condition in aged}), "times"),
        ("capacity", max(loads.values(), default=0), "units at one level"),
    ):
        if count > (getattr(request, option) or math.inf):
            raise _conflict(_named(request, "fixed", option), f"the fixed conditions have {count} {what}")
    for low, high in itertools.pairwise(sorted({each.levels or () for each in aged}) if request.min_gap else ()):
        if high[0] - low[0] < (request.min_gap or 0) * (1 - SLACK):
            reason = f"the fixed levels {task.model.describe(low)} and {task.model.describe(high)} are closer than that"
            raise _conflict(_named(request, "fixed", "min_gap"), reason)


def levels_needed(task: Task, request: Exact) -> int:
    """The fewest levels that min_levels and capacity allow. Units that no oven has room for can be a baseline."""
    has_start = task.model.kind.timing.pulls_units and task.model.starts_at_zero
    filled = 0 if has_start else math.ceil(task.setup.units / (request.capacity or math.inf))
    return max(request.min_levels or 0, filled)


def _ranges(task: Task) -> str:
    if not task.model.stresses:
        return "a study with no stress"
    names = [f"stress.{s.name}.{key}" for s in task.model.stresses for key in ("range", "step") if getattr(s, key)]
    if task.setup.forbid:
        names.append("test.forbid")
    return ", ".join(names)


def _openings(candidates: Candidates) -> tuple[list[int], list[int]]:
    """A candidate for each level that could take new units, all at one time: fixed levels, and the most others."""
    request, level_of, time_of = candidates.rules.request, candidates.level_of, candidates.time_of
    is_fixed = candidates.least > 0
    is_open = (candidates.most > 0) & ~is_fixed & (level_of >= 0)
    times = np.unique(time_of[is_fixed & (level_of >= 0)])
    if len(times) >= (request.max_times or math.inf):
        is_open &= np.isin(time_of, times)
    if not is_open.any():
        return [], []
    times, levels = np.unique([time_of[is_open], level_of[is_open]], axis=1)
    by_time = np.bincount(times, weights=~np.isin(levels, level_of[is_fixed]) + 1e-9)
    cells = np.flatnonzero(is_open & (time_of == len(by_time) - 1 - by_time[::-1].argmax())).tolist()
    cells = list({level_of[k]: k for k in cells}.values())  # any one group can stand for its level
    taken = set(level_of[is_fixed & (level_of >= 0)].tolist())
    old, new = ([k for k in cells if (level_of[k] in taken) == is_old] for is_old in (True, False))
    if not request.min_gap:
        return old, new
    spaced, places = [], [candidates.levels[level, 0] for level in taken]
    for k in new:
        if all(abs(candidates.points[k, 1] - place) >= request.min_gap * (1 - SLACK) for place in places):
            spaced.append(k)
            places = [*places[: len(taken)], candidates.points[k, 1]]
    return old, spaced


def first_plan(candidates: Candidates) -> Counts:
    """A plan that meets every constraint but the budget. It fails only if there is none."""
    task, request, level_of = candidates.rules.task, candidates.rules.request, candidates.level_of
    units, counts, each = task.setup.units, candidates.least.copy(), request.min_units
    free, capacity = units - int(counts.sum()), min(request.capacity or units, units)
    loads = np.bincount(level_of + 1, counts, len(candidates.levels) + 1)[1:].astype(int)
    n_fixed, (old, new) = int(np.count_nonzero(loads)), _openings(candidates)
    fewest = max((request.min_levels or 0) - n_fixed, 0)
    most = min(len(new), (request.max_levels or units) - n_fixed, free // each)
    if fewest * each > free:
        names = [*_named(request, "min_levels", "min_units", "fixed"), f"test.units = {units}"]
        raise _conflict(names, f"that many levels take {units - free + fewest * each} units")
    options = ("min_gap", "fixed", "max_times") if request.fixed else ("min_gap", "fixed")
    apart = [*_named(request, *options), "the listed conditions" if request.conditions else _ranges(task)]
    if fewest > len(new):
        raise _conflict([*_named(request, "min_levels"), *apart], f"there is room for {n_fixed + len(new)} level(s)")

    growing = {level_of[k]: k for k in candidates.own if candidates.most[k] > counts[k] > 0 and level_of[k] >= 0}
    unheated = np.flatnonzero((level_of < 0) & (candidates.most == units))[:1].tolist()
    rooms = {k: capacity - loads[level] for level, k in growing.items()} | dict.fromkeys(unheated, units)
    old = [k for k in old if level_of[k] not in growing and capacity - loads[level_of[k]] >= each]
    old.sort(key=lambda k: loads[level_of[k]])
    # Open as few conditions as hold the units, the roomiest first.
    room, opened = sum(rooms.values()) + fewest * capacity, fewest
    while room < free and opened < most:
        room, opened = room + capacity, opened + 1
    chosen = [new[k] for k in np.linspace(len(new) - 1, 0, opened).round().astype(int)]
    while room < free and old and (len(chosen) + 1) * each <= free:
        chosen.append(old.pop(0))
        room += capacity - loads[level_of[chosen[-1]]]
    if room < free:
        if opened == free // each:
            names, reason = _named(request, "capacity", "min_units", "fixed"), "they cannot share out the units"
        else:
            names = _named(request, "max_levels", "fixed") if opened < len(new) else apart
            names, reason = [*_named(request, "capacity"), *names], f"there is room for {units - free + room} units"
        raise _conflict([*names, f"test.units = {units}"], reason)
    for k in chosen:
        counts[k] = each
    free -= each * len(chosen)
    rooms |= {k: capacity - loads[level_of[k]] - each for k in chosen}
    for done, k in enumerate(sorted(rooms, key=rooms.__getitem__)):
        share = min(rooms[k], math.ceil(free / (len(rooms) - done)))
        counts[k], free = counts[k] + share, free - share
    return counts


def check_size(task: Task, request: Exact) -> None:
    needed = levels_needed(task, request)
    if limits.CONDITIONS < needed <= min(request.max_levels or needed, task.setup.units):
        raise InputError(
            f"With {listed(_named(request, 'min_levels', 'capacity'))}, a plan needs {needed} levels, and the limit "
            f"is {limits.CONDITIONS} conditions.",
            "Ask for fewer levels, or raise the capacity.",
        )


def _can_estimate(candidates: Candidates, chosen: Bools) -> bool:
    """Whether any number of units at the chosen candidates and the fixed ones could estimate the goal."""
    cells = np.flatnonzero(chosen & (candidates.most > 0) | (candidates.least > 0)).tolist()
    schedules = [candidates.own[k].readings if k in candidates.own else None for k in cells]
    units = np.full(len(cells), 2.0)  # two, so that a batch shows its correlation
    return bool(cells) and candidates.rules.problem.criterion(candidates.points[cells], units, schedules) is not None


def _too_few(candidates: Candidates, line_of: Counts, most: int | None) -> bool:
    """Whether it is shown, by trying each choice, that no `most` levels (or times) can estimate the goal."""
    fixed = set(line_of[(candidates.least > 0) & (line_of >= 0)].tolist())
    others = sorted(set(range(line_of.max() + 1)) - fixed)
    if most is None or not 0 < math.comb(len(others), most - len(fixed)) <= 500:
        return False
    choices = itertools.combinations(others, most - len(fixed))
    return not any(_can_estimate(candidates, np.isin(line_of, [-1, *fixed, *choice])) for choice in choices)


def _inestimable(candidates: Candidates, closest: Found, is_complete: bool) -> NoAnswerError:
    task, request = candidates.rules.task, candidates.rules.request
    if not _can_estimate(candidates, candidates.most > 0):
        names = [_ranges(task)]
        if task.setup.time_step:
            names.append("test.time_step")
        return NoAnswerError(
            "The settable levels and times are too few to estimate the goal.",
            f"Use a finer step, or widen a range ({', '.join(names)}).",
        )
    for option, line_of, what in (("max_levels", "level_of", "levels"), ("max_times", "time_of", "times")):
        if is_complete and _too_few(candidates, getattr(candidates, line_of), getattr(request, option)):
            return _conflict(_named(request, option, "fixed"), f"so few {what} cannot estimate the goal")
    aged = [condition for condition in closest.conditions if condition.time > 0]
    reached = {
        "max_levels": len({condition.levels for condition in aged}) == request.max_levels,
        "max_times": len({condition.time for condition in aged}) == request.max_times,
    }
    names = _named(request, *(name for name in reached if reached[name]), "min_gap", "min_units", "fixed")
    return NoAnswerError(
        f"The search found no plan with {listed([*names, f'test.units = {task.setup.units}'])} that has enough levels "
        "and times to estimate the goal.",
        "Allow more conditions.",
    )


def _least_time(candidates: Candidates, dials: Sequence[Dial]) -> float:
    """A bound below the time of every plan: each unit is at the quickest candidate, but for those that min_levels
    sends elsewhere."""
    request, costs, level_of = candidates.rules.request, candidates.costs, candidates.level_of
    spent, free = float(candidates.least @ costs), candidates.rules.units - int(candidates.least.sum())
    is_open = candidates.most > candidates.least
    if not is_open.any() or (request.time_counted == "on_test" and dials[0].count == math.inf):
        return spent
    taken = set(level_of[(candidates.least > 0) & (level_of >= 0)].tolist())
    others = max((request.min_levels or 0) - len(taken), 0) * request.min_units
    return spent + others * costs[is_open & (level_of >= 0)].min(initial=1e300) + (free - others) * costs[is_open].min()


def no_plan(candidates: Candidates, dials: Sequence[Dial], closest: Found, is_complete: bool) -> NoAnswerError:
    """Why the search's best is no answer. It says that there is none only where that is shown.

    `is_complete` says that the candidates hold every setting.
    """
    rules, budget = candidates.rules, candidates.rules.request.time_budget
    points, units, schedules = rules.task.arrays(closest.conditions)
    if budget is None or closest.score > INESTIMABLE / 2 or rules.problem.criterion(points, units, schedules) is None:
        return _inestimable(candidates, closest, is_complete)
    quickest, bound = float(units @ rules.times_taken(points)), _least_time(candidates, dials)
    if not math.isfinite(quickest):
        return NoAnswerError(
            'time_budget cannot be met with time_counted = "to_failure": the mean life is infinite.',
            'Count the time "on_test".',
        )
    others = _named(rules.request, "fixed", "min_levels", "min_gap", "capacity", "min_units")
    asked = listed([*others, f"test.units = {rules.units}"])
    found = f"The quickest plan found that estimates the goal takes {quickest:.6g}."
    cure = "Raise time_budget, or ask for less."
    if bound > budget:
        return NoAnswerError(
            f"time_budget = {budget:.12g} conflicts with {asked}: any plan needs at least {bound:.6g}. {found}", cure
        )
    return NoAnswerError(f"The search found no plan within time_budget = {budget:.12g}, given {asked}. {found}", cure)

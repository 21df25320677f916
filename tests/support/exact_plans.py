"""Small planning tasks, and what an exact plan's options mean, written out apart from the search."""

import itertools
from collections import Counter
from pathlib import Path

import numpy as np
from support.shown_studies import TEMPERATURE, mapping

from relplan.design.task import Task
from relplan.files.study.definition import define
from relplan.kinds.life.outcomes import mean_life, time_on_test
from relplan.plans.conditions import points_of

BATCHED = {
    "model": {"kind": "destructive", "path": "logistic"},
    "values": {
        **{"intercept": 95, "half_life": 12, "shape": 1.4, "effect": {"temperature": 0.8}},
        **{"sigma": 5, "batch_correlation": 0.4},
    },
    "competing": None,
    "goal": {"estimate": "thermal_index", "retained": 0.5, "life": 500},
}


def task_of(kind, *, step=None, held=(), tables=None, **test):
    """A study of shown_studies, with a step for its temperature, other `tables`, and changes to [test]."""
    stress = {"temperature": TEMPERATURE | ({"step": step} if step else {})}
    study = mapping(kind, **{"stress": stress, **(tables or {})})
    study["test"] |= test
    definition = define(study, "study", Path())
    planning = definition.planning(definition.model)
    return Task(definition.model, definition.goal, planning.setup, scenarios=planning.scenarios, held=held)


def times_taken(task, request, points):
    if task.model.kind.has_response:  # a unit stays until it is pulled, or read for the last time
        return points[:, 0]
    return (mean_life if request.time_counted == "to_failure" else time_on_test)(task.model, points)


def loads_of(plan):
    """The units at each level that needs an oven."""
    loads = Counter()
    for condition in plan:
        if condition.time > 0:
            loads[condition.levels] += condition.units
    return loads


def assert_obeys(task, request, plan):
    aged, loads = [condition for condition in plan if condition.time > 0], loads_of(plan)
    units = np.array([condition.units for condition in plan])
    assert units.sum() == task.setup.units
    assert np.all((units == units.round()) & (units > 0))
    assert [(c.time, c.levels or ()) for c in plan] == sorted((c.time, c.levels or ()) for c in plan)
    assert (request.min_levels or 0) <= len(loads) <= (request.max_levels or np.inf)
    assert max(loads.values(), default=0) <= (request.capacity or np.inf)
    assert len({condition.time for condition in aged}) <= (request.max_times or np.inf)
    assert all(condition.units >= request.min_units for condition in aged)
    if request.min_gap:
        assert np.all(np.diff(sorted(level for (level,) in loads)) >= request.min_gap * (1 - 1e-9))
    if request.time_budget:
        assert units @ times_taken(task, request, points_of(task.model, plan)) <= request.time_budget * (1 + 1e-11)
    given = {(c.time, c.levels): c.units for c in plan}
    assert all(given[c.time, c.levels] >= c.units for c in request.fixed)
    for condition in aged:
        if not any((c.time, c.levels) == (condition.time, condition.levels) for c in request.fixed):
            assert task.setup.allows(np.array([condition.levels]))[0]
            assert condition.time <= task.setup.duration
            steps = [None if condition.readings else task.setup.time_step, *(s.step for s in task.model.stresses)]
            for value, step in zip((condition.time, *condition.levels), steps, strict=True):
                assert step is None or abs(value / step - round(value / step)) <= 1e-12 * value / step
            for level, stress in zip(condition.levels, task.model.stresses, strict=True):
                assert stress.range[0] <= level <= stress.range[1]


def least_by_enumeration(task, request, points):
    """The least criterion of every allowed way to put the units at `points`, or None if no way estimates the goal."""
    units, size = task.setup.units, len(points)
    picks = np.array(list(itertools.combinations_with_replacement(range(size), units)))
    counts = (picks[:, :, None] == np.arange(size)).sum(axis=1)
    is_aged = points[:, 0] > 0
    aged, times, places = counts[:, is_aged], points[is_aged, 0], [tuple(row) for row in points[is_aged, 1:]]
    levels = sorted(set(places))
    loads = aged @ np.array([[place == level for level in levels] for place in places], dtype=int)
    pulls = aged @ (times[:, None] == np.unique(times)).astype(int)
    allowed = np.all((aged == 0) | (aged >= request.min_units), axis=1)
    allowed &= np.count_nonzero(loads, axis=1) >= (request.min_levels or 0)
    allowed &= np.count_nonzero(loads, axis=1) <= (request.max_levels or units)
    allowed &= np.count_nonzero(pulls, axis=1) <= (request.max_times or units)
    allowed &= loads.max(axis=1) <= (request.capacity or units)
    allowed &= counts @ times_taken(task, request, points) <= (request.time_budget or np.inf) * (1 + 1e-12)
    for i, j in itertools.combinations(range(len(levels)) if request.min_gap else (), 2):
        allowed &= (levels[j][0] - levels[i][0] >= request.min_gap) | (loads[:, i] * loads[:, j] == 0)
    for condition, point in zip(request.fixed, points_of(task.model, request.fixed), strict=True):
        allowed &= counts[:, (points == point).all(axis=1).argmax()] >= condition.units
    counts, problem = counts[allowed], task.problem(request.criterion)
    by_count = np.array([problem.matrices_of_units(points, np.full(size, float(n))) for n in range(units + 1)])
    summed = sum(by_count[counts[:, k], :, k] for k in range(size))
    for best in np.argsort(problem.criteria(np.ascontiguousarray(summed.swapaxes(0, 1))))[:1]:
        used = counts[best] > 0
        return problem.criterion(points[used], counts[best, used].astype(float))
    return None

import re

import numpy as np
import pytest
from support.exact_plans import assert_obeys, loads_of, task_of

from relplan.design.searches.exact.search import exact
from relplan.errors import NoAnswerError
from relplan.kinds.life.outcomes import mean_life
from relplan.plans.conditions import Condition
from relplan.plans.requests import Exact


def at(*levels, time=16, units=2):
    return tuple(Condition(time=time, levels=(level,), units=units) for level in levels)


@pytest.mark.parametrize(
    ("study", "options", "named"),
    [
        ({}, {"min_levels": 3, "max_levels": 2}, "min_levels max_levels"),
        ({}, {"min_levels": 3, "min_gap": 30}, "min_levels min_gap range"),
        ({"step": 10}, {"min_levels": 3, "min_gap": 21}, "min_levels min_gap step"),
        ({"step": 20}, {"min_levels": 3}, "min_levels step"),
        ({}, {"min_levels": 3, "min_gap": 20, "fixed": at(35)}, "min_levels min_gap fixed"),
        ({}, {"capacity": 20, "max_levels": 2}, "capacity max_levels units"),
        ({}, {"capacity": 10, "min_gap": 15}, "capacity min_gap range units"),
        ({}, {"capacity": 25, "min_units": 21}, "capacity min_units units"),
        ({}, {"capacity": 4, "min_units": 5}, "capacity min_units"),
        ({}, {"min_levels": 4, "min_units": 16}, "min_levels min_units units"),
        ({}, {"min_levels": 10**30}, "min_levels units"),
        ({}, {"min_units": 61}, "min_units units"),
        ({"step": 10}, {"min_units": 31}, "min_units units"),
        ({}, {"fixed": at(50, 60, 70), "max_levels": 2}, "fixed max_levels"),
        ({}, {"fixed": at(50, 55), "min_gap": 10}, "fixed min_gap"),
        ({}, {"fixed": at(50, units=31), "capacity": 30}, "fixed capacity"),
        ({}, {"fixed": at(50) + at(60, time=8), "max_times": 1}, "fixed max_times"),
        ({}, {"fixed": at(90), "min_units": 3}, "fixed min_units"),
        ({"step": 100}, {}, "step range"),
        ({"step": 40}, {}, "step"),
        ({"step": 10}, {"max_levels": 1}, "max_levels"),
        ({"time_step": 16}, {"time_budget": 10}, "time_budget units"),
    ],
)
def test_a_conflict_names_its_options_and_no_others(study, options, named):
    with pytest.raises(NoAnswerError) as refusal:
        exact(task_of("life", **study), Exact(**options))
    assert all(name in str(refusal.value) for name in named.split())
    assert all(name in named or name not in str(refusal.value) for name in vars(Exact()).keys() - {"conditions"})


def test_levels_that_just_fit_are_found():
    task, request = task_of("life"), Exact(min_levels=8, min_gap=45 / 7)
    assert_obeys(task, request, exact(task, request))


def test_units_that_no_oven_has_room_for_are_a_baseline():
    plan = exact(task_of("destructive", step=5, time_step=2), Exact(max_levels=2, capacity=20))
    assert list(loads_of(plan).values()) == [20, 20]
    assert (plan[0].levels, plan[0].units) == (None, 34)


def test_a_refused_budget_brackets_the_least_time_and_the_upper_figure_is_enough():
    task = task_of("life", step=5)
    with pytest.raises(NoAnswerError) as refusal:
        exact(task, Exact(time_budget=10, time_counted="to_failure"))
    bound, quickest = map(float, re.search(r"at least ([\d.]+\d).*takes ([\d.]+\d)", str(refusal.value)).groups())
    hottest, second = mean_life(task.model, np.array([(16, 70.0), (16, 65)]))
    assert (bound, quickest) == pytest.approx((60 * hottest, 59 * hottest + second), rel=1e-5)
    assert loads_of(exact(task, Exact(time_budget=quickest, time_counted="to_failure"))) == {(65,): 1, (70,): 59}


def test_a_failed_search_is_not_called_a_conflict():
    with pytest.raises(NoAnswerError, match=r"^The search found no plan"):
        exact(task_of("life", step=10, units=3), Exact(min_units=2))

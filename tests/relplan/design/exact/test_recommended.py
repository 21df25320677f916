from collections import Counter

import numpy as np
import pytest
from support.exact_plans import BATCHED, assert_obeys, loads_of, task_of
from support.shown_studies import KINDS, TEMPERATURE

from relplan.design.searches.exact.recommended import recommended
from relplan.plans.conditions import points_of
from relplan.plans.requests import Exact


def sound_plan(task):
    plan = recommended(task)
    assert_obeys(task, Exact(), plan)
    assert task.assess(plan).estimable.all()
    return plan


@pytest.mark.parametrize("steps", [{}, {"step": 1, "time_step": 1}, {"step": 3, "time_step": 0.7}])
@pytest.mark.parametrize("kind", KINDS)
def test_it_has_three_well_spaced_levels_with_enough_units_at_each(kind, steps):
    task = task_of(kind, **steps)
    plan = sound_plan(task)
    loads = loads_of(plan)
    gaps = np.diff(sorted(level for (level,) in loads))
    assert len(loads) == 3
    assert gaps.min() >= max(gaps.max() / 2, 5)
    assert min(loads.values()) >= 0.15 * task.setup.units
    assert task.optimum().criterion / task.assess(plan).variance > 0.55


@pytest.mark.parametrize("tables", [{}, BATCHED])
def test_a_destructive_test_has_a_baseline_and_round_pulls_that_trace_each_path(tables):
    baseline, *aged = sound_plan(task_of("destructive", tables=tables))
    assert (baseline.time, baseline.levels) == (0, None)
    assert baseline.units >= 5
    assert min(Counter(condition.levels for condition in aged).values()) >= 3
    assert all(round(c.time, 1) == c.time and round(c.levels[0]) == c.levels[0] and c.units >= 2 for c in aged)
    lasts = [max(c.time for c in aged if c.levels == level) for level in sorted(loads_of(aged))]
    assert lasts == sorted(lasts, reverse=True)


def test_every_level_of_a_life_test_expects_failures():
    task = task_of("life", duration=8)
    plan = sound_plan(task)
    assert (
        np.min([c.units for c in plan] * (1 - task.model.kind.p_censored(task.model, points_of(task.model, plan)))) >= 3
    )


def test_a_curve_with_three_values_gets_four_levels():
    tables = {
        "model": {"kind": "life", "distribution": "lognormal", "curve": "a - b * log(temperature - limit)"},
        "values": {"a": 8, "b": 2, "limit": 15, "sigma": 0.4},
    }
    assert len(loads_of(sound_plan(task_of("life", tables=tables)))) == 4


@pytest.mark.parametrize(("names", "has_interaction"), [("ab", False), ("ab", True), ("abc", True), ("abcd", False)])
def test_several_stresses_get_more_combinations_than_the_curve_has_values(names, has_interaction):
    values = {"mu": 1.5 + len(names), "effect": dict.fromkeys(names, 1), "sigma": 0.5}
    tables = {
        "stress": {name: {"relation": "log", "use": 1, "range": [2, 5]} for name in names},
        "values": values | ({"interaction": {"a": {"b": 0.1}}} if has_interaction else {}),
    }
    task = task_of("life", tables=tables, units=200, forbid=[{"a": 4, "b": 4}])
    assert len(loads_of(sound_plan(task))) > len(task.model.curve.names)


def test_with_no_stress_there_is_no_level():
    task = task_of("life", tables={"stress": None, "values": {"mu": 3, "sigma": 0.5}})
    assert [(c.time, c.levels, c.units) for c in sound_plan(task)] == [(16, (), 60)]


@pytest.mark.parametrize("units", [3, 4, 7, 13, 1_000_000])
@pytest.mark.parametrize("kind", KINDS)
def test_any_number_of_units_that_can_estimate_the_model_gets_a_plan(kind, units):
    assert len(loads_of(sound_plan(task_of(kind, units=units)))) == (2 if (kind, units) == ("destructive", 3) else 3)


@pytest.mark.parametrize("kind", KINDS)
def test_a_range_with_two_settings_gets_two_levels(kind):
    task = task_of(kind, tables={"stress": {"temperature": TEMPERATURE | {"range": [60, 70], "step": 10}}})
    assert set(loads_of(sound_plan(task))) == {(60,), (70,)}

import numpy as np
import pytest
from numpy.testing import assert_allclose

import relplan

DEVICE = relplan.example("device-b")
PRICES = {"per_unit": 12, "per_reading": 30, "per_time": 2.5}


def found(study, *names):
    planner = study._planner()
    return [planner.find(name) for name in names]


def test_a_plans_cost_follows_kim_and_baes_formula():
    running = np.array([0.336 * 2976 * np.exp(0.0009316 * 1024), 0.336 * 2000, 0.336 * 1000])
    assert found(DEVICE, "target")[0].cost == pytest.approx(
        np.dot([7, 12, 15], 50 + 10 * np.array([33, 17, 9]) + running)
    )


@pytest.mark.parametrize(("spacing", "cost"), [("degradation", 7775), ("log", 9043), ("time", 7780)])
def test_kim_and_baes_forms(spacing, cost):
    """The costs are those of an independent search that keeps the covariance which the paper drops."""
    target, plan = found(DEVICE.replace({"plans.equal_degradation.spacing": spacing}), "target", "equal_degradation")
    assert plan.cost == pytest.approx(cost, abs=1)
    assert 1.00099 < (plan.ase / target.ase) ** 2 <= 1.001
    low, middle, top = sorted((row.condition for row in plan.conditions), key=lambda condition: condition.levels)
    assert_allclose([low.units, middle.units, 2 * middle.levels[0]], [34 * 4 / 7, 34 * 2 / 7, low.levels[0] + 237])
    model, times = DEVICE._definition.model, np.array(top.readings)
    even = {
        "time": times,
        "log": np.log(times + (times == 0)),
        "degradation": model.location_at([(t, 237) for t in times]),
    }
    assert_allclose(np.diff(even[spacing]), np.diff(even[spacing])[0])
    assert [point.precision for point in plan.frontier] == sorted((p.precision for p in plan.frontier), reverse=True)


def test_the_free_form_is_no_dearer_and_its_risk_is_shown():
    result = DEVICE.plan()
    assert result["any_form"].cost < 7775
    assert (result["any_form"].ase / result["target"].ase) ** 2 <= 1.001
    assert result["any_form"].rehearsal.badly_biased
    assert result["any_form"].rehearsal.cut_short
    assert {warning.plan for warning in result.warnings} == {"any_form"}
    assert {"cheapest_plan_may_be_biased", "biased"} <= {warning.code for warning in result.warnings}
    assert "The cheapest sound plan, 'equal_degradation'" in str(result)


def test_with_one_price_for_every_unit_the_cheapest_plan_is_the_optimum():
    study = relplan.example("life-test").replace(cost={"per_unit": 10}, plans={"cheap": {"find": "cheapest"}})
    optimum, cheap = found(study, "optimum", "cheap")
    assert optimum.units_needed - 1 < cheap.cost / 10 <= optimum.units_needed


@pytest.mark.parametrize("name", ["bond-c", "life-test"])
def test_no_other_plan_meets_the_precision_for_less(name):
    plans = {"free": {"find": "cheapest"}, "three": {"find": "cheapest", "ratio": [4, 2, 1]}}
    study = relplan.example(name).replace({"goal.precision": 3, "test.units": 200}, cost=PRICES, plans=plans)
    optimum, free, three = found(study, "optimum", "free", "three")
    assert_allclose([free.precision, three.precision], 3, rtol=2e-6)
    assert three.units == 200
    assert free.cost < min(three.cost, optimum.cost * optimum.units_needed / 200)


def test_a_form_that_cannot_reach_the_precision_says_so():
    study = DEVICE.replace({"plans.equal_degradation.match": None, "goal.precision": 1.01})
    with pytest.raises(relplan.NoAnswerError, match=r"test\.units"):
        found(study, "equal_degradation")


@pytest.mark.parametrize(("seed", "prices"), [*((seed, PRICES) for seed in range(6)), (0, {"per_time": 1})])
def test_a_plan_of_kim_and_baes_form_is_matched_for_no_more_than_it_costs(seed, prices):
    """The wear test's variance hardly falls with more readings, so few other plans of the form meet it."""
    counts = np.random.default_rng(seed).integers(3, 25, 3)
    conditions = [
        {"weight": weight, "share": part / 7, "readings": np.linspace(0.002, 0.5, count)}
        for weight, part, count in zip((10, 55, 100), (4, 2, 1), counts, strict=True)
    ]
    plans = {"given": {"conditions": conditions}, "cheap": {"find": "cheapest", "match": "given", "spacing": "time"}}
    given, cheap = found(relplan.example("wear").replace(cost=prices, plans=plans), "given", "cheap")
    assert cheap.cost <= given.cost
    assert (cheap.ase / given.ase) ** 2 <= 1.001


def test_schedules_are_searched_where_the_best_plan_tests_at_use_alone():
    changes = {"stress.weight.range": [5, 100], "plans": None}
    even = [
        {"conditions": [{"weight": 5, "units": 12, "readings": np.linspace(0.002, last, count)}]}
        for last in (0.1, 0.3, 0.5)
        for count in (3, 4, 6, 10)
    ]
    plans = {str(k): plan for k, plan in enumerate(even)} | {"cheap": {"find": "cheapest"}}
    study = relplan.example("wear").replace(changes).replace({"goal.precision": 2}, cost=PRICES, plans=plans)
    *listed, cheap = found(study, *plans)
    assert cheap.cost * cheap.ase**2 < min(plan.cost * plan.ase**2 for plan in listed)
    assert max(row.condition.time for row in cheap.conditions) == pytest.approx(0.5)

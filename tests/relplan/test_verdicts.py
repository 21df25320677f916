"""A requirement's bound with few failures, and a plan's chance of meeting it."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from support.plain_studies import OVEN, stopped, study_of, warnings_of, x_of

import relplan

GOAL = {"quantile": 0.1, "confidence": 0.9}


def scale_alone(distribution, requirement, **tables):
    model = {"kind": "life", "distribution": distribution, "known": ["sigma"]}
    return study_of(model, GOAL | {"requirement": requirement}, **{"values": {"sigma": 0.5}} | tables)


def weibull_bound(times, failures):
    """Of the 0.1 quantile at shape 2, where the squares of the times are exponential."""
    return np.sqrt(-np.log(0.9) * 2 * np.sum(np.square(times), axis=-1) / stats.chi2.ppf(0.9, 2 * failures + 2))


def plan_of(units, stop, levels=({},)):
    conditions = [{"time": stop, "units": units} | level for level in levels]
    return {"test": {"units": units * len(levels), "duration": stop}, "plans": {"mine": {"conditions": conditions}}}


def share_demonstrated(study, tables):
    """The share of real fits whose `goal.bound` passes. A table with no estimate does not."""

    def passes(table):
        try:
            goal = study.fit(table).goal
            is_lower = goal.estimate != "fraction_failed"
            return goal.bound >= goal.requirement if is_lower else goal.bound <= goal.requirement
        except relplan.NoAnswerError:
            return False

    return np.mean([passes(table) for table in tables])


@pytest.mark.parametrize("failures", [0, 1, 2, 7])
def test_a_known_weibull_shape_gives_the_chi_squared_bound(failures):
    data = stopped(np.r_[np.linspace(300, 900, failures), np.full(20 - failures, np.inf)], 1000)
    expected = weibull_bound(data["time"], failures)
    goal = scale_alone("weibull", 0.99 * expected).fit(data).goal
    assert_allclose(goal.bound, expected, rtol=1e-5)
    assert goal.demonstrated
    assert not scale_alone("weibull", 1.01 * expected).fit(data).goal.demonstrated


def test_the_chi_squared_bound_takes_a_known_acceleration():
    model = {"kind": "life", "distribution": "exponential", "known": ["effect"]}
    study = study_of(model, GOAL | {"requirement": 100}, {"temperature": OVEN}, values={"effect": {"temperature": 0.6}})
    data = {"temperature": np.repeat([90, 110], 5)} | stopped(np.r_[np.full(8, np.inf), 120, 410], 500)
    at_use = data["time"] @ np.exp(0.6 * (x_of(data["temperature"]) - x_of(40)))
    assert_allclose(study.fit(data).goal.bound, -np.log(0.9) * 2 * at_use / stats.chi2.ppf(0.9, 6), rtol=1e-5)


def test_a_lognormal_pass_that_rests_on_one_failure_is_doubted():
    data = stopped(np.r_[700, np.full(19, np.inf)], 1000)
    bound = scale_alone("lognormal", 1).fit(data).goal.bound
    narrow, ample = (scale_alone("lognormal", share * bound).fit(data) for share in (0.99, 0.7))
    assert narrow.goal.bound > narrow.goal.requirement > narrow.goal.calibrated.bound
    assert not narrow.goal.demonstrated
    assert "1 failure" in warnings_of(narrow)["few_failures"]
    assert "Caution: The bound is a large-sample one" in str(narrow)
    assert "few_failures" not in warnings_of(ample)


@pytest.mark.parametrize("requirement", [500, 750, 900])
def test_the_chance_of_passing_with_a_known_shape(requirement):
    study = scale_alone("weibull", requirement, values={"mu": np.log(3500), "sigma": 0.5}, **plan_of(20, 1000))
    lives = 3500 * np.random.default_rng(0).weibull(2, (100_000, 20))
    expected = np.mean(weibull_bound(np.minimum(lives, 1000), np.sum(lives < 1000, axis=1)) >= requirement)
    assert 0.1 < expected < 0.99
    assert_allclose(study.plan(only="mine")["mine"].p_demonstrated, expected, atol=0.02)
    assert_allclose(study.simulate("mine", trials=10_000, workers=1).p_demonstrated, expected, atol=0.02)


@pytest.mark.parametrize(
    ("distribution", "units", "stop"),
    [
        ("weibull", 20, 1000),
        ("weibull", 6, 1e6),
        ("lognormal", 20, 2500),
        ("lognormal", 6, 1e6),
        ("lognormal", 400, 4e3),
    ],
)
def test_a_chance_of_passing_says_so_just_where_a_fit_has_a_calibrated_bound(distribution, units, stop):
    study = scale_alone(distribution, 700, values={"mu": np.log(3500), "sigma": 0.5}, **plan_of(units, stop))
    lives = 3500 * stats.lognorm(0.5).ppf((np.arange(units) + 0.5) / units)
    is_calibrated = study.fit(stopped(lives, stop)).goal.calibrated is not None
    simulations = (study.simulate(plans, trials=100, workers=1) for plans in ("mine", ["mine"]))
    for result in (study.plan(only="mine", rehearse=False), *simulations):
        assert ("its calibrated bound too" in " ".join(str(result).split())) == is_calibrated


@pytest.mark.parametrize(
    "goal", [GOAL | {"requirement": 400}, {"estimate": "fraction_failed", "time": 400, "requirement": 0.1}]
)
def test_the_chance_of_passing_both_bounds_is_that_of_the_noncentral_t(goal):
    model, values = {"kind": "life", "distribution": "lognormal"}, {"mu": 7, "sigma": 0.5}
    study = study_of(model, goal | {"confidence": 0.9}, values=values, **plan_of(5, 1e6))
    factor = stats.nct.ppf(0.9, 4, stats.norm.ppf(0.9) * np.sqrt(5))
    exact = stats.nct.sf(factor, 4, (7 - np.log(400)) / 0.5 * np.sqrt(5))
    for result in (study.plan(only="mine", rehearse=False)["mine"], study.simulate("mine", trials=1000, workers=1)):
        assert result.p_demonstrated > exact + 0.15
        stated = re.search(r"to\s+about\s+(\d+)%", str(result))
        assert float(stated[1]) / 100 == pytest.approx(exact, abs=0.05)


def test_a_test_that_fails_even_with_no_failures_has_no_chance():
    requirement = 1.02 * weibull_bound(np.full(20, 1000), 0)
    study = scale_alone("weibull", requirement, values={"mu": np.log(9000), "sigma": 0.5}, **plan_of(20, 1000))
    plans = study.plan(only="mine")
    assert plans.goal.value > 2.9 * requirement
    assert plans["mine"].p_demonstrated == 0


@pytest.mark.slow
def test_the_chance_of_passing_a_small_accelerated_test_is_that_of_its_fits():
    values = {"mu": 7, "effect": {"temperature": 0.6}, "sigma": 0.5}
    plan = plan_of(6, 800, [{"temperature": 80}, {"temperature": 120}])
    stress = {"temperature": OVEN | {"range": [80, 120]}}
    study = study_of(
        {"kind": "life", "distribution": "weibull"}, GOAL | {"requirement": 1900}, stress, values=values, **plan
    )
    celsius = np.repeat([80, 120], 6)
    lives = np.exp(7 - 0.6 * x_of(celsius)) * np.random.default_rng(1).weibull(2, (400, 12))
    expected = share_demonstrated(study, ({"temperature": celsius} | stopped(each, 800) for each in lives))
    assert 0.2 < expected < 0.8
    assert_allclose(study.plan(only="mine")["mine"].p_demonstrated, expected, atol=0.07)


@pytest.mark.slow
@pytest.mark.parametrize(
    "goal",
    [
        {"quantile": 0.1, "requirement": 7000},
        {"estimate": "fraction_failed", "time": 7000, "requirement": 0.1},
        {"estimate": "response_quantile", "quantile": 0.1, "time": 7000, "requirement": 70},
    ],
)
def test_three_ways_to_state_one_requirement_of_a_path_have_the_chance_of_its_fits(goal):
    cells = [(0, 80), (600, 80), (600, 110)]
    conditions = [{"time": time, "temperature": level, "units": 4} for time, level in cells]
    study = study_of(
        {"kind": "destructive"},
        goal | {"failure_level": 70, "confidence": 0.9},
        {"temperature": OVEN | {"range": [80, 110]}},
        values={"intercept": 100, "rate": -0.02, "effect": {"temperature": 0.5}, "sigma": 2},
        test={"units": 12, "duration": 600},
        plans={"mine": {"conditions": conditions}},
    )
    time, celsius = np.repeat(cells, 4, axis=0).T
    responses = np.random.default_rng(2).normal(100 - 0.02 * time * np.exp(0.5 * x_of(celsius)), 2, (300, 12))
    expected = share_demonstrated(study, ({"time": time, "temperature": celsius, "response": y} for y in responses))
    assert 0.2 < expected < 0.9
    assert_allclose(study.plan(only="mine")["mine"].p_demonstrated, expected, atol=0.07)


@pytest.mark.parametrize(("failure_level", "is_ever_reached"), [(50, False), (78.2, False), (78.4, True)])
def test_a_path_that_levels_off_short_of_failure_meets_a_requirement_on_its_life(failure_level, is_ever_reached):
    """By SciPy, the signed roots of a 0.1 quantile that ends at 78.2 and 78.4 are 1.55 and 1.22. The cut is 1.28."""
    goal = GOAL | {"failure_level": failure_level, "requirement": 1000}
    study = study_of({"kind": "destructive", "path": "asymptotic"}, goal, {"temperature": OVEN})
    time, celsius = np.repeat([(t, level) for t in (0, 100, 300, 1000) for level in (80, 110)], 3, axis=0).T
    path = 100 - 20 * -np.expm1(-0.003 * time * np.exp(0.5 * x_of(celsius)))
    fit = study.fit({"time": time, "temperature": celsius, "response": np.random.default_rng(1).normal(path, 2)})
    assert fit.goal.demonstrated
    assert (fit.to_dict()["goal"]["bound"] is not None) == is_ever_reached
    assert ("rule out that it is ever reached" in " ".join(str(fit).split())) != is_ever_reached


@pytest.mark.parametrize("tables", [{"modes": {"a": {}, "b": {}}}, {"factor": {"lot": {"use": "B"}}}])
def test_the_chi_squared_bound_holds_for_modes_and_for_one_level(tables):
    data = {"time": [300, 450, 800, 1000], "failed": [1, 1, 1, 0], "count": [1, 1, 1, 9]}
    if "modes" in tables:
        data["cause"] = ["a", "b", "a", ""]
    else:
        data = {key: cells * 2 for key, cells in data.items()} | {
            "lot": list("AAAABBBB"),
            "count": [4, 2, 1, 3, 1, 1, 1, 9],
        }
    fit = study_of({"kind": "life", "distribution": "exponential"}, GOAL | {"requirement": 100}, **tables).fit(data)
    assert_allclose(fit.goal.bound, -np.log(0.9) * 2 * 10_550 / stats.chi2.ppf(0.9, 8), rtol=1e-4)


def test_a_plan_for_one_level_has_the_chance_of_passing_of_that_level_alone():
    values, lots = {"mu": 7.3, "sigma": 0.5}, {"lot": {"levels": ["A", "B"], "use": "B"}}
    both = scale_alone("weibull", 330, values=values, factor=lots, **plan_of(15, 1000, [{"lot": "A"}, {"lot": "B"}]))
    alone = scale_alone("weibull", 330, values=values, **plan_of(15, 1000))
    chances = [study.plan(only="mine")["mine"].p_demonstrated for study in (both, alone)]
    assert 0.2 < chances[1] < 0.85
    assert_allclose(*chances, atol=0.03)


@pytest.mark.parametrize("drift", [-0.004, 0.004, 0.02, 0.05])
def test_a_lot_that_drifts_away_from_the_limit_does_not_fail_the_others(drift):
    """Its bound is where the likelihood's one-sided band about its line meets the limit, if it ever does."""
    time, lot = np.tile([0.0, 3, 6, 12, 18, 24], 2), np.repeat([0, 1], 6)
    design = np.column_stack([(lot == each) * column for each in (0, 1) for column in (1, time)])
    noise = np.random.default_rng(1).normal(0, 0.3, 12)
    noise -= design @ np.linalg.lstsq(design, noise, rcond=None)[0]
    goal = {"quantile": 0.5, "failure_level": 95, "requirement": 24}
    data = {"lot": lot, "time": time, "response": design @ [100, drift, 100, -0.12] + noise}
    fit = study_of({"kind": "destructive"}, goal, factor={"lot": {}}).fit(data)
    assert fit.goal.demonstrated
    assert fit.goal.bound_levels.lot == "1"
    ages = np.geomspace(24, 1e6, 20_000)
    variance = noise @ noise * (1 / 6 + (ages - 10.5) ** 2 / np.sum((time[:6] - 10.5) ** 2))
    is_past = 100 + drift * ages - np.sqrt(variance * np.expm1(stats.norm.ppf(0.95) ** 2 / 12)) < 95
    assert_allclose(fit.factors.lot.levels["0"].goal.bound, ages[is_past].min(initial=np.inf), rtol=2e-3)

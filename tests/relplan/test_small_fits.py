"""What goes wrong in a fit to few data: its direction, its checks, and the ends of its intervals."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats
from support.plain_studies import OVEN, stopped, study_of, warnings_of, x_of

import relplan

STRESS = {"temperature": OVEN}
ON_LOG_TIME = {"kind": "repeated", "time_scale": "log"}
BY_A_YEAR = {"estimate": "fraction_failed", "time": 8760}


def drifts(seed, sign=1):
    """Readings near 10 that drift with log time, and faster when hot. Extrapolated to use, the drift may turn round."""
    rng = np.random.default_rng(seed)
    unit, time, celsius = np.repeat(np.arange(6), 4), np.tile([10, 30, 100, 300], 6), np.repeat([90, 110], 3)
    rates = rng.normal(0.25 + 0.055 * x_of(celsius), 0.04)
    response = rng.normal(rng.normal(0, 0.1, 6)[unit] + rates[unit] * np.log(time), 0.05)
    return {"unit": unit, "temperature": celsius[unit], "time": time, "response": 10 + sign * response}


@pytest.mark.parametrize("sign", [1, -1])
def test_on_log_time_failure_lies_the_way_that_the_readings_move(sign):
    study, turned = study_of(ON_LOG_TIME, BY_A_YEAR | {"failure_level": 10 + 6 * sign}, STRESS), 0
    for seed in range(12):
        fit = study.fit(drifts(seed, sign))
        value = {name: fit.estimates[name]["value"] for name in ("intercept", "rate", "rate_shift.temperature")}
        first, second, rho = (fit.estimates[name]["value"] for name in ("sd_intercept", "sd_rate", "correlation"))
        rate, tau = value["rate"] + value["rate_shift.temperature"] * x_of(40), np.log(8760)
        spread = np.sqrt(first**2 + 2 * rho * first * second * tau + (second * tau) ** 2)
        expected = stats.norm.sf(6, sign * (value["intercept"] + rate * tau - 10), spread)
        assert_allclose(fit.goal.value, expected, rtol=1e-6, atol=1e-12)
        assert "direction_assumed" not in warnings_of(fit)
        turned += sign * rate < 0
    assert turned


def test_readings_that_move_away_from_the_failure_level_leave_the_direction_in_doubt():
    study = study_of(ON_LOG_TIME, BY_A_YEAR | {"failure_level": 4}, STRESS)
    fit = study.fit(drifts(0))
    assert fit.goal.value < 0.01
    assert "falls" in warnings_of(fit)["direction_assumed"]
    values = {"intercept": 10, "rate": 0.25, "rate_shift": {"temperature": 0.01}, "sigma": 0.05}
    told = study.replace(values=values | {"sd_intercept": 0.1, "sd_rate": 0.04, "correlation": 0}).fit(drifts(0))
    assert_allclose(told.goal.value, 1 - fit.goal.value)
    assert "direction_assumed" not in warnings_of(told)


def test_a_rate_that_is_linear_in_inverse_temperature_is_pointed_out():
    goal = BY_A_YEAR | {"failure_level": 16}
    assert "rate_not_arrhenius" in warnings_of(study_of(ON_LOG_TIME, goal, STRESS).fit(drifts(0)))
    plain = {"temperature": OVEN | {"relation": "linear"}}
    assert "rate_not_arrhenius" not in warnings_of(study_of(ON_LOG_TIME, goal, plain).fit(drifts(0)))


def test_a_fit_says_that_it_ignores_a_prior():
    model, data = {"kind": "life", "distribution": "lognormal"}, {"time": [310.0, 520, 640, 980, 1500]}
    study = study_of(model, {"quantile": 0.5}, values={"mu": 9, "sigma": 0.5})
    fit = study.replace(prior={"mu": 0.01}).fit(data)
    assert_allclose(fit.goal.value, stats.gmean(data["time"]))
    assert "prior_unused" in warnings_of(fit)
    assert "prior_unused" not in warnings_of(study.fit(data))


def f_test(y, narrow, wide):
    small, large = (np.sum((y - design @ np.linalg.lstsq(design, y)[0]) ** 2) for design in (narrow, wide))
    extra, spare = wide.shape[1] - narrow.shape[1], len(y) - wide.shape[1]
    return stats.f.sf((small - large) / extra / (large / spare), extra, spare)


@pytest.mark.parametrize("bend", [0, 0.5, 1.2])
def test_the_check_of_acceleration_is_the_f_test_for_complete_lognormal_lives(bend):
    celsius = np.repeat([80, 100, 120, 140], 3)
    y = np.random.default_rng(0).normal(7 - 0.6 * x_of(celsius) + bend * (celsius == 100), 0.3)
    study = study_of({"kind": "life", "distribution": "lognormal"}, {"quantile": 0.1}, STRESS)
    tests = study.fit({"temperature": celsius, "time": np.exp(y)}).checks().to_dict()["tests"]
    expected = f_test(y, np.column_stack([np.ones(12), x_of(celsius)]), np.repeat(np.eye(4), 3, axis=0))
    assert_allclose(tests["acceleration"]["p_value"], expected, rtol=0.02)


@pytest.mark.parametrize(("bend", "noisier"), [(0, 1), (3, 1), (0, 6)])
def test_the_checks_of_a_twelve_unit_path_are_the_f_test_and_bartletts(bend, noisier):
    time = np.repeat([0, 100, 200, 300], 3)
    y = np.random.default_rng(1).normal(100 - 0.05 * time - bend * (time == 100), np.where(time == 300, noisier, 1))
    model, values = {"kind": "destructive", "known": ["effect"]}, {"effect": {"temperature": 0.5}}
    study = study_of(model, {"quantile": 0.1, "failure_level": 70}, STRESS, values=values)
    tests = study.fit({"time": time, "temperature": np.full(12, 80), "response": y}).checks().to_dict()["tests"]
    expected = f_test(y, np.column_stack([np.ones(12), time]), np.repeat(np.eye(4), 3, axis=0))
    assert_allclose(tests["lack_of_fit"]["p_value"], expected, rtol=0.02)
    assert_allclose(tests["common_sigma"]["p_value"], stats.bartlett(*y.reshape(4, 3)).pvalue, rtol=0.1)


@pytest.mark.slow
def test_twelve_units_seldom_reject_a_true_path_and_still_reject_a_wrong_one():
    study = study_of({"kind": "destructive"}, {"quantile": 0.1, "failure_level": 70}, STRESS)
    time, celsius = np.repeat([(time, level) for time in (100, 300, 600) for level in (80, 100)], 2, axis=0).T
    age, rng = time * np.exp(0.5 * x_of(celsius)), np.random.default_rng(2)

    def rejections(path, count):
        tables = ({"time": time, "temperature": celsius, "response": rng.normal(path, 1)} for _ in range(count))
        return sum("model_rejected" in warnings_of(study.fit(table)) for table in tables)

    assert rejections(100 - 0.02 * age, 100) <= 3
    assert rejections(100 - 40 * (age > 280), 10) >= 9


def test_the_interval_of_a_fraction_near_one_is_the_quantiles_turned_round():
    data = stopped(1000 * np.random.default_rng(3).weibull(3, 15), 1300)
    study = study_of({"kind": "life", "distribution": "weibull"}, {"estimate": "fraction_failed", "time": 2000})
    for time in (2000, 2600, 3500, 5000):
        fit = study.replace({"goal.time": time}).fit(data)
        lower, upper = fit.goal.likelihood
        assert lower < fit.goal.value <= upper
        assert_allclose(fit.quantile(lower).likelihood[1], time, rtol=1e-3)
        assert " 1 to 1" not in str(fit)
    assert "interval: 1 at both ends" in str(study.replace({"goal.time": 1e5}).fit(data))


def fatigue_fit(load, time, use, **goal):
    model = {"kind": "life", "curve": "strohmeyer", "distribution": "weibull"}
    return study_of(model, {"quantile": 0.1} | goal, {"load": {"unit": "MPa", "use": use}}).fit(
        {"load": load, "time": time}
    )


def fatigue_loglik(load, time, use, limit, life=None):
    """The greatest at this limit, and at this 0.1 quantile of life if one is given. It has one peak in the rest."""
    x = np.log((load - limit) / (use - limit))

    def loss(values):
        sigma, log_life = np.exp(values[1]), np.log(life) if life else values[2]
        scale = np.exp(log_life - sigma * np.log(-np.log(0.9)) - values[0] * x / np.ptp(x))
        z = np.log(time / scale) / sigma
        return -np.sum(z - np.exp(z) - np.log(sigma * time))

    start = [1, 0] if life else [1, 0, np.log(time).mean()]
    return -optimize.minimize(loss, start, method="Nelder-Mead", tol=1e-5).fun


def test_an_interval_ends_on_the_higher_of_two_peaks():
    load, time = np.repeat([360, 400, 450, 520], 2), np.array([3989, 556, 836, 474, 737, 344, 168, 99]) * 100.0
    fit = fatigue_fit(load, time, 370)
    limits = 360 - np.geomspace(1e-8, 1e5, 60)
    heights = np.array([fatigue_loglik(load, time, 370, limit, fit.goal.likelihood[0]) for limit in limits])
    assert np.any((heights[1:-1] < heights[:-2]) & (heights[1:-1] < heights[2:])), "a dip should part two peaks"
    assert_allclose(2 * (fit.loglik - heights.max()), stats.chi2.ppf(0.95, 1), atol=0.02)


def test_use_below_the_estimated_fatigue_limit_still_has_a_bound():
    load = np.repeat([360, 400, 450, 520], 3)
    time = np.exp(12 - 1.8 * np.log((load - 300) / 85)) * np.tile([0.55, 0.9, 1.3], 4)
    fit = fatigue_fit(load, time, 280, requirement=1e5)
    assert fit.estimates.limit.value > 280
    assert "goal_undefined" in warnings_of(fit)
    assert fit.goal.demonstrated
    highest = max(fatigue_loglik(load, time, 280, 280 - gap, fit.goal.bound) for gap in np.geomspace(10, 1e5, 60))
    assert_allclose(2 * (fit.loglik - highest), stats.norm.ppf(0.95) ** 2, atol=0.02)


def test_a_peak_is_called_local_if_the_likelihood_rises_higher_towards_an_edge():
    load, time = np.repeat([360, 370, 400, 460, 520], 2), np.array([14.0, 19, 50, 62, 58, 40, 14, 13, 37, 19])
    fit = fatigue_fit(load, time, 380)
    assert_allclose(fatigue_loglik(load, time, 380, fit.estimates.limit.value), fit.loglik, atol=1e-4)
    assert fatigue_loglik(load, time, 380, 360 - 1e-6) > fit.loglik + 0.1
    assert "local_maximum" in warnings_of(fit)


def test_a_path_that_levels_off_short_of_failure_has_no_life():
    values = {"intercept": 100, "amplitude": -20, "rate": 0.005, "effect": {"temperature": 0.5}, "sigma": 1}
    study = study_of(
        {"kind": "destructive", "path": "asymptotic"},
        {"quantile": 0.1, "failure_level": 70, "requirement": 1e4},
        {"temperature": OVEN | {"range": [80, 110]}},
        values=values,
        test={"units": 30, "duration": 600},
    )
    with pytest.raises(relplan.NoAnswerError, match="does not exist"):
        study.plan()

    time, celsius = np.repeat([(time, level) for time in (0, 100, 300, 600) for level in (80, 110)], 4, axis=0).T
    path = 100 + 20 * np.expm1(-0.005 * time * np.exp(0.5 * x_of(celsius)))
    fit = study.fit({"time": time, "temperature": celsius, "response": np.random.default_rng(4).normal(path, 1)})
    assert fit.to_dict()["goal"]["value"] is None
    assert "goal_undefined" in warnings_of(fit)

    scenarios = [{"name": "deep"}, {"name": "shallow", "values": {"amplitude": -20}}]
    robust = study.replace({"values.amplitude": -50}, scenarios=scenarios, plans={"safe": {"find": "robust"}})
    assert robust.plan(only="safe").to_dict()["scenarios_without_goal"] == ["shallow"]

"""The three meanings of a use profile's weights, against closed forms and SciPy's roots."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats
from support.plain_studies import OVEN, stopped, study_of, warnings_of, x_of

import relplan

LEVELS, WEIGHTS = np.array([30.0, 55, 85]), np.array([0.6, 0.3, 0.1])
MEANINGS = ["time", "units", "average"]
WEIBULL = {"kind": "life", "distribution": "weibull"}
VALUES = {"mu": 7.0, "effect": {"temperature": 0.7}, "sigma": 0.5}
TEST = {"units": 60, "duration": 2000}


def oven(meaning, levels=LEVELS, weights=WEIGHTS):
    said = {"use_weights_are": meaning} if meaning else {}
    return {"temperature": OVEN | {"use": list(levels), "use_weights": list(weights), "range": [80, 120]} | said}


def planned(model, goal, stress, values, test=TEST):
    study = study_of(model, goal, stress, values=values, test=test, plans={"even": {"find": "traditional"}})
    return study.plan(only="even")


def time_of(fraction, failed_by):
    return np.exp(optimize.brentq(lambda y: failed_by(np.exp(y)) - fraction, -5, 30, xtol=1e-13))


def tenth_life(meaning, scales, weights, sigma):
    """Of Weibull lives with these characteristic lives at the levels."""
    if meaning == "units":
        return time_of(0.1, lambda time: weights @ -np.expm1(-((time / scales) ** (1 / sigma))))
    scale = 1 / (weights @ (1 / scales)) if meaning == "time" else np.exp(weights @ np.log(scales))
    return scale * (-np.log(0.9)) ** sigma


def life_data():
    celsius = np.repeat([80, 100, 120], 12)
    lives = np.exp(7 - 0.7 * x_of(celsius)) * np.random.default_rng(3).weibull(2, 36)
    return {"temperature": celsius} | stopped(lives, 1200)


@pytest.mark.parametrize("meaning", MEANINGS)
@pytest.mark.parametrize("count", [3, 1000])
def test_a_planned_life(meaning, count):
    levels, weights = np.linspace(20, 85, count), np.linspace(3, 1, count) / (2 * count)
    result = planned(WEIBULL, {"quantile": 0.1}, oven(meaning, levels, weights), VALUES)
    assert_allclose(result.goal.value, tenth_life(meaning, np.exp(7 - 0.7 * x_of(levels)), weights, 0.5), rtol=1e-8)
    assert "use_weights_unstated" not in warnings_of(result)


@pytest.mark.parametrize("meaning", MEANINGS)
def test_a_fitted_life_and_its_bound(meaning):
    data = life_data()
    fit = study_of(WEIBULL, {"quantile": 0.1, "requirement": 2000, "confidence": 0.9}, oven(meaning)).fit(data)
    failed, x = data["status"] == "failed", x_of(data["temperature"])

    def deviance(others, life):
        effect, sigma = others[0], np.exp(others[1])
        scale = life / tenth_life(meaning, np.exp(-effect * x_of(LEVELS)) * 1e3, WEIGHTS, sigma) * 1e3
        z = (np.log(data["time"] / scale) + effect * x) / sigma
        return 2 * (fit.loglik - np.sum(failed * (z - np.log(sigma * data["time"])) - np.exp(z)))

    def profile(life):
        return optimize.minimize(deviance, [0.7, -0.7], args=(life,), method="Nelder-Mead", tol=1e-6).fun

    assert_allclose(profile(fit.goal.value), 0, atol=1e-5)
    assert_allclose(profile(fit.goal.bound), stats.norm.ppf(0.9) ** 2, atol=2e-3)
    assert_allclose([profile(end) for end in fit.goal.likelihood], stats.chi2.ppf(0.9, 1), atol=2e-3)
    assert fit.goal.demonstrated == (fit.goal.bound >= 2000)


@pytest.mark.parametrize("meaning", ["time", "units"])
def test_a_fraction_failed_undoes_the_quantile(meaning):
    fit = study_of(WEIBULL, {"quantile": 0.1}, oven(meaning)).fit(life_data())
    assert_allclose(fit.fraction_failed(fit.goal.value).value, 0.1, rtol=1e-7)
    assert_allclose(fit.fraction_failed(fit.goal.likelihood[0]).likelihood[1], 0.1, rtol=2e-3)


def test_unstated_weights_are_an_average_and_the_warning_gives_all_three_lives():
    result = planned(WEIBULL, {"quantile": 0.1}, oven(None), VALUES)
    lives = {meaning: tenth_life(meaning, np.exp(7 - 0.7 * x_of(LEVELS)), WEIGHTS, 0.5) for meaning in MEANINGS}
    assert_allclose(result.goal.value, lives["average"])
    assert all(f"gives {life:,.0f}" in warnings_of(result)["use_weights_unstated"] for life in lives.values())


def test_unstated_weights_stand_beside_a_verdict():
    fit = study_of(WEIBULL, {"quantile": 0.1, "requirement": 2000}, oven(None)).fit(life_data())
    strict = study_of(WEIBULL, {"quantile": 0.1, "requirement": 2000}, oven("time")).fit(life_data())
    assert f"with a bound of {strict.goal.bound:,.0f}" in warnings_of(fit)["use_weights_unstated"]
    assert "Caution: The study does not say" in str(fit)


def test_a_duty_cycle_of_one_stress_in_a_mix_of_another():
    volts, shares = np.array([10.0, 14]), np.array([0.75, 0.25])
    supply = {"relation": "log", "unit": "V", "use": list(volts), "use_weights": list(shares), "reference": 10}
    stress = oven("time") | {"volts": supply | {"use_weights_are": "units", "range": [15, 30]}}
    result = planned(WEIBULL, {"quantile": 0.1}, stress, VALUES | {"effect": {"temperature": 0.7, "volts": 3}})
    cycled = np.exp(7) / (WEIGHTS @ np.exp(0.7 * x_of(LEVELS)))
    assert_allclose(result.goal.value, tenth_life("units", cycled * (10 / volts) ** 3, shares, 0.5), rtol=1e-8)


@pytest.mark.parametrize("meaning", ["time", "units"])
def test_a_load_below_the_fatigue_limit_does_no_damage(meaning):
    load = {"unit": "MPa", "use": [250, 340, 400], "use_weights": [5, 3, 2], "use_weights_are": meaning}
    values = {"a": 20, "b": 1.8, "limit": 300, "sigma": 0.4}
    stress, test = {"load": load | {"range": [350, 600]}}, {"units": 30, "duration": 1e6}
    result = planned(WEIBULL | {"curve": "strohmeyer"}, {"quantile": 0.1}, stress, values, test)
    scales = np.exp(20 - 1.8 * np.log([40, 100]))
    assert_allclose(result.goal.value, tenth_life(meaning, scales, np.array([0.3, 0.2]), 0.4), rtol=1e-8)
    assert "250 MPa" in warnings_of(result)["use_below_limit"]


def test_a_mix_that_is_mostly_below_the_fatigue_limit_has_no_median():
    load = {"unit": "MPa", "use": [250, 400], "use_weights": [7, 3], "use_weights_are": "units", "range": [350, 600]}
    values, test = {"a": 20, "b": 1.8, "limit": 300, "sigma": 0.4}, {"units": 30, "duration": 1e6}
    with pytest.raises(relplan.NoAnswerError):
        planned(WEIBULL | {"curve": "strohmeyer"}, {"quantile": 0.5}, {"load": load}, values, test)


@pytest.mark.parametrize("meaning", MEANINGS)
@pytest.mark.parametrize(("time_scale", "power"), [("linear", 1), ("sqrt", 0.5)])
@pytest.mark.parametrize("path", ["linear", "asymptotic"])
def test_a_path_ages_by_its_clock(meaning, time_scale, power, path):
    """An effect multiplies the transformed time, so on the clock it is 1 / power times as large."""
    values = {"intercept": 100, "effect": {"temperature": 0.4}, "sigma": 3}
    values |= {"rate": -0.05} if path == "linear" else {"rate": 0.002, "amplitude": -60}
    model = {"kind": "destructive", "path": path, "time_scale": time_scale}
    result = planned(model, {"quantile": 0.1, "failure_level": 70}, oven(meaning), values)

    def failed_by(clock):
        return stats.norm.sf(30, 0.05 * clock**power if path == "linear" else -60 * np.expm1(-0.002 * clock**power), 3)

    speeds = np.exp(0.4 * x_of(LEVELS) / power)
    expected = {
        "time": time_of(0.1, failed_by) / (WEIGHTS @ speeds),
        "units": time_of(0.1, lambda time: WEIGHTS @ failed_by(time * speeds)),
        "average": time_of(0.1, failed_by) / np.exp(WEIGHTS @ np.log(speeds)),
    }
    assert_allclose(result.goal.value, expected[meaning], rtol=1e-7)


def test_a_mix_of_units_that_are_read_repeatedly():
    values = {"intercept": 10, "rate": 0.012, "rate_shift": {"temperature": 0.002}, "sigma": 0.3}
    values |= {"sd_intercept": 0.5, "sd_rate": 0.001, "correlation": 0}
    test = {"units": 12, "readings": [0, 200, 400]}
    result = planned({"kind": "repeated"}, {"quantile": 0.1, "failure_level": 16}, oven("units"), values, test)
    rates = 0.012 + 0.002 * x_of(LEVELS)
    expected = time_of(0.1, lambda time: WEIGHTS @ stats.norm.sf(16, 10 + rates * time, np.hypot(0.5, 0.001 * time)))
    assert_allclose(result.goal.value, expected, rtol=1e-7)


@pytest.mark.parametrize("meaning", ["time", "units"])
def test_a_large_test_is_as_precise_as_its_plan_says(meaning):
    test, plans = TEST | {"units": 600}, {"even": {"find": "traditional"}}
    study = study_of(WEIBULL, {"quantile": 0.1}, oven(meaning), values=VALUES, test=test, plans=plans)
    found = study.simulate("even", trials=1500, workers=1)
    assert_allclose(found.sd_log, found.ase_log, rtol=0.07)
    assert_allclose(found.coverage.likelihood, 0.95, atol=0.02)

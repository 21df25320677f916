"""The mean life, against SciPy's distributions and quadrature."""

import numpy as np
import pytest
from scipy import integrate, stats
from scipy.special import expit

import relplan

OVEN = {"heat": {"relation": "linear", "use": 0, "range": [0, 2]}}
TEST = {"units": 40, "duration": 3000}
LIVES = 1000 * np.random.default_rng(1).weibull(1.7, 150)


def study(distribution, model=(), goal=(), **tables):
    model = {"kind": "life", "distribution": distribution} | dict(model)
    goal = {"estimate": "mean_life"} | dict(goal)
    return relplan.Study.from_dict({"format": 1, "time_unit": "hours", "model": model, "goal": goal} | tables)


def planned(distribution, **tables):
    return study(distribution, test=TEST, **tables).plan(only="optimum", rehearse=False).goal.value


def area_under(reliability):
    return integrate.quad(lambda x: reliability(np.exp(x)) * np.exp(x), -20, 200, points=np.arange(20), limit=500)[0]


@pytest.mark.parametrize(
    ("distribution", "life"),
    [
        ("weibull", lambda mu, sigma: stats.weibull_min(1 / sigma, scale=np.exp(mu))),
        ("exponential", lambda mu, sigma: stats.expon(scale=np.exp(mu))),
        ("lognormal", lambda mu, sigma: stats.lognorm(sigma, scale=np.exp(mu))),
        ("loglogistic", lambda mu, sigma: stats.fisk(1 / sigma, scale=np.exp(mu))),
        ("normal", stats.norm),
        ("sev", stats.gumbel_l),
        ("logistic", stats.logistic),
    ],
)
def test_the_mean_and_its_standard_error_are_the_distributions(distribution, life):
    fit = study(distribution).fit({"time": LIVES})
    values, count = np.array([fit.estimates.mu.value, fit.estimates.sigma.value]), len(fit.covariance.names)
    slopes = [(life(*values + step).mean() - life(*values - step).mean()) / 2e-5 for step in 1e-5 * np.eye(2)[:count]]
    for found in (fit.goal, fit.derived.mean_life):
        assert found.value == pytest.approx(life(*values).mean())
        assert found.se**2 == pytest.approx(slopes @ np.array(fit.covariance.matrix) @ slopes, rel=1e-4)


def test_an_mtbf_has_the_chi_squared_bound_when_a_clock_stopped_the_test():
    data = {"time": [300, 800, 1000], "status": ["failed", "failed", "censored"], "count": [1, 1, 18]}
    fit = study("exponential", goal={"requirement": 3000, "confidence": 0.9}).fit(data)
    assert fit.goal.bound == pytest.approx(2 * 19_100 / stats.chi2.ppf(0.9, 6), rel=1e-4)
    assert "the MTBF is at least 3,000 hours" in str(fit)


def test_a_demonstration_of_an_mtbf_needs_the_classical_time_on_test():
    tables = {"test": {"duration": 100}, "plans": {"show": {"find": "demonstration"}}}
    plans = study("exponential", goal={"requirement": 3000, "confidence": 0.9}, **tables).plan()
    assert plans["show"].conditions[0].units == np.ceil(-np.log(0.1) * 3000 / 100)


@pytest.mark.parametrize(
    ("distribution", "surviving", "sigmas"),
    [
        ("weibull", lambda z: np.exp(-np.exp(z)), (1.5, 0.05)),
        ("loglogistic", lambda z: expit(-z), (1.8, 1.9)),
    ],
)
def test_modes_give_the_mean_of_the_first_failure(distribution, surviving, sigmas):
    modes = {"a": {"values": {"mu": 7, "sigma": sigmas[0]}}, "b": {"values": {"mu": 7.5, "sigma": sigmas[1]}}}
    with np.errstate(over="ignore"):
        area = area_under(lambda time: surviving((np.log(time) - [7, 7.5]) / sigmas).prod())
    assert planned(distribution, modes=modes) == pytest.approx(area, rel=1e-4)


def test_a_fit_with_modes_derives_that_mean():
    fit = study("weibull", modes={"a": {}, "b": {}}).fit({"time": LIVES, "cause": ["a", "b", "b"] * 50})
    assert (fit.derived.mean_life.value, fit.derived.mean_life.se) == pytest.approx((fit.goal.value, fit.goal.se))
    assert fit.goal.value == pytest.approx(LIVES.mean(), rel=0.01)


@pytest.mark.parametrize(
    ("meaning", "mean_of"),
    [("units", np.mean), ("time", stats.hmean), ("average", stats.gmean)],
    ids=["units", "time", "average"],
)
def test_a_use_profile_combines_the_levels_means(meaning, mean_of):
    stress = {"heat": OVEN["heat"] | {"use": [0, 1], "use_weights": [1, 1], "use_weights_are": meaning, "reference": 0}}
    found = planned("lognormal", stress=stress, values={"mu": 9, "sigma": 0.6, "effect": {"heat": 1}})
    assert found == pytest.approx(mean_of(np.exp(np.array([9, 8]) + 0.18)))


def test_a_history_adds_up_its_damage():
    steps = {"segments": [{"duration": 4000, "heat": 0}, {"duration": 1000, "heat": 1}]}
    values = {"mu": 9, "sigma": 0.5, "effect": {"heat": 1}}
    found = planned("weibull", stress=OVEN, values=values, histories={"steps": steps}, goal={"history": "steps"})
    life = stats.weibull_min(2, scale=np.exp(9))
    assert found == pytest.approx(area_under(lambda t: life.sf(t + (np.e - 1) * max(t - 4000, 0))), rel=1e-4)


def test_ramps_that_repeat_have_a_mean():
    """The nodes of the area reach times at which rounding is longer than a period."""
    cycle = {"segments": [{"duration": 3000, "heat": [20, 60]}, {"duration": 3000, "heat": [60, 20]}], "repeat": True}
    oven = {"heat": {"relation": "arrhenius", "unit": "C", "use": 40, "range": [40, 90]}}
    values = {"mu": 9, "sigma": 0.5, "effect": {"heat": 0.7}}
    tables = {"stress": oven, "values": values, "histories": {"cycle": cycle}, "goal": {"history": "cycle"}}
    fit = study("weibull", {"known": ["effect"]}, **tables).fit({"time": 8 * LIVES, "heat": np.full(len(LIVES), 40)})
    hours = np.arange(0, 60_000, 5.0)
    speed = np.exp(0.7 * 11605 * (1 / 313.15 - 1 / (333.15 - np.abs(hours % 6000 - 3000) / 75)))
    life = stats.weibull_min(1 / fit.estimates.sigma.value, scale=np.exp(fit.estimates.mu.value))
    area = integrate.trapezoid(life.sf(integrate.cumulative_trapezoid(speed, hours, initial=0)), hours)
    assert fit.goal.value == pytest.approx(area, rel=1e-3)
    assert fit.goal.likelihood == pytest.approx(fit.goal.wald, rel=0.02)


def test_an_infinite_mean_is_refused_as_a_goal_and_null_as_a_derived_value():
    with pytest.raises(relplan.NoAnswerError, match="infinite, as that of a log-logistic"):
        planned("loglogistic", values={"mu": 7, "sigma": 1.2})
    with pytest.raises(relplan.StudyError, match="subpopulation is infinite"):
        study("weibull", {"subpopulation": True})
    found = study("loglogistic").fit({"time": LIVES**4}).to_dict()
    assert found["goal"]["value"] is found["derived"]["mean_life"]["value"] is None
    assert "infinite" in found["warnings"][0]["message"]


def test_a_demonstration_cannot_weigh_the_means_of_unlike_modes():
    modes = {"a": {"values": {"shape": 1}}, "b": {"values": {"shape": 3}}}
    tables = {"test": {"duration": 100}, "plans": {"show": {"find": "demonstration"}}}
    with pytest.raises(relplan.StudyError, match="with a mean life"):
        study("weibull", goal={"requirement": 3000}, modes=modes, **tables).plan()

"""Goals, fits and simulated tests under histories, against cumulative exposure written out by hand."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats
from support.cumulative_exposure import STRESSES, RandomLifeTest, speed_and_age, time_of_age
from support.independent_fits import highest, standard_error

import relplan
from relplan.analysis.simulate import simulate
from relplan.plans.conditions import Condition
from relplan.run import Run

STEPS = {"segments": [{"duration": 400, "temperature": 100}, {"duration": 200, "temperature": [120, 150]}]}
CYCLE = {"segments": [{"duration": 7, "temperature": 100}, {"duration": 3, "temperature": [110, 150]}], "repeat": True}
OVEN = {
    "format": 1,
    "time_unit": "hours",
    "stress": {"temperature": STRESSES["temperature"]},
    "histories": {"steps": STEPS, "cycle": CYCLE},
    "model": {"kind": "life", "distribution": "weibull"},
    "goal": {"quantile": 0.1},
}


def parameters_of(fit):
    *curve, sigma = fit._record.model.vector
    return np.array([*curve, np.log(sigma)])


@pytest.mark.parametrize("seed", [8, 11, 25])
def test_random_fits_match_the_likelihood_written_out(seed):
    test = RandomLifeTest(seed)
    fit = relplan.Study.from_dict(test.study).fit(test.data)
    at, is_smoothed = parameters_of(fit), fit.goal.value > test.period_in_use
    assert_allclose(fit.loglik, test.loglik(at), atol=1e-6)
    assert_allclose(optimize.approx_fprime(at, test.loglik, 1e-6), 0, atol=0.01)
    assert_allclose(fit.goal.value, test.goal(at), rtol=1e-7)
    se_log = standard_error(test.loglik, lambda p: np.log(test.goal(p, is_smoothed)), at)
    assert_allclose(fit.goal.se / fit.goal.value, se_log, rtol=3e-3)


def test_the_likelihood_interval_under_a_cycle_is_exact():
    test = RandomLifeTest(11, units=12)
    test.histories["use"] = CYCLE
    test.has_use_history = True
    fit = relplan.Study.from_dict(test.study).fit(test.data)
    (mu, *others), lower = parameters_of(fit), fit.goal.likelihood[0]

    def fall(rest):  # the goal has a kink in each cycle, which a constrained search would catch on
        held = optimize.brentq(lambda m: test.goal(np.array([m, *rest])) - lower, mu - 3, mu + 3)
        return fit.loglik - test.loglik(np.array([held, *rest]))

    least = optimize.minimize(fall, others, method="Nelder-Mead", options={"xatol": 1e-3, "fatol": 1e-5}).fun
    assert_allclose(2 * least, stats.chi2.ppf(0.95, 1), atol=1e-3)


@pytest.mark.parametrize("power", [0.5, 4, 16])
def test_life_on_a_ramp_from_zero_is_weibull(power):
    """The age is t^(power + 1) / (power + 1) on a ramp of one reference level in each unit of time."""
    study = OVEN | {
        "stress": {"voltage": {"relation": "log", "reference": 1, "range": [1, 2]}},
        "histories": {"ramp": {"segments": [{"duration": 50, "voltage": [0, 50]}]}},
        "values": {"mu": 3, "effect": {"voltage": power}, "sigma": 0.7},
        "goal": {"quantile": 0.1, "history": "ramp"},
        "test": {"units": 500, "duration": 30},
        "plans": {"two": {"conditions": [{"voltage": 1, "units": 250}, {"voltage": 1.2, "units": 250}]}},
    }
    life = stats.weibull_min((power + 1) / 0.7, scale=((power + 1) * np.exp(3)) ** (1 / (power + 1)))
    assert_allclose(relplan.Study.from_dict(study).plan(rehearse=False).goal.value, life.ppf(0.1), rtol=1e-5)


def test_a_failure_at_a_step_has_the_level_that_ends_there():
    study = OVEN | {
        "histories": {"h": {"segments": [{"duration": 0.1, "temperature": t} for t in (90, 100, 110, 150)]}}
    }
    study |= {"values": {"effect": {"temperature": 0.7}}, "model": OVEN["model"] | {"known": ["effect"]}}

    def loglik(time):
        return relplan.Study.from_dict(study).fit({"time": [0.15, time, 0.35], "history": ["h"] * 3}).loglik

    assert_allclose(loglik(0.1 + 0.1 + 0.1), loglik(0.3 - 1e-9), atol=1e-6)
    assert loglik(0.3 + 1e-9) > loglik(0.3) + 1


def test_a_profile_that_rounding_ends_is_open():
    """With no failure in the first steps, those may have done nearly all the damage."""
    segments = zip((287, 187, 113, 112), (105, 107, 149, 152), strict=True)
    study = OVEN | {"histories": {"h": {"segments": [{"duration": d, "temperature": t} for d, t in segments]}}}
    time = np.array([483, 554, 566.1, 599.4, 605, 621.1, 628.5, 699, 699, 699])
    study["model"] = {"kind": "life", "distribution": "lognormal"}
    fit = relplan.Study.from_dict(study).fit({"time": time, "censored": time == 699, "history": ["h"] * 10})
    assert fit.goal.likelihood[0] == 0


def test_blocks_below_a_fatigue_limit_do_no_damage():
    rng, loads = np.random.default_rng(3), np.array([[150, 300], [230, 260], [190, 400]])
    rows, z = np.repeat(np.arange(3), 40), rng.normal(size=120)

    def rates(a, b, limit):
        return np.where(loads > limit, np.exp(-a) * np.abs(loads - limit) ** b, 0)[rows]

    def damage_and_rate(values, time):
        (low, high), (periods, phase) = rates(*values).T, np.divmod(time, 100)
        damage = periods * (80 * low + 20 * high) + low * np.minimum(phase, 80) + high * np.maximum(phase - 80, 0)
        return damage, np.where(phase > 80, high, low)

    def loglik(p):
        damage, rate = damage_and_rate(p[:3], time)
        return np.sum(stats.norm.logpdf(np.log(damage), 0, np.exp(p[3])) + np.log(rate / damage))

    short, time = np.zeros(120), np.full(120, 1e9)
    for _ in range(60):
        is_failed = damage_and_rate((18, 2, 200), middle := (short + time) / 2)[0] > np.exp(0.3 * z)
        short, time = np.where(is_failed, short, middle), np.where(is_failed, middle, time)
    blocks = [[{"duration": 80, "load": low}, {"duration": 20, "load": high}] for low, high in loads]
    study = OVEN | {
        "stress": {"load": {"use": 250}},
        "histories": {f"h{k}": {"segments": each, "repeat": True} for k, each in enumerate(blocks)},
        "model": {"kind": "life", "distribution": "lognormal", "curve": "strohmeyer"},
    }
    fit = relplan.Study.from_dict(study).fit({"time": time, "history": [f"h{k}" for k in rows]})
    top, at = highest(loglik, [18, 2, 200, np.log(0.3)])
    assert_allclose(fit.loglik, top, atol=1e-4)
    assert_allclose(fit.estimates.limit.value, at[2], rtol=1e-3)


def test_modes_and_factors_add_up_under_histories():
    rng, units = np.random.default_rng(1), 48
    names, lots = np.tile(["steps", "cycle"], units // 2), np.repeat([0, 1], units // 2)
    truth = np.array([[6, 0.8, 0.3, np.log(0.5)], [6.2, 0.3, -0.2, np.log(0.7)]])  # mu, effect, lot 1's, log sigma

    def life(mode, name, lot):
        mu, effect, difference, log_sigma = mode
        age = np.exp(mu + lot * difference) * rng.exponential() ** np.exp(log_sigma)
        return time_of_age(OVEN["histories"][name], {"temperature": effect}, age)

    lives = np.array([[life(mode, *unit) for mode in truth] for unit in zip(names, lots, strict=True)])
    time, cause = lives.min(axis=1), lives.argmin(axis=1)

    def loglik(p, mode):
        both = [speed_and_age(each, {"temperature": p[1]}, time) for each in (STEPS, CYCLE)]
        speed, age = np.where(names == "steps", *both)
        z = (np.log(age) - p[0] - p[2] * lots) / np.exp(p[3])
        return np.sum((cause == mode) * (z - p[3] + np.log(speed / age)) - np.exp(z))

    study = relplan.Study.from_dict(OVEN | {"factor": {"lot": {}}, "modes": {"a": {}, "b": {}}})
    fit = study.fit({"time": time, "history": names, "lot": lots, "cause": np.array(["a", "b"])[cause]})
    assert_allclose(fit.loglik, sum(highest(lambda p, k=k: loglik(p, k), truth[k])[0] for k in (0, 1)), atol=1e-5)


VALUES = {"mu": 6, "effect": {"temperature": 0.8}, "sigma": 0.5}


@pytest.mark.parametrize(
    "changes",
    [
        {"values": VALUES},
        {"values": VALUES, "model": {"distribution": "lognormal"}, "test": {"inspections": [200, 400, 450, 500]}},
        {"values": VALUES | {"susceptible": 0.7}, "model": {"subpopulation": True}},
        {"modes": {"a": {"values": VALUES}, "b": {"values": VALUES | {"effect": {"temperature": 0.4}}}}},
    ],
)
def test_large_simulated_tests_cover_the_truth(changes):
    definition = relplan.Study.from_dict(OVEN).replace(changes)._definition
    model = definition.model
    conditions = [Condition(time=650, levels=(), history=each, units=300) for each in model.histories.values()]
    conditions.append(Condition(time=650, levels=(140.0,), units=100))
    found = simulate(model, definition.goal, conditions, 300, Run(seed=1, executor=1))
    assert found.failed == 0
    assert abs(np.log(found.median / found.truth)) < 0.25 * found.sd_log
    assert_allclose([found.wald_coverage, found.likelihood_coverage], 0.95, atol=0.04)


def ratio_interval(use):
    test = RandomLifeTest(11, units=14)
    test.histories["use"], test.data["lot"] = use, np.tile(["A", "B"], 21)
    study = relplan.Study.from_dict(test.study | {"factor": {"lot": {}}})
    return study.replace({"goal.ratio": {"lot": "B"}, "goal.history": "use"}).fit(test.data).goal.likelihood


def test_a_ratio_of_lives_under_a_cycle_nears_that_under_its_mix():
    """Under a mix, the ratio is that of the scales, and is held by one smooth equation."""
    mixed = ratio_interval({"mix": [{"share": 7, "temperature": 90}, {"share": 3, "temperature": 130}]})
    for hours, tolerance in ((0.001, 2e-4), (1, 0.05)):
        cycle = [{"duration": 7 * hours, "temperature": 90}, {"duration": 3 * hours, "temperature": 130}]
        assert_allclose(ratio_interval({"segments": cycle, "repeat": True}), mixed, rtol=tolerance)

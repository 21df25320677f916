"""Fits with several failure modes, against likelihoods written out in SciPy."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize
from support.independent_fits import STANDARD, assert_same_goal, highest, life_loglik
from support.plain_studies import OVEN, study_of, warnings_of, x_of

import relplan

DISTRIBUTIONS = {"bond": "weibull", "attach": "lognormal", "seal": "loglogistic"}
TRUTH = np.array([(7.5, 0.9, -0.7), (7.2, 0.4, -0.4), (7.6, 0.6, -1.0)])  # mu, the effect and log sigma
MODES = {name: {"distribution": each} for name, each in DISTRIBUTIONS.items()}


def packages(seed=1, truth=TRUTH):
    random, celsius = np.random.default_rng(seed), np.repeat([70, 90, 110], 40)
    lives = [
        np.exp(mu - effect * x_of(celsius) + np.exp(s) * STANDARD[name].rvs(size=120, random_state=random))
        for name, (mu, effect, s) in zip(DISTRIBUTIONS.values(), truth, strict=True)
    ]
    first = np.min(lives, axis=0)
    cause = np.where(first < 2000, np.array(list(DISTRIBUTIONS))[np.argmin(lives, axis=0)], "")
    return {"temperature": celsius, "time": np.minimum(first, 2000), "cause": cause}


def study(goal, oven=OVEN):
    return study_of({"kind": "life"}, goal, {"temperature": oven}, modes=MODES)


def loglik_of(data):
    def loglik(p):
        x = x_of(data["temperature"])
        return sum(
            life_loglik(each, data["time"], data["cause"] == name, mu - effect * x, np.exp(s))
            for (name, each), (mu, effect, s) in zip(DISTRIBUTIONS.items(), p.reshape(3, 3), strict=True)
        )

    return loglik


def failed_by(time, p, modes=DISTRIBUTIONS, use=(40,)):
    """With equal shares of the time at each level of `use`."""
    surviving = [
        STANDARD[each].sf((np.log(time * np.exp(effect * x_of(use)).mean()) - mu) / np.exp(s))
        for (name, each), (mu, effect, s) in zip(DISTRIBUTIONS.items(), p.reshape(3, 3), strict=True)
        if name in modes
    ]
    return 1 - np.prod(surviving)


def b10(**given):
    return lambda p: np.exp(optimize.brentq(lambda g: failed_by(np.exp(g), p, **given) - 0.1, 0, 20, xtol=1e-13))


@pytest.fixture(scope="module")
def reference():
    loglik = loglik_of(packages())
    return loglik, highest(loglik, TRUTH.ravel())


@pytest.mark.slow
def test_the_first_failure_of_three_modes_and_life_with_one_cured(reference):
    (loglik, top), fit = reference, study({"quantile": 0.1}).fit(packages())
    assert_allclose([fit.loglik, sum(mode.loglik for mode in fit.modes.values())], top[0], atol=1e-6)
    assert_same_goal(fit.goal, loglik, b10(), top)
    assert_allclose(fit.modes.bond.goal.value, b10(modes=["bond"])(top[1]), rtol=1e-4)
    assert_allclose(fit.modes.attach.goal_if_cured.value, b10(modes=["bond", "seal"])(top[1]), rtol=1e-4)
    assert fit.estimates == {}
    assert fit.warnings == ()


def test_a_fraction_failed_by_some_modes_under_a_duty_cycle(reference):
    goal = {"estimate": "fraction_failed", "time": 3000, "modes": ["bond", "seal"]}
    fit = study(goal, OVEN | {"use": [30, 60], "use_weights_are": "time"}).fit(packages())
    assert_same_goal(fit.goal, reference[0], lambda p: failed_by(3000, p, ["bond", "seal"], (30, 60)), reference[1])


def test_a_mode_is_a_fit_of_its_own_and_is_stored_with_the_rest(tmp_path):
    data = packages()
    fit = study({"quantile": 0.1}).fit(data)
    censored = data | {"status": np.where(data.pop("cause") == "attach", "failed", "suspended")}
    censored.pop("cause", None)
    alone = study_of({"kind": "life", "distribution": "lognormal"}, {"quantile": 0.1}, {"temperature": OVEN}).fit(
        censored
    )
    fit.save(tmp_path / "fit.json")
    for each in (fit, pickle.loads(pickle.dumps(fit)), relplan.load_result(tmp_path / "fit.json")):
        assert each.to_dict() == fit.to_dict()
        assert_allclose(each.mode("attach").quantile(0.5).likelihood, alone.quantile(0.5).likelihood)
        assert_allclose(each.quantile(0.1).likelihood, fit.goal.likelihood, rtol=1e-5)
    assert fit.mode("attach").checks().tests == alone.checks().tests
    with pytest.raises(relplan.InputError, match=r"mode\('bond'\).residuals"):
        fit.residuals()
    assert fit.to_study().to_dict()["modes"]["seal"]["values"]["sigma"] == fit.modes.seal.estimates.sigma.value


def test_a_mode_that_never_showed_matters_only_if_the_goal_needs_it():
    data = packages(truth=TRUTH + np.array([[0], [0], [1]]) * [30, 0, 0])
    with pytest.raises(relplan.NoAnswerError, match=r"Mode seal: .*no unit failed by it"):
        study({"quantile": 0.1}).fit(data)
    fit = study({"quantile": 0.1, "modes": ["bond", "attach"]}).fit(data)
    assert fit.goal.value == study({"quantile": 0.1}).replace({"modes.seal": None}).fit(data).goal.value
    assert (fit.modes.seal.failures, fit.modes.seal.goal) == (0, None)
    assert "seal" in warnings_of(fit)["mode_not_fitted"]
    assert pickle.loads(pickle.dumps(fit)).to_dict() == fit.to_dict()


@pytest.mark.parametrize(("gap", "is_warned"), [(500, True), (1, False)])
def test_wide_inspections_hide_the_order_of_the_modes(gap, is_warned):
    data = packages()
    start = np.floor(data["time"] / gap) * gap
    data |= {"time": start, "time_end": np.where(data["cause"] == "", np.nan, start + gap)}
    fit = study({"quantile": 0.1}).fit(data)
    assert ("modes_inspected" in warnings_of(fit)) == is_warned
    if not is_warned:
        assert_allclose(fit.goal.value, study({"quantile": 0.1}).fit(packages()).goal.value, rtol=0.01)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"goal.modes": ["bnod"]}, r"goal.modes: there is no mode 'bnod'.*bond"),
        ({"values.mu": 7}, "each failure mode has its own values"),
        ({"modes.seal.cause": "Bond"}, "modes.seal.cause: mode bond has the same cause"),
        ({"modes.seal.known": ["sigma"]}, r"modes.seal.values.sigma: modes.seal.known holds it"),
        ({"modes.seal.distribution": "normal"}, "normal life is for a study with no stress"),
        ({"model": {"kind": "destructive", "distribution": "normal"}}, "only a life study has failure modes"),
    ],
)
def test_a_fault_in_a_mode_names_its_key(changes, message):
    with pytest.raises(relplan.StudyError, match=message):
        study({"quantile": 0.1}).replace(changes)

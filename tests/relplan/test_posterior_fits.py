"""Fits under `inference = "bayes"`, against closed forms and quadrature."""

import json
import math
import pickle
import sys
from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import stats
from support import combinations

import relplan
from relplan.analysis.calibration import Calibrator

OVEN = {"temperature": {"relation": "arrhenius", "unit": "C", "use": 55}}
ONE_OVEN = {"temperature": [125] * 4, "time": [410, 780, 935, 1000], "status": [*"FFFS"], "count": [1, 1, 1, 5]}
LIVES = np.array([1347, 1842, 1861, 2140, 2568, 3184, 3836, 5894.0])
LOTS = {"time": [100, 300, 500, 200, 400, 900, 1100], "lot": [*"AAABBBB"]}
X = 11605 / (55 + 273.15) - 11605 / (125 + 273.15)


def study(distribution, known=(), **tables):
    model = {"kind": "life", "distribution": distribution, "inference": "bayes", "known": list(known)}
    return relplan.Study.from_dict({"format": 1, "time_unit": "hours", "model": model, **tables})


def codes(result):
    return {warning.code for warning in result.warnings}


def assert_quantiles(cdf, found, probabilities):
    """To four standard errors of 10,000 independent draws."""
    for value, p in zip(found, probabilities, strict=True):
        assert cdf(value) == pytest.approx(p, abs=4 * math.sqrt(p * (1 - p) / 10_000))


@cache
def one_oven():
    prior = {"shape": [1.5, 3], "activation_energy": {"temperature": [0.6, 0.8]}}
    return study("weibull", stress=OVEN, prior=prior, goal={"quantile": 0.1, "requirement": 15_000}).fit(ONE_OVEN)


def one_oven_cdf(life, x=X):
    """Of the B10 life. Given the shape, exposure over eta^shape is gamma(3), and the energy keeps its prior."""
    time, count = np.array(ONE_OVEN["time"], float), np.array(ONE_OVEN["count"])
    scores = np.linspace(-6, 6, 121)
    shape = np.exp(math.log(1.5 * 3) / 2 + scores * math.log(2) / 2 / 1.959964)[:, None]
    exposure = time**shape @ count[:, None]
    weights = (
        stats.norm.pdf(scores)[:, None] * shape**2 * time[:3].prod() ** shape / exposure**3 * stats.norm.pdf(scores)
    )
    on_test = life * np.exp(-x * (0.7 + scores * 0.1 / 1.959964))
    return (weights * stats.gamma.sf(-math.log(0.9) * exposure / on_test**shape, 3)).sum() / weights.sum()


def test_one_oven_has_the_posterior_that_quadrature_gives():
    found = one_oven().posterior
    goal = found.goal
    assert_quantiles(one_oven_cdf, [goal.median, *goal.interval, goal.bound], [0.5, 0.025, 0.975, 0.05])
    assert goal.p_requirement == pytest.approx(1 - one_oven_cdf(15_000), abs=0.005)
    assert goal.demonstrated
    assert found.ess >= 10_000
    energy = found.derived.activation_energy.temperature
    assert_allclose([energy.lower, energy.upper], [0.6, 0.8], atol=0.006)


def test_its_predictions_agree_with_quadrature_and_with_each_other():
    fit = one_oven()
    hot = fit.quantile(0.1, at=125).posterior
    assert_quantiles(lambda life: one_oven_cdf(life, x=0), [hot.median, *hot.interval], [0.5, 0.025, 0.975])
    assert fit.fraction_failed(fit.posterior.goal.bound).posterior.bound == pytest.approx(0.1, rel=0.01)
    factor = fit.acceleration_factor([55, 125]).posterior
    assert_allclose(np.log(factor.interval[1]), [0, 0.8 * X], atol=0.04)


def test_with_no_maximum_the_other_keys_are_null_and_each_method_works_or_says_why():
    fit = one_oven()
    found = json.loads(json.dumps(fit.to_dict(), allow_nan=False))
    assert found["goal"]["value"] is found["loglik"] is found["derived"]["shape"]["value"] is None
    assert found["goal"]["demonstrated"] is None
    assert {"no_maximum_likelihood", "prior_unchanged"} == codes(fit)
    assert "DEMONSTRATED: with 95% probability given the prior" in str(fit)
    assert fit.to_frame().set_index("name").posterior_median["shape"] == fit.posterior.derived.shape.median
    assert np.isfinite(fit.residuals().lower).all()
    assert fit.to_study().to_dict()["values"]["effect"]["temperature"] == pytest.approx(0.7)
    for refit in (fit.checks, fit.compare):
        with pytest.raises(relplan.NoAnswerError, match="maximum likelihood"):
            refit()


def test_a_stored_fit_is_small_and_predicts_the_same(tmp_path):
    fit = one_oven()
    fit.save(tmp_path / "fit.json")
    assert (tmp_path / "fit.json").stat().st_size < 20_000
    opened, predicted = relplan.load_result(tmp_path / "fit.json"), fit.quantile([0.01, 0.5])
    assert (opened.to_dict(), str(opened)) == (fit.to_dict(), str(fit))
    assert opened.quantile([0.01, 0.5]).to_dict() == pickle.loads(pickle.dumps(predicted)).to_dict()


def test_flat_priors_give_the_noncentral_t_interval_and_the_summary_simulates_nothing(monkeypatch):
    fit = study("lognormal", goal={"quantile": 0.1, "requirement": 500}).fit({"time": LIVES})
    monkeypatch.setattr(Calibrator, "_calibrated", None)
    monkeypatch.setattr(Calibrator, "_worst_bound", None)
    assert "rest on flat ones" in " ".join(str(fit).split())
    assert "credible" in str(fit.quantile(0.5))
    assert not fit.warnings
    mean, sd, root = np.log(LIVES).mean(), np.log(LIVES).std(ddof=1), math.sqrt(len(LIVES))
    t = stats.nct(len(LIVES) - 1, stats.norm.ppf(0.1) * root)
    assert_quantiles(
        lambda life: t.cdf((math.log(life) - mean) * root / sd), fit.posterior.goal.interval, [0.025, 0.975]
    )


def test_the_goal_is_the_worst_levels_at_each_draw():
    """Each lot's total time over its mean life is gamma, so their ratio is F."""
    found = study("exponential", factor={"lot": {}}, goal={"quantile": 0.5, "requirement": 150}).fit(LOTS).posterior

    def both_exceed(median):
        return stats.gamma.cdf(900 * math.log(2) / median, 3) * stats.gamma.cdf(2600 * math.log(2) / median, 4)

    assert_quantiles(both_exceed, [found.goal.median, found.goal.bound], [0.5, 0.95])
    assert found.goal.p_requirement == pytest.approx(both_exceed(150), abs=0.015)
    second = found.factors.lot.levels.B
    assert_quantiles(lambda ratio: stats.f.cdf(ratio * 300 / 650, 6, 8), second.ratio.interval, [0.025, 0.975])
    assert_quantiles(lambda mu: stats.gamma.sf(2600 / math.exp(mu), 4), [second.estimates.mu.median], [0.5])


def test_failure_modes_add_their_rates_and_one_that_is_not_needed_may_be_improper():
    data = {"time": LIVES, "cause": ["wear"] * 5 + ["crack"] * 3}
    modes, goal = {"wear": {}, "crack": {}, "rust": {}}, {"quantile": 0.5, "modes": ["wear", "crack"]}
    fit = study("exponential", modes=modes, goal=goal).fit(data)

    def cdf_with(failures):
        return lambda median: stats.gamma.sf(LIVES.sum() * math.log(2) / median, failures)

    assert_quantiles(cdf_with(8), fit.posterior.goal.interval, [0.025, 0.975])
    assert_quantiles(cdf_with(3), fit.posterior.modes.wear.goal_if_cured.interval, [0.025, 0.975])
    assert_quantiles(cdf_with(5), fit.mode("wear").posterior.goal.interval, [0.025, 0.975])
    assert list(fit.posterior.modes) == ["wear", "crack"]
    assert [each.code for each in fit.warnings].count("mode_not_fitted") == 1
    with pytest.raises(relplan.NoAnswerError, match=r"modes\.rust\.mu"):
        study("exponential", modes=modes, goal={"quantile": 0.5}).fit(data)


def test_a_quantile_that_is_never_reached_counts_as_infinite():
    """Every susceptible unit has failed, so their fraction is beta(4, 8)."""
    data = {"time": [9, 10, 11, 1e6], "status": [*"FFFS"], "count": [1, 1, 1, 7]}
    model = {"subpopulation": True}
    bayes = study("lognormal", known=["sigma"], values={"sigma": 0.2}, goal={"quantile": 0.25})
    fit = bayes.replace(model=model).fit(data)
    goal = fit.posterior.goal
    assert goal.p_infinite == pytest.approx(stats.beta.cdf(0.25, 4, 8), abs=0.02)
    assert math.isfinite(goal.median)
    assert goal.interval[1] == math.inf
    assert "goal_undefined_in_posterior" in codes(fit)
    assert "8.4 hours or more" in " ".join(str(fit).split())


@pytest.mark.parametrize(("score", "is_warned"), [(2.3, False), (2.9, True), (-2.9, True)])
def test_conflict_is_the_normal_test_where_everything_is_normal(score, is_warned):
    middle = np.log(LIVES).mean() + score * math.sqrt(0.2**2 + 0.5**2 / len(LIVES))
    fit = study("lognormal", known=["sigma"], values={"sigma": 0.5, "mu": middle}, prior={"mu": 0.2}).fit(
        {"time": LIVES}
    )
    assert fit.posterior.goal is None
    assert codes(fit) == ({"prior_conflict"} if is_warned else set())
    assert ("Caution" in str(fit)) == is_warned
    assert fit.posterior.updates.mu.spread == pytest.approx((1 + 0.2**2 * len(LIVES) / 0.5**2) ** -0.5, rel=0.03)


def test_an_estimate_far_outside_a_uniform_prior_is_a_conflict():
    prior = {"mu": {"between": [5, 7], "distribution": "uniform"}}
    assert "prior_conflict" in codes(study("lognormal", prior=prior).fit({"time": LIVES}))


def test_the_picture_of_a_prior_has_the_three_normal_curves():
    fit = study("lognormal", known=["sigma"], values={"sigma": 0.5, "mu": 7.5}, prior={"mu": 0.2}).fit({"time": LIVES})
    curves = {line.get_label(): line.get_data() for line in fit.plot("prior", Figure().add_subplot()).lines}
    mean, precision = np.log(LIVES).mean(), len(LIVES) / 0.5**2
    both = (precision * mean + 25 * 7.5) / (precision + 25)
    expected = {
        "prior": (7.5, 25),
        "likelihood (the data alone)": (mean, precision),
        "posterior": (both, precision + 25),
    }
    for label, (centre, weight) in expected.items():
        x, y = curves[label]
        assert_allclose(y, np.exp(-0.5 * weight * (x - centre) ** 2), atol=0.04 if label == "posterior" else 1e-3)


def test_every_picture_is_drawn_with_no_maximum():
    for kind in one_oven().plot_kinds:
        assert one_oven().plot(kind, Figure().add_subplot()).lines, kind


@pytest.mark.parametrize(
    ("model", "features"),
    [("Destructive, `linear`", {"competing"}), ("Destructive, `logistic`", {"batches"}), ("Repeated, `linear`", set())],
)
def test_a_prior_makes_up_for_one_oven_in_a_degradation_test(model, features):
    mapping = combinations.mapping_of(model, {"prior", *features}, combinations.Row())
    planned = relplan.Study.from_dict(mapping)
    data, truth = combinations.data_of(planned, features), planned.plan(only="listed", rehearse=False).goal.value
    is_hot = np.equal(data["heat"], max(data["heat"]))
    fit = planned.fit({name: np.array(column)[is_hot] for name, column in data.items()})
    assert math.isnan(fit.goal.value)
    assert fit.posterior.goal.interval[0] < truth < fit.posterior.goal.interval[1]
    assert pickle.loads(pickle.dumps(fit)).to_dict() == fit.to_dict()


def test_one_oven_is_centred_exactly_so_a_start_reaches_a_uniform_prior():
    data = {"temperature": [125] * 8, "time": [1066, 574, 540, 398, 1095, 1095, 1095, 898], "status": [*"FFFFSSSF"]}
    prior = {"sigma": {"between": [0.79, 1.5], "distribution": "uniform"}, "effect": {"temperature": [0.5, 0.9]}}
    found = (
        study("lognormal", stress={"temperature": OVEN["temperature"] | {"use": 60}}, prior=prior).fit(data).posterior
    )
    assert 0.79 < found.estimates.sigma.lower < found.estimates.sigma.upper < 1.5


@pytest.mark.parametrize("from_dict", [lambda posterior: posterior, lambda data: data["posterior"]], ids=["0.x", "1.x"])
def test_arviz_is_handed_equally_likely_draws(monkeypatch, from_dict):
    monkeypatch.setitem(sys.modules, "arviz", SimpleNamespace(from_dict=from_dict))
    draws = one_oven().posterior.to_arviz()
    assert draws["goal"].shape == (4, round(one_oven().posterior.ess / 4))
    assert_allclose(draws["goal"], np.exp(draws["mu"]) * (-math.log(0.9)) ** (1 / draws["shape"]))
    assert_quantiles(one_oven_cdf, np.quantile(draws["goal"], [0.05, 0.5]), [0.05, 0.5])


def test_without_arviz_the_export_says_how_to_get_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "arviz", None)
    with pytest.raises(relplan.InputError, match=r"relplan\[arviz\]"):
        one_oven().posterior.to_arviz()


def test_a_prior_is_unused_without_inference_and_in_a_demonstration():
    tables = {"goal": {"quantile": 0.1, "requirement": 100}, "prior": {"mu": [6, 9]}, "values": {"shape": 2}}
    plain = study("weibull", **tables).replace(model={"inference": "likelihood"}).fit({"time": LIVES})
    assert plain.posterior is plain.quantile(0.5, likelihood=False).posterior is None
    assert 'inference = "bayes"' in next(each.message for each in plain.warnings if each.code == "prior_unused")
    counted = study("weibull", test={"duration": 300}, plans={"none": {"find": "demonstration"}}, **tables)
    judged = counted.fit({"time": [300], "status": ["S"], "count": [4]}, plan="none")
    assert (judged.posterior, judged.goal.demonstrated) == (None, True)
    assert "prior_unused" in codes(judged)


def test_unread_groups_are_found_with_no_maximum():
    data = {"temperature": [125] * 16, "time": [*LIVES, *LIVES * 20], "supplier": [*"A" * 8, *"B" * 8]}
    fit = study("lognormal", stress=OVEN, prior={"effect": {"temperature": [0.5, 0.9]}}).fit(data)
    assert {"pooled_groups", "no_maximum_likelihood"} <= codes(fit)


def test_a_fleet_is_refused():
    with pytest.raises(relplan.StudyError, match=r"model\.inference: a fleet"):
        relplan.example("fleet").replace(model={"inference": "bayes"})

"""Calibrated intervals against exact ones, and as users meet them."""

import json
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import relplan
from relcore import _newton
from relplan.analysis.intervals.resamples import Resamples

SIX = np.array([410.0, 980, 1130, 1420, 1900, 2650])
B10 = {"quantile": 0.1, "confidence": 0.9}
Z = stats.norm.ppf(0.1)
NEAR = 0.013  # in a tail's chance: about three standard errors of 2,000 resamples


def life_study(distribution="lognormal", goal=B10, model=(), **tables):
    model = {"kind": "life", "distribution": distribution, **dict(model)}
    return relplan.Study.from_dict({"format": 1, "time_unit": "hours", "model": model, "goal": goal, **tables})


def chance_below(y, x, row, limit, z=Z):
    """The exact confidence that the normal quantile at a row of the design is below `limit`: the noncentral t."""
    estimates, squares, rank, _ = np.linalg.lstsq(x, y, rcond=None)
    root = np.sqrt(row @ np.linalg.inv(x.T @ x) @ row)
    statistic = (np.asarray(limit) - row @ estimates) / (np.sqrt(squares[0] / (len(y) - rank)) * root)
    return stats.nct.cdf(statistic, len(y) - rank, z / root)


def of_six(limit, z=Z):
    return chance_below(np.log(SIX), np.ones((6, 1)), np.ones(1), np.log(limit), z)


@pytest.fixture(autouse=True)
def few_resamples():
    """These tests have all the resamples that users do."""


@pytest.fixture
def simulations(monkeypatch):
    """It gains an entry for each batch of resamples."""
    calls, original = [], _newton.signed_roots
    monkeypatch.setattr(_newton, "signed_roots", lambda *given, **named: calls.append(1) or original(*given, **named))
    return calls


def test_complete_lognormal_data_give_the_noncentral_t_and_the_verdict_needs_it():
    fit = life_study(goal=B10 | {"requirement": 330}).fit({"time": SIX})
    goal = fit.goal
    assert_allclose(of_six([*goal.calibrated.interval, goal.calibrated.bound]), [0.05, 0.95, 0.1], atol=NEAR)
    assert goal.calibrated.bound < 330 < goal.bound
    assert goal.demonstrated is False
    text = " ".join(str(fit).split())
    assert "NOT SHOWN" in text
    assert f"at least {int(goal.calibrated.bound)} hours, which is the one-sided 90% lower bound" in text


def test_predictions_of_quantiles_and_fractions_are_calibrated_and_stored():
    fit = life_study().fit({"time": SIX})
    quantiles = fit.quantile([0.1, 0.5])
    assert_allclose(of_six(np.array(quantiles.calibrated.interval)[:, 1], z=0), [0.05, 0.95], atol=NEAR)
    assert_allclose(np.array(quantiles.calibrated.interval)[:, 0], fit.goal.calibrated.interval)
    fractions = stats.norm.ppf(fit.fraction_failed(700).calibrated.interval)
    assert_allclose(of_six(700, fractions), [0.95, 0.05], atol=NEAR)
    assert pickle.loads(pickle.dumps(quantiles)).to_dict() == quantiles.to_dict()
    assert fit.quantile(0.1, likelihood=False).calibrated is None


def test_each_level_and_their_ratio_have_the_exact_intervals_of_a_regression():
    lives, x = np.append(SIX, [300, 520, 610, 1200]), np.column_stack([np.ones(10), np.repeat([0, 1], [6, 4])])
    study = life_study(goal=B10 | {"requirement": 100}, factor={"lot": {"differs": ["mu"]}})
    fit = study.fit({"time": lives, "lot": ["A"] * 6 + ["B"] * 4})
    level = fit.factors.lot.levels.B
    limits = np.log([*level.goal.calibrated.interval, fit.goal.calibrated.bound])
    assert_allclose(chance_below(np.log(lives), x, np.ones(2), limits), [0.05, 0.95, 0.1], atol=NEAR)
    ratios = np.log(level.ratio.calibrated.interval)
    assert_allclose(chance_below(np.log(lives), x, np.array([0, 1]), ratios, z=0), [0.05, 0.95], atol=NEAR)


def test_the_life_of_a_straight_path_is_where_its_tolerance_limits_cross_the_failure_level():
    time, response = np.arange(0, 24, 3.0), np.array([100.9, 98.1, 98.4, 95.7, 96.2, 93.4, 93.6, 91.1])
    mapping = {"format": 1, "time_unit": "months", "goal": B10 | {"failure_level": 90}}
    mapping["model"] = {"kind": "destructive", "path": "a + b * time"}
    ends = relplan.Study.from_dict(mapping).fit({"time": time, "response": response}).goal.calibrated.interval
    x = np.column_stack([np.ones(8), time])
    assert_allclose([chance_below(response, x, np.array([1, end]), 90) for end in ends], [0.05, 0.95], atol=NEAR)


def test_a_complete_exponential_test_has_the_chi_squared_interval():
    lower, upper = life_study("exponential").fit({"time": SIX[:3]}).goal.calibrated.interval
    pivots = -np.log(0.9) * 2 * SIX[:3].sum() / np.array([lower, upper])
    assert_allclose(stats.chi2.sf(pivots, 6), [0.05, 0.95], atol=NEAR)


def test_it_is_found_on_first_use_and_then_kept_however_it_is_read(simulations):
    fit = life_study(goal=B10 | {"requirement": 5000}).fit({"time": SIX})
    assert (fit.goal.value > 0, fit.goal.demonstrated, fit.warnings, simulations) == (True, False, (), [])
    found, count = dict(fit.goal)["calibrated"], len(simulations)
    assert count
    assert json.loads(json.dumps(fit.goal))["calibrated"]["interval"] == list(found.interval)
    assert fit.goal.get("calibrated") == (fit.goal | {})["calibrated"] == found
    assert fit.goal == fit.goal
    assert repr(found) in repr(fit.goal)
    assert pickle.loads(pickle.dumps(fit)).goal.calibrated == found
    assert len(simulations) == count
    assert life_study().fit({"time": SIX[::-1]}).goal.calibrated.interval == pytest.approx(found.interval, rel=1e-5)


def test_there_is_none_for_a_large_test_or_where_the_bound_is_exact():
    stopped = {"time": SIX, "status": ["failed"] * 5 + ["suspended"]}
    assert life_study().fit({"time": np.arange(1.0, 101)}).goal.calibrated is None
    assert life_study("exponential").fit(stopped).goal.calibrated is None
    known = life_study(model={"known": ["sigma"]}, values={"sigma": 0.5})
    assert known.fit({"time": SIX}).goal.calibrated is None
    assert known.fit(stopped).goal.calibrated is not None


def test_two_failures_give_a_warning_and_nothing_narrower_than_the_likelihood_interval():
    data = {"time": [420, 760, 1000], "status": ["failed", "failed", "suspended"], "count": [1, 1, 28]}
    fit = life_study("weibull").fit(data)
    (lower, upper), (plain_lower, plain_upper) = fit.goal.calibrated.interval, fit.goal.likelihood
    assert lower <= plain_lower < plain_upper <= upper
    assert [each.code for each in fit.warnings] == ["too_few_to_calibrate"]


def test_a_mode_has_one_interval_alone_with_its_rival_cured_and_in_its_own_fit():
    data = {"time": [*SIX, 700, 1500], "cause": ["wear", "crack"] * 4}
    fit = life_study("weibull", modes={"wear": {}, "crack": {}}).fit(data)
    alone = fit.modes.wear.goal.calibrated.interval
    assert alone == fit.modes.crack.goal_if_cured.calibrated.interval == fit.mode("wear").goal.calibrated.interval
    assert fit.goal.calibrated.interval[0] < fit.goal.likelihood[0]


def test_the_thermal_index_leads_with_an_interval_that_is_wider_than_the_likelihoods():
    found = relplan.thermal_index(relplan.example("seal-strength"))
    (lower, upper), plain = found.maximum_likelihood.calibrated.interval, found.maximum_likelihood.likelihood
    assert lower < plain[0] < plain[1] < upper
    assert f"95% confidence interval: {lower:.0f} to {upper:.0f}" in " ".join(str(found).split())


def test_a_simulation_finds_the_calibrated_coverage_only_on_request():
    plans, values = {"five": {"conditions": [{"units": 5}]}}, {"mu": 7, "sigma": 0.5}
    study = life_study(values=values, test={"units": 5, "duration": 1e6}, plans=plans)
    coverage = study.simulate("five", trials=1000, calibrated=True).coverage
    assert coverage.likelihood < 0.86
    assert coverage.calibrated == pytest.approx(0.9, abs=0.028)
    assert np.isnan(study.simulate("five", trials=10).coverage.calibrated)


def test_a_cut_off_beyond_the_resamples_is_extrapolated_and_lost_ones_count_against_it():
    roots, weights = 0.3 + 1.2 * stats.norm.ppf((np.arange(200) + 0.5) / 200), np.full(200, 1 / 200)
    for chance in (0.001, 0.1, 0.975):
        assert Resamples(roots, weights, 0).cut_off(chance) == pytest.approx(stats.norm.ppf(chance, 0.3, 1.2), abs=0.01)
    assert Resamples(roots, weights, 0.02).cut_off(0.1) == pytest.approx(stats.norm.ppf(0.08, 0.3, 1.2), abs=0.01)
    assert Resamples(roots / 10, weights, 0).cut_off(0.05) == pytest.approx(stats.norm.ppf(0.05))  # one lump
    assert np.isnan(Resamples(roots, weights, 0.06).cut_off(0.1))

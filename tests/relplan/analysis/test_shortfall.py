"""What a fit says that it would take to demonstrate a requirement."""

import math

import numpy as np
import pytest
from scipy import stats
from support.further_testing import chances_of_showing, lives, stopped, study_of

KNOWN_SHAPE = {"model": {"known": ["shape"]}, "values": {"shape": 2}}
EIGHT = np.exp(7 + 0.5 * stats.norm.ppf(np.arange(1, 9) / 9))
HAZARD = -math.log(0.9)  # at the B10 life


def words(fit):
    return " ".join(str(fit).split())


def test_with_no_failures_the_advice_is_the_success_run_formula():
    fit = study_of("weibull", 1000, **KNOWN_SHAPE).fit(stopped(np.full(10, np.inf), 1200))
    found, needed = fit.shortfall, -math.log(0.1) / HAZARD
    assert found.confidence == math.floor(100 * (1 - math.exp(-10 * 1.2**2 * HAZARD))) / 100
    assert found.more_units == math.ceil(needed / 1.2**2) - 10
    assert 0 <= found.more_time / (1000 * math.sqrt(needed / 10) - 1200) - 1 < 1e-3
    assert "test 6 more units in the same way, or run the 10 survivors for 279 hours more, with no failure" in words(
        fit
    )


def test_with_a_known_shape_the_confidence_is_the_chi_squared_one():
    times = np.array([900, 1500, *[np.inf] * 10])
    fit = study_of("weibull", 1100, **KNOWN_SHAPE).fit(stopped(times, 2000))
    expected = HAZARD * np.sum(np.minimum(times, 2000) ** 2) / 1100**2
    assert fit.shortfall.confidence == math.floor(100 * stats.chi2.cdf(2 * expected, 6)) / 100
    assert "taken as known: shape 2." in words(fit)


def test_complete_lognormal_data_follow_the_noncentral_t():
    found = study_of("lognormal", 560).fit({"time": EIGHT}).shortfall

    def confidence(units):
        """If the estimates by maximum likelihood stay as they are."""
        t = (7 - math.log(560)) / np.log(EIGHT).std() * math.sqrt(units - 1)
        return stats.nct.cdf(t, units - 1, stats.norm.ppf(0.9) * math.sqrt(units))

    assert found.confidence == pytest.approx(confidence(8), abs=0.02)
    assert confidence(8 + found.more_units) == pytest.approx(0.9, abs=0.015)
    assert math.isnan(found.more_time)


def test_the_advised_units_and_time_each_have_about_an_even_chance():
    truth, units = lives("weibull", 7, 0.5), 3000
    times, end = truth.ppf((np.arange(units) + 0.5) / units), truth.ppf(0.04)
    study = study_of("weibull", 0.947 * truth.ppf(0.1))
    chances = chances_of_showing(study, "weibull", times, end, np.random.default_rng(0), 50)
    assert chances == pytest.approx([0.5, 0.5], abs=0.2)


def test_an_estimate_that_misses_gets_no_advice_and_a_pass_needs_none():
    missed, met = (study_of("lognormal", required).fit({"time": EIGHT}) for required in (900, 100))
    assert missed.to_dict()["shortfall"] == {"estimate_misses": True} | dict.fromkeys(
        ["confidence", "more_units", "more_time"]
    )
    assert "more testing is unlikely to help" in words(missed)
    assert met.shortfall is None


def test_a_posterior_passes_with_the_advised_units_and_not_with_half_of_them():
    study = study_of("weibull", 1200, model={"inference": "bayes"}, prior={"shape": [1.5, 3]})
    times = np.array([1400, 1800, *[np.inf] * 8])
    more = study.fit(stopped(times, 2000)).shortfall.more_units

    def passes(added):
        data = stopped(times, 2000) | {"count": np.full(10, round(1 + added / 10))}
        return study.fit(data).posterior.goal.demonstrated

    assert passes(10 * math.ceil(more / 10))
    assert not passes(10 * math.floor(more / 20))


def test_a_failed_demonstration_gives_the_binomial_confidence_and_the_test_that_allows_its_failures():
    plan = {"find": "demonstration"}
    study = study_of("weibull", 1000, values={"shape": 2}, test={"duration": 1000}, plans={"run": plan})
    fit = study.fit(stopped(np.array([600, *[np.inf] * 21]), 1000), plan="run")
    assert fit.shortfall.confidence == math.floor(100 * stats.binom.sf(1, 22, 0.1)) / 100
    assert words(fit).split("= ")[1].startswith("NOT SHOWN")
    assert "allows 1 failure needs 38 units" in words(fit)  # R90/C90, in any table of such tests

"""Plotting positions and residuals for left-truncated data, and for units that cannot fail."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import relplan
from relplan.analysis.checks.residuals import adjusted_residuals
from relplan.analysis.nonparametric import LateEntry, plotting_positions

INF = np.inf


def none_failed(ages):
    return np.zeros(len(ages))


def test_a_unit_is_at_risk_only_after_its_entry():
    # At age 2, one of the 10 early units fails. At age 4, 3 of the 9 left and the 6 that entered at 3 fail.
    lower, upper = np.array([2.0, 4, 5, 4, 5]), np.array([2, 4, INF, 4, INF])
    count, entry = np.array([1.0, 2, 7, 1, 5]), np.array([-INF, -INF, -INF, 3, 3])
    at, fraction = plotting_positions(lower, upper, count, LateEntry(entry, none_failed))
    assert_allclose(at, [2, 4])
    assert_allclose(fraction, [0.05, 1 - 0.9 * (1 + 12 / 15) / 2])


def test_positions_are_midway_up_the_steps_of_the_product_limit():
    rng = np.random.default_rng(1)
    entry, life = rng.integers(0, 12, 400) * (np.arange(400) > 40), np.ceil(20 * rng.weibull(2, 400))
    entry, life = entry[life > entry], life[life > entry]
    time = np.minimum(life, entry + 15)
    late = LateEntry(entry.astype(float), none_failed)
    at, fraction = plotting_positions(time, np.where(life == time, time, INF), np.ones(len(time)), late)
    surviving = np.cumprod(
        [1, *(1 - np.mean(life[(entry < t) & (time >= t)] == t) for t in np.unique(time[life == time]))]
    )
    assert_allclose(at, np.unique(time[life == time]))
    assert_allclose(fraction, 1 - (surviving[1:] + surviving[:-1]) / 2)


def test_the_model_stands_in_before_the_earliest_entry_and_while_few_are_watched():
    # One unit is watched alone from age 1 and fails at 2, which would take the plain estimate to 100%.
    lower, upper = np.array([2.0, 4, 6]), np.array([2, 4, INF])
    late = LateEntry(np.array([1.0, 3, 3]), stats.expon(scale=10).cdf)
    at, fraction = plotting_positions(lower, upper, np.array([1.0, 4, 16]), late)
    assert_allclose(at, [4])
    assert_allclose(fraction, [1 - np.exp(-0.3) * 0.9])


def test_intervals_with_late_entry_maximise_the_truncated_likelihood():
    rng = np.random.default_rng(2)
    entry, life, step = rng.integers(0, 3, 300), 4 * rng.weibull(1.5, 300), rng.integers(1, 3, 300)
    entry, life, step = (each[life > entry] for each in (entry, life, step))
    lower = np.minimum(entry + step * np.floor((life - entry) / step), 6).astype(int)
    upper = np.where(lower + step <= 6, lower + step, INF)

    def cost(logits):
        surviving = np.concatenate([[1], np.cumprod(stats.logistic.sf(logits)), [0]])
        return -np.log((surviving[lower] - surviving[np.minimum(upper, 7).astype(int)]) / surviving[entry]).sum()

    best = optimize.minimize(cost, np.full(6, -1.0)).x
    at, fraction = plotting_positions(lower, upper, np.ones(len(lower)), LateEntry(entry.astype(float), none_failed))
    assert_allclose(at, np.arange(1, 7))
    assert_allclose(fraction, 1 - np.cumprod(stats.logistic.sf(best)), atol=1e-4)


@pytest.mark.parametrize("susceptible", [1, 0.4])
def test_adjusted_residuals_follow_the_standard_distribution(susceptible):
    rng = np.random.default_rng(3)
    entry, life = rng.uniform(50, 120, 6000), 100 * np.exp(0.4 * rng.normal(size=6000))
    life[rng.random(6000) > susceptible] = INF
    entry, life = entry[life > entry], life[life > entry]
    model = {"kind": "life", "distribution": "lognormal", "subpopulation": susceptible < 1}
    study = relplan.Study.from_dict({"format": 1, "time_unit": "hours", "model": model})
    data = {"time": np.minimum(life, 300), "status": np.where(life < 300, "failed", "censored"), "entry": entry}
    left = adjusted_residuals(study.fit(data)._record)
    at, fraction = plotting_positions(left.lower, left.upper, np.ones(len(life)))
    assert np.abs(fraction - stats.norm.cdf(at)).max() < 0.025

"""`relplan demonstrate`, against SciPy's distributions and published examples."""

import json
import math
import pickle

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import stats

from relplan import InputError, NoAnswerError, demonstrate
from relplan.cli import main

LOG_LIVES = {"weibull": stats.gumbel_l, "lognormal": stats.norm, "loglogistic": stats.logistic}


@pytest.mark.parametrize(
    ("reliability", "confidence", "failures", "units"),
    [(0.95, 0.9, 0, 45), (0.9, 0.9, 0, 22), (0.9, 0.9, 1, 38), (0.95, 0.95, 2, 124), (0.99, 0.95, 0, 299)],
)
def test_the_classical_sample_sizes(reliability, confidence, failures, units):
    found = demonstrate(reliability, confidence, failures=failures)
    assert (found.units, found.duration, found.table[failures].units) == (units, None, units)


@pytest.mark.parametrize(("reliability", "confidence", "units"), [(0.5, 0.75, 2), (0.9, 0.19, 2), (0.1, 0.999, 3)])
def test_a_risk_that_is_met_exactly_needs_no_further_unit(reliability, confidence, units):
    assert demonstrate(reliability, confidence).units == units


def test_a_very_high_reliability_keeps_its_digits():
    reliability = 1 - 2**-30
    assert demonstrate(reliability, 0.9).units == math.ceil(math.log(0.1) / math.log1p(-(2**-30)))


@pytest.mark.parametrize("name", LOG_LIVES)
def test_the_units_are_the_fewest_and_the_duration_the_least(name):
    random, z = np.random.default_rng(1), LOG_LIVES[name]
    for _ in range(10):
        reliability, confidence, sigma, factor = random.uniform([0.7, 0.6, 0.3, 1], [0.999, 0.99, 2, 30])
        asked = {"life": 1000, "distribution": name, "sigma": sigma, "factor": factor}
        life = z(math.log(1000 / factor) - sigma * z.isf(reliability), sigma)
        duration = 1000 / factor * random.uniform(0.6, 3)
        for row in demonstrate(reliability, confidence, duration=duration, **asked).table:
            fewer, enough = stats.binom.cdf(row.failures, [row.units - 1, row.units], life.cdf(math.log(duration)))
            assert enough <= 1 - confidence < fewer
        found = demonstrate(reliability, confidence, units=9, failures=2, **asked)
        for row in found.table:
            assert_allclose(stats.binom.cdf(row.failures, 9, life.cdf(math.log(row.duration))), 1 - confidence)
        for row in found.passing:
            failing = life.cdf(math.log(found.duration / row.life_ratio))
            assert_allclose(stats.binom.cdf(2, 9, failing), row.p_demonstrated)
            assert_allclose(life.sf(math.log(1000 / factor / row.life_ratio)), row.reliability)


def test_an_exponential_life_needs_only_a_total_time():
    found = demonstrate(math.exp(-1), 0.9, life=500, distribution="exponential", units=7)
    assert_allclose(7 * found.duration, 500 * stats.chi2.ppf(0.9, 2) / 2)


def test_a_row_that_allows_every_unit_to_fail_has_no_duration():
    table = demonstrate(0.9, 0.9, life=10, shape=2, units=3).table
    assert [row.duration is None for row in table] == [False] * 3 + [True] * 3


def test_the_rule_never_rounds_the_duration_down():
    found = demonstrate(0.95, 0.9, life=1000, shape=2, units=12)
    assert 1934 < found.duration < 1934.5
    assert found.rule == "Test 12 units for a time of 1,935. The test passes if none fails."


def test_it_pickles_and_plots_its_own_numbers():
    found = demonstrate(0.95, 0.9, life=1000, shape=2, duration=1500, failures=1)
    copy = pickle.loads(pickle.dumps(found))
    assert (copy.to_dict(), str(copy)) == (found.to_dict(), str(found))
    durations, units = copy.plot("units", Figure().add_subplot()).lines[1].get_data()
    assert units[np.abs(durations - 1500).argmin()] == found.units
    lives, chances = copy.plot("passing", Figure().add_subplot()).lines[0].get_data()
    assert_allclose(chances / 100, stats.binom.cdf(1, found.units, 1 - 0.95 ** (1500 / lives) ** 2))


def test_the_complement_of_a_reliability_is_doubted():
    assert [each.code for each in demonstrate(0.05, 0.9).warnings] == ["low_requirement"]
    assert demonstrate(0.37, 0.6).warnings == ()


@pytest.mark.parametrize(
    ("changes", "argument", "words"),
    [
        ({"reliability": 1}, "reliability", "between 0 and 1"),
        ({"reliability": 95}, "reliability", "give 0.95"),
        ({"confidence": 0}, "confidence", "between 0 and 1"),
        ({"confidence": "0.9"}, "confidence", "finite number"),
        ({"life": math.nan}, "life", "finite number"),
        ({"factor": -2}, "factor", "above 0"),
        ({"failures": 1.5}, "failures", "whole number"),
        ({"failures": 5, "units": 5, "shape": 2}, "failures", "always passes"),
        ({"life": 100, "units": 5}, "units", "shape"),
        ({"life": 100, "duration": 50, "distribution": "lognormal"}, "duration", "Give sigma"),
        ({"duration": 50, "shape": 2}, "duration", "life"),
        ({"units": 5, "duration": 50}, None, "one of them"),
        ({"shape": 2, "sigma": 0.5}, None, "one of them"),
        ({"shape": 2, "distribution": "lognormal"}, "shape", "Give sigma"),
        ({"shape": 2, "distribution": "exponential"}, "shape", "Weibull"),
        ({"sigma": 2}, "sigma", "distribution"),
        ({"distribution": "weibul"}, "distribution", "Did you mean 'weibull'"),
    ],
)
def test_bad_input_is_refused_by_name(changes, argument, words):
    with pytest.raises(InputError, match=words) as raised:
        demonstrate(**{"reliability": 0.9, "confidence": 0.9, **changes})
    assert raised.value.place.argument == argument


def test_a_test_too_short_to_show_anything_has_no_answer():
    with pytest.raises(NoAnswerError, match="longer"):
        demonstrate(0.99, 0.9, life=1000, shape=8, duration=1)


def test_the_command_takes_percentages(capsys):
    assert (
        main(
            ["demonstrate", "--reliability", "95%", "--confidence", "0.9", "--life", "8000", "--factor", "25", "--json"]
        )
        == 0
    )
    found = json.loads(capsys.readouterr().out)
    assert (found["reliability"], found["units"], found["duration"]) == (0.95, 45, 320)

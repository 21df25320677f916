from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from support.shown_studies import made_up_data, mapping

from relplan.analysis.checks.compare import compare
from relplan.analysis.checks.ratio_tests import check
from relplan.analysis.checks.residuals import residuals
from relplan.analysis.fit import fit
from relplan.errors import InputError
from relplan.files.study.data import model_and_data
from relplan.files.study.definition import define


def fitted(kind, data, **tables):
    definition = define(mapping(kind, **{"competing": None, **tables}), "study", Path())
    return fit(definition.model, definition.goal, model_and_data(definition, data)[1])


def by_name(found):
    return {test.name: test for test in check(found).tests}


def squares(design, y):
    return np.sum((y - design @ np.linalg.lstsq(design, y)[0]) ** 2)


def test_normal_ratio_tests_are_logs_of_ratios_of_sums_of_squares():
    data = made_up_data("destructive")
    found = fitted("destructive", data)
    y, root, level = np.log(data["response"]), np.sqrt(data["time"]), np.nan_to_num(data["temperature"])
    slopes = np.column_stack([np.ones_like(y), *(root * (level == each) for each in (50, 60, 70))])
    cells = np.unique(level + data["time"] / 100, return_inverse=True)[1]
    own, tests = len(y) * found.model.values["sigma"] ** 2, by_name(found)
    assert (tests["acceleration"].df, tests["lack_of_fit"].df) == (1, 7)
    assert_allclose(tests["acceleration"].statistic, len(y) * np.log(own / squares(slopes, y)), atol=1e-5)
    statistic = len(y) * np.log(own / squares(np.eye(10)[cells], y))
    spare = len(y) - 10
    f_test = stats.f.sf(np.expm1(statistic / len(y)) * spare / 7, 7, spare)
    assert_allclose(tests["lack_of_fit"].p_value, f_test, rtol=2e-3)
    # With equal groups, the corrected test of one sigma is Bartlett's.
    bartlett = stats.bartlett(*(y[cells == cell] for cell in range(10)))
    assert_allclose(tests["common_sigma"].statistic, bartlett.statistic, rtol=0.005)


def test_each_level_is_fitted_with_the_whole_baseline():
    data = made_up_data("destructive")
    checks = check(fitted("destructive", data))
    for alone in checks.by_level:
        rows = (data["temperature"] == alone.levels[0]) | (data["time"] == 0)
        line = np.polyfit(np.sqrt(data["time"][rows]), np.log(data["response"][rows]), 1)
        assert_allclose([alone.estimates["rate"].value, alone.estimates["intercept"].value], line, rtol=1e-6)
    baseline = checks.by_condition[0]
    assert (baseline.time, baseline.levels, baseline.units) == (0, None, 6)
    assert_allclose(baseline.estimates["sigma"].value, np.log(data["response"][:6]).std(), rtol=1e-6)


def test_life_tests_agree_with_separate_weibull_fits():
    data = made_up_data("life")
    found, total = fitted("life", data), 0
    for alone in check(found).by_level:
        rows = data["temperature"] == alone.levels[0]
        time, running = data["time"][rows], data["status"][rows] == "right"
        shape, _, scale = stats.weibull_min.fit(stats.CensoredData.right_censored(time, running), floc=0)
        life = stats.weibull_min(shape, scale=scale)
        total += life.logpdf(time[~running]).sum() + life.logsf(time[running]).sum()
        assert_allclose(1 / alone.estimates["sigma"].value, shape, rtol=1e-3)
    tests = by_name(found)
    assert [tests[name].df for name in ("acceleration", "common_sigma", "separate_fits")] == [1, 2, 3]
    assert_allclose(tests["separate_fits"].statistic, 2 * (total - found.loglik), atol=1e-4)
    assert_allclose(
        tests["acceleration"].statistic + tests["common_sigma"].statistic, 2 * (total - found.loglik), atol=1e-4
    )


def test_a_level_that_breaks_the_relation_is_noticed():
    data = made_up_data("repeated")
    assert by_name(fitted("repeated", data))["acceleration"].p_value > 0.01
    data["response"] += 0.3 * data["time"] * (data["temperature"] == 60)
    assert by_name(fitted("repeated", data))["acceleration"].p_value < 1e-3


def test_a_level_without_failures_is_named_and_the_rest_go_on():
    data = made_up_data("life")
    cold = data["temperature"] == 50
    data["time"][cold], data["status"][cold] = 1, "right"
    found = fitted("life", data)
    assert [each.reason for each in check(found).by_level] == ["no failures", None, None]
    assert "too few levels" in by_name(found)["acceleration"].reason
    assert by_name(found)["common_sigma"].df == 1


def test_levels_that_never_repeat_cannot_be_checked():
    data = made_up_data("life")
    data["temperature"] = data["temperature"] + np.linspace(0, 1, len(data["time"]))
    assert all("groups" in test.reason for test in check(fitted("life", data)).tests)


def test_rivals_are_compared_on_the_recorded_scale():
    data = made_up_data("life")
    failed = data["status"] == "exact"
    time = data["time"][failed]
    tables = {"stress": None, "values": None}
    found = {each.distribution: each for each in compare(fitted("life", {"time": time}, **tables))}
    assert_allclose(found["exponential"].aic, 2 - 2 * stats.expon.logpdf(time, scale=time.mean()).sum())
    lognormal = stats.lognorm(*stats.lognorm.fit(time, floc=0))
    assert_allclose(
        [found["lognormal"].loglik, found["lognormal"].goal_value], [lognormal.logpdf(time).sum(), lognormal.ppf(0.1)]
    )
    assert [each.aic for each in found.values()] == sorted(each.aic for each in found.values())


def test_the_true_scales_win_and_a_scale_that_cannot_be_had_is_refused():
    found = fitted("destructive", made_up_data("destructive", copies=60))
    best = compare(found, distributions=["normal"])[0]
    assert best.is_own
    assert_allclose(best.loglik, found.loglik)
    with pytest.raises(InputError, match="linear, sqrt"):
        compare(found, time_scales=["log"])  # the baseline is at time 0


def test_residuals_are_standardised_and_keep_their_censoring():
    exact = residuals(fitted("destructive", made_up_data("destructive")))
    assert_allclose([exact.lower.mean(), exact.upper.std()], [0, 1], atol=1e-6)
    data = made_up_data("life")
    censored = residuals(fitted("life", data))
    assert np.array_equal(censored.upper == np.inf, data["status"] == "right")
    assert_allclose(np.exp(censored.lower).sum(), np.sum(data["status"] == "exact"))  # the score equation for mu

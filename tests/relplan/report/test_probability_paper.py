import numpy as np
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import stats

from relplan.analysis.nonparametric import plotting_positions
from relplan.report.probability_paper import probability_axis

INF = np.inf


def test_a_complete_sample_plots_at_hazens_positions():
    x = np.array([5.0, 1, 3, 2])
    at, fraction = plotting_positions(x, x, np.ones(4))
    assert_allclose(at, [1, 2, 3, 5])
    assert_allclose(fraction, (np.arange(1, 5) - 0.5) / 4)


def test_right_censored_points_are_midway_up_the_kaplan_meier_steps():
    random = np.random.default_rng(1)
    time, count = random.integers(1, 15, 40).astype(float), random.integers(1, 4, 40)
    failed = random.random(40) < 0.6
    at, fraction = plotting_positions(time, np.where(failed, time, INF), count)
    cdf = stats.ecdf(stats.CensoredData.right_censored(np.repeat(time, count), np.repeat(~failed, count))).cdf
    assert_allclose(fraction, (cdf.evaluate(at) + cdf.evaluate(at - 0.5)) / 2)


def test_shared_inspections_plot_the_fraction_found_by_each():
    at, fraction = plotting_positions(
        np.array([-INF, 10, 20, 30]), np.array([10, 20, 30, INF]), np.array([1, 0, 4, 15])
    )
    assert_allclose(at, [10, 30])
    assert_allclose(fraction, [0.05, 0.25], atol=1e-6)


def test_units_inspected_once_give_the_isotonic_regression():
    time, tested, failed = np.arange(1.0, 7), np.array([10, 8, 12, 9, 11, 10]), np.array([1, 3, 2, 5, 4, 8])
    lower, upper = np.concatenate([np.full(6, -INF), time]), np.concatenate([time, np.full(6, INF)])
    at, fraction = plotting_positions(lower, upper, np.concatenate([failed, tested - failed]))
    # The max-min formula of isotonic regression, over the pooled fractions of the inspections from i to k.
    pooled = {(i, k): failed[i : k + 1].sum() / tested[i : k + 1].sum() for i in range(6) for k in range(i, 6)}
    expected = np.array([max(min(pooled[i, k] for k in range(j, 6)) for i in range(j + 1)) for j in range(6)])
    assert_allclose(fraction, expected[at.astype(int) - 1], atol=1e-4)
    assert len(at) == len(np.unique(expected))


def test_survivors_alone_have_no_points():
    assert len(plotting_positions(np.ones(3), np.full(3, INF), np.ones(3))[0]) == 0


def test_a_weibull_cdf_is_straight_on_its_paper():
    ax = Figure().add_subplot()
    probability_axis(ax, "sev", 0.001, 0.99)
    heights = ax.yaxis.get_transform().transform(stats.weibull_min.cdf(np.geomspace(0.1, 1.5, 6), 2))
    assert_allclose(np.diff(heights, 2), 0, atol=1e-9)
    assert "10%" in [label.get_text() for label in ax.get_yticklabels()]

"""The summary and the plots of fits with factors, failure modes and field models."""

import pickle
import re

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import relplan

Figure = pytest.importorskip("matplotlib.figure").Figure

HEAT = {"temperature": {"relation": "arrhenius", "unit": "C", "use": 50}}
SCORES = stats.norm.ppf((np.arange(20) + 0.5) / 20)
SCORES /= SCORES.std()  # so that a lognormal fit gives back exactly the mu and sigma that made the data


def fit_of(data, model=None, **tables):
    model = {"kind": "life", "distribution": "lognormal", **(model or {})}
    return relplan.Study.from_dict({"format": 1, "time_unit": "hours", "model": model, **tables}).fit(data)


def lives(**levels):
    """Twenty lognormal lives for each supplier's median and sigma."""
    times = [median * np.exp(sigma * SCORES) for median, sigma in levels.values()]
    return {"time": np.concatenate(times), "supplier": np.repeat(list(levels), 20)}


def words(result):
    return " ".join(str(result).split())


def drawn(result, kind):
    return result.plot(kind, Figure().add_subplot())


def curves(ax):
    """Not the points, nor the bar of the goal's interval."""
    return [line for line in ax.lines if line.get_marker() == "None" and len(line.get_xdata()) > 1]


def named(ax, label):
    return next(line for line in ax.lines if line.get_label() == label)


def inverse_kelvins(celsius):
    return 11605 / (np.asarray(celsius) + 273.15)


def test_two_suppliers_are_compared_as_an_engineer_would():
    fit = fit_of(lives(Alder=(1000, 0.3), Birch=(2100, 0.3)), factor={"supplier": {}}, goal={"quantile": 0.1})
    # The likelihood interval of a difference between two normal means, in closed form.
    reach = 0.3 * 2 * np.sqrt(np.expm1(stats.chi2.ppf(0.95, 1) / 40))
    ratio = fit.factors.supplier.levels.Birch.ratio
    assert_allclose(ratio.likelihood, 2.1 * np.exp([-reach, reach]), rtol=1e-3)
    low, high = ratio.calibrated.interval
    assert f"Birch lasts 2.10 times as long as Alder ({low:.2f} to {high:.2f})" in words(fit)
    assert "The levels of supplier differ" in words(fit)
    assert "mu[" not in str(fit)
    assert re.search(r"median life \(hours\)\n +Alder +1,000 .*\n +Birch +2,100 ", str(fit))


def test_a_fraction_failed_is_not_said_to_last():
    goal = {"estimate": "fraction_failed", "time": 1000}
    fit = fit_of(lives(Alder=(1000, 1), Birch=(2000, 1)), factor={"supplier": {}}, goal=goal)
    assert f"Birch's fraction failed by 1,000 hours is {2 * stats.norm.cdf(-np.log(2)):.2g} times Alder's" in words(fit)


def test_of_many_levels_the_best_and_the_worst_are_named():
    data = lives(**{name: (median, 0.3) for name, median in zip("ABCDE", [300, 500, 100, 400, 200], strict=True)})
    text = words(fit_of(data, factor={"supplier": {}}, goal={"quantile": 0.5}))
    assert re.search(r"B has the best B50 life, 500 hours, and C the worst, 100 hours", text)
    assert "times as long" not in text


def test_the_worst_bound_is_named_where_it_is_not_at_the_worst_level():
    factor, goal = {"supplier": {"differs": ["mu", "sigma"]}}, {"quantile": 0.5, "requirement": 900}
    fit = fit_of(lives(Alder=(1000, 0.05), Birch=(1100, 1)), factor=factor, goal=goal)
    assert re.search(r"NOT SHOWN.* for every supplier .* 1,000 hours, for supplier Alder", words(fit))
    assert "lower bound for supplier Birch" in words(fit)
    assert re.search(r"Alder .* DEMONSTRATED .*\n +Birch .* NOT SHOWN", str(fit))
    ax = drawn(fit, "levels")
    assert_allclose(ax.collections[0].get_offsets()[:, 0], [1000, 1100], rtol=1e-6)
    assert named(ax, "requirement: 900 hours").get_xdata()[0] == 900


def test_a_difference_that_only_the_large_sample_test_finds_is_not_claimed():
    data = {"time": np.exp([1, 2, 3, 2.9, 3.9, 4.9]), "supplier": ["A"] * 3 + ["B"] * 3}
    exact = stats.ttest_ind([1, 2, 3], [2.9, 3.9, 4.9]).pvalue
    text = words(fit_of(data, factor={"supplier": {}}))
    assert f"no difference between the levels of supplier (p = {exact:.2f}" in text


def test_each_level_is_drawn_with_its_own_sigma():
    fit = fit_of(lives(Alder=(1000, 0.2), Birch=(2000, 0.8)), factor={"supplier": {"differs": ["mu", "sigma"]}})
    for line, (median, sigma) in zip(curves(drawn(fit, "probability")), [(1000, 0.2), (2000, 0.8)], strict=True):
        assert_allclose(line.get_ydata(), stats.lognorm.cdf(line.get_xdata(), sigma, scale=median), rtol=1e-4)


def test_a_level_with_no_failures_has_no_line():
    data = lives(Alder=(1000, 0.3), Cedar=(500, 0)) | {"status": ["failed"] * 20 + ["censored"] * 20}
    fit = fit_of(data, factor={"supplier": {"use": "Alder"}}, goal={"quantile": 0.1})
    assert len(curves(drawn(fit, "probability"))) == len(curves(drawn(fit, "distribution"))) == 1
    assert "Cedar (no estimate)" in [tick.get_text() for tick in drawn(fit, "levels").get_yticklabels()]
    assert "Cedar lasts" not in words(fit)


def test_lines_follow_a_sigma_that_changes_with_stress():
    data = {"time": np.append(1000 * np.exp(0.6 * SCORES), 100 * np.exp(0.2 * SCORES))}
    fit = fit_of(data | {"temperature": [80] * 20 + [120] * 20}, {"stress_acts_on": ["mu", "sigma"]}, stress=HEAT)
    for line, (median, sigma) in zip(curves(drawn(fit, "probability"))[:2], [(1000, 0.6), (100, 0.2)], strict=True):
        assert_allclose(line.get_ydata(), stats.lognorm.cdf(line.get_xdata(), sigma, scale=median), rtol=1e-4)


def test_each_lot_has_its_own_line_on_the_arrhenius_plot():
    lot, celsius, time = (each.ravel() for each in np.meshgrid([1, 3], [50, 70], [0, 1, 2, 3] * 2))
    response = 100 - lot * np.where(celsius == 70, 4, 1) * time + np.tile(np.repeat([0.1, -0.1], 4), 4)
    data = {"lot": lot, "temperature": celsius, "time": time, "response": response}
    ax = drawn(
        fit_of(data, {"kind": "destructive", "distribution": "normal"}, stress=HEAT, factor={"lot": {}}), "acceleration"
    )
    assert_allclose(named(ax, "lot 1").get_ydata()[[0, -1]], [1, 4], rtol=1e-5)
    assert_allclose(named(ax, "lot 3").get_ydata()[[0, -1]], [3, 12], rtol=1e-5)


@pytest.fixture(scope="module")
def two_modes():
    """Cracks are the commoner in the oven, and wear in use."""
    rng = np.random.default_rng(0)
    celsius = np.repeat([80, 100, 120], 100)
    x = inverse_kelvins(celsius) - inverse_kelvins(90)
    times = 1000 * np.exp(np.outer([1.0, 0.4], x) + 0.4 * rng.normal(size=(2, 300)))
    data = {"time": times.min(axis=0), "cause": np.array(["crack", "wear"])[times.argmin(axis=0)]}
    return fit_of(data | {"temperature": celsius}, stress=HEAT, modes={"crack": {}, "wear": {}}, goal={"quantile": 0.1})


def test_the_summary_and_the_plot_say_where_the_lead_changes(two_modes):
    crack, wear = (two_modes.modes[name].estimates for name in ("crack", "wear"))
    gap = crack.mu.value - wear.mu.value + stats.norm.ppf(0.1) * (crack.sigma.value - wear.sigma.value)
    slope = crack.effect.temperature.value - wear.effect.temperature.value
    change = 11605 / (inverse_kelvins(50) - gap / slope) - 273.15
    assert "In use, at 50 C, mode wear leads" in words(two_modes)
    assert f"the harshest level tested, crack leads. The lead changes at about {change:.3g} C" in words(two_modes)
    assert "Curing wear would gain the most" in words(two_modes)
    marked = named(drawn(two_modes, "life"), f"the lead changes at {change:.3g} C")
    assert marked.get_xdata()[0] == pytest.approx(change, abs=0.01)


def test_the_first_failure_is_drawn_as_the_product_of_the_modes(two_modes):
    in_use = named(drawn(two_modes, "probability"), "50 C (use)")
    each = [mode.estimates for mode in two_modes.modes.values()]
    surviving = [stats.lognorm.sf(in_use.get_xdata(), own.sigma.value, scale=np.exp(own.mu.value)) for own in each]
    assert_allclose(in_use.get_ydata(), 1 - np.prod(surviving, axis=0), rtol=1e-8)


def test_a_lognormal_mode_is_curved_on_weibull_paper():
    data = {"time": 100 * np.exp(0.5 * SCORES), "cause": ["crack", "wear"] * 10}
    fit = fit_of(data, {"distribution": "weibull"}, modes={"crack": {}, "wear": {"distribution": "lognormal"}})
    line, wear = curves(drawn(fit, "probability"))[1], fit.modes.wear.estimates
    assert len(line.get_xdata()) > 100
    assert_allclose(line.get_ydata(), stats.norm.cdf(np.log(line.get_xdata()), wear.mu.value, wear.sigma.value))


def test_the_curve_of_a_susceptible_fraction_levels_off():
    data = {"time": [*100 * np.exp(0.5 * SCORES), 1e5], "status": ["failed"] * 20 + ["censored"]}
    fit = fit_of(data | {"count": [1] * 20 + [180]}, {"subpopulation": True})
    for kind in ("probability", "distribution"):
        (line,) = curves(drawn(fit, kind))
        assert_allclose(line.get_ydata(), 0.1 * stats.lognorm.cdf(line.get_xdata(), 0.5, scale=100), rtol=1e-3)
        assert line.get_ydata()[-1] == pytest.approx(0.1, rel=1e-3)
    assert "only the units that can fail" in words(fit)


def test_normal_life_is_drawn_on_a_linear_axis():
    fit = fit_of({"time": 1000 + 100 * SCORES}, {"distribution": "normal"})
    for kind in ("probability", "distribution"):
        ax = drawn(fit, kind)
        assert ax.get_xscale() == "linear"
        assert_allclose(curves(ax)[0].get_ydata(), stats.norm.cdf(curves(ax)[0].get_xdata(), 1000, 100), rtol=1e-4)


def test_a_test_with_no_failures_counts_only_the_time_since_entry():
    model, goal = {"distribution": "exponential"}, {"quantile": 0.1, "requirement": 10}
    fit = fit_of({"time": [500], "entry": [300], "status": ["censored"], "count": [10]}, model, goal=goal)
    assert "left-truncated" in words(fit)
    line = drawn(fit, "bound").lines[0]
    assert_allclose(line.get_ydata(), 100 * 0.9 ** (10 * 200 / line.get_xdata()), rtol=1e-8)


def test_predictions_are_plotted_and_printed_by_level():
    fit = fit_of(lives(Alder=(1000, 0.3), Birch=(2000, 0.3)), factor={"supplier": {}})
    ax = drawn(fit.quantile(0.5, at=["Birch", "Alder"], likelihood=False), "values")
    assert [tick.get_text() for tick in ax.get_xticklabels()] == ["Birch", "Alder"]
    assert_allclose(ax.lines[0].get_ydata(), [2000, 1000], rtol=1e-6)
    assert "whichever supplier is the worst" in words(fit.quantile(0.5, likelihood=False))


@pytest.mark.slow
def test_everything_at_once_is_reported_alike_after_pickling(tmp_path):
    rng = np.random.default_rng(1)
    celsius, lot = rng.choice([80, 120], 150), rng.choice(["$a$", "<b>"], 150)
    times = 1000 * np.exp((100 - celsius) / 40 + 0.4 * rng.normal(size=(2, 150)))
    data = {"time": times.min(axis=0), "cause": np.array(["x", "y"])[times.argmin(axis=0)], "entry": np.full(150, 20)}
    tables = {"stress": HEAT, "factor": {"lot": {}}, "modes": {"x": {}, "y": {}}, "goal": {"quantile": 0.1}}
    fit = fit_of(data | {"temperature": celsius, "lot": lot}, {"stress_acts_on": ["mu", "sigma"]}, **tables)
    opened = pickle.loads(pickle.dumps(fit))
    assert str(opened) == str(fit)
    opened.report(tmp_path / "fit.html")
    page = (tmp_path / "fit.html").read_text("utf-8")
    assert "Not drawn" not in page
    assert "lot &lt;b&gt;" in page
    assert "Separate fits at each level: mode y" in page

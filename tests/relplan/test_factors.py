"""Fits with factors, against likelihoods written out in SciPy."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from support.independent_fits import assert_same_goal, highest, life_loglik
from support.plain_studies import OVEN, stopped, study_of, warnings_of, x_of

import relplan

WEIBULL = {"kind": "life", "distribution": "weibull"}
B10, Z10 = {"quantile": 0.1}, np.log(-np.log(0.9))
NAMES = np.array(["Alder", "Birch", "Cedar"])


def suppliers(seed=1, shifts=(0, 0.7, -0.3), sigmas=(0.5, 0.5, 0.5), each=12):
    group, celsius = np.repeat([(g, level) for g in range(3) for level in (80, 110)], each, axis=0).T
    z = np.log(np.random.default_rng(seed).exponential(size=len(group)))
    lives = np.exp(7 + np.take(shifts, group) - 0.6 * x_of(celsius) + np.take(sigmas, group) * z)
    return {"supplier": NAMES[group], "temperature": celsius} | stopped(lives, 1500), group


def oven_study(goal=B10, **factor):
    return study_of(WEIBULL, goal, {"temperature": OVEN}, factor={"supplier": factor})


def test_each_level_has_its_own_location_effect_and_sigma():
    data, group = suppliers(sigmas=(0.4, 0.9, 0.5))
    fit = oven_study(differs=["mu", "activation_energy", "shape"], use="Cedar").fit(data)

    def loglik(p):
        mu = p[group] - p[3 + group] * x_of(data["temperature"])
        return life_loglik("weibull", data["time"], data["status"] == "failed", mu, np.exp(p[6 + group]))

    def life(level):
        return lambda p: np.exp(p[level] - p[3 + level] * x_of(40) + Z10 * np.exp(p[6 + level]))

    top, levels = highest(loglik, np.repeat([7, 0.6, -0.7], 3)), fit.factors.supplier.levels
    assert_allclose(fit.loglik, top[0], atol=1e-6)
    assert_same_goal(fit.goal, loglik, life(2), top)
    assert_same_goal(levels.Birch.ratio, loglik, lambda p: life(1)(p) / life(0)(p), top)
    assert_allclose([levels[name].estimates.effect.temperature.value for name in NAMES], top[1][3:6], rtol=1e-4)
    assert_allclose([levels[name].derived.shape.value for name in NAMES], np.exp(-top[1][6:]), rtol=1e-4)
    pooled = study_of(WEIBULL, B10, {"temperature": OVEN}).fit(data)
    test = fit.factors.supplier.test
    assert (test.statistic, test.df) == (pytest.approx(2 * (fit.loglik - pooled.loglik)), 6)
    assert_allclose(test.p_value, stats.chi2.sf(test.statistic, 6))


def test_a_ratio_of_fractions_failed():
    data, group = suppliers()
    goal = {"estimate": "fraction_failed", "time": 8000, "ratio": {"supplier": "Birch"}}

    def loglik(p):
        mu = p[group] - p[3] * x_of(data["temperature"])
        return life_loglik("weibull", data["time"], data["status"] == "failed", mu, np.exp(p[4]))

    def ratio(p):
        alder, birch = stats.gumbel_l.cdf((np.log(8000) - p[:2] + p[3] * x_of(40)) / np.exp(p[4]))
        return birch / alder

    assert_same_goal(oven_study(goal).fit(data).goal, loglik, ratio, highest(loglik, [7, 7, 7, 0.6, -0.7]))


def test_the_worst_bound_can_be_at_another_level_than_the_worst_estimate():
    lives = np.exp(7 + 0.4 * stats.norm.ppf(np.arange(1, 61) / 61))
    data = {"time": [*lives, 1150, 1200], "lot": ["large"] * 60 + ["small"] * 2}
    study = study_of(
        {"kind": "life", "distribution": "lognormal"}, {"quantile": 0.5, "requirement": 900}, factor={"lot": {}}
    )
    fit = study.fit(data)
    assert (fit.goal.levels.lot, fit.goal.bound_levels.lot) == ("large", "small")
    assert fit.goal.bound == fit.factors.lot.levels.small.goal.bound < 900 < fit.factors.lot.levels.large.goal.bound
    assert not fit.goal.demonstrated


def test_a_prediction_is_for_the_level_that_is_worst_for_it_unless_one_is_named():
    fit = oven_study(differs=["mu", "sigma"]).fit(suppliers(shifts=(0, 0.8, 0.3), sigmas=(0.3, 1.1, 0.3), each=40)[0])
    by_level = fit.quantile([[0.001], [0.9]], at={"supplier": NAMES}, likelihood=False)
    assert by_level.at.supplier[0].tolist() == NAMES.tolist()
    assert by_level.value.argmin(axis=1).tolist() == [1, 0]
    assert_allclose(fit.quantile([0.001, 0.9]).value, by_level.value.min(axis=1))
    with pytest.raises(relplan.InputError, match=r"no level 'Brich'.*Birch"):
        fit.quantile(0.1, at={"supplier": "Brich"})


@pytest.mark.parametrize("empty", [0, 2])
def test_a_level_with_no_failures_matters_only_if_the_goal_needs_it(empty):
    data, group = suppliers(shifts=np.eye(3)[empty] * 20)
    with pytest.raises(relplan.NoAnswerError, match=f"supplier {NAMES[empty]} has no failures"):
        oven_study().fit(data)
    fit = oven_study(use="Birch").fit(data)
    without = oven_study(use="Birch").fit({key: np.asarray(cells)[group != empty] for key, cells in data.items()})
    assert_allclose(
        [fit.goal.value, fit.goal.se, *fit.goal.likelihood],
        [without.goal.value, without.goal.se, *without.goal.likelihood],
        rtol=1e-3,
    )
    level = fit.factors.supplier.levels[NAMES[empty]]
    assert np.isnan([level.goal.value, level.estimates.mu.value]).all()
    assert NAMES[empty] in warnings_of(fit)["level_without_estimate"]


def test_lots_of_a_path_have_their_own_start_and_rate():
    lot, time, celsius = np.repeat([(g, t, c) for g in (0, 1) for t in (0, 100, 300) for c in (80, 110)], 3, axis=0).T

    def path(p):
        return p[lot] + p[2 + lot] / 100 * np.exp(p[4] * x_of(celsius)) * time

    response = np.random.default_rng(2).normal(path(np.array([100, 102, -1, -1.6, 0.5])), 1)
    goal = {"quantile": 0.5, "failure_level": 80}
    study = study_of({"kind": "destructive"}, goal, {"temperature": OVEN}, factor={"lot": {}})
    fit = study.fit({"lot": lot + 7, "time": time, "temperature": celsius, "response": response})

    def loglik(p):
        return stats.norm.logpdf(response, path(p), np.exp(p[5])).sum()

    def life(level):
        return lambda p: (80 - p[level]) / (p[2 + level] / 100 * np.exp(p[4] * x_of(40)))

    top, second = highest(loglik, [100, 102, -1, -1.6, 0.5, 0]), fit.factors.lot.levels["8"]
    assert_same_goal(fit.goal, loglik, life(1), top)
    assert_same_goal(second.ratio, loglik, lambda p: life(1)(p) / life(0)(p), top)
    assert_allclose(second.estimates.rate.value, top[1][3] / 100, rtol=1e-4)
    assert "model_rejected" not in warnings_of(fit)


TIMES = np.array([0.0, 2, 5, 9])


def coated_units(each):
    random, loadings = np.random.default_rng(3), np.column_stack([np.ones(4), TIMES])
    spreads = np.repeat([(1, 0.1, 0.3), (0.6, 0.25, 0.6)], each, axis=0)
    effects = np.repeat([(10, 1), (11, 0.7)], each, axis=0) + spreads[:, :2] * random.normal(size=(2 * each, 2))
    readings = effects @ loadings.T + spreads[:, 2:] * random.normal(size=(2 * each, 4))
    unit = np.repeat(np.arange(2 * each), 4)
    table = {"unit": unit, "coating": np.where(unit < each, "plain", "hard"), "time": np.tile(TIMES, 2 * each)}
    return table | {"response": readings.ravel()}, readings.reshape(2, each, 4), loadings


@pytest.mark.parametrize("scatter", [[], ["sigma"], ["sd_rate", "sigma"]])
def test_repeated_measures_share_the_scatter_that_does_not_differ(scatter):
    data, readings, loadings = coated_units(15)
    factor = {"coating": {"differs": ["intercept", "rate", *scatter], "use": "hard"}}
    goal = {"estimate": "response_quantile", "quantile": 0.9, "time": 20}
    fit = study_of({"kind": "repeated"}, goal, factor=factor).fit(data)

    def moments(p, level):
        more = dict(zip(scatter, level * p[8:], strict=True))
        sds = np.exp([p[4], p[5] + more.get("sd_rate", 0)])
        between = np.outer(sds, sds) * [[1, np.tanh(p[6])], [np.tanh(p[6]), 1]]
        return p[[level, 2 + level]], between, np.exp(p[7] + more.get("sigma", 0))

    def loglik(p):
        each = [moments(p, level) for level in (0, 1)]
        normals = [
            stats.multivariate_normal(loadings @ m, loadings @ d @ loadings.T + s**2 * np.eye(4)) for m, d, s in each
        ]
        return sum(normal.logpdf(own).sum() for normal, own in zip(normals, readings, strict=True))

    def response(p):
        (mean, between, _), at = moments(p, 1), np.array([1, 20])
        return mean @ at + stats.norm.ppf(0.9) * np.sqrt(at @ between @ at)

    top = highest(loglik, [10, 11, 1, 0.7, 0, -2, 0, -1, *[0] * len(scatter)])
    assert_allclose(fit.loglik, top[0], atol=1e-5)
    assert_same_goal(fit.goal, loglik, response, top)


def test_where_everything_differs_each_level_is_its_own_fit():
    data = coated_units(15)[0]
    differs = ["intercept", "rate", "sd_intercept", "sd_rate", "correlation", "sigma"]
    goal = B10 | {"failure_level": 30}
    fit = study_of({"kind": "repeated"}, goal, factor={"coating": {"differs": differs}}).fit(data)
    for name, level in fit.factors.coating.levels.items():
        rows = data["coating"] == name
        alone = study_of({"kind": "repeated"}, goal).fit({key: cells[rows] for key, cells in data.items()})
        assert_allclose(
            [level.goal.value, *level.goal.likelihood], [alone.goal.value, *alone.goal.likelihood], rtol=1e-3
        )
        for key in differs:
            ours, its = level.estimates[key], alone.estimates[key]
            assert_allclose([ours.value, ours.se], [its.value, its.se], rtol=1e-3)
        assert_allclose(fit.residuals()["fitted"][rows], alone.residuals()["fitted"], rtol=1e-5)


def test_a_fit_keeps_its_levels_when_it_is_stored_or_made_the_next_study(tmp_path):
    fit = oven_study(differs=["mu", "sigma"]).fit(suppliers()[0])
    fit.save(tmp_path / "fit.json")
    for again in (pickle.loads(pickle.dumps(fit)), relplan.load_result(tmp_path / "fit.json")):
        assert again.to_dict() == fit.to_dict()
        assert_allclose(
            again.quantile(0.1, at={"supplier": "Birch"}).likelihood,
            fit.factors.supplier.levels.Birch.goal.likelihood,
            rtol=1e-5,
        )
    factor = fit.to_study().to_dict()["factor"]["supplier"]
    assert factor["levels"] == NAMES.tolist()
    assert_allclose(factor["values"]["Cedar"]["sigma"], fit.factors.supplier.levels.Cedar.estimates.sigma.value)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"factor.supplier.use": "Brich"}, r"factor.supplier.use: there is no level 'Brich'.*Birch"),
        ({"factor.supplier.differs": ["sigam"]}, r"factor.supplier.differs: .*'sigam'.*sigma"),
        ({"factor.supplier.values.Birch.sigma": 0.7}, r"values.Birch: it changes sigma, which the levels share"),
        ({"factor.supplier.levels": ["A", "A"]}, "listed twice"),
        ({"factor.supplier.levels": list(range(201))}, "201 levels"),
        ({"factor.temperature": {"levels": ["A"]}}, "cannot be named 'temperature'"),
        ({"goal.ratio": {"supplier": "Alder"}}, "Alder is the first level"),
        ({"goal.ratio": {"maker": "Birch"}}, "no factor 'maker'"),
    ],
)
def test_a_fault_in_a_factor_names_its_key(changes, message):
    study = oven_study(levels=NAMES.tolist()).replace(values={"mu": 7, "sigma": 0.5})
    with pytest.raises(relplan.StudyError, match=message):
        study.replace(changes)


def test_the_worst_lots_bound_is_that_of_students_t_at_a_confidence_that_the_sample_size_gives():
    time, lot = np.tile([0.0, 3, 6, 12, 18, 24], 3), np.repeat([0, 1, 2], 6)
    assay = np.random.default_rng(4).normal(100 - np.array([0.1, 0.2, 0.12])[lot] * time, 0.3)
    design = np.column_stack([(lot == each) * column for each in range(3) for column in (1, time)])
    (lines, squares, *_), t = np.linalg.lstsq(design, assay, rcond=None), stats.t.ppf(0.95, 12)
    goal = {"quantile": 0.5, "failure_level": 95, "requirement": 20}
    goal["confidence"] = stats.norm.cdf(np.sqrt(18 * np.log1p(t**2 / 12)))
    fit = study_of({"kind": "destructive"}, goal, factor={"lot": {}}).fit({"lot": lot, "time": time, "response": assay})
    at = np.array([0, 0, 1, fit.goal.bound, 0, 0])
    assert_allclose(
        at @ lines - t * np.sqrt(squares[0] / 12 * at @ np.linalg.solve(design.T @ design, at)), 95, atol=1e-4
    )


def test_many_lots_of_repeated_measures_each_get_their_own_line():
    """In a balanced test, a lot's line is the least-squares line through its readings."""
    random, unit = np.random.default_rng(5), np.repeat(np.arange(72), 4)
    time, lot = np.tile(TIMES, 72), unit // 4
    response = random.normal(10, 1, 72)[unit] + (random.normal(1, 0.1, 72)[unit] + lot / 20) * time
    data = {"unit": unit, "lot": lot, "time": time, "response": random.normal(response, 0.3)}
    fit = study_of({"kind": "repeated"}, None, factor={"lot": {}}).fit(data)
    for index, level in enumerate(fit.factors.lot.levels.values()):
        line = np.polyfit(time[lot == index], data["response"][lot == index], 1)
        assert_allclose([level.estimates.rate.value, level.estimates.intercept.value], line, rtol=1e-6)


def test_a_level_below_its_fatigue_limit_is_not_the_worst():
    factor = {"steel": {"levels": ["hard", "mild"], "differs": ["limit"], "values": {"mild": {"limit": 100}}}}
    study = study_of(
        {"kind": "life", "distribution": "lognormal", "curve": "strohmeyer"},
        {"quantile": 0.5},
        {"load": {"use": 120, "range": [160, 400]}},
        factor=factor,
        values={"a": 15, "b": 2, "limit": 140, "sigma": 0.3},
        test={"units": 40, "duration": 5000},
    )
    goal = study.plan(only="optimum").goal
    assert (goal.levels.steel, goal.value) == ("mild", pytest.approx(np.exp(15) / 20**2))


def test_many_rows_with_a_factor_give_the_fit_of_their_counts():
    data = suppliers(each=5)[0]
    repeated = {key: np.repeat(cells, 600) for key, cells in data.items()}
    study = oven_study(differs=["mu", "sigma"])
    many, counted = study.fit(repeated), study.fit(data | {"count": np.full(30, 600)})
    assert_allclose([many.loglik, *many.goal.likelihood], [counted.loglik, *counted.goal.likelihood], rtol=1e-6)
    assert_allclose(many.covariance.matrix, counted.covariance.matrix, rtol=1e-5, atol=1e-12)

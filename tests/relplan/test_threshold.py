"""Lives that begin at a threshold, against a likelihood that is written out with SciPy's distributions."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import relplan

FAMILIES = {
    "weibull": lambda threshold, mu, sigma: stats.weibull_min(1 / sigma, threshold, np.exp(mu)),
    "lognormal": lambda threshold, mu, sigma: stats.lognorm(sigma, threshold, np.exp(mu)),
    "loglogistic": lambda threshold, mu, sigma: stats.fisk(1 / sigma, threshold, np.exp(mu)),
}
LIVES = 500 + 400 * np.random.default_rng(3).weibull(2.6, 60)
STOPPED = {"time": np.minimum(LIVES, 950), "status": np.where(LIVES > 950, "censored", "failed")}


def study(model=(), **tables):
    model = {"kind": "life", "distribution": "weibull", "threshold": True} | dict(model)
    mapping = {"format": 1, "time_unit": "hours", "model": model, "goal": {"quantile": 0.1}} | tables
    return relplan.Study.from_dict(mapping)


def values_of(fit):
    return np.array([fit.estimates[name].value for name in ("threshold", "mu", "sigma")])


def stopped_loglik(life):
    return life.logpdf(LIVES[LIVES <= 950]).sum() + np.sum(LIVES > 950) * life.logsf(950)


@pytest.mark.parametrize("distribution", FAMILIES)
def test_every_kind_of_row_is_at_a_local_maximum(distribution):
    """The first survivor and the first entry come before the threshold, and the first interval spans it."""
    exact, entry = LIVES[:40], np.where(np.arange(40) % 4, 0, LIVES[:40] * np.linspace(0.3, 0.9, 40))
    data = {
        "time": [*exact, 200, 950, 300, 700, 800],
        "time_end": [np.nan] * 42 + [650, 900, np.nan],
        "status": ["failed"] * 40 + ["censored"] * 2 + ["interval"] * 2 + ["left"],
        "count": [1] * 40 + [2, 3, 1, 4, 2],
        "entry": [*entry, 0, 0, 0, 0, 0],
    }

    def loglik(values):
        life = FAMILIES[distribution](*values)
        chances = [*life.sf([200, 950]), *(life.cdf([650, 900]) - life.cdf([300, 700])), life.cdf(800)]
        return life.logpdf(exact).sum() + np.log(chances) @ [2, 3, 1, 4, 2] - life.logsf(entry[entry > 0]).sum()

    fit = study({"distribution": distribution}).fit(data)
    top, life = values_of(fit), FAMILIES[distribution](*values_of(fit))
    assert fit.loglik == pytest.approx(loglik(top), abs=1e-8)
    errors = np.diag([fit.estimates[name].se for name in ("threshold", "mu", "sigma")]) / 1e3
    assert all(loglik(top + step) < fit.loglik for step in (*errors, *-errors))
    assert_allclose([fit.goal.value, fit.derived.mean_life.value], [life.ppf(0.1), life.mean()], rtol=1e-9)
    assert fit.estimates.threshold.upper < exact.min()


def test_the_likelihood_interval_ends_where_the_local_profile_has_fallen():
    fit = study().fit(STOPPED)
    for end in fit.goal.likelihood:

        def loss(free, end=end):
            threshold, sigma = free[0] * 100, free[1]
            mu = np.log(end - threshold) - sigma * np.log(-np.log(0.9))
            return -stopped_loglik(FAMILIES["weibull"](threshold, mu, sigma))

        held = optimize.minimize(loss, values_of(fit)[[0, 2]] / [100, 1], method="Nelder-Mead", tol=1e-3)
        assert 2 * (fit.loglik + held.fun) == pytest.approx(stats.chi2.ppf(0.95, 1), abs=0.01)
    assert fit.goal.calibrated is None
    assert not fit.warnings
    assert pickle.loads(pickle.dumps(fit)).to_dict() == fit.to_dict()


def test_a_time_before_the_threshold_has_the_bound_at_which_that_quantile_starts():
    fit = study(goal={"estimate": "fraction_failed", "time": 400, "requirement": 0.05}).fit(STOPPED)
    (row,) = fit.with_table(times=[400]).table.times
    assert (row.reliability, row.upper, fit.goal.demonstrated) == (1, 1, True)
    assert fit.quantile(1 - row.lower).likelihood[0] == pytest.approx(400, rel=1e-3)


def test_a_known_threshold_only_shifts_the_times():
    known = study({"known": ["threshold"]}, values={"threshold": 450}).fit(STOPPED)
    plain = study({"threshold": False}).fit(STOPPED | {"time": STOPPED["time"] - 450})
    assert known.loglik == pytest.approx(plain.loglik)
    assert_allclose(np.subtract(known.goal.calibrated.interval, 450), plain.goal.calibrated.interval, rtol=1e-4)
    with pytest.raises(relplan.DataError, match="none can fail until after the threshold of 650"):
        study({"known": ["threshold"]}, values={"threshold": 650}).fit(STOPPED)


def test_with_no_failures_a_known_threshold_adds_to_the_bound():
    tables = {"values": {"threshold": 450, "shape": 2}, "goal": {"quantile": 0.1, "requirement": 500}}
    fit = study({"known": ["threshold", "shape"]}, **tables).fit({"time": [900] * 10, "status": ["censored"] * 10})
    assert fit.goal.bound == pytest.approx(450 + 450 * np.sqrt(10 * np.log(0.9) / np.log(0.05)), rel=1e-4)


def test_residuals_and_the_probability_plot_count_from_the_threshold():
    fit = study().fit({"time": LIVES})
    threshold, mu, sigma = values_of(fit)
    assert_allclose(fit.residuals("pandas")["lower"], (np.log(LIVES - threshold) - mu) / sigma)
    lines = [line.get_xydata().T for line in fit.plot("probability").lines]
    assert any(len(x) == len(LIVES) and np.allclose(x, np.sort(LIVES)) for x, _ in lines)
    life = FAMILIES["weibull"](threshold, mu, sigma)
    assert any(len(x) > 20 and np.allclose(y, life.cdf(x)) for x, y in lines)


def test_levels_share_the_threshold():
    other = 500 + 600 * np.random.default_rng(4).weibull(2.6, 60)
    fit = study(factor={"lot": {}}).fit({"time": [*LIVES, *other], "lot": ["A"] * 60 + ["B"] * 60})
    lives = [FAMILIES["weibull"](*values_of(level)) for level in fit.factors.lot.levels.values()]
    assert fit.loglik == pytest.approx(lives[0].logpdf(LIVES).sum() + lives[1].logpdf(other).sum())
    assert fit.factors.lot.levels.B.ratio.value == pytest.approx(lives[1].ppf(0.1) / lives[0].ppf(0.1))


@pytest.mark.parametrize(
    ("life", "code"),
    [
        (stats.weibull_min(1.6, 500, 400), "irregular_threshold"),
        (stats.weibull_min(8, -900, 2000), "negative_threshold"),
    ],
)
def test_a_doubtful_threshold_is_warned_of(life, code):
    fit = study().fit({"time": life.ppf((np.arange(60) + 0.5) / 60)})
    assert [warning.code for warning in fit.warnings] == [code]


@pytest.mark.parametrize(
    ("life", "cause"),
    [
        (stats.weibull_min(0.8, 500, 400), "rises all the way to the first failure"),
        (stats.weibull_max(1.2, 1000, 100), "falls below 0 without limit"),
        (stats.uniform(900, 1e-300), "too few different times"),
    ],
)
def test_with_no_local_maximum_there_is_no_answer(life, cause):
    with pytest.raises(relplan.NoAnswerError, match=f"{cause}.*Fit without"):
        study().fit({"time": life.ppf((np.arange(30) + 0.5) / 30)})


@pytest.mark.parametrize(
    ("model", "tables", "name"),
    [
        ({}, {"stress": {"volts": {"relation": "log", "use": 5}}}, "a stress"),
        ({}, {"modes": {"wear": {}, "crack": {}}}, "failure modes"),
        ({}, {"factor": {"lot": {"differs": ["threshold"]}}}, "share one threshold"),
        ({"subpopulation": True}, {}, "a subpopulation"),
        ({"distribution": "normal"}, {}, "a normal life"),
        ({"inference": "bayes"}, {}, "bayes"),
        ({}, {"values": {"mu": 6, "sigma": 1, "threshold": 9}, "test": {"units": 9, "duration": 900}}, "planned"),
    ],
)
def test_what_has_no_threshold_is_refused_by_name(model, tables, name):
    with pytest.raises(relplan.StudyError, match=name):
        study(model, **tables).plan()

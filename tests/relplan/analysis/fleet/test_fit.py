import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats
from support.fleets import PARTS, codes, simulated, study, table

from relplan import DataError, NoAnswerError

PUMP = {"pump": PARTS["pump"]}
STANDARD = {"weibull": stats.gumbel_l, "lognormal": stats.norm, "loglogistic": stats.logistic}


def loglik(distribution, age, failed, mu, sigma):
    z, standard = (np.log(age) - mu) / sigma, STANDARD[distribution]
    return np.where(failed, standard.logpdf(z) - np.log(sigma * age), standard.logsf(z)).sum()


@pytest.mark.parametrize("distribution", STANDARD)
@pytest.mark.parametrize(("model", "mus", "sigmas"), [("none", 1, 1), ("location", 3, 1), ("location-and-scale", 3, 3)])
def test_the_estimates_maximise_the_likelihood(distribution, model, mus, sigmas):
    data = simulated()
    fit = study(PARTS | {"pump": PARTS["pump"] | {"distribution": distribution}}, model).fit(data)
    age, g = data["age"], data["version"] - 1

    def loss(x):
        return -loglik(distribution, age, data["cause"] == 1, x[:mus][g % mus], np.exp(x[mus:])[g % sigmas])

    top = optimize.minimize(loss, [4.3] * mus + [-0.6] * sigmas)
    pump, seal = fit.components.pump, fit.components.seal
    assert_allclose(pump.mu, np.resize(top.x[:mus], 3), rtol=1e-4)
    assert_allclose(pump.sigma, np.resize(np.exp(top.x[mus:]), 3), rtol=1e-3)
    assert fit.loglik == pytest.approx(loglik("lognormal", age, data["cause"] == 2, seal.mu, seal.sigma) - top.fun)
    assert fit.aic == pytest.approx(2 * (mus + sigmas + 2) - 2 * fit.loglik)


def test_an_exponential_has_its_closed_form():
    data = table((10, 1, 1, 3), (20, 0, 1, 5), (4, 1, 2, 1), (8, 0, 2, 9), (0, 0, 2, 7))
    fit = study({"pump": PARTS["pump"] | {"distribution": "exponential"}}, "location-and-scale").fit(data)
    assert_allclose(fit.components.pump.mu, np.log([130 / 3, 76]))
    assert_allclose([each.se for each in fit.estimates.pump.mu], [3**-0.5, 1], rtol=1e-5)
    assert fit.components.pump.sigma == (1, 1)
    assert fit.loglik == pytest.approx(-3 * np.log(130 / 3) - np.log(76) - 4)
    counts = [(each["parameters"], each["df"]) for each in fit.to_dict()["models"]]
    assert repr(counts) == "[(1, None), (2, 1), (2, 0)]"


def test_each_model_is_tested_against_the_one_before():
    data = simulated()
    logliks = [study(generations=model).fit(data).loglik for model in ("none", "location", "location-and-scale")]
    models = study().fit(data).models
    assert_allclose([each.loglik for each in models], logliks)
    assert_allclose([each.p_value for each in models[1:]], stats.chi2.sf(2 * np.diff(logliks), 2))


@pytest.mark.parametrize(("empty", "donor"), [(1, 2), (2, 1), (3, 2)])
@pytest.mark.parametrize("model", ["location", "location-and-scale"])
def test_a_generation_without_failures_is_pooled_with_its_neighbour(empty, donor, model):
    data = simulated(pump_scales=[1e9 if version == empty else 70 for version in (1, 2, 3)])
    fit = study(generations=model).fit(data)
    merged = study(generations=model).fit(
        data | {"version": np.where(data["version"] == empty, donor, data["version"])}
    )
    assert fit.loglik == pytest.approx(merged.loglik)
    assert fit.components.pump.mu[empty - 1] == fit.components.pump.mu[donor - 1]
    (warning,) = fit.warnings
    assert f"'pump' has no failures yet in generation {empty}" in warning.message
    assert f"pooled with generation {donor}" in warning.message


def test_a_generation_that_cannot_fix_its_sigma_shares_the_one_before():
    first = [(age, 1, 1, 1) for age in (5, 9, 14, 20, 22)]
    data = table(*first, (30, 0, 1, 20), (12, 1, 2, 1), (11, 0, 2, 30))
    fit = study(PUMP, "location-and-scale").fit(data)
    assert codes(fit) == ["scale_pooled", "few_returns"]
    assert "the life of generation 2 rests on 1 return" in fit.warnings[1].message
    assert fit.components == study(PUMP).fit(data).components


def test_a_component_without_returns_never_fails():
    data = simulated()
    spare = study(PARTS | {"fuse": {"distribution": "weibull", "cause": 3}}).forecast(data, seed=1)
    plain = study().forecast(data, seed=1)
    assert codes(spare) == ["component_without_failures"]
    assert spare.to_dict()["components"]["fuse"]["mu"] == [None]
    assert spare.horizons[1].by_cause.fuse == 0
    assert spare.horizons[1].calibrated == plain.horizons[1].calibrated


@pytest.mark.parametrize(
    ("rows", "error", "words"),
    [
        ([(10, 0, 1, 50)], NoAnswerError, "no finite estimate.*no failures"),
        ([(10, 0, 1, 50), (12, 1, 1, 1)], NoAnswerError, "no finite estimate for component 'pump'.*exponential"),
        ([(12, 0, 1, 50), (12, 1, 1, 4)], NoAnswerError, "no finite estimate for component 'pump'"),
        ([(10, 0, 1, 50), (0, 1, 1, 1)], DataError, "row 2.*age 0"),
        ([(10, 0, 1, 50), (3, 7, 1, 1)], DataError, "row 2.*unknown"),
        ([(10, 0, 1, 10**13), (3, 1, 1, 1)], DataError, "counts add up"),
        ([(10, 1, version, 1) for version in range(200)], DataError, "200 generations"),
    ],
)
def test_data_without_an_answer_are_refused(rows, error, words):
    with pytest.raises(error, match=words):
        study(PUMP).fit(table(*rows))


def test_a_sigma_from_few_returns_is_flagged():
    assert codes(study(PUMP).fit(table((4, 1, 1, 1), (7, 1, 1, 1), (10, 0, 1, 50)))) == ["few_returns"]


def test_a_nevada_chart_is_interval_censored():
    """Early failures, in expected numbers. Taken as exact at mid-period, they would give a shape far above 0.5."""
    weeks, shipped = np.arange(1, 9), 10**8
    life = stats.weibull_min(0.5, scale=900)
    chart = {"ship week": weeks, "shipped": [shipped] * 8}
    for week in weeks + 1:
        returns = np.round(shipped * (life.cdf(week - weeks) - life.cdf(week - weeks - 1)))
        chart[f"week {week}"] = np.where(week > weeks, returns, np.nan)
    parts = {"pump": {"distribution": "weibull"}}
    for as_of in (None, 6):
        pump = study(parts).forecast(chart, as_of=as_of).components.pump
        assert_allclose([*pump.mu, *pump.sigma], [np.log(900), 2], rtol=1e-5)
    (found,) = study(parts, horizons=[2]).forecast(chart, as_of=6).horizons
    assert found.observed == pytest.approx(found.expected, rel=1e-5)


def test_a_chart_by_age_says_nothing_of_ages_past_its_columns():
    """With one column of each age the likelihood is multinomial, and an exponential has a closed form."""
    chart = {"week": [1, 2, 3, 4, 5], "shipped": [100] * 5, "Age 1": [9] * 5, "Age 2": [8, 8, 8, 8, None]}
    fit = study({"pump": {"distribution": "exponential"}}, "none").fit(chart)
    returned, at_risk = 5 * 9 + 4 * 8, 5 * 100 + 4 * 91
    assert fit.components.pump.mu[0] == pytest.approx(-np.log(-np.log1p(-returned / at_risk)))


@pytest.mark.parametrize(("model", "sigmas"), [("location", 1), ("location-and-scale", 3)])
def test_the_likelihood_limits_are_where_the_profile_has_fallen_enough(model, sigmas):
    data = simulated()
    fit = study(generations=model).replace(goal={"quantile": 0.05, "confidence": 0.8}).fit(data)
    age, g, z, pump = data["age"], data["version"] - 1, stats.gumbel_l.ppf(0.05), fit.estimates.pump

    def highest(last_life):
        """Over the generations' log lives and log sigmas, where the last life is a function of the first."""

        def loss(x):
            sigma, life = np.exp(x[3:])[g % sigmas], np.array([x[0], x[1], last_life(x)])[g]
            z_of_age = (np.log(age) - life) / sigma + z
            return np.sum(np.exp(z_of_age) - (data["cause"] == 1) * (z_of_age - np.log(sigma)))

        return -optimize.minimize(loss, [3.0] * 3 + [-0.7] * sigmas).fun

    top = highest(lambda x: x[2])
    falls = [top - highest(lambda x, end=end: np.log(end)) for end in pump.goal[2].likelihood]
    falls += [top - highest(lambda x, end=end: x[0] + np.log(end)) for end in pump.ratio[2].likelihood]
    assert_allclose(falls, stats.chi2.ppf(0.8, 1) / 2, atol=2e-3)
    assert pump.ratio[2].value == pytest.approx(pump.goal[2].value / pump.goal[0].value)
    assert pump.mu[0].upper == pytest.approx(pump.mu[0].value + stats.norm.ppf(0.9) * pump.mu[0].se)
    assert pump.derived[2].shape.value == pytest.approx(fit.components.pump.shape[2])
    assert pump.derived[2].characteristic_life.value == pytest.approx(fit.components.pump.characteristic_life[2])
    assert f"pump 3 lasts {pump.ratio[2].value:.3g} times as long as pump 1" in " ".join(str(fit).split())


def test_a_pooled_generation_claims_no_interval_of_its_own():
    pump = study().fit(simulated(pump_scales=(1e9, 70, 90))).estimates.pump
    assert np.isnan([pump.goal[0].value, *pump.goal[0].likelihood, pump.ratio[0].value]).all()
    assert pump.ratio[1].value == 1

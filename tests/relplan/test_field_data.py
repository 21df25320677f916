"""Entry ages, a sigma that changes with stress, a susceptible fraction and normal life, against SciPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats
from support.independent_fits import STANDARD, assert_same_goal, highest, life_loglik
from support.plain_studies import OVEN, stopped, study_of, warnings_of, x_of

import relplan

B10 = {"quantile": 0.1}


def life(distribution, **keys):
    return {"kind": "life", "distribution": distribution} | keys


@pytest.mark.parametrize("distribution", ["weibull", "lognormal", "loglogistic"])
def test_late_entry_into_a_population_of_which_some_cannot_fail(distribution):
    random, standard = np.random.default_rng(1), STANDARD[distribution]
    lives = np.where(random.random(400) < 0.4, np.exp(3 + 0.4 * standard.rvs(size=400, random_state=random)), np.inf)
    entry = np.maximum(random.uniform(-10, 25, 400), 0)
    entry, lives = entry[lives > entry], lives[lives > entry]
    data = stopped(lives, entry + 60) | {"entry": entry}
    fit = study_of(life(distribution, subpopulation=True), B10).fit(data)

    def loglik(p):
        return life_loglik(
            distribution, data["time"], lives < entry + 60, p[0], np.exp(p[1]), special.expit(p[2]), entry
        )

    top = highest(loglik, [3, -1, 0])
    assert_allclose(fit.loglik, top[0], atol=1e-6)
    assert_same_goal(
        fit.goal, loglik, lambda p: np.exp(p[0] + np.exp(p[1]) * standard.ppf(0.1 / special.expit(p[2]))), top
    )
    share = fit.estimates.susceptible
    assert_allclose(special.logit([share.lower, share.upper]).mean(), top[1][2], atol=1e-4)
    assert fit.warnings == ()


def test_an_interval_begins_no_earlier_than_the_entry():
    study, entry = study_of(life("weibull"), B10), [0, 4, 2, 0, 7, 3]
    ends = [5, 9, 12, 14, 11, np.nan]
    raised = study.fit({"time": [2, 4, 8, 9, 7, 15], "time_end": ends, "entry": entry})
    assert_allclose(study.fit({"time": [2, 1, 8, 9, 0, 15], "time_end": ends, "entry": entry}).loglik, raised.loglik)
    alive = stats.weibull_min(raised.derived.shape.value, scale=raised.derived.characteristic_life.value).sf
    chances = (alive([2, 4, 8, 9, 7, 15]) - np.nan_to_num(alive(ends))) / alive(entry)
    assert_allclose(raised.loglik, np.log(chances).sum())


def test_an_entry_after_the_failure_names_its_row():
    with pytest.raises(relplan.DataError, match=r"row 2, column 'entry'"):
        study_of(life("weibull"), B10).fit({"time": [5, 6, 9], "entry": [0, 7, 2]})


def test_a_quantile_above_the_susceptible_fraction_has_no_estimate():
    data = {"time": [3, 5, 6, 8, 9, 500], "status": ["failed"] * 5 + ["suspended"], "count": [1] * 5 + [495]}
    fit = study_of(life("weibull", subpopulation=True), B10).fit(data)
    assert_allclose(fit.estimates.susceptible.value, 0.01)
    assert np.isnan(fit.goal.value)
    assert "0.01 of the units is susceptible" in warnings_of(fit)["goal_undefined"]


def test_data_with_no_sign_of_immune_units_put_the_fraction_at_one():
    data = {"time": [3, 5, 6, 8, 9, 12]}
    fit, plain = (study_of(life("weibull", subpopulation=each), B10).fit(data) for each in (True, False))
    assert fit.estimates.susceptible.value == 1
    assert_allclose(
        [fit.loglik, fit.goal.value, fit.goal.se], [plain.loglik, plain.goal.value, plain.goal.se], rtol=1e-5
    )
    assert list(warnings_of(fit)) == ["all_susceptible"]


def test_sigma_changes_with_stress():
    celsius = np.repeat([70, 90, 110], 25)
    x = x_of(celsius)
    lives = np.exp(7 - 0.7 * x + 0.5 * np.exp(-0.2 * x) * np.random.default_rng(2).normal(size=75))
    data = stopped(lives, 3000) | {"temperature": celsius}
    study = study_of(life("lognormal", stress_acts_on=["mu", "sigma"]), B10, {"temperature": OVEN})

    def loglik(p):
        return life_loglik("lognormal", data["time"], lives < 3000, p[0] - p[1] * x, np.exp(p[2] + p[3] * x))

    def at_use(p):
        return np.exp(p[0] - p[1] * x_of(40) + stats.norm.ppf(0.1) * np.exp(p[2] + p[3] * x_of(40)))

    fit, top = study.fit(data), highest(loglik, [7, 0.7, -0.7, 0])
    assert_same_goal(fit.goal, loglik, at_use, top)
    assert_allclose(fit.estimates.sigma_effect.temperature.value, top[1][3], rtol=1e-4)
    with pytest.raises(relplan.StudyError, match="a duty cycle needs"):
        study.replace({"stress.temperature.use": [30, 50], "stress.temperature.use_weights_are": "time"})


def test_normal_life_has_the_textbook_estimates_and_linear_intervals():
    lives = np.array([310.0, 1200, 640, 905, 1480, 120, 760])
    fit = study_of(life("normal"), B10).fit({"time": lives})
    z, sd = stats.norm.ppf(0.1), lives.std()
    assert_allclose(
        [fit.goal.value, fit.goal.se], [lives.mean() + z * sd, sd * np.sqrt((1 + z * z / 2) / 7)], rtol=1e-6
    )
    assert_allclose(fit.goal.wald, stats.norm.interval(0.95, fit.goal.value, fit.goal.se))
    assert fit.goal.likelihood[0] < 0
    by_name = {model.distribution: model.loglik for model in fit.compare().models}
    assert_allclose(by_name["normal"], stats.norm.logpdf(lives, lives.mean(), sd).sum())
    assert_allclose(by_name["weibull"], stats.weibull_min.logpdf(lives, *stats.weibull_min.fit(lives, floc=0)).sum())

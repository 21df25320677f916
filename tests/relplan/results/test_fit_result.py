import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from support.shown_studies import HUMIDITY, KINDS, TEMPERATURE, made_up_data, mapping

from relplan import Study
from relplan.errors import InputError, NoAnswerError


def fitted(kind, **tables):
    return Study.from_dict(mapping(kind, **{"competing": None, **tables})).fit(made_up_data(kind))


@pytest.fixture(scope="module")
def life():
    return fitted("life")


def test_the_json_is_nested_like_the_values(life):
    found = life.to_dict()
    assert set(found["estimates"]["effect"]["temperature"]) == {"value", "se", "lower", "upper"}
    assert life.estimates["effect.temperature"].value == found["estimates"]["effect"]["temperature"]["value"]
    assert found["derived"]["shape"]["value"] == pytest.approx(1 / life.estimates.sigma.value)
    assert (found["goal"]["bound"], found["goal"]["demonstrated"]) == (None, None)
    assert found["data"]["columns"]["time"] == "time"
    assert "'temperature' as temperature" in str(life)


def test_quantiles_and_fractions_are_those_of_the_fitted_weibull(life):
    weibull = stats.weibull_min(life.derived.shape.value, scale=life.derived.characteristic_life.value)
    assert_allclose(life.quantile([0.01, 0.5]).value, weibull.ppf([0.01, 0.5]))
    assert_allclose(float(life.fraction_failed(100)), weibull.cdf(100))
    assert_allclose(life.quantile(0.1).likelihood, life.goal.likelihood)


def test_a_fractions_likelihood_interval_inverts_the_quantiles(life):
    earliest = life.quantile(0.1, at=40).likelihood[0]
    assert_allclose(life.fraction_failed(earliest, at={"temperature": 40}).likelihood[1], 0.1, rtol=1e-4)


def test_arguments_broadcast(life):
    found = life.quantile([[0.1], [0.5]], at=[25, 50, 70], likelihood=False)
    assert found.value.shape == found.wald[0].shape == (2, 3)
    assert_allclose(found.value[:, :1] / found.value, [life.acceleration_factor([25, 50, 70]).value] * 2)
    assert list(found.to_frame()["temperature"]) == [25, 50, 70] * 2


def test_an_acceleration_factor_is_on_clock_time():
    fit = fitted("destructive")
    energy, gap = fit.derived.activation_energy.temperature, 11605 / 298.15 - 11605 / 343.15
    factor = fit.acceleration_factor(at=70)
    assert_allclose([factor.value, *factor.wald], np.exp(gap * np.array([energy.value, energy.lower, energy.upper])))
    start = fit.response_quantile(0.5, 0)
    assert_allclose([start.value, *start.wald], [fit.derived.initial[key] for key in ("value", "lower", "upper")])


def test_an_additive_rates_factor_is_a_ratio_of_median_lives():
    fit = fitted("repeated")
    medians = fit.quantile(0.5, at=[25, 70], likelihood=False).value
    assert_allclose(fit.acceleration_factor(70).value, medians[0] / medians[1])
    with pytest.raises(NoAnswerError, match="does not exist"):
        fit.quantile(0.5, at=-40)
    some = fit.quantile(0.5, at=[-40, 25], likelihood=False)
    assert some.to_dict()["value"][0] is None
    assert some.warnings[0].code == "goal_undefined"


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda fit: fit.quantile(10), "between 0 and 1"),
        (lambda fit: fit.quantile("B10"), "not a finite number"),
        (lambda fit: fit.quantile(0.1, at={"temprature": 3}), "Did you mean 'temperature'"),
        (lambda fit: fit.quantile(0.1, at=-300), "absolute zero"),
        (lambda fit: fit.quantile([0.1, 0.2], at=[1, 2, 3]), "broadcast"),
        (lambda fit: fit.fraction_failed(0), "^t: .* above 0"),
        (lambda fit: fit.response_quantile(0.1, 3), "no response"),
    ],
)
def test_bad_arguments_name_their_cure(life, call, words):
    with pytest.raises(InputError, match=words):
        call(life)


def test_with_several_stresses_the_others_stay_at_use():
    data = made_up_data("life") | {"humidity": np.tile([60.0, 85], 36)}
    fit = Study.from_dict(mapping("life", stress={"temperature": TEMPERATURE, "humidity": HUMIDITY})).fit(data)
    assert fit.quantile(0.1, at={"temperature": 25}).value == pytest.approx(fit.goal.value)
    with pytest.raises(InputError, match="several stresses"):
        fit.quantile(0.1, at=25)


@pytest.mark.parametrize(("required", "verdict"), [(5, "DEMONSTRATED"), (500, "NOT SHOWN")])
def test_the_summary_opens_with_the_verdict(required, verdict):
    fit = fitted("life", goal={"quantile": 0.1, "requirement": required})
    assert str(fit).splitlines()[2].startswith(verdict)
    assert fit.goal.demonstrated is (required == 5)


def test_a_test_with_no_failures_has_a_bound_and_nothing_else():
    tables = {"model": {"kind": "life", "distribution": "weibull", "known": ["shape"]}, "values": {"shape": 2}}
    study = Study.from_dict(mapping("life", stress=None, goal={"quantile": 0.1, "requirement": 50}, **tables))
    fit = study.fit({"time": [100], "status": ["right"], "count": [20]})
    bound = 100 * np.sqrt(20 * np.log(0.9) / np.log(0.05))
    assert fit.to_dict()["goal"]["value"] is None
    assert_allclose([fit.goal.bound, fit.quantile(0.1).bound], bound, rtol=1e-5)
    assert fit.plot_kinds == ("bound",)
    with pytest.raises(NoAnswerError):
        fit.to_study()


@pytest.mark.parametrize("kind", KINDS)
def test_a_fit_becomes_the_next_studys_planning_values(kind):
    fit = fitted(kind)
    plans = fit.to_study(test={"units": 30}, plans={"best": {"find": "optimum"}}).plan()
    assert (plans["best"].units, plans.goal.value) == (30, pytest.approx(fit.goal.value))


def test_a_new_use_level_does_not_change_what_the_estimates_mean():
    fit = fitted("life", stress={"temperature": {**TEMPERATURE, "reference": None}})
    moved = fit.to_study(stress={"temperature": {"use": 40}}, plans={"best": {"find": "optimum"}})
    assert moved.plan().goal.value == pytest.approx(fit.quantile(0.1, at=40).value)


def test_many_rows_do_not_wait_for_the_checks():
    many = {name: np.tile(column, 1 + 20_000 // len(column)) for name, column in made_up_data("life").items()}
    fit = Study.from_dict(mapping("life", competing=None)).fit(many)
    assert "only for a report" in str(fit)
    fit.checks()
    assert "a common shape" in str(fit)


@pytest.mark.parametrize(
    ("stress", "levels", "codes"),
    [
        ({"relation": "arrhenius", "unit": "C"}, (80, 120), []),
        ({"relation": "arrhenius", "unit": "C"}, (120, 80), ["negative_effect"]),
        ({"relation": "arrhenius", "unit": "C"}, (353, 393), ["levels_look_like_other_unit"]),
        ({"relation": "arrhenius", "unit": "C", "range": [300, 400]}, (353, 393), []),
        ({"relation": "log", "unit": "%"}, (0.6, 0.85), ["levels_look_like_other_unit"]),
    ],
)
def test_levels_that_are_probably_mistaken_get_a_warning(stress, levels, codes):
    tables = {"stress": {"level": stress | {"use": 40}}, "model": {"kind": "life", "distribution": "weibull"}}
    study = Study.from_dict({"format": 1, "time_unit": "hours", **tables})
    found = study.fit({"level": np.repeat(levels, 3), "time": [900, 1400, 2100, 110, 160, 250]})
    assert [notice.code for notice in found.warnings] == codes

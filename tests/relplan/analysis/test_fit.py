from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats
from support.censored_data import BOND, BOND_POINTS, LIFE, LIFE_POINTS, LOAD, OVEN, destructive, draw, life, loglik

from relplan.analysis.fit import fit
from relplan.analysis.fitted_goals import estimate_goal, profile_curve
from relplan.models.goals.catalogue import FractionFailed, LifeQuantile, ResponseQuantile, ThermalIndexGoal
from relplan.models.goals.solving import target
from relplan.models.observations import Observations, Status
from relplan.models.scales import Scale

B10 = LifeQuantile(quantile=0.1)
RIVAL = destructive(values=dict(zip(BOND, (5.2, -0.2, 0.55, 0.2), strict=True)))
LOADS = [(2e4, load) for load in (270, 280, 300, 340, 380, 400)]
AGED = [(0, 50), (40, 40), (120, 40), (40, 50), (120, 50), (10, 70), (40, 70), (120, 70)]
LAMINATE = (("ultimate", 500), ("stress_ratio", 0.1), ("frequency", 2), ("angle", 0))


def fatigue(shape, **values):
    return life("lognormal", (LOAD,), shape, LAMINATE, values=values | {"sigma": 0.15}), LOADS


def path(shape, /, **values):
    values = {name.replace("effect", "effect.temperature"): value for name, value in values.items()}
    return destructive(shape, time_scale="linear", scale="linear", failure_level=75, values=values | {"sigma": 3}), AGED


MODELS = {
    **{name: (life(name, values=LIFE), LIFE_POINTS) for name in ("weibull", "lognormal", "loglogistic")},
    **{name: (destructive(distribution=name, values=BOND), BOND_POINTS) for name in ("normal", "sev", "lev")},
    "root scale": (destructive(scale="sqrt", failure_level=10, values=BOND), BOND_POINTS),
    "wohler": fatigue("wohler", a=18, b=0.035),
    "strohmeyer": fatigue("strohmeyer", a=30.3, b=5.1, limit=214),
    "palmgren": fatigue("palmgren", a=30.3, b=5.1, limit=214, d=30),
    "epaarachchi-clausen": fatigue("epaarachchi-clausen", a=0.05, b=0.3),
    "two limits": fatigue("a + b * log((top - load) / (load - limit))", a=6, b=2, top=420, limit=240),
    "asymptotic": path("asymptotic", intercept=120, amplitude=-70, rate=0.02, effect=0.75),
    "logistic": path("logistic", intercept=120, half_life=80, shape=1.4, effect=0.75),
    "raw kinetics": path("a * exp(-k * exp(-11605 * e / (temperature + 273.15)) * time)", a=120, k=3e9, e=0.75),
}


def blank(model):
    return replace(model, values={}, competing=model.competing and blank(model.competing))


@pytest.mark.parametrize("name", MODELS)
def test_known_values_are_recovered_with_no_starting_values(name):
    model, points = MODELS[name]
    data = draw(model, points, 40, seed=3)
    found = fit(blank(model), B10, data)
    assert_allclose(found.loglik, loglik(found.model, data), rtol=1e-10)
    assert 0 < 2 * (found.loglik - loglik(model, data)) < stats.chi2.ppf(0.9999, len(model.names))
    assert (
        all(abs(e.value - model.values[key]) < 4 * e.se for key, e in found.estimates.items())
        or model.curve.origin is None
    )
    assert found.goal.likelihood[0] < found.goal.value < found.goal.likelihood[1]


@pytest.mark.parametrize("name", ["weibull", "lev", "strohmeyer", "logistic"])
def test_the_covariance_inverts_the_curvature_in_the_studys_own_values(name):
    model, points = MODELS[name]
    data = draw(model, points, 20, seed=1)
    found = fit(blank(model), None, data)
    for step in 1e-3 * np.linalg.cholesky(found.covariance).T:  # a thousandth of a standard error
        ends = [found.model.at(dict(zip(model.names, found.model.vector + s, strict=True))) for s in (step, -step)]
        assert_allclose([found.loglik - loglik(end, data) for end in ends], 0.5e-6, rtol=0.02)


@pytest.mark.parametrize(
    ("name", "goal", "solved"),
    [
        ("weibull", LifeQuantile(quantile=0.1, requirement=1), "mu"),
        ("loglogistic", FractionFailed(time=5000, requirement=0.5), "mu"),
        ("normal", LifeQuantile(quantile=0.01, confidence=0.9, requirement=1), "rate"),
        ("sev", ResponseQuantile(quantile=0.1, time=500, requirement=1), "intercept"),
        ("logistic", ThermalIndexGoal(retained=0.5, life=1000, requirement=1), "half_life"),
    ],
)
@pytest.mark.filterwarnings("ignore:Values in x were outside bounds")  # an old SciPy, in the independent profile
def test_likelihood_limits_are_where_an_independent_profile_falls_far_enough(name, goal, solved):
    model, points = MODELS[name]
    data = draw(model, points, 10, seed=2)
    found = fit(blank(model), goal, data)
    rest, start = [key for key in model.names if key != solved], found.model.values[solved]
    centre, scale = (np.array([getattr(found.estimates[key], part) for key in rest]) for part in ("value", "se"))

    def deviance(held):
        def at(moves):
            trial = found.model.at(dict(zip(rest, centre + scale * moves, strict=True)))
            miss = lambda value: np.log(target(trial.at({solved: value}), goal).value / held)  # noqa: E731
            value = optimize.newton(miss, start, x1=start * 1.001, tol=1e-11)
            return 2 * (found.loglik - loglik(trial.at({solved: value}), data))

        return optimize.minimize(at, np.zeros(len(rest)), method="SLSQP", bounds=[(-3, 3)] * len(rest), tol=1e-5).fun

    assert_allclose(deviance(found.goal.likelihood[1]), goal.z**2, atol=2e-3)
    assert_allclose(deviance(found.goal.bound), stats.norm.ppf(goal.confidence) ** 2, atol=2e-3)
    assert (found.goal.bound > found.goal.value) == (goal.estimate == "fraction_failed")
    assert found.goal.demonstrated


def test_intervals_cover_at_their_stated_rate():
    model, goal = life(values=LIFE), LifeQuantile(quantile=0.1, confidence=0.8, requirement=1)
    truth, hits = target(model, goal).value, []
    for seed in range(300):
        found = fit(blank(model), goal, draw(model, LIFE_POINTS, 50, seed))
        ends = [found.goal.wald, found.goal.likelihood, (found.goal.bound, np.inf)]
        hits.append([low < truth < high for low, high in ends])
        hits[-1] += [e.lower < LIFE[name] < e.upper for name, e in found.estimates.items()]
    assert_allclose(np.mean(hits, axis=0), 0.8, atol=0.07)


@pytest.mark.parametrize("name", ["weibull", "normal", "asymptotic", "logistic"])
def test_the_unit_of_time_and_the_reference_level_change_nothing(name):
    model, points = MODELS[name]
    data = draw(model, points, 8, seed=4)
    first = fit(blank(model), B10, data).goal
    kelvin = replace(OVEN, unit="K", use=(298.15,), reference=900.0)
    moved = replace(blank(model), form=replace(model.form, stresses=(kelvin,)))
    second = fit(moved, B10, replace(data, time=data.time * 1e7, levels=data.levels + 273.15)).goal
    expected = 1e7 * np.array([first.value, first.se, *first.likelihood])
    assert_allclose([second.value, second.se, *second.likelihood], expected, rtol=1e-5)


@pytest.mark.parametrize("mirrored", [False, True])
def test_both_modes_of_a_competing_pair_are_fitted(mirrored):
    pair = destructive(values=BOND, competing=RIVAL)
    data = draw(pair, BOND_POINTS, 60, seed=5)
    if mirrored:  # 1 / y rises, and shows the higher mode
        data, pair = replace(data, response=1 / data.response), replace(pair, failure_level=1 / 40)
    found, sign = fit(blank(pair), B10, data), np.array([-1, -1, 1, 1]) if mirrored else 1
    for mode, truth in ((found, pair), (found.competing, RIVAL)):
        assert np.all(np.abs(sign * mode.model.vector - truth.vector) < 4 * np.sqrt(np.diag(mode.covariance)))
    swapped = replace(data, status=Status.COMPETING - data.status)
    assert_allclose(
        found.loglik, loglik(found.model, data, mirrored) + loglik(found.model.competing, swapped, mirrored)
    )
    alone = fit(replace(blank(pair), competing=None), B10, data)
    assert_allclose(alone.goal.likelihood, found.goal.likelihood)
    assert (found.n_parameters, alone.n_parameters) == (8, 4)


def test_every_kind_of_row_with_counts_is_in_the_likelihood():
    model = destructive(values=BOND)
    data = draw(model, BOND_POINTS, 8, seed=6)
    data = replace(data, status=np.arange(80) % 4, count=np.arange(80.0) % 3, upper=data.response * 1.2)
    data = replace(data, levels=np.where(data.time[:, None] > 0, data.levels, np.nan))
    found = fit(blank(model), B10, data)
    assert_allclose(found.loglik, loglik(found.model, replace(data, levels=np.nan_to_num(data.levels))))
    parts = {
        key: np.repeat(item, data.count.astype(int), axis=0)
        for key, item in vars(data).items()
        if np.ndim(item) and len(item)
    }
    assert_allclose(fit(blank(model), B10, Observations(**parts | {"count": np.ones(79)})).goal.se, found.goal.se)


@pytest.mark.parametrize("jitter", [0, 1])
def test_a_large_sample_gives_the_same_fit_whatever_its_conditions(jitter):
    model = life(values=LIFE)
    points = np.repeat(LIFE_POINTS, 10_000, axis=0) + [0, jitter] * np.random.default_rng(0).random((30_000, 2))
    data = draw(model, np.random.default_rng(1).permutation(points), 1, seed=2)
    found = fit(blank(model), B10, data)
    assert_allclose(found.loglik, loglik(found.model, data))
    assert_allclose(found.model.vector, model.vector, rtol=0.02)
    assert_allclose(found.goal.likelihood, found.goal.wald, rtol=1e-3)


def test_derived_values_are_those_that_engineers_quote():
    found = fit(life(), B10, draw(life(values=LIFE), LIFE_POINTS, 20, seed=7))
    assert_allclose(found.derived["shape"].lower, 1 / found.estimates["sigma"].upper)
    at_use = estimate_goal(found, LifeQuantile(quantile=1 - np.exp(-1)))
    assert_allclose(
        [found.derived["characteristic_life"].value, found.derived["characteristic_life"].se], [at_use.value, at_use.se]
    )
    found = fit(destructive(), B10, draw(destructive(values=BOND), BOND_POINTS, 5, seed=7))
    assert_allclose(found.derived["activation_energy.temperature"].se, 2 * found.estimates["effect.temperature"].se)
    assert_allclose(found.derived["initial"].upper, np.exp(found.estimates["intercept"].upper))


def test_another_goal_on_a_fit_that_must_find_its_maximum_again_agrees_with_the_first():
    found = fit(destructive(), replace(B10, at=(40,)), draw(destructive(values=BOND), BOND_POINTS, 5, seed=8))
    goal = FractionFailed(time=found.goal.likelihood[0], at=(40,))
    assert_allclose(estimate_goal(replace(found, reached=None), goal).likelihood[1], 0.1, rtol=1e-5)


def test_the_profile_curve_passes_through_the_ends_of_the_interval():
    found = fit(life(), B10, draw(life(values=LIFE), LIFE_POINTS, 10, seed=9))
    values, falls = profile_curve(found, B10)
    assert values[falls.argmax()] == found.goal.value
    assert_allclose(np.interp(np.log(found.goal.likelihood), np.log(values), falls), -(B10.z**2) / 2, atol=0.01)


def test_a_use_profile_has_the_weighted_geometric_mean_life():
    data = draw(life(values=LIFE), LIFE_POINTS, 10, seed=9)
    mixed = replace(OVEN, use=(20.0, 45.0), use_weights=(0.7, 0.3))
    found = fit(life(stresses=(mixed,)), B10, data)
    single = estimate_goal(found, replace(B10, at=(mixed.typical_use,)))
    assert_allclose([found.goal.se, *found.goal.likelihood], [single.se, *single.likelihood], rtol=1e-6)


@pytest.mark.parametrize("scale", ["linear", "sqrt", "log"])
def test_responses_known_only_to_a_gauge_step(scale):
    model = replace(MODELS["asymptotic"][0], response_scale=Scale(scale))
    data = draw(MODELS["asymptotic"][0], AGED, 6, seed=1)
    low = np.floor(data.response / 4) * 4
    data = replace(data, response=low, upper=low + 4, status=np.full(len(low), Status.INTERVAL))
    found = fit(blank(model), None, data)
    assert_allclose(found.loglik, loglik(found.model, data), rtol=1e-9)


@pytest.mark.parametrize("seed", [1, 2])
def test_a_formula_over_a_use_profile_has_the_interval_of_the_same_path_built_in(seed):
    built_in = MODELS["asymptotic"][0]
    data, oven = draw(built_in, AGED, 3, seed), replace(OVEN, use=(20.0, 30.0, 45.0), use_weights=(0.5, 0.3, 0.2))
    formula = "a + b * (1 - exp(-k * time * exp(e * (11605 / 323.15 - 11605 / (temperature + 273.15)))))"
    goals = [
        fit(destructive(shape, (oven,), "linear", "linear", 75), replace(B10, requirement=100), data).goal
        for shape in ("asymptotic", formula)
    ]
    assert_allclose(*([*goal.likelihood, goal.bound] for goal in goals), rtol=1e-4)

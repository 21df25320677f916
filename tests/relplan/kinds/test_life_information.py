"""Information and outcomes where scatter varies, units may never fail, or modes compete, against SciPy's densities."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

import relplan
from relplan.kinds.life.outcomes import mean_life

STANDARD = {"normal": stats.norm, "sev": stats.gumbel_l, "logistic": stats.logistic, "lev": stats.gumbel_r}
HEAT = {"temperature": {"relation": "arrhenius", "unit": "C", "use": 60, "range": [80, 150]}}
LOAD = {"load": {"relation": "linear", "use": 20, "range": [20, 90]}}
VALUES = {"mu": 10.5, "effect.temperature": 0.6, "sigma": 0.6}
BOND = {"values": {"mu": 11.2, "effect.temperature": 0.85, "sigma": 0.5}}
ATTACH = {"distribution": "lognormal", "values": {"mu": 10.8, "effect.temperature": 0.55, "sigma": 0.7}}
SEAL = {"distribution": "loglogistic", "values": {"mu": 9, "effect.temperature": 0.3, "sigma": 0.15}}
SPREADS, LIMITED = {"stress_acts_on": ["mu", "sigma"]}, {"subpopulation": True}
HOT, HOT_LOTS = [(3000, 85), (3000, 110), (900, 150)], [(3000, 85, 0), (3000, 110, 1), (900, 150, 1)]


def lots(**values):
    return {"lot": {"levels": ["A", "B"], "differs": list(values), "values": {"B": values}}}


def also(mode, **values):
    return mode | {"values": mode["values"] | values}


def heated(model=None, values=None, **tables):
    return {"stress": HEAT, "model": model or {}, "values": VALUES | (values or {}), **tables}


ONE_MODE = {
    "factor": (heated(factor=lots(mu=11)), HOT_LOTS),
    "sigma by level": (heated(factor=lots(**{"sigma": 0.9, "effect.temperature": 0.5})), HOT_LOTS),
    "sigma effect": (heated(SPREADS | {"distribution": "lognormal"}, {"sigma_effect.temperature": -0.1}), HOT),
    "known sigma with an effect": (heated(SPREADS | {"known": ["sigma"]}, {"sigma_effect.temperature": 0.1}), HOT),
    "subpopulation": (heated(LIMITED, {"susceptible": 0.3}), HOT),
    "exponential subpopulation": (
        heated(LIMITED | {"distribution": "exponential"}, {"susceptible": 0.9, "sigma": 1}),
        HOT,
    ),
    "known subpopulation": (heated(LIMITED | {"known": ["susceptible", "mu"]}, {"susceptible": 0.3}), HOT),
    "susceptible by level": (
        heated(LIMITED | {"distribution": "loglogistic"}, {"susceptible": 0.3}, factor=lots(susceptible=0.8)),
        HOT_LOTS,
    ),
    **{
        name: ({"model": {"distribution": name}, "values": {"mu": 900, "sigma": 300}}, [(400,), (1100,), (9000,)])
        for name in ("normal", "sev", "logistic")
    },
    "normal subpopulation by level": (
        {
            "model": LIMITED | {"distribution": "normal"},
            "values": {"mu": 900, "sigma": 300, "susceptible": 0.6},
            "factor": lots(mu=700, sigma=200),
        },
        [(400, 0), (1100, 1), (9000, 1)],
    ),
}
MODES = {
    "two modes": ({"stress": HEAT, "modes": {"bond": BOND, "attach": ATTACH}}, HOT),
    "three modes": ({"stress": HEAT, "modes": {"bond": BOND, "attach": ATTACH, "seal": SEAL | {"known": ["mu"]}}}, HOT),
    "modes by level": (
        {
            "stress": HEAT,
            "modes": {"bond": BOND, "seal": SEAL},
            "factor": {
                "lot": {"levels": ["A", "B"], "differs": ["mu", "sigma"], "values": {"B": {"seal.sigma": 0.9}}},
            },
        },
        HOT_LOTS,
    ),
    "modes with sigma effects and subpopulations": (
        {
            "stress": HEAT,
            "model": SPREADS | LIMITED,
            "modes": {
                "bond": also(BOND, **{"susceptible": 0.4, "sigma_effect.temperature": 0.1}),
                "attach": also(ATTACH, **{"susceptible": 0.95, "sigma_effect.temperature": -0.1}),
            },
        },
        HOT,
    ),
    "modes with fatigue limits": (
        {
            "stress": LOAD,
            "model": {"curve": "strohmeyer"},
            "modes": {
                "root": {"values": {"a": 14, "b": 2, "limit": 10, "sigma": 0.4}},
                "weld": {"values": {"a": 12, "b": 1.8, "limit": 40, "sigma": 0.7}},
            },
        },
        [(5000, 30), (3000, 50), (300, 90)],
    ),
    "modes on two scales": (
        {
            "modes": {
                "wear": {"distribution": "normal", "values": {"mu": 900, "sigma": 400}},
                "early": {"values": {"mu": 7.5, "sigma": 1.7}},
            }
        },
        [(300,), (1200,), (9000,)],
    ),
}
CASES = ONE_MODE | MODES


def model_of(tables, inspections=()):
    model = {"kind": "life", "distribution": "weibull"} | tables.get("model", {})
    test = {"units": 10, "duration": 9000} | ({"inspections": list(inspections)} if inspections else {})
    mapping = tables | {"format": 1, "time_unit": "hours", "model": model, "test": test}
    return relplan.Study.from_dict(mapping)._definition.model


def curves(model, point, times):
    """Each mode's density and survival function at the times, shaped (2, modes, times)."""
    found = []
    for mode in model.modes.values() or [model]:
        mu, sigma, susceptible = mode.evaluate([mode.location, mode.sigma, mode.susceptible], [point])[:, 0]
        is_log, standard = mode.response_scale.name == "log", STANDARD[mode.standard]
        possible = np.isfinite(mu) & ((times > 0) | (not is_log))
        safe = np.where(possible, times, 1)
        z = np.clip(((np.log(safe) if is_log else safe) - np.nan_to_num(mu)) / sigma, -600, 600)
        density = susceptible * standard.pdf(z) / sigma / (safe if is_log else 1)
        found.append([density * possible, np.where(possible, 1 - susceptible + susceptible * standard.sf(z), 1)])
    return np.swapaxes(found, 0, 1)


def chances(model, point, times, widths):
    """Of a first failure by each mode within `widths` of each time, and then of none before the stop."""
    density, surviving = curves(model, point, times)
    first = [density[k] * np.prod(np.delete(surviving, k, axis=0), axis=0) * widths for k in range(len(density))]
    return np.append(first, curves(model, point, np.array(point[:1], float))[1].prod())


def fine_grid(stop):
    """Gauss-Legendre nodes and weights from far below 0 to the stop, which crowd towards 0 from both sides."""
    edges = np.concatenate([-np.geomspace(2e4, 1e-2, 60), [0], stop * np.exp(-np.geomspace(61, 1, 150) + 1)])
    nodes, weights = np.polynomial.legendre.leggauss(10)
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (1 + nodes)).ravel(), (half * weights).ravel()


def scores_of(model, outcomes):
    """The derivatives of the outcomes' log chances in each free value, by central differences."""

    def slope(name):
        step = 1e-6 * max(abs(model.values[name]), 0.1)
        up, down = (outcomes(model.at({name: model.values[name] + each})) for each in (step, -step))
        return np.log(np.maximum(up, 1e-300) / np.maximum(down, 1e-300)) / (2 * step)

    return np.array([slope(name) for name in model.free])


def information_at(model, point):
    rows = model.kind.information(model, 9000).factors(np.array([point], float))[0]
    return rows.T @ rows


def assert_same_information(found, expected, tolerance):
    sizes = np.sqrt(np.diag(expected)) + 1e-9
    assert_allclose(found / np.outer(sizes, sizes), expected / np.outer(sizes, sizes), atol=tolerance, rtol=0)


@pytest.mark.parametrize("case", CASES)
def test_information_is_the_expected_square_of_the_score(case):
    tables, points = CASES[case]
    model = model_of(tables)
    for point in points:
        grid = fine_grid(point[0])
        scores = scores_of(model, lambda moved, point=point, grid=grid: chances(moved, point, *grid))
        assert_same_information(information_at(model, point), scores * chances(model, point, *grid) @ scores.T, 2e-6)


@pytest.mark.parametrize("case", ONE_MODE)
def test_inspected_units_are_multinomial(case):
    tables, points = CASES[case]
    inspections = (400, 700, 1000, 2000)
    model = model_of(tables, inspections)
    for point in points:
        looks = np.array([*(time for time in inspections if time < point[0]), point[0]], float)

        def outcomes(moved, point=point, looks=looks):
            return -np.diff([1, *curves(moved, point, looks)[1, 0], 0])

        scores = scores_of(model, outcomes)
        assert_same_information(information_at(model, point), scores * outcomes(model) @ scores.T, 2e-6)
        time_on_test = model.kind.time_on_test(model, np.array([point], float))
        assert_allclose(time_on_test, outcomes(model) @ [*looks, point[0]], rtol=1e-12)


def test_one_look_tells_one_thing():
    tables, points = CASES["subpopulation"]
    model = model_of(tables, [3000])
    rows = model.kind.information(model, 3000).factors(np.array(points, float))
    assert list(np.linalg.matrix_rank(rows)) == [1, 1, 1]


@pytest.mark.parametrize("case", ["sigma by level", "susceptible by level", "three modes", "modes on two scales"])
def test_information_is_the_covariance_of_simulated_scores(case):
    tables, points = CASES[case]
    model, point, rng, n = model_of(tables), points[1], np.random.default_rng(1), 40_000
    lives = []
    for mode in model.modes.values() or [model]:
        mu, sigma, susceptible = mode.evaluate([mode.location, mode.sigma, mode.susceptible], [point])[:, 0]
        life = mode.response_scale.inverse(STANDARD[mode.standard].rvs(mu, sigma, size=n, random_state=rng))
        lives.append(np.where(rng.random(n) < susceptible, life, np.inf))
    first = np.min(lives, axis=0)
    outcome = np.where(first < point[0], np.argmin(lives, axis=0) * n + np.arange(n), -1)
    scores = scores_of(model, lambda moved: chances(moved, point, np.minimum(first, point[0]), 1)[outcome])
    assert_same_information(information_at(model, point), np.cov(scores), 0.08)


@pytest.mark.parametrize("case", CASES)
def test_outcomes_are_integrals_of_the_survival_function(case):
    tables, points = CASES[case]
    model, array = model_of(tables), np.array(points, float)
    by_mode = model.kind.failures_by_mode(model, array)
    assert list(by_mode) == list(model.modes)
    for i, point in enumerate(points):
        times, widths = fine_grid(point[0])
        expected = chances(model, point, times, widths)
        assert_allclose(model.kind.p_censored(model, array)[i], expected[-1], rtol=1e-10)
        for found, failures in zip(by_mode.values(), expected[:-1].reshape(-1, len(times)), strict=False):
            assert_allclose(found[i], failures.sum(), rtol=1e-6)
        lived = curves(model, point, times)[1].prod(axis=0) @ (widths * (times > 0))
        assert_allclose(model.kind.time_on_test(model, array)[i], lived, rtol=1e-6)


@pytest.mark.parametrize("case", CASES)
def test_mean_life_is_the_whole_integral(case):
    tables, points = CASES[case]
    model, point = model_of(tables), points[1]
    log_times = np.linspace(-20, 30, 20_001)
    expected = integrate.trapezoid(
        np.exp(log_times) * curves(model, point, np.exp(log_times))[1].prod(axis=0), log_times
    )
    found = mean_life(model, np.array([point], float))
    assert_allclose(found, np.inf if model.form.has_subpopulation else expected, rtol=1e-6)


@pytest.mark.parametrize(("sigma", "is_finite"), [(0.5, True), (1.5, True), (1.97, True), (2.0, False)])
def test_two_heavy_tails_may_have_a_mean_where_one_has_none(sigma, is_finite):
    mode = {"distribution": "loglogistic", "values": {"mu": 0, "sigma": sigma}}
    expected = sigma * special.beta(sigma, 2 - sigma) if is_finite else np.inf
    assert_allclose(mean_life(model_of({"modes": {"a": mode, "b": mode}}), np.ones((1, 1))), expected, rtol=1e-5)


@pytest.mark.parametrize("case", ["sigma by level", "subpopulation", "two modes", "three modes"])
def test_a_scan_of_many_points_agrees_with_the_factors_of_each(case):
    tables, points = CASES[case]
    model, rng = model_of(tables), np.random.default_rng(2)
    information = model.kind.information(model, 9000)
    many = np.array(points, float)[rng.integers(3, size=5000)]
    many[:, :2] = rng.uniform([0, 80], [9000, 150], (5000, 2))
    many[0, 0], directions, heights = 0, rng.normal(size=(2, len(model.free))), np.ones(5000)
    information.scan(many, directions, heights)
    expected = [1 + np.sum((information.factors(many[i : i + 1]) @ directions.T) ** 2) for i in range(0, 5000, 250)]
    assert_allclose(heights[::250], expected, rtol=1e-9)
    assert heights[0] == 1


def test_a_point_is_undefined_only_where_no_mode_is_defined():
    model = model_of(MODES["modes with fatigue limits"][0])
    rows = model.kind.information(model, 9000).factors(np.array([(9000.0, 5), (9000, 30)]))
    assert np.isfinite(rows).all(axis=(1, 2)).tolist() == [False, True]


@pytest.mark.parametrize("distribution", STANDARD)
def test_a_destructive_test_whose_sigma_differs_by_level(distribution):
    mapping = {
        "format": 1,
        "time_unit": "hours",
        "stress": HEAT,
        "factor": lots(rate=-0.002, sigma=3),
        "model": {"kind": "destructive", "path": "linear", "distribution": distribution},
        "values": {"intercept": 100, "rate": -0.001, "effect.temperature": 0.5, "sigma": 2},
    }
    model = relplan.Study.from_dict(mapping)._definition.model
    for point in HOT_LOTS:
        responses = model.location_at([point]) + np.linspace(-90, 90, 1801)

        def outcomes(moved, point=point, responses=responses):
            return 0.1 * STANDARD[distribution].pdf(responses, moved.location_at([point]), moved.sigma_at([point]))

        scores = scores_of(model, outcomes)
        assert_same_information(information_at(model, point), scores * outcomes(model) @ scores.T, 1e-6)


def test_each_level_with_a_competing_mode_is_like_a_study_of_its_own():
    plain = relplan.example("bond-c")
    factor = {"lot": {"levels": ["A", "B"], "values": {"B": {"rate": -0.13}}}}
    both, own = plain.replace(factor=factor)._definition.model, plain.replace({"values.rate": -0.13})._definition.model
    shared = [both.free.index(name) for name in own.free]
    assert_allclose(information_at(both, (8, 70, 1))[np.ix_(shared, shared)], information_at(own, (8, 70)), rtol=1e-9)
    assert_allclose(
        both.kind.p_censored(both, np.array([(8.0, 70, 1)])), own.kind.p_censored(own, np.array([(8.0, 70)]))
    )

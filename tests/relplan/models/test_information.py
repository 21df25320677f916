import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import relplan
from relplan.kinds.life.outcomes import mean_life
from relplan.models.acceleration import log_acceleration

STANDARD = {"normal": stats.norm, "sev": stats.gumbel_l, "logistic": stats.logistic, "lev": stats.gumbel_r}


def model_of(name, **changes):
    return relplan.example(name).replace(changes)._definition.model


def matrix(model, point, units=1.0, readings=None):
    rows = model.kind.information(model, point[0], readings).of_units(
        np.array([point], dtype=float), np.array([units])
    )[0]
    return rows.T @ rows


def slopes(function, model):
    """Central differences of function(model) in each free value, along the first axis."""
    steps = {name: 1e-6 * (abs(model.values[name]) or 1) for name in model.free}
    moved = ((model.at({n: model.values[n] + h}), model.at({n: model.values[n] - h}), h) for n, h in steps.items())
    return np.array([(function(up) - function(down)) / (2 * h) for up, down, h in moved])


def law(model, point):
    return STANDARD[model.standard](model.location_at([point])[0], model.values["sigma"])


@pytest.mark.parametrize("rising", [False, True])
@pytest.mark.parametrize(("first", "second"), [("normal", "normal"), ("sev", "logistic"), ("lev", "sev")])
def test_competing_information_is_the_expected_squared_score(first, second, rising):
    changes = {"model.distribution": first, "competing.distribution": second}
    if rising:
        changes |= {
            "values.rate": 0.1026,
            "competing.rate": 0.23,
            "competing.intercept": 3.242,
            "goal.failure_level": 200,
        }
    model, point = model_of("bond-c", **changes), (8, 70)
    own, other = law(model, point), law(model.competing, point)
    y = np.linspace(own.ppf(1e-11), own.isf(1e-11), 4001)
    wide = np.linspace(other.ppf(1e-11), other.isf(1e-11), 4001)
    outlasts = "cdf" if rising else "sf"
    shown, hidden = own.pdf(y) * getattr(other, outlasts)(y), other.pdf(wide) * getattr(own, outlasts)(wide)
    exact = slopes(lambda m: law(m, point).logpdf(y), model)
    censored = slopes(lambda m: getattr(law(m, point), f"log{outlasts}")(wide), model)
    expected = (exact * shown) @ exact.T * (y[1] - y[0]) + (censored * hidden) @ censored.T * (wide[1] - wide[0])
    assert_allclose(matrix(model, point), expected, rtol=1e-5)
    assert model.kind.p_censored(model, np.array([point], dtype=float))[0] == pytest.approx(
        hidden.sum() * (wide[1] - wide[0])
    )


@pytest.mark.parametrize("stop", [20, 90, 120, 183])
def test_inspections_give_multinomial_information(stop):
    model = model_of("life-test", **{"test.inspections": [30, 90, 183]})
    edges = np.log([*(time for time in (30, 90) if time < stop), stop])

    def chances(m):
        return np.diff(law(m, (stop, 110)).cdf(edges), prepend=0, append=1)

    change = slopes(chances, model)
    assert_allclose(matrix(model, (stop, 110)), change / chances(model) @ change.T, rtol=1e-6)
    ends = np.exp([*edges, edges[-1]])
    assert model.kind.time_on_test(model, np.array([[stop, 110.0]]))[0] == pytest.approx(chances(model) @ ends)


def normal_information(model, mean, covariance):
    inverse, on_mean = np.linalg.inv(covariance(model)), slopes(mean, model)
    parts = inverse @ slopes(covariance, model)
    return on_mean @ inverse @ on_mean.T + np.einsum("aij,bji->ab", parts, parts) / 2


@pytest.mark.parametrize("readings", [[0.3], [0.01, 0.3], [0.002, 0.01, 0.05, 0.2, 0.5], [0.2, 0.2, 0.2]])
@pytest.mark.parametrize("name", ["wear", "device-b"])
def test_repeated_information_is_that_of_the_dense_normal(name, readings):
    model = model_of(name)
    points = [(time * (1 if name == "wear" else 4000), 90 if name == "wear" else 200) for time in readings]
    loadings = model.evaluate(model.curve.loadings, points).T

    def covariance(m):
        d11, d12, d22 = m.evaluate(m.covariance, points[:1])[:, 0]
        return loadings @ [[d11, d12], [d12, d22]] @ loadings.T + m.values["sigma"] ** 2 * np.eye(len(points))

    expected = normal_information(model, lambda m: m.location_at(points), covariance)
    scale = np.sqrt(np.outer(np.diag(expected), np.diag(expected)))
    assert_allclose(matrix(model, points[-1], 1, [time for time, _ in points]) / scale, expected / scale, atol=1e-7)


@pytest.mark.parametrize("units", [1, 2, 7])
def test_a_batch_is_an_equicorrelated_normal(units):
    values = {
        "intercept": 90,
        "half_life": 9,
        "shape": 1.4,
        "effect.temperature": 0.8,
        "sigma": 5,
        "batch_correlation": 0.4,
    }
    study = relplan.example("bond-c")
    mapping = study.to_dict() | {
        "model": {"kind": "destructive", "path": "logistic"},
        "values": values,
        "competing": None,
    }
    model = relplan.Study.from_dict(mapping)._definition.model

    def covariance(m):
        return m.values["sigma"] ** 2 * np.where(np.eye(units), 1, m.values["batch_correlation"])

    expected = normal_information(model, lambda m: m.location_at([(6, 60)] * units), covariance)
    assert_allclose(matrix(model, (6, 60), units), expected, rtol=1e-6, atol=1e-10)


@pytest.mark.parametrize("name", ["bond-c", "life-test", "wear"])
def test_the_scan_is_the_factors_quadratic_form(name, monkeypatch):
    task, rng = relplan.example(name)._planner().task, np.random.default_rng(3)
    points = task.region.points(rng.random((140_000 if name == "bond-c" else 300, task.region.dimensions)))
    directions, found = rng.normal(size=(2, len(task.model.free))), np.zeros((2, len(points)))
    for threads, out in enumerate(found, start=1):
        monkeypatch.setenv("RELCORE_THREADS", str(threads))
        task.information.scan(points, directions, out)
    assert np.array_equal(*found)
    assert_allclose(found[0], np.sum((task.information.factors(points) @ directions.T) ** 2, axis=(1, 2)), rtol=1e-8)


@pytest.mark.parametrize("name", ["bond-c", "life-test", "device-b"])
def test_nan_and_infinity_pass_through_the_kernels(name):
    odd = [np.nan, np.inf, -np.inf, 0, -1, 1e308]
    points, task = np.array([(a, b) for a in odd for b in odd]), relplan.example(name)._planner().task
    assert np.isfinite(task.problem().matrices(points)).all()


@pytest.mark.parametrize("distribution", ["weibull", "lognormal", "loglogistic"])
@pytest.mark.parametrize("sigma", [0.05, 0.6, 3])
def test_time_on_test_is_the_integral_of_survival(distribution, sigma):
    values = {"values.shape": None, "values.failing": None, "values.mu": 5, "values.effect.temperature": 0.7}
    model = model_of("life-test", **values, **{"values.sigma": sigma, "model.distribution": distribution})
    for stop in (1, 140, 1e3, 1e7):
        life = law(model, (stop, 50))
        top = np.log(stop)
        marks = [mark for mark in 5 + sigma * np.array([-5, 0, 3, 10]) if top - 40 < mark < top]
        with np.errstate(over="ignore"):
            expected = integrate.quad(
                lambda y, life=life: np.exp(y) * life.sf(y), top - 40, top, points=marks, limit=200
            )[0]
        assert model.kind.time_on_test(model, np.array([[stop, 50.0]]))[0] == pytest.approx(expected, rel=1e-7)
    if sigma < 1:
        assert mean_life(model, np.array([[1, 50.0]])) == pytest.approx(
            model.kind.time_on_test(model, np.array([[1e30, 50.0]]))
        )


def test_acceleration_is_of_clock_time():
    definition = relplan.example("bond-c")._definition
    expected = np.exp(2 * 0.6364 * 11605 * (1 / 298.15 - 1 / 343.15))  # twice the effect, under square-root time
    assert np.exp(log_acceleration(definition.model, np.array([[70.0]]))[0][0]) == pytest.approx(expected)

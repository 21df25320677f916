import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose

from relcore import _newton
from relcore._likelihood import Censored
from relplan.expressions.expression import exp, symbol
from relplan.expressions.program import Program
from relplan.likelihoods.censored.regression import Regression

A, B, S, X = map(symbol, "absx")
DISTRIBUTIONS = ["normal", "sev", "logistic", "lev"]
SURVIVAL = {
    "normal": lambda z: mp.ncdf(-z),
    "sev": lambda z: mp.exp(-mp.exp(z)),
    "logistic": lambda z: 1 / (1 + mp.exp(z)),
    "lev": lambda z: -mp.expm1(-mp.exp(-z)),
}
MIRROR = {"normal": "normal", "sev": "lev", "logistic": "logistic", "lev": "sev"}
INF = np.inf


def sample(dist, low, high, weights=None):
    regression = Regression(location=A, log_sigma=S, columns=(), parameters=("a", "s"), distribution=dist)
    low, high = np.atleast_1d(low).astype(float), np.atleast_1d(high).astype(float)
    return regression.likelihood(np.empty((len(low), 0)), low, high, np.ones(len(low)) if weights is None else weights)[
        0
    ]


def exact_loglik(dist, low, high, mu, s):
    side = 1 if low + high > 0 else -1
    beyond = SURVIVAL[dist if side > 0 else MIRROR[dist]]
    near, far = sorted(side * (mp.mpf(end) - mu) / mp.exp(s) for end in (low, high))
    if low == high:
        return mp.log(-mp.diff(beyond, near)) - s
    return mp.log(beyond(near) - (0 if far == mp.inf else beyond(far)))


@pytest.mark.parametrize("dist", DISTRIBUTIONS)
@pytest.mark.parametrize(
    ("low", "high"),
    [
        *[(z, z) for z in (-8, 0.3, 8)],
        *[(z, INF) for z in (-6, 0.5, 19, 29, 45)],
        *[(-INF, z) for z in (-45, -1, 5)],
        *[(-1, 2), (-3, 1), (30, 31), (-31, -30), (5, 900), (0.4, 0.40002), (0.4, 0.400001)],
    ],
)
def test_a_row_and_its_derivatives_match_high_precision(dist, low, high):
    high = min(high, 60) if dist == "sev" and high < INF else high
    value, gradient, hessian = sample(dist, low, high)(np.array([0.1, -0.05]))
    with mp.workdps(50):
        orders = [(0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2)]
        expected = [mp.diff(lambda *at: exact_loglik(dist, low, high, *at), (0.1, -0.05), order) for order in orders]
    found = [value, *gradient, *hessian[np.triu_indices(2)]]
    assert_allclose(found, np.array(expected, float), rtol=1e-8, atol=1e-5 if 0 < high - low < 1e-3 else 1e-11)


def curved(dist, x, seed=0):
    random = np.random.default_rng(seed)
    y, kind = random.normal(size=len(x)), random.integers(4, size=len(x))
    low, high = np.where(kind == 1, -INF, y), np.choose(kind, [y, y, INF, y + 0.7])
    regression = Regression(
        location=A * exp(B * X), log_sigma=S * X + A * B, columns=("x",), parameters=("a", "b", "s"), distribution=dist
    )
    return regression, (x[:, None], low, high, random.exponential(size=len(x)))


@pytest.mark.parametrize("dist", DISTRIBUTIONS)
@pytest.mark.parametrize("distinct", [3, 140, 701])
def test_the_chain_rule_holds_when_sigma_varies_too(dist, distinct):
    regression, rows = curved(dist, np.arange(701) % distinct / distinct)
    likelihood, at = regression.likelihood(*rows)[0], np.array([0.4, -0.3, 0.2])
    value, gradient, hessian = likelihood(at)
    ahead, behind = ([likelihood(at + side * step) for step in 1e-5 * np.eye(3)] for side in (1, -1))
    for order, expected in enumerate((gradient, hessian)):
        assert_allclose([(a[order] - b[order]) / 2e-5 for a, b in zip(ahead, behind, strict=True)], expected, rtol=1e-6)
    assert_allclose(regression.at(rows[0]).with_rows(*rows[1:])(at)[0], value, rtol=1e-13)


def test_new_weights_follow_the_order_of_the_rows():
    regression, (*rows, weights) = curved("sev", np.arange(50.0) % 4)
    likelihood, order = regression.likelihood(*rows, np.ones(50))
    at = np.array([0.4, -0.3, 0.2])
    assert likelihood.with_weights(weights[order])(at)[0] == regression.likelihood(*rows, weights)[0](at)[0]


@pytest.mark.parametrize("dist", DISTRIBUTIONS)
@pytest.mark.parametrize("scheme", ["stopped", "inspected", "falling", "rising"])
def test_drawn_data_have_the_likelihood_they_are_fitted_with(dist, scheme):
    """Then the score has mean 0, and its variance is the mean information."""
    regression, (points, *_) = curved(dist, np.array([0.0, 0.5, 1.0]))
    stop = np.array([0.5, 1, 2]) if scheme in ("stopped", "inspected") else np.full(3, INF)
    inspections = np.array([-1, 0.5, 1.5] if scheme == "inspected" else [], dtype=float)
    rival = np.array([0.0, 1, -1]) if scheme in ("falling", "rising") else None
    likelihood = regression.at(points).drawing([7, 1, 12], stop, inspections, rival, 0.7, "lev", scheme == "rising")
    draws = [likelihood(np.array([0.4, -0.3, 0.2]), 5, trial) for trial in range(3000)]
    scores, information = np.array([d[1] for d in draws]), -np.mean([d[2] for d in draws], axis=0)
    assert np.all(np.abs(scores.mean(axis=0)) < 4 * scores.std(axis=0) / np.sqrt(3000))
    assert_allclose(scores.var(axis=0), np.diag(information), rtol=0.2)


def test_a_normal_sample_has_its_textbook_maximum_from_afar():
    y = np.random.default_rng(0).normal(3, 2, 40)
    status, _, _, _, _, at, covariance, flat = _newton.maximise(
        sample("normal", y, y), np.array([500.0, -4]), np.eye(2)
    )
    assert (status, flat.any()) == (0, False)
    assert_allclose(at, [y.mean(), np.log(y.std())], rtol=1e-10)
    assert_allclose(covariance, np.diag([y.var(), 0.5]) / 40, rtol=1e-5, atol=1e-7)


def test_a_parameter_that_no_move_touches_is_held():
    y = np.arange(5.0)
    at = _newton.maximise(sample("normal", y, y), np.array([0.0, 0]), np.array([[0.0, 1]]))[5]
    assert_allclose(at, [0, np.log(np.mean(y**2)) / 2])


def test_a_held_goal_gives_the_profile_and_its_slope():
    y, g = np.arange(5.0), symbol("g")
    h = exp(A) - g  # holds the mean at log g
    tape = Program([h, h.derivative("g"), exp(A), 0, exp(A), 0, 0], (), ("a", "s", "g")).tape
    held = _newton.HeldGoal(tape, np.empty((1, 0)), np.ones(1))
    found = _newton.maximise(sample("normal", y, y), np.array([2.0, 0]), np.eye(2), held=held, goal=1, metric=np.eye(2))
    assert_allclose(found[2], -2.5 * (np.log(2 * np.pi * 6) + 1))
    assert_allclose(found[4], 5 * 2 / 6, rtol=1e-5)


@pytest.mark.parametrize("dist", DISTRIBUTIONS)
def test_an_estimate_that_runs_off_is_not_taken_for_a_maximum(dist):
    assert _newton.maximise(sample(dist, [0, 1], [INF, INF]), np.zeros(2), np.array([[1.0, 0]]))[0] == 1


@pytest.mark.parametrize("odd", [np.nan, INF, -INF, 1e308])
def test_numbers_that_are_not_finite_end_the_search(odd):
    likelihood = sample("sev", [0, 1], [0, 1])
    assert _newton.maximise(likelihood, np.array([odd, 0]), np.eye(2))[0] > 2
    assert _newton.maximise(likelihood, np.zeros(2), np.full((2, 2), odd))[0] > 2
    assert _newton.maximise(sample("sev", [0, odd], [0, odd]), np.zeros(2), np.eye(2))[0] > 2


def test_the_bindings_refuse_wrong_shapes():
    likelihood, tape = sample("sev", [0, 1], [0, 1]), Program([A, S, exp(-S)], (), ("a", "s")).tape
    for call, words in [
        (lambda: likelihood(np.zeros(3)), "2 parameters"),
        (lambda: likelihood.with_weights(np.ones(3)), "2 entries"),
        (lambda: likelihood.with_rows(np.ones(1), np.ones(1), np.ones(1), [1, 0]), "rise from 0"),
        (lambda: _newton.trials(likelihood, np.zeros(2), np.eye(2), 0, 0, 1), "cannot draw"),
        (lambda: _newton.maximise(likelihood, np.zeros(2), np.ones((3, 2))), "3 moves"),
        (lambda: _newton.Likelihood()(np.zeros(2)), "no data"),
        (lambda: Censored(tape, np.array([[0, 0, 0, 3, -1]], np.int32), np.empty((0, 1)), "sev"), "does not have"),
    ]:
        with pytest.raises(ValueError, match=words):
            call()

"""The fitter in a loop, over the likelihoods that one is split into."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from relcore._newton import Outcome, maximise_each
from relplan.expressions.expression import symbol
from relplan.likelihoods.censored.regression import Regression

X, NOISE = np.random.default_rng(1).normal(size=(2, 700))
Y = 1 + 2 * X + NOISE
LINE = Regression(
    location=symbol("a") + symbol("b") * symbol("x"),
    log_sigma=symbol("s"),
    columns=("x",),
    parameters=("a", "b", "s"),
    distribution="normal",
)
WHOLE = LINE.at(X[:, None]).with_rows(Y, Y, np.ones(700))


def test_each_run_of_rows_gets_its_own_least_squares_line():
    edges = np.array([0, 3, 12, 700], dtype=np.int64)
    outcomes, _, _, points, _ = maximise_each(WHOLE.split(edges), np.zeros((3, 3)), np.tile(np.eye(3), (3, 1, 1)))
    assert np.all(outcomes == Outcome.CONVERGED)
    for point, rows in zip(points, np.split(np.arange(700), edges[1:-1]), strict=True):
        assert_allclose(point[1::-1], np.polyfit(X[rows], Y[rows], 1), rtol=1e-8)


@pytest.mark.parametrize("edges", [[], [1, 700], [0, 701], [0, 5, 5, 700], [0, 800, 700]])
def test_edges_must_rise_through_the_rows(edges):
    with pytest.raises(ValueError, match="edges must rise"):
        WHOLE.split(np.array(edges, np.int64))


def test_each_likelihood_needs_its_own_arrays():
    with pytest.raises(ValueError, match="a start and its moves"):
        maximise_each([WHOLE, WHOLE], np.zeros((1, 3)), np.eye(3)[None])
    with pytest.raises(TypeError, match="a likelihood"):
        maximise_each([None], np.zeros((1, 3)), np.eye(3)[None])

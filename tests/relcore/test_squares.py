"""The fitter's least squares, against NumPy's."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from relcore._squares import least_squares, whitening


@pytest.mark.parametrize("regressors", [0, 1, 4])
def test_each_set_is_fitted_as_numpy_fits_it(regressors):
    random = np.random.default_rng(1)
    columns = random.normal(size=(1 + regressors, 3, 20)) * 1e3 ** np.arange(1 + regressors)[:, None, None]
    responses, weights = random.normal(size=20), random.uniform(0, 5, 20)
    for own, coefficients, squares in zip(
        columns.swapaxes(0, 1), *least_squares(columns, responses, weights), strict=True
    ):
        design, target = own[1:].T * np.sqrt(weights)[:, None], (responses - own[0]) * np.sqrt(weights)
        lengths = np.linalg.norm(design, axis=0)
        expected = np.linalg.pinv(design / lengths) @ target / lengths
        assert_allclose(coefficients, expected, rtol=1e-9)
        assert squares == pytest.approx(np.sum((target - design @ expected) ** 2))


def test_restated_and_empty_regressors_leave_the_fit_as_it_is_and_an_undefined_set_has_none():
    x = np.arange(5.0)
    columns = np.array([[0 * x] * 2, [x, x], [2 * x, np.where(x == 3, np.nan, x)], [0 * x] * 2])
    coefficients, squares = least_squares(columns, 3 * x, np.ones(5))
    assert coefficients[0] @ [1, 2, 1] == pytest.approx(3)
    assert_allclose(squares, [0, np.inf], atol=1e-12)


@pytest.mark.parametrize("size", [0, 1, 2, 30])
def test_whitened_moves_are_independent_and_of_one_size(size):
    rows = np.random.default_rng(2).normal(size=(size, 50)) * np.logspace(-40, 40, size)[:, None]
    weights = np.arange(50.0)
    whitened = whitening(rows, weights) @ rows
    assert_allclose(whitened * (weights / weights.sum()) @ whitened.T, np.eye(size), atol=1e-12)


def test_a_slope_that_is_undefined_counts_as_0_and_a_huge_one_leaves_the_moves_finite():
    assert_allclose(whitening(np.array([[3, np.nan, 4, np.inf]])), [[0.2]])
    assert np.isfinite(whitening(np.array([[1e200, 1.0], [1, 2]]))).all()


def test_a_direction_that_changes_nothing_is_kept_and_not_stretched():
    rows = np.array([[1.0, 0, 0], [0, 1, 0], [1, 1, 0], [0, 0, 0]])
    moves = whitening(rows)
    assert_allclose(sorted(np.linalg.norm(moves @ rows, axis=1)), [0, 0, 1, 1], atol=1e-12)
    assert np.linalg.cond(moves) < 3


def test_shapes_are_checked():
    with pytest.raises(ValueError, match="Each point"):
        least_squares(np.ones((2, 1, 3)), np.ones(2), np.ones(3))
    with pytest.raises(ValueError, match="Each output"):
        whitening(np.ones((2, 3)), np.ones(2))

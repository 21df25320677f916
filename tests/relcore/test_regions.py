"""The loops of the design engine, against NumPy and against closed forms."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from relcore._design import best_shares
from relcore._information import whitened_matrices
from relcore._regions import Boxes, clusters, grid_peaks

AXES = np.array([(0, 16, 4, 2), (7, 7, 0, 1), (25, 70, 0, 1)], dtype=float)  # the second does not move
GROUPS = np.array([(0.0, 1.0), (2.0, 3.0)])
BOXES = Boxes(AXES, np.array([(1, 0.5), (0.5, 1)]), GROUPS, True)


def placed(u):
    return np.column_stack([16 * (np.expm1(4 * u[:, 0]) / np.expm1(4)) ** 2, np.full(len(u), 7), 25 + 45 * u[:, 1]])


def test_coordinates_become_points_in_their_groups():
    u = np.array([(0.3, 0.9, 1), (1, 0.5, 0), (0.6, 0.6, 1)])
    assert_allclose(pickle.loads(pickle.dumps(BOXES)).points(u), np.hstack([placed(u), GROUPS[[1, 0, 1]]]))
    assert_array_equal(BOXES.first_holding(u), [1, 0, -1])


@pytest.mark.parametrize("u", [(0.5, 0.5), (0.5, 0.5, 2), (0.5, 0.5, np.nan)])
def test_coordinates_of_no_group_are_refused(u):
    with pytest.raises(ValueError, match="coordinate"):
        BOXES.points(np.array([u]))


def test_a_grid_spans_its_box():
    coordinates, points = BOXES.grid(1, (5, 3))
    assert_allclose(coordinates, [(a, b) for a in np.linspace(0, 0.5, 5) for b in (0, 0.5, 1)])
    assert_allclose(points, placed(coordinates))


def test_a_start_climbs_in_each_box_that_holds_it_and_stays_in_its_group():
    def hill(points):
        return points[:, 4] - (points[:, 0] - 2) ** 2 - ((points[:, 2] - 60) / 10) ** 2

    peaks, heights = BOXES.climb(hill, np.array([(0.4, 0.4, 1.0)]), 1e-12)
    time = placed(np.array([(0.5, 0)]))[0, 0]
    assert_allclose(BOXES.points(peaks), [(2, 7, 47.5, 2, 3), (time, 7, 60, 2, 3)], rtol=1e-5)
    assert_allclose(heights, [3 - 1.25**2, 3 - (time - 2) ** 2])


def test_an_error_in_a_climbed_function_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        BOXES.climb(lambda _: 1 / 0, np.array([(0.4, 0.4, 0.0)]), 1e-12)


@pytest.mark.parametrize("shape", [(9,), (6, 7), (4, 1, 5), (3, 4, 1)])
def test_the_peaks_of_a_grid_beat_their_neighbours_and_the_last_of_equals_is_kept(shape):
    heights = np.random.default_rng(0).integers(0, 4, shape).astype(float)
    is_peak = np.ones(shape, dtype=bool)
    for axis in range(len(shape)):
        is_peak &= np.diff(heights, axis=axis, prepend=-1) >= 0
        is_peak &= np.diff(heights, axis=axis, append=-1) < 0
    assert_array_equal(grid_peaks(heights.ravel(), shape), np.flatnonzero(is_peak))


def test_clusters_leave_out_light_points():
    found = clusters(np.array([[0.1], [0.12], [0.5], [0.11]]), np.array([1, 3, 2, 0.01]), 0.05, 0.1)
    assert_allclose(np.column_stack(found), [(0.12, 0.115, 4, 2), (0.5, 0.5, 2, 1)])


@pytest.mark.parametrize("size", [1, 2, 3, 6, 7, 13])
def test_conditions_that_each_measure_one_value_get_shares_in_proportion_to_their_errors(size):
    errors, own = 1 + np.arange(size), np.eye(size)
    matrices = whitened_matrices(own[:, None] / errors[:, None, None], own)
    variance, shares, _, _ = best_shares(matrices[None], 0 * own[None], own[None], np.ones(1), False, 1e-10)
    assert_allclose(shares, errors / errors.sum(), rtol=1e-8)
    assert variance == pytest.approx(errors.sum() ** 2, rel=1e-10)


def test_information_that_is_undefined_counts_as_none():
    factors = np.array([[(1, np.nan)], [(np.inf, 0)], [(1, 2)]])
    assert_array_equal(whitened_matrices(factors, np.eye(2)), [np.zeros((2, 2)), np.zeros((2, 2)), [(1, 2), (2, 4)]])

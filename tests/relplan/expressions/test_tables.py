import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from relcore._tape import Table
from relplan.expressions.expression import exp, symbol
from relplan.expressions.program import Program, tape_of
from relplan.expressions.tables import locate, of_each_piece, of_history, of_piece, summed

RNG = np.random.default_rng(0)
SIZES = [1, 3, 300, 2, 129]  # some run over several blocks
FIRST = np.cumsum([0, *SIZES])
STARTS, X = np.concatenate([np.arange(float(size)) for size in SIZES]), RNG.normal(size=FIRST[-1])
TABLE = Table(FIRST, np.array([STARTS, X]), np.array([[10.0, 20, 30, 40, 50]]))
HISTORY, TIME = symbol("history"), symbol("time")
PIECE = locate(HISTORY, TIME)
SUM = summed(exp(symbol("a") * of_each_piece(1)), HISTORY, PIECE)


def test_a_time_at_a_step_belongs_to_the_piece_that_ends_there():
    points = [(1, 0), (1, 1), (1, 1.001), (1, 99), (0, 5), (2, 128.5)]
    found = Program([PIECE, of_piece(PIECE, 1), of_history(HISTORY, 0)], ["history", "time"], table=TABLE)(points)
    pieces = [1, 1, 2, 3, 0, 132]
    assert_array_equal(found, [pieces, X[pieces], [20, 20, 20, 20, 10, 30]])


@pytest.mark.parametrize("is_sorted", [True, False])
@pytest.mark.parametrize("varies_by_point", [True, False])
def test_sums_and_their_derivatives_match_numpy(is_sorted, varies_by_point):
    """Points in order share running totals, and the others are summed one by one."""
    a = RNG.choice([0.3, -0.8], 400) if varies_by_point else np.full(400, 0.3)
    points = np.column_stack([RNG.integers(5, size=400), RNG.uniform(0, 320, 400), a])
    points = points[np.lexsort(points.T[[2, 0]])] if is_sorted else points
    outputs = [SUM, SUM.derivative("a"), SUM.derivative("a").derivative("a")]
    if varies_by_point:
        found = Program(outputs, ["history", "time", "a"], table=TABLE)(points)
    else:
        found = Program(outputs, ["history", "time"], ["a"], TABLE)(points[:, :2], [0.3])
    for (history, time, a), sums in zip(points, found.T, strict=True):
        x = X[FIRST[int(history)] :][: min(int(time), SIZES[int(history)] - 1)]
        assert_allclose(sums, [np.sum(x**power * np.exp(a * x)) for power in range(3)], rtol=1e-12, atol=1e-12)


def test_what_the_table_lacks_is_not_a_number():
    program = Program([PIECE, of_piece(PIECE, 1), of_history(HISTORY, 0), SUM], ["history", "time"], ["a"], TABLE)
    assert np.isnan(program([(-1, 1), (5, 1), (np.nan, 1), (1e300, 1)], [1])).all()
    outputs = [of_piece(PIECE, 2), summed(of_each_piece(1), HISTORY, PIECE + 500)]
    assert np.isnan(Program(outputs, ["history", "time"], table=TABLE)([(2, 5)])).all()


def test_a_tape_needs_its_table_and_pickles_with_it():
    with pytest.raises(ValueError, match="table"):
        Program([PIECE], ["history", "time"])
    with pytest.raises(ValueError, match="column"):
        tape_of([summed(of_each_piece(2), HISTORY, PIECE)], ["history", "time"], []).reading(TABLE)
    program = pickle.loads(pickle.dumps(Program([SUM], ["history", "time"], ["a"], TABLE)))
    assert_allclose(program([(1, 9)], [2]), np.exp(2 * X[1:3]).sum())

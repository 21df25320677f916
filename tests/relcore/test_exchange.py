import numpy as np
import pytest

from relcore._exchange import INESTIMABLE, Exchange

X = np.linspace(-1, 1, 21)


def line_at_two(**changes):
    """Predict a straight line at x = 2 from units on [-1, 1]."""
    rows, ints = np.column_stack([np.ones(21), X]), np.zeros(21, dtype=np.intc)
    arrays = {
        "matrices": np.einsum("ij,ik->ijk", rows, rows)[:, None].copy(),
        **{"held": np.zeros((1, 2, 2)), "goals": np.array([[[1.0, 2.0]]]), "weights": np.ones(1), "worst": False},
        **{"level_of": np.arange(21, dtype=np.intc), "time_of": ints, "least": ints, "most": ints + 12},
        **{"batches": None, "costs": np.zeros(21), "positions": X, "budget": np.inf, "min_gap": 0, "parsimony": 0},
        **{"min_levels": 0, "max_levels": 12, "capacity": 12, "max_times": 1, "min_units": 1, "group_of": ints},
    }
    start = 12 * np.eye(1, 21, 10, dtype=np.intc)
    effort = {"chains": 3, "patience": 10, "agreeing": 3, "work": 1e7, "kept": 2, "seed": 0}
    return Exchange(**arrays | changes).search(start, lambda done: None, **effort)


def test_it_finds_the_hoel_levine_design_for_extrapolation():
    plans, scores = line_at_two()
    assert plans[0].tolist() == [3, *[0] * 19, 9]
    assert np.exp(scores[0]) == pytest.approx(2**2 / 12)


def test_a_start_that_breaks_a_constraint_is_passed_over():
    assert len(line_at_two(capacity=11)[0]) == 0


@pytest.mark.parametrize("number", [np.nan, np.inf, 0.0])
def test_matrices_that_say_nothing_give_no_answer(number):
    _, scores = line_at_two(matrices=np.full((21, 1, 2, 2), number))
    assert np.all(scores > INESTIMABLE / 2)


def test_arrays_that_do_not_fit_are_refused():
    with pytest.raises(ValueError, match="do not fit"):
        line_at_two(positions=X[:20])

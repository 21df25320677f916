"""Least squares for the fitter's starts and moves. See c/squares.h."""

import numpy as np


cdef extern from "squares.h" nogil:
    int relcore_least_squares(int q, size_t sets, size_t n, const double *columns, const double *responses,
                              const double *weights, double *coefficients, double *squares)
    int relcore_whitening(int p, size_t n, const double *slopes, const double *weights, double *moves)


def least_squares(const double[:, :, ::1] columns not None, responses, weights):
    """(coefficients, sum of squares) of each set. `columns` is shaped (an offset and the regressors, sets, points)."""
    cdef Py_ssize_t q = columns.shape[0] - 1, sets = columns.shape[1], n = columns.shape[2]
    cdef const double[::1] targets = np.ascontiguousarray(responses, dtype=np.float64)
    cdef const double[::1] shares = np.ascontiguousarray(weights, dtype=np.float64)
    if q < 0 or targets.shape[0] != n or shares.shape[0] != n:
        raise ValueError("Each point needs an offset, a response and a weight.")
    coefficients, squares = np.empty((sets, q)), np.empty(sets)
    cdef double[:, ::1] solved = coefficients
    cdef double[::1] sums = squares
    cdef int is_done
    with nogil:
        is_done = relcore_least_squares(q, sets, n, &columns[0, 0, 0], &targets[0], &shares[0], &solved[0, 0], &sums[0])
    if not is_done:
        raise MemoryError
    return coefficients, squares


def whitening(slopes, weights=None):
    """Moves that each change the outputs by a weighted root mean square of 1, and independently of each other.

    `slopes` is shaped (parameters, outputs). With no `weights`, it is their sum of squares that is 1. A direction that
    changes nothing is not stretched, so that the fitter finds it flat.
    """
    cdef const double[:, ::1] rows = np.ascontiguousarray(slopes)
    cdef const double[::1] given
    cdef const double *shares = NULL
    cdef int is_done, p = rows.shape[0]
    if weights is not None:
        given = np.ascontiguousarray(weights, dtype=np.float64)
        if given.shape[0] != rows.shape[1]:
            raise ValueError("Each output needs a weight.")
        shares = &given[0]
    moves = np.empty((p, p))
    cdef double[:, ::1] out = moves
    with nogil:
        is_done = relcore_whitening(p, rows.shape[1], &rows[0, 0], shares, &out[0, 0])
    if not is_done:
        raise MemoryError
    return moves

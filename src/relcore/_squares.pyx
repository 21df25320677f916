"""Least squares for the fitter's starts and moves. See c/squares.h."""

import numpy as np


cdef extern from "squares.h" nogil:
    int relcore_least_squares(int q, size_t sets, size_t n, const double *columns, const double *responses,
                              const double *weights, double *coefficients, double *squares)
    int relcore_inverse_root(int p, const double *products, double *rows)


def least_squares(const double[:, :, ::1] columns not None, const double[::1] responses not None,
                  const double[::1] weights not None):
    """(coefficients, sum of squares) of each set. `columns` is shaped (an offset and the regressors, sets, points)."""
    cdef Py_ssize_t q = columns.shape[0] - 1, sets = columns.shape[1], n = columns.shape[2]
    if q < 0 or responses.shape[0] != n or weights.shape[0] != n:
        raise ValueError("Each point needs an offset, a response and a weight.")
    coefficients, squares = np.empty((sets, q)), np.empty(sets)
    cdef double[:, ::1] solved = coefficients
    cdef double[::1] sums = squares
    cdef int is_done
    with nogil:
        is_done = relcore_least_squares(q, sets, n, &columns[0, 0, 0], &responses[0], &weights[0], &solved[0, 0],
                                        &sums[0])
    if not is_done:
        raise MemoryError
    return coefficients, squares


def inverse_root(const double[:, ::1] products not None):
    """Rows V with V A V' = I, but for any directions along which the symmetric A all but vanishes."""
    cdef int is_done, p = products.shape[0]
    if products.shape[1] != p:
        raise ValueError("The matrix must be square.")
    rows = np.empty((p, p))
    cdef double[:, ::1] out = rows
    with nogil:
        is_done = relcore_inverse_root(p, &products[0, 0], &out[0, 0])
    if not is_done:
        raise MemoryError
    return rows

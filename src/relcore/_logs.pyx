"""Loggers' tables of millions of rows. See c/logs.h."""

from libc.stdint cimport int64_t, uintptr_t
from libc.string cimport memcpy

import numpy as np


cdef extern from "logs.h" nogil:
    enum:
        RELCORE_LONGEST_CELL
        RELCORE_MOST_NODES
    int relcore_split_lines(const char *, size_t, char, char, int, const unsigned char *, size_t, double **)
    void relcore_condense(size_t, const double *, const double *, double, double, int, double *, double *, double *)

LONGEST_CELL, MOST_NODES = RELCORE_LONGEST_CELL, RELCORE_MOST_NODES


def split_lines(bytes body, char separator, char decimal_mark, const unsigned char[::1] is_number):
    """An array for each column, or None if any line is not plain. The last line has no end."""
    cdef size_t size = len(body), n_rows = body.count(b"\n") + 1
    if not is_number.shape[0] or n_rows * is_number.shape[0] > size + 1:
        return None
    columns = [np.empty(n_rows) for _ in range(is_number.shape[0])]
    cdef uintptr_t[::1] out = np.array([column.ctypes.data for column in columns], dtype=np.uintp)
    cdef const char *text = body
    cdef int is_plain
    with nogil:
        is_plain = relcore_split_lines(
            text, size, separator, decimal_mark, <int>is_number.shape[0], &is_number[0], n_rows, <double **>&out[0]
        )
    return columns if is_plain else None


def condense(const double[::1] times, const double[::1] levels, const int64_t[::1] starts, const int64_t[::1] lengths,
             const double[::1] low, const double[::1] high, const int64_t[::1] sizes):
    """The times and levels of spans of rows, one after another. A span of `lengths` rows becomes `sizes` of them."""
    cdef Py_ssize_t k, at = 0, n = starts.shape[0]
    if levels.shape[0] != times.shape[0] or {lengths.shape[0], low.shape[0], high.shape[0], sizes.shape[0]} != {n}:
        raise ValueError("The arrays differ in length.")
    for k in range(n):
        if not (0 <= starts[k] and 0 < sizes[k] <= lengths[k] <= times.shape[0] - starts[k] - (sizes[k] < lengths[k])):
            raise ValueError(f"Span {k} is not within the rows.")
        if RELCORE_MOST_NODES < sizes[k] < lengths[k]:
            raise ValueError(f"Span {k} has more than {MOST_NODES} nodes.")
    new = np.empty((2, np.sum(sizes)))
    cdef double[:, ::1] out = new
    cdef double[::1] work = np.empty(3 * np.max(lengths, initial=1))
    with nogil:
        for k in range(n):
            if sizes[k] < lengths[k]:
                relcore_condense(lengths[k], &times[starts[k]], &levels[starts[k]], low[k], high[k], <int>sizes[k],
                                 &work[0], &out[0, at], &out[1, at])
            else:
                memcpy(&out[0, at], &times[starts[k]], sizes[k] * sizeof(double))
                memcpy(&out[1, at], &levels[starts[k]], sizes[k] * sizeof(double))
            at += sizes[k]
    return new

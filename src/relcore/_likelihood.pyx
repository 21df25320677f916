"""The censored location-scale likelihood. See c/likelihood.h."""

from libc.stdint cimport int32_t, int64_t

from relcore._newton cimport Likelihood, relcore_likelihood
from relcore._tape cimport Tape, relcore_tape

from enum import IntEnum

import numpy as np

from relcore._distributions import code


cdef extern from "likelihood.h" nogil:
    ctypedef struct relcore_term:
        int32_t j, k, derivative, a, b

    ctypedef struct relcore_rows:
        const int64_t *first
        const double *low
        const double *high
        const double *weight

    ctypedef struct relcore_ageing:
        const relcore_tape *prepare
        const double *conditions
        const int64_t *first
        const double *times
        const double *points
        const unsigned char *repeats

    ctypedef struct relcore_sampling:
        const int64_t *units
        const double *stop
        const double *inspections
        size_t n_inspections
        const double *rival
        double rival_sigma
        int rival_dist, rising
        relcore_ageing ageing

    ctypedef struct relcore_censored:
        relcore_likelihood base
        int dist, endless, limited, has_jacobian
        const relcore_tape *tape
        size_t n_terms, n_conditions
        const relcore_term *terms
        const double *points
        relcore_rows rows
        relcore_sampling sampling

    enum: CENSORED_M, CENSORED_S, CENSORED_MM, CENSORED_MS, CENSORED_SS
    enum: CENSORED_P, CENSORED_MP, CENSORED_SP, CENSORED_PP, CENSORED_J
    void relcore_censored_init(relcore_censored *self)


class Derivative(IntEnum):
    """Of a row's log-likelihood, in mu (M), log sigma (S), the susceptible fraction (P) and the log Jacobian (J)."""

    M = CENSORED_M
    S = CENSORED_S
    MM = CENSORED_MM
    MS = CENSORED_MS
    SS = CENSORED_SS
    P = CENSORED_P
    MP = CENSORED_MP
    SP = CENSORED_SP
    PP = CENSORED_PP
    J = CENSORED_J


cdef const double *doubles(const double[::1] array, Py_ssize_t size, str name) except? NULL:
    if array is None or array.shape[0] != size:
        raise ValueError(f"{name} must have {size} entries.")
    return &array[0]


cdef bint is_term(const int32_t *term, const relcore_tape *tape, bint limited, bint has_jacobian):
    """Its entries are two parameters, a derivative and two outputs, of which -1 stands for none."""
    return (0 <= term[0] < tape.n_values and -1 <= term[1] < tape.n_values
            and 0 <= term[2] < CENSORED_J + has_jacobian and (limited or not CENSORED_P <= term[2] < CENSORED_J)
            and -1 <= term[3] < tape.n_outputs and -1 <= term[4] < tape.n_outputs)


cdef class Censored(Likelihood):
    """A curve at `points`, shaped (columns, conditions). The methods return copies that have data, or draw them."""

    cdef relcore_censored censored
    cdef tuple owners  # whatever the struct points into
    cdef Py_ssize_t n_rows

    def __init__(self, Tape tape not None, const int32_t[:, ::1] terms not None, const double[:, ::1] points not None,
                 dist, bint endless=False, bint limited=False, bint has_jacobian=False):
        if self.owners is not None:
            raise ValueError("A likelihood is initialised only once.")
        n_leading = 3 + limited + has_jacobian
        if tape.c.n_outputs < n_leading or points.shape[0] != tape.c.n_columns or terms.shape[1] != 5:
            raise ValueError("The tape must give mu, log sigma and 1 / sigma at the points, and a term has 5 entries.")
        cdef Py_ssize_t i
        for i in range(terms.shape[0]):
            if not is_term(&terms[i, 0], &tape.c, limited, has_jacobian):
                raise ValueError("A term names a parameter or an output that the tape does not have.")
        self.censored.dist, self.censored.endless, self.censored.tape = code(dist), endless, &tape.c
        self.censored.limited, self.censored.has_jacobian = limited, has_jacobian
        self.censored.n_terms, self.censored.terms = terms.shape[0], <const relcore_term *> &terms[0, 0]
        self.censored.n_conditions, self.censored.points = points.shape[1], &points[0, 0]
        self.owners = (tape, terms, points)

    cdef Censored copy(self, tuple arrays):
        if self.owners is None:
            raise ValueError("The likelihood has no curve.")
        cdef Censored other = Censored.__new__(Censored)
        other.censored, other.n_rows, other.owners = self.censored, self.n_rows, (self.owners, arrays)
        relcore_censored_init(&other.censored)
        other.c = &other.censored.base
        return other

    def with_rows(self, low, high, weight, first=None):
        """Condition c has rows first[c] to first[c + 1] - 1; without `first`, each has one."""
        cdef const int64_t[::1] edges
        cdef Py_ssize_t n = self.censored.n_conditions
        if first is not None:
            edges = first = np.array(first, dtype=np.int64)
            if edges.shape[0] != n + 1 or edges[0] != 0 or (first[1:] < first[:n]).any():
                raise ValueError(f"first must rise from 0, and have {n + 1} entries.")
            n = edges[n]
        cdef Censored other = self.copy((low, high, weight, first))
        other.n_rows = n
        other.censored.rows.first = NULL
        if first is not None:
            other.censored.rows.first = &edges[0]
        other.censored.rows.low, other.censored.rows.high = doubles(low, n, "low"), doubles(high, n, "high")
        other.censored.rows.weight = doubles(weight, n, "weight")
        return other

    def with_weights(self, weight):
        """The same rows under other weights. Nothing is copied."""
        if self.c == NULL:
            raise ValueError("The likelihood has no rows to weigh.")
        cdef Censored other = self.copy((weight,))
        other.censored.rows.weight = doubles(weight, self.n_rows, "weight")
        return other

    def split(self, const int64_t[::1] edges not None):
        """A likelihood for each run of rows, from edges[k] to edges[k + 1] - 1. Each condition must have one row."""
        cdef Py_ssize_t k, j, i, first, size, n = self.censored.n_conditions
        if self.c == NULL or self.n_rows != n or self.censored.rows.first != NULL:
            raise ValueError("The likelihood must have one row for each condition.")
        if not edges.shape[0] or edges[0] != 0 or edges[edges.shape[0] - 1] != n or np.any(np.diff(edges) < 1):
            raise ValueError(f"edges must rise from 0 to {n}.")
        cdef Py_ssize_t columns = self.censored.tape.n_columns
        cdef double[::1] points = np.empty(n * columns + 1)  # the columns of each run, one after another
        cdef tuple owned = (points,)
        cdef Censored part
        parts = []
        for k in range(edges.shape[0] - 1):
            first, size = edges[k], edges[k + 1] - edges[k]
            for j in range(columns):
                for i in range(size):
                    points[first * columns + j * size + i] = self.censored.points[j * n + first + i]
            part = self.copy(owned)
            part.n_rows = part.censored.n_conditions = size
            part.censored.points = &points[first * columns]
            part.censored.rows.low += first
            part.censored.rows.high += first
            part.censored.rows.weight += first
            parts.append(part)
        return parts

    def drawing(self, units, stop, inspections, rival=None, double rival_sigma=1, rival_dist="normal",
                bint rising=False):
        """A likelihood with no rows until it draws `units` at each condition."""
        cdef Py_ssize_t n = self.censored.n_conditions
        cdef const int64_t[::1] counts
        counts = units = np.array(units, dtype=np.int64)
        if counts.shape[0] != n or np.any(units < 0) or np.any(units > 1 << 32):
            raise ValueError(f"units must be {n} counts.")
        empty = np.empty(0)
        cdef Censored bare = self.with_rows(empty, empty, empty, np.zeros(n + 1))
        cdef relcore_sampling *sampling = &bare.censored.sampling
        sampling.units, sampling.stop = &counts[0], doubles(stop, n, "stop")
        sampling.n_inspections = len(inspections)
        sampling.inspections = doubles(inspections, len(inspections), "inspections")
        sampling.rival = NULL
        if rival is not None:
            sampling.rival = doubles(rival, n, "rival")
        sampling.rival_sigma, sampling.rival_dist, sampling.rising = rival_sigma, code(rival_dist), rising
        return bare.copy((units, stop, inspections, rival))

    def ageing(self, Tape prepare not None, const double[:, ::1] conditions not None, first,
               const double[::1] times not None, const double[:, ::1] points not None, repeats):
        """A likelihood that draws, now under a stress that changes. See relcore_ageing for the arguments."""
        cdef Py_ssize_t n = self.censored.n_conditions
        cdef const int64_t[::1] edges
        cdef const unsigned char[::1] flags
        edges = first = np.array(first, dtype=np.int64)
        flags = repeats = np.array(repeats, dtype=np.uint8)
        if self.c == NULL or self.censored.sampling.units == NULL or self.censored.sampling.rival != NULL:
            raise ValueError("The likelihood must draw, and have no rival.")
        if edges.shape[0] != n + 1 or edges[0] != 0 or np.any(np.diff(first) < 1) or edges[n] != times.shape[0]:
            raise ValueError("first must rise from 0 to the number of knots, with one step for each condition.")
        if (conditions.shape[0], flags.shape[0], points.shape[1]) != (n, n, times.shape[0]):
            raise ValueError("Each condition needs its numbers and its flag, and each knot its point.")
        if (prepare.c.n_values, prepare.c.n_columns) != (0, 2 + conditions.shape[1]):
            raise ValueError("prepare must take two bounds and a condition's numbers, and no values.")
        if not prepare.c.n_outputs == points.shape[0] == self.censored.tape.n_columns:
            raise ValueError("prepare and the knots must give the columns of a point.")
        cdef Censored bare = self.copy(())
        cdef relcore_ageing *ageing = &bare.censored.sampling.ageing
        ageing.prepare, ageing.conditions, ageing.first = &prepare.c, &conditions[0, 0], &edges[0]
        ageing.times, ageing.points, ageing.repeats = &times[0], &points[0, 0], &flags[0]
        return bare.copy((prepare, conditions, first, times, points, repeats))

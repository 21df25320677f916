"""The likelihoods of correlated normal groups. See c/grouped.h."""

from libc.stdint cimport int64_t

from relcore._newton cimport Likelihood, Work, relcore_likelihood
from relcore._tape cimport Tape, relcore_tape

from functools import cache

import numpy as np


cdef extern from "grouped.h" nogil:
    enum:
        RELCORE_RULES

    const int *RELCORE_RULE_SIZES

    ctypedef struct relcore_cell:
        pass

    ctypedef struct relcore_node:
        pass

    ctypedef struct relcore_ages:
        const relcore_tape *tape
        int n_parameters
        const int64_t *parameters
        size_t n_points
        const double *points
        const int64_t *of_reading

    ctypedef struct relcore_groups:
        relcore_likelihood likelihood
        const relcore_tape *means
        const relcore_tape *spreads
        int n_curve
        size_t n_points
        const double *points
        double n_readings
        const relcore_cell *cells
        double within
        const relcore_tape *shape
        const int64_t *starts
        const double *times
        const double *responses
        const double *weights
        const relcore_node *nodes
        relcore_ages ages

    void relcore_groups_prepare(relcore_groups *groups)
    void relcore_groups_effects(const relcore_groups *groups, const double *parameters, double *effects, double *work)


@cache
def _hermite_nodes():
    """A row for each relcore_node."""
    from numpy.polynomial.hermite_e import hermegauss, hermevander

    rules = []
    for rule in range(RELCORE_RULES):
        n = RELCORE_RULE_SIZES[rule]
        x, weights = hermegauss(n)
        norms = np.sqrt(np.cumprod(np.maximum(np.arange(float(n)), 1)))
        probes = (hermevander(x, n - 1) / norms)[:, n - 2:]
        rules.append(np.column_stack([x, weights * np.exp(x * x / 2) / np.sqrt(2 * np.pi), probes]))
    return np.ascontiguousarray(np.vstack(rules))


cdef int attach(relcore_groups *groups, Tape means, Tape spreads, int n_curve, const double[:, ::1] points) except -1:
    cdef int p = means.c.n_values, rest = p - n_curve
    if not 0 <= n_curve <= p or spreads.c.n_values != p or spreads.c.n_columns:
        raise ValueError("The tapes must take the same parameters, and the spreads no columns.")
    if means.c.n_outputs != (n_curve + 1) * (n_curve + 2) or spreads.c.n_outputs != 2 * (rest + 1) * (rest + 2):
        raise ValueError("The tapes must give two means and four spreads, each with its gradient and Hessian.")
    if points.shape[1] != means.c.n_columns:
        raise ValueError(f"The means take {means.c.n_columns} columns, not {points.shape[1]}.")
    groups.means, groups.spreads, groups.n_curve = &means.c, &spreads.c, n_curve
    groups.n_points, groups.points = points.shape[0], &points[0, 0]
    return 0


cdef class LinearGroups(Likelihood):
    """Groups whose random coefficients enter linearly. `cells` has a row of nine statistics for each point."""

    cdef relcore_groups groups
    cdef tuple owned

    def __init__(self, Tape means not None, Tape spreads not None, int n_curve, const double[:, ::1] points not None,
                 const double[:, ::1] cells not None, double n_readings, double within):
        self.c = NULL
        attach(&self.groups, means, spreads, n_curve, points)
        if cells.shape[0] != points.shape[0] or cells.shape[1] * sizeof(double) != sizeof(relcore_cell):
            raise ValueError("Each point needs a row of nine statistics.")
        self.owned = (means, spreads, points, cells)
        self.groups.cells = <const relcore_cell *> &cells[0, 0]
        self.groups.n_readings, self.groups.within = n_readings, within
        relcore_groups_prepare(&self.groups)
        self.c = &self.groups.likelihood


cdef class Ages:
    """The equivalent times of readings under a stress that changes. Reading i is at points[of_reading[i]]."""

    cdef relcore_ages c
    cdef tuple owned

    def __cinit__(self, Tape tape not None, parameters, const double[:, ::1] points not None, of_reading):
        parameters, of_reading = np.array(parameters, dtype=np.int64), np.array(of_reading, dtype=np.int64)
        cdef const int64_t[::1] indices = parameters, rows = of_reading
        cdef Py_ssize_t m = indices.shape[0]
        if 2 * tape.c.n_outputs != (m + 1) * (m + 2) or points.shape[1] != tape.c.n_columns:
            raise ValueError("The tape must take the points, and give an age, a gradient and a Hessian.")
        if np.any(np.diff(parameters, prepend=-1) <= 0) or np.any((of_reading < 0) | (of_reading >= len(points))):
            raise ValueError("The parameters must rise from 0, and each reading must name one of the points.")
        self.owned = (tape, points, parameters, of_reading)
        self.c.tape, self.c.n_parameters, self.c.parameters = &tape.c, m, &indices[0]
        self.c.n_points, self.c.points, self.c.of_reading = points.shape[0], &points[0, 0], &rows[0]


cdef int attach_ages(relcore_groups *groups, Ages ages, Py_ssize_t n_readings) except -1:
    groups.ages.tape = NULL
    if ages is None:
        return 0
    _, _, parameters, of_reading = ages.owned
    if ages.c.tape.n_values != groups.means.n_values or np.any(parameters >= groups.n_curve):
        raise ValueError("The ages must take all the parameters, and depend on the curve's alone.")
    if len(of_reading) != n_readings:
        raise ValueError(f"There must be {n_readings} ages.")
    groups.ages = ages.c
    return 0


cdef class CurvedGroups(Likelihood):
    """Groups with a random log rate and log amplitude. Point i has the readings from starts[i] to starts[i + 1]."""

    cdef relcore_groups groups
    cdef tuple owned

    def __init__(self, Tape means not None, Tape spreads not None, int n_curve, const double[:, ::1] points not None,
                 Tape shape not None, starts, const double[::1] times not None, const double[::1] responses not None,
                 const double[::1] weights not None, Ages ages=None):
        self.c = NULL
        attach(&self.groups, means, spreads, n_curve, points)
        if (shape.c.n_columns, shape.c.n_values, shape.c.n_outputs) != (2, 0, 3):
            raise ValueError("The shape must take a time and a rate, and give its value and two derivatives.")
        starts = np.array(starts, dtype=np.int64)
        cdef const int64_t[::1] edges = starts
        cdef Py_ssize_t n = points.shape[0]
        if edges.shape[0] != n + 1 or edges[0] != 0 or np.any(np.diff(starts) < 0):
            raise ValueError("The starts must rise from 0, with one for each point and one for the end.")
        if not edges[n] == times.shape[0] == responses.shape[0] == weights.shape[0]:
            raise ValueError(f"There must be {edges[n]} each of times, responses and weights.")
        attach_ages(&self.groups, ages, edges[n])
        cdef const double[:, ::1] nodes = _hermite_nodes()
        self.owned = (means, spreads, points, shape, starts, times, responses, weights, nodes, ages)
        self.groups.shape, self.groups.starts = &shape.c, &edges[0]
        self.groups.times, self.groups.responses, self.groups.weights = &times[0], &responses[0], &weights[0]
        self.groups.nodes, self.groups.n_readings = <const relcore_node *> &nodes[0, 0], np.sum(weights)
        relcore_groups_prepare(&self.groups)
        self.c = &self.groups.likelihood

    def effects(self, const double[::1] parameters not None):
        """Each group's most probable random effects, shaped (groups, 2)."""
        if self.c == NULL or parameters.shape[0] != self.c.n_parameters:
            raise ValueError(f"The likelihood does not have {parameters.shape[0]} parameters.")
        result = np.empty((self.groups.n_points, 2))
        cdef double[:, ::1] out = result
        cdef Work work = Work(self.c.n_work)
        with nogil:
            relcore_groups_effects(&self.groups, &parameters[0], &out[0, 0], work.doubles)
        return result

"""The fitter, and the base class of every compiled likelihood. See c/newton.h and c/trials.h."""

from libc.math cimport INFINITY
from libc.stdint cimport int32_t, uint64_t
from libc.stdlib cimport calloc, free

from relcore._tape cimport Tape, relcore_tape, relcore_tape_leading

from enum import IntEnum

import numpy as np


cdef extern from "trials.h" nogil:
    enum: RELCORE_CONVERGED, RELCORE_FLAT, RELCORE_ENOUGH, RELCORE_UNSETTLED, RELCORE_STALLED, RELCORE_UNDEFINED

    ctypedef struct relcore_equation:
        const relcore_tape *tape
        relcore_tape first_order
        size_t n_rows
        const double *rows
        const double *weights
        double goal

    ctypedef struct relcore_search:
        const relcore_likelihood *likelihood
        int n_moves
        const double *moves
        const relcore_equation *equation
        const double *metric
        double tolerance, enough
        int max_iterations

    ctypedef struct relcore_maximum:
        int status, iterations
        double loglik, remaining, slope

    ctypedef struct relcore_outcomes:
        int32_t *status
        int32_t *iterations
        double *fall
        double *failures
        double *parameters
        double *covariance
        double *flat

    ctypedef struct relcore_roots:
        double *root
        double *held
        double *gradient
        double *hessian

    relcore_random relcore_stream(uint64_t seed, uint64_t trial)
    size_t relcore_search_scratch(const relcore_search *search)
    relcore_maximum relcore_maximise(const relcore_search *search, double *parameters, double *covariance,
                                     double *flat, double *work, double *scratch)
    int relcore_trials(const relcore_search *search, const double *truth, double drop, uint64_t seed, uint64_t first,
                       size_t n, const relcore_outcomes *out)
    int relcore_signed_roots(const relcore_search *search, const double *truth, uint64_t seed, uint64_t first, size_t n,
                             const relcore_roots *out)


class Outcome(IntEnum):
    """Why the search stopped. c/newton.h says what each means."""

    CONVERGED = RELCORE_CONVERGED
    FLAT = RELCORE_FLAT
    ENOUGH = RELCORE_ENOUGH
    UNSETTLED = RELCORE_UNSETTLED
    STALLED = RELCORE_STALLED
    UNDEFINED = RELCORE_UNDEFINED


cdef class Work:
    """Doubles that are all 0 at first. A NumPy array would not do: c/arena.h says why."""

    def __cinit__(self, size_t size):
        self.doubles = <double *> calloc(size + 1, sizeof(double))
        if self.doubles == NULL:
            raise MemoryError

    def __dealloc__(self):
        free(self.doubles)


cdef int size_of(Likelihood likelihood, Py_ssize_t given, bint draws=False) except -1:
    if likelihood.c == NULL:
        raise ValueError("The likelihood has no data.")
    if given != likelihood.c.n_parameters:
        raise ValueError(f"The likelihood has {likelihood.c.n_parameters} parameters, not {given}.")
    if draws and likelihood.c.draw == NULL:
        raise ValueError("This likelihood cannot draw data.")
    return likelihood.c.n_parameters


cdef class Likelihood:
    """A log-likelihood with its first and second derivatives. Threads may share one."""

    def __call__(self, const double[::1] parameters, seed=None, uint64_t trial=0):
        """(loglik, gradient, Hessian); with a `seed`, of the data that this trial draws at `parameters`."""
        cdef int p = size_of(self, parameters.shape[0], seed is not None)
        gradient, hessian = np.zeros(p), np.zeros((p, p))
        cdef double[::1] first = gradient
        cdef Work work = Work(self.c.n_work)
        cdef double[:, ::1] second = hessian
        cdef relcore_random random
        cdef double loglik
        if seed is not None:
            random = relcore_stream(seed, trial)
            self.c.draw(self.c, &parameters[0], &random, work.doubles)
        with nogil:
            loglik = self.c.evaluate(self.c, &parameters[0], &first[0], &second[0, 0], work.doubles)
        cdef Py_ssize_t j, k
        for j in range(second.shape[0]):
            for k in range(j):
                second[k, j] = second[j, k]
        return loglik, gradient, hessian


cdef class HeldGoal:
    """An equation in the parameters and a goal, as c/newton.h lays it out."""

    cdef relcore_equation c
    cdef Tape tape
    cdef const double[:, ::1] rows
    cdef const double[::1] weights

    def __init__(self, Tape tape not None, const double[:, ::1] rows not None, const double[::1] weights not None):
        cdef int p = tape.c.n_values - 1
        if p < 0 or tape.c.n_outputs != 2 + p + p * (p + 1) // 2:
            raise ValueError("The tape must give h, its derivative in the goal, its gradient and its Hessian.")
        if rows.shape[0] != weights.shape[0] or rows.shape[1] != tape.c.n_columns:
            raise ValueError("The rows must match the weights and the tape's columns.")
        self.tape, self.rows, self.weights = tape, rows, weights
        self.c.tape, self.c.n_rows, self.c.rows, self.c.weights = &tape.c, rows.shape[0], &rows[0, 0], &weights[0]
        self.c.first_order = relcore_tape_leading(&tape.c, 2 + p)


cdef int describe(relcore_search *search, relcore_equation *equation, Likelihood likelihood,
                  const double[:, ::1] moves, HeldGoal held, double goal) except -1:
    cdef int p = size_of(likelihood, moves.shape[1])
    if moves.shape[0] > p:
        raise ValueError(f"There are {moves.shape[0]} moves, but only {p} parameters.")
    search.likelihood, search.n_moves, search.moves = likelihood.c, moves.shape[0], &moves[0, 0]
    search.equation, search.metric, search.enough = NULL, NULL, INFINITY
    if held is not None:
        if held.c.tape == NULL or held.c.tape.n_values != p + 1 or not moves.shape[0]:
            raise ValueError("A held goal must take the likelihood's parameters, and needs a move.")
        equation[0] = held.c
        equation.goal = goal
        search.equation = equation
    return 0


def maximise(Likelihood likelihood not None, const double[::1] start not None, const double[:, ::1] moves not None, *,
             HeldGoal held=None, double goal=0, const double[:, ::1] metric=None, double tolerance=1e-6,
             int max_iterations=400):
    """(status, iterations, loglik, remaining, slope, parameters, covariance, flat) at the top reached from `start`."""
    cdef relcore_search search
    cdef relcore_equation equation
    cdef int p = size_of(likelihood, start.shape[0])
    describe(&search, &equation, likelihood, moves, held, goal)
    search.tolerance, search.max_iterations = tolerance, max_iterations
    if held is not None:
        if metric is None or metric.shape[0] != p or metric.shape[1] != p:
            raise ValueError(f"A held goal needs a metric of {p} rows and columns.")
        search.metric = &metric[0, 0]
    parameters, matrices = np.array(start), np.empty((2, p, p))
    cdef double[::1] at = parameters
    cdef Work work = Work(likelihood.c.n_work), scratch = Work(relcore_search_scratch(&search))
    cdef double[:, :, ::1] out = matrices
    cdef relcore_maximum found
    with nogil:
        found = relcore_maximise(&search, &at[0], &out[0, 0, 0], &out[1, 0, 0], work.doubles, scratch.doubles)
    return found.status, found.iterations, found.loglik, found.remaining, found.slope, parameters, *matrices


def maximise_each(likelihoods, starts, const double[:, :, ::1] moves not None, *, HeldGoal held=None,
                  const double[::1] goals=None, const double[:, :, ::1] metrics=None, double tolerance=1e-6,
                  int max_iterations=400):
    """(status, loglik, slope, parameters, covariance): `maximise` for each likelihood, with its own of each array."""
    cdef tuple owners = tuple(likelihoods)
    cdef Py_ssize_t i, n = len(owners), p = moves.shape[2]
    parameters = np.array(starts, dtype=np.float64, order="C")
    if parameters.shape != (n, p) or moves.shape[0] != n:
        raise ValueError("Each likelihood needs a start and its moves.")
    if held is not None and (goals is None or goals.shape[0] != n or np.shape(metrics) != (n, p, p)):
        raise ValueError("With a held goal, each likelihood needs a goal and a metric.")
    statuses, numbers, matrices = np.empty(n, np.int32), np.empty((2, n)), np.empty((n + 1, p, p))
    if n == 0:
        return statuses, *numbers, parameters, matrices[:n]
    cdef relcore_search search
    cdef relcore_equation equation
    cdef Work pointers = Work(n)  # a pointer is no longer than a double
    cdef const relcore_likelihood **each = <const relcore_likelihood **> pointers.doubles
    for i in range(n):
        if not isinstance(owners[i], Likelihood):
            raise TypeError("Each must be a likelihood.")
        size_of(owners[i], p)
        each[i] = (<Likelihood> owners[i]).c
    describe(&search, &equation, owners[0], moves[0], held, 0)
    search.tolerance, search.max_iterations = tolerance, max_iterations
    cdef Work scratch = Work(relcore_search_scratch(&search))
    cdef double *work
    cdef int32_t[::1] status = statuses
    cdef double[:, ::1] at = parameters, out = numbers
    cdef double[:, :, ::1] covariance = matrices  # the last takes each one's flat directions
    cdef relcore_maximum found
    with nogil:
        for i in range(n):
            search.likelihood, search.moves = each[i], &moves[i, 0, 0]
            if search.equation != NULL:
                equation.goal, search.metric = goals[i], &metrics[i, 0, 0]
            work = <double *> calloc(each[i].n_work + 1, sizeof(double))  # anew, since each lays it out in its own way
            if work == NULL:
                with gil:
                    raise MemoryError
            found = relcore_maximise(&search, &at[i, 0], &covariance[i, 0, 0], &covariance[n, 0, 0], work,
                                     scratch.doubles)
            free(work)
            status[i], out[0, i], out[1, i] = found.status, found.loglik, found.slope
    return statuses, *numbers, parameters, matrices[:n]


def trials(Likelihood likelihood not None, const double[::1] truth not None, const double[:, ::1] moves not None,
           uint64_t seed, uint64_t first, Py_ssize_t n, *, HeldGoal held=None, double goal=0, double drop=0):
    """(status, fall, failures, parameters, covariance, flat, iterations), for every trial from `first` on."""
    cdef relcore_search search
    cdef relcore_equation equation
    cdef int failed, p = size_of(likelihood, truth.shape[0], True)
    describe(&search, &equation, likelihood, moves, held, goal)
    search.tolerance, search.max_iterations = 1e-3, 200
    counts, numbers = np.empty((2, n), np.int32), np.empty((2, n))
    parameters, matrices = np.empty((n, p)), np.empty((2, n, p, p))
    cdef int32_t[:, ::1] count_view = counts
    cdef double[:, ::1] number_view = numbers, at = parameters
    cdef double[:, :, :, ::1] matrix_view = matrices
    cdef relcore_outcomes out
    out.status, out.iterations, out.parameters = &count_view[0, 0], &count_view[1, 0], &at[0, 0]
    out.fall, out.failures = &number_view[0, 0], &number_view[1, 0]
    out.covariance, out.flat = &matrix_view[0, 0, 0, 0], &matrix_view[1, 0, 0, 0]
    with nogil:
        failed = relcore_trials(&search, &truth[0], drop, seed, first, n, &out)
    if failed:
        raise MemoryError
    return counts[0], *numbers, parameters, *matrices, counts[1]


def signed_roots(Likelihood likelihood not None, const double[::1] truth not None, const double[:, ::1] moves not None,
                 uint64_t seed, uint64_t first, Py_ssize_t n, *, HeldGoal held not None, double goal):
    """(root, held parameters, gradient, lower triangle of the Hessian), for every trial from `first` on."""
    cdef relcore_search search
    cdef relcore_equation equation
    cdef int failed, p = size_of(likelihood, truth.shape[0], True)
    describe(&search, &equation, likelihood, moves, held, goal)
    cdef const double[:, ::1] metric = np.asarray(moves).T @ np.asarray(moves)
    search.metric, search.tolerance, search.max_iterations = &metric[0, 0], 1e-2, 60
    roots, vectors, hessians = np.empty(n), np.empty((2, n, p)), np.zeros((n, p, p))
    cdef double[::1] root_view = roots
    cdef double[:, :, ::1] vector_view = vectors, hessian_view = hessians
    cdef relcore_roots out
    out.root, out.hessian = &root_view[0], &hessian_view[0, 0, 0]
    out.held, out.gradient = &vector_view[0, 0, 0], &vector_view[1, 0, 0]
    with nogil:
        failed = relcore_signed_roots(&search, &truth[0], seed, first, n, &out)
    if failed:
        raise MemoryError
    return roots, *vectors, hessians

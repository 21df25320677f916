"""The search for whole numbers of units. See c/exchange.h."""

from libc.stdint cimport uint64_t

import numpy as np


cdef extern from "exchange.h" nogil:
    ctypedef struct relcore_exchange_problem:
        int n_blocks, m, p, q, worst, n_knots, n_levels, n_times, n_groups
        const double *matrices
        const double *held
        const double *goals
        const double *weights
        const int *knots
        const double *scales
        const double *extras
        const int *level_of
        const int *time_of
        const int *group_of
        const int *least
        const int *most
        const double *costs
        const double *positions
        double budget, min_gap, parsimony
        int min_levels, max_levels, capacity, max_times, min_units

    ctypedef struct relcore_exchange_effort:
        int n_starts, n_chains, patience, agreeing
        const int *starts
        double most_work
        uint64_t seed
        int (*report)(void *, double) noexcept nogil
        void *context

    double RELCORE_OVER_BUDGET, RELCORE_INESTIMABLE
    int relcore_exchange(const relcore_exchange_problem *, const relcore_exchange_effort *, int, int *, double *)


OVER_BUDGET, INESTIMABLE = RELCORE_OVER_BUDGET, RELCORE_INESTIMABLE


cdef void require(bint arrays_agree) except *:
    if not arrays_agree:
        raise ValueError("The arrays do not fit each other.")


cdef int call_back(void *context, double done) noexcept with gil:
    report, failures = <tuple> context
    try:
        report(done)
    except BaseException as failure:
        failures.append(failure)
        return 1
    return 0


cdef class Exchange:
    """Candidates, and the constraints on a plan. `batches` is None or (knots, scales, extras)."""

    cdef relcore_exchange_problem problem
    cdef object arrays  # what `problem` points into

    def __cinit__(
        self, *, const double[:, :, :, ::1] matrices, const double[:, :, ::1] held, const double[:, :, ::1] goals,
        const double[::1] weights, bint worst, batches, const int[::1] level_of, const int[::1] time_of,
        const int[::1] group_of, const int[::1] least, const int[::1] most, const double[::1] costs,
        const double[::1] positions, double budget, double min_gap, int min_levels, int max_levels, int capacity,
        int max_times, int min_units, double parsimony,
    ):
        cdef int blocks = goals.shape[0], q = goals.shape[1], p = goals.shape[2], m = matrices.shape[0]
        require(matrices.shape[1] == held.shape[0] == weights.shape[0] == blocks and min(blocks, m, p, q) > 0)
        require(matrices.shape[2] == matrices.shape[3] == held.shape[1] == held.shape[2] == p and min_units > 0)
        require(level_of.shape[0] == time_of.shape[0] == least.shape[0] == most.shape[0] == costs.shape[0] == m)
        require(group_of.shape[0] == m and np.min(group_of) >= 0)
        cdef relcore_exchange_problem *problem = &self.problem
        problem.n_levels, problem.n_times, problem.n_groups = positions.shape[0], 0, np.max(group_of) + 1
        for i in range(m):
            require(level_of[i] < problem.n_levels and (level_of[i] < 0) == (time_of[i] < 0) and least[i] >= 0)
            problem.n_times = max(problem.n_times, time_of[i] + 1)
        cdef const int[::1] knots = None
        cdef const double[:, ::1] scales = None
        cdef const double[:, :, :, ::1] extras = None
        problem.n_knots = 0
        if batches is not None:
            knots, scales, extras = batches
            require(knots.shape[0] == scales.shape[0] == extras.shape[0] > 1 and np.all(np.diff(knots) > 0))
            require(scales.shape[1] == extras.shape[1] == blocks and extras.shape[2] == extras.shape[3] == p)
            problem.n_knots, problem.knots = knots.shape[0], &knots[0]
            problem.scales, problem.extras = &scales[0, 0], &extras[0, 0, 0, 0]
        self.arrays = (matrices, held, goals, weights, batches, level_of, time_of, group_of, least, most, costs,
                       positions)
        problem.n_blocks, problem.m, problem.p, problem.q, problem.worst = blocks, m, p, q, worst
        problem.matrices, problem.held = &matrices[0, 0, 0, 0], &held[0, 0, 0]
        problem.goals, problem.weights = &goals[0, 0, 0], &weights[0]
        problem.level_of, problem.time_of, problem.least, problem.most = &level_of[0], &time_of[0], &least[0], &most[0]
        problem.group_of, problem.costs, problem.positions = &group_of[0], &costs[0], &positions[0]
        problem.budget, problem.min_gap, problem.parsimony = budget, min_gap, parsimony
        problem.min_levels, problem.max_levels, problem.capacity = min_levels, max_levels, capacity
        problem.max_times, problem.min_units = max_times, min_units

    def search(self, const int[:, ::1] starts, report, *, int chains, int patience, int agreeing, double work,
               int kept, uint64_t seed):
        """(counts, scores) of at most `kept` plans, the best first. What `report(share done)` raises stops it."""
        require(starts.shape[0] > 0 and starts.shape[1] == self.problem.m > 0 and kept > 0)
        plans, scores, failures = np.zeros((kept, self.problem.m), dtype=np.intc), np.empty(kept), []
        context = (report, failures)
        cdef int[:, ::1] plan_view = plans
        cdef double[::1] score_view = scores
        cdef relcore_exchange_effort effort
        effort.n_starts, effort.starts, effort.n_chains = starts.shape[0], &starts[0, 0], chains
        effort.patience, effort.agreeing, effort.most_work, effort.seed = patience, agreeing, work, seed
        effort.report, effort.context = call_back, <void *> context
        cdef int status
        with nogil:
            status = relcore_exchange(&self.problem, &effort, kept, &plan_view[0, 0], &score_view[0])
        if status:
            raise failures[0] if failures else MemoryError
        order = np.argsort(scores, kind="stable")[: np.count_nonzero(scores < np.inf)]
        return plans[order], scores[order]

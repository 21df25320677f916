"""The design engine's loops: the plan evaluator, the best shares, and local climbs. See c/shares.h and c/climb.h."""

from libc.string cimport memcpy

import numpy as np


cdef extern from "shares.h" nogil:
    ctypedef struct relcore_share_problem:
        int n_blocks, m, p, q, worst
        const double *matrices
        const double *held
        const double *goals
        const double *weights

    int relcore_plan_variances(size_t, size_t, int, int, const double *, const double *, double *)
    double relcore_best_shares(const relcore_share_problem *, double, double *, double *, double *)


cdef extern from "climb.h":
    ctypedef int (*relcore_heights)(void *, size_t, const double *, const int *, double *) noexcept
    int relcore_climb(relcore_heights, void *, int, int, const double *, const double *, double, int, double *,
                      double *)


cdef void require(bint shapes_agree) except *:
    if not shapes_agree:
        raise ValueError("The arrays' shapes do not fit each other.")


def plan_variances(const double[:, :, :, ::1] information, const double[:, :, ::1] goals):
    """The variance of each block's goals (blocks, q, p) under each plan's information (blocks, plans, p, p)."""
    cdef int q = goals.shape[1], p = goals.shape[2]
    require(information.shape[0] == goals.shape[0] and information.shape[2] == p and information.shape[3] == p)
    result = np.empty((information.shape[0], information.shape[1]))
    cdef double[:, ::1] out = result
    cdef int failed
    with nogil:
        failed = relcore_plan_variances(out.shape[0], out.shape[1], p, q, &information[0, 0, 0, 0], &goals[0, 0, 0],
                                        &out[0, 0])
    if failed:
        raise MemoryError
    return result


def best_shares(const double[:, :, :, ::1] matrices, const double[:, :, ::1] held, const double[:, :, ::1] goals,
                const double[::1] weights, bint worst, double tolerance):
    """(criterion, shares, directions, block weights)."""
    cdef relcore_share_problem problem
    cdef int blocks = goals.shape[0], q = goals.shape[1], p = goals.shape[2], m = matrices.shape[1]
    require(matrices.shape[0] == held.shape[0] == weights.shape[0] == blocks and min(blocks, m, p, q) > 0)
    require(matrices.shape[2] == matrices.shape[3] == held.shape[1] == held.shape[2] == p)
    problem.n_blocks, problem.m, problem.p, problem.q, problem.worst = blocks, m, p, q, worst
    problem.matrices, problem.held = &matrices[0, 0, 0, 0], &held[0, 0, 0]
    problem.goals, problem.weights = &goals[0, 0, 0], &weights[0]
    shares, directions, block_weights = np.zeros(m), np.zeros((blocks, q, p)), np.zeros(blocks)
    cdef double[::1] share_view = shares, weight_view = block_weights
    cdef double[:, :, ::1] direction_view = directions
    cdef double criterion
    with nogil:
        criterion = relcore_best_shares(&problem, tolerance, &share_view[0], &direction_view[0, 0, 0], &weight_view[0])
    if criterion < 0:
        raise MemoryError
    return criterion, shares, directions, block_weights


cdef int call_back(void *context, size_t n, const double *points, const int *owners, double *heights) noexcept:
    function, d, failures = <tuple> context
    cdef double[:, ::1] point_view
    cdef int[::1] owner_view
    cdef const double[::1] found
    try:
        point_view = point_array = np.empty((n, d))
        owner_view = owner_array = np.empty(n, dtype=np.intc)
        memcpy(&point_view[0, 0], points, n * point_view.shape[1] * sizeof(double))
        memcpy(&owner_view[0], owners, n * sizeof(int))
        found = function(point_array, owner_array)
        require(<size_t> found.shape[0] == n)
        memcpy(heights, &found[0], n * sizeof(double))
    except BaseException as failure:
        failures.append(failure)
        return 1
    return 0


def climb(function, starts, const double[:, ::1] lows, const double[:, ::1] highs, double tolerance, int most_steps=30):
    """(points, heights) of the local maxima of `function(points, owners)`, one for each start within its box."""
    points = np.array(starts, dtype=np.float64, order="C")
    cdef double[:, ::1] point_view = points
    cdef int n = point_view.shape[0], d = point_view.shape[1]
    require(lows.shape[0] == highs.shape[0] == n and lows.shape[1] == highs.shape[1] == d)
    heights = np.empty(n)
    cdef double[::1] height_view = heights
    failures = []
    context = (function, d, failures)
    if relcore_climb(call_back, <void *> context, n, d, &lows[0, 0], &highs[0, 0], tolerance, most_steps,
                     &point_view[0, 0], &height_view[0]):
        raise failures[0] if failures else MemoryError
    return points, heights

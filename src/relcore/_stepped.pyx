"""Life tests whose stress moves in steps. See c/stepped.h."""

from libc.stddef cimport ptrdiff_t

import numpy as np


cdef extern from "stepped.h" nogil:
    ctypedef struct relcore_stepped_model:
        int n_modes, p
        const int *dists
        const int *sizes
        int n_looks
        const double *looks
        double tolerance

    ctypedef struct relcore_stepped_unit:
        size_t n_steps
        const double *durations
        const double *steps
        ptrdiff_t step_stride
        const unsigned char *starts_ramp
        const double *scatter
        double stop
        int repeats

    enum: RELCORE_RAMP_STEPS
    double relcore_stepped(const relcore_stepped_model *, const relcore_stepped_unit *, double *, double *)


RAMP_STEPS = RELCORE_RAMP_STEPS


def stepped_units(const int[::1] dists, const int[::1] sizes, const double[::1] looks, const double[:, ::1] durations,
                  const unsigned char[::1] starts_ramp, const double[:, ::1] steps, const double[:, ::1] scatter,
                  double stop, bint repeats, double tolerance):
    """Each unit's information, its chance of failing in each step by each mode, and its expected time on test.

    `durations` is (units, steps), and `steps` has a column for each of its entries. The units take the rows of
    `scatter` in turn.
    """
    cdef Py_ssize_t i, n = durations.shape[0], n_steps = durations.shape[1], n_modes = dists.shape[0]
    cdef int p = 0
    for i in range(sizes.shape[0]):
        p += sizes[i]
    if (min(n_modes, n_steps, scatter.shape[0]) < 1 or sizes.shape[0] != n_modes or (looks.shape[0] and n_modes > 1)
            or (steps.shape[0], steps.shape[1], scatter.shape[1]) != (n_modes + p, n * n_steps, 2 * (n_modes + p))):
        raise ValueError("The arrays' shapes do not fit each other.")
    if starts_ramp.shape[0] != n_steps:
        raise ValueError("Say of each step whether it starts a ramp.")
    for i in range(max(n_steps - RELCORE_RAMP_STEPS + 1, 0), n_steps):
        if starts_ramp[i]:
            raise ValueError("A ramp runs past the last step.")
    found = np.zeros((n, p, p)), np.zeros((n, n_steps, n_modes)), np.zeros(n)
    cdef double[:, :, ::1] information = found[0], chances = found[1]
    cdef double[::1] times = found[2]
    cdef relcore_stepped_model model
    cdef relcore_stepped_unit unit
    cdef bint failed = False
    model.n_modes, model.p, model.dists, model.sizes = n_modes, p, &dists[0], &sizes[0]
    model.n_looks, model.looks, model.tolerance = looks.shape[0], &looks[0], tolerance
    unit.n_steps, unit.step_stride, unit.stop, unit.repeats = n_steps, steps.shape[1], stop, repeats
    unit.starts_ramp = &starts_ramp[0]
    with nogil:
        for i in range(n):
            unit.durations, unit.steps = &durations[i, 0], &steps[0, i * n_steps]
            unit.scatter = &scatter[i % scatter.shape[0], 0]
            times[i] = relcore_stepped(&model, &unit, &information[i, 0, 0], &chances[i, 0, 0])
            failed |= times[i] < 0
    if failed:
        raise MemoryError
    return found

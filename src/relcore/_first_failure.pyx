"""The first of any number of failure modes, at many points. See c/first_failure.h."""

from libc.stdlib cimport free, malloc

import numpy as np

from relcore._distributions import code
from relcore._threads import run_chunks


cdef extern from "first_failure.h" nogil:
    ctypedef struct relcore_mode:
        int dist, is_log
        double location, sigma, susceptible

    enum: FIRST_INTEGRALS
    void relcore_first_failures(const relcore_mode *, int, const relcore_mode *, size_t, const double *, double *)


def first_failures(dists, are_log, modes, z_stop):
    """The integrals of the first mode, whose rivals are the others: f11, f12, f22, chance, f13, f23 and f33.

    `modes` is shaped (modes, 3, points), with each one's location, sigma and susceptible fraction.
    """
    kinds = np.array([(code(dist), is_log) for dist, is_log in zip(dists, are_log, strict=True)], dtype=np.intc)
    modes, z_stop = np.asarray(modes, dtype=np.float64), np.asarray(z_stop, dtype=np.float64)
    if not len(kinds) or modes.shape != (len(kinds), 3, len(z_stop)):
        raise ValueError("Give three rows for each of one or more modes, with a column for each stop.")
    out = np.empty((len(z_stop), FIRST_INTEGRALS))

    def fill_chunk(start, stop):
        fill(kinds, modes[..., start:stop], z_stop[start:stop], out[start:stop])

    run_chunks(len(out), fill_chunk, smallest=1024)
    return out.T


cdef fill(const int[:, ::1] kinds, const double[:, :, :] modes, const double[:] z_stop, double[:, ::1] out):
    cdef Py_ssize_t i, k, count = kinds.shape[0]
    cdef relcore_mode *at_point = <relcore_mode *> malloc(count * sizeof(relcore_mode))
    if not at_point:
        raise MemoryError
    with nogil:
        for i in range(z_stop.shape[0]):
            for k in range(count):
                at_point[k].dist, at_point[k].is_log = kinds[k, 0], kinds[k, 1]
                at_point[k].location, at_point[k].sigma = modes[k, 0, i], modes[k, 1, i]
                at_point[k].susceptible = modes[k, 2, i]
            relcore_first_failures(at_point, count - 1, at_point + 1, 1, &z_stop[i], &out[i, 0])
    free(at_point)

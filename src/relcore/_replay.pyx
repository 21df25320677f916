"""A censored test that draws itself again as it was run. See c/replay.h."""

from libc.stdlib cimport calloc, free

from relcore._newton cimport Likelihood, relcore_likelihood

import numpy as np

from relcore._likelihood import Censored


cdef extern from "replay.h" nogil:
    enum: RELCORE_MOST_MODES

    ctypedef struct relcore_censored:
        size_t n_conditions, capacity

    ctypedef struct relcore_watch:
        pass

    ctypedef struct relcore_replayed_mode:
        const relcore_censored *curve
        int takes_log

    ctypedef struct relcore_replay:
        relcore_likelihood base
        const relcore_replayed_mode *modes
        size_t n_modes
        const relcore_watch *watches
        size_t n_watches, n_failures
        const double *looks
        double most_failures, horizon

    void relcore_replay_init(relcore_replay *self)


cdef check_watches(watches, size_t n_conditions, size_t n_looks):
    if watches.ndim != 2 or watches.shape[1] != 9 or not len(watches):
        raise ValueError("The watches must be rows of 9 numbers.")
    condition, units, _, _, _, first_look, end_look, _, last_failure = watches.T
    if not (np.all(np.diff(condition, prepend=0) >= 0) and condition.max() < n_conditions):
        raise ValueError(f"The watches' conditions must rise from 0, and be under {n_conditions}.")
    if not np.all((first_look >= 0) & (first_look <= end_look) & (end_look <= n_looks)):
        raise ValueError("A watch names looks that there are not.")
    if not np.all((units >= 0) & (last_failure >= 0) & (last_failure < 1 << 32)):
        raise ValueError("A watch's units and its last failure must be counts.")


cdef class Replay(Likelihood):
    """Each of `modes` is a censored likelihood that draws at the same conditions, and whether it takes the log."""

    cdef relcore_replay replay
    cdef relcore_replayed_mode *modes
    cdef tuple owners  # whatever the structs point into

    def __init__(self, modes, watches, looks, unsigned int most_failures, double horizon):
        if self.owners is not None:
            raise ValueError("A likelihood is initialised only once.")
        self.owners = modes, watches, looks = (
            tuple([tuple(mode) for mode in modes]), np.array(watches, float, order="C"), np.array(looks, float)
        )
        if not 0 < len(modes) <= RELCORE_MOST_MODES:
            raise ValueError(f"There must be from 1 to {RELCORE_MOST_MODES} modes.")
        self.modes = <relcore_replayed_mode *> calloc(len(modes), sizeof(relcore_replayed_mode))
        if self.modes == NULL:
            raise MemoryError
        for k, (curve, takes_log) in enumerate(modes):
            if not isinstance(curve, Censored) or (<Likelihood> curve).c == NULL:
                raise ValueError("Each mode must be a censored likelihood that draws.")
            self.modes[k] = relcore_replayed_mode(<const relcore_censored *> (<Likelihood> curve).c, bool(takes_log))
            if self.modes[k].curve.n_conditions != self.modes[0].curve.n_conditions:
                raise ValueError("The modes must have the same conditions.")
        check_watches(watches, self.modes[0].curve.n_conditions, len(looks))
        cdef const double[:, ::1] rows = watches
        cdef const double[::1] times = looks
        self.replay.modes, self.replay.n_modes = self.modes, len(modes)
        self.replay.watches, self.replay.n_watches = <const relcore_watch *> &rows[0, 0], rows.shape[0]
        self.replay.looks, self.replay.most_failures, self.replay.horizon = &times[0], most_failures, horizon
        relcore_replay_init(&self.replay)
        for k in range(len(modes)):
            if self.modes[k].curve.capacity < self.replay.n_failures + 2 * self.replay.n_watches:
                raise ValueError("Each mode must draw a unit for each failure, and two for each watch.")
        self.c = &self.replay.base

    def __dealloc__(self):
        free(self.modes)

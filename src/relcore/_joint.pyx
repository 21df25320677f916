"""The sum of several log-likelihoods. See c/joint.h."""

from libc.stdint cimport int32_t, int64_t
from libc.stdlib cimport calloc, free

from relcore._newton cimport Likelihood, relcore_likelihood
from relcore._tape cimport Tape, relcore_tape

import numpy as np

from relcore._likelihood import Censored


cdef extern from "likelihood.h" nogil:
    enum: RELCORE_MOST_MODES

    ctypedef struct relcore_sampling:
        const int64_t *units

    ctypedef struct relcore_censored:
        size_t n_conditions
        relcore_sampling sampling


cdef extern from "joint.h" nogil:
    ctypedef struct relcore_dependence:
        int32_t i, j, k

    ctypedef struct relcore_part:
        const relcore_likelihood *likelihood
        const relcore_tape *tape
        const relcore_dependence *dependences
        size_t n_dependences
        int is_logged

    ctypedef struct relcore_joint:
        relcore_likelihood base
        const relcore_part *parts
        size_t n_parts
        int are_modes

    void relcore_joint_init(relcore_joint *self)


cdef relcore_part checked_part(Likelihood likelihood, Tape tape, const int32_t[:, ::1] dependences,
                               int n_shared) except *:
    if likelihood is None or likelihood.c == NULL or tape is None or dependences is None:
        raise ValueError("A part is a likelihood with data, a tape and its dependences.")
    cdef int n_own = likelihood.c.n_parameters
    if tape.c.n_columns or tape.c.n_values != n_shared or tape.c.n_outputs != n_own + dependences.shape[0]:
        raise ValueError("A part's tape must give its parameters and their derivatives, from the shared ones alone.")
    rows = np.asarray(dependences)
    if rows.shape[1] != 3 or np.any(rows < (0, 0, -1)) or np.any(rows >= (n_own, n_shared, n_shared)):
        raise ValueError("A dependence names a parameter that there is not.")
    return relcore_part(likelihood.c, &tape.c, <const relcore_dependence *> &dependences[0, 0], len(rows), 0)


cdef bint draw_same_units(const relcore_censored *a, const relcore_censored *b):
    cdef size_t c
    if a.sampling.units == NULL or b.sampling.units == NULL or a.n_conditions != b.n_conditions:
        return False
    for c in range(a.n_conditions):
        if a.sampling.units[c] != b.sampling.units[c]:
            return False
    return True


cdef class Joint(Likelihood):
    """Each of `parts` is a likelihood, a tape and its dependences.

    With `logged_modes`, they draw the failure modes of the same units, and it says whether each is of log life.
    """

    cdef relcore_joint joint
    cdef relcore_part *parts
    cdef tuple owners  # whatever the structs point into

    def __init__(self, parts, int n_parameters, logged_modes=None):
        if self.owners is not None:
            raise ValueError("A likelihood is initialised only once.")
        self.owners = tuple([tuple(part) for part in parts])
        if not self.owners:
            raise ValueError("A joint likelihood needs a part.")
        self.parts = <relcore_part *> calloc(len(self.owners), sizeof(relcore_part))
        if self.parts == NULL:
            raise MemoryError
        for k, (likelihood, tape, dependences) in enumerate(self.owners):
            self.parts[k] = checked_part(likelihood, tape, dependences, n_parameters)
        if logged_modes is not None:
            self.mark_modes(list(logged_modes))
        self.joint.parts, self.joint.n_parts = self.parts, len(self.owners)
        relcore_joint_init(&self.joint)
        self.c = &self.joint.base

    cdef mark_modes(self, list logged):
        cdef const relcore_censored *first = <const relcore_censored *> self.parts[0].likelihood
        if len(logged) != len(self.owners) or len(logged) > RELCORE_MOST_MODES:
            raise ValueError(f"logged_modes must have an entry for each part, and at most {RELCORE_MOST_MODES}.")
        for k, part in enumerate(self.owners):
            if not isinstance(part[0], Censored):
                raise ValueError("Each failure mode must be a censored likelihood.")
            if not draw_same_units(first, <const relcore_censored *> self.parts[k].likelihood):
                raise ValueError("The failure modes must draw the same units.")
            self.parts[k].is_logged = bool(logged[k])
        self.joint.are_modes = True

    def __dealloc__(self):
        free(self.parts)

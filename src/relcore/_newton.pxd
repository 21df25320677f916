from libc.stdint cimport uint64_t


cdef extern from "newton.h" nogil:
    ctypedef struct relcore_random:
        uint64_t state[4]

    ctypedef struct relcore_likelihood:
        int n_parameters
        size_t n_work
        double (*evaluate)(const relcore_likelihood *, const double *, double *, double *, double *) noexcept nogil
        void (*draw)(const relcore_likelihood *, const double *, relcore_random *, double *) noexcept nogil


cdef class Work:
    cdef double *doubles


cdef class Likelihood:
    # A subclass owns its struct, and the arrays that the struct points into. Its __init__ checks them, and then
    # points this at the struct's first member.
    cdef const relcore_likelihood *c

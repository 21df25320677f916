"""Loops for lsinf and the competing-risk integrals. Each takes its inputs, then its outputs, as contiguous doubles."""

cimport cython

from relcore._columns cimport Columns


cdef extern from "relcore.h" nogil:
    ctypedef struct relcore_competing_table:
        pass

    void relcore_lsinf(int, size_t, const double *, const double *, double *, double *, double *)
    void relcore_lsinf_right(int, size_t, const double *, double *, double *, double *)
    void relcore_competing(int, int, size_t, const double *, double, double *, double *, double *)
    double relcore_competing_probability_at(int, int, double, double)
    relcore_competing_table *relcore_competing_table_new(int, int, double, double, double)
    void relcore_competing_table_eval(const relcore_competing_table *, size_t, const double *,
                                      double *, double *, double *)
    void relcore_competing_table_probability(const relcore_competing_table *, size_t, const double *, double *)
    void relcore_competing_table_free(relcore_competing_table *)


cdef extern from "dispatch.h":
    enum: SIMD_PATHS
    const char **relcore_simd_names
    int relcore_simd()


cdef tuple simd_names():
    return tuple([relcore_simd_names[path].decode() for path in range(SIMD_PATHS)])


SIMD_NAMES = simd_names()


def simd():
    return SIMD_NAMES[relcore_simd()]


def fill_right(int dist, z_right, f11, f12, f22):
    cdef Columns c = Columns((z_right,), (f11, f12, f22))
    with nogil:
        relcore_lsinf_right(dist, c.n, c.at[0], c.at[1], c.at[2], c.at[3])


def fill_window(int dist, z_right, z_left, f11, f12, f22):
    cdef Columns c = Columns((z_right, z_left), (f11, f12, f22))
    with nogil:
        relcore_lsinf(dist, c.n, c.at[0], c.at[1], c.at[2], c.at[3], c.at[4])


def fill_competing(int dist, int competing_dist, delta, ratio, f11, f12, f22):
    cdef Columns c = Columns((delta, ratio), (f11, f12, f22))
    cdef size_t i
    with nogil:
        for i in range(c.n):
            relcore_competing(dist, competing_dist, 1, c.at[0] + i, c.at[1][i], c.at[2] + i, c.at[3] + i, c.at[4] + i)


def fill_probability(int dist, int competing_dist, delta, ratio, probability):
    cdef Columns c = Columns((delta, ratio), (probability,))
    cdef size_t i
    with nogil:
        for i in range(c.n):
            c.at[2][i] = relcore_competing_probability_at(dist, competing_dist, c.at[0][i], c.at[1][i])


@cython.final
cdef class CompetingTable:
    cdef relcore_competing_table *table

    def __cinit__(self, int dist, int competing_dist, double ratio, double delta_low, double delta_high):
        with nogil:
            self.table = relcore_competing_table_new(dist, competing_dist, ratio, delta_low, delta_high)
        if not self.table:
            raise MemoryError

    def __dealloc__(self):
        relcore_competing_table_free(self.table)

    def fill_competing(self, delta, f11, f12, f22):
        cdef Columns c = Columns((delta,), (f11, f12, f22))
        with nogil:
            relcore_competing_table_eval(self.table, c.n, c.at[0], c.at[1], c.at[2], c.at[3])

    def fill_probability(self, delta, probability):
        cdef Columns c = Columns((delta,), (probability,))
        with nogil:
            relcore_competing_table_probability(self.table, c.n, c.at[0], c.at[1])

"""Loops for lsinf and the competing-risk integrals. Each takes its inputs, then its outputs, as contiguous doubles."""

cimport cython

from relcore._columns cimport Columns

from relcore._threads import run_each


cdef extern from "relcore.h" nogil:
    ctypedef struct relcore_competing_table:
        pass

    void relcore_lsinf(int, size_t, const double *, const double *, double *, double *, double *)
    void relcore_lsinf_right(int, size_t, const double *, double *, double *, double *)
    relcore_competing_table *relcore_competing_table_new(int, int, double, double, double)
    void relcore_competing_table_eval(const relcore_competing_table *, size_t, const double *,
                                      double *, double *, double *)
    void relcore_competing_table_probability(const relcore_competing_table *, size_t, const double *, double *)
    void relcore_competing_table_free(relcore_competing_table *)


cdef extern from "competing_right.h" nogil:
    void relcore_competing_right_all(int, int, double, double, double, double *)


cdef extern from "plane.h" nogil:
    ctypedef struct relcore_plane:
        pass

    ctypedef struct relcore_plane_table:
        pass

    relcore_plane relcore_plane_of_stops(int, int, double)
    relcore_plane relcore_plane_of_ratios(int, int)
    relcore_plane_table *relcore_plane_table_begin(relcore_plane, int)
    void relcore_plane_table_count(relcore_plane_table *, int, size_t, const double *, const double *)
    int relcore_plane_table_choose_tiles(relcore_plane_table *)
    bint relcore_plane_table_fit_tile(relcore_plane_table *, int)
    void relcore_plane_table_finish(relcore_plane_table *)
    void relcore_plane_table_eval(const relcore_plane_table *, size_t, const double *, const double *, double **)
    void relcore_plane_table_free(relcore_plane_table *)


cdef extern from "dispatch.h":
    enum: SIMD_PATHS
    const char **relcore_simd_names
    int relcore_simd()


# Each part of a plane's points has counts of its own, which must then be added up.
cdef size_t POINTS_PER_PART = 131072, MOST_PARTS = 4
cdef size_t POINTS_TO_SHARE_TILES = 16384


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


def fill_competing(int dist, int competing_dist, delta, ratio, z_right, f11, f12, f22):
    cdef Columns c = Columns((delta, ratio, z_right), (f11, f12, f22))
    cdef double f[4]
    cdef size_t i
    with nogil:
        for i in range(c.n):
            relcore_competing_right_all(dist, competing_dist, c.at[0][i], c.at[1][i], c.at[2][i], f)
            c.at[3][i], c.at[4][i], c.at[5][i] = f[0], f[1], f[2]


def fill_probability(int dist, int competing_dist, delta, ratio, z_right, probability):
    cdef Columns c = Columns((delta, ratio, z_right), (probability,))
    cdef double f[4]
    cdef size_t i
    with nogil:
        for i in range(c.n):
            relcore_competing_right_all(dist, competing_dist, c.at[0][i], c.at[1][i], c.at[2][i], f)
            c.at[3][i] = f[3]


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


@cython.final
cdef class PlaneTable:
    """It is fitted where the given points crowd, and serves any. `other` holds the stops of points that share a
    `ratio`; or, if that is None, the ratios of points that have no clock."""

    cdef relcore_plane_table *table

    def __cinit__(self, int dist, int competing_dist, ratio, delta, other):
        cdef Columns c = Columns((delta, other), ())
        cdef relcore_plane plane
        if ratio is None:
            plane = relcore_plane_of_ratios(dist, competing_dist)
        else:
            plane = relcore_plane_of_stops(dist, competing_dist, ratio)
        cdef int parts = min(MOST_PARTS, c.n // POINTS_PER_PART) or 1
        self.table = relcore_plane_table_begin(plane, parts)
        if not self.table:
            raise MemoryError
        run_each(parts, lambda part: self.count(c, part, parts))
        cdef int tiles = relcore_plane_table_choose_tiles(self.table)
        run_each(tiles, lambda tile: self.fit(tile), c.n >= POINTS_TO_SHARE_TILES)
        relcore_plane_table_finish(self.table)

    cdef count(self, Columns c, int part, int parts):
        cdef size_t start = c.n * part // parts, stop = c.n * (part + 1) // parts
        with nogil:
            relcore_plane_table_count(self.table, part, stop - start, c.at[0] + start, c.at[1] + start)

    cdef fit(self, int tile):
        cdef bint is_fitted
        with nogil:
            is_fitted = relcore_plane_table_fit_tile(self.table, tile)
        if not is_fitted:
            raise MemoryError

    def __dealloc__(self):
        relcore_plane_table_free(self.table)

    def fill_competing(self, delta, other, f11, f12, f22):
        cdef Columns c = Columns((delta, other), (f11, f12, f22))
        cdef double *out[4]
        out[0], out[1], out[2], out[3] = c.at[2], c.at[3], c.at[4], NULL
        with nogil:
            relcore_plane_table_eval(self.table, c.n, c.at[0], c.at[1], out)

    def fill_probability(self, delta, other, probability):
        cdef Columns c = Columns((delta, other), (probability,))
        cdef double *out[4]
        out[0], out[1], out[2], out[3] = NULL, NULL, NULL, c.at[2]
        with nogil:
            relcore_plane_table_eval(self.table, c.n, c.at[0], c.at[1], out)

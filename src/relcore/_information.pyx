"""One unit's information at many conditions, and the equivalence scan. See c/information.h."""

from libc.stdint cimport int64_t

from relcore._tape cimport Tape, relcore_tape

import numpy as np

from relcore._distributions import code
from relcore._threads import run_chunks


cdef extern from "information.h" nogil:
    enum: CENSORED_NEVER, CENSORED_BY_CLOCK, CENSORED_BY_MODE, CENSORED_BY_INSPECTION
    enum: RELCORE_GROUP_ROWS

    ctypedef struct relcore_competing_table
    relcore_competing_table *relcore_competing_table_new(int, int, double, double, double)
    void relcore_competing_table_free(relcore_competing_table *)

    ctypedef struct relcore_censored_unit:
        const relcore_tape *tape
        const double *values
        int p, dist, censoring, n_inspections
        double slope_scale, inverse_sigma
        const relcore_competing_table *table
        const double *inspections

    ctypedef struct relcore_grouped_unit:
        const relcore_tape *tape
        const double *values
        int p
        const double *variances

    int relcore_censored_factors(const relcore_censored_unit *, size_t, const double *, Py_ssize_t, Py_ssize_t,
                                 double *)
    int relcore_censored_scan(const relcore_censored_unit *, int, const double *, size_t, const double *, Py_ssize_t,
                              Py_ssize_t, double *)
    int relcore_grouped_factors(const relcore_grouped_unit *, size_t, const int64_t *, const double *, double *)
    int relcore_whitened_matrices(size_t, int, int, const double *, const double *, double *)


cdef void require(bint shapes_agree) except *:
    if not shapes_agree:
        raise ValueError("The arrays' shapes do not fit the tape or each other.")


cdef void succeed(int status) except *:
    if status:
        raise MemoryError


cdef class CensoredUnit:
    """`competing` is (distribution, ratio, lowest delta, highest delta); it, `clock` and `inspections` are the ways
    in which a unit may be censored."""

    cdef relcore_censored_unit c
    cdef tuple arguments

    def __cinit__(self, Tape tape not None, values, int p, str dist, double slope_scale, double inverse_sigma,
                  bint clock=False, inspections=(), competing=None):
        values, inspections = np.array(values, dtype=np.float64), np.array(inspections, dtype=np.float64)
        self.arguments = (tape, values, p, dist, slope_scale, inverse_sigma, clock, inspections, competing)
        cdef const double[::1] value_view = values, inspection_view = inspections
        require(len(values) == tape.c.n_values and 0 <= tape.c.n_outputs - 2 <= p - (inverse_sigma != 0))
        self.c.tape, self.c.values, self.c.p = &tape.c, &value_view[0], p
        self.c.dist, self.c.slope_scale, self.c.inverse_sigma = code(dist), slope_scale, inverse_sigma
        self.c.n_inspections, self.c.inspections = len(inspections), &inspection_view[0]
        self.c.censoring = CENSORED_BY_CLOCK if clock else CENSORED_NEVER
        if len(inspections):
            self.c.censoring = CENSORED_BY_INSPECTION
        if competing is not None:
            other, ratio, low, high = competing
            self.c.censoring = CENSORED_BY_MODE
            self.c.table = relcore_competing_table_new(self.c.dist, code(other), ratio, low, high)
            succeed(self.c.table == NULL)

    def __dealloc__(self):
        if self.c.table != NULL:
            relcore_competing_table_free(<relcore_competing_table *> self.c.table)

    def __reduce__(self):
        return CensoredUnit, self.arguments

    def factors(self, const double[:, :] points):
        """Shaped (points, 2, p)."""
        require(points.shape[1] == self.c.tape.n_columns)
        result = np.empty((points.shape[0], 2, self.c.p))
        cdef double[:, :, ::1] out = result
        cdef int status
        with nogil:
            status = relcore_censored_factors(&self.c, points.shape[0], &points[0, 0], points.strides[0] // 8,
                                              points.strides[1] // 8, &out[0, 0, 0])
        succeed(status)
        return result

    def scan(self, points, directions, out):
        """Add to `out` the sum of v' I v over the rows v of `directions`, at each point."""
        require(len(points) == len(out))
        if len(out) < 131072:
            scan(self, points, directions, out)
        else:
            run_chunks(len(out), lambda start, stop: scan(self, points[start:stop], directions, out[start:stop]))


cdef scan(CensoredUnit unit, const double[:, :] points, const double[:, ::1] directions, double[::1] out):
    require(points.shape[1] == unit.c.tape.n_columns and directions.shape[1] == unit.c.p)
    cdef int status
    with nogil:
        status = relcore_censored_scan(&unit.c, directions.shape[0], &directions[0, 0], points.shape[0], &points[0, 0],
                                       points.strides[0] // 8, points.strides[1] // 8, &out[0])
    succeed(status)


def grouped_factors(Tape tape not None, const double[::1] values, const double[:, ::1] variances,
                    const int64_t[::1] offsets, const double[:, ::1] readings):
    """Shaped (units, m + 6, p), for units read at rows offsets[i] to offsets[i + 1] of `readings`."""
    cdef Py_ssize_t i, n = offsets.shape[0] - 1, m = tape.c.n_outputs - 2
    require(m >= 0 and values.shape[0] == tape.c.n_values and readings.shape[1] == tape.c.n_columns)
    require(variances.shape[0] >= 1 and variances.shape[1] == 4)
    require(n >= 0 and offsets[0] == 0 and offsets[n] == readings.shape[0])
    for i in range(n):
        require(offsets[i] <= offsets[i + 1])
    cdef relcore_grouped_unit unit
    unit.tape, unit.values, unit.variances, unit.p = &tape.c, &values[0], &variances[0, 0], m + variances.shape[0] - 1
    result = np.empty((n, m + RELCORE_GROUP_ROWS, unit.p))
    cdef double[:, :, ::1] out = result
    cdef int status
    with nogil:
        status = relcore_grouped_factors(&unit, n, &offsets[0], &readings[0, 0], &out[0, 0, 0])
    succeed(status)
    return result


def whitened_matrices(const double[:, :, ::1] factors, const double[:, ::1] whitening):
    """W A' A W' for each set of factor rows A, or 0 if that is not finite."""
    cdef int status, p = factors.shape[2]
    require(whitening.shape[0] == p and whitening.shape[1] == p)
    result = np.empty((factors.shape[0], p, p))
    cdef double[:, :, ::1] out = result
    with nogil:
        status = relcore_whitened_matrices(factors.shape[0], factors.shape[1], p, &factors[0, 0, 0], &whitening[0, 0],
                                           &out[0, 0, 0])
    succeed(status)
    return result

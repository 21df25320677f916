"""The four standard location-scale distributions, over scalars and arrays. See c/distributions.h."""

from cpython.buffer cimport PyBUF_WRITABLE, PyBuffer_Release, PyObject_GetBuffer

import numpy as np

ctypedef double (*Function)(int, double) noexcept nogil

cdef extern from "distributions.h" nogil:
    enum: RELCORE_NORMAL, RELCORE_SEV, RELCORE_LOGISTIC, RELCORE_LEV
    int relcore_reflected(int dist)
    double relcore_cdf(int dist, double z)
    double relcore_sf(int dist, double z)
    double relcore_pdf(int dist, double z)
    double relcore_log_pdf(int dist, double z)
    double relcore_log_cdf(int dist, double z)
    double relcore_log_sf(int dist, double z)
    double relcore_hazard(int dist, double z)
    double relcore_quantile(int dist, double p)

cdef dict name_of = {RELCORE_NORMAL: "normal", RELCORE_SEV: "sev", RELCORE_LOGISTIC: "logistic", RELCORE_LEV: "lev"}
NAMES = tuple([name_of[number] for number in range(len(name_of))])
REFLECTED = {name: name_of[relcore_reflected(number)] for number, name in name_of.items()}  # the distribution of -Z
cdef object as_array = np.array, float64 = np.float64


cpdef int code(dist) except -1:
    """The number by which the C kernels know a distribution."""
    try:
        return NAMES.index(dist)
    except ValueError:
        raise ValueError(f"{dist!r} is not a distribution. Choose from {', '.join(NAMES)}.") from None


cdef object apply(Function function, dist, x):
    cdef int number = code(dist)
    if isinstance(x, float):
        return float64(function(number, x))
    result = as_array(x, float64, order="C")
    cdef Py_buffer view
    PyObject_GetBuffer(result, &view, PyBUF_WRITABLE)
    cdef double *values = <double *> view.buf
    cdef Py_ssize_t i
    with nogil:
        for i in range(view.len // 8):
            values[i] = function(number, values[i])
    PyBuffer_Release(&view)
    return result if result.ndim else result[()]


def cdf(dist, x):
    return apply(relcore_cdf, dist, x)


def sf(dist, x):
    return apply(relcore_sf, dist, x)


def pdf(dist, x):
    return apply(relcore_pdf, dist, x)


def log_pdf(dist, x):
    return apply(relcore_log_pdf, dist, x)


def log_cdf(dist, x):
    return apply(relcore_log_cdf, dist, x)


def log_sf(dist, x):
    return apply(relcore_log_sf, dist, x)


def hazard(dist, x):
    return apply(relcore_hazard, dist, x)


def quantile(dist, x):
    return apply(relcore_quantile, dist, x)

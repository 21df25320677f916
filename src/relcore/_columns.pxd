cdef class Columns:
    cdef Py_buffer views[6]
    cdef double *at[6]
    cdef int held
    cdef size_t n

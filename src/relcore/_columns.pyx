"""Pointers into arrays, for bindings that need no more. Memoryviews take far longer to compile and to call."""

from cpython.buffer cimport PyBUF_C_CONTIGUOUS, PyBUF_FORMAT, PyBUF_WRITABLE, PyBuffer_Release, PyObject_GetBuffer
from libc.string cimport strcmp


cdef class Columns:
    """Holds up to six contiguous float64 arrays of one length, `n`. Their data are `at[0]`, `at[1]`..."""

    def __cinit__(self, tuple inputs, tuple outputs):
        cdef Py_buffer *view
        cdef int flags
        if len(inputs) + len(outputs) > 6:
            raise ValueError("Columns holds six arrays at most.")
        for array in inputs + outputs:
            view = &self.views[self.held]
            flags = PyBUF_C_CONTIGUOUS | PyBUF_FORMAT | (PyBUF_WRITABLE if self.held >= len(inputs) else 0)
            PyObject_GetBuffer(array, view, flags)
            self.at[self.held] = <double *> view.buf
            self.held += 1
            if strcmp(view.format, "d") != 0 or view.len != self.views[0].len:
                raise ValueError("The kernel takes aligned float64 arrays of one length.")
        self.n = self.views[0].len // sizeof(double)

    def __dealloc__(self):
        cdef int k
        for k in range(self.held):
            PyBuffer_Release(&self.views[k])

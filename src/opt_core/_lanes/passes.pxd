cimport cython
from libc.stdint cimport int32_t, int64_t

from .reader cimport Lanes, Reader


cdef enum:
    SPACES = 11


cdef struct Worker:
    # One thread's scratch space: each array holds the widest row.
    Reader reader
    double* space[11]
    int32_t* picks
    char apart[64]  # keeps neighbours off this cache line


cdef struct Found:
    # The lanes that one block reports: a column and `values` numbers each.
    double* entries
    Py_ssize_t count, capacity
    bint failed
    char apart[64]


@cython.final
cdef class Pass:
    cdef Lanes lanes
    cdef int threads
    cdef Py_ssize_t sums, minima, values, padded
    cdef Worker* workers
    cdef Found* found
    cdef double* by_row
    cdef double* by_column
    cdef int64_t* counts
    cdef object row_array, column_array, count_array, memory

    cdef inline double* row_output(self, Py_ssize_t which) noexcept nogil:
        return self.by_row + which * self.lanes.rows

    cdef inline double* column_output(self, Py_ssize_t block, Py_ssize_t which) noexcept nogil:
        return self.by_column + (block * (self.sums + self.minima) + which) * self.padded

    cdef void report(
        self, Py_ssize_t block, Py_ssize_t i, Py_ssize_t column, const double* values
    ) noexcept nogil
    cdef object collect(self)
    cdef object finish(self)

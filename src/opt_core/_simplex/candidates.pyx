"""Candidate arcs: a copy of a problem's lanes, from which the simplex takes each as it needs it.

A row of these is searched several times faster than as many arcs, and a lane that is never taken
costs nothing more.
"""

from cpython.mem cimport PyMem_Free, PyMem_Malloc
from libc.math cimport INFINITY
from libc.stdint cimport int64_t

from .._lanes.reader cimport Lanes, Reader, Row, along, whole_lines


cdef void copy_row(Pool* pool, Py_ssize_t i, const Row* row, const double* masses) noexcept nogil:
    cdef Py_ssize_t k, first = pool.starts[i]
    cdef double* cost = pool.costs + first
    cdef double mass = pool.mass[i]
    for k in range(row.n):
        cost[k] = row.cost[k] + (0 if min(row.capacity[k], masses[k], mass) > 0 else INFINITY)
    for k in range(row.n, pool.starts[i + 1] - first):
        cost[k] = INFINITY
    for k in range(row.n if pool.capacity_step else min(row.n, 1)):
        pool.capacities[pool.capacity_step * first + k] = row.capacity[k]


cdef class CandidateArcs:
    def __dealloc__(self):
        PyMem_Free(self.memory)

    cdef int copy(self, Lanes lanes, const double* masses, bint one_capacity) except -1:
        """`masses` are the rows', then the columns', and must outlive this object. `one_capacity`
        says that all lanes have the same."""
        cdef Py_ssize_t i, m = lanes.rows, n = lanes.columns
        cdef bint complete = lanes.size == m * n
        # Each complete row starts on a cache line.
        cdef Py_ssize_t size = whole_lines(m * whole_lines(n) if complete else lanes.size)
        cdef Py_ssize_t capacities = 8 if one_capacity else size
        self.held, self.memory = lanes, PyMem_Malloc(
            (8 + size + capacities + m + 1 + lanes.widest + lanes.reader_size()) * sizeof(double)
        )
        if self.memory == NULL:
            raise MemoryError(f"no memory is left to copy {lanes.size:,} lanes")
        cdef double* costs = <double*>self.memory + (64 - <size_t>self.memory % 64) // 8
        cdef int64_t* padded = <int64_t*>(costs + size + capacities)
        cdef double* space = <double*>(padded + m + 1)
        self.pool = Pool(
            m, n, lanes.indptr, lanes.indices, costs, costs + size, not one_capacity, masses, 0, 1
        )
        if complete:
            for i in range(m + 1):
                padded[i] = i * whole_lines(n)
            self.pool.starts, self.pool.columns = padded, NULL
            self.pool.stride = scattering_stride(m)
        cdef Reader reader
        cdef Row row
        lanes.open_reader(&reader, space + lanes.widest)
        with nogil:
            for i in range(m):
                lanes.read(i, &reader, &row)
                copy_row(&self.pool, i, &row, along(&row, masses + m, space))
                self.pool.heavy += 2 * masses[i] / m
        return 0

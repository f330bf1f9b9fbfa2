"""Candidate arcs: a copy of a problem's lanes, from which the simplex takes each as it needs it.

A row of these is searched several times faster than as many arcs, and a lane that is never taken
costs nothing more.
"""

from libc.math cimport INFINITY, fabs
from libc.stdint cimport int8_t, int32_t, int64_t

from .._base.buffers cimport doubles, int8s, int32s, int64s
from .._lanes.reader cimport Lanes, Reader, Row, along, whole_lines

import math

import numpy as np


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
    def __init__(self, Lanes lanes, mass, column_mass, bint one_capacity):
        """`one_capacity` says that all lanes have the same capacity."""
        cdef Py_ssize_t i, m = lanes.rows, n = lanes.columns
        cdef const int64_t* starts = lanes.indptr
        cdef const int32_t* columns = lanes.indices
        padded, stride = None, 1
        if lanes.size == m * n:
            # Each row starts on a cache line. Like rows in turn would undo each other's pivots.
            stride = int(0.382 * m) + 1
            while math.gcd(stride, m) > 1:
                stride += 1
            padded = np.arange(m + 1, dtype=np.int64) * whole_lines(n)
            starts, columns = int64s(padded, m + 1), NULL
        costs, capacities = np.empty(starts[m] + 8), np.empty(1 if one_capacity else starts[m])
        self.held = lanes, padded, mass, costs, capacities
        cdef double* cost = doubles(costs, starts[m] + 8)
        self.pool = Pool(
            m, n, starts, columns, cost + (64 - <size_t>cost % 64) // 8,
            doubles(capacities, capacities.size), not one_capacity, doubles(mass, m), 0, stride,
        )
        cdef Reader reader
        cdef Row row
        memory = np.empty(lanes.widest + lanes.reader_size())
        cdef double* space = doubles(memory, memory.size)
        cdef const double* across = doubles(column_mass, n)
        lanes.open_reader(&reader, space + lanes.widest)
        with nogil:
            for i in range(m):
                lanes.read(i, &reader, &row)
                copy_row(&self.pool, i, &row, along(&row, across, space))
                self.pool.heavy += 2 * self.pool.mass[i] / m

    def row_ceilings(self, g):
        """Each row's least cost - g."""
        cdef Py_ssize_t i, k, m = self.pool.rows, n = self.pool.width
        result, zeros = np.empty(m), np.zeros(n)
        cdef double* least = doubles(result, m)
        cdef const double* across = doubles(g, n)
        cdef const double* nothing = doubles(zeros, n)
        with nogil:
            for i in range(m):
                least[i] = cheapest(&self.pool, i, across, nothing, -INFINITY, &k)
        return result

    def column_ceilings(self, f):
        """Each column's least cost - f."""
        cdef Pool pool = self.pool
        cdef Py_ssize_t i, j, k
        result = np.full(pool.width, INFINITY)
        cdef double* least = doubles(result, pool.width)
        cdef const double* down = doubles(f, pool.rows)
        cdef const double* cost
        cdef double price
        with nogil:
            for i in range(pool.rows):
                price, cost = down[i], pool.costs + pool.starts[i]
                if pool.columns == NULL:
                    for j in range(pool.width):
                        least[j] = min(least[j], cost[j] - price)
                else:
                    for k in range(pool.starts[i], pool.starts[i + 1]):
                        j = pool.columns[k]
                        least[j] = min(least[j], pool.costs[k] - price)
        return result

    def tight_lanes(self, f, g):
        """The rows and places of some lanes with no reduced cost: the first of each row, and of
        each column."""
        cdef Pool pool = self.pool
        cdef Py_ssize_t i, j, k, before, count = 0, m = pool.rows, n = pool.width
        cdef const double* down = doubles(f, m)
        cdef const double* across = doubles(g, n)
        rows, places = np.empty(m + n + 1, np.int32), np.empty(m + n + 1, np.int64)
        marks = np.zeros(n, np.int8)
        cdef int32_t* row = int32s(rows, m + n + 1)
        cdef int64_t* place = int64s(places, m + n + 1)
        cdef double rounding
        cdef bint wanted
        cdef int8_t* served = int8s(marks, n)
        with nogil:
            for i in range(m):
                before = count
                for k in range(pool.starts[i], min(pool.starts[i] + n, pool.starts[i + 1])):
                    j = column_at(&pool, i, k)
                    rounding = 4e-16 * (fabs(down[i]) + fabs(across[j]))
                    # With no branch, which would often be mispredicted.
                    wanted = (pool.costs[k] - down[i] - across[j] <= rounding) & (
                        (count == before) | (not served[j])
                    )
                    row[count], place[count], served[j] = <int32_t>i, k, served[j] | wanted
                    count += wanted
        return rows[:count], places[:count]

"""Lanes on which every plan costs the same, so that no epsilon tells them apart."""

from libc.math cimport fabs
from libc.stdint cimport int32_t, int64_t

from ...._base.buffers cimport doubles, int32s, int64s

import numpy as np


cdef inline int64_t top_of(int64_t* above, double* offset, int64_t v) noexcept nogil:
    """The top of v's tree. Shortens the path, so that `offset` is relative to `above`."""
    cdef int64_t top = v, step
    cdef double total = 0, own
    while above[top] != top:
        total, top = total + offset[top], above[top]
    while above[v] != top:
        step, own = above[v], offset[v]
        above[v], offset[v] = top, total
        v, total = step, total - own
    return top


def fit_prices(sample, costs, Py_ssize_t n, double tolerance):
    """Try to write each lane's cost as a column's term less a row's.

    Returns how many lanes miss by more than `tolerance`, the terms (rows, then columns), and a
    label for each connected group, within which the terms may all shift by one number.
    """
    cdef Py_ssize_t i, k, j, m = len(sample.indptr) - 1, count = 0
    cdef const int64_t* indptr = int64s(sample.indptr, m + 1)
    cdef const int32_t* columns = int32s(sample.columns, sample.size)
    cdef const double* cost = doubles(costs, sample.size)
    forest = np.arange(m + n, dtype=np.int64), np.zeros(m + n)
    cdef int64_t* above = int64s(forest[0], m + n)
    cdef double* offset = doubles(forest[1], m + n)
    cdef int64_t a, b
    cdef double excess
    with nogil:
        for i in range(m):
            for k in range(indptr[i], indptr[i + 1]):
                j = m + columns[k]
                a, b = top_of(above, offset, i), top_of(above, offset, j)
                excess = cost[k] + offset[i] - offset[j]
                if a != b:
                    above[a], offset[a] = b, -excess
                elif fabs(excess) > tolerance:
                    count += 1
        for i in range(m + n):
            top_of(above, offset, i)
    return count, forest[1], forest[0]


def round_flows(sample, flows, capacities, Py_ssize_t n):
    """1 for the lanes to fill and 0 for those to empty, so that each node's total stays near
    that of `flows`. Each choice makes up for the errors so far at the lane's two ends."""
    cdef Py_ssize_t i, k
    cdef const int64_t* indptr = int64s(sample.indptr, len(sample.indptr))
    cdef const int32_t* columns = int32s(sample.columns, sample.size)
    cdef const double* flow = doubles(flows, sample.size)
    cdef const double* capacity = doubles(capacities, sample.size)
    result, owed = np.zeros(sample.size), np.zeros(n)
    cdef double* full = doubles(result, sample.size)
    cdef double* column_owed = doubles(owed, n)
    cdef double row_owed
    for i in range(len(sample.indptr) - 1):
        row_owed = 0
        for k in range(indptr[i], indptr[i + 1]):
            full[k] = row_owed + column_owed[columns[k]] + 2 * flow[k] > capacity[k]
            row_owed += flow[k] - full[k] * capacity[k]
            column_owed[columns[k]] += flow[k] - full[k] * capacity[k]
    return result

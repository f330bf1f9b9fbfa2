"""Loops over vectors that NumPy has no one call for."""

from libc.stdint cimport int32_t, int64_t

from .buffers cimport doubles, int32s, int64s
from .precise cimport Price, plus

import numpy as np


def add_precisely(prices, *terms):
    """Three-part prices plus some numbers or vectors, in three parts."""
    cdef Py_ssize_t i, count = len(prices)
    result, vector = prices.copy(), np.empty(count)
    cdef Price* total = <Price*>doubles(result, 3 * count)
    cdef const double* term = doubles(vector, count)
    for value in terms:
        if isinstance(value, float) and value == 0:
            continue
        vector[:] = value
        with nogil:
            for i in range(count):
                if term[i] != 0:
                    total[i] = plus(total[i], term[i])
    return result


def in_three_parts(prices):
    result = np.zeros((len(prices), 3))
    result[:, 0] = prices
    return result


def inverse(order):
    """The place of each number in a permutation."""
    places = np.empty_like(order)
    places[order] = np.arange(len(order))
    return places


def merge_rows(first, second):
    """The columns and first values of two lists of lanes together, sorted within each row."""
    cdef Py_ssize_t i, k = 0, a = 0, b = 0, rows = len(first.indptr) - 1
    cdef Py_ssize_t left = first.size, right = second.size
    cdef const int64_t* a_ends = int64s(first.indptr, rows + 1) + 1
    cdef const int64_t* b_ends = int64s(second.indptr, rows + 1) + 1
    cdef const int32_t* a_columns = int32s(first.columns, left)
    cdef const int32_t* b_columns = int32s(second.columns, right)
    cdef const double* a_values = doubles(first.values[0], left)
    cdef const double* b_values = doubles(second.values[0], right)
    result = np.empty(left + right, np.int32), np.empty(left + right)
    cdef int32_t* columns = int32s(result[0], left + right)
    cdef double* values = doubles(result[1], left + right)
    with nogil:
        for i in range(rows):
            while a < a_ends[i] or b < b_ends[i]:
                if b == b_ends[i] or (a < a_ends[i] and a_columns[a] < b_columns[b]):
                    columns[k], values[k] = a_columns[a], a_values[a]
                    a += 1
                else:
                    columns[k], values[k] = b_columns[b], b_values[b]
                    b += 1
                k += 1
    return result


cdef void deal(
    Py_ssize_t size, const int32_t* keys, const int64_t* order, Py_ssize_t count, int64_t* starts,
    int64_t* result
) noexcept nogil:
    """A stable counting sort of `order`. `starts` has count + 2 zeros, and gets each key's first
    place in all but the last."""
    cdef Py_ssize_t k
    for k in range(size):
        starts[keys[k] + 2] += 1
    for k in range(count):
        starts[k + 2] += starts[k + 1]
    for k in range(size):
        result[starts[keys[order[k]] + 1]] = order[k]
        starts[keys[order[k]] + 1] += 1


def by_row(rows, columns, Py_ssize_t m, Py_ssize_t n):
    """Where each row starts, and the order that sorts some lanes by row and then column."""
    cdef Py_ssize_t size = len(rows)
    order, between = np.arange(size, dtype=np.int64), np.empty(size, np.int64)
    indptr, spare = np.zeros(m + 2, np.int64), np.zeros(n + 2, np.int64)
    cdef int64_t* outer = int64s(order, size)
    cdef int64_t* inner = int64s(between, size)
    deal(size, int32s(columns, size), outer, n, int64s(spare, n + 2), inner)
    deal(size, int32s(rows, size), inner, m, int64s(indptr, m + 2), outer)
    return indptr[:m + 1], order

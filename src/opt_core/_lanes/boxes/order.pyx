"""Sorts points so that near ones are neighbours: the leaves of a balanced k-d tree, in turn.

Of n points, box b at depth d is the run from b * n >> d up to (b + 1) * n >> d.
"""

from cpython.exc cimport PyErr_CheckSignals
from cython.parallel cimport prange
from libc.stdint cimport int64_t, uint64_t

from ..._base.buffers cimport doubles, int64s

import numpy as np


cdef enum:
    LOOKS = 32  # points of a box that show its longest sides
    POINTS_PER_THREAD = 2048


cdef struct Entry:
    # Ties along the longest side go by the second, which keeps the boxes of a grid compact.
    double first, second
    int64_t point


cdef inline bint precedes(Entry a, Entry b) noexcept nogil:
    return (a.first < b.first) | ((a.first == b.first) & (a.second < b.second))


cdef inline Py_ssize_t partition(
    Entry* entries, Py_ssize_t count, Entry pivot, bint with_ties
) noexcept nogil:
    """Lomuto's, without a branch. Returns how many have moved to the front."""
    cdef Py_ssize_t k, front = 0
    cdef Entry entry
    for k in range(count):
        entry = entries[k]
        entries[k], entries[front] = entries[front], entry
        front += not precedes(pivot, entry) if with_ties else precedes(entry, pivot)
    return front


cdef void select(Entry* entries, Py_ssize_t count, Py_ssize_t wanted) noexcept nogil:
    """Bring the `wanted` least entries to the front."""
    cdef uint64_t state = count
    cdef Py_ssize_t front
    cdef Entry pivot
    while 0 < wanted < count:
        state = state * 6364136223846793005ULL + 1442695040888963407ULL
        pivot = entries[(state >> 32) * <uint64_t>count >> 32]
        front = partition(entries, count, pivot, False)
        if front == 0:
            front = partition(entries, count, pivot, True)
            if wanted <= front:
                return
        if wanted < front:
            count = front
        else:
            entries, count, wanted = entries + front, count - front, wanted - front


cdef void split(
    const double* points, Py_ssize_t dim, Entry* entries, Py_ssize_t count, Py_ssize_t left
) noexcept nogil:
    cdef Py_ssize_t k, d, first = 0, second = 0, looks = min(count, <Py_ssize_t>LOOKS)
    cdef double total, squares, x, longest = -1, next_longest = -1
    cdef const double* origin = points + entries[0].point * dim
    for d in range(dim):
        total = squares = 0
        for k in range(looks):
            x = points[entries[k * count // looks if count > looks else k].point * dim + d]
            total, squares = total + (x - origin[d]), squares + (x - origin[d]) * (x - origin[d])
        squares -= total * total / looks
        if squares > longest:
            first, second, longest, next_longest = d, first, squares, longest
        elif squares > next_longest:
            second, next_longest = d, squares
    for k in range(count):
        origin = points + entries[k].point * dim
        entries[k].first, entries[k].second = origin[first], origin[second]
    select(entries, count, left)


def kd_order(points, int threads):
    """The order of the rows of `points`."""
    cdef int64_t box, start, n = len(points), dim = points.shape[1], depth = 0
    if dim == 1:
        return np.argsort(points[:, 0]).astype(np.int64, copy=False)
    cdef const double* x = doubles(points, n * dim)
    memory = np.empty((n, 3), np.int64)
    memory[:, 2] = np.arange(n)
    cdef Entry* entries = <Entry*>int64s(memory, 3 * n)
    threads = max(1, min(threads, n // POINTS_PER_THREAD))
    while n > <int64_t>2 << depth:
        PyErr_CheckSignals()
        for box in prange(<int64_t>1 << depth, nogil=True, num_threads=threads, schedule="static"):
            start = box * n >> depth
            split(
                x, dim, entries + start, ((box + 1) * n >> depth) - start,
                ((2 * box + 1) * n >> (depth + 1)) - start,
            )
        depth += 1
    return memory[:, 2].copy()

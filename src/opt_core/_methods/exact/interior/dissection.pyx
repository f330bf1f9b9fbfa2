"""Numbers the nodes and the arcs of a band for `Laplacian`: by part, and then the border."""

from libc.stdint cimport int32_t, int64_t

from ...._base.buffers cimport int32s, int64s

import numpy as np


def dissect(tails, heads, Py_ssize_t m, Py_ssize_t n, int32_t parts):
    """For arcs among m rows, n columns in k-d order, and the ground: each node's new number, where
    each part's nodes start, the order of the arcs, and where each part's arcs start.

    A part is a run of columns, with the rows that have no lane to any other. Its rows come first.
    Then every second column, every second of the rest, and so on, which keeps the degrees low.
    """
    cdef Py_ssize_t k, v, step = 1, count = len(tails), ground = m + n
    cdef const int32_t* tail = int32s(tails, count)
    cdef const int32_t* head = int32s(heads, count)
    part_of, numbers = np.full(ground + 1, -1, np.int32), np.empty(ground + 1, np.int32)
    starts, order = np.zeros((2, parts + 3), np.int64), np.empty(count, np.int32)
    cdef int32_t* part = int32s(part_of, ground + 1)
    cdef int32_t* number = int32s(numbers, ground + 1)
    cdef int32_t* arcs = int32s(order, count)
    cdef int64_t* next_node = int64s(starts, starts.size) + 1
    cdef int64_t* next_arc = next_node + parts + 3
    with nogil:
        for v in range(n):
            part[m + v] = <int32_t>(<int64_t>v * parts // n)
        part[ground], number[ground] = parts, <int32_t>ground
        for k in range(count):
            if tail[k] < m and part[tail[k]] != part[head[k]]:
                part[tail[k]] = part[head[k]] if part[tail[k]] < 0 else parts
        for v in range(ground):
            part[v] = max(part[v], 0)
            next_node[part[v] + 1] += 1
        for k in range(count):
            next_arc[min(part[tail[k]], part[head[k]]) + 1] += 1
        for k in range(parts):
            next_node[k + 1] += next_node[k]
            next_arc[k + 1] += next_arc[k]
        for k in range(count):
            v = min(part[tail[k]], part[head[k]])
            arcs[next_arc[v]], next_arc[v] = <int32_t>k, next_arc[v] + 1
        for v in range(m):
            number[v], next_node[part[v]] = <int32_t>next_node[part[v]], next_node[part[v]] + 1
        while step <= n:
            v = m + step - 1
            while v < ground:
                number[v], next_node[part[v]] = <int32_t>next_node[part[v]], next_node[part[v]] + 1
                v += 2 * step
            step *= 2
    return numbers, starts[0, :-1], order, starts[1, :-1]

"""Reads the answer off a master problem: its final prices, its flows and its basis."""

from cpython.mem cimport PyMem_Free, PyMem_Malloc
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t

from ..._base.buffers cimport doubles, int32s, int64s
from ..._base.precise cimport Price, negated, plus
from ..._simplex.arcs cimport AT_LOW, BASIC, Arcs
from ..._simplex.simplex cimport Bill
from .master cimport RestrictedMaster

from collections import namedtuple

import numpy as np

from ..._lanes.lists import LaneList
from .master import ABSENT

Solution = namedtuple("Solution", "lanes row_flow column_flow shortage cost turnover any_idle")


def final_prices(RestrictedMaster master):
    """f and g, in three parts each. They have no trace of the penalty.

    If the totals leave no choice, no segment is basic, and only f + g is determined. The
    targets then get the highest prices that the segments allow, which are the cost of one
    more unit; or else the lowest. With no segments, the middle source gets the price 0.
    """
    return master.shifted_prices(free_shift(master))


def solution(RestrictedMaster master, bint with_empty):
    """The flows. The lanes hold theirs, and their place in the basis."""
    cdef Bill bill = master.measure()
    cdef Arcs* arcs = &master.simplex.arcs
    cdef Py_ssize_t v, k, nodes = master.m + master.n
    cdef Py_ssize_t targets = master.n if master.first_target else master.m
    sums = np.zeros(nodes + targets)
    cdef double* out = doubles(sums, nodes + targets)
    cdef const double* lacking = master.shortages()
    cdef bint idle = False
    for v in range(nodes):
        out[v] = master.through[v]
        idle |= out[v] == 0
    for k in range(master.soft):
        if 0 <= arcs.owners[k] - master.first_target < targets:
            out[nodes + arcs.owners[k] - master.first_target] = lacking[arcs.owners[k]]
    return Solution(
        lane_flows(master, with_empty), sums[:master.m], sums[master.m:nodes], sums[nodes:],
        bill.cost, bill.turnover, idle,
    )


def basis(RestrictedMaster master):
    """Where each node's two segments stand: the sources', then the targets'."""
    cdef Py_ssize_t k, v, nodes = master.m + master.n, first = master.m - master.first_target
    cdef Arcs* arcs = &master.simplex.arcs
    result = np.empty((nodes, 2))
    cdef double* states = doubles(result, 2 * nodes)
    cdef double absent = ABSENT
    for k in range(2 * nodes):
        states[k] = absent
    for k in range(master.first_lane):
        v = (arcs.owners[k] - first + nodes) % nodes
        states[2 * v + (k >= master.soft)] = master.sign(k) * arcs.states[k]
    return result


cdef inline bint is_below(Price a, Price b) noexcept nogil:
    return a.a < b.a or (a.a == b.a and (a.b < b.b or (a.b == b.b and a.c < b.c)))


cdef Price free_shift(RestrictedMaster master) noexcept:
    """What to add to all prices if nothing ties them to the root's. It raises g and lowers f."""
    cdef Arcs* arcs = &master.simplex.arcs
    cdef const Price* price = master.simplex.price
    cdef Price end, ceiling = Price(INFINITY, 0, 0), floor = Price(-INFINITY, 0, 0)
    cdef Py_ssize_t k
    for k in range(master.first_lane):
        if arcs.states[k] == BASIC:
            return Price(0, 0, 0)
        end = plus(negated(price[arcs.owners[k]]), -arcs.costs[k])  # at which its margin is 0
        if arcs.states[k] == AT_LOW:
            floor = end if is_below(floor, end) else floor
        else:
            ceiling = end if is_below(end, ceiling) else ceiling
    if not master.first_lane:
        return negated(price[middle_source(master)])
    if master.first_target:
        return ceiling if ceiling.a < INFINITY else floor
    return floor if floor.a > -INFINITY else ceiling


cdef Py_ssize_t middle_source(RestrictedMaster master) noexcept:
    """One with the median price, by Hoare's selection."""
    cdef Py_ssize_t count = master.m if master.first_target else master.n
    cdef Py_ssize_t k, left = 0, right = count - 1, a, b
    cdef const Price* price = master.simplex.price
    cdef int64_t* order = <int64_t*>master.spare[0]
    cdef double pivot
    for k in range(count):
        order[k] = master.m - master.first_target + k
    while left < right:
        a, b, pivot = left, right, price[order[count // 2]].a
        while a <= b:
            while price[order[a]].a > pivot:
                a += 1
            while price[order[b]].a < pivot:
                b -= 1
            if a <= b:
                order[a], order[b] = order[b], order[a]
                a, b = a + 1, b - 1
        left, right = (a if b < count // 2 else left), (b if count // 2 < a else right)
    return order[count // 2]


cdef lane_flows(RestrictedMaster master, bint with_empty):
    """The listed lanes, by row and then by column."""
    cdef Arcs* arcs = &master.simplex.arcs
    cdef Py_ssize_t arc, k, place, size = 0, m = master.m, n = master.n
    indptr = np.zeros(m + 2, np.int64)
    cdef int64_t* by_rows = int64s(indptr, m + 2)
    cdef int64_t* by_columns = <int64_t*>master.spare[1]
    for k in range(n + 1):
        by_columns[k] = 0
    for arc in range(master.first_lane, arcs.count):
        if with_empty or arcs.states[arc] != AT_LOW:
            by_rows[arcs.owners[arc] + 2] += 1
            by_columns[arcs.heads[arc] - m + 1] += 1
            size += 1
    columns, flows, states = np.empty(size, np.int32), np.empty(size), np.empty(size)
    cdef int32_t* column = int32s(columns, size)
    cdef double* flow = doubles(flows, size)
    cdef double* state = doubles(states, size)
    cdef int64_t* order = <int64_t*>PyMem_Malloc((size + 1) * sizeof(int64_t))
    if order == NULL:
        raise MemoryError("no memory is left to list the flows")
    with nogil:  # two counting sorts
        for k in range(n):
            by_columns[k + 1] += by_columns[k]
        for k in range(m):
            by_rows[k + 2] += by_rows[k + 1]
        for arc in range(master.first_lane, arcs.count):
            if with_empty or arcs.states[arc] != AT_LOW:
                order[by_columns[arcs.heads[arc] - m]] = arc
                by_columns[arcs.heads[arc] - m] += 1
        for k in range(size):
            arc = order[k]
            place = by_rows[arcs.owners[arc] + 1]
            by_rows[arcs.owners[arc] + 1] += 1
            column[place], flow[place] = arcs.heads[arc] - m, master.arc_flow[arc]
            state[place] = arcs.states[arc]
    PyMem_Free(order)
    return LaneList(indptr[:m + 1], columns, (flows, states))

"""Searches along the arcs of a graph."""

cimport cython
from libc.math cimport INFINITY, nextafter
from libc.stdint cimport int8_t, int32_t, int64_t

from ..._base.buffers cimport doubles, int8s, int32s, int64s
from ..._base.precise cimport Price, negated, reduced_cost, two_sum

import numpy as np


cdef struct Heap:
    Py_ssize_t size
    int32_t* nodes
    int32_t* places  # of each node, or -1
    const double* keys


cdef inline void rise(Heap* heap, int32_t v) noexcept nogil:
    """Add a node, or move it up as its key has fallen."""
    cdef Py_ssize_t k = heap.places[v]
    if k < 0:
        k, heap.size = heap.size, heap.size + 1
    while k and heap.keys[heap.nodes[(k - 1) // 2]] > heap.keys[v]:
        heap.nodes[k] = heap.nodes[(k - 1) // 2]
        heap.places[heap.nodes[k]], k = <int32_t>k, (k - 1) // 2
    heap.nodes[k], heap.places[v] = v, <int32_t>k


cdef inline int32_t pop(Heap* heap) noexcept nogil:
    heap.size -= 1
    cdef int32_t top = heap.nodes[0], v = heap.nodes[heap.size]
    cdef Py_ssize_t k = 0, child = 1
    while child < heap.size:
        if child + 1 < heap.size:
            child += heap.keys[heap.nodes[child + 1]] < heap.keys[heap.nodes[child]]
        if heap.keys[heap.nodes[child]] >= heap.keys[v]:
            break
        heap.nodes[k] = heap.nodes[child]
        heap.places[heap.nodes[k]], k, child = <int32_t>k, child, 2 * child + 1
    heap.nodes[k], heap.places[v] = v, <int32_t>k
    heap.places[top] = -1
    return top


@cython.final
cdef class Paths:
    """An arc may be passed `along` its direction or `against` it, each by a mask of the arcs. No
    path leads on from the outside, which is the last node, unless it starts there."""

    cdef object held
    cdef Py_ssize_t nodes, arcs
    cdef const int32_t* tails
    cdef const int32_t* heads
    cdef int64_t* starts
    cdef int32_t* incident  # each node's arcs: a where it is the tail, and ~a where the head

    def __init__(self, tails, heads, Py_ssize_t nodes):
        cdef Py_ssize_t a, v
        self.nodes, self.arcs = nodes, len(tails)
        self.held = tails, heads, np.zeros(nodes + 2, np.int64), np.empty(2 * self.arcs, np.int32)
        self.tails, self.heads = int32s(tails, self.arcs), int32s(heads, self.arcs)
        self.starts = int64s(self.held[2], nodes + 2)
        self.incident = int32s(self.held[3], 2 * self.arcs)
        with nogil:
            for a in range(self.arcs):
                self.starts[self.tails[a] + 2] += 1
                self.starts[self.heads[a] + 2] += 1
            for v in range(nodes):
                self.starts[v + 2] += self.starts[v + 1]
            for a in range(self.arcs):
                self.incident[self.starts[self.tails[a] + 1]] = <int32_t>a
                self.starts[self.tails[a] + 1] += 1
                self.incident[self.starts[self.heads[a] + 1]] = ~<int32_t>a
                self.starts[self.heads[a] + 1] += 1

    def shortest(self, distances, lengths, along, against):
        """Lower the `distances` in place, by Dijkstra's method, and give each node's last arc or
        -1. A length counts as its negative against the arc, and as no less than 0. Sums are rounded
        down, so that no arc is left shorter than the distances say."""
        cdef double* distance = doubles(distances, self.nodes)
        cdef const double* length = doubles(lengths, self.arcs)
        cdef const int8_t* forward = int8s(along, self.arcs)
        cdef const int8_t* backward = int8s(against, self.arcs)
        result, space = np.full(self.nodes, -1, np.int64), np.full(2 * self.nodes, -1, np.int32)
        cdef int64_t* last = int64s(result, self.nodes)
        cdef int32_t* places = int32s(space, 2 * self.nodes)
        cdef Heap heap = Heap(0, places + self.nodes, places, distance)
        cdef Py_ssize_t k
        cdef int32_t u, v, a
        cdef double step, total, error
        with nogil:
            for v in range(self.nodes):
                if distance[v] < INFINITY:
                    rise(&heap, v)
            while heap.size:
                u = pop(&heap)
                for k in range(self.starts[u], self.starts[u + 1]):
                    a = self.incident[k]
                    if a >= 0 and forward[a]:
                        v, step = self.heads[a], length[a]
                    elif a < 0 and backward[~a]:
                        a = ~a
                        v, step = self.tails[a], -length[a]
                    else:
                        continue
                    total = two_sum(distance[u], max(step, 0.0), &error)
                    if total < distance[v] and v + 1 < self.nodes:
                        distance[v] = nextafter(total, -INFINITY) if error < 0 else total
                        last[v] = a
                        rise(&heap, v)
        return result

    def reached(self, origins, along, against):
        """The nodes to which a path leads from some `origins`."""
        result, space = origins.copy(), np.empty(self.nodes, np.int32)
        cdef int8_t* seen = int8s(result, self.nodes)
        cdef int32_t* stack = int32s(space, self.nodes)
        cdef const int8_t* forward = int8s(along, self.arcs)
        cdef const int8_t* backward = int8s(against, self.arcs)
        cdef Py_ssize_t k, count = 0
        cdef int32_t u, v, a
        with nogil:
            for v in range(self.nodes):
                stack[count], count = v, count + seen[v]
            while count:
                count -= 1
                u = stack[count]
                for k in range(self.starts[u], self.starts[u + 1]):
                    a = self.incident[k]
                    v = self.heads[a] if a >= 0 else self.tails[~a]
                    if not seen[v] and (forward[a] if a >= 0 else backward[~a]):
                        seen[v], stack[count], count = True, v, count + (v + 1 < self.nodes)
        return result

    def apart(self, order):
        """Nodes of which no arc joins two, taken greedily in some `order`."""
        cdef Py_ssize_t j, k, count = len(order)
        cdef const int64_t* wanted = int64s(order, count)
        result = np.zeros(self.nodes, bool)
        cdef int8_t* taken = int8s(result, self.nodes)
        cdef int32_t a
        with nogil:
            for j in range(count):
                for k in range(self.starts[wanted[j]], self.starts[wanted[j] + 1]):
                    a = self.incident[k]
                    if taken[self.heads[a] if a >= 0 else self.tails[~a]]:
                        break
                else:
                    taken[wanted[j]] = True
        return result


def reduced_costs(graph, prices):
    """Each to its own last digits, for prices in three parts."""
    cdef Py_ssize_t a, arcs = len(graph.cost)
    cdef const int32_t* tails = int32s(graph.tails, arcs)
    cdef const int32_t* heads = int32s(graph.heads, arcs)
    cdef const double* cost = doubles(graph.cost, arcs)
    cdef const Price* price = <const Price*>doubles(prices, 3 * (graph.outside + 1))
    result = np.empty(arcs)
    cdef double* out = doubles(result, arcs)
    with nogil:
        for a in range(arcs):
            out[a] = reduced_cost(
                cost[a], negated(price[tails[a]]), price[heads[a]], 1e-20 * max(cost[a], -cost[a])
            )
    return result

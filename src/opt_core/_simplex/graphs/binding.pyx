"""Lays a graph out for the simplex, and reads the answer back in the graph's terms.

The simplex gets each arc turned round, from its head to its tail. Its tree lets every node send
more to the root, so every node can then be sent more: its price is that of one more unit. Nodes of
which no arc joins two are its rows. An arc that would end at a row, or start at the root, is
stored the other way round and used backwards.
"""

cimport cython
from libc.math cimport fabs
from libc.stdint cimport int8_t, int32_t, int64_t

from ..._base.buffers cimport doubles, int8s, int32s, int64s
from ..._base.precise cimport Price, negated
from ..arcs cimport BASIC, Arcs, set_arc
from ..simplex cimport Simplex

import numpy as np


@cython.final
cdef class Binding:
    cdef readonly Simplex simplex
    cdef object graph, held
    cdef Py_ssize_t nodes, rows, size
    cdef const int32_t* places  # of the graph's nodes among the simplex's
    cdef int64_t* listed  # the graph's number for each arc of the simplex

    def __init__(self, graph, rows):
        self.graph, self.nodes, self.size = graph, graph.outside + 1, len(graph.cost)
        self.rows = np.count_nonzero(rows)
        places = np.where(rows, rows.cumsum(), self.rows + (~rows).cumsum()).astype(np.int32) - 1
        self.held = places, np.empty(self.size, np.int64)
        self.places, self.listed = int32s(places, self.nodes), int64s(self.held[1], self.size)
        self.simplex = Simplex(self.rows, self.nodes - 1 - self.rows, min(1e-15, graph.tolerance))

    def start(self, prices):
        """With no arcs."""
        cdef const Price* price = <const Price*>doubles(prices, 3 * self.nodes)
        cdef Py_ssize_t v
        self.simplex.lay_out(<int32_t>self.rows, <int32_t>(self.nodes - 1 - self.rows))
        for v in range(self.nodes):
            self.simplex.price[self.places[v]] = negated(price[v])

    def add(self, arcs, capacities, full):
        """Some more arcs, none of them twice. The other two are given for all arcs of the graph.
        Once there is a tree, it must be settled, and none of these be full."""
        cdef Py_ssize_t k, a, count = len(arcs), first = self.simplex.extend(count)
        cdef const int64_t* wanted = int64s(arcs, count)
        cdef const int32_t* tails = int32s(self.graph.tails, self.size)
        cdef const int32_t* heads = int32s(self.graph.heads, self.size)
        cdef const double* cost = doubles(self.graph.cost, self.size)
        cdef const double* capacity = doubles(capacities, self.size)
        cdef const int8_t* filled = int8s(full, self.size)
        cdef Arcs* own = &self.simplex.arcs
        cdef int32_t u, v
        with nogil:
            for k in range(count):
                a = self.listed[first + k] = wanted[k]
                u, v = self.places[heads[a]], self.places[tails[a]]
                if v < self.rows or u + 1 == self.nodes:
                    set_arc(own, first + k, v, u, -cost[a], -capacity[a], not filled[a])
                else:
                    set_arc(own, first + k, u, v, cost[a], capacity[a], filled[a])
            self.simplex.reduce_costs(first)

    def build(self, needs, weights, preferred):
        """The first tree, from `preferred` places among the arcs that were added. Gives the number
        of those that could not carry their share."""
        cdef Py_ssize_t v, cuts, count = len(preferred)
        cdef const double* need = doubles(needs, self.nodes - 1)
        cdef const double* weight = doubles(weights, self.nodes - 1)
        cdef const int64_t* arcs = int64s(preferred, count)
        with nogil:
            for v in range(self.nodes - 1):
                self.simplex.supplies[self.places[v]] = need[v]
                self.simplex.weights[self.places[v]] = weight[v]
            cuts = self.simplex.build(arcs, count)
        return cuts

    def run(self, int64_t pivots, int64_t work):
        """Whether the arcs are optimal within so many more pivots and so much work."""
        return bool(self.simplex.run(self.simplex.pivots + pivots, work))

    def basic(self):
        """Places among the arcs that were added, and the graph's numbers for them."""
        cdef Py_ssize_t v, count = 0
        result = np.empty(self.nodes, np.int64)
        cdef int64_t* out = int64s(result, self.nodes)
        for v in range(self.nodes - 1):
            out[count] = self.simplex.tree.arcs[v]
            count += out[count] >= 0
        return result[:count], self.held[1][result[:count]]

    def amounts(self):
        """The flow on each arc of the graph, and whether it is full and outside the tree."""
        cdef Arcs* arcs = &self.simplex.arcs
        cdef Py_ssize_t k
        space = np.empty(arcs.count + self.nodes)
        result, fulls = np.zeros(self.size), np.zeros(self.size, bool)
        cdef double* flow = doubles(space, arcs.count + self.nodes)
        cdef double* out = doubles(result, self.size)
        cdef int8_t* full = int8s(fulls, self.size)
        with nogil:
            self.simplex.flows(flow, flow + arcs.count)
            for k in range(arcs.count):
                if flow[k] != 0:
                    out[self.listed[k]] = fabs(flow[k])
                    full[self.listed[k]] = arcs.states[k] != BASIC
        return result, fulls

    def prices(self):
        """As they were last settled."""
        cdef Py_ssize_t v
        result = np.empty((self.nodes, 3))
        cdef Price* out = <Price*>doubles(result, 3 * self.nodes)
        for v in range(self.nodes):
            out[v] = negated(self.simplex.price[self.places[v]])
        return result

    def lack(self):
        """For each node, what its part of the tree lacks, and that part's weight. The first is
        negative for a surplus, and NaN if the part hangs from the outside."""
        both = np.empty((2, self.nodes))
        cdef double* out = doubles(both, 2 * self.nodes)
        with nogil:
            self.simplex.parts(out, out + self.nodes)
        return both.take(self.held[0], axis=1)

    def unplaced(self):
        """The flow on all artificial arcs."""
        cdef double amounts[2]
        self.simplex.artificial_flow(amounts)
        return amounts[0] + amounts[1]

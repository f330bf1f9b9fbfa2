"""Primal-dual Newton steps towards the central path, arc by arc.

An arc's reduced cost is its cost - potential[tail] + potential[head]. On the path that equals
`floor_price` - `ceiling_price`, and each of the two, times the flow's distance from its bound,
equals the arc's weight times a number mu that falls to 0.

A textbook step ends before the first arc meets a bound, and among millions that is soon. This one
ends where a small share of them would, and holds those back. The next step makes up for it.
"""

cimport cython
from cython.parallel cimport prange
from libc.math cimport INFINITY, fabs, sqrt
from libc.stdint cimport int32_t

from ...._base.buffers cimport doubles, int32s

import numpy as np

COST, CAPACITY, WEIGHT, FLOW, FLOOR_PRICE, CEILING_PRICE = range(6)  # an `Arc`, as a row of numbers

cdef double HELD = 0.2  # no distance from a bound, and no price of one, falls below this share
cdef double FIRST_SHARE = 0.3  # of its traffic, that an arc with no reduced cost starts with
cdef double NARROW = 4  # times its traffic: an arc of less capacity may start nearly full

cdef enum:
    ARCS_PER_THREAD = 1 << 14
    BLOCKS = 16  # of arcs, each with its own sums, so that no thread count changes them


cdef struct Arc:
    double cost, capacity, weight, flow, floor_price, ceiling_price


cdef struct Change:
    double flow, floor_price, ceiling_price


def centred(tails, heads, costs, capacities, nodes, double mu, bint may_fill):
    """New arcs, on the path if the potentials allow. Unless they `may_fill`, they start low.

    `nodes` has each one's potential, mass, traffic, and the scale of its price's error.
    """
    cdef Py_ssize_t k, count = len(tails), n = len(nodes.potentials)
    cdef const int32_t* tail = int32s(tails, count)
    cdef const int32_t* head = int32s(heads, count)
    cdef const double* cost = doubles(costs, count)
    cdef const double* limit = doubles(capacities, count)
    cdef const double* potential = doubles(nodes.potentials, n)
    cdef const double* mass = doubles(nodes.mass, n)
    cdef const double* traffic = doubles(nodes.traffic, n)
    cdef const double* scales = doubles(nodes.scales, n)
    result = np.empty((count, 6))
    cdef Arc* arcs = <Arc*>doubles(result, 6 * count)
    cdef double capacity, usual, scale, reduced, weight, flow, root = sqrt(mu)
    with nogil:
        for k in range(count):
            capacity = limit[k] if limit[k] <= min(mass[tail[k]], mass[head[k]]) else INFINITY
            usual = min(traffic[tail[k]], traffic[head[k]])
            scale = scales[tail[k]] + scales[head[k]]
            reduced = cost[k] - (potential[tail[k]] - potential[head[k]])
            weight = FIRST_SHARE * scale * min(usual, capacity)
            flow = min(mu * weight / max(fabs(reduced), scale * root), capacity / 2)
            if may_fill and reduced < 0 and capacity < NARROW * usual:
                flow = capacity - max(flow, 1e-12 * capacity)
            arcs[k] = Arc(
                cost[k], capacity, weight, flow, mu * weight / flow, mu * weight / (capacity - flow)
            )
    return result


@cython.final
cdef class Newton:
    """Steps on some `Arcs`, which it changes in place."""

    cdef Py_ssize_t count, n
    cdef const int32_t* tails
    cdef const int32_t* heads
    cdef Arc* arcs
    cdef double* slope
    cdef double* drift  # the change in flow if the potentials stay
    cdef double mu
    cdef int threads
    cdef object held
    cdef readonly object slopes

    def __init__(self, arcs, Py_ssize_t nodes, int threads):
        cdef Py_ssize_t count = len(arcs.tails)
        self.count, self.n = count, nodes
        self.threads = max(1, min(threads, count // ARCS_PER_THREAD))
        self.tails, self.heads = int32s(arcs.tails, count), int32s(arcs.heads, count)
        self.arcs = <Arc*>doubles(arcs.numbers, 6 * count)
        self.slopes, drifts = np.empty((2, count))
        self.slope, self.drift = doubles(self.slopes, count), doubles(drifts, count)
        self.held = arcs.tails, arcs.heads, arcs.numbers

    def aim(self, potentials, supplies, double mu):
        """At the path's point for `mu`. Gives what each node has left over now, and what it would
        have if the potentials stayed. Their move must pass that on, by the `slopes`."""
        cdef Py_ssize_t k
        cdef const double* potential = doubles(potentials, self.n)
        result = np.zeros((self.n, 2))
        cdef double* sent = doubles(result, 2 * self.n)
        cdef int threads = self.threads
        self.mu = mu
        for k in prange(self.count, nogil=True, num_threads=threads, schedule="static"):
            self.linearise(k, potential)
        with nogil:
            for k in range(self.count):
                sent[2 * self.tails[k]] += self.arcs[k].flow
                sent[2 * self.tails[k] + 1] += self.drift[k]
                sent[2 * self.heads[k]] -= self.arcs[k].flow
                sent[2 * self.heads[k] + 1] -= self.drift[k]
        left = supplies - result[:, 0]
        return left, left - result[:, 1]

    cdef inline void linearise(self, Py_ssize_t k, const double* potential) noexcept nogil:
        cdef Arc arc = self.arcs[k]
        cdef double down = 1 / arc.flow, up = 1 / (arc.capacity - arc.flow)
        cdef double reduced = arc.cost - (potential[self.tails[k]] - potential[self.heads[k]])
        self.slope[k] = 1 / (arc.floor_price * down + arc.ceiling_price * up)
        self.drift[k] = self.slope[k] * (self.mu * arc.weight * (down - up) - reduced)

    cdef inline Change change(self, Py_ssize_t k, const double* move) noexcept nogil:
        cdef const Arc* arc = self.arcs + k
        cdef double fall = move[self.tails[k]] - move[self.heads[k]]
        cdef double flow = self.drift[k] + self.slope[k] * fall, product = self.mu * arc.weight
        return Change(
            flow,
            (product - arc.floor_price * flow) / arc.flow - arc.floor_price,
            (product + arc.ceiling_price * flow) / (arc.capacity - arc.flow) - arc.ceiling_price,
        )

    def overshoots(self, moves, Py_ssize_t stride):
        """For one arc in so many: the whole step, over one that brings its flow to a bound; and
        over one that brings a bound's price to 0."""
        cdef Py_ssize_t k, count = (self.count + stride - 1) // stride
        cdef const double* move = doubles(moves, self.n)
        result = np.empty((2, count))
        cdef double* out = doubles(result, 2 * count)
        cdef Change change
        cdef Arc arc
        for k in range(count):
            change, arc = self.change(k * stride, move), self.arcs[k * stride]
            out[k] = max(-change.flow / arc.flow, change.flow / (arc.capacity - arc.flow))
            out[count + k] = -change.floor_price / arc.floor_price
            if arc.capacity < INFINITY:
                out[count + k] = max(out[count + k], -change.ceiling_price / arc.ceiling_price)
        return result

    cdef double advance(
        self, Py_ssize_t block, const double* move, double primal, double dual
    ) noexcept nogil:
        cdef Py_ssize_t k
        cdef Change change
        cdef Arc* arc
        cdef double room, product, total = 0
        for k in range(block * self.count // BLOCKS, (block + 1) * self.count // BLOCKS):
            change, arc = self.change(k, move), self.arcs + k
            room = arc.capacity - arc.flow
            arc.flow += max((HELD - 1) * arc.flow, min(primal * change.flow, (1 - HELD) * room))
            arc.flow = min(arc.flow, arc.capacity * (1 - 1e-15))
            arc.floor_price += max((HELD - 1) * arc.floor_price, dual * change.floor_price)
            arc.ceiling_price += max((HELD - 1) * arc.ceiling_price, dual * change.ceiling_price)
            product = arc.flow * arc.floor_price
            if arc.capacity < INFINITY:
                product = (product + (arc.capacity - arc.flow) * arc.ceiling_price) / 2
            total += product / arc.weight
        return total

    def take(self, moves, double primal, double dual):
        """Change the arcs by these shares of the step. Returns the mean mu that they reach."""
        cdef const double* move = doubles(moves, self.n)
        cdef double totals[BLOCKS]
        cdef Py_ssize_t block
        cdef int threads = self.threads
        for block in prange(BLOCKS, nogil=True, num_threads=threads, schedule="static"):
            totals[block] = self.advance(block, move, primal, dual)
        return sum(totals) / self.count

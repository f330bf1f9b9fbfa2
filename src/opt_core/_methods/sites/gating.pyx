"""The passes over all arcs that each Benders cut needs."""

cimport cython
from libc.math cimport INFINITY, fabs
from libc.stdint cimport int8_t, int32_t, int64_t

from ..._base.buffers cimport doubles, int8s, int32s, int64s
from ..._base.precise cimport Price, negated, reduced_cost

import numpy as np


cdef struct Offer:
    double price
    double amount


cdef double price_for(Offer* offers, Py_ssize_t count, double wanted) noexcept nogil:
    """The least price up to which the offers come to what is wanted, or the largest. A weighted
    quickselect, which moves them about."""
    cdef Py_ssize_t first = 0, below, above, k
    cdef double pivot = 0, cheaper, equal
    while first < count:
        pivot, cheaper, equal = offers[(first + count) // 2].price, 0, 0
        below, k, above = first, first, count
        while k < above:
            if offers[k].price < pivot:
                cheaper += offers[k].amount
                offers[k], offers[below] = offers[below], offers[k]
                below, k = below + 1, k + 1
            elif offers[k].price > pivot:
                above -= 1
                offers[k], offers[above] = offers[above], offers[k]
            else:
                equal, k = equal + offers[k].amount, k + 1
        if below > first and wanted <= cheaper:
            count = below
        elif wanted <= cheaper + equal:
            break
        else:
            first, wanted = above, wanted - cheaper - equal
    return pivot


cdef inline int32_t narrower(int32_t a, int32_t b, const double* shares) noexcept nogil:
    """The less open of two gates, or the later. -1 is none."""
    if a < 0 or b < 0 or shares[a] == shares[b]:
        return max(a, b)
    return a if shares[a] < shares[b] else b


cdef inline bint is_priced(int32_t other, int32_t site, const int8_t* absent) noexcept nogil:
    return other < site or not absent[other]


@cython.final
cdef class Gating:
    cdef object held
    cdef Py_ssize_t arcs, nodes, count
    cdef const int32_t* tails
    cdef const int32_t* heads
    cdef const int32_t* by_tail
    cdef const int32_t* by_head
    cdef const int32_t* ends  # of each choice: its door, and its node
    cdef const double* cost
    cdef const double* low
    cdef const double* high
    cdef const double* reach
    cdef const int64_t* starts
    cdef const int64_t* members  # each choice's arcs

    def __init__(self, graph, gates, reach):
        self.arcs, self.nodes, self.count = len(reach), graph.outside + 1, len(gates.fixed_cost)
        senders = np.where(gates.by_tail == gates.by_head, -1, gates.by_tail)
        owners = np.append(gates.by_head, senders)
        order = np.flatnonzero(owners >= 0)
        order = order[owners[order].argsort(kind="stable")]
        starts = owners[order].searchsorted(np.arange(self.count + 1)).astype(np.int64)
        members = (order % max(self.arcs, 1)).astype(np.int64)
        self.held = graph, gates, reach, starts, members
        self.starts, self.members = int64s(starts, self.count + 1), int64s(members, len(members))
        self.tails, self.heads = int32s(graph.tails, self.arcs), int32s(graph.heads, self.arcs)
        self.by_tail = int32s(gates.by_tail, self.arcs)
        self.by_head = int32s(gates.by_head, self.arcs)
        self.ends = int32s(gates.ends, 2 * self.count)
        self.low, self.high = doubles(graph.low, self.arcs), doubles(graph.high, self.arcs)
        self.cost, self.reach = doubles(graph.cost, self.arcs), doubles(reach, self.arcs)

    def arcs_at(self, shares, absent, double ajar):
        """The arcs of all but the `absent` sites, and their bounds. No gate is below `ajar`.

        Each is also a little wider than its share. Shares that only just give enough capacity would
        otherwise have vast prices, whose cut is of no use.
        """
        cdef const double* share = doubles(shares, self.count)
        cdef const int8_t* gone = int8s(absent, self.count)
        arcs, bounds = np.empty(self.arcs, np.int64), np.empty((2, self.arcs))
        cdef int64_t* kept = int64s(arcs, self.arcs)
        cdef double* low = doubles(bounds, 2 * self.arcs)
        cdef double* high = low + self.arcs
        cdef Py_ssize_t a, k = 0
        cdef int32_t into, out_of, gate
        with nogil:
            for a in range(self.arcs):
                into, out_of = self.by_head[a], self.by_tail[a]
                if (into >= 0 and gone[into]) or (out_of >= 0 and gone[out_of]):
                    continue
                gate, kept[k] = narrower(into, out_of, share), a
                low[k] = self.low[a] * (share[into] if into >= 0 else 1)
                high[k] = self.high[a]
                if gate >= 0:
                    high[k] = self.reach[a] * max(min(share[gate] * (1 + 10 * ajar), 1.0), ajar)
                high[k], k = max(low[k], high[k]), k + 1
        return arcs[:k], bounds[0, :k], bounds[1, :k]

    def lift(self, prices, absent, double rate):
        """Give each absent site in turn the prices at which its own market would clear. The gain
        from opening it is then least: that of its best knapsack. Costs count at `rate`."""
        cdef Price* price = <Price*>doubles(prices, 3 * self.nodes)
        cdef const int8_t* gone = int8s(absent, self.count)
        space = np.empty((np.diff(self.held[3]).max(initial=0) + 1, 2))
        cdef Offer* offers = <Offer*>doubles(space, space.size)
        cdef int32_t site
        with nogil:
            for site in range(self.count):
                if gone[site]:
                    self.clear(site, price, gone, rate, offers)

    cdef void clear(
        self, int32_t site, Price* price, const int8_t* gone, double rate, Offer* offers
    ) noexcept nogil:
        """As the price rises, an arc in that fills and an arc out that empties are both offers."""
        cdef int32_t door = self.ends[2 * site], node = self.ends[2 * site + 1]
        cdef Py_ssize_t j, k, a, count = 0
        cdef double width = 0, wanted = 0, toll = INFINITY, least = INFINITY, value
        if door != node:
            for k in range(self.starts[site], self.starts[site + 1]):
                a = self.members[k]
                if self.tails[a] == door:
                    width = self.reach[a]
                elif self.heads[a] == door and is_priced(self.by_tail[a], site, gone):
                    value = price[self.tails[a]].a + rate * self.cost[a]
                    offers[count] = Offer(value, self.reach[a])
                    wanted, count = wanted + self.reach[a], count + 1
            if wanted > width:  # only the cheapest get through the door
                toll, j = price_for(offers, count, width), 0
                for k in range(count):
                    if offers[k].price < toll:
                        width -= offers[k].amount
                        offers[j], j = offers[k], j + 1
                offers[j], count = Offer(toll, max(width, 0)), j + 1
        wanted = 0
        for k in range(self.starts[site], self.starts[site + 1]):
            a = self.members[k]
            if self.heads[a] == node and self.tails[a] != door:
                if is_priced(self.by_tail[a], site, gone):
                    value = price[self.tails[a]].a + rate * self.cost[a]
                    offers[count] = Offer(value, self.reach[a] - self.low[a])
                    wanted, count = wanted - self.low[a], count + 1
        for k in range(count):
            least = min(least, offers[k].price)
        if wanted < 0 or count == 0:  # it may have to sell at a loss
            least = -INFINITY
        for k in range(self.starts[site], self.starts[site + 1]):
            a = self.members[k]
            value = price[self.heads[a]].a - rate * self.cost[a]
            if value > least and self.tails[a] == node and is_priced(self.by_head[a], site, gone):
                offers[count] = Offer(value, self.reach[a])
                wanted, count = wanted + self.reach[a], count + 1
        price[node] = Price(price_for(offers, count, wanted), 0, 0)
        price[door] = Price(min(price[node].a, toll), 0, 0)

    def slopes(self, prices, shares, double rate):
        """What each site's arcs can gain or must lose at some prices, were it open, after the same
        for the arcs that have no gate. A second row has the size of the terms of each sum."""
        cdef const Price* price = <const Price*>doubles(prices, 3 * self.nodes)
        cdef const double* share = doubles(shares, self.count)
        result = np.zeros((2, self.count + 1))
        cdef double* sums = doubles(result, result.size) + 1
        cdef double* sizes = sums + self.count + 1
        cdef double cost, term
        cdef Py_ssize_t a
        cdef int32_t gate
        with nogil:
            for a in range(self.arcs):
                cost = rate * self.cost[a]
                term = reduced_cost(
                    cost, negated(price[self.tails[a]]), price[self.heads[a]], 1e-20 * fabs(cost)
                )
                if term < 0:
                    gate = narrower(self.by_head[a], self.by_tail[a], share)
                    term *= self.reach[a]
                elif self.low[a] > 0:
                    gate, term = self.by_head[a], term * self.low[a]
                else:
                    continue
                sums[gate] += term
                sizes[gate] += fabs(term)
        return result

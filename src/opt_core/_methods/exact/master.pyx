"""The restricted master problem: the standard form on some of its lanes, as a network.

Each node has up to two arcs to the root, one for each segment of its curve; a row's are used
backwards. The simplex's price of a row is -f. Vectors over nodes hold the rows, then the columns.
"""

cimport cython
from cpython.mem cimport PyMem_Free, PyMem_Realloc
from libc.math cimport INFINITY, fabs
from libc.stdint cimport int8_t, int32_t, int64_t
from libc.string cimport memcpy

from ..._base.buffers cimport doubles, int8s, int32s, int64s
from ..._base.precise cimport Price, negated, plus
from ..._simplex.arcs cimport AT_HIGH, AT_LOW, Arcs, set_arc
from ..._simplex.arcs cimport BASIC as IN_TREE
from ..._simplex.simplex cimport Bill, Simplex

from collections import namedtuple

import numpy as np

from ..._base.vectors import by_row
from ..._lanes.lists import LaneList

# Where a lane or a segment stands in the basis. Results store these.
EMPTY, BASIC, FULL, ABSENT = 1.0, 0.0, -1.0, 2.0
# Between two looks at the clock and at Ctrl-C: a few hundredths of a second.
WORK = 2**23
# Artificial flow below this share of the masses around it is their rounding: twice what the
# standard form lets totals differ by.
NOISE = 2e-14
ACCURACY = 1e-12  # of the cost: a thousandth of what `optimal` promises

cdef double ROUNDING = NOISE, SHARE_OF_COST = ACCURACY

cdef enum:
    POLISH_TURNS = 3  # each moves rounding one part of the tree nearer to a heavy node
    SETTLE_LAPS = 32  # of WORK, after which settling ends any cycle that rounding keeps going


class TooSlow(Exception):
    """The simplex has used up the work that it was allowed."""


ArtificialFlow = namedtuple("ArtificialFlow", "surplus deficit amount serious tolerable")


cdef inline bint is_leaf(
    RestrictedMaster master, const int64_t* starts, Py_ssize_t i
) noexcept nogil:
    """Whether a row has one lane, and no choice of what to send on it."""
    return starts[i + 1] - starts[i] == 1 and master.hard_min[i] >= master.mass[i]


@cython.final
cdef class RestrictedMaster:
    def __init__(self, form, watch):
        """With its segments, but no lanes and no tree, at prices of 0."""
        self.form, self.watch, self.patience = form, watch, INFINITY
        self.m, self.n = form.lanes.shape
        self.first_target = 0 if form.flipped else self.m
        self.volume, self.total, self.tolerance = form.volume, form.total, form.tolerance
        self.allowed, self.fixed_cost = form.allowed_violation, form.totals.forced_cost
        cdef Py_ssize_t size = self.m + self.n + 1
        self.vectors = np.zeros(11 * size)
        self.hard_min = doubles(self.vectors, 11 * size)
        self.soft_min, self.forced = self.hard_min + size, self.hard_min + 2 * size
        self.mass, self.unit = self.hard_min + 3 * size, self.hard_min + 4 * size
        self.penalty, self.free = self.hard_min + 5 * size, self.hard_min + 6 * size
        self.outside_flow, self.through = self.hard_min + 7 * size, self.hard_min + 8 * size
        self.spare[0], self.spare[1] = self.hard_min + 9 * size, self.hard_min + 10 * size
        self.read_side(form.rows, 0, self.m)
        self.read_side(form.columns, self.m, self.n)
        self.simplex = Simplex(self.m, self.n, min(1e-15, self.tolerance))
        self.add_segments()

    def __dealloc__(self):
        PyMem_Free(self.arc_flow)

    cdef int read_side(self, side, Py_ssize_t first, Py_ssize_t count) except -1:
        cdef const double* low = doubles(side.low, count)
        cdef const double* high = doubles(side.high, count)
        cdef Py_ssize_t v
        memcpy(self.forced + first, doubles(side.forced, count), count * sizeof(double))
        memcpy(self.mass + first, doubles(side.mass, count), count * sizeof(double))
        memcpy(self.unit + first, doubles(side.unit, count), count * sizeof(double))
        memcpy(self.penalty + first, doubles(side.penalty, count), count * sizeof(double))
        for v in range(first, first + count):  # as `Side` has them
            self.soft_min[v] = max(low[v - first], 0.0)
            self.hard_min[v] = self.soft_min[v] if self.penalty[v] == INFINITY else 0
            self.free[v] = min(high[v - first], max(2 * self.mass[v], self.soft_min[v]))
            self.free[v] -= self.soft_min[v]
            self.fixed_cost += self.unit[v] * self.forced[v]
        return 0

    cdef int add_segments(self) except -1:
        cdef Py_ssize_t v, count = 0, root = self.m + self.n
        cdef double sign, size, unit
        cdef int kind
        for v in range(root):
            self.soft += self.soft_min[v] != self.hard_min[v]
            count += self.free[v] != 0
        self.first_lane = self.simplex.arcs.segments = self.soft + count
        count = self.simplex.extend(self.first_lane)
        for kind in range(2):
            for v in range(root):
                size = self.free[v] if kind else self.soft_min[v] - self.hard_min[v]
                if size != 0:
                    sign = -1 if v < self.m else 1
                    unit = self.unit[v] if kind else self.unit[v] - self.penalty[v]
                    set_arc(&self.simplex.arcs, count, v, root, sign * unit, sign * size, sign < 0)
                    count += 1
        return 0

    cdef double sign(self, Py_ssize_t segment) noexcept nogil:
        return -1 if self.simplex.arcs.owners[segment] < self.m else 1

    cdef inline double margin(self, Py_ssize_t segment) noexcept nogil:
        """The reduced cost of using a segment."""
        cdef Arcs* arcs = &self.simplex.arcs
        cdef double price = self.simplex.price[arcs.owners[segment]].a
        return self.sign(segment) * (arcs.costs[segment] + price)

    cdef void set_segment(self, Py_ssize_t segment, bint full) noexcept nogil:
        cdef Arcs* arcs = &self.simplex.arcs
        # A segment that was cut short to be finite is never full at the optimum.
        full &= segment < self.soft or fabs(arcs.capacities[segment]) <= self.mass[
            arcs.owners[segment]
        ]
        arcs.states[segment] = AT_HIGH if full == (self.sign(segment) > 0) else AT_LOW

    cdef void fill_segments(self) noexcept nogil:
        cdef Py_ssize_t segment
        for segment in range(self.first_lane):
            self.set_segment(segment, self.margin(segment) < 0)
        self.simplex.reduce_costs(0)

    def start_at(self, f, g, basis=None):
        """Set the prices, of one part each or three, and fill the segments that gain at them, or as
        an earlier `basis` has them. Gives each segment's size, margin and place in that basis."""
        cdef Py_ssize_t parts = 3 if f.ndim == 2 else 1
        cdef const double* down = doubles(f, parts * self.m)
        cdef const double* across = doubles(g, parts * self.n)
        cdef const double* given
        cdef Price price
        cdef Py_ssize_t v, k, count = self.first_lane
        cdef double absent = ABSENT, full = FULL
        for v in range(self.m + self.n):
            given = down + parts * v if v < self.m else across + parts * (v - self.m)
            price = (<const Price*>given)[0] if parts == 3 else Price(given[0], 0, 0)
            if fabs(price.a) < INFINITY:
                self.simplex.price[v] = negated(price) if v < self.m else price
        self.fill_segments()
        cdef const double* states = NULL if basis is None else doubles(basis, 2 * (self.m + self.n))
        result = np.empty((3, count))
        cdef double* out = doubles(result, 3 * count)
        cdef Arcs* arcs = &self.simplex.arcs
        for k in range(count):
            out[k], out[count + k] = fabs(arcs.capacities[k]), self.margin(k)
            out[2 * count + k] = states[2 * arcs.owners[k] + (k >= self.soft)] if states else absent
            if out[2 * count + k] != absent:
                self.set_segment(k, out[2 * count + k] == full)
        return result

    def add_lanes(self, lanes, full):
        """Add a `LaneList` that holds cost and capacity. Gives each lane's arc.

        Capacity beyond a row's mass never binds. It is cut, so that no cycle can take unbounded
        flow. Once there is a tree, the potentials must be settled first, and the supplies must
        already count the flow of the `full` lanes.
        """
        cdef Simplex simplex = self.simplex
        cdef Py_ssize_t i, k, size = lanes.size, leaves = 0
        cdef const int64_t* starts = int64s(lanes.indptr, self.m + 1)
        cdef const int32_t* columns = int32s(lanes.columns, size)
        cdef const double* costs = doubles(lanes.values[0], size)
        cdef const double* capacities = doubles(lanes.values[1], size)
        cdef const int8_t* fulls = int8s(full, size)
        before, numbers = self.listed, np.empty(size)
        cdef double* number = doubles(numbers, size)
        cdef Py_ssize_t arc, first = simplex.extend(size), leaf = first
        # The arcs of leaves come first, unless it is too late for them to be in the first tree.
        cdef bint apart = first == self.first_lane and not simplex.tree.nodes[self.m + self.n].size
        with nogil:
            for i in range(self.m if apart else 0):
                leaves += is_leaf(self, starts, i)
            arc = first + leaves
            for i in range(self.m):
                for k in range(starts[i], starts[i + 1]):
                    if apart and is_leaf(self, starts, i):
                        number[k], leaf = leaf, leaf + 1
                    else:
                        number[k], arc = arc, arc + 1
                    set_arc(
                        &simplex.arcs, <Py_ssize_t>number[k], i, self.m + columns[k], costs[k],
                        min(capacities[k], 2 * self.mass[i]),
                        fulls[k] & (capacities[k] <= self.mass[i]),
                    )
            simplex.reduce_costs(first)
            if apart:
                simplex.search.leaves[0], simplex.search.leaves[1] = first, leaf
        self.lanes = before.merged(lanes.holding(numbers))
        return numbers

    def admit(self, lanes):
        """Add what pricing found. The flow of those that are full is no longer outside."""
        full = lanes.values[2] > 0
        self.add_lanes(lanes, full)
        if full.any():
            moved = lanes.where(full)
            cost, capacity = moved.values[:2]
            self.outside_cost -= (cost * capacity).sum()
            self.outside = self.outside - moved.at_nodes(capacity, self.n)

    @property
    def listed(self):
        """The lanes that the simplex has, each with its arc."""
        cdef Arcs* arcs = &self.simplex.arcs
        cdef Py_ssize_t k, count = arcs.count - self.first_lane
        cdef int32_t* ends
        if self.lanes is None:
            both = np.empty((2, count), np.int32)
            ends = int32s(both, 2 * count)
            for k in range(count):
                ends[k] = arcs.owners[self.first_lane + k]
                ends[count + k] = arcs.heads[self.first_lane + k] - self.m
            indptr, order = by_row(both[0], both[1], self.m, self.n)
            self.lanes = LaneList(indptr, both[1][order], (order + <double>self.first_lane,))
        return self.lanes

    @property
    def outside(self):
        """Each node's flow on full lanes that are not listed."""
        cdef Py_ssize_t first = self.outside_flow - self.hard_min
        return self.vectors[first:first + self.m + self.n].copy()

    @outside.setter
    def outside(self, flows):
        cdef Py_ssize_t count = self.m + self.n
        memcpy(self.outside_flow, doubles(flows, count), count * sizeof(double))

    cdef Py_ssize_t build_from(self, const int64_t* preferred, Py_ssize_t size) noexcept nogil:
        cdef Py_ssize_t v
        cdef double outside
        for v in range(self.m + self.n):
            outside = self.outside_flow[v]
            self.simplex.supplies[v] = (self.hard_min[v] - outside) * (1 if v < self.m else -1)
            self.simplex.weights[v] = max(self.soft_min[v], outside) + self.forced[v]
        return self.simplex.build(preferred, size)

    def build(self, preferred):
        cdef Py_ssize_t size = len(preferred)
        cdef const int64_t* arcs = int64s(preferred, size)
        with nogil:
            self.build_from(arcs, size)

    cpdef int polish(self) except -1:
        """Compute the flows afresh, and move what rounding leaves over to the heaviest nodes."""
        cdef Arcs* arcs = &self.simplex.arcs
        cdef int64_t* basic = <int64_t*>self.spare[0]
        cdef Py_ssize_t arc, count, _
        with nogil:
            for _ in range(POLISH_TURNS):
                count = 0
                for arc in range(arcs.count):
                    basic[count] = arc
                    count += arcs.states[arc] == IN_TREE
                if not self.build_from(basic, count):
                    break
        return 0

    cpdef int pivot(self) except -1:
        """Pivot until no arc is violated, as far as unsettled potentials show."""
        cdef Simplex simplex = self.simplex
        watch = self.watch
        cdef int64_t lap = 0, before = watch.iterations - simplex.pivots
        cdef double most = watch.max_iter
        while True:
            optimal = simplex.run(<int64_t>min(most - before, 2.0**62), WORK)
            watch.iterations = before + simplex.pivots
            if optimal:
                return 0
            watch.check()
            watch.pulse()
            self.patience -= simplex.search.work
            if self.patience < 0:
                raise TooSlow
            lap += 1
            if lap % SETTLE_LAPS == 0:
                simplex.settle()
                simplex.goal = self.goal()

    cpdef int refine(self) except -1:
        """Settle and pivot until the list is optimal to the last digits that matter."""
        cdef Simplex simplex = self.simplex
        cdef int64_t before = -1
        cdef double worst
        while simplex.pivots > before:
            worst, before = simplex.settle(), simplex.pivots
            simplex.goal = self.goal()
            if worst > simplex.goal:
                self.pivot()
        return 0

    cpdef double goal(self) except -1:
        """A reduced cost too small to change the plan's cost by more than `ACCURACY`, or the
        choice among the costs in play."""
        cdef Py_ssize_t v, k
        cdef double noise = 0, produced
        for v in range(self.m + self.n):
            noise = max(noise, 1e-15 * fabs(self.simplex.price[v].c))
        if self.simplex.arcs.count == self.first_lane:
            return noise
        cdef Bill bill = self.measure()
        for v in range(self.m + self.n):
            produced = self.unit[v] * self.through[v]
            bill.cost, bill.turnover = bill.cost + produced, bill.turnover + fabs(produced)
        cdef const double* lacking = self.shortages()
        for k in range(self.soft):
            v = self.simplex.arcs.owners[k]
            bill.cost += self.penalty[v] * lacking[v]
        # As `cost_scale` has it.
        cdef double scale = max(fabs(bill.cost + self.fixed_cost), 1e-4 * bill.turnover)
        return max(noise, SHARE_OF_COST * min(self.spread, scale / (self.volume or 1.0)))

    cdef Bill measure(self) except *:
        """Fill `arc_flow` and `through`. The bill is that of all lanes, listed or not."""
        cdef Py_ssize_t v
        cdef Bill bill
        cdef size_t size = (self.simplex.arcs.count + 1) * sizeof(double)
        cdef void* block = PyMem_Realloc(self.arc_flow, size)
        if block == NULL:
            raise MemoryError("no memory is left for the flows")
        self.arc_flow = <double*>block
        with nogil:
            bill = self.simplex.flows(self.arc_flow, self.through)
            for v in range(self.m + self.n):
                self.through[v] += self.outside_flow[v]
        return Bill(bill.cost + self.outside_cost, bill.turnover + fabs(self.outside_cost))

    cdef double* shortages(self) noexcept nogil:
        """What each node with a soft minimum lacks, by the last `measure`.

        What totals lack by rounding alone is no shortage, whatever its price. Nor is an amount
        within the plan's own errors, to which each one that is dropped adds.
        """
        cdef Arcs* arcs = &self.simplex.arcs
        cdef double* lacking = self.spare[0]
        cdef double amounts[2]
        cdef double slight, dropped = 1
        cdef Py_ssize_t k, v
        if not self.soft:
            return lacking
        for k in range(self.soft):
            lacking[arcs.owners[k]] = fabs(arcs.capacities[k]) - fabs(self.arc_flow[k])
        self.simplex.artificial_flow(amounts)
        cdef double error = amounts[0] + amounts[1]
        while dropped:
            slight, dropped = ROUNDING * self.total + 4 * error, 0
            for k in range(self.soft):
                v = arcs.owners[k]
                if lacking[v] <= min(slight, 1e-9 * self.soft_min[v]):
                    dropped, lacking[v] = dropped + lacking[v], 0
            error += dropped
        return lacking

    cdef bint is_serious(self, Py_ssize_t v, double share) noexcept nogil:
        """After `parts`: whether a node's part has more excess than a `share` of its masses."""
        cdef double noise = min(share, self.tolerance) * self.spare[1][v]
        return fabs(self.spare[0][v]) > min(noise, self.allowed / 4)

    def parts(self, double share=NOISE):
        """For each node, the excess of its part of the tree (NaN where the root takes it), and
        whether that is more than a `share` of its masses."""
        cdef Py_ssize_t v, count = self.m + self.n
        excess, serious = np.empty(count), np.empty(count, bool)
        cdef int8_t* marks = int8s(serious, count)
        self.simplex.parts(self.spare[0], self.spare[1])
        memcpy(doubles(excess, count), self.spare[0], count * sizeof(double))
        for v in range(count):
            marks[v] = self.is_serious(v, share)
        return excess, serious

    cdef Excess excess(self) noexcept nogil:
        cdef double amounts[2]
        cdef Py_ssize_t v
        self.simplex.artificial_flow(amounts)
        cdef bint tolerable = amounts[0] + amounts[1] <= self.allowed, serious = not tolerable
        if tolerable and amounts[0] + amounts[1] > 0:
            self.simplex.parts(self.spare[0], self.spare[1])
            for v in range(self.m + self.n):
                serious |= self.is_serious(v, ROUNDING)
        return Excess(amounts[0], amounts[1], serious, tolerable)

    def artificial_flow(self):
        cdef Excess flow = self.excess()
        return ArtificialFlow(
            flow.surplus, flow.deficit, flow.surplus + flow.deficit, flow.serious, flow.tolerable
        )

    def prices(self):
        """f and g, in three parts each."""
        return self.shifted_prices(Price(0, 0, 0))

    cdef tuple shifted_prices(self, Price shift):
        cdef Py_ssize_t v, count = self.m + self.n
        result = np.empty((count, 3))
        cdef Price* out = <Price*>doubles(result, 3 * count)
        cdef Price price
        with nogil:
            for v in range(count):
                price = self.simplex.price[v]
                if shift.a != 0:
                    price = plus(price, shift.a)
                    price = plus(plus(price, shift.b), shift.c) if shift.b != 0 else price
                out[v] = negated(price) if v < self.m else price
        return result[:self.m], result[self.m:]

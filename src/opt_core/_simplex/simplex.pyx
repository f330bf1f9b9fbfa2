"""A bounded primal network simplex in float64, on a list of arcs that may grow.

No big-M. Whatever the first basis cannot place hangs from the root on artificial arcs, whose
penalty the caller raises from the scale of the price errors until they are empty.

No lost digits. Pivots work on reduced costs and on potentials that start at zero. `settle` folds
the potentials into three-part prices and reduces the costs afresh, so accuracy is limited by the
last round's small corrections and not by the size of the prices.

No cycling. The tree is strongly feasible (each node can send more flow to the root), and
Cunningham's rule for the leaving arc keeps it so. Both residuals of a tree arc are stored, so
that the rule's ties are exact.
"""

cimport cython
from libc.math cimport INFINITY, NAN, fabs
from libc.stdint cimport int8_t, int32_t, int64_t

from .arcs cimport AT_HIGH, AT_LOW, BASIC, Arcs, bound, margin, set_arc
from .._base.buffers cimport doubles, int8s, int32s, int64s
from .entering cimport Search, find_entering, release, take
from .._base.precise cimport Price, negated, plus, reduced_cost, two_sum
from .candidates cimport CandidateArcs
from .tree cimport (
    NONE,
    Cycle,
    Node,
    Span,
    Tree,
    adopt,
    close_ring,
    find_leaving,
    list_top_down,
    move_subtree,
    potential,
    push_flow,
    uproot,
)

import numpy as np

from .._lanes.passes import aligned_zeros


# A potential that has been shifted many times is trusted to this share of the largest one.
cdef double DRIFT = 1e-12
cdef double WHOLE = 2.0**52  # sums of whole numbers are exact up to here

cdef enum:
    PIVOT_WORK = 20  # of any pivot, in looks at one arc; its cycle and its subtree add to that
    MEMORY = 32  # pivots over which their work is averaged
    REFRESH = 2000  # pivots between two refreshes at least, so that those cost little


cdef inline double if_whole(double x) noexcept nogil:
    """The size of a whole number, or else inf."""
    return fabs(x) if fabs(x) < WHOLE and <double><int64_t>x == x else INFINITY


cdef inline int32_t leader(int32_t* leaders, int32_t v) noexcept nogil:
    while leaders[v] != v:
        leaders[v] = leaders[leaders[v]]
        v = leaders[v]
    return v


cdef inline double excess_of(const Node* node) noexcept nogil:
    """The flow to the root on a node's artificial arc."""
    return node.down if node.up == INFINITY else -node.up


@cython.final
cdef class Simplex:
    cdef Tree tree
    cdef Cycle cycle
    cdef Arcs arcs
    cdef Search search
    cdef CandidateArcs candidates
    cdef Py_ssize_t allocated
    cdef Price* price
    cdef double* weights
    cdef double tolerance, dust
    cdef double moved  # all supplies and flows since the last `build`; inf unless they are whole
    cdef object held, arrays, weight_array
    cdef readonly object prices
    cdef readonly int64_t pivots
    cdef public double goal  # reduced costs above -goal count as optimal

    def __init__(self, int32_t rows, prices, double dust):
        """`prices` has three parts for each node, the root last, which must be 0. A flow below
        a share of `dust` of a node's masses is their rounding."""
        cdef Py_ssize_t nodes = len(prices)
        self.prices, self.dust = prices, dust
        self.price = <Price*>doubles(prices, 3 * nodes)
        # The columns' potentials and prices start on a cache line, as the candidates' rows do.
        self.held = (
            np.zeros(4 * nodes), np.zeros(4 * nodes, np.int32), np.zeros(nodes, np.int64),
            aligned_zeros((nodes + 8,))[-rows & 7:][:nodes], aligned_zeros((nodes - rows,)),
            np.zeros(2 * nodes, np.int32),
        )
        cdef int32_t* ring = int32s(self.held[1], 4 * nodes)
        self.tree = Tree(
            rows, nodes - 1, <Node*>doubles(self.held[0], 4 * nodes), <Span*>ring,
            ring + 2 * nodes, ring + 3 * nodes, int64s(self.held[2], nodes),
            doubles(self.held[3], nodes),
        )
        self.cycle.path[0] = int32s(self.held[5], 2 * nodes)
        self.cycle.path[1] = self.cycle.path[0] + nodes
        self.search.price, self.search.all_arcs = self.price, True
        self.search.effort = 2 * PIVOT_WORK
        self.search.column_prices = doubles(self.held[4], nodes - rows)
        kinds = np.int32, np.int32, float, float, float, np.int8
        self.arrays = [np.empty(0, kind) for kind in kinds]  # behind `arcs`

    @property
    def state(self):
        return self.arrays[5][:self.arcs.count]

    @property
    def work(self):
        """That of the last `run`."""
        return self.search.work

    @property
    def unrounded(self):
        """Whether the flows are whole numbers that no sum has rounded."""
        return self.moved < WHOLE

    @property
    def ends(self):
        """Each arc's owner and head."""
        return self.arrays[0][:self.arcs.count], self.arrays[1][:self.arcs.count]

    cdef int grow(self, Py_ssize_t extra) except -1:
        cdef Py_ssize_t count = self.arcs.count, size = count + extra
        if size > self.allocated:
            self.allocated = size = size + size // 8  # later rounds add few
            old, new = self.arrays, [np.empty(size, array.dtype) for array in self.arrays]
            for target, source in zip(new, old):
                target[:count] = source[:count]
            self.arrays, self.arcs = new, Arcs(
                count, self.arcs.segments, int32s(new[0], size), int32s(new[1], size),
                doubles(new[2], size), doubles(new[3], size), doubles(new[4], size),
                int8s(new[5], size),
            )
        return 0

    cdef Py_ssize_t extend(self, Py_ssize_t extra) except -1:
        """Count more arcs, and return the first of them, where the search then goes on."""
        self.grow(extra)
        self.search.arc = self.arcs.count
        self.arcs.count += extra
        return self.search.arc

    def add_segments(self, nodes, cost, capacity, high):
        """Add the first arcs, which lead to the root: at their upper bound where `high`."""
        cdef Py_ssize_t k, size = len(nodes), first = self.extend(size)
        cdef const int64_t* node = int64s(nodes, size)
        cdef const double* costs = doubles(cost, size)
        cdef const double* capacities = doubles(capacity, size)
        cdef const int8_t* highs = int8s(high, size)
        self.arcs.segments = size
        with nogil:
            for k in range(size):
                set_arc(
                    &self.arcs, first + k, <int32_t>node[k], self.tree.root, costs[k],
                    capacities[k], highs[k],
                )
            self.reduce_costs(first)

    def add_lanes(self, lanes, full, mass):
        """Add a `LaneList` that holds cost and capacity; returns the first new arc.

        Capacity beyond a row's `mass` never binds. It is cut, so that no cycle can take unbounded
        flow. Once there is a tree, the potentials must be settled first, and the supplies must
        already count the flow of the `full` lanes.
        """
        cdef Py_ssize_t k, size = lanes.size, first = self.extend(size)
        cdef int32_t i, rows = self.tree.rows
        cdef const int64_t* starts = int64s(lanes.indptr, rows + 1)
        cdef const int32_t* columns = int32s(lanes.columns, size)
        cdef const double* costs = doubles(lanes.values[0], size)
        cdef const double* capacities = doubles(lanes.values[1], size)
        cdef const int8_t* fulls = int8s(full, size)
        cdef const double* masses = doubles(mass, rows)
        with nogil:
            for i in range(rows):
                for k in range(starts[i], starts[i + 1]):
                    set_arc(
                        &self.arcs, first + k, i, rows + columns[k], costs[k],
                        min(capacities[k], 2 * masses[i]), fulls[k] & (capacities[k] <= masses[i]),
                    )
            self.reduce_costs(first)
        return first

    def open_candidates(self, CandidateArcs candidates, rows, places):
        """Search these lanes too, and take some at once. There must be no other lanes, and no
        tree yet."""
        cdef Py_ssize_t k, size = len(rows)
        cdef const int32_t* row = int32s(rows, size)
        cdef const int64_t* place = int64s(places, size)
        self.grow(self.tree.root + 1)
        self.candidates, self.search.pool = candidates, &candidates.pool
        self.search.all_arcs = False
        with nogil:
            for k in range(size):
                take(&self.search, &self.arcs, row[k], place[k])

    def close_candidates(self):
        self.candidates, self.search.pool, self.search.all_arcs = None, NULL, True

    cdef double reduce_costs(self, Py_ssize_t first) noexcept nogil:
        cdef Py_ssize_t arc
        cdef double value, worst = 0, goal = self.goal
        cdef const Price* price = self.price
        cdef Arcs arcs = self.arcs
        for arc in range(first, arcs.count):
            value = 0 if arcs.states[arc] == BASIC else reduced_cost(
                arcs.costs[arc], negated(price[arcs.owners[arc]]), price[arcs.heads[arc]], goal
            )
            arcs.reduced[arc], worst = value, max(worst, -arcs.states[arc] * value)
        return worst

    cdef inline void hang(
        self, int32_t v, Py_ssize_t arc, int32_t parent, double flow
    ) noexcept nogil:
        """Make `arc`, which carries `flow`, join v to its parent."""
        cdef Node* node = &self.tree.nodes[v]
        cdef double rise = max(0.0, self.arcs.capacities[arc]) - flow
        cdef double fall = flow - min(0.0, self.arcs.capacities[arc])
        node.parent, self.tree.arcs[v], self.arcs.states[arc] = parent, arc, BASIC
        if v == self.arcs.owners[arc]:
            node.up, node.down, node.edge = rise, fall, -self.arcs.reduced[arc]
        else:
            node.up, node.down, node.edge = fall, rise, self.arcs.reduced[arc]

    cdef inline void hang_artificial(self, int32_t v, double excess) noexcept nogil:
        """Hang v from the root on an artificial arc that takes its excess."""
        cdef Node* node = &self.tree.nodes[v]
        node.parent, node.edge, self.tree.arcs[v] = self.tree.root, 0, NONE
        node.up = INFINITY if excess >= 0 else -excess
        node.down = excess if excess >= 0 else INFINITY

    def build(self, preferred, supply, weight):
        """Start from the forest that the `preferred` span, taken in order.

        Flows follow from the leaves up, in double length. An arc that cannot carry its share
        goes to its bound, and the rest to an artificial arc. So does each tree's own imbalance, at
        its heaviest node. `weight` is the size of the numbers behind each supply. Potentials must
        be settled. Returns how many arcs could not carry their share.
        """
        cdef Arcs* arcs = &self.arcs
        cdef Py_ssize_t nodes = self.tree.root + 1, k, arc, size = len(preferred), cuts = 0
        cdef const int64_t* choice = int64s(preferred, size)
        self.weight_array = np.append(weight, INFINITY)
        self.weights = doubles(self.weight_array, nodes)
        scratch = np.append(supply, np.zeros(nodes + 1)), np.zeros(nodes, np.int64)
        cdef double* excess = doubles(scratch[0], 2 * nodes)  # high parts, then low parts
        cdef int64_t* incident = int64s(scratch[1], nodes)  # xor of a node's remaining arcs
        cdef int32_t* leaders = self.cycle.path[0]
        cdef int32_t* degree = self.cycle.path[1]
        cdef int32_t a, b, v, start
        with nogil:
            self.moved = 0
            for v in range(nodes):
                leaders[v], degree[v] = v, 0
                self.moved += if_whole(excess[v])
            uproot(&self.tree)
            for arc in range(arcs.count):
                if arcs.states[arc] == BASIC:
                    arcs.states[arc] = AT_LOW if arcs.capacities[arc] > 0 else AT_HIGH
            for k in range(size):
                arc = choice[k]
                a, b = leader(leaders, arcs.owners[arc]), leader(leaders, arcs.heads[arc])
                if a != b:
                    if self.weights[a] > self.weights[b]:
                        a, b = b, a
                    leaders[a], arcs.states[arc] = b, BASIC
                    a, b = arcs.owners[arc], arcs.heads[arc]
                    degree[a], incident[a] = degree[a] + 1, incident[a] ^ arc
                    degree[b], incident[b] = degree[b] + 1, incident[b] ^ arc
            for arc in range(arcs.count):
                if arcs.states[arc] != BASIC and bound(arcs, arc) != 0:
                    self.carry(excess, arcs.owners[arc], arcs.heads[arc], bound(arcs, arc))
            for start in range(self.tree.root):
                v = start
                while degree[v] == 1 and leaders[v] != v:
                    arc = incident[v]
                    a = arcs.owners[arc] + arcs.heads[arc] - v
                    cuts += self.attach(v, arc, a, excess)
                    degree[v], degree[a], incident[a] = 0, degree[a] - 1, incident[a] ^ arc
                    v = a
            for v in range(self.tree.root):
                if leaders[v] == v:
                    self.hang_artificial(v, excess[v] + excess[nodes + v])
                    adopt(&self.tree, v)
            close_ring(&self.tree)
            if self.search.pool != NULL:
                for arc in range(arcs.count - 1, arcs.segments - 1, -1):
                    if arcs.states[arc] != BASIC:
                        release(&self.search, arcs, &self.tree, arc)
        return cuts

    cdef inline void carry(
        self, double* excess, int32_t source, int32_t sink, double flow
    ) noexcept nogil:
        cdef double error
        cdef double* low = excess + self.tree.root + 1
        excess[source] = two_sum(excess[source], -flow, &error)
        low[source] += error
        excess[sink] = two_sum(excess[sink], flow, &error)
        low[sink] += error
        self.moved += if_whole(flow)
        self.weights[source] = max(self.weights[source], fabs(flow))
        self.weights[sink] = max(self.weights[sink], fabs(flow))

    cdef bint attach(
        self, int32_t v, Py_ssize_t arc, int32_t parent, double* excess
    ) noexcept nogil:
        """Send v's excess to its parent; returns whether some is left."""
        cdef Arcs* arcs = &self.arcs
        cdef double* low = excess + self.tree.root + 1
        cdef double sign = 1 if v == arcs.owners[arc] else -1
        cdef double least = min(0.0, arcs.capacities[arc]), most = max(0.0, arcs.capacities[arc])
        cdef double wanted = sign * (excess[v] + low[v]), flow = wanted
        cdef double dust = self.dust * self.weights[v]
        if flow <= least + dust:
            flow = least
        elif flow >= most - dust:
            flow = most
        self.carry(excess, v, parent, sign * flow)
        cdef bint fits = fabs(wanted - flow) <= min(dust, self.dust * self.weights[parent])
        if fits:
            low[parent] += excess[v] + low[v]
        self.hang(v, arc, parent, flow)
        if not fits or self.tree.nodes[v].up == 0:
            arcs.states[arc] = AT_LOW if flow == least else AT_HIGH
            self.hang_artificial(v, 0 if fits else excess[v] + low[v])
        adopt(&self.tree, v)
        return not fits

    cdef void refresh(self) noexcept nogil:
        """Compute the potentials afresh from the tree's edges."""
        cdef Tree* tree = &self.tree
        cdef int32_t v = tree.next[tree.root]
        cdef double largest = 0
        tree.potentials[tree.root] = 0
        while v != tree.root:
            tree.potentials[v] = potential(tree, tree.nodes[v].parent) + tree.nodes[v].edge
            largest, v = max(largest, fabs(tree.potentials[v])), tree.next[v]
        for v in range(tree.rows):  # a row's potential is not stored, yet it rounds too
            largest = max(largest, fabs(tree.nodes[v].edge))
        self.tolerance = max(self.goal, DRIFT * largest)

    cdef Py_ssize_t exchange(self, Py_ssize_t entering, double violation) noexcept nogil:
        """Swap the entering arc for the leaving one. Returns the nodes shifted."""
        cdef Arcs* arcs = &self.arcs
        cdef Cycle* cycle = &self.cycle
        cdef int32_t top = cycle.path[cycle.side][0], cut = cycle.path[cycle.side][cycle.leaving]
        cdef int32_t parent = arcs.owners[entering] + arcs.heads[entering] - top
        cdef int64_t leaving = self.tree.arcs[cut]
        if leaving != NONE:
            arcs.states[leaving] = (
                AT_HIGH if (cut == arcs.owners[leaving]) == (cycle.side == 1) else AT_LOW
            )
        cdef Py_ssize_t shifted = move_subtree(
            &self.tree, cycle, parent, -violation if top == arcs.owners[entering] else violation
        )
        self.hang(top, entering, parent, bound(arcs, entering))
        self.tree.nodes[top].up += -cycle.step if cycle.side == 0 else cycle.step
        self.tree.nodes[top].down += cycle.step if cycle.side == 0 else -cycle.step
        return shifted

    cdef Py_ssize_t pivot(self, Py_ssize_t arc, double violation) noexcept nogil:
        """Send flow round an arc's cycle. Returns the work done."""
        cdef Cycle* cycle = &self.cycle
        cdef int32_t u = self.arcs.owners[arc], v = self.arcs.heads[arc]
        if self.arcs.states[arc] == AT_HIGH:
            u, v = v, u
        find_leaving(cycle, self.tree.nodes, u, v, fabs(self.arcs.capacities[arc]))
        cdef Py_ssize_t leaving = arc, work = PIVOT_WORK + 2 * (cycle.length[0] + cycle.length[1])
        if cycle.step > 0:
            push_flow(cycle, self.tree.nodes)
            self.moved += if_whole(cycle.step)
        if cycle.side == NONE:
            self.arcs.states[arc] = -self.arcs.states[arc]
        else:
            leaving = self.tree.arcs[cycle.path[cycle.side][cycle.leaving]]
            work += self.exchange(arc, violation) // 2
            self.tolerance = max(self.tolerance, DRIFT * fabs(violation))
        release(&self.search, &self.arcs, &self.tree, leaving)
        self.pivots += 1
        return work

    def run(self, int64_t pivot_limit, int64_t work_limit):
        """Pivot until no arc is violated (True), or a limit is reached or the arrays must grow."""
        cdef Arcs* arcs = &self.arcs
        cdef Search* search = &self.search
        cdef Py_ssize_t arc, work, rows = self.tree.rows
        cdef int64_t fresh = 0, interval = max(<int32_t>REFRESH, self.tree.root // 4)
        cdef double violation
        cdef bint optimal = False, taking = search.pool != NULL
        if taking and arcs.count == self.allocated:
            self.grow(arcs.count)
        with nogil:
            self.refresh()
            search.bar, search.work = 0, 0
            for arc in range(self.tree.root - rows if taking else 0):
                search.column_prices[arc] = self.price[rows + arc].a
            while search.work < work_limit and not (taking and arcs.count == self.allocated):
                arc = find_entering(search, arcs, &self.tree, self.tolerance)
                optimal = arc == NONE
                if optimal:
                    break
                violation = margin(arcs, &self.tree, arc)
                if self.pivots >= pivot_limit or -arcs.states[arc] * violation <= self.tolerance:
                    search.all_arcs = True  # this one may be from the candidates, and stays
                    if self.pivots >= pivot_limit:
                        break
                    continue
                work = self.pivot(arc, violation)
                search.work += work
                search.effort += (work - search.effort) / MEMORY
                fresh += 1
                if fresh == interval:
                    self.refresh()
                    fresh = 0
        return optimal

    def penalise(self, double amount):
        """Make every artificial arc dearer."""
        cdef Py_ssize_t k
        cdef Node* node
        for k in range(self.list_artificial()):
            node = &self.tree.nodes[self.cycle.path[0][k]]
            node.edge += amount * (1 - 2 * (node.up == INFINITY))

    cdef Py_ssize_t list_artificial(self) noexcept nogil:
        """Put the nodes on artificial arcs in the cycle's first path, and count them."""
        cdef int32_t v, count = 0
        cdef int32_t* found = self.cycle.path[0]
        cdef const int64_t* arcs = self.tree.arcs
        for v in range(self.tree.root):
            found[count] = v
            count += arcs[v] == NONE
        return count

    def settle(self):
        """Fold the potentials into the prices. Returns the worst violation at those prices."""
        cdef Arcs* arcs = &self.arcs
        cdef Tree* tree = &self.tree
        cdef int32_t k, v
        cdef int64_t arc
        cdef int32_t* order = self.cycle.path[1]
        cdef double worst
        with nogil:
            list_top_down(tree, order)
            for k in range(tree.root):
                v = order[k]
                arc = tree.arcs[v]
                if arc != NONE:
                    self.price[v] = plus(
                        self.price[tree.nodes[v].parent],
                        -arcs.costs[arc] if v == arcs.owners[arc] else arcs.costs[arc],
                    )
                elif tree.nodes[v].edge != 0:
                    # A penalty's last digits mean nothing, and would crowd out those that do.
                    self.price[v] = Price(self.price[v].a + tree.nodes[v].edge, 0, 0)
                tree.nodes[v].edge = 0
            worst = self.reduce_costs(0)
        return worst

    def parts(self):
        """For each node, the excess of its part of the tree (NaN if no artificial arc holds
        that part), and the part's weight."""
        cdef Tree* tree = &self.tree
        cdef int32_t k, v, nodes = tree.root + 1
        result = np.zeros((2, nodes))
        cdef double* excess = doubles(result, 2 * <Py_ssize_t>nodes)
        cdef double* weight = excess + nodes
        cdef int32_t* top = self.cycle.path[0]
        cdef int32_t* order = self.cycle.path[1]
        with nogil:
            list_top_down(tree, order)
            top[tree.root], excess[tree.root] = tree.root, NAN
            for k in range(tree.root):
                v = order[k]
                top[v] = v if tree.arcs[v] == NONE else top[tree.nodes[v].parent]
                excess[v] = excess_of(&tree.nodes[v]) if top[v] == v else excess[top[v]]
                weight[top[v]] += self.weights[v]
            for v in range(nodes):
                weight[v] = weight[top[v]]
        return result[:, :nodes - 1]

    def artificial_flow(self):
        """The flow on artificial arcs: what is left over, and what is lacking."""
        cdef double amounts[2]
        cdef Py_ssize_t k
        cdef const Node* node
        amounts[0] = amounts[1] = 0
        for k in range(self.list_artificial()):
            node = &self.tree.nodes[self.cycle.path[0][k]]
            amounts[node.up != INFINITY] += min(node.up, node.down)
        return amounts[0], amounts[1]

    def flows(self):
        """The flow on every arc. Then, for the lanes: the flow at each node, its cost, and that
        cost with every term counted as positive."""
        cdef Arcs* arcs = &self.arcs
        result, sums = np.zeros(arcs.count), np.zeros(self.tree.root)
        cdef double* flow = doubles(result, arcs.count)
        cdef double* through = doubles(sums, self.tree.root)
        cdef Py_ssize_t arc
        cdef int32_t v
        cdef double rise, fall, capacity, cost = 0, turnover = 0
        with nogil:
            for v in range(self.tree.root):
                arc = self.tree.arcs[v]
                if arc != NONE:
                    rise, fall = self.tree.nodes[v].up, self.tree.nodes[v].down
                    if v != arcs.owners[arc]:
                        rise, fall = fall, rise
                    capacity = arcs.capacities[arc]
                    if capacity > 0:
                        flow[arc] = min(fall, capacity) if rise > 0 else capacity
                    else:
                        flow[arc] = max(-rise, capacity) if fall > 0 else capacity
            for arc in range(arcs.count):
                if arcs.states[arc] == AT_LOW and arc >= arcs.segments:
                    continue
                if arcs.states[arc] != BASIC:
                    flow[arc] = bound(arcs, arc)
                if arc >= arcs.segments:
                    through[arcs.owners[arc]] += flow[arc]
                    through[arcs.heads[arc]] += flow[arc]
                    cost += arcs.costs[arc] * flow[arc]
                    turnover += fabs(arcs.costs[arc] * flow[arc])
        return result, sums, cost, turnover

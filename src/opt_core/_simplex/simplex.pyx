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
from cpython.mem cimport PyMem_Calloc, PyMem_Free, PyMem_Realloc
from libc.math cimport INFINITY, NAN, fabs
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memset

from .arcs cimport AT_HIGH, AT_LOW, BASIC, Arcs, bound, margin
from .entering cimport Search, find_entering, release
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


cdef inline Py_ssize_t line_for(Py_ssize_t nodes) noexcept nogil:
    return (nodes + 15) // 8 * 8


cdef int resize(void** block, size_t size) except -1:
    cdef void* larger = PyMem_Realloc(block[0], size)
    if larger == NULL:
        raise MemoryError(f"no memory is left for {size:,} bytes of arcs")
    block[0] = larger
    return 0


@cython.final
cdef class Simplex:
    def __cinit__(self, int32_t rows, int32_t columns, double dust):
        """All prices start at 0, which the root's stays at. A flow below a share of `dust` of a
        node's masses is their rounding."""
        cdef Py_ssize_t nodes = rows + columns + 1
        self.memory = PyMem_Calloc(16 * line_for(nodes) + 8, sizeof(double))
        if self.memory == NULL:
            raise MemoryError(f"no memory is left for a tree of {nodes:,} nodes")
        self.dust = dust
        self.lay_out(rows, columns)

    cdef void lay_out(self, int32_t rows, int32_t columns) noexcept nogil:
        """Begin a problem of no more nodes than the first, with no arcs and no tree. After the
        first, the caller sets the prices."""
        cdef Py_ssize_t nodes = rows + columns + 1, line = line_for(nodes)
        cdef double* start = <double*>self.memory + (64 - <size_t>self.memory % 64) // 8
        cdef int32_t* ring = <int32_t*>(start + 4 * line)
        # The columns' potentials and prices start on a cache line, as the candidates' rows do.
        self.tree = Tree(
            rows, nodes - 1, <Node*>start, <Span*>ring, ring + 2 * nodes, ring + 3 * nodes,
            <int64_t*>(start + 6 * line), start + 7 * line + (-rows & 7),
        )
        memset(&self.search, 0, sizeof(Search))
        self.search.column_prices = start + 8 * line
        self.cycle.path[0] = <int32_t*>(start + 9 * line)
        self.cycle.path[1] = self.cycle.path[0] + nodes
        self.price, self.supplies = <Price*>(start + 10 * line), start + 13 * line
        self.weights, self.price[nodes - 1] = start + 15 * line, Price(0, 0, 0)
        self.tree.nodes[nodes - 1] = Node(0, 0, 0, 0, 0)
        self.search.price, self.search.all_arcs = self.price, True
        self.search.effort = 2 * PIVOT_WORK
        self.arcs.count = self.arcs.segments = self.pivots = 0
        self.goal = 0

    def __dealloc__(self):
        PyMem_Free(self.memory)
        PyMem_Free(self.arcs.owners)
        PyMem_Free(self.arcs.heads)
        PyMem_Free(self.arcs.costs)
        PyMem_Free(self.arcs.capacities)
        PyMem_Free(self.arcs.reduced)
        PyMem_Free(self.arcs.states)

    @property
    def unrounded(self):
        """Whether the flows are whole numbers that no sum has rounded."""
        return self.moved < WHOLE

    cdef int grow(self, Py_ssize_t extra) except -1:
        cdef Py_ssize_t size = self.arcs.count + extra
        if size > self.allocated:
            size += size // 8  # later rounds add few
            resize(<void**>&self.arcs.owners, size * sizeof(int32_t))
            resize(<void**>&self.arcs.heads, size * sizeof(int32_t))
            resize(<void**>&self.arcs.costs, size * sizeof(double))
            resize(<void**>&self.arcs.capacities, size * sizeof(double))
            resize(<void**>&self.arcs.reduced, size * sizeof(double))
            resize(<void**>&self.arcs.states, size)
            self.allocated = size
        return 0

    cdef Py_ssize_t extend(self, Py_ssize_t extra) except -1:
        """Count more arcs, and return the first of them, where the search then goes on. The caller
        sets them, and then reduces their costs."""
        self.grow(extra)
        self.search.arc = self.arcs.count
        self.arcs.count += extra
        return self.search.arc

    cdef int open_candidates(self, CandidateArcs candidates) except -1:
        """Search these lanes too. There must be no other lanes, and no tree yet."""
        self.grow(2 * self.tree.root + 1)
        self.candidates, self.search.pool = candidates, &candidates.pool
        self.search.all_arcs = False
        return 0

    cdef void close_candidates(self) noexcept:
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

    cdef Py_ssize_t build(self, const int64_t* preferred, Py_ssize_t size) noexcept nogil:
        """Start from the forest that the `preferred` arcs span, taken in order.

        Flows follow from the supplies, from the leaves up and in double length. An arc that cannot
        carry its share goes to its bound, and the rest to an artificial arc. So does each tree's
        own imbalance, at its heaviest node. Potentials must be settled. Returns how many arcs
        could not carry their share.
        """
        cdef Arcs* arcs = &self.arcs
        cdef Py_ssize_t nodes = self.tree.root + 1, k, arc, cuts = 0
        cdef double* excess = self.supplies
        cdef int64_t* incident = <int64_t*>self.tree.potentials  # xor of a node's remaining arcs
        cdef int32_t* leaders = self.cycle.path[0]
        cdef int32_t* degree = self.cycle.path[1]
        cdef int32_t a, b, v, start
        memset(excess + nodes - 1, 0, (nodes + 1) * sizeof(double))
        memset(incident, 0, nodes * sizeof(int64_t))
        self.weights[nodes - 1], self.moved = INFINITY, 0
        for v in range(nodes):
            leaders[v], degree[v] = v, 0
            self.moved += if_whole(excess[v])
        uproot(&self.tree)
        for arc in range(arcs.count):
            if arcs.states[arc] == BASIC:
                arcs.states[arc] = AT_LOW if arcs.capacities[arc] > 0 else AT_HIGH
        for k in range(size):
            arc = preferred[k]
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
        for arc in range(self.search.leaves[0], self.search.leaves[1]):
            if arcs.states[arc] != BASIC:
                self.search.leaves[1] = self.search.leaves[0]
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
            if self.search.leaves[0] <= leaving < self.search.leaves[1]:
                self.search.leaves[1] = self.search.leaves[0]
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

    cdef int run(self, int64_t pivot_limit, int64_t work_limit) except -1:
        """Pivot until no arc is violated (True), or a limit is reached or the arrays must grow."""
        cdef bint optimal
        if self.search.pool != NULL and self.arcs.count == self.allocated:
            self.grow(self.arcs.count)
        with nogil:
            optimal = self.iterate(pivot_limit, work_limit)
        return optimal

    cdef bint iterate(self, int64_t pivot_limit, int64_t work_limit) noexcept nogil:
        cdef Arcs* arcs = &self.arcs
        cdef Search* search = &self.search
        cdef Py_ssize_t arc, work, rows = self.tree.rows
        cdef int64_t fresh = 0, interval = max(<int32_t>REFRESH, self.tree.root // 4)
        cdef double violation
        cdef bint optimal = False, taking = search.pool != NULL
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

    cpdef void penalise(self, double amount) noexcept:
        self.raise_penalty(amount)

    cdef void raise_penalty(self, double amount) noexcept nogil:
        """Make the artificial arcs dearer. Not that of an idle row with no children, which no flow
        can reach: it would only need a pivot to come back."""
        cdef Py_ssize_t k
        cdef Node* node
        for k in range(self.list_artificial()):
            node = &self.tree.nodes[self.cycle.path[0][k]]
            if node.size != 1 or node.down != 0:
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

    cpdef double settle(self) noexcept:
        cdef double worst
        with nogil:
            worst = self.fold_potentials()
        return worst

    cdef double fold_potentials(self) noexcept nogil:
        """Fold the potentials into the prices. Returns the worst violation at those prices."""
        cdef Arcs* arcs = &self.arcs
        cdef Tree* tree = &self.tree
        cdef int32_t k, v
        cdef int64_t arc
        cdef int32_t* order = self.cycle.path[1]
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
        return self.reduce_costs(0)

    cdef void parts(self, double* excess, double* weight) noexcept nogil:
        """For each node and the root, the excess of its part of the tree (NaN if no artificial arc
        holds that part), and the part's weight."""
        cdef Tree* tree = &self.tree
        cdef int32_t k, v
        cdef int32_t* top = self.cycle.path[0]
        cdef int32_t* order = self.cycle.path[1]
        list_top_down(tree, order)
        memset(weight, 0, (tree.root + 1) * sizeof(double))
        top[tree.root], excess[tree.root] = tree.root, NAN
        for k in range(tree.root):
            v = order[k]
            top[v] = v if tree.arcs[v] == NONE else top[tree.nodes[v].parent]
            excess[v] = excess_of(&tree.nodes[v]) if top[v] == v else excess[top[v]]
            weight[top[v]] += self.weights[v]
        for v in range(tree.root):
            weight[v] = weight[top[v]]

    cdef void artificial_flow(self, double* amounts) noexcept nogil:
        """The flow on artificial arcs: what is left over, and what is lacking."""
        cdef Py_ssize_t k
        cdef const Node* node
        amounts[0] = amounts[1] = 0
        for k in range(self.list_artificial()):
            node = &self.tree.nodes[self.cycle.path[0][k]]
            amounts[node.up != INFINITY] += min(node.up, node.down)

    cdef Bill flows(self, double* flow, double* through) noexcept nogil:
        """The flow on every arc, and what the lanes carry at each node."""
        cdef Arcs* arcs = &self.arcs
        cdef Bill bill = Bill(0, 0)
        cdef Py_ssize_t arc
        cdef int32_t v
        cdef double rise, fall, capacity
        for v in range(self.tree.root):
            arc, through[v] = self.tree.arcs[v], 0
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
            if arcs.states[arc] != BASIC:
                flow[arc] = bound(arcs, arc)
            if arc >= arcs.segments and arcs.states[arc] != AT_LOW:
                through[arcs.owners[arc]] += flow[arc]
                through[arcs.heads[arc]] += flow[arc]
                bill.cost += arcs.costs[arc] * flow[arc]
                bill.turnover += fabs(arcs.costs[arc] * flow[arc])
        return bill

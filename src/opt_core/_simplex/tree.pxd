# The spanning tree of the network simplex, and the cycle that an arc closes in it.
#
# Nodes are the rows, then the columns, then the root. A row's parent and children are never rows,
# so its potential is its parent's plus `edge`, and is not stored. A pivot shifts columns alone.
# They lie on a ring that starts at the root, each before its descendants, so that the columns of
# any subtree form one span of it.

from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t, uint32_t


cdef enum:
    NONE = -1


cdef struct Node:
    int32_t parent
    # Twice the columns in its subtree, plus 1 for a row. An ancestor's is larger, which finds where
    # two paths meet.
    uint32_t size
    double up, down  # how much more its arc can carry to its parent, and from it
    double edge  # its potential less its parent's


cdef struct Span:
    int32_t first, last  # meaningless for a row with no children


cdef struct Tree:
    int32_t rows, root
    Node* nodes
    Span* spans
    int32_t* next  # on the ring
    int32_t* previous
    int64_t* arcs  # each node's arc to its parent, or NONE for an artificial one
    double* potentials


cdef struct Cycle:
    # The paths from the entering arc's ends up to where they meet. Flow goes down side 0,
    # along the entering arc, and up side 1.
    int32_t* path[2]
    int32_t length[2]
    int side  # that holds the leaving arc, or NONE if the entering arc itself fills
    int32_t leaving  # its place on that path
    double step


cdef inline double potential(const Tree* tree, int32_t v) noexcept nogil:
    if v < tree.rows:
        return tree.potentials[tree.nodes[v].parent] + tree.nodes[v].edge
    return tree.potentials[v]


cdef inline void link(Tree* tree, int32_t before, int32_t after) noexcept nogil:
    tree.next[before], tree.previous[after] = after, before


cdef inline void uproot(Tree* tree) noexcept nogil:
    """Leave each node on its own."""
    cdef int32_t v
    for v in range(tree.root + 1):
        tree.nodes[v].size, tree.spans[v] = 1 if v < tree.rows else 2, Span(v, v)


cdef inline void adopt(Tree* tree, int32_t v) noexcept nogil:
    """Add a finished subtree to its parent's."""
    cdef int32_t parent = tree.nodes[v].parent
    if tree.nodes[v].size == 1:
        return
    if tree.nodes[parent].size == 1:
        tree.spans[parent].first = tree.spans[v].first
    else:
        link(tree, tree.spans[parent].last, tree.spans[v].first)
    tree.spans[parent].last = tree.spans[v].last
    tree.nodes[parent].size += tree.nodes[v].size & ~1U


cdef inline void close_ring(Tree* tree) noexcept nogil:
    link(tree, tree.spans[tree.root].last, tree.root)
    tree.nodes[tree.root].size = ~0U


cdef inline void list_top_down(const Tree* tree, int32_t* order) noexcept nogil:
    """All nodes but the root, parents before children."""
    cdef int32_t parent, count = 0, v = tree.next[tree.root]
    while v != tree.root:
        parent = order[count] = tree.nodes[v].parent
        count += (parent < tree.rows) & (tree.spans[parent].first == v)
        order[count], count, v = v, count + 1, tree.next[v]
    for v in range(tree.rows):
        order[count] = v
        count += tree.nodes[v].size == 1


cdef inline void set_last(Tree* tree, int32_t v, int32_t old, int32_t new) noexcept nogil:
    """Change where the spans of v and its ancestors end, as far up as they end at `old`."""
    while v != tree.root and tree.spans[v].last == old:
        tree.spans[v].last, v = new, tree.nodes[v].parent


cdef inline Span take_out(Tree* tree, const int32_t* stem, int32_t cut) noexcept nogil:
    """Take the columns under stem[cut] off the ring, and order them for a subtree whose top is
    stem[0]: each node of the stem is followed by what it keeps, and then by its old parent."""
    cdef Span* spans = tree.spans
    cdef int32_t k, base = tree.nodes[stem[0]].size == 1  # a leaf row has no span
    cdef int32_t parent = tree.nodes[stem[cut]].parent
    cdef Span outer, inner = spans[stem[base]], whole = inner
    cdef int32_t before = tree.previous[inner.first], after = tree.next[inner.last], beyond
    for k in range(base + 1, cut + 1):
        outer = spans[stem[k]]
        if outer.first != inner.first:
            beyond = tree.previous[outer.first]
            link(tree, whole.last, outer.first)
            whole.last, before = before, beyond
        else:  # a row, which now starts with its later children, or else with its old parent
            spans[stem[k]].first = after if outer.last != inner.last else tree.nodes[stem[k]].parent
        if outer.last != inner.last:
            link(tree, whole.last, after)
            whole.last, after = outer.last, tree.next[outer.last]
        inner = outer
    link(tree, before, after)
    if spans[parent].first == inner.first:
        spans[parent].first = after
    set_last(tree, parent, inner.last, before)
    spans[stem[0]].first = whole.first
    for k in range(cut + 1):
        spans[stem[k]].last = whole.last
    return whole


cdef inline void put_in(Tree* tree, Span span, int32_t parent, bint childless) noexcept nogil:
    """Put a span on the ring as the first child of `parent`, which may be a `childless` row."""
    cdef int32_t before = parent
    if childless:
        before, tree.spans[parent] = tree.nodes[parent].parent, span
    elif parent < tree.rows:
        before, tree.spans[parent].first = tree.previous[tree.spans[parent].first], span.first
    if childless or parent >= tree.rows:
        set_last(tree, before, before, span.last)
    link(tree, span.last, tree.next[before])
    link(tree, before, span.first)


cdef inline void shift(Tree* tree, Span span, Py_ssize_t count, double amount) noexcept nogil:
    """Add to the potentials of a span of `count` nodes. Its two ends can be walked at once."""
    cdef double* potentials = tree.potentials
    cdef int32_t a = span.first, b = span.last
    cdef Py_ssize_t _
    for _ in range(count // 2):
        potentials[a] += amount
        potentials[b] += amount
        a, b = tree.next[a], tree.previous[b]
    potentials[a] += amount if count & 1 else 0


cdef inline Py_ssize_t move_subtree(
    Tree* tree, const Cycle* cycle, int32_t parent, double rise
) noexcept nogil:
    """Hang what lies under the leaving arc from `parent`, with its stem turned over and its
    potentials higher by `rise`. Its top's arc is left to the caller. Returns the nodes shifted."""
    cdef Node* nodes = tree.nodes
    cdef const int32_t* stem = cycle.path[cycle.side]
    cdef const int32_t* other = cycle.path[1 - cycle.side]
    cdef uint32_t moved = nodes[stem[cycle.leaving]].size & ~1U
    cdef int32_t k, v, below
    cdef Span span
    if moved == 0:
        return 0
    span = take_out(tree, stem, cycle.leaving)
    for k in range(cycle.leaving + 1, cycle.length[cycle.side]):
        nodes[stem[k]].size -= moved
    for k in range(cycle.length[1 - cycle.side]):
        nodes[other[k]].size += moved
    for k in range(cycle.leaving, 0, -1):
        v, below = stem[k], stem[k - 1]
        nodes[v] = Node(
            below, moved - (nodes[below].size & ~1U) + (v < tree.rows), nodes[below].down,
            nodes[below].up, -nodes[below].edge,
        )
        tree.arcs[v] = tree.arcs[below]
    nodes[stem[0]].size = moved + (stem[0] < tree.rows)
    put_in(tree, span, parent, nodes[parent].size == moved + 1)

    # Only differences of potentials matter, so the smaller part of the ring takes the shift.
    cdef Py_ssize_t count = moved // 2, rest = tree.root + 1 - tree.rows - count
    if count > rest:
        span, count, rise = Span(tree.next[span.last], tree.previous[span.first]), rest, -rise
    shift(tree, span, count, rise)
    return count


cdef inline void find_leaving(
    Cycle* cycle, const Node* nodes, int32_t u, int32_t v, double capacity
) noexcept nogil:
    """Trace the cycle of an arc from u to v. Of the arcs that fill first, the last one
    after the meeting point leaves."""
    cdef int32_t before = 0, after = 0, last_before = 0, last_after = 0
    cdef double down = INFINITY, up = INFINITY
    while u != v:
        if nodes[u].size < nodes[v].size:
            if nodes[u].down < down:
                down, last_before = nodes[u].down, before
            cycle.path[0][before] = u
            before, u = before + 1, nodes[u].parent
        else:
            if nodes[v].up <= up:
                up, last_after = nodes[v].up, after
            cycle.path[1][after] = v
            after, v = after + 1, nodes[v].parent
    cycle.length[0], cycle.length[1] = before, after
    cycle.side, cycle.step = NONE, capacity
    if down < cycle.step:
        cycle.side, cycle.leaving, cycle.step = 0, last_before, down
    if up <= cycle.step:
        cycle.side, cycle.leaving, cycle.step = 1, last_after, up


cdef inline void push_flow(const Cycle* cycle, Node* nodes) noexcept nogil:
    cdef Node* node
    cdef int32_t k
    cdef int side
    cdef double step = -cycle.step
    for side in range(2):
        for k in range(cycle.length[side]):
            node = &nodes[cycle.path[side][k]]
            node.up -= step
            node.down += step
        step = -step

# The spanning tree of the network simplex, and the cycle that an arc closes in it.
#
# Nodes are the rows, then the columns, then the root. A row's parent and children are never rows,
# so its potential is its parent's plus `edge`, and is not stored. A row with no children is not
# even in its parent's list of children. Most rows of a lopsided problem are such leaves, and a
# pivot then takes time in proportion to the short side alone.

from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t


cdef enum:
    NONE = -1
    UNLISTED = -2


cdef struct Node:
    int32_t parent
    int32_t size  # of its subtree; an ancestor's is larger, which finds where two paths meet
    double up, down  # how much more its arc can carry to its parent, and from it
    double edge  # its potential less its parent's


cdef struct Links:
    int32_t child, next, previous


cdef struct Tree:
    int32_t rows, root
    Node* nodes
    Links* links
    int64_t* arcs  # each node's arc to its parent, or NONE for an artificial one
    double* potentials
    int32_t* queue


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


cdef inline void unlist(Tree* tree, int32_t v) noexcept nogil:
    cdef Links* links = tree.links
    cdef int32_t before = links[v].previous, after = links[v].next
    if before == UNLISTED:
        return
    if before == NONE:
        links[tree.nodes[v].parent].child = after
    else:
        links[before].next = after
    if after != NONE:
        links[after].previous = before
    links[v].previous = UNLISTED


cdef inline void relist(Tree* tree, int32_t v) noexcept nogil:
    """Put v in its parent's list of children, or take it out, as its own children require."""
    cdef Links* links = tree.links
    cdef int32_t parent = tree.nodes[v].parent
    if v < tree.rows and links[v].child == NONE:
        unlist(tree, v)
    elif links[v].previous == UNLISTED and v != tree.root:
        links[v].previous, links[v].next = NONE, links[parent].child
        if links[parent].child != NONE:
            links[links[parent].child].previous = v
        links[parent].child = v


cdef inline int32_t shift(Tree* tree, int32_t top, double amount) noexcept nogil:
    """Add to the potentials of the listed nodes from `top` down. Returns how many they are,
    and leaves them in the queue, parents first."""
    cdef int32_t v, head, tail
    cdef int32_t* queue = tree.queue
    cdef const Links* links = tree.links
    cdef double* potentials = tree.potentials
    queue[0], queue[1] = top, links[top].child
    potentials[top] += amount
    head, tail = 1, 1 + (queue[1] != NONE)
    # Seen as a binary tree of first child and next sibling, the walk needs no branch.
    while head < tail:
        v = queue[head]
        head += 1
        potentials[v] += amount
        queue[tail] = links[v].next
        tail += links[v].next != NONE
        queue[tail] = links[v].child
        tail += links[v].child != NONE
    return tail


cdef inline void list_top_down(Tree* tree) noexcept nogil:
    """Fill the queue with all nodes, parents before children."""
    cdef int32_t v, count = shift(tree, tree.root, 0)
    for v in range(tree.rows):
        if tree.links[v].previous == UNLISTED:
            tree.queue[count] = v
            count += 1


cdef inline void find_leaving(
    Cycle* cycle, const Node* nodes, int32_t u, int32_t v, double room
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
    cycle.side, cycle.step = NONE, room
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

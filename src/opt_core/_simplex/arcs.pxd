# The arcs of the network simplex: first the segments, then the lanes.
#
# An arc runs from its owner (a row or a column) to a column or the root. Its flow lies between 0
# and its `capacity`, which is negative for an arc that is used backwards. Its reduced cost is
# cost + price[owner] - price[head].

from libc.stdint cimport int8_t, int32_t

from .tree cimport Tree, potential


cdef enum:
    AT_HIGH = -1
    BASIC = 0
    AT_LOW = 1


cdef struct Arcs:
    Py_ssize_t count, segments
    int32_t* owners
    int32_t* heads
    double* costs
    double* capacities
    double* reduced  # at the settled prices
    int8_t* states


cdef inline void set_arc(
    Arcs* arcs, Py_ssize_t arc, int32_t owner, int32_t head, double cost, double capacity, bint high
) noexcept nogil:
    arcs.owners[arc], arcs.heads[arc], arcs.costs[arc] = owner, head, cost
    arcs.capacities[arc] = capacity
    arcs.states[arc] = AT_HIGH if high else AT_LOW


cdef inline double bound(const Arcs* arcs, Py_ssize_t arc) noexcept nogil:
    """The flow on an arc outside the tree."""
    cdef double capacity = arcs.capacities[arc]
    return capacity if (arcs.states[arc] == AT_HIGH) == (capacity > 0) else 0


cdef inline double margin(const Arcs* arcs, const Tree* tree, Py_ssize_t arc) noexcept nogil:
    """An arc's reduced cost, with the potentials."""
    return arcs.reduced[arc] + (
        potential(tree, arcs.owners[arc]) - tree.potentials[arcs.heads[arc]]
    )

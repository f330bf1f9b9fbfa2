# The simplex's choice of the entering arc, among its arcs and the candidates that it may take in.
#
# The search goes round and round, and stops at a violation above a bar. The bar sinks as the search
# goes on, and rises with each find. It settles where searching takes a fixed multiple of the work
# of pivoting, so dear pivots are chosen with more care. Work is counted in looks at one arc.

from libc.math cimport INFINITY, fabs
from libc.stdint cimport int32_t, int64_t

from .arcs cimport AT_LOW, BASIC, Arcs, margin, set_arc
from .._base.precise cimport Price, negated, reduced_cost
from .candidates cimport Pool, cheapest, column_at, place_at
from .tree cimport NONE, Tree, potential


cdef enum:
    CHUNK = 16  # arcs between two looks at the bar
    FIRST_SEARCH = 1024  # sets the first bar
    ROW_WORK = 8  # of starting on a full row
    LANES_PER_LOOK = 6  # in a full row, whose vectors need no gathering
    STEP_BACK = 8  # a sparse search returns by one row for so many that it has looked at


# The constants sit on a broad plateau of timings.
cdef inline double bar_rise(bint full_rows) noexcept nogil:
    """With each find. A look at a full row tells more."""
    return 0.1 if full_rows else 0.02


cdef inline double search_effort(double pivot_effort) noexcept nogil:
    """The work that the search for one pivot should take."""
    return 2.5 * pivot_effort


cdef struct Search:
    Pool* pool  # NULL without candidates
    const Price* price
    double* column_prices  # their first parts, for the candidates
    double bar
    double effort  # the work of a recent pivot
    int64_t work
    Py_ssize_t arc, row  # the next to look at
    Py_ssize_t turn  # takes arcs and rows in proportion
    # A range of arcs that are basic, as each is the only one of its row. They need no look.
    Py_ssize_t leaves[2]
    bint all_arcs  # or only the segments, while every lane among the arcs is basic


cdef struct Choice:
    double violation
    Py_ssize_t row  # of a candidate, or NONE for an arc
    Py_ssize_t place


cdef inline Py_ssize_t take(
    const Search* search, Arcs* arcs, Py_ssize_t row, Py_ssize_t place
) noexcept nogil:
    """Turn a candidate into an empty arc. Its capacity is cut as that of any lane."""
    cdef Pool* pool = search.pool
    cdef Py_ssize_t arc = arcs.count, head = pool.rows + column_at(pool, row, place)
    cdef double cost = pool.costs[place]
    cdef double capacity = min(pool.capacities[pool.capacity_step * place], 2 * pool.mass[row])
    arcs.count, pool.costs[place] = arc + 1, INFINITY
    set_arc(arcs, arc, <int32_t>row, <int32_t>head, cost, capacity, False)
    arcs.reduced[arc] = reduced_cost(cost, negated(search.price[row]), search.price[head], INFINITY)
    return arc


cdef inline void release(Search* search, Arcs* arcs, Tree* tree, Py_ssize_t arc) noexcept nogil:
    """An arc has left the basis. An empty lane is a candidate again, if there are any, and the
    last arc gets its number."""
    if search.pool == NULL or arc < arcs.segments:
        return
    if arcs.states[arc] != AT_LOW:
        search.all_arcs = True
        return
    cdef Py_ssize_t last = arcs.count - 1, column = arcs.heads[arc] - tree.rows
    cdef int32_t owner = arcs.owners[last], head = arcs.heads[last]
    cdef int state = arcs.states[last]
    search.pool.costs[place_at(search.pool, arcs.owners[arc], column)] = arcs.costs[arc]
    set_arc(arcs, arc, owner, head, arcs.costs[last], arcs.capacities[last], False)
    arcs.count, arcs.states[arc], arcs.reduced[arc] = last, state, arcs.reduced[last]
    if state == BASIC:
        tree.arcs[owner if tree.arcs[owner] == last else head] = arc


cdef inline Py_ssize_t search_arcs(
    Search* search, const Arcs* arcs, const Tree* tree, Py_ssize_t count, Choice* choice
) noexcept nogil:
    """Look at the next few of the first `count` arcs. Returns the work."""
    if search.leaves[0] <= search.arc < search.leaves[1]:
        search.arc = search.leaves[1]
    cdef Py_ssize_t arc, end = min(search.arc + CHUNK, count)
    cdef double violation
    for arc in range(search.arc, end):
        violation = -arcs.states[arc] * margin(arcs, tree, arc)
        if violation > choice.violation:
            choice[0] = Choice(violation, NONE, arc)
    search.arc = end if end < count else 0
    return CHUNK


cdef inline Py_ssize_t search_row(
    Search* search, const Pool* pool, const Tree* tree, Choice* choice
) noexcept nogil:
    """Look at the candidates' next row, in plain doubles. Returns the work."""
    cdef Py_ssize_t place, row = search.row, length = pool.starts[row + 1] - pool.starts[row]
    cdef double f = -search.price[row].a - potential(tree, <int32_t>row)
    cdef double wanted = f - choice.violation - 1e-14 * fabs(f)
    cdef double least = cheapest(
        pool, row, search.column_prices, tree.potentials + tree.rows, wanted, &place
    )
    if least < wanted:
        choice[0] = Choice(f - least, row, place)
    search.row = row + pool.stride - (pool.rows if row + pool.stride >= pool.rows else 0)
    return 2 + length if pool.columns != NULL else ROW_WORK + length // LANES_PER_LOOK


cdef inline Py_ssize_t find_entering(
    Search* search, Arcs* arcs, const Tree* tree, double tolerance
) noexcept nogil:
    """An arc that is violated by more than `tolerance`, or NONE after a whole round without one."""
    cdef Search now = search[0]
    cdef Choice choice = Choice(tolerance, NONE, NONE)
    cdef Py_ssize_t count = arcs.count if now.all_arcs else arcs.segments
    cdef Py_ssize_t work, last_row = NONE, leaves = now.leaves[1] - now.leaves[0]
    cdef Py_ssize_t chunks = (count - leaves) // CHUNK + 2 + 2 * (leaves > 0)
    # Full lanes can be many, and seldom enter. Rows then come round again before they all do.
    cdef Py_ssize_t rows = max(<Py_ssize_t>tree.rows, chunks) if now.pool != NULL else 0
    cdef Py_ssize_t left = chunks + rows
    cdef double rise = bar_rise(rows > 0 and now.pool.columns == NULL)
    cdef double rate = rise / search_effort(now.effort)
    cdef int64_t least_work = 0 if now.bar > 0 else now.work + FIRST_SEARCH
    now.turn = min(now.turn, left - 1)
    while left and (choice.place == NONE or choice.violation < now.bar or now.work < least_work):
        if now.turn < chunks:
            work, now.turn = search_arcs(&now, arcs, tree, count, &choice), now.turn + rows
        else:
            last_row = now.row
            work, now.turn = search_row(&now, now.pool, tree, &choice), now.turn - chunks
        left, now.work = left - 1, now.work + work
        now.bar = now.bar * max(0.5, 1 - rate * work) if now.bar > tolerance else 0
    now.bar = min(now.bar, choice.violation) if now.bar > 0 else choice.violation
    now.bar *= 1 + rise
    if choice.row != NONE:
        choice.place = take(&now, arcs, choice.row, choice.place)
        if now.pool.columns != NULL:
            # Sparse rows in turn are often neighbours, and a pivot upsets those behind it too.
            now.row = max(0, choice.row - (chunks + rows - left) // STEP_BACK)
        elif choice.row == last_row and now.pool.mass[last_row] > now.pool.heavy:
            now.row = last_row
    search[0] = now
    return choice.place

"""A whole solve in one call, with all lanes as the simplex's candidate arcs.

It takes the steps of `rounds.py` without their Python, and leaves to that module whatever is out of
the ordinary: flow that finds no place, or rounding that will not go away.
"""

from libc.math cimport INFINITY, fabs
from libc.stdint cimport int64_t

from ..._base.buffers cimport doubles
from ..._base.precise cimport Price, negated, reduced_cost
from ..._lanes.reader cimport Lanes
from ..._simplex.candidates cimport CandidateArcs, Pool, cheapest, column_at
from ..._simplex.entering cimport take
from ..._simplex.simplex cimport Simplex
from .master cimport Excess, RestrictedMaster

cdef double GROWTH = 4  # from one rise of the penalty to the next, as in `rounds.py`
cdef double MOST_PENALTY = 1e302  # so that sums of a few stay finite
cdef double BIG_M = 1e3  # times the typical cost: a penalty that only a big-M lane can outweigh
# The first rise, as a share of a typical reduced cost: among all lanes, and for each lane of a
# sparse row.
cdef double DENSE_STEP = 0.6, SPARSE_STEP = 2
cdef double SPARE = 1.001  # times the volume: rows that can move more than that have some to spare

cdef enum:
    PROBES = 31  # lanes, whose median is a typical one
    PROOFS = 8  # tries, each after the lanes that the last one found; big-M prices take a few


cdef void lower_to_ceilings(
    const Pool* pool, double* f, double* g, double* zeros, bint rows
) noexcept nogil:
    """Give each row, or each column, the highest price at which none of its lanes gains."""
    cdef Py_ssize_t i, j, k
    cdef const double* cost
    cdef double least, price
    if rows:
        for i in range(pool.rows):
            least = cheapest(pool, i, g, zeros, -INFINITY, &k)
            f[i] = least if least < INFINITY else f[i]
        return
    for j in range(pool.width):
        zeros[j] = INFINITY
    for i in range(pool.rows):
        price, cost = f[i], pool.costs + pool.starts[i]
        if pool.columns == NULL:
            for j in range(pool.width):
                zeros[j] = min(zeros[j], cost[j] - price)
        else:
            for k in range(pool.starts[i], pool.starts[i + 1]):
                zeros[pool.columns[k]] = min(zeros[pool.columns[k]], pool.costs[k] - price)
    for j in range(pool.width):
        g[j], zeros[j] = zeros[j] if zeros[j] < INFINITY else g[j], 0


cdef double typical_margin(
    const Pool* pool, const double* f, const double* g, double dearest
) noexcept nogil:
    """The median of some positive reduced costs, without those of the dearest lanes, which may be
    big-M ones. 0 if there are none."""
    cdef double found[PROBES]
    cdef Py_ssize_t probe, i, k, length, count = 0
    cdef double margin
    for probe in range(8 * PROBES):
        i = probe * pool.stride % pool.rows if pool.columns == NULL else probe * 7919 % pool.rows
        length = min(pool.width, pool.starts[i + 1] - pool.starts[i])
        if count == PROBES or not length:
            continue
        k = pool.starts[i] + probe * 104729 % length
        margin = pool.costs[k] - f[i] - g[column_at(pool, i, k)]
        if pool.costs[k] < dearest and margin > 1e-12 * fabs(pool.costs[k]):
            k, count = count, count + 1
            while k and found[k - 1] > margin:
                found[k], k = found[k - 1], k - 1
            found[k] = margin
    return found[count // 2] if count else 0


cdef void take_tight(
    RestrictedMaster master, const double* f, const double* g, double* left
) noexcept nogil:
    """Take lanes with no reduced cost, as long as both ends have some mass `left`. Among ties
    each row goes on where the last one stopped, as in the northwest corner rule."""
    cdef const Pool* pool = master.simplex.search.pool
    cdef Py_ssize_t i, j, k, _, length, at = 0
    cdef double own, amount
    for j in range(pool.width):
        left[j] = master.mass[pool.rows + j]
    for i in range(pool.rows):
        length, own = min(pool.width, pool.starts[i + 1] - pool.starts[i]), master.mass[i]
        k = at if pool.columns == NULL else 0
        for _ in range(length):
            j = column_at(pool, i, pool.starts[i] + k)
            if pool.costs[pool.starts[i] + k] - f[i] - g[j] <= 4e-16 * (fabs(f[i]) + fabs(g[j])):
                if left[j] > 0:
                    take(&master.simplex.search, &master.simplex.arcs, i, pool.starts[i] + k)
                    amount, at = min(own, left[j]), k
                    own, left[j] = own - amount, left[j] - amount
                    if own <= 0:
                        break
            k = k + 1 if k + 1 < length else 0


cdef Py_ssize_t take_misplaced(RestrictedMaster master, const Pool* pool) except -1:
    """The proof: price each candidate precisely, and take each row's worst. Returns how many."""
    cdef Simplex simplex = master.simplex
    cdef const Price* price = simplex.price
    cdef double* g = master.spare[0]
    cdef double* slack = master.spare[1]
    cdef Py_ssize_t i, j, k, worst, first = simplex.arcs.count
    cdef double f, bar, least, margin
    simplex.grow(pool.rows)
    with nogil:
        # In plain doubles, a reduced cost is off by less than this share of |f| + |g|.
        for j in range(pool.width):
            g[j], slack[j] = price[pool.rows + j].a, 1e-15 * fabs(price[pool.rows + j].a)
        for i in range(pool.rows):
            f = -price[i].a
            bar, least, worst = f + 1e-15 * fabs(f) - simplex.goal, -simplex.goal, -1
            if cheapest(pool, i, g, slack, -INFINITY, &k) >= bar:
                continue
            for k in range(pool.starts[i], min(pool.starts[i] + pool.width, pool.starts[i + 1])):
                j = column_at(pool, i, k)
                if pool.costs[k] - g[j] - slack[j] < bar:
                    margin = reduced_cost(
                        pool.costs[k], negated(price[i]), price[pool.rows + j], simplex.goal
                    )
                    if margin < least:
                        least, worst = margin, k
            if worst >= 0:
                simplex.search.pool = <Pool*>pool
                take(&simplex.search, &simplex.arcs, i, worst)
                simplex.search.pool = NULL
    return simplex.arcs.count - first


cdef int take_all(Simplex simplex, const Pool* pool) except -1:
    cdef Py_ssize_t i, k
    simplex.grow(pool.starts[pool.rows])
    with nogil:
        for i in range(pool.rows):
            for k in range(pool.starts[i], pool.starts[i + 1]):
                if pool.costs[k] < INFINITY:
                    take(&simplex.search, &simplex.arcs, i, k)
    return 0


cdef double start(RestrictedMaster master, Pool* pool, hint, double dearest) except -1:
    """Build a tree at prices that give each node a lane to use. Returns a typical reduced cost."""
    cdef Simplex simplex = master.simplex
    cdef Py_ssize_t v, count, m = master.m, n = master.n
    cdef double* f = master.through
    cdef double* g = f + m
    cdef double* zeros = master.spare[1]
    cdef const double* given = NULL if hint is None else doubles(hint, m + n)
    cdef double typical, spare = 0
    cdef int64_t* preferred = <int64_t*>master.spare[0]  # which the other spare vector follows
    with nogil:
        for v in range(m + n):
            f[v], zeros[v] = given[v] if given else -master.unit[v], 0
        lower_to_ceilings(pool, f, g, zeros, not master.first_target)  # the targets first
        lower_to_ceilings(pool, f, g, zeros, master.first_target)
        for v in range(m):
            spare += master.mass[v]
        for v in range(m if spare > SPARE * master.volume else 0):
            # A row that may stay idle starts at its own cost.
            f[v] = min(f[v], -master.unit[v]) if master.soft_min[v] == 0 else f[v]
        for v in range(m + n):
            simplex.price[v] = Price(-f[v] if v < m else f[v], 0, 0)
        master.fill_segments()
        typical = typical_margin(pool, f, g, dearest)
        take_tight(master, f, g, zeros)
        count = simplex.arcs.count - master.first_lane
        for v in range(count):
            preferred[v] = master.first_lane + v
        for v in range(master.first_lane):
            if master.margin(v) == 0 and count < 2 * (m + n):
                preferred[count], count = v, count + 1
        master.build_from(preferred, count)
    return typical


cdef double widest_gap(RestrictedMaster master, double lowest, double dearest) noexcept:
    """The range of all costs, be they big-M values or not."""
    cdef Py_ssize_t k
    cdef double gap = dearest / 2 - lowest / 2 if dearest >= lowest else 0
    for k in range(master.first_lane):
        gap = max(gap, fabs(master.margin(k)) / 2)
    return min(4 * gap, MOST_PENALTY) or min(fabs(dearest), 1.0) or 1.0


def solve(
    RestrictedMaster master, Lanes lanes, hint, double lowest, double dearest, reach=None
):
    """Whether the plan is proved, and the next rise of the penalty in case it is not.

    `hint` holds first prices for the rows and the columns, or is None. Then come the extremes
    of the lanes' costs. A `reach` says that these are only some of the lanes: the penalty then
    rises no further, all of them stay in the band, and nothing is proved.
    """
    cdef bint partial = reach is not None
    cdef Simplex simplex = master.simplex
    cdef CandidateArcs candidates = CandidateArcs()
    cdef Pool* pool = &candidates.pool
    cdef int64_t before
    cdef double growth = GROWTH
    candidates.copy(lanes, master.mass, lanes.has_one_capacity())
    simplex.open_candidates(candidates)
    cdef double typical = start(master, pool, hint, dearest)
    cdef double gap = widest_gap(master, lowest, dearest)
    master.spread = typical or min(gap, fabs(lowest) or gap)
    cdef double share = SPARSE_STEP * master.m / (lanes.size or 1) if pool.columns else DENSE_STEP
    cdef double step = max(master.spread * min(share, 1.0), 1e-300)
    cdef double ample = min((master.m + master.n) * gap, MOST_PENALTY)
    cdef double last = min(ample, reach) if partial else ample
    cdef Excess flow = master.excess()
    try:
        while True:
            if flow.serious:
                simplex.penalise(step)
            before = simplex.pivots
            master.pivot()
            flow = master.excess()
            if not flow.serious:
                break
            # If nothing has moved, only a lane far dearer than the rest can help.
            growth = GROWTH if simplex.pivots > before else growth * GROWTH
            if step > last or (flow.tolerable and step > BIG_M * master.spread):
                return False, step
            step = min(step * growth, GROWTH * ample)
    finally:
        if partial:
            simplex.settle()
            take_all(simplex, pool)
        simplex.close_candidates()
        master.lanes = None
    master.patience = INFINITY
    if partial:
        return False, step
    for _ in range(PROOFS):
        master.refine()
        if not take_misplaced(master, pool):
            if simplex.moved >= 2.0**52:
                master.polish()
            return not master.excess().serious, step
    return False, step

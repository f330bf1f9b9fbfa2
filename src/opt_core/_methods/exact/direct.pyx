"""A whole solve in one call, with all lanes as the simplex's candidate arcs.

It takes the steps of `rounds.py` without their Python, and leaves to that module whatever is out of
the ordinary: flow that finds no place, or rounding that will not go away.
"""

from libc.math cimport INFINITY, fabs
from libc.stdint cimport int64_t

from ..._base.buffers cimport doubles
from ..._base.precise cimport Price
from ..._lanes.reader cimport Lanes
from ..._simplex.candidates cimport CandidateArcs, Pool
from ..._simplex.entering cimport take
from ..._simplex.simplex cimport Simplex
from .master cimport Excess, RestrictedMaster
from .steps cimport (
    BIG_M,
    GROWTH,
    PROOFS,
    first_rise,
    lower_to_ceilings,
    take_misplaced,
    take_tight,
    typical_margin,
)

cdef double MOST_PENALTY = 1e302  # so that sums of a few stay finite
cdef double SPARSE_STEP = 2  # the first rise, in typical reduced costs, for each lane of a row
cdef double SPARE = 1.001  # times the volume: rows that can move more than that have some to spare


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
        take_tight(simplex, f, g, zeros)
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
    cdef int64_t before, taken
    cdef double growth = GROWTH
    candidates.copy(lanes, master.mass, lanes.has_one_capacity())
    simplex.open_candidates(candidates)
    cdef double typical = start(master, pool, hint, dearest)
    cdef double gap = widest_gap(master, lowest, dearest)
    master.spread = typical or min(gap, fabs(lowest) or gap)
    cdef double step = first_rise(master.spread)
    if pool.columns != NULL:
        step = max(master.spread * min(SPARSE_STEP * master.m / (lanes.size or 1), 1.0), 1e-300)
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
        simplex.grow(pool.rows)
        with nogil:
            taken = take_misplaced(simplex, pool, master.spare[0], master.spare[1])
        if not taken:
            if simplex.moved >= 2.0**52:
                master.polish()
            return not master.excess().serious, step
    return False, step

# The steps that `direct` and `batch` share, for a simplex with all lanes as candidate arcs.

from libc.math cimport INFINITY, fabs

from ..._base.precise cimport Price, negated, reduced_cost
from ..._simplex.candidates cimport Pool, cheapest, column_at
from ..._simplex.entering cimport take
from ..._simplex.simplex cimport Simplex


cdef enum:
    PROBES = 31  # lanes, whose median is a typical one
    PROOFS = 8  # tries, each after the lanes that the last one found; big-M prices take a few
    GROWTH = 4  # from one rise of the penalty to the next, as in `rounds.py`
    BIG_M = 1000  # times the typical cost: a penalty that only a big-M lane can outweigh


cdef inline double first_rise(double typical) noexcept nogil:
    """Of the penalty among all lanes, for a typical reduced cost."""
    return max(0.6 * typical, 1e-300)


cdef inline void lower_to_ceilings(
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


cdef inline double typical_margin(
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


cdef inline void take_tight(
    Simplex simplex, const double* f, const double* g, double* left
) noexcept nogil:
    """Take lanes with no reduced cost, as long as both ends have some mass `left`. Among ties
    each row goes on where the last one stopped, as in the northwest corner rule."""
    cdef const Pool* pool = simplex.search.pool
    cdef Py_ssize_t i, j, k, _, length, at = 0
    cdef double own, amount
    for j in range(pool.width):
        left[j] = pool.mass[pool.rows + j]
    for i in range(pool.rows):
        length, own = min(pool.width, pool.starts[i + 1] - pool.starts[i]), pool.mass[i]
        k = at if pool.columns == NULL else 0
        for _ in range(length):
            j = column_at(pool, i, pool.starts[i] + k)
            if pool.costs[pool.starts[i] + k] - f[i] - g[j] <= 4e-16 * (fabs(f[i]) + fabs(g[j])):
                if left[j] > 0:
                    take(&simplex.search, &simplex.arcs, i, pool.starts[i] + k)
                    amount, at = min(own, left[j]), k
                    own, left[j] = own - amount, left[j] - amount
                    if own <= 0:
                        break
            k = k + 1 if k + 1 < length else 0


cdef inline Py_ssize_t take_misplaced(
    Simplex simplex, Pool* pool, double* g, double* slack
) noexcept nogil:
    """The proof: price each candidate precisely, and take each row's worst. Returns how many.
    The simplex must have room for an arc a row, and the two vectors for a number a column."""
    cdef const Price* price = simplex.price
    cdef Py_ssize_t i, j, k, worst, first = simplex.arcs.count
    cdef double f, bar, least, margin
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
            simplex.search.pool = pool
            take(&simplex.search, &simplex.arcs, i, worst)
            simplex.search.pool = NULL
    return simplex.arcs.count - first

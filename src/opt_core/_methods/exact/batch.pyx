"""Many small classical problems in one parallel loop: fixed masses, a matrix, no limits.

Each takes the steps of `direct.pyx`, with the same proof, and without the GIL or a `Problem`.
Whatever is out of the ordinary is marked unsolved, for the caller to pass to the full method.
"""

from cpython.exc cimport PyErr_CheckSignals
from cpython.object cimport PyObject
from cython.parallel cimport prange, threadid
from libc.math cimport INFINITY, NAN, fabs
from libc.stdint cimport int8_t, int64_t

from ..._base.buffers cimport doubles, int8s, int64s
from ..._base.precise cimport Price, Sum, add, plus, value_of
from ..._lanes.reader cimport whole_lines
from ..._simplex.arcs cimport BASIC
from ..._simplex.candidates cimport Pool, scattering_stride
from ..._simplex.simplex cimport Bill, Simplex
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

import numpy as np

from ..._lanes.points import TALL
from .master import ACCURACY, NOISE

cdef double ROUNDING = NOISE, SHARE_OF_COST = ACCURACY
cdef double LARGEST = 1e100  # cost or total mass, so that no product of two needs care
cdef Py_ssize_t LOPSIDED = TALL

cdef enum:
    LAP = 1 << 23  # the simplex's work between two settlings
    LAPS = 32  # after which the full method takes over
    NEAR = 1024  # good first prices make the first rise of the penalty up to so many times smaller
    ARCS_PER_NODE = 4  # a tree, what is taken to start it, and what the proof finds
    LANES_PER_THREAD = 1 << 10  # in all items
    LANES_PER_POLL = 1 << 21  # for each thread: about a tenth of a second
    ITEM = 64  # what an item costs beyond its lanes, in lanes


cdef struct Item:
    # Each pair has the side of a, then that of b.
    Py_ssize_t length[2]
    const double* weights[2]
    const double* hints[2]  # or NULL
    double* duals[2]  # or NULL
    const double* matrix
    double* plan  # or NULL
    double* cost
    int64_t most_pivots


cdef struct Bench:
    # One thread's space, and the item on it: its nodes with some mass, the rows first.
    PyObject* simplex
    Pool pool
    int64_t* starts
    int64_t* places  # of each node in its side
    int64_t* basic
    double* mass
    double* prices
    double* spare[2]
    double* flows
    double capacity, total, lowest, dearest, spread
    double step  # the first rise of the penalty
    Py_ssize_t count[2]
    Py_ssize_t steps[2]  # in the matrix, from one row to the next and from one column
    int row_side
    char apart[64]


cdef void take_nodes(Bench* bench, const Item* item) noexcept nogil:
    """Scale b to the total of a. A much longer side becomes the rows."""
    cdef Py_ssize_t k, side, turn, v = 0
    cdef Sum totals[2]
    cdef double factor
    for side in range(2):
        totals[side], bench.count[side] = Sum(0, 0), 0
        for k in range(item.length[side]):
            add(totals + side, item.weights[side][k])
            bench.count[side] += item.weights[side][k] > 0
    bench.total, bench.row_side = value_of(totals[0]), bench.count[1] > LOPSIDED * bench.count[0]
    for turn in range(2):
        side = turn ^ bench.row_side
        factor = bench.total / value_of(totals[side]) if side else 1
        bench.steps[turn] = 1 if side else item.length[1]
        for k in range(item.length[side]):
            if item.weights[side][k] > 0:
                bench.places[v], bench.mass[v] = k, factor * item.weights[side][k]
                bench.prices[v], v = 0 if item.hints[0] == NULL else item.hints[side][k], v + 1
    bench.pool.rows, bench.pool.width = bench.count[bench.row_side], bench.count[1 - bench.row_side]


cdef void take_lanes(Bench* bench, const Item* item) noexcept nogil:
    cdef Pool* pool = &bench.pool
    cdef Py_ssize_t i, j, m = pool.rows, n = pool.width, line = whole_lines(n)
    cdef const int64_t* columns = bench.places + m
    cdef const double* given
    cdef double* own
    cdef double cost, lowest = INFINITY, dearest = -INFINITY
    for i in range(m):
        given, own = item.matrix + bench.places[i] * bench.steps[0], pool.costs + i * line
        for j in range(n):
            own[j] = cost = given[columns[j] * bench.steps[1]]
            lowest, dearest = min(lowest, cost), max(dearest, cost if cost < INFINITY else dearest)
        for j in range(n, line):
            own[j] = INFINITY
    for i in range(m + 1):
        bench.starts[i] = i * line
    bench.lowest, bench.dearest = lowest, dearest
    pool.heavy, pool.stride = 2 * bench.total / m, scattering_stride(m)


cdef void build(Simplex simplex, Bench* bench, bint only_basic) noexcept nogil:
    """A tree from the arcs at hand, with its flows computed afresh."""
    cdef Py_ssize_t k, count = 0
    for k in range(simplex.tree.root):
        simplex.supplies[k] = bench.mass[k] if k < simplex.tree.rows else -bench.mass[k]
        simplex.weights[k] = bench.mass[k]
    for k in range(simplex.arcs.count):
        bench.basic[count] = k
        count += not only_basic or simplex.arcs.states[k] == BASIC
    simplex.build(bench.basic, count)


cdef void start(Simplex simplex, Bench* bench, bint hinted) noexcept nogil:
    cdef Pool* pool = &bench.pool
    cdef Py_ssize_t v, m = pool.rows
    cdef double* f = bench.prices
    cdef double* zeros = bench.spare[0]
    cdef double* before = bench.spare[1]
    cdef double error = 0
    simplex.lay_out(<int>m, <int>pool.width)
    simplex.search.pool, simplex.search.all_arcs = pool, False
    for v in range(simplex.tree.root):
        zeros[v], before[v] = 0, f[v]
    lower_to_ceilings(pool, f, f + m, zeros, bench.row_side)  # the side of b first
    lower_to_ceilings(pool, f, f + m, zeros, not bench.row_side)
    for v in range(simplex.tree.root):
        simplex.price[v] = Price(-f[v] if v < m else f[v], 0, 0)
    bench.spread = typical_margin(pool, f, f + m, bench.dearest)
    if not bench.spread:
        bench.spread = min(bench.dearest - bench.lowest or 1.0, fabs(bench.lowest) or INFINITY)
    bench.step = first_rise(bench.spread)
    if hinted:  # how unevenly the ceilings have moved the prices tells how good they were
        for v in range(1, simplex.tree.root):
            error += fabs(f[v] - before[v] - f[v - 1] + before[v - 1]) * (v != m)
        bench.step = min(bench.step, max(error / simplex.tree.root, bench.step / NEAR))
    take_tight(simplex, f, f + m, zeros)
    build(simplex, bench, False)


cdef bint is_placed(Simplex simplex, Bench* bench) noexcept nogil:
    """Whether all artificial flow is the rounding of the masses around it."""
    cdef double amounts[2]
    cdef Py_ssize_t v
    simplex.artificial_flow(amounts)
    if amounts[0] + amounts[1] == 0 or amounts[0] + amounts[1] > 4 * ROUNDING * bench.total:
        return amounts[0] + amounts[1] == 0
    simplex.parts(bench.spare[0], bench.spare[1])
    for v in range(simplex.tree.root):
        if fabs(bench.spare[0][v]) > ROUNDING * bench.spare[1][v]:
            return False
    return True


cdef bint pivot(Simplex simplex, const Item* item) noexcept nogil:
    """Until no arc is violated. False if that takes long."""
    cdef int _
    for _ in range(LAPS):
        if simplex.iterate(item.most_pivots, LAP):
            return True
        simplex.fold_potentials()
    return False


cdef bint place_flow(Simplex simplex, Bench* bench, const Item* item) noexcept nogil:
    cdef double step = bench.step
    cdef double ample = simplex.tree.root * max(bench.dearest - bench.lowest, bench.spread)
    cdef bint placed = is_placed(simplex, bench)
    while step <= GROWTH * min(ample, BIG_M * BIG_M * bench.spread):
        if not placed:
            simplex.raise_penalty(step)
        if not pivot(simplex, item):
            return False
        placed, step = is_placed(simplex, bench), step * GROWTH
        if placed:
            return True
    return False


cdef void settle_goal(Simplex simplex, Bench* bench) noexcept nogil:
    """As `RestrictedMaster.goal`."""
    cdef Bill bill = simplex.flows(bench.flows, bench.spare[0])
    cdef double scale = max(fabs(bill.cost), 1e-4 * bill.turnover) / bench.total
    cdef Py_ssize_t v
    simplex.goal = SHARE_OF_COST * min(bench.spread, scale)
    for v in range(simplex.tree.root):
        simplex.goal = max(simplex.goal, 1e-15 * fabs(simplex.price[v].c))


cdef bint prove(Simplex simplex, Bench* bench, const Item* item) noexcept nogil:
    cdef double worst
    cdef int _
    simplex.search.pool, simplex.search.all_arcs = NULL, True
    for _ in range(2 * PROOFS):
        worst = simplex.fold_potentials()
        settle_goal(simplex, bench)
        if simplex.arcs.count + simplex.tree.rows > simplex.allocated:
            return False
        if worst <= simplex.goal and not take_misplaced(
            simplex, &bench.pool, bench.spare[0], bench.spare[1]
        ):
            if simplex.moved >= 2.0**52:
                build(simplex, bench, True)
            return is_placed(simplex, bench)
        if not pivot(simplex, item):
            return False
    return False


cdef void write_plan(Simplex simplex, Bench* bench, const Item* item) noexcept nogil:
    cdef Py_ssize_t arc, place
    item.cost[0] = simplex.flows(bench.flows, bench.spare[0]).cost
    for arc in range(simplex.arcs.count if item.plan != NULL else 0):
        place = bench.places[simplex.arcs.owners[arc]] * bench.steps[0]
        item.plan[place + bench.places[simplex.arcs.heads[arc]] * bench.steps[1]] = bench.flows[arc]


cdef void write_duals(Simplex simplex, const Bench* bench, const Item* item) noexcept nogil:
    """A node with no mass gets the price of its first unit: those of b, then those of a."""
    cdef Py_ssize_t i, j, v, m = item.length[0], n = item.length[1]
    cdef Price first = simplex.price[0]
    cdef double least, price
    cdef double* u = item.duals[0]
    cdef double* w = item.duals[1]
    for v in range(simplex.tree.root):
        price = plus(plus(plus(simplex.price[v], -first.a), -first.b), -first.c).a
        i = v >= bench.pool.rows
        item.duals[i ^ bench.row_side][bench.places[v]] = price if i else -price
    for j in range(n if bench.count[1] < n else 0):
        w[j] = w[j] if item.weights[1][j] > 0 else INFINITY
    for i in range(m if bench.count[1] < n else 0):
        for j in range(n if item.weights[0][i] > 0 else 0):
            w[j] = w[j] if item.weights[1][j] > 0 else min(w[j], item.matrix[i * n + j] - u[i])
    for j in range(n):
        w[j] = w[j] if w[j] < INFINITY else 0
    for i in range(m):
        if item.weights[0][i] == 0:
            least = INFINITY
            for j in range(n):
                least = min(least, item.matrix[i * n + j] - w[j])
            u[i] = least if least < INFINITY else 0


cdef bint solve_item(Simplex simplex, Bench* bench, const Item* item) noexcept nogil:
    take_nodes(bench, item)
    if not (bench.count[0] and bench.count[1] and 1 / LARGEST < bench.total < LARGEST):
        return False
    take_lanes(bench, item)
    if not -LARGEST < bench.lowest <= bench.dearest < LARGEST:
        return False
    start(simplex, bench, item.hints[0] != NULL)
    if not (place_flow(simplex, bench, item) and prove(simplex, bench, item)):
        return False
    write_plan(simplex, bench, item)
    if item.duals[0] != NULL:
        write_duals(simplex, bench, item)
    return True


cdef object open_bench(Bench* bench, Py_ssize_t m, Py_ssize_t n):
    """For up to m and n nodes with mass. Returns what must stay alive."""
    cdef Py_ssize_t nodes = m + n + 8, arcs = ARCS_PER_NODE * nodes
    cdef Simplex simplex = Simplex(m, n, 1e-15)
    simplex.grow(arcs)
    arcs = simplex.allocated
    memory = np.empty(8 + (m + 8) * (n + 8) + 6 * nodes + 2 * arcs)
    cdef double* space = doubles(memory, memory.size)
    space += (64 - <size_t>space % 64) // 8
    bench.mass = space + (m + 8) * (n + 8)
    bench.prices, bench.spare[0] = bench.mass + nodes, bench.mass + 2 * nodes
    bench.spare[1], bench.flows = bench.mass + 3 * nodes, bench.mass + 4 * nodes
    bench.basic = <int64_t*>(bench.flows + arcs)
    bench.starts, bench.places = bench.basic + arcs, bench.basic + arcs + nodes
    bench.simplex, bench.capacity = <PyObject*>simplex, INFINITY
    bench.pool = Pool(0, 0, bench.starts, NULL, space, &bench.capacity, 0, bench.mass, 0, 1)
    return simplex, memory


cdef struct Batch:
    Item first
    const int64_t* which[5]  # for each item: its a, its b, its matrix, and its two hints
    int8_t* solved


cdef void solve_at(const Batch* batch, Py_ssize_t k, Bench* bench) noexcept nogil:
    cdef Item item = batch.first
    cdef Py_ssize_t side, size = item.length[0] * item.length[1]
    for side in range(2):
        item.weights[side] += batch.which[side][k] * item.length[side]
        if item.hints[side] != NULL:
            item.hints[side] += batch.which[3 + side][k] * item.length[side]
        if item.duals[side] != NULL:
            item.duals[side] += k * item.length[side]
    item.matrix, item.cost = item.matrix + batch.which[2][k] * size, item.cost + k
    if item.plan != NULL:
        item.plan += k * size
    batch.solved[k] = solve_item(<Simplex>bench.simplex, bench, &item)


def solve(given, which, costs, duals, plans, int64_t most_pivots, int threads):
    """Fill in the `costs`, and the `duals` and zeroed `plans` unless None. Says which are solved.

    `given` holds stacks of a, of b and of matrices, and perhaps of first prices for both sides.
    Row r of `which` has each item's place in the r-th of them. No weight may be negative, and no
    cost NaN.
    """
    cdef Batch batch
    cdef Py_ssize_t k, side, start = 0, count = len(costs)
    cdef Py_ssize_t most[2]
    cdef const int64_t* places = int64s(which, len(given) * count)
    for k in range(len(given)):
        batch.which[k] = places + k * count
    for side in range(2):
        weights = given[side]
        batch.first.length[side] = length = weights.shape[len(weights.shape) - 1]
        batch.first.weights[side] = doubles(weights, weights.size)
        most[side] = most_with_mass(batch.first.weights[side], weights.size, length)
        batch.first.hints[side] = batch.first.duals[side] = NULL
        if len(given) > 3:
            batch.first.hints[side] = doubles(given[3 + side], given[3 + side].size)
        if duals is not None:
            batch.first.duals[side] = doubles(duals[side], count * length)
    cdef Py_ssize_t size = batch.first.length[0] * batch.first.length[1]
    batch.first.matrix, batch.first.cost = doubles(given[2], given[2].size), doubles(costs, count)
    batch.first.plan = NULL if plans is None else doubles(plans, count * size)
    solved = np.empty(count, bool)
    batch.first.most_pivots, batch.solved = most_pivots, int8s(solved, count)

    cdef Py_ssize_t work = ITEM + most[0] * most[1] + (size // 64 if duals is not None else 0)
    threads = max(1, min(threads, count, count * work // LANES_PER_THREAD))
    space = np.empty(threads * sizeof(Bench) // 8)
    cdef Bench* benches = <Bench*>doubles(space, space.size)
    held = [open_bench(benches + k, most[0], most[1]) for k in range(threads)]
    cdef Py_ssize_t stop, run = 1 + LANES_PER_THREAD // work
    while start < count:
        PyErr_CheckSignals()
        stop = min(count, start + threads * max(4, LANES_PER_POLL // work))
        for k in prange(
            start, stop, nogil=True, num_threads=threads, schedule="dynamic", chunksize=run
        ):
            solve_at(&batch, k, benches + threadid())
        start = stop
    del held
    return solved


def plain_totals(a, b, matrix):
    """The totals of one problem's weights. The first is NaN if it has any number that
    `solve` may not take."""
    cdef double totals[2]
    cdef const double* values
    cdef Py_ssize_t k, side, count = matrix.size
    cdef bint sound = True
    values = doubles(matrix, count)
    for k in range(count):
        sound &= values[k] >= -LARGEST
    for side, weights in enumerate((a, b)):
        count, totals[side] = len(weights), 0
        values = doubles(weights, count)
        for k in range(count):
            sound &= values[k] >= 0
            totals[side] += values[k]
    return totals[0] if sound and totals[1] < LARGEST else NAN, totals[1]


cdef Py_ssize_t most_with_mass(
    const double* weights, Py_ssize_t size, Py_ssize_t length
) noexcept nogil:
    cdef Py_ssize_t k, count, start = 0, most = 0
    while start < size:
        count = 0
        for k in range(start, start + length):
            count += weights[k] > 0
        start, most = start + length, max(most, count)
    return most

"""A pass that gives each row the price at which its cheapest lanes carry what it wants.

A lane fills once its row's price passes its key, which is its cost less its column's price.
"""

from cython.parallel cimport prange, threadid
from libc.float cimport DBL_MAX
from libc.math cimport INFINITY
from libc.stdint cimport int32_t

from .._base.buffers cimport doubles
from .._base.cpu cimport Priced, Slice, kernels
from .reader cimport Lanes, Row, along, column_of
from .passes cimport Pass, Worker


cdef enum:
    CURVE = 5  # numbers for each row, as `Side.curves` gives them


cdef struct Goals:
    const double* curves
    const double* mass
    const double* f
    const double* g
    double window


cdef struct Aim:
    # What a row is to carry, and the range of prices over which it wants that.
    double flow, floor, ceiling


cdef struct Task:
    Priced row
    double mass
    Aim aim
    double margin  # the flow of a window's worth of lanes
    double most_lanes  # that may be listed without a closer look


cdef struct Ladder:
    # Some of a row's lanes.
    Py_ssize_t n
    double* keys
    double* capacities
    double below  # the capacity of the cheaper lanes that were left out


cdef inline Slice between(const Task* task, double low, double high, int32_t* found) noexcept nogil:
    cdef Slice part
    kernels().slice(&task.row, task.mass, low, high, found, &part)
    return part


cdef Aim aim_of(const Task* task, const double* curve) noexcept nogil:
    """Where the row's falling curve meets the rising flow of its lanes."""
    cdef Aim aim = Aim(curve[0], -INFINITY, INFINITY)
    cdef Slice at
    cdef int k
    for k in range(1, CURVE, 2):
        if curve[k] > 0:
            at = between(task, -curve[k + 1], -curve[k + 1], NULL)
            if at.below + at.within < aim.flow:
                return Aim(aim.flow, -curve[k + 1], aim.ceiling)
            aim.ceiling = -curve[k + 1]
            if at.below <= aim.flow + curve[k]:
                return Aim(max(aim.flow, at.below), aim.ceiling, aim.ceiling)
            aim.flow += curve[k]
    return aim


cdef Slice close_in(const Task* task, Slice known) noexcept nogil:
    """A range of keys over which the row's flow passes its aim, with a margin on either side.
    It is found by interpolation, and stays wide where that fails. Its count is not kept up."""
    cdef double low, high, pad, rate, flow = task.aim.flow, margin = task.margin, top = known.within
    cdef Slice part
    cdef int _
    for _ in range(8):
        if known.within <= 3 * margin or known.least == known.greatest:
            break
        rate = (known.greatest - known.least) / known.within
        pad = max(1.2 * margin, known.within / 8)
        low = known.least + rate * max(0.0, flow - pad - known.below)
        high = known.greatest - rate * max(0.0, top - flow - pad)
        if not known.least <= low <= high <= known.greatest:
            break  # the keys are too far apart for float64
        part = between(task, low, high, NULL)
        if part.below >= flow + margin:
            known.greatest, top = low, part.below
        elif part.below + part.within >= flow + margin:
            known.greatest, top = high, part.below + part.within
        if part.below + part.within <= flow - margin:
            known.least, known.below = high, part.below + part.within
        elif part.below <= flow - margin:
            known.least, known.below = low, part.below
        known.within = top - known.below
    return known


cdef double narrow(Ladder* ladder, double least, double most, double** space) noexcept nogil:
    """A price at which the flow can lie between `least` and `most`, or the nearest to that. On
    the way, `ladder` moves to `space` and loses lanes that fill outside that range."""
    cdef Ladder now = ladder[0]
    cdef double price, below, within, side
    cdef Py_ssize_t k, count
    cdef size_t turn = 0
    while True:
        turn += 1
        price = now.keys[(turn * 2654435761ULL & 0xFFFFFFFFULL) * now.n >> 32]
        below = within = now.below
        for k in range(now.n):
            below += now.capacities[k] * (now.keys[k] < price)
            within += now.capacities[k] * (now.keys[k] <= price)
        if below <= most and least <= within:
            return price
        side, count = -1 if most < below else 1, 0
        for k in range(now.n):
            space[0][count], space[1][count] = now.keys[k], now.capacities[k]
            count += side * (now.keys[k] - price) > 0
        if count == 0:
            return price
        ladder[0] = now = Ladder(count, space[0], space[1], now.below if side < 0 else within)


cdef inline double price_for(Ladder ladder, double flow, double** space) noexcept nogil:
    return narrow(&ladder, flow, flow, space)


cdef double list_near(
    Pass work, Py_ssize_t block, Py_ssize_t i, const Row* row, const Task* task, Slice part,
    Worker* worker
) noexcept nogil:
    """Find the very lane at which a row meets its aim, among those in a `part` of its keys, and
    list the lanes around it. Returns the row's price."""
    cdef Aim aim = task.aim
    cdef Py_ssize_t p, k
    cdef double key, capacity, price
    cdef double values[3]
    cdef Ladder ladder = Ladder(part.count, worker.space[0], worker.space[1], part.below)
    for p in range(part.count):
        k = worker.picks[p]
        ladder.keys[p] = row.cost[k] - task.row.g[k]
        ladder.capacities[p] = min(row.capacity[k], task.mass)
    if part.count > task.most_lanes:
        narrow(&ladder, aim.flow - task.margin, aim.flow + task.margin, worker.space + 2)
        part.least = price_for(ladder, aim.flow - task.margin, worker.space + 4)
        part.greatest = price_for(ladder, aim.flow + task.margin, worker.space + 4)
    price = aim.floor if aim.floor == aim.ceiling else price_for(ladder, aim.flow, worker.space + 4)
    price = max(aim.floor, min(price, aim.ceiling))

    cdef double left = aim.flow - ladder.below
    for p in range(ladder.n):
        left -= ladder.capacities[p] * (ladder.keys[p] < price)
    for p in range(part.count):
        k = worker.picks[p]
        key, capacity = row.cost[k] - task.row.g[k], row.capacity[k]
        if part.least <= key <= part.greatest:
            values[0], values[1], values[2] = row.cost[k], capacity, -1 if key < price else 1
            if key == price and left > 0:
                left, values[2] = left - capacity, -1 if left > capacity else 0
            work.report(block, i, column_of(row, k), values)
    return price


cdef void fit_row(
    Pass work, const Goals* goals, Py_ssize_t block, Py_ssize_t i, Worker* worker
) noexcept nogil:
    cdef Row row
    cdef Task task
    cdef double share, price = goals.f[i]
    work.lanes.read(i, &worker.reader, &row)
    task.row = Priced(row.n, row.cost, row.capacity, along(&row, goals.g, worker.space[6]), 0)
    task.mass = goals.mass[i]
    cdef Slice part = between(&task, -DBL_MAX, DBL_MAX, NULL)
    if part.count:
        task.aim = aim_of(&task, goals.curves + CURVE * i)
        task.aim.flow = min(task.aim.flow, part.within)
        task.margin, task.most_lanes = goals.window * part.within / part.count, 6 * goals.window
        if work.values:
            part = close_in(&task, part)
            part = between(&task, part.least, part.greatest, worker.picks)
            if part.count:  # rounding may lose them, among capacities of very different sizes
                price = list_near(work, block, i, &row, &task, part, worker)
        elif task.aim.floor == task.aim.ceiling:
            price = task.aim.floor
        else:
            part = close_in(&task, part)
            share = (task.aim.flow - part.below) / part.within if part.within > 0 else 0
            price = part.least + share * (part.greatest - part.least)
            price = max(task.aim.floor, min(price, task.aim.ceiling))
    work.row_output(0)[i] = price
    if part.count and not work.values:
        part = between(&task, min(price, goals.f[i]), max(price, goals.f[i]), NULL)
        work.row_output(1)[i] = part.count


def fit(Lanes lanes, int threads, curves, mass, f, *, g, double window, bint listing):
    """Price each row against the prices g. One with no lane in play keeps its price f.

    Rows: the price, to within a `window` of lanes, and how many lanes it fills, empties or leaves
    tied. With `listing`, the price is exact, and in place of the count come the lanes within the
    window and all that tie with them: cost, capacity, and -1, 0 or 1 for full, part full or empty.
    """
    cdef Pass work = Pass(lanes, threads, rows=2, values=3 if listing else 0)
    cdef Py_ssize_t block, i, m = lanes.rows
    cdef Goals goals = Goals(
        doubles(curves, CURVE * m), doubles(mass, m), doubles(f, m), doubles(g, lanes.columns),
        window,
    )
    threads = work.threads
    for block in prange(lanes.blocks, nogil=True, num_threads=threads, schedule="dynamic"):
        for i in range(lanes.bounds[block], lanes.bounds[block + 1]):
            fit_row(work, &goals, block, i, work.workers + threadid())
    return work.finish()


cdef void turn_row(
    Pass work, Py_ssize_t block, Py_ssize_t i, double old, double new, double mass,
    const double* g, Worker* worker
) noexcept nogil:
    cdef Row row
    cdef Py_ssize_t k
    cdef double flow
    cdef double* gained = work.column_output(block, 0)
    work.lanes.read(i, &worker.reader, &row)
    for k in range(row.n):
        if (row.cost[k] < new + g[k]) != (row.cost[k] < old + g[k]) and row.capacity[k] <= mass:
            flow = row.capacity[k] if new > old else -row.capacity[k]
            work.row_output(0)[i] += flow
            gained[k] += flow


def turned(Lanes lanes, int threads, old, new, mass, *, g):
    """Rows and column sums: the flow that full lanes gain as the rows' prices go from `old` to
    `new`. Each row must have a lane to each column."""
    cdef Pass work = Pass(lanes, threads, rows=1, sums=1)
    cdef Py_ssize_t block, i, m = lanes.rows
    cdef const double* before = doubles(old, m)
    cdef const double* after = doubles(new, m)
    cdef const double* masses = doubles(mass, m)
    cdef const double* across = doubles(g, lanes.columns)
    threads = work.threads
    for block in prange(lanes.blocks, nogil=True, num_threads=threads, schedule="dynamic"):
        for i in range(lanes.bounds[block], lanes.bounds[block + 1]):
            turn_row(
                work, block, i, before[i], after[i], masses[i], across, work.workers + threadid()
            )
    return work.finish()

"""A pass that gives each row the price at which its cheapest lanes carry a given flow."""

from cython.parallel cimport prange, threadid
from libc.math cimport INFINITY

from ._buffers cimport doubles
from ._lanes cimport Lanes, Row
from ._passes cimport Pass, Worker


cdef struct Goals:
    const double* flow
    const double* floor
    const double* ceiling
    const double* f0
    const double* g
    const double* g0
    double window


cdef struct Ladder:
    # Some of a row's lanes: the price at which each fills, and its room.
    Py_ssize_t n
    double* prices
    double* rooms
    double below  # the room of the cheaper lanes that were left out


cdef double narrow(Ladder* ladder, double least, double most, double** space) noexcept nogil:
    """A price at which the flow can lie between `least` and `most`, or the nearest to that. On
    the way, `ladder` moves to `space` and loses lanes that fill outside that range."""
    cdef Ladder now = ladder[0]
    cdef double price, below, within, side
    cdef Py_ssize_t k, count, turn = 0
    while True:
        turn += 1
        price, below, within = now.prices[turn * 2654435761ULL % now.n], now.below, now.below
        for k in range(now.n):
            below += now.rooms[k] * (now.prices[k] < price)
            within += now.rooms[k] * (now.prices[k] <= price)
        if below <= most and least <= within:
            return price
        side, count = -1 if most < below else 1, 0
        for k in range(now.n):
            space[0][count], space[1][count] = now.prices[k], now.rooms[k]
            count += side * (now.prices[k] - price) > 0
        if count == 0:
            return price
        ladder[0] = now = Ladder(count, space[0], space[1], now.below if side < 0 else within)


cdef inline double price_for(Ladder ladder, double flow, double** space) noexcept nogil:
    return narrow(&ladder, flow, flow, space)


cdef void fit_row(
    Pass work, const Goals* goals, Py_ssize_t block, Py_ssize_t i, Worker* worker
) noexcept nogil:
    cdef Row row
    cdef Ladder ladder = Ladder(0, worker.space[0], worker.space[1], 0)
    cdef Py_ssize_t k
    cdef double* gained = work.column_output(block, 0)
    cdef double key, room, total = 0, least = 0, most = 0, flow = goals.flow[i]
    cdef double values[3]
    work.lanes.read(i, &worker.reader, &row)
    work.row_output(0)[i] = goals.f0[i]
    for k in range(row.n):
        key, room = row.cost[k] - goals.g[k], min(row.room[k], flow)
        if key < INFINITY and room > 0:
            ladder.prices[ladder.n], ladder.rooms[ladder.n] = key, room
            ladder.n, total = ladder.n + 1, total + room
            least += room * (key < goals.floor[i])
            most += room * (key < goals.ceiling[i])
    if ladder.n == 0:
        return
    cdef double aim = max(least, min(flow, most)), margin = goals.window * total / ladder.n
    narrow(&ladder, aim - margin, aim + margin, worker.space + 2)
    cdef double low = price_for(ladder, aim - margin, worker.space + 4)
    cdef double high = price_for(ladder, aim + margin, worker.space + 4)
    cdef double price = price_for(ladder, aim, worker.space + 4)
    if flow < least:
        price = goals.floor[i]
    elif most < min(flow, total):
        price = goals.ceiling[i]
    for k in range(ladder.n):
        flow -= ladder.rooms[k] * (ladder.prices[k] < price)
    flow -= ladder.below

    work.row_output(0)[i] = price
    for k in range(row.n):
        key, room = row.cost[k] - goals.g[k], row.room[k]
        if low <= key <= high and room > 0:
            values[0], values[1], values[2] = row.cost[k], room, -1 if key < price else 1
            if key == price and flow > 0:
                flow, values[2] = flow - room, -1 if flow > room else 0
            work.report(block, i, k, values)
        if (row.cost[k] < price + goals.g0[k]) != (row.cost[k] < goals.f0[i] + goals.g0[k]):
            room = 0 if room > total else room if price > goals.f0[i] else -room
            work.row_output(1)[i] += room
            gained[k] += room


def fit(Lanes lanes, int threads, flow, floor, ceiling, f0, *, g, g0, double window):
    """Price each row, between `floor` and `ceiling`, so that it carries its `flow` against the
    prices g. Each row must have a lane to each column.

    Rows: the price, and the flow that it adds to that of the reference prices (f0, g0) when it
    replaces f0. Column sums: that flow. Lists about `window` lanes on either side of the price,
    and all that tie with them, with cost, room, and -1, 0 or 1 for full, part full or empty.
    """
    cdef Pass work = Pass(lanes, threads, rows=2, sums=1, values=3)
    cdef Py_ssize_t block, i, m = lanes.rows, n = lanes.columns
    cdef Goals goals = Goals(
        doubles(flow, m), doubles(floor, m), doubles(ceiling, m), doubles(f0, m), doubles(g, n),
        doubles(g0, n), window,
    )
    threads = work.threads
    for block in prange(lanes.blocks, nogil=True, num_threads=threads, schedule="dynamic"):
        for i in range(lanes.bounds[block], lanes.bounds[block + 1]):
            fit_row(work, &goals, block, i, work.workers + threadid())
    return work.finish()

"""Passes that hold prices against all lanes: the exact method's screen, pricing and proof."""

from cython.parallel cimport prange, threadid
from libc.math cimport INFINITY, fabs
from libc.stdint cimport int32_t, int64_t, uint64_t
from libc.string cimport memcpy

from ._buffers cimport doubles, int32s, int64s
from ._cpu cimport Priced, kernels
from ._lanes cimport Lanes, Row, along, borrow, column_of, give_back, place_of
from ._passes cimport Pass, Worker
from ._precise cimport Price, plus, reduced_cost

import numpy as np


# cost - (f + g) in plain doubles is within this share of |f| + |g| of the true reduced cost.
cdef double ROUNDING = 3e-16


cdef struct Best:
    # A min-heap of the `size` highest scores seen.
    double* scores
    double* places
    Py_ssize_t count, size


cdef inline void offer(Best* best, double score, Py_ssize_t place) noexcept nogil:
    cdef Py_ssize_t child, at = 0
    if best.count < best.size:
        at = best.count
        best.count += 1
        while at > 0 and best.scores[(at - 1) // 2] > score:
            child, at = at, (at - 1) // 2
            best.scores[child], best.places[child] = best.scores[at], best.places[at]
        best.scores[at], best.places[at] = score, <double>place
    elif score > best.scores[0]:
        while 2 * at + 1 < best.size:
            child = 2 * at + 1
            if child + 1 < best.size and best.scores[child + 1] < best.scores[child]:
                child += 1
            if best.scores[child] >= score:
                break
            best.scores[at], best.places[at] = best.scores[child], best.places[child]
            at = child
        best.scores[at], best.places[at] = score, <double>place


cdef inline double scatter(double dice, Py_ssize_t column) noexcept nogil:
    """A number in [0, 1) that looks random and depends on the lane alone."""
    cdef uint64_t x = (<uint64_t>(dice * 9e15) + <uint64_t>column) * 0x9E3779B97F4A7C15ULL
    x = (x ^ (x >> 31)) * 0xBF58476D1CE4E5B9ULL
    return <double><int64_t>(x >> 11) / 9007199254740992.0


cdef struct Pricing:
    const Price* f
    const Price* g
    const double* g_rounded
    const double* g_margin
    const double* f0
    const double* g0
    const double* mass
    const double* dice
    const int64_t* starts
    const int32_t* listed
    double goal
    Py_ssize_t keep
    bint limited


cdef inline bint is_full(
    const Pricing* job, Py_ssize_t i, const Row* row, Py_ssize_t k
) noexcept nogil:
    return (
        job.limited
        and row.cost[k] < job.f0[i] + job.g0[column_of(row, k)]
        and row.room[k] <= job.mass[i]
    )


cdef void report_worst(
    Pass work, const Pricing* job, Py_ssize_t block, Py_ssize_t i, const Row* row,
    Py_ssize_t suspects, Worker* worker
) noexcept nogil:
    """Price the suspect lanes precisely, and list the worst.

    Each violation is scaled by a random factor first. Poor prices make every row's worst lanes
    lead to the same few columns, and this spreads the choice.
    """
    cdef Best best = Best(worker.space[4], worker.space[5], 0, min(job.keep, row.n))
    cdef double* chosen = worker.space[6]
    cdef Py_ssize_t p, k, j, count = 0
    cdef double values[3]
    cdef double wrong
    for p in range(suspects):
        k = worker.picks[p]
        j = column_of(row, k)
        wrong = reduced_cost(row.cost[k], job.f[i], job.g[j], job.goal)
        if not is_full(job, i, row, k):
            wrong = -wrong
        if wrong > job.goal:
            worker.picks[count], chosen[count] = <int32_t>k, 0
            offer(&best, wrong * (1 + scatter(job.dice[i], j)), count)
            count += 1
    for p in range(best.count):
        chosen[<Py_ssize_t>best.places[p]] = 1
    for p in range(count):
        if chosen[p]:
            k = worker.picks[p]
            values[0], values[1], values[2] = row.cost[k], row.room[k], is_full(job, i, row, k)
            work.report(block, i, column_of(row, k), values)


cdef void price_block(
    Pass work, const Pricing* job, Py_ssize_t block, Worker* worker
) noexcept nogil:
    cdef Py_ssize_t i, j, k, p, suspects
    cdef Row row
    cdef Priced priced
    cdef double out[2]
    cdef double margin
    cdef double* g = worker.space[0]
    cdef double* g0 = worker.space[1]
    cdef double* sums
    cdef const double* margins
    cdef bint dense = work.lanes.indptr == NULL
    if dense:
        memcpy(g, job.g_rounded, work.lanes.columns * sizeof(double))
        memcpy(g0, job.g0, work.lanes.columns * sizeof(double))
    for i in range(work.lanes.bounds[block], work.lanes.bounds[block + 1]):
        if job.mass[i] == 0:
            continue
        work.lanes.read(i, &worker.reader, &row)
        along(&row, job.g_rounded, g)
        along(&row, job.g0, g0)
        # A listed lane is the simplex's business: a price of -inf hides it from the kernel.
        k = 0
        for p in range(job.starts[i], job.starts[i + 1]):
            k = place_of(&row, job.listed[p], k)
            g[k] = g0[k] = -INFINITY
        priced = Priced(row.n, row.cost, row.room, g, job.f[i].a)
        margin = ROUNDING * fabs(priced.f) - job.goal
        margins = along(&row, job.g_margin, worker.space[2])
        if job.limited:
            sums = borrow(&row, work.column_output(block, 0), worker.space[3])
            suspects = kernels().misplaced(
                &priced, margin, margins, job.f0[i], g0, job.mass[i], sums, worker.picks, out
            )
            give_back(&row, work.column_output(block, 0), sums)
            work.row_output(0)[i], work.row_output(1)[i] = out[0], out[1]
        else:
            suspects = kernels().cheap(&priced, margin, margins, worker.picks)
        if dense:
            for p in range(job.starts[i], job.starts[i + 1]):
                j = job.listed[p]
                g[j], g0[j] = job.g_rounded[j], job.g0[j]
        if suspects and job.keep:
            report_worst(work, job, block, i, &row, suspects, worker)


def price(
    Lanes lanes, int threads, f, f0, mass, dice, listed, *, g, g0, column_mass, double goal,
    Py_ssize_t keep, bint limited,
):
    """Find the unlisted lanes that the prices (f, g), in three parts each, would move.

    An unlisted lane is full if `limited`, its reduced cost at (f0, g0) is negative and its room
    is within the row's mass; otherwise it is empty. Lists up to `keep` lanes a row that are on
    the wrong side by more than `goal`, with cost, room and whether they are full. Rows: flow and
    cost of the full lanes. Column sums: their flow.
    """
    cdef Pass work = Pass(lanes, threads, rows=2, sums=1, values=3)
    cdef Py_ssize_t block, m = lanes.rows, n = lanes.columns
    rounded, margins = np.where(column_mass > 0, g[:, 0], -INFINITY), ROUNDING * np.abs(g[:, 0])
    cdef Pricing job = Pricing(
        <Price*>doubles(f, 3 * m), <Price*>doubles(g, 3 * n), doubles(rounded, n),
        doubles(margins, n), doubles(f0, m), doubles(g0, n), doubles(mass, m), doubles(dice, m),
        int64s(listed.indptr, m + 1), int32s(listed.columns, listed.size), goal, keep, limited,
    )
    threads = work.threads
    for block in prange(lanes.blocks, nogil=True, num_threads=threads, schedule="dynamic"):
        price_block(work, &job, block, work.workers + threadid())
    return work.finish()


cdef void least_block(
    Pass work, const double* f, const double* g, Py_ssize_t block, Worker* worker
) noexcept nogil:
    cdef Py_ssize_t i
    cdef Row row
    cdef Priced priced
    cdef double* least
    for i in range(work.lanes.bounds[block], work.lanes.bounds[block + 1]):
        work.lanes.read(i, &worker.reader, &row)
        priced = Priced(row.n, row.cost, row.room, along(&row, g, worker.space[0]), f[i])
        least = borrow(&row, work.column_output(block, 0), worker.space[1])
        work.row_output(0)[i] = kernels().least(&priced, least)
        give_back(&row, work.column_output(block, 0), least)


def ceilings(Lanes lanes, int threads, f, *, g):
    """The highest price of each node that leaves none of its reduced costs negative.

    Rows: the least cost - g. Column minima: the least cost - f.
    """
    cdef Pass work = Pass(lanes, threads, rows=1, minima=1)
    cdef const double* down = doubles(f, lanes.rows)
    cdef const double* across = doubles(g, lanes.columns)
    cdef Py_ssize_t block
    threads = work.threads
    for block in prange(lanes.blocks, nogil=True, num_threads=threads, schedule="dynamic"):
        least_block(work, down, across, block, work.workers + threadid())
    return work.finish()


def add_precisely(prices, *terms):
    """Three-part prices plus some vectors, in three parts."""
    cdef Py_ssize_t i, count = len(prices)
    result = prices.copy()
    cdef Price* total = <Price*>doubles(result, 3 * count)
    cdef const double* term
    for vector in terms:
        vector = np.ascontiguousarray(np.broadcast_to(vector, count), np.float64)
        term = doubles(vector, count)
        with nogil:
            for i in range(count):
                if term[i] != 0:
                    total[i] = plus(total[i], term[i])
    return result

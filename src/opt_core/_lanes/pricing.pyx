"""Passes that hold prices against all lanes: the exact method's band, pricing and proof."""

from cython.parallel cimport prange, threadid
from libc.math cimport INFINITY, exp, fabs
from libc.stdint cimport int32_t, int64_t, uint64_t
from libc.string cimport memcpy

from .._base.buffers cimport doubles, int32s, int64s
from .._base.cpu cimport Priced, kernels
from .boxes.sieve cimport Fill, Sieve, Window, both, sieve_for, window_at
from .reader cimport Lanes, Row, along, borrow, column_of, give_back, place_of
from .passes cimport Pass, Worker
from .._base.precise cimport Price, reduced_cost

import numpy as np


# cost - (f + g) in plain doubles is within this share of |f| + |g| of the true reduced cost.
cdef double ROUNDING = 3e-16


cdef inline double scatter(double uniform, Py_ssize_t column) noexcept nogil:
    """A number in [0, 1) that looks random and depends on the lane alone."""
    cdef uint64_t x = (<uint64_t>(uniform * 9e15) + <uint64_t>column) * 0x9E3779B97F4A7C15ULL
    x = (x ^ (x >> 31)) * 0xBF58476D1CE4E5B9ULL
    return <double><int64_t>(x >> 11) / 9007199254740992.0


cdef struct Pricing:
    const Price* f
    const Price* g
    const double* g_rounded
    const double* f0
    const double* g0
    const double* mass
    const double* uniform
    const int64_t* starts
    const int32_t* listed
    double goal, offset
    Py_ssize_t keep
    bint limited


cdef inline bint is_full(
    const Pricing* job, Py_ssize_t i, const Row* row, Py_ssize_t k
) noexcept nogil:
    """The proof needs the `misplaced` kernel and `_plan.Rule.VERTEX` to agree with this."""
    return (
        job.limited
        and row.cost[k] < job.f0[i] + job.g0[column_of(row, k)]
        and row.capacity[k] <= job.mass[i]
    )


cdef void report_worst(
    Pass work, const Pricing* job, Py_ssize_t block, Py_ssize_t i, const Row* row,
    Py_ssize_t suspects, Worker* worker
) noexcept nogil:
    """Price the suspect lanes precisely, deal them into `keep` hands, and list the worst of each.

    Each violation is scaled by a random factor first. Poor prices make every row's worst lanes
    lead to the same few columns, and this spreads the choice.
    """
    cdef double* scores = worker.space[4]
    cdef double* best = worker.space[5]
    cdef Py_ssize_t p, k, j, hand = 0, count = 0, hands = min(job.keep, suspects)
    cdef double values[3]
    cdef double wrong
    cdef Py_ssize_t known = job.starts[i], end = job.starts[i + 1]
    for p in range(hands):
        best[p] = -INFINITY
    for p in range(suspects):
        k = worker.picks[p]
        j = column_of(row, k)
        while known < end and job.listed[known] < j:
            known += 1
        if known < end and job.listed[known] == j:
            continue
        wrong = reduced_cost(row.cost[k], job.f[i], job.g[j], job.goal)
        if not is_full(job, i, row, k):
            wrong = -wrong
        if wrong > job.goal:
            worker.picks[count] = <int32_t>k
            scores[count] = wrong * (1 + scatter(job.uniform[i], j))
            best[hand] = max(best[hand], scores[count])
            hand = hand + 1 if hand + 1 < hands else 0
            count += 1
    hand = 0
    for p in range(count):
        if scores[p] == best[hand]:
            k, best[hand] = worker.picks[p], INFINITY
            values[0], values[1], values[2] = row.cost[k], row.capacity[k], is_full(job, i, row, k)
            work.report(block, i, column_of(row, k), values)
        hand = hand + 1 if hand + 1 < hands else 0


cdef Py_ssize_t check_limited(
    Pass work, const Pricing* job, Py_ssize_t block, Py_ssize_t i, const Row* row, double* g,
    Worker* worker
) noexcept nogil:
    """Add up a row's full lanes, and count its suspects. `g` and the next space hold the prices
    along the row. A listed lane is the simplex's business: -inf hides it from the kernel."""
    cdef double* g0 = worker.space[1]
    cdef Py_ssize_t p, j, k = 0, suspects
    cdef double out[2]
    along(row, job.g0, g0)
    for p in range(job.starts[i], job.starts[i + 1]):
        k = place_of(row, job.listed[p], k)
        g[k] = g0[k] = -INFINITY
    cdef Priced priced = Priced(row.n, row.cost, row.capacity, g, job.f[i].a)
    cdef double* sums = borrow(row, work.column_output(block, 0), worker.space[2])
    suspects = kernels().misplaced(
        &priced, ROUNDING * fabs(priced.f) - job.goal, ROUNDING, job.f0[i], g0, job.mass[i], sums,
        worker.picks, out,
    )
    give_back(row, work.column_output(block, 0), sums)
    work.row_output(0)[i], work.row_output(1)[i] = out[0], out[1]
    if row.columns == NULL:
        for p in range(job.starts[i], job.starts[i + 1]):
            j = job.listed[p]
            g[j], g0[j] = job.g_rounded[j], job.g0[j]
    return suspects


cdef Window window_of(const Pricing* job, Py_ssize_t i) noexcept nogil:
    """A lane may be skipped if both sets of prices leave it empty, or both fill it."""
    cdef Window window = window_at(job.f[i].a - job.offset + job.f[i].b, job.goal, -job.goal)
    if job.limited:
        window = both(window, window_at(job.f0[i], 0, 0))
        window.most, window.listed = job.mass[i], job.listed + job.starts[i]
        window.listed_end = job.listed + job.starts[i + 1]
    return window


cdef void price_block(
    Pass work, Sieve sieve, const Pricing* job, Py_ssize_t block, Worker* worker
) noexcept nogil:
    cdef Py_ssize_t i, suspects
    cdef Row row
    cdef Priced priced
    cdef Fill fill
    cdef double out[2]
    cdef double* g = worker.space[0]
    if work.lanes.indptr == NULL and sieve is None:
        memcpy(g, job.g_rounded, work.lanes.columns * sizeof(double))
        memcpy(worker.space[1], job.g0, work.lanes.columns * sizeof(double))
    for i in range(work.lanes.bounds[block], work.lanes.bounds[block + 1]):
        if job.mass[i] == 0:
            continue
        if sieve is None:
            work.lanes.read(i, &worker.reader, &row)
        else:
            sieve.read(i, window_of(job, i), worker, &row)
        along(&row, job.g_rounded, g)
        if job.limited:
            suspects = check_limited(work, job, block, i, &row, g, worker)
        else:  # at a reference price of -inf, no lane is full
            priced = Priced(row.n, row.cost, row.capacity, g, job.f[i].a)
            suspects = kernels().misplaced(
                &priced, ROUNDING * fabs(priced.f) - job.goal, ROUNDING, -INFINITY, g, 0, NULL,
                worker.picks, out,
            )
        if suspects and job.keep:
            report_worst(work, job, block, i, &row, suspects, worker)
        if job.limited and sieve is not None:
            sieve.take(i, worker, 1)
            fill = sieve.fill(i, worker, True)
            work.row_output(0)[i] += fill.flow
            work.row_output(1)[i] += fill.cost
    if job.limited and sieve is not None:
        sieve.pour(worker, work.column_output(block, 0))


def price(
    Lanes lanes, int threads, f, f0, mass, uniform, listed, *, g, g0, column_mass, double goal,
    Py_ssize_t keep, bint limited, mesh=None, double offset=0,
):
    """Find the unlisted lanes that the prices (f, g), in three parts each, would move.

    An unlisted lane is full if `limited`, its reduced cost at (f0, g0) is negative and its capacity
    is within the row's mass; otherwise it is empty. Lists up to `keep` lanes a row that are on
    the wrong side by more than `goal`, with cost, capacity and whether they are full. Rows: flow
    and cost of the full lanes. Column sums, if `limited`: their flow. A `mesh` holds the
    prices g + `offset`, and if `limited` then g0.
    """
    cdef Pass work = Pass(lanes, threads, rows=2, sums=limited, values=3)
    cdef Sieve sieve = sieve_for(work, mesh)
    cdef Py_ssize_t block, m = lanes.rows, n = lanes.columns
    rounded = np.where(column_mass > 0, g[:, 0], -INFINITY)
    cdef Pricing job = Pricing(
        <Price*>doubles(f, 3 * m), <Price*>doubles(g, 3 * n), doubles(rounded, n),
        doubles(f0, m), doubles(g0, n), doubles(mass, m), doubles(uniform, m),
        int64s(listed.indptr, m + 1), int32s(listed.columns, listed.size), goal, offset, keep,
        limited,
    )
    threads = work.threads
    for block in prange(lanes.blocks, nogil=True, num_threads=threads, schedule="dynamic"):
        price_block(work, sieve, &job, block, work.workers + threadid())
    return work.finish()


cdef struct Doubt:
    const double* f
    const double* g
    const double* row_least
    const double* column_least
    const double* capacities
    const double* sizes
    double epsilon, blur


cdef inline double response(double size, double margin, double epsilon) noexcept nogil:
    cdef double t = exp(-min(fabs(margin) / epsilon, 300.0))
    return size * t / ((1 + t) * (1 + t))


cdef void undecided_block(
    Pass work, const Doubt* job, Py_ssize_t block, Worker* worker
) noexcept nogil:
    cdef Py_ssize_t i, j, k, lane
    cdef Row row
    cdef double values[4]
    cdef double margin, least
    for i in range(work.lanes.bounds[block], work.lanes.bounds[block + 1]):
        work.lanes.read(i, &worker.reader, &row)
        for k in range(row.n):
            j, lane = row.columns[k], work.lanes.indptr[i] + k
            margin = row.cost[k] - job.f[i] - job.g[j]
            least = min(job.row_least[i], job.column_least[j])
            if response(job.sizes[lane], margin, job.blur) > least:
                values[0], values[1], values[2] = row.cost[k], job.capacities[lane], margin < 0
                values[3] = response(job.sizes[lane], margin, job.epsilon)
                work.report(block, i, j, values)


def undecided(
    Lanes lanes, int threads, f, row_least, given, *, g, column_least, double epsilon, double blur
):
    """Those listed lanes whose response at an epsilon of `blur` exceeds the `least` of one end.

    A lane's response is the slope of size * sigmoid(reduced cost / epsilon); `given` holds each
    lane's capacity and size. Lists cost, capacity, whether the reduced cost is negative, and
    response.
    """
    cdef Pass work = Pass(lanes, threads, values=4)
    cdef Py_ssize_t block, m = lanes.rows, n = lanes.columns
    cdef Doubt job = Doubt(
        doubles(f, m), doubles(g, n), doubles(row_least, m), doubles(column_least, n),
        doubles(given.values[0], lanes.size), doubles(given.values[1], lanes.size), epsilon, blur,
    )
    threads = work.threads
    for block in prange(lanes.blocks, nogil=True, num_threads=threads, schedule="dynamic"):
        undecided_block(work, &job, block, work.workers + threadid())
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
        priced = Priced(row.n, row.cost, row.capacity, along(&row, g, worker.space[0]), f[i])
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

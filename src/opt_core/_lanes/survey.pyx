"""Passes that measure lanes and need no prices."""

from cython.parallel cimport prange, threadid
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t

from .._base.buffers cimport doubles, int32s, int64s
from .._base.cpu cimport kernels
from .boxes.sieve cimport Sieve, sieve_for, window_at
from .reader cimport Lanes, Row, along, borrow, column_of, give_back
from .passes cimport Pass, Worker


cdef void survey_block(Pass work, Py_ssize_t block, Worker* worker) noexcept nogil:
    cdef Py_ssize_t i, k
    cdef Row row
    cdef double out[4]
    cdef double low, forced, cost
    cdef bint bad
    cdef double* column_capacity = work.column_output(block, 0)
    cdef double* column_low = work.column_output(block, 1)
    cdef double* capacity
    for i in range(work.lanes.bounds[block], work.lanes.bounds[block + 1]):
        work.lanes.read(i, &worker.reader, &row)
        capacity = borrow(&row, column_capacity, worker.space[0])
        bad = kernels().survey(row.n, row.cost, row.capacity, capacity, out)
        give_back(&row, column_capacity, capacity)
        for k in range(4):
            work.row_output(k)[i] = out[k]
        if row.low != NULL:
            forced = cost = 0
            for k in range(row.n):
                low = row.low[k]
                if low != 0:
                    bad |= not 0 < low < INFINITY or row.cost[k] == INFINITY
                    forced += low
                    cost += low * row.cost[k]
                    column_low[column_of(&row, k)] += low
            work.row_output(4)[i], work.row_output(5)[i] = forced, cost
        work.row_output(6)[i] = bad


def survey(Lanes lanes, int threads):
    """Totals and extremes of the lanes.

    Rows: capacity, least cost, greatest cost, least capacity, summed minimums, their cost, and
    whether a number is invalid. Column sums: capacity, minimums.
    """
    cdef Pass work = Pass(lanes, threads, rows=7, sums=2)
    cdef Py_ssize_t block
    threads = work.threads
    for block in prange(lanes.blocks, nogil=True, num_threads=threads, schedule="dynamic"):
        survey_block(work, block, work.workers + threadid())
    return work.finish()


cdef struct Reach:
    const double* row_limit
    const double* column_limit
    const double* ceiling


cdef void reach_block(
    Pass work, Sieve sieve, const Reach* job, Py_ssize_t block, Worker* worker
) noexcept nogil:
    cdef Py_ssize_t i, k, j
    cdef Row row
    cdef double capacity, total
    cdef double* column_total = work.column_output(block, 0)
    for i in range(work.lanes.bounds[block], work.lanes.bounds[block + 1]):
        if job.row_limit[i] == 0:
            continue
        if sieve is None:
            work.lanes.read(i, &worker.reader, &row)
        else:
            sieve.read(i, window_at(job.ceiling[i], 0, 0), worker, &row)
        total = 0
        for k in range(row.n):
            if row.cost[k] < job.ceiling[i]:
                j = column_of(&row, k)
                capacity = min(row.capacity[k], job.row_limit[i], job.column_limit[j])
                total += capacity
                column_total[j] += capacity
        work.row_output(0)[i] = total


def reach(Lanes lanes, int threads, row_limit, ceiling, *, column_limit, mesh=None):
    """Row and column sums of min(capacity, row_limit, column_limit) over lanes below a row's
    ceiling on cost. A limit of 0 leaves a node out. A `mesh` is for prices of 0."""
    cdef Pass work = Pass(lanes, threads, rows=1, sums=1)
    cdef Sieve sieve = sieve_for(work, mesh)
    cdef Reach job = Reach(
        doubles(row_limit, lanes.rows),
        doubles(column_limit, lanes.columns),
        doubles(ceiling, lanes.rows),
    )
    cdef Py_ssize_t block
    threads = work.threads
    for block in prange(lanes.blocks, nogil=True, num_threads=threads, schedule="dynamic"):
        reach_block(work, sieve, &job, block, work.workers + threadid())
    return work.finish()


cdef void fits_block(
    Pass work, const double* down, const double* across, Py_ssize_t block, Worker* worker
) noexcept nogil:
    cdef Py_ssize_t i, k
    cdef Row row
    cdef const double* shares
    cdef double share
    cdef Py_ssize_t misfits
    for i in range(work.lanes.bounds[block], work.lanes.bounds[block + 1]):
        work.lanes.read(i, &worker.reader, &row)
        share, shares = down[i], along(&row, across, worker.space[0])
        misfits = work.lanes.columns - row.n
        for k in range(row.n):
            misfits += share * shares[k] > (row.capacity[k] if row.cost[k] < INFINITY else 0)
        work.row_output(0)[i] = misfits


def misfits(Lanes lanes, int threads, down, *, across):
    """For each row, how many lanes are missing, or too narrow for the plan down_i * across_j."""
    cdef Pass work = Pass(lanes, threads, rows=1)
    cdef const double* a = doubles(down, lanes.rows)
    cdef const double* b = doubles(across, lanes.columns)
    cdef Py_ssize_t block
    threads = work.threads
    for block in prange(lanes.blocks, nogil=True, num_threads=threads, schedule="dynamic"):
        fits_block(work, a, b, block, work.workers + threadid())
    return work.finish()


cdef void listing_block(
    Pass work, const int64_t* starts, const int32_t* wanted, const double* tags,
    Py_ssize_t block, Worker* worker
) noexcept nogil:
    cdef Py_ssize_t i, k, p
    cdef Row row
    cdef double values[3]
    for i in range(work.lanes.bounds[block], work.lanes.bounds[block + 1]):
        work.lanes.read(i, &worker.reader, &row)
        k = 0
        for p in range(starts[i], starts[i + 1]):
            if row.columns == NULL:
                k = wanted[p]
            else:
                while k < row.n and row.columns[k] < wanted[p]:
                    k += 1
                if k == row.n or row.columns[k] != wanted[p]:
                    continue
            if row.cost[k] < INFINITY and row.capacity[k] > 0:
                values[0], values[1], values[2] = row.cost[k], row.capacity[k], tags[p]
                work.report(block, i, column_of(&row, k), values)


def listing(Lanes lanes, int threads, wanted):
    """Those of the `wanted` lanes that are open, with cost, capacity and their own first value."""
    cdef Pass work = Pass(lanes, threads, values=3)
    cdef const int64_t* starts = int64s(wanted.indptr, lanes.rows + 1)
    cdef const int32_t* columns = int32s(wanted.columns, wanted.size)
    cdef const double* tags = doubles(wanted.values[0], wanted.size)
    cdef Py_ssize_t block
    threads = work.threads
    for block in prange(lanes.blocks, nogil=True, num_threads=threads, schedule="dynamic"):
        listing_block(work, starts, columns, tags, block, work.workers + threadid())
    return work.finish()


cdef void open_block(Pass work, Py_ssize_t block, Worker* worker) noexcept nogil:
    cdef Py_ssize_t i, p
    cdef Row row
    for i in range(work.lanes.bounds[block], work.lanes.bounds[block + 1]):
        work.lanes.read(i, &worker.reader, &row)
        for p in range(kernels().not_closed(row.n, row.cost, worker.picks)):
            work.report(block, i, column_of(&row, worker.picks[p]), row.cost + worker.picks[p])


def not_closed(Lanes lanes, int threads):
    """Lists the lanes whose cost is anything but inf, be it valid or not, with that cost."""
    cdef Pass work = Pass(lanes, threads, values=1)
    cdef Py_ssize_t block
    threads = work.threads
    for block in prange(lanes.blocks, nogil=True, num_threads=threads, schedule="dynamic"):
        open_block(work, block, work.workers + threadid())
    return work.finish()

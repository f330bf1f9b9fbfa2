"""A pass that lists the cheapest few lanes of each row."""

from cython.parallel cimport prange, threadid
from libc.math cimport INFINITY

from .._base.buffers cimport doubles
from .._base.cpu cimport FAN, Priced, kernels
from .boxes.sieve cimport Sieve, sieve_for
from .passes cimport Pass, Worker
from .reader cimport Lanes, Row, along, column_of

import numpy as np


cdef enum:
    FIRST_RUN = 16  # lanes that are read before the bar first falls; each later run is longer


cdef struct Wanted:
    const double* g
    const double* mass
    const double* offset
    const double* zeros
    Py_ssize_t keep
    double bar, depth


cdef struct Candidate:
    double key, cost, capacity
    Py_ssize_t column


cdef struct Best:
    # The lanes with the least keys so far, in order. All others have a key of `bar` or more.
    Py_ssize_t count
    Candidate* lanes
    double bar


cdef inline void offer(
    const Wanted* job, Best* best, const Row* row, Py_ssize_t place, double key, Py_ssize_t column
) noexcept nogil:
    if not (key < best.bar and row.capacity[place] > 0):
        return
    cdef Py_ssize_t k = best.count - (best.count == job.keep)
    best.count = k + 1
    while k and best.lanes[k - 1].key > key:
        best.lanes[k], k = best.lanes[k - 1], k - 1
    best.lanes[k] = Candidate(key, row.cost[place], row.capacity[place], column)
    if best.count == job.keep:
        best.bar = best.lanes[job.keep - 1].key
    best.bar = min(best.bar, best.lanes[0].key + job.depth)


cdef void search(
    const Wanted* job, const Row* row, const double* g, Py_ssize_t start, Best* best, Worker* worker
) noexcept nogil:
    """Go once round the row from `start`, so that the first of tied lanes differ between rows."""
    cdef Py_ssize_t p, k, run = FIRST_RUN, left = row.n
    cdef Priced part
    cdef double lowest
    while left:
        part = Priced(min(run, left, row.n - start), row.cost + start, NULL, g + start, 0)
        for p in range(kernels().cheap(&part, best.bar, job.zeros, worker.picks, &lowest)):
            k = start + worker.picks[p]
            offer(job, best, row, k, row.cost[k] - g[k], column_of(row, k))
        start = start + part.n if start + part.n < row.n else 0
        run, left = 3 * run, left - part.n


cdef void descend(
    Sieve sieve, const Wanted* job, Py_ssize_t i, Py_ssize_t group, Best* best, Worker* worker
) noexcept nogil:
    """Branch and bound: visit a group's boxes, the most promising first."""
    cdef double low[8]
    cdef Py_ssize_t k, p, box, start
    cdef Row row
    cdef Priced part
    cdef double lowest
    sieve.bound(i, group, 0, low, NULL)
    for k in range(FAN):
        low[k] = low[k] if low[k] == low[k] else -INFINITY
    while True:
        box = 0
        for k in range(1, FAN):
            box = k if low[k] < low[box] else box
        if low[box] >= best.bar:
            return
        low[box], box = INFINITY, group * FAN + box
        if sieve.boxes[box].group:
            descend(sieve, job, i, sieve.boxes[box].group, best, worker)
            continue
        sieve.read_box(i, box, worker, &row)
        start = sieve.boxes[box].start
        part = Priced(row.n, row.cost, NULL, job.g + start, 0)
        if job.keep == 1:  # most often the leaf's best lane is all that matters
            k = kernels().best(row.n, row.cost, part.g, job.zeros, &lowest)
            offer(job, best, &row, k, lowest, start + k)
        for p in range(kernels().cheap(&part, best.bar, job.zeros, worker.picks, &lowest)):
            k = worker.picks[p]
            offer(job, best, &row, k, row.cost[k] - job.g[start + k], start + k)


cdef void report(Pass work, Py_ssize_t block, Py_ssize_t i, Best best) noexcept nogil:
    cdef Py_ssize_t p, k
    cdef Candidate lane
    cdef double values[3]
    cdef double least = work.row_output(0)[i]
    for p in range(1, best.count):
        lane, k = best.lanes[p], p
        while k and best.lanes[k - 1].column > lane.column:
            best.lanes[k], k = best.lanes[k - 1], k - 1
        best.lanes[k] = lane
    for p in range(best.count):
        lane = best.lanes[p]
        values[0], values[1], values[2] = lane.cost, lane.capacity, lane.key - least
        work.report(block, i, lane.column, values)


cdef void list_block(
    Pass work, Sieve sieve, const Wanted* job, Py_ssize_t block, Worker* worker
) noexcept nogil:
    cdef Py_ssize_t i
    cdef Row row
    cdef Best best
    cdef const double* g
    for i in range(work.lanes.bounds[block], work.lanes.bounds[block + 1]):
        best = Best(0, <Candidate*>worker.space[1], job.bar)  # which three more spaces follow
        if job.mass[i] > 0 and sieve is not None:
            descend(sieve, job, i, 0, &best, worker)
        elif job.mass[i] > 0:
            work.lanes.read(i, &worker.reader, &row)
            g = along(&row, job.g, worker.space[0])
            search(job, &row, g, min(<Py_ssize_t>(job.offset[i] * row.n), row.n - 1), &best, worker)
        while best.count > 1 and best.lanes[best.count - 1].key > best.bar:
            best.count -= 1
        work.row_output(0)[i] = best.lanes[0].key if best.count else best.bar
        work.row_output(1)[i] = best.bar
        if work.values:
            report(work, block, i, best)


def cheapest(
    Lanes lanes, int threads, mass, offset, *, g, Py_ssize_t keep, double bar, double depth,
    bint listing=True, mesh=None,
):
    """For each row with some mass, the open lanes with the least key, which is cost - g.

    They are at most `keep`, with keys below `bar` and within `depth` of the least. Ties go to the
    first after a share `offset` of the row, unless there is a `mesh`. Rows: the least key, and
    one that no lane left out is below. With `listing`, lists cost, capacity, and the key less the
    least.
    """
    cdef Pass work = Pass(lanes, threads, rows=2, values=3 if listing else 0)
    cdef Sieve sieve = sieve_for(work, mesh)
    zeros = np.zeros(lanes.widest)
    cdef Py_ssize_t block, m = lanes.rows
    cdef Wanted job = Wanted(
        doubles(g, lanes.columns), doubles(mass, m), doubles(offset, m),
        doubles(zeros, lanes.widest), keep, bar, depth,
    )
    threads = work.threads
    for block in prange(lanes.blocks, nogil=True, num_threads=threads, schedule="dynamic"):
        list_block(work, sieve, &job, block, work.workers + threadid())
    return work.finish()

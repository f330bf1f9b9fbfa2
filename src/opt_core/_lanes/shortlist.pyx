"""A pass that lists the cheapest few lanes of each row."""

from cython.parallel cimport prange, threadid
from libc.stdint cimport int32_t
from libc.string cimport memset

from .._base.buffers cimport doubles
from .._base.cpu cimport Priced, kernels
from .passes cimport Pass, Worker
from .reader cimport Lanes, Row, along, column_of


cdef enum:
    FIRST_RUN = 16  # lanes that are read before the bar first falls; each later run is longer


cdef struct Wanted:
    const double* g
    const double* mass
    const double* offset
    Py_ssize_t keep
    double bar, depth


cdef struct Best:
    # The lanes with the least keys so far, in order. All others have a key of `bar` or more.
    Py_ssize_t count
    double* keys
    int32_t* places
    double bar


cdef inline void offer(Best* best, Py_ssize_t keep, double key, Py_ssize_t place) noexcept nogil:
    cdef Py_ssize_t k = best.count - (best.count == keep)
    best.count = k + 1
    while k and best.keys[k - 1] > key:
        best.keys[k], best.places[k], k = best.keys[k - 1], best.places[k - 1], k - 1
    best.keys[k], best.places[k] = key, <int32_t>place
    if best.count == keep:
        best.bar = best.keys[keep - 1]


cdef void search(
    const Wanted* job, const Row* row, const double* g, Py_ssize_t start, Best* best, Worker* worker
) noexcept nogil:
    """Go once round the row from `start`, so that the first of tied lanes differ between rows."""
    cdef Py_ssize_t p, k, run = FIRST_RUN, left = row.n
    cdef Priced part
    cdef double lowest, key
    while left:
        part = Priced(min(run, left, row.n - start), row.cost + start, NULL, g + start, 0)
        for p in range(kernels().cheap(&part, best.bar, worker.space[1], worker.picks, &lowest)):
            k = start + worker.picks[p]
            key = row.cost[k] - g[k]
            if key < best.bar and row.capacity[k] > 0:
                offer(best, job.keep, key, k)
                best.bar = min(best.bar, best.keys[0] + job.depth)
        start = start + part.n if start + part.n < row.n else 0
        run, left = 3 * run, left - part.n
    while best.count > 1 and best.keys[best.count - 1] > best.bar:
        best.count -= 1


cdef void list_block(Pass work, const Wanted* job, Py_ssize_t block, Worker* worker) noexcept nogil:
    cdef Py_ssize_t i, p, k
    cdef int32_t place
    cdef Row row
    cdef Best best
    cdef const double* g
    cdef double values[3]
    memset(worker.space[1], 0, work.lanes.widest * sizeof(double))
    for i in range(work.lanes.bounds[block], work.lanes.bounds[block + 1]):
        best = Best(0, worker.space[2], <int32_t*>worker.space[3], job.bar)
        if job.mass[i] > 0:
            work.lanes.read(i, &worker.reader, &row)
            g = along(&row, job.g, worker.space[0])
            search(job, &row, g, min(<Py_ssize_t>(job.offset[i] * row.n), row.n - 1), &best, worker)
        work.row_output(0)[i] = best.keys[0] if best.count else best.bar
        work.row_output(1)[i] = best.bar
        for p in range(1, best.count):
            place, k = best.places[p], p
            while k and best.places[k - 1] > place:
                best.places[k], k = best.places[k - 1], k - 1
            best.places[k] = place
        for p in range(best.count):
            k = best.places[p]
            values[0], values[1] = row.cost[k], row.capacity[k]
            values[2] = row.cost[k] - g[k] - best.keys[0]
            work.report(block, i, column_of(&row, k), values)


def cheapest(
    Lanes lanes, int threads, mass, offset, *, g, Py_ssize_t keep, double bar, double depth
):
    """For each row with some mass, the open lanes with the least key, which is cost - g.

    They are at most `keep`, with keys below `bar` and within `depth` of the least. Ties go to the
    first after a share `offset` of the row. Rows: the least key, and one that no lane left out is
    below. Lists cost, capacity, and the key less the least.
    """
    cdef Pass work = Pass(lanes, threads, rows=2, values=3)
    cdef Py_ssize_t block, m = lanes.rows
    cdef Wanted job = Wanted(
        doubles(g, lanes.columns), doubles(mass, m), doubles(offset, m), keep, bar, depth
    )
    threads = work.threads
    for block in prange(lanes.blocks, nogil=True, num_threads=threads, schedule="dynamic"):
        list_block(work, &job, block, work.workers + threadid())
    return work.finish()

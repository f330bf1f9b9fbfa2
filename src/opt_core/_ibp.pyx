"""Iterative Bregman projections, on the logarithm of the plan so that nothing underflows.

One pass applies the last column scaling, cuts lanes to their capacity, scales each row into its
range, and sums the columns. The published method keeps the logarithms, as each cut is for good.
With Dykstra's correction a cut is undone before the next, so they follow from two vectors.
"""

from cython.parallel cimport prange, threadid
from libc.math cimport INFINITY, exp, log
from libc.stdint cimport int64_t

from ._base.buffers cimport doubles, int64s
from ._base.cpu cimport Priced, kernels
from ._lanes.reader cimport Lanes, Row, along, borrow, column_of, give_back
from ._lanes.passes cimport Pass, Worker


cdef struct Round:
    double epsilon
    double log_volume  # plans are volume * exp(...), which is the paper's K at a total of 1
    const double* f
    const double* g
    const double* row_add  # what the stored logarithms still lack
    const double* column_add
    const double* low
    const double* high
    const double* undo  # Dykstra: the scaling that the row's last projection applied
    const double* column_shift
    double* stored
    const int64_t* starts
    bint fresh, cut


cdef double row_logs(
    const Round* job, Py_ssize_t i, const Row* row, Worker* worker, double** logs
) noexcept nogil:
    """Point `logs` at the logarithms of the row's flows, and return the greatest."""
    cdef Priced priced
    cdef double add = job.row_add[i]
    logs[0] = worker.space[0] if job.stored == NULL else job.stored + job.starts[i]
    if job.fresh:
        priced = Priced(row.n, row.cost, row.capacity, along(row, job.g, worker.space[1]), job.f[i])
        kernels().exponents(&priced, 1 / job.epsilon, logs[0])
        add += job.log_volume
    return kernels().clip_logs(
        row.n, logs[0], add, along(row, job.column_add, worker.space[1]),
        row.capacity if job.cut else NULL,
    )


cdef inline double into_range(double log_total, double low, double high) noexcept nogil:
    """The logarithm of the factor that brings a total into [low, high]."""
    if high <= 0:
        return -INFINITY
    if low > 0 and log_total < log(low):
        return log(low) - log_total
    return min(0.0, log(high) - log_total)


cdef void project_block(
    Pass work, const Round* job, Py_ssize_t block, Worker* worker
) noexcept nogil:
    cdef Py_ssize_t i, k
    cdef Row row
    cdef double peak, total, scaling
    cdef double* logs
    cdef double* sums
    cdef double* flows = worker.space[2]
    for i in range(work.lanes.bounds[block], work.lanes.bounds[block + 1]):
        work.lanes.read(i, &worker.reader, &row)
        peak = row_logs(job, i, &row, worker, &logs)
        if peak == -INFINITY:
            continue
        total = peak + log(kernels().exps(row.n, logs, peak, flows))
        scaling = into_range(total - job.undo[i], job.low[i], job.high[i]) - job.undo[i]
        work.row_output(0)[i] = exp(min(total, 700.0))
        work.row_output(1)[i] = scaling
        work.row_output(2)[i] = exp(min(total + scaling, 700.0))
        for k in range(2):
            sums = borrow(&row, work.column_output(block, k), worker.space[3])
            kernels().add_times(row.n, exp(min(peak + k * scaling, 600.0)), flows, sums)
            give_back(&row, work.column_output(block, k), sums)


cdef void faint_block(
    Pass work, const Round* job, Py_ssize_t block, Worker* worker
) noexcept nogil:
    cdef Py_ssize_t i, j, k
    cdef Row row
    cdef double x
    cdef double* logs
    cdef double* sums = work.column_output(block, 0)
    cdef double* least = work.column_output(block, 1)
    for i in range(work.lanes.bounds[block], work.lanes.bounds[block + 1]):
        work.lanes.read(i, &worker.reader, &row)
        row_logs(job, i, &row, worker, &logs)
        for k in range(row.n):
            j, x = column_of(&row, k), logs[k] + job.undo[i]
            least[j] = min(least[j], -x)
            x -= job.column_shift[j]
            if x > -50:
                sums[j] += exp(min(x, 0.0))


cdef Round round_of(
    Lanes lanes, f, row_add, undo, stored, g, column_add, settings
) except *:
    cdef Round job
    job.epsilon, job.log_volume = settings.epsilon, settings.log_volume
    job.fresh, job.cut = settings.fresh, settings.cut
    job.f, job.row_add = doubles(f, lanes.rows), doubles(row_add, lanes.rows)
    job.undo = doubles(undo, lanes.rows)
    job.g, job.column_add = doubles(g, lanes.columns), doubles(column_add, lanes.columns)
    job.stored, job.starts = NULL, NULL
    if stored is not None:
        job.starts = int64s(stored.indptr, lanes.rows + 1)
        job.stored = doubles(stored.values[0], stored.size)
    return job


def project(
    Lanes lanes, int threads, f, row_add, undo, stored, low, high, *, g, column_add, settings
):
    """One round, up to the column sums.

    Rows: the total before the row's projection, the logarithm of its scaling, the total after.
    Column sums: before and after the rows' projections.
    """
    cdef Pass work = Pass(lanes, threads, rows=3, sums=2)
    cdef Round job = round_of(lanes, f, row_add, undo, stored, g, column_add, settings)
    job.low, job.high = doubles(low, lanes.rows), doubles(high, lanes.rows)
    cdef Py_ssize_t block
    threads = work.threads
    for block in prange(lanes.blocks, nogil=True, num_threads=threads, schedule="dynamic"):
        project_block(work, &job, block, work.workers + threadid())
    return work.finish()


def faint_columns(
    Lanes lanes, int threads, f, row_add, scaling, stored, *, g, column_add, settings, shift
):
    """Column sums too small for `project`: the sums of exp(log flow - shift), and the minima of
    -log flow. A first call finds the shift for a second."""
    cdef Pass work = Pass(lanes, threads, sums=1, minima=1)
    cdef Round job = round_of(lanes, f, row_add, scaling, stored, g, column_add, settings)
    job.column_shift = doubles(shift, lanes.columns)
    cdef Py_ssize_t block
    threads = work.threads
    for block in prange(lanes.blocks, nogil=True, num_threads=threads, schedule="dynamic"):
        faint_block(work, &job, block, work.workers + threadid())
    return work.finish()

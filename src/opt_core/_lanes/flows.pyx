"""Passes that rebuild a plan's rows from its prices, to write them out or add them up."""

from cython.parallel cimport prange, threadid
from libc.math cimport INFINITY, fabs
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memcpy, memset

from .._base.buffers cimport doubles, int32s, int64s
from .._base.cpu cimport Law, Priced, kernels
from .boxes.sieve cimport Fill, Sieve, Window, both, sieve_for, window_at
from .reader cimport Lanes, Row, along, borrow, column_of, give_back, place_of
from .passes cimport Pass, Worker

import numpy as np


# The rules of `_plan.Rule`, in its order.
cdef enum:
    LOGISTIC, CUT, STORED, VERTEX


cdef struct Plan:
    int rule
    double epsilon, unlimited, log_volume
    const double* f
    const double* g
    const double* row_mass
    const double* column_mass
    const double* zeros
    const int64_t* starts
    const int32_t* columns
    const double* listed


cdef Plan plan_of(Lanes lanes, object plan, object zeros) except *:
    cdef Plan out
    out.rule, out.epsilon, out.unlimited = plan.rule, plan.epsilon, plan.unlimited
    out.log_volume = plan.log_volume
    out.f, out.row_mass = doubles(plan.f, lanes.rows), doubles(plan.row_mass, lanes.rows)
    out.g = doubles(plan.g, lanes.columns)
    out.column_mass = doubles(plan.column_mass, lanes.columns)
    out.zeros = doubles(zeros, lanes.columns)
    out.starts, out.columns, out.listed = NULL, NULL, NULL
    if out.rule in (STORED, VERTEX):
        out.starts = int64s(plan.listed.indptr, lanes.rows + 1)
        out.listed = doubles(plan.listed.values[0], plan.listed.size)
    if out.rule == VERTEX:
        out.columns = int32s(plan.listed.columns, plan.listed.size)
    return out


cdef double* flows_of(
    const Plan* plan, Py_ssize_t i, const Row* row, Worker* worker
) noexcept nogil:
    """The row's flows above their minimums, in the worker's first space."""
    cdef double* flows = worker.space[0]
    cdef double* top = worker.space[1]
    cdef Priced priced = Priced(
        row.n, row.cost, row.capacity, along(row, plan.g, worker.space[3]), plan.f[i]
    )
    cdef const double* mass = along(row, plan.column_mass, worker.space[4])
    cdef Law law
    cdef Py_ssize_t k, p
    if plan.rule == STORED:
        kernels().exps(row.n, plan.listed + plan.starts[i], 0, flows)
    elif plan.rule == CUT:
        kernels().exponents(&priced, 1 / plan.epsilon, top)
        kernels().clip_logs(row.n, top, plan.log_volume, plan.zeros, NULL)
        kernels().exps(row.n, top, 0, flows)
    elif plan.rule == LOGISTIC:
        law = Law(1 / plan.epsilon, plan.unlimited, plan.row_mass[i], 1, mass, False)
        kernels().carry(&priced, &law, flows)
        return flows
    else:
        memset(flows, 0, row.n * sizeof(double))
        if priced.f > -INFINITY:
            for k in range(row.n):
                if (
                    row.cost[k] < priced.f + priced.g[k]
                    and row.capacity[k] <= min(plan.row_mass[i], mass[k])
                ):
                    flows[k] = row.capacity[k]
        k = 0
        for p in range(plan.starts[i], plan.starts[i + 1]):
            k = place_of(row, plan.columns[p], k)
            flows[k] = plan.listed[p]
        return flows
    for k in range(row.n):
        flows[k] = min(flows[k], row.capacity[k])
    return flows


cdef Window window_of(const Plan* plan, Py_ssize_t i, double depth) noexcept nogil:
    """Beyond a reduced cost of `depth`, a row's lanes count as empty or full."""
    cdef Window window = window_at(plan.f[i], -depth, depth)
    window.most = plan.row_mass[i] if plan.rule == VERTEX else plan.unlimited / 2
    if plan.rule == VERTEX:
        window.listed = plan.columns + plan.starts[i]
        window.listed_end = plan.columns + plan.starts[i + 1]
    return window


cdef struct Prices:
    const double* f
    const double* g
    const double* row_mass
    const double* column_mass
    double depth


cdef void add_skipped(
    Sieve sieve, Py_ssize_t i, double f, double* out, Worker* worker
) noexcept nogil:
    """Complete a row's four numbers. Its least reduced cost is then only a lower bound."""
    cdef double least = sieve.own(worker).least
    sieve.take(i, worker, 1)
    cdef Fill fill = sieve.fill(i, worker, True)
    out[0], out[1] = out[0] + fill.flow, out[1] + fill.cost
    out[2] = min(out[2], least - f - 1e-15 * fabs(f))
    out[3] += fill.cost - f * fill.flow - fill.value


cdef void account_block(
    Pass work, Sieve sieve, const Plan* plan, const Prices* prices, Py_ssize_t block, Worker* worker
) noexcept nogil:
    cdef Py_ssize_t i, k
    cdef Row row
    cdef Priced priced
    cdef double out[4]
    cdef const double* flows
    cdef double* sums
    cdef Window window
    for i in range(work.lanes.bounds[block], work.lanes.bounds[block + 1]):
        if sieve is None:
            work.lanes.read(i, &worker.reader, &row)
        else:
            window = window_at(prices.f[i] if prices.row_mass[i] > 0 else -INFINITY, 0, 0)
            sieve.read(i, both(window, window_of(plan, i, prices.depth)), worker, &row)
        flows = flows_of(plan, i, &row, worker)
        priced = Priced(
            row.n, row.cost, row.capacity, along(&row, prices.g, worker.space[1]), prices.f[i]
        )
        sums = borrow(&row, work.column_output(block, 0), worker.space[2])
        kernels().tally(
            &priced, flows, prices.row_mass[i], along(&row, prices.column_mass, worker.space[3]),
            sums, out,
        )
        give_back(&row, work.column_output(block, 0), sums)
        if sieve is not None:
            add_skipped(sieve, i, prices.f[i], out, worker)
        for k in range(4):
            work.row_output(k)[i] = out[k]
    if sieve is not None:
        sieve.pour(worker, work.column_output(block, 0))


def account(Lanes lanes, int threads, plan, f, row_mass, *, g, column_mass, double depth, mesh):
    """Add up a plan, and what a lower bound at the prices (f, g) needs.

    Rows: flow, cost, least reduced cost, and the sum of negative reduced costs times the most
    that their lanes can carry. Column sums: flow. A `mesh` holds g, then the plan's prices, whose
    lanes count as empty or full beyond a reduced cost of `depth`.
    """
    cdef Pass work = Pass(lanes, threads, rows=4, sums=1)
    cdef Sieve sieve = sieve_for(work, mesh)
    zeros = np.zeros(lanes.columns)
    cdef Plan rule = plan_of(lanes, plan, zeros)
    cdef Prices prices = Prices(
        doubles(f, lanes.rows), doubles(g, lanes.columns), doubles(row_mass, lanes.rows),
        doubles(column_mass, lanes.columns), depth,
    )
    cdef Py_ssize_t block
    threads = work.threads
    for block in prange(lanes.blocks, nogil=True, num_threads=threads, schedule="dynamic"):
        account_block(work, sieve, &rule, &prices, block, work.workers + threadid())
    return work.finish()


cdef void export_block(
    Pass work, Sieve sieve, const Plan* plan, double threshold, double depth, double* matrix,
    Py_ssize_t block, Worker* worker
) noexcept nogil:
    cdef Py_ssize_t i, k
    cdef Row row
    cdef double values[1]
    cdef double* flows
    for i in range(work.lanes.bounds[block], work.lanes.bounds[block + 1]):
        if sieve is None:
            work.lanes.read(i, &worker.reader, &row)
        else:
            sieve.read(i, window_of(plan, i, depth), worker, &row)
        flows = flows_of(plan, i, &row, worker)
        if row.low != NULL:
            for k in range(row.n):
                flows[k] += row.low[k]
        if matrix == NULL:
            for k in range(row.n):
                if flows[k] > threshold:
                    values[0] = flows[k]
                    work.report(block, i, column_of(&row, k), values)
        elif row.columns == NULL:
            memcpy(matrix + i * row.n, flows, row.n * sizeof(double))
        else:
            give_back(&row, matrix + i * work.lanes.columns, flows)


def export(
    Lanes lanes, int threads, plan, matrix, *, double threshold=0, double depth=0, mesh=None
):
    """Write the plan into a matrix of zeros or, without one, list the flows above `threshold`.
    With a `mesh`, none of those has a reduced cost beyond `depth`."""
    cdef Pass work = Pass(lanes, threads, values=matrix is None)
    cdef Sieve sieve = sieve_for(work, mesh)
    zeros = np.zeros(lanes.columns)
    cdef Plan rule = plan_of(lanes, plan, zeros)
    cdef double* out = NULL if matrix is None else doubles(matrix, lanes.rows * lanes.columns)
    cdef Py_ssize_t block
    threads = work.threads
    for block in prange(lanes.blocks, nogil=True, num_threads=threads, schedule="dynamic"):
        export_block(work, sieve, &rule, threshold, depth, out, block, work.workers + threadid())
    return work.finish()

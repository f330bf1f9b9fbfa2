"""Hands a pass those lanes of a row that are not proved empty or full, and adds up the full ones.

A lane's key is its cost less its column's price. Its capacity is a product of two factors, less
another for its minimum. So the flow into a full box takes one product for each, and a squared
distance's cost follows from the box's centroid and scatter.
"""

cimport cython
from libc.math cimport INFINITY, fabs
from libc.stdint cimport int32_t
from libc.stdlib cimport calloc, free

from ..._base.buffers cimport doubles, int32s
from ..._base.cpu cimport FAN, SQEUCLIDEAN, kernels
from ..._base.precise cimport Sum, add, value_of
from ..passes cimport Pass, Worker
from ..reader cimport COST, HIGH, LOW, Lanes, Row, Span, row_factor
from .layout cimport Box, Load, first_field, plane_fields, shape_fields

import numpy as np

# Of a row's price: more than a pass loses when it adds that to a column's, or drops its low digits.
cdef double ROUNDING = 1e-15


cdef Window window_at(double f, double below, double above) noexcept nogil:
    """Lanes are full at a reduced cost under `below`, and empty from `above` on."""
    cdef Window window
    cdef double slack = ROUNDING * fabs(f) if f > -INFINITY else 0
    window.full[0] = window.full[1] = f + below - slack
    window.empty[0] = window.empty[1] = f + above + slack
    window.most, window.listed, window.listed_end = 1e300, NULL, NULL
    return window


cdef Window both(Window first, Window second) noexcept nogil:
    """With the second's limit on capacity, and its listed columns."""
    second.full[0], second.empty[0] = first.full[0], first.empty[0]
    return second


cdef Sieve sieve_for(Pass work, object mesh):
    return None if mesh is None else Sieve(work, mesh)


@cython.final
cdef class Sieve:
    def __cinit__(self, Pass work, mesh):
        """The compiled view of a `Mesh`, with space for each thread of a pass."""
        cdef Lanes lanes = work.lanes
        cdef Py_ssize_t k, count = len(mesh.boxes.table), n = lanes.columns
        self.lanes, self.workers, self.count = lanes, work.workers, count
        self.points = &lanes.fields[<int>COST].points
        cdef Py_ssize_t dim = self.points.dim
        self.boxes = <const Box*>int32s(mesh.boxes.table, 3 * count)
        self.shapes = doubles(mesh.boxes.shapes, count * shape_fields(dim))
        self.price_sets, self.bounds = len(mesh.planes), len(mesh.loads)
        for k in range(self.price_sets):
            self.planes[k] = doubles(mesh.planes[k], count * plane_fields(dim))
        for k in range(self.bounds):
            self.loads[k] = <const Load*>doubles(mesh.loads[k], count * sizeof(Load) // 8)
            self.factors[k] = doubles(mesh.factors[k], n)
        self.sifted = <Sifted*>calloc(work.threads, sizeof(Sifted))
        if self.sifted == NULL:
            raise MemoryError("no memory is left for a pass over the lanes")
        lists = np.empty((work.threads, n + 3 * count + 16), np.int32)
        sums = np.zeros((work.threads, 2 * self.bounds * count + 8))
        self.held = work, mesh, lists, sums
        for k in range(work.threads):
            self.sifted[k].columns = int32s(lists[k], n + 3 * count + 16)
            self.sifted[k].full = self.sifted[k].columns + n
            self.sifted[k].spans = <Span*>(self.sifted[k].full + count)
            self.sifted[k].taken = <Sum*>doubles(sums[k], sums.shape[1])

    def __dealloc__(self):
        free(self.sifted)

    cdef void sift(
        self, Py_ssize_t i, Py_ssize_t group, Window* window, Sifted* own
    ) noexcept nogil:
        cdef double low[2][8]
        cdef double high[2][8]
        cdef Py_ssize_t k, p, count = 0, last = self.price_sets - 1
        cdef int32_t undecided[8]
        cdef int32_t box = <int32_t>(group * FAN)
        cdef const int32_t* listed = window.listed
        cdef bint empty, full = False, wanted
        cdef Box part
        cdef double factor = row_factor(self.lanes, HIGH, i)
        for k in range(self.price_sets):
            self.bound(i, group, k, low[k], high[k] if self.bounds else NULL)
        for k in range(FAN):  # with few branches, as no processor could foresee them
            wanted = False
            while listed != window.listed_end and listed[0] < self.boxes[box + k].stop:
                wanted, listed = True, listed + 1
            empty = (low[0][k] >= window.empty[0]) & (low[last][k] >= window.empty[last]) & ~wanted
            if self.bounds:
                full = (high[0][k] < window.full[0]) & (high[last][k] < window.full[last])
                full &= (factor * self.loads[0][box + k].widest <= window.most) & ~(wanted | empty)
            own.least = min(own.least, low[0][k] if empty | full else INFINITY)
            own.full[own.full_count] = undecided[count] = box + <int32_t>k
            own.full_count, count = own.full_count + full, count + 1 - (empty | full)
        for p in range(count):
            part = self.boxes[undecided[p]]
            if part.group:
                self.sift(i, part.group, window, own)
                continue
            while window.listed != window.listed_end and window.listed[0] < part.stop:
                window.listed += 1
            if own.span_count and own.spans[own.span_count - 1].stop == part.start:
                own.spans[own.span_count - 1].stop = part.stop
            elif part.stop > part.start:
                own.spans[own.span_count] = Span(part.start, part.stop)
                own.span_count += 1

    cdef Py_ssize_t select(self, Py_ssize_t i, Window window, Sifted* own) noexcept nogil:
        """Sort a row's boxes. Returns how many lanes are left to read."""
        cdef Py_ssize_t k, count = 0
        own.span_count, own.full_count, own.least = 0, 0, INFINITY
        self.sift(i, 0, &window, own)
        for k in range(own.span_count):
            count += own.spans[k].stop - own.spans[k].start
        return count

    cdef void read(self, Py_ssize_t i, Window window, Worker* worker, Row* row) noexcept nogil:
        cdef Sifted* own = self.own(worker)
        cdef int32_t* columns = own.columns
        cdef Py_ssize_t k
        cdef int32_t j, start, length
        row.n = self.select(i, window, own)
        row.columns, row.spans, row.span_count = columns, own.spans, own.span_count
        for k in range(own.span_count):
            start, length = own.spans[k].start, own.spans[k].stop - own.spans[k].start
            for j in range(length):
                columns[j] = start + j
            columns += length
        self.lanes.read_spans(i, &worker.reader, row)

    cdef void read_box(self, Py_ssize_t i, Py_ssize_t box, Worker* worker, Row* row) noexcept nogil:
        """The costs and capacities of one box. The row's columns are left unset."""
        row.spans, row.span_count = <const Span*>&self.boxes[box], 1
        row.n = self.boxes[box].stop - self.boxes[box].start
        self.lanes.read_spans(i, &worker.reader, row)

    cdef Fill fill(self, Py_ssize_t i, Worker* worker, bint costed) noexcept nogil:
        """The sums over the full boxes of the row just read. Their cost may overwrite that row."""
        cdef const Sifted* own = self.own(worker)
        cdef Py_ssize_t bound, box, k, d, dim = self.points.dim
        cdef const Load* load
        cdef const double* centre
        cdef const double* x = self.points.x + i * dim
        cdef double factor, gap, square
        cdef Fill total = Fill(0, 0, 0), part
        cdef bint moments = costed and self.points.metric == SQEUCLIDEAN
        for bound in range(self.bounds if own.full_count else 0):
            part = Fill(0, 0, 0)
            for k in range(own.full_count):
                box, square = own.full[k], 0
                load = self.loads[bound] + box
                part.flow, part.value = part.flow + load.weight, part.value + load.value
                if moments:
                    centre = self.shapes + first_field(box, shape_fields(dim))
                    for d in range(dim):
                        gap = x[d] - centre[d * FAN] - load.centroid[d]
                        square += gap * gap
                    part.cost += self.points.scale * (load.weight * square + load.scatter)
            factor = -row_factor(self.lanes, LOW, i) if bound else row_factor(self.lanes, HIGH, i)
            total.flow += factor * part.flow
            total.cost += factor * part.cost
            total.value += factor * part.value
        for k in range(own.full_count if costed and not moments else 0):
            total.cost += cost_by_lane(self, i, own.full[k], worker)
        return total

    cdef void take(self, Py_ssize_t i, Worker* worker, double copies) noexcept nogil:
        """Note the full boxes of the row just read, for `pour`."""
        cdef Sifted* own = self.own(worker)
        cdef Py_ssize_t bound, k
        cdef double factor
        for bound in range(self.bounds):
            factor = -row_factor(self.lanes, LOW, i) if bound else row_factor(self.lanes, HIGH, i)
            for k in range(own.full_count):
                add(&own.taken[bound * self.count + own.full[k]], copies * factor)

    cdef void pour(self, Worker* worker, double* column_flow) noexcept nogil:
        """At the end of a block: add to each column what its rows have sent on skipped lanes."""
        cdef Py_ssize_t bound, box, k
        cdef Sum* taken
        cdef Box part
        cdef double total
        for bound in range(self.bounds):
            taken = self.own(worker).taken + bound * self.count
            for box in range(self.count):  # a box comes before its parts
                part, total, taken[box] = self.boxes[box], value_of(taken[box]), Sum(0, 0)
                if total != 0 and part.group:
                    for k in range(FAN):
                        add(&taken[part.group * FAN + k], total)
                elif total != 0:
                    kernels().add_times(
                        part.stop - part.start, total, self.factors[bound] + part.start,
                        column_flow + part.start,
                    )


cdef double cost_by_lane(Sieve sieve, Py_ssize_t i, Py_ssize_t box, Worker* worker) noexcept nogil:
    cdef Row row
    cdef Py_ssize_t bound, start = sieve.boxes[box].start
    cdef double factor, cost = 0
    sieve.read_box(i, box, worker, &row)
    for bound in range(sieve.bounds):
        factor = -row_factor(sieve.lanes, LOW, i) if bound else row_factor(sieve.lanes, HIGH, i)
        cost += factor * kernels().dot(row.n, row.cost, sieve.factors[bound] + start)
    return cost


def lanes_left(Lanes lanes, mesh, prices, double depth):
    """How many lanes are left to read in all rows, if those within `depth` of the rows' `prices`
    are wanted. There is a row of these for each set of the mesh's."""
    cdef Pass work = Pass(lanes, 1)
    cdef Sieve sieve = Sieve(work, mesh)
    cdef Py_ssize_t i, count = 0, m = lanes.rows
    cdef const double* f = doubles(prices, sieve.price_sets * m)
    cdef const double* last = f + (sieve.price_sets - 1) * m
    with nogil:
        for i in range(m):
            count += sieve.select(
                i, both(window_at(f[i], -depth, depth), window_at(last[i], -depth, depth)),
                sieve.sifted,
            )
    return count

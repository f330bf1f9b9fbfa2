"""Hands a pass one row of lanes at a time, whether they are stored, listed or computed."""

from cpython.buffer cimport PyBUF_STRIDES, PyBuffer_Release, PyObject_GetBuffer
from libc.math cimport INFINITY
from libc.string cimport memcpy

from .._base.buffers cimport doubles, int32s, int64s
from .._base.cpu cimport BLOCK_SPACE, FEW_DIMENSIONS, PATCH_ROWS, kernels
from .distances cimport describe_points

import numpy as np


# A transposed matrix is gathered this many rows at a time, so that whole cache lines are used.
cdef enum:
    TILE = 32


cdef int describe(Field* field, object value, Lanes lanes) except -1:
    cdef Py_buffer view
    field.height = 1
    if getattr(value, "kept", None) is not None:
        value = value.kept
        lanes.held += (value,)  # in case another thread, which raced to compute it, replaces it
    if isinstance(value, float):
        field.kind, field.scalar = SCALAR, value
    elif hasattr(value, "metric"):
        if value.shape != (lanes.rows, lanes.columns):
            raise TypeError(f"points of shape {value.shape} do not fit")
        describe_points(&field.points, value)
        field.kind = POINTS
        if field.points.dim > FEW_DIMENSIONS:
            field.kind, field.height = BATCHED, batch_height(lanes, field.points.dim)
    elif not isinstance(value, np.ndarray):
        field.kind, field.data = OUTER, doubles(value.down, lanes.rows)
        field.across = doubles(value.across, lanes.columns)
    elif value.ndim == 1:
        field.kind, field.data = LISTED, doubles(value, lanes.indptr[lanes.rows])
    else:
        if value.shape != (lanes.rows, lanes.columns) or value.dtype != np.float64:
            raise TypeError(f"lanes of {value.dtype} {value.shape} do not fit")
        PyObject_GetBuffer(value, &view, PyBUF_STRIDES)
        field.data = <const double*>view.buf
        field.row_step, field.column_step = view.strides[0] // 8, view.strides[1] // 8
        PyBuffer_Release(&view)
        field.kind = MATRIX if field.column_step == 1 or lanes.columns == 1 else STRIDED
        field.height = TILE if field.kind == STRIDED else 1
    return 0


cdef Py_ssize_t batch_height(Lanes lanes, Py_ssize_t dim) noexcept:
    """Whole patches, which take little more space than the columns' points do."""
    cdef Py_ssize_t rows = (dim // PATCH_ROWS + 1) * PATCH_ROWS
    return max(1, min(rows, <Py_ssize_t>MOST_BATCH, lanes.rows))


cdef Py_ssize_t block_end(Lanes lanes, Py_ssize_t i) noexcept nogil:
    """The row after the last of the block that has row i."""
    cdef Py_ssize_t middle, low = 0, high = lanes.blocks
    while high - low > 1:
        middle = (low + high) // 2
        if lanes.bounds[middle] <= i:
            low = middle
        else:
            high = middle
    return lanes.bounds[high]


cdef const double* batched_row(Lanes lanes, Py_ssize_t i, Reader* reader) noexcept nogil:
    """Distances are computed together with those of the next rows that this thread will read."""
    cdef const Field* field = &lanes.fields[<int>COST]
    cdef double* space = reader.space[<int>COST]
    cdef Py_ssize_t k, n = lanes.columns
    while reader.batch_place < reader.batch_size and reader.batch[reader.batch_place] < i:
        reader.batch_place += 1
    if reader.batch_place == reader.batch_size or reader.batch[reader.batch_place] != i:
        reader.batch[0], reader.batch_size, reader.batch_place = i, 1, 0
        for k in range(i + 1, block_end(lanes, i)):
            if reader.batch_size == field.height:
                break
            if reader.wanted == NULL or reader.wanted[k] != 0:
                reader.batch[reader.batch_size] = k
                reader.batch_size += 1
        kernels().distance_block(
            &field.points, reader.batch_size, reader.batch, 0, n, space, n, reader.block_space
        )
    return space + reader.batch_place * n


cdef void gather_tile(
    const Field* field, Py_ssize_t first, Py_ssize_t rows, Py_ssize_t n, double* tile
) noexcept nogil:
    cdef Py_ssize_t j, r, step = field.row_step, skip = field.column_step
    cdef const double* source
    for j in range(0, n - n % 4, 4):
        source = field.data + first * step + j * skip
        for r in range(rows):
            tile[r * n + j] = source[r * step]
            tile[r * n + j + 1] = source[r * step + skip]
            tile[r * n + j + 2] = source[r * step + 2 * skip]
            tile[r * n + j + 3] = source[r * step + 3 * skip]
    for j in range(n - n % 4, n):
        for r in range(rows):
            tile[r * n + j] = field.data[(first + r) * step + j * skip]


cdef const double* computed_row(
    Lanes lanes, int which, Py_ssize_t i, Py_ssize_t n, Reader* reader
) noexcept nogil:
    cdef const Field* field = &lanes.fields[which]
    cdef double* space = reader.space[which]
    cdef Py_ssize_t first = i - i % TILE
    if field.kind == STRIDED:
        if reader.first[which] != first:
            gather_tile(field, first, min(<Py_ssize_t>TILE, lanes.rows - first), n, space)
            reader.first[which] = first
        return space + (i - first) * n
    if field.kind == BATCHED:
        return batched_row(lanes, i, reader)
    if field.kind == OUTER:
        kernels().times(n, field.data[i], field.across, space)
    else:
        kernels().distances(&field.points, i, 0, n, space)
    return space


cdef inline const double* field_row(
    Lanes lanes, int which, Py_ssize_t i, Py_ssize_t n, Reader* reader
) noexcept nogil:
    cdef const Field* field = &lanes.fields[which]
    if field.kind == MATRIX:
        return field.data + i * field.row_step
    if field.kind == LISTED:
        return field.data + lanes.indptr[i]
    if field.kind != SCALAR:
        return computed_row(lanes, which, i, n, reader)
    cdef Py_ssize_t k
    for k in range(max(0, reader.first[which]), n):
        reader.space[which][k] = field.scalar
    reader.first[which] = max(reader.first[which], n)
    return reader.space[which]


cdef const double* field_spans(
    Lanes lanes, int which, Py_ssize_t i, const Row* row, Reader* reader
) noexcept nogil:
    cdef const Field* field = &lanes.fields[which]
    cdef double* out = reader.space[which]
    cdef Py_ssize_t k, start, count
    if field.kind == SCALAR:
        return field_row(lanes, which, i, row.n, reader)
    for k in range(row.span_count):
        start, count = row.spans[k].start, row.spans[k].stop - row.spans[k].start
        if field.kind == OUTER:
            kernels().times(count, field.data[i], field.across + start, out)
        else:
            kernels().distances(&field.points, i, start, count, out)
        out += count
    return reader.space[which]


cdef void deduct(Lanes lanes, const double* low, Reader* reader, Row* row) noexcept nogil:
    """Take the minimums off the row's capacities."""
    cdef Py_ssize_t k
    # A rule for minimums skips closed lanes. A stored one there is the survey's to reject.
    cdef bint rule = lanes.fields[<int>LOW].kind in (SCALAR, OUTER)
    for k in range(row.n):
        reader.low[k] = 0 if rule and row.cost[k] == INFINITY else low[k]
        reader.capacity[k] = row.capacity[k] - reader.low[k]
    row.low, row.capacity = reader.low, reader.capacity


cdef class Lanes:
    """The compiled view of a `LaneSet` whose rows are cut into blocks at `bounds`, if any."""

    def __init__(self, lane_set, bounds):
        # Not the set itself, which may hold this view.
        self.held = lane_set.fields, lane_set.indptr, lane_set.indices, bounds
        self.rows, self.columns = lane_set.shape
        self.size, self.blocks, self.ends[1], self.bounds = lane_set.size, 1, self.rows, self.ends
        if bounds is not None:
            self.blocks, self.bounds = len(bounds) - 1, int64s(bounds, len(bounds))
        self.widest = self.columns
        if lane_set.indptr is not None:
            self.indptr = int64s(lane_set.indptr, self.rows + 1)
            self.indices = int32s(lane_set.indices, self.indptr[self.rows])
            self.widest = np.diff(lane_set.indptr).max(initial=0)
        describe(&self.fields[<int>COST], lane_set.cost, self)
        describe(&self.fields[<int>LOW], lane_set.low, self)
        describe(&self.fields[<int>HIGH], lane_set.high, self)
        self.has_low = lane_set.has_low

    cdef bint has_one_capacity(self) noexcept nogil:
        return self.fields[<int>HIGH].kind == SCALAR and not self.has_low

    cdef Py_ssize_t reader_size(self) noexcept nogil:
        cdef Py_ssize_t which, rows = 2
        for which in range(3):
            rows += self.fields[which].height
        cdef bint batched = self.fields[<int>COST].kind == BATCHED
        return rows * whole_lines(self.widest) + (BLOCK_SPACE if batched else 0)

    cdef void open_reader(self, Reader* reader, double* memory) noexcept nogil:
        cdef Py_ssize_t which, width = whole_lines(self.widest)
        reader.low, reader.capacity = memory, memory + width
        memory += 2 * width
        for which in range(3):
            reader.space[which], reader.first[which] = memory, -1
            memory += width * self.fields[which].height
        reader.block_space, reader.wanted = memory, NULL
        reader.batch_size = reader.batch_place = 0

    cdef void read(self, Py_ssize_t i, Reader* reader, Row* row) noexcept nogil:
        cdef Py_ssize_t n = self.columns
        row.columns, row.spans = NULL, NULL
        if self.indptr != NULL:
            n, row.columns = self.indptr[i + 1] - self.indptr[i], self.indices + self.indptr[i]
        row.n, row.low = n, NULL
        row.cost = field_row(self, COST, i, n, reader)
        row.capacity = field_row(self, HIGH, i, n, reader)
        if self.has_low:
            deduct(self, field_row(self, LOW, i, n, reader), reader, row)

    cdef void read_spans(self, Py_ssize_t i, Reader* reader, Row* row) noexcept nogil:
        """Fill a row whose spans and length are set. All three fields must be rules."""
        row.low = NULL
        row.cost = field_spans(self, COST, i, row, reader)
        row.capacity = field_spans(self, HIGH, i, row, reader)
        if self.has_low:
            deduct(self, field_spans(self, LOW, i, row, reader), reader, row)

    def copy_field(self, int which, out):
        """Write the cost (0), minimum (1) or maximum (2) of every lane to `out`, end to end."""
        cdef Py_ssize_t i, n = self.columns
        cdef Reader reader
        memory = np.empty(self.reader_size())
        self.open_reader(&reader, doubles(memory, memory.size))
        cdef double* place = doubles(
            out, self.rows * n if self.indptr == NULL else self.indptr[self.rows]
        )
        with nogil:
            for i in range(self.rows):
                if self.indptr != NULL:
                    n = self.indptr[i + 1] - self.indptr[i]
                memcpy(place, field_row(self, which, i, n, &reader), n * sizeof(double))
                place += n

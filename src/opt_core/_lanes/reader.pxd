from libc.stdint cimport int32_t, int64_t
from libc.string cimport memcpy, memset

from .._base.cpu cimport PointSets, kernels


cdef enum:
    SCALAR, MATRIX, STRIDED, LISTED, OUTER, POINTS, BATCHED

cdef enum:
    COST, LOW, HIGH

cdef enum:
    # Rows of distances that a pass computes at a time. They repay packing the columns' points.
    MOST_BATCH = 96


cdef struct Field:
    # One number for each lane: the cost, the minimum or the maximum.
    int kind
    double scalar
    const double* data  # a matrix, a list, or the rows' factors
    const double* across  # the columns' factors
    Py_ssize_t row_step, column_step
    Py_ssize_t height  # the rows that a reader holds at a time
    PointSets points


cdef struct Span:
    int32_t start, stop


cdef struct Row:
    Py_ssize_t n
    const int32_t* columns  # NULL if the row has a lane to every column
    const Span* spans  # the same columns as runs, or NULL
    Py_ssize_t span_count
    const double* cost
    const double* low  # NULL if all are zero
    const double* capacity  # high - low


cdef struct Reader:
    # One thread's space for the rows that are computed or gathered.
    double* space[3]
    double* low
    double* capacity
    Py_ssize_t first[3]  # the first row that each space holds, or -1; or a scalar's copies
    # In many dimensions, the rows whose distances the cost's space holds, and the one last read.
    int64_t batch[MOST_BATCH]
    Py_ssize_t batch_size, batch_place
    double* block_space
    const double* wanted  # a pass that skips rows may set this: it is 0 for those


cdef class Lanes:
    cdef readonly Py_ssize_t rows, columns, size, widest, blocks
    cdef const int64_t* bounds  # block b is rows bounds[b] to bounds[b + 1]
    cdef int64_t ends[2]  # the bounds of a single block
    cdef const int64_t* indptr
    cdef const int32_t* indices
    cdef Field fields[3]
    cdef bint has_low
    cdef object held

    cdef bint has_one_capacity(self) noexcept nogil
    cdef Py_ssize_t reader_size(self) noexcept nogil
    cdef void open_reader(self, Reader* reader, double* memory) noexcept nogil
    cdef void read(self, Py_ssize_t i, Reader* reader, Row* row) noexcept nogil
    cdef void read_spans(self, Py_ssize_t i, Reader* reader, Row* row) noexcept nogil


cdef inline double row_factor(Lanes lanes, int which, Py_ssize_t i) noexcept nogil:
    """Of a bound that is one number, or a product."""
    cdef const Field* field = &lanes.fields[which]
    return field.scalar if field.kind == SCALAR else field.data[i]


cdef inline Py_ssize_t column_of(const Row* row, Py_ssize_t k) noexcept nogil:
    return k if row.columns == NULL else row.columns[k]


cdef inline const double* along(
    const Row* row, const double* by_column, double* space
) noexcept nogil:
    """A vector over columns, as one number for each lane of the row."""
    cdef Py_ssize_t k, count, done = 0
    if row.columns == NULL:
        return by_column
    if row.spans != NULL:
        for k in range(row.span_count):
            count = row.spans[k].stop - row.spans[k].start
            memcpy(space + done, by_column + row.spans[k].start, count * sizeof(double))
            done += count
        return space
    for k in range(row.n):
        space[k] = by_column[row.columns[k]]
    return space


cdef inline double* borrow(const Row* row, double* by_column, double* space) noexcept nogil:
    """As `along`, for a vector that a kernel will change; `give_back` follows."""
    return <double*>along(row, by_column, space)


cdef inline void give_back(const Row* row, double* by_column, const double* space) noexcept nogil:
    cdef Py_ssize_t k, count
    if row.spans != NULL:
        for k in range(row.span_count):
            count = row.spans[k].stop - row.spans[k].start
            memcpy(by_column + row.spans[k].start, space, count * sizeof(double))
            space += count
    elif row.columns != NULL:
        for k in range(row.n):
            by_column[row.columns[k]] = space[k]


cdef inline void pour_row(const Row* row, double* by_lane, double* by_column) noexcept nogil:
    """Add a number for each lane of a sparse row to its column's, and leave 0 in its place."""
    cdef Py_ssize_t k, j
    cdef double* sums
    if row.spans == NULL:
        for k in range(row.n):
            by_column[row.columns[k]] += by_lane[k]
            by_lane[k] = 0
        return
    for k in range(row.span_count):
        sums = by_column + row.spans[k].start
        j = row.spans[k].stop - row.spans[k].start
        kernels().add_times(j, 1, by_lane, sums)
        memset(by_lane, 0, j * sizeof(double))
        by_lane += j


cdef inline Py_ssize_t place_of(
    const Row* row, Py_ssize_t column, Py_ssize_t start
) noexcept nogil:
    """Where in the row, from `start` on, its lane to `column` is."""
    if row.columns == NULL:
        return column
    while start + 16 < row.n and row.columns[start + 16] <= column:
        start += 16
    while row.columns[start] != column:
        start += 1
    return start


cdef inline Py_ssize_t whole_lines(Py_ssize_t count) noexcept nogil:
    """Space for so many doubles, after which the next still starts on a cache line."""
    return (count + 7) // 8 * 8

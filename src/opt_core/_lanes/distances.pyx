"""Distances between `Points` outside a pass: all of them, or those of some pairs."""

from cpython.exc cimport PyErr_CheckSignals
from cython.parallel cimport prange, threadid
from libc.stdint cimport int64_t

from .._base.buffers cimport doubles, int64s
from .._base.cpu cimport (
    BLOCK_ROWS,
    BLOCK_SPACE,
    FEW_DIMENSIONS,
    LINES,
    NEAR_SHARE,
    PANEL_COLUMNS,
    PointSets,
    kernels,
)

import numpy as np

FEW = FEW_DIMENSIONS

# Work is counted in terms: one coordinate of one pair of points.
cdef enum:
    TERMS_PER_LANE = 16  # to finish a distance and store it takes about as long as these
    TERMS_PER_THREAD = 1 << 19  # with fewer, a thread takes longer to wake than to work
    TERMS_PER_POLL = 1 << 30  # for each thread: about a tenth of a second
    PAIRED_SLOWDOWN = 16  # of a term that shares its loads with no other
    FEW_TILES = 8  # for each thread; among more, one left over matters little


cdef int describe_points(PointSets* sets, object points) except -1:
    cdef Py_ssize_t m = len(points.down)
    sets.metric, sets.scale = points.metric, points.scale
    sets.dim, sets.n = points.across.shape
    sets.x = doubles(points.down, m * sets.dim)
    across = points.across.T if sets.dim > FEW_DIMENSIONS else points.across
    sets.y = doubles(across, sets.n * sets.dim)
    sets.centre = sets.x_norms = sets.y_norms = NULL
    if (centred := points.centred) is not None:
        sets.centre = doubles(centred.centre, sets.dim)
        sets.x_norms, sets.y_norms = doubles(centred.down, m), doubles(centred.across, sets.n)
    return 0


cdef inline Py_ssize_t covering(Py_ssize_t count, Py_ssize_t size) noexcept nogil:
    return (count + size - 1) // size


cdef inline int threads_for(double terms, int threads) noexcept nogil:
    return <int>max(1.0, min(<double>threads, terms / TERMS_PER_THREAD))


cdef void fill_tile(
    const PointSets* sets, Py_ssize_t top, Py_ssize_t rows, Py_ssize_t left, Py_ssize_t columns,
    double* matrix, double* space,
) noexcept nogil:
    """In few dimensions, a tile is whole rows."""
    cdef int64_t chosen[BLOCK_ROWS]
    cdef Py_ssize_t i, n = sets.n
    if sets.dim <= FEW_DIMENSIONS:
        for i in range(top, top + rows):
            kernels().distances(sets, i, 0, n, matrix + i * n)
        return
    for i in range(rows):
        chosen[i] = top + i
    kernels().distance_block(sets, rows, chosen, left, columns, matrix + top * n + left, n, space)


def fill(points, out, int threads, poll):
    """Write every distance to the matrix `out`. Now and then Ctrl-C or `poll` may stop it."""
    cdef PointSets sets
    describe_points(&sets, points)
    cdef Py_ssize_t m = len(points.down), n = sets.n, terms = sets.dim + TERMS_PER_LANE
    cdef double* matrix = doubles(out, m * n)
    if m == 0 or n == 0:
        return
    threads = threads_for(<double>m * n * terms, threads)

    cdef Py_ssize_t down, across = 1, width = n, scratch = 0
    if sets.dim <= FEW_DIMENSIONS:
        down = min(m, covering(m * n * terms, TERMS_PER_THREAD))
    else:
        # Tiles of nearly one size, in whole patches, and the same number for each thread.
        width = covering(covering(n, covering(n, PANEL_COLUMNS)), LINES) * LINES
        down, across, scratch = covering(m, BLOCK_ROWS), covering(n, width), BLOCK_SPACE
        while down * across < FEW_TILES * threads and down * across % threads and down < m:
            down += 1
    cdef Py_ssize_t tile, top, left, start = 0, stop, tiles = down * across
    cdef Py_ssize_t batch = threads * covering(TERMS_PER_POLL, covering(m, down) * width * terms)
    memory = np.empty(threads * scratch)
    cdef double* space = doubles(memory, threads * scratch)
    while start < tiles:
        PyErr_CheckSignals()
        if poll is not None:
            poll()
        stop = min(start + batch, tiles)
        for tile in prange(start, stop, nogil=True, num_threads=threads, schedule="dynamic"):
            top, left = tile // across * m // down, tile % across * width
            fill_tile(
                &sets, top, (tile // across + 1) * m // down - top, left, min(width, n - left),
                matrix, space + threadid() * scratch,
            )
        start = stop


def paired(points, rows, columns):
    """The distance from each of some rows to its column, to the same bits as in a pass."""
    cdef PointSets sets
    describe_points(&sets, points)
    cdef Py_ssize_t k, m = len(points.down), count = len(rows), start = 0
    cdef const int64_t* i = int64s(rows, count)
    cdef const int64_t* j = int64s(columns, count)
    for k in range(count):
        if not (0 <= i[k] < m and 0 <= j[k] < sets.n):
            raise IndexError(f"there is no lane ({i[k]}, {j[k]})")
    result = np.empty(count)
    cdef double* out = doubles(result, count)
    cdef Py_ssize_t batch = covering(TERMS_PER_POLL, PAIRED_SLOWDOWN * (sets.dim + TERMS_PER_LANE))
    while start < count:
        PyErr_CheckSignals()
        with nogil:
            kernels().paired_distances(
                &sets, min(batch, count - start), i + start, j + start, out + start
            )
        start += batch
    return result


def squared_gaps(points, centre, int threads):
    """The squared distance of each row of `points` from `centre`."""
    cdef Py_ssize_t i, count = len(points), dim = len(centre)
    cdef const double* x = doubles(points, count * dim)
    cdef const double* c = doubles(centre, dim)
    result = np.empty(count)
    cdef double* out = doubles(result, count)
    threads = threads_for(<double>PAIRED_SLOWDOWN * count * dim, threads)
    for i in prange(count, nogil=True, num_threads=threads, schedule="static"):
        out[i] = kernels().squared_gap(dim, x + i * dim, c)
    return result


def near_share(x, y, centre):
    """The share of pairs of rows of x and y that are too near for products about `centre`."""
    cdef Py_ssize_t i, j, m = len(x), n = len(y), dim = len(centre), count = 0
    cdef const double* a = doubles(x, m * dim)
    cdef const double* b = doubles(y, n * dim)
    norms = np.add.outer(squared_gaps(x, centre, 1), squared_gaps(y, centre, 1))
    cdef const double* norm = doubles(norms, m * n)
    for i in range(m):
        for j in range(n):
            count += (
                kernels().squared_gap(dim, a + i * dim, b + j * dim) <= NEAR_SHARE * norm[i * n + j]
            )
    return <double>count / (m * n)

from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t

from .._base.cpu cimport kernels
from .._lanes.reader cimport Lanes


cdef struct Pool:
    # A lane is known by its place among all lanes, laid end to end.
    Py_ssize_t rows, width
    const int64_t* starts
    const int32_t* columns  # NULL if each row has a lane to every column
    double* costs  # inf for a lane that is closed or taken
    double* capacities
    Py_ssize_t capacity_step  # 0 if one capacity serves for all
    const double* mass
    double heavy  # the mass from which a row is likely to need many lanes
    Py_ssize_t stride  # from one searched row to the next; it meets them all


cdef class CandidateArcs:
    cdef Pool pool
    cdef object held
    cdef void* memory

    cdef int copy(self, Lanes lanes, const double* masses, bint one_capacity) except -1


cdef inline Py_ssize_t scattering_stride(Py_ssize_t rows) noexcept nogil:
    """One that meets all rows, and never like ones in turn, which would undo each other's pivots.
    The golden section keeps recent rows furthest apart."""
    cdef Py_ssize_t a, b, stride = <Py_ssize_t>(0.382 * rows)
    while True:
        stride += 1
        a, b = stride, rows
        while b:
            a, b = b, a % b
        if a == 1:
            return stride


cdef inline Py_ssize_t column_at(
    const Pool* pool, Py_ssize_t row, Py_ssize_t place
) noexcept nogil:
    return place - pool.starts[row] if pool.columns == NULL else pool.columns[place]


cdef inline Py_ssize_t place_at(
    const Pool* pool, Py_ssize_t row, Py_ssize_t column
) noexcept nogil:
    cdef Py_ssize_t half, place = pool.starts[row], left = pool.starts[row + 1] - place
    if pool.columns == NULL:
        return place + column
    while left > 1:
        half = left // 2
        place, left = place + half * (pool.columns[place + half] <= column), left - half
    return place


cdef inline double cheapest(
    const Pool* pool, Py_ssize_t row, const double* g, const double* more, double wanted,
    Py_ssize_t* place
) noexcept nogil:
    """A row's least cost - g - more, where both are by column. If that is below `wanted`, `place`
    gets the first such lane."""
    cdef Py_ssize_t k, first = pool.starts[row]
    cdef const double* costs = pool.costs
    cdef const int32_t* columns = pool.columns
    cdef double lowest, least = INFINITY  # two, so that the loop's can stay in a register
    if columns == NULL:
        place[0] = first + kernels().best(pool.width, costs + first, g, more, &lowest)
        return lowest
    for k in range(first, pool.starts[row + 1]):
        least = min(least, costs[k] - g[columns[k]] - more[columns[k]])
    if least < wanted:
        while costs[first] - g[columns[first]] - more[columns[first]] != least:
            first += 1
    place[0] = first
    return least

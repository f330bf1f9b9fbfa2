cimport cython
from libc.stdint cimport int32_t, int64_t

from ..._base.precise cimport Price
from ..._simplex.simplex cimport Bill, Simplex


cdef struct Excess:
    double surplus, deficit
    bint serious, tolerable


@cython.final
cdef class RestrictedMaster:
    cdef readonly object form, watch
    cdef readonly Simplex simplex
    cdef readonly Py_ssize_t m, n, first_lane
    cdef public object reference  # the prices that hold unlisted lanes full, or None
    cdef public double outside_cost
    cdef public double patience  # the work after which pivots raise TooSlow
    cdef public double spread  # of the costs in play
    cdef object lanes  # the list, if it is up to date
    cdef object vectors
    # For each node.
    cdef double* hard_min
    cdef double* soft_min
    cdef double* forced
    cdef double* mass
    cdef double* unit
    cdef double* penalty
    cdef double* free
    cdef double* outside_flow  # on full lanes that are not listed
    cdef double* through  # on all its lanes
    cdef double* spare[2]
    cdef double* arc_flow
    cdef Py_ssize_t soft, first_target  # segments that save a shortage, which come first
    cdef double volume, total, tolerance, allowed, fixed_cost

    cdef int read_side(self, side, Py_ssize_t first, Py_ssize_t count) except -1
    cdef int add_segments(self) except -1
    cdef double sign(self, Py_ssize_t segment) noexcept nogil
    cdef inline double margin(self, Py_ssize_t segment) noexcept nogil
    cdef void set_segment(self, Py_ssize_t segment, bint full) noexcept nogil
    cdef void fill_segments(self) noexcept nogil
    cdef Py_ssize_t build_from(self, const int64_t* preferred, Py_ssize_t size) noexcept nogil
    cpdef int polish(self) except -1
    cpdef int pivot(self) except -1
    cpdef int refine(self) except -1
    cpdef double goal(self) except -1
    cdef Bill measure(self) except *
    cdef Excess excess(self) noexcept nogil
    cdef bint is_serious(self, Py_ssize_t v, double share) noexcept nogil
    cdef tuple shifted_prices(self, Price shift)
    cdef double* shortages(self) noexcept nogil

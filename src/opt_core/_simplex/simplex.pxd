cimport cython
from libc.stdint cimport int32_t, int64_t

from .._base.precise cimport Price
from .arcs cimport Arcs
from .candidates cimport CandidateArcs
from .entering cimport Search
from .tree cimport Cycle, Tree


cdef struct Bill:
    double cost  # of the flow on lanes
    double turnover  # the same, with every term counted as positive


@cython.final
cdef class Simplex:
    cdef Tree tree
    cdef Cycle cycle
    cdef Arcs arcs
    cdef Search search
    cdef CandidateArcs candidates
    cdef Py_ssize_t allocated
    cdef void* memory
    cdef Price* price
    cdef double* supplies  # high parts, then low parts; `build` uses them up
    cdef double* weights  # the size of the numbers behind each supply
    cdef double tolerance, dust
    cdef double moved  # all supplies and flows since the last `build`; inf unless they are whole
    cdef readonly int64_t pivots
    cdef public double goal  # reduced costs above -goal count as optimal

    cdef void lay_out(self, int32_t rows, int32_t columns) noexcept nogil
    cdef int grow(self, Py_ssize_t extra) except -1
    cdef Py_ssize_t extend(self, Py_ssize_t extra) except -1
    cdef int open_candidates(self, CandidateArcs candidates) except -1
    cdef void close_candidates(self) noexcept
    cdef double reduce_costs(self, Py_ssize_t first) noexcept nogil
    cdef inline void hang(
        self, int32_t v, Py_ssize_t arc, int32_t parent, double flow
    ) noexcept nogil
    cdef inline void hang_artificial(self, int32_t v, double excess) noexcept nogil
    cdef Py_ssize_t build(self, const int64_t* preferred, Py_ssize_t size) noexcept nogil
    cdef inline void carry(
        self, double* excess, int32_t source, int32_t sink, double flow
    ) noexcept nogil
    cdef bint attach(self, int32_t v, Py_ssize_t arc, int32_t parent, double* excess) noexcept nogil
    cdef void refresh(self) noexcept nogil
    cdef Py_ssize_t exchange(self, Py_ssize_t entering, double violation) noexcept nogil
    cdef Py_ssize_t pivot(self, Py_ssize_t arc, double violation) noexcept nogil
    cdef int run(self, int64_t pivot_limit, int64_t work_limit) except -1
    cdef bint iterate(self, int64_t pivot_limit, int64_t work_limit) noexcept nogil
    cpdef void penalise(self, double amount) noexcept
    cdef void raise_penalty(self, double amount) noexcept nogil
    cdef Py_ssize_t list_artificial(self) noexcept nogil
    cpdef double settle(self) noexcept
    cdef double fold_potentials(self) noexcept nogil
    cdef void parts(self, double* excess, double* weight) noexcept nogil
    cdef void artificial_flow(self, double* amounts) noexcept nogil
    cdef Bill flows(self, double* flow, double* through) noexcept nogil

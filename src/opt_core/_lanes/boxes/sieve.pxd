cimport cython
from libc.stdint cimport int32_t

from ..._base.cpu cimport FAN, PointSets, kernels
from ..._base.precise cimport Sum
from ..passes cimport Pass, Worker
from ..reader cimport Lanes, Row, Span
from .layout cimport Box, Load, plane_fields, shape_fields


cdef struct Window:
    # For each set of prices: keys below `full` belong to full lanes, and from `empty` on to empty
    # ones. A box is skipped if all sets agree.
    double full[2]
    double empty[2]
    double most  # capacity of a full lane
    const int32_t* listed  # sorted columns that are read in any case
    const int32_t* listed_end


cdef struct Sifted:
    # One thread's findings for its present row.
    Span* spans
    int32_t* columns
    int32_t* full  # boxes
    Py_ssize_t span_count, full_count
    double least  # no skipped lane has a lower key, at the first prices
    Sum* taken  # for each bound and box: the factors of this block's rows that fill it
    char apart[64]


cdef struct Fill:
    double flow, cost, value  # the last is flow times the columns' first prices


@cython.final
cdef class Sieve:
    cdef Lanes lanes
    cdef const Worker* workers
    cdef const PointSets* points
    cdef const Box* boxes
    cdef const double* shapes
    cdef const double* planes[2]
    cdef const Load* loads[2]  # by the factors of the maximums, and of the minimums
    cdef const double* factors[2]
    cdef Py_ssize_t count, price_sets, bounds
    cdef Sifted* sifted
    cdef object held

    cdef inline Sifted* own(self, const Worker* worker) noexcept nogil:
        return self.sifted + (worker - self.workers)

    cdef inline void bound(
        self, Py_ssize_t i, Py_ssize_t group, int prices, double* low, double* high
    ) noexcept nogil:
        cdef Py_ssize_t dim = self.points.dim
        kernels().bound_boxes(
            self.points, i, self.shapes + group * FAN * shape_fields(dim),
            self.planes[prices] + group * FAN * plane_fields(dim), low, high,
        )

    cdef void sift(self, Py_ssize_t i, Py_ssize_t group, Window* window, Sifted* own) noexcept nogil
    cdef Py_ssize_t select(self, Py_ssize_t i, Window window, Sifted* own) noexcept nogil
    cdef void read(self, Py_ssize_t i, Window window, Worker* worker, Row* row) noexcept nogil
    cdef void read_box(self, Py_ssize_t i, Py_ssize_t box, Worker* worker, Row* row) noexcept nogil
    cdef Fill fill(self, Py_ssize_t i, Worker* worker, bint costed) noexcept nogil
    cdef void take(self, Py_ssize_t i, Worker* worker, double copies) noexcept nogil
    cdef void pour(self, Worker* worker, double* column_flow) noexcept nogil


cdef Sieve sieve_for(Pass work, object mesh)
cdef Window window_at(double f, double below, double above) noexcept nogil
cdef Window both(Window first, Window second) noexcept nogil

# How boxes lie in memory. FAN boxes with one parent form a group, and group 0 holds all columns.
# Shapes and planes are stored by group, one field after another: see `bound_boxes` in simd.h.

from libc.stdint cimport int32_t

from ..._base.cpu cimport FAN


cdef struct Box:
    int32_t start, stop  # its columns
    int32_t group  # of its parts; 0 for a leaf


cdef struct Load:
    # The columns of a box, weighed by their factors of a lane bound.
    double weight
    double widest  # the greatest factor; inf if the box may not count as full
    double value  # the weighted sum of the prices
    double scatter  # and that of the squared distances from the centroid
    double centroid[8]  # from the box's centre; FEW_DIMENSIONS of them


cdef inline Py_ssize_t shape_fields(Py_ssize_t dim) noexcept nogil:
    return dim * (dim + 2) + 1


cdef inline Py_ssize_t plane_fields(Py_ssize_t dim) noexcept nogil:
    return dim + 4


cdef inline Py_ssize_t first_field(Py_ssize_t box, Py_ssize_t fields) noexcept nogil:
    """Where a box's first field is. Each other is FAN further on."""
    return box // FAN * fields * FAN + box % FAN

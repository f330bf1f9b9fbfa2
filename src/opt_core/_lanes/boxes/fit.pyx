"""Measures each box: its shape, two planes about its prices, and its load if it is full.

Axes and slopes only make the bounds tight. They hold for any, since all extents are measured after.
"""

from cython.parallel cimport prange
from libc.math cimport INFINITY, copysign, fabs, sqrt
from libc.string cimport memset

from ..._base.buffers cimport doubles, int32s
from ..._base.cpu cimport FAN, SQEUCLIDEAN, PointSets, box_rounding
from ..._base.precise cimport Sum, add, value_of
from ..distances cimport describe_points
from .layout cimport Box, Load, first_field, plane_fields, shape_fields

import numpy as np

BOXES_PER_GROUP = FAN

cdef enum:
    LOOKS = 48  # members of a box that set its axes or its slope, at least
    SWEEPS = 3  # of Jacobi's method
    POINTS_PER_THREAD = 4096

cdef double SMALLER = 0.5  # share of the volume for which a box leaves the coordinates' axes
cdef double THIN = 0.02  # share of the radius: a thinner side makes that volume no smaller
cdef double FLAT = 1e-9  # share of the scatter along an axis, below which it gets no slope


cdef struct Frame:
    double centre[8]
    double axes[8][8]
    double halves[8]
    double radius


cdef struct Members:
    # A box's points, one coordinate after another.
    const double* y
    Py_ssize_t dim, stride, count
    bint upright  # whether its axes are those of the coordinates


cdef inline Members members_of(const PointSets* points, Box box) noexcept nogil:
    return Members(points.y + box.start, points.dim, points.n, box.stop - box.start, False)


cdef inline double place(Members own, const Frame* frame, Py_ssize_t k, double* t) noexcept nogil:
    """A member's coordinates in the frame. Returns its squared distance from the centre."""
    cdef Py_ssize_t a, d
    cdef double gap[8]
    cdef double square = 0
    for d in range(own.dim):
        t[d] = gap[d] = own.y[d * own.stride + k] - frame.centre[d]
        square += gap[d] * gap[d]
    for a in range(0 if own.upright else own.dim):
        t[a] = 0
        for d in range(own.dim):
            t[a] += frame.axes[a][d] * gap[d]
    return square


cdef inline Py_ssize_t look_step(Members own) noexcept nogil:
    return max(1, own.count // LOOKS) | 1


cdef inline void rotate(double* a, double* b, double cosine, double sine) noexcept nogil:
    a[0], b[0] = cosine * a[0] - sine * b[0], sine * a[0] + cosine * b[0]


cdef void turn_to_principal_axes(Members own, Frame* frame) noexcept nogil:
    cdef double scatter[8][8]
    cdef double mean[8]
    cdef double t[8]
    cdef double ratio, cosine, count = 0, size = frame.radius
    cdef Py_ssize_t a, b, d, k = 0, _
    memset(scatter, 0, sizeof(scatter))
    memset(mean, 0, sizeof(mean))
    while k < own.count:
        place(own, frame, k, t)
        for a in range(own.dim):
            mean[a] += t[a] / size
            for b in range(own.dim):
                scatter[a][b] += t[a] / size * (t[b] / size)
        count, k = count + 1, k + look_step(own)
    for a in range(own.dim):
        for b in range(own.dim):
            scatter[a][b] -= mean[a] * mean[b] / count
    for _ in range(SWEEPS):
        for a in range(own.dim):
            for b in range(a):
                if fabs(scatter[a][b]) > 1e-15:
                    ratio = (scatter[b][b] - scatter[a][a]) / (2 * scatter[a][b])
                    ratio = copysign(1, ratio) / (fabs(ratio) + sqrt(1 + ratio * ratio))
                    cosine = 1 / sqrt(1 + ratio * ratio)
                    for d in range(own.dim):
                        rotate(&scatter[a][d], &scatter[b][d], cosine, ratio * cosine)
                        rotate(&frame.axes[a][d], &frame.axes[b][d], cosine, ratio * cosine)
                    for d in range(own.dim):
                        rotate(&scatter[d][a], &scatter[d][b], cosine, ratio * cosine)


cdef void measure(Members own, Frame* frame, double* middle) noexcept nogil:
    """The half sides and the radius about the centre, and where the middle is from there."""
    cdef double t[8]
    cdef double low[8]
    cdef double high[8]
    cdef double square = 0
    cdef Py_ssize_t a, k
    for a in range(own.dim):
        low[a], high[a] = INFINITY, -INFINITY
    for k in range(own.count):
        square = max(square, place(own, frame, k, t))
        for a in range(own.dim):
            low[a], high[a] = min(low[a], t[a]), max(high[a], t[a])
    frame.radius = sqrt(square) * (1 + box_rounding(own.dim))
    for a in range(own.dim):
        frame.halves[a] = max(-low[a], high[a]) + box_rounding(own.dim) * frame.radius
        middle[a] = (low[a] + high[a]) / 2


cdef double enclose(Members own, Frame* frame) noexcept nogil:
    """Centre the frame on the members. Returns its volume."""
    cdef double middle[8]
    cdef double volume = 1
    cdef Py_ssize_t a, d
    measure(own, frame, middle)
    for a in range(own.dim):
        for d in range(own.dim):
            frame.centre[d] += middle[a] * frame.axes[a][d]
    measure(own, frame, middle)
    for a in range(own.dim):
        volume *= frame.halves[a] / (frame.radius or 1.0) + THIN
    return volume


cdef void shape_box(Members own, double* out) noexcept nogil:
    cdef Frame frame, turned
    cdef Py_ssize_t a, d, dim = own.dim
    memset(&frame, 0, sizeof(frame))
    for d in range(dim):
        frame.centre[d], frame.axes[d][d] = own.y[d * own.stride], 1
    own.upright = True
    cdef double volume = enclose(own, &frame)
    if dim > 1 and frame.radius > 1e-100:
        turned = frame
        turn_to_principal_axes(own, &turned)
        own.upright = False
        if enclose(own, &turned) < SMALLER * volume:
            frame = turned
    for a in range(dim):
        out[a * FAN], out[(dim * (dim + 1) + a) * FAN] = frame.centre[a], frame.halves[a]
        for d in range(dim):
            out[(dim * (a + 1) + d) * FAN] = frame.axes[a][d]
    out[dim * (dim + 2) * FAN] = frame.radius


cdef bint read_frame(const double* shape, Py_ssize_t dim, Frame* frame) noexcept nogil:
    """Returns whether it is upright."""
    cdef Py_ssize_t a, d
    cdef bint upright = True
    for a in range(dim):
        frame.centre[a], frame.halves[a] = shape[a * FAN], shape[(dim * (dim + 1) + a) * FAN]
        for d in range(dim):
            frame.axes[a][d] = shape[(dim * (a + 1) + d) * FAN]
            upright &= frame.axes[a][d] == (a == d)
    frame.radius = shape[dim * (dim + 2) * FAN]
    return upright


cdef void fit_slope(
    Members own, const Frame* frame, const double* g, double fold, double* slope
) noexcept nogil:
    """By least squares, of g less `fold` times the squared distance from the centre."""
    cdef double normal[9][10]  # the equations: first the level's, then each axis's
    cdef double terms[10]
    cdef double scatter[9]
    cdef double first = -INFINITY, factor
    cdef Py_ssize_t a, b, c, k = 0, size = own.dim + 1
    for a in range(size):
        memset(normal[a], 0, sizeof(terms))
    terms[0] = 1
    while k < own.count:
        if g[k] > -INFINITY:
            first = g[k] if first == -INFINITY else first
            terms[size] = g[k] - first - fold * place(own, frame, k, terms + 1)
            for a in range(size):
                for b in range(a, size + 1):
                    normal[a][b] += terms[a] * terms[b]
        k += look_step(own)
    for a in range(size):
        scatter[a] = normal[a][a] + (normal[0][0] * (FLAT * frame.radius) ** 2 if a else 0) / FLAT
    for a in range(size):
        if not normal[a][a] > FLAT * scatter[a]:
            normal[a][a] = INFINITY
        for b in range(a + 1, size):
            factor = normal[a][b] / normal[a][a]
            for c in range(b, size + 1):
                normal[b][c] -= factor * normal[a][c]
    for a in range(size - 1, 0, -1):
        for b in range(a + 1, size):
            normal[a][size] -= normal[a][b] * slope[b - 1]
        slope[a - 1] = normal[a][size] / normal[a][a]


cdef void fit_planes(
    Members own, const double* shape, const double* g, double fold, double* out
) noexcept nogil:
    cdef Frame frame
    cdef double slope[8]
    cdef double t[8]
    cdef double rest, top = -INFINITY, bottom = INFINITY, greatest = -INFINITY, least = INFINITY
    cdef Py_ssize_t a, k, dim = own.dim
    own.upright = read_frame(shape, dim, &frame)
    fit_slope(own, &frame, g, fold, slope)
    cdef double size = fabs(fold) * frame.radius * frame.radius
    for a in range(dim):
        out[a * FAN] = slope[a] = slope[a] if fabs(slope[a]) * frame.radius < 1e290 else 0
        size += fabs(slope[a]) * frame.radius
    for k in range(own.count):
        if g[k] > -INFINITY:
            rest = g[k] - fold * place(own, &frame, k, t)
            for a in range(dim):
                rest -= slope[a] * t[a]
            top, bottom = max(top, rest), min(bottom, rest)
            greatest, least = max(greatest, g[k]), min(least, g[k])
    cdef double slack = box_rounding(dim) * max(greatest, -least) if least <= greatest else 0
    size = slack + box_rounding(dim) * size
    out[dim * FAN], out[(dim + 1) * FAN] = top + size, greatest + slack
    out[(dim + 2) * FAN], out[(dim + 3) * FAN] = bottom - size, least - slack


cdef void weigh_box(
    Members own, const double* shape, const double* weights, const double* widths, const double* g,
    Load* load
) noexcept nogil:
    cdef Sum total = Sum(0, 0), value = Sum(0, 0)
    cdef Py_ssize_t d, k
    cdef double gap
    for k in range(own.count):
        load.widest = max(load.widest, widths[k])
        if weights[k] != 0:
            add(&total, weights[k])
            add(&value, weights[k] * g[k])
    load.weight, load.value = value_of(total), value_of(value)
    for d in range(own.dim if 0 < load.weight < INFINITY else 0):
        for k in range(own.count):
            gap = own.y[d * own.stride + k] - shape[d * FAN]
            load.centroid[d] += weights[k] / load.weight * gap
        for k in range(own.count):
            gap = own.y[d * own.stride + k] - shape[d * FAN] - load.centroid[d]
            load.scatter += weights[k] * gap * gap


cdef class Fitting:
    """The boxes of `table` among the columns of `points`."""

    cdef PointSets points
    cdef const Box* boxes
    cdef Py_ssize_t count
    cdef int threads
    cdef object held

    def __init__(self, points, table, int threads):
        describe_points(&self.points, points)
        self.held, self.count = (points, table), len(table)
        self.boxes = <const Box*>int32s(table, 3 * self.count)
        self.threads = max(1, min(threads, self.points.n // POINTS_PER_THREAD))

    def shapes(self):
        cdef Py_ssize_t box, fields = shape_fields(self.points.dim)
        result = np.zeros(self.count * fields)
        cdef double* out = doubles(result, self.count * fields)
        cdef int threads = self.threads
        for box in prange(
            self.count, nogil=True, num_threads=threads, schedule="static", chunksize=FAN
        ):
            if self.boxes[box].stop > self.boxes[box].start:
                shape_box(members_of(&self.points, self.boxes[box]), out + first_field(box, fields))
        return result

    def planes(self, shapes, prices):
        """Columns whose price is -inf are left out."""
        cdef Py_ssize_t box, fields = plane_fields(self.points.dim)
        cdef Py_ssize_t others = shape_fields(self.points.dim)
        cdef const double* shape = doubles(shapes, self.count * others)
        cdef const double* g = doubles(prices, self.points.n)
        cdef double fold = self.points.scale if self.points.metric == SQEUCLIDEAN else 0
        result = np.empty(self.count * fields)
        cdef double* out = doubles(result, self.count * fields)
        cdef int threads = self.threads
        for box in prange(
            self.count, nogil=True, num_threads=threads, schedule="static", chunksize=FAN
        ):
            fit_planes(
                members_of(&self.points, self.boxes[box]), shape + first_field(box, others),
                g + self.boxes[box].start, fold, out + first_field(box, fields),
            )
        return result

    def loads(self, shapes, factors, widths, prices):
        """A `Load` for each box, as a row of numbers."""
        cdef Py_ssize_t box, start, others = shape_fields(self.points.dim)
        cdef const double* shape = doubles(shapes, self.count * others)
        cdef const double* weights = doubles(factors, self.points.n)
        cdef const double* widest = doubles(widths, self.points.n)
        cdef const double* g = doubles(prices, self.points.n)
        result = np.zeros((self.count, sizeof(Load) // sizeof(double)))
        cdef Load* out = <Load*>doubles(result, result.size)
        cdef int threads = self.threads
        for box in prange(
            self.count, nogil=True, num_threads=threads, schedule="static", chunksize=FAN
        ):
            start = self.boxes[box].start
            weigh_box(
                members_of(&self.points, self.boxes[box]), shape + first_field(box, others),
                weights + start, widest + start, g + start, out + box,
            )
        return result

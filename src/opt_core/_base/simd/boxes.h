/* Bounds on the keys, cost - g, of all lanes from one point into a box of points. Part of
 * kernels.h, whose macros it uses.
 *
 * In the box's own axes, q leads from the point to the centre and t on to a member. Two bounds are
 * taken, and the better one counts.
 *
 * The plain bound sets the least and the greatest distance against the extremes of g.
 *
 * The tangent bound stays tight where prices slope. Each distance is convex in t, so it lies above
 * its tangent plane at the centre, and by no more than `bend`. The prices lie between two parallel
 * planes. The difference of two planes is extreme at a corner. A squared distance is its tangent
 * plane plus |t|^2, which the planes have already taken from g, so it has no bend.
 *
 * Both allow for all rounding, that of the costs included: here for what depends on the point, and
 * in the planes for what depends on the prices. An overflow gives a bound that decides nothing.
 */

/* The tangent of an angle over its chord is taken no further out, as it is vertical at 2. */
#define LONGEST_CHORD 1.9
/* A distance below this may have lost its square to underflow. */
#define TINY_DISTANCE 1e-150

#define OF(fields, index) vload((fields) + (index) * OC_FAN + j)

INLINE vec vsquare(vec x) { return vmul(x, x); }

/* The derivative of an angle by its chord. */
INLINE vec arc_slope(vec chord) {
    return vdiv(vset(1), vsqrt(vsub(vset(1), vmul(vset(0.25), vsquare(chord)))));
}

/* The tangent plane of a distance: its value, and its gradient in place of q. */
INLINE vec tangent(int metric, ptrdiff_t dim, const double *axes, ptrdiff_t j, const vec *gap,
                   vec radius, vec *q, vec *bend) {
    vec value = vset(0), length, rate;
    ptrdiff_t a, d;
    *bend = vset(0);
    if (metric == OC_CITYBLOCK) {
        for (a = 0; a < dim; a++) q[a] = vset(0);
        for (d = 0; d < dim; d++) {
            vec sign = vselect(vlt(gap[d], vset(0)), vset(-1), vset(1));
            value = vadd(value, vabs(gap[d]));
            *bend = vfma(vset(2), vmax(vsub(radius, vabs(gap[d])), vset(0)), *bend);
            for (a = 0; a < dim; a++) q[a] = vfma(OF(axes, a * dim + d), sign, q[a]);
        }
        return value;
    }
    for (d = 0; d < dim; d++) value = vfma(gap[d], gap[d], value);
    rate = vset(2);
    if (metric != OC_SQEUCLIDEAN) {
        value = length = vadd(vsqrt(value), vset(TINY_DISTANCE));
        rate = vdiv(vset(1), length);
        *bend = vmul(radius, vmin(vmul(vmul(vset(0.5), radius), rate), vset(2)));
        if (metric == OC_ARC) {
            vec chord = vmin(length, vset(LONGEST_CHORD)), slope = arc_slope(chord);
            vec reach = vadd(length, radius), end = vmin(reach, vset(LONGEST_CHORD));
            vec steepest = arc_slope(end);
            vec curve = vmul(vmul(vset(0.125), end), vmul(steepest, vsquare(steepest)));
            value = vfma(slope, vsub(length, chord), varc(vsquare(chord)));
            rate = vmul(rate, slope);
            *bend = vfma(*bend, slope, vmul(curve, vsquare(radius)));
            *bend = vselect(vlt(end, reach), vfma(radius, vset(4), vset(4)), *bend);
        }
    }
    for (a = 0; a < dim; a++) q[a] = vmul(q[a], rate);
    return value;
}

INLINE void bound_by(int metric, ptrdiff_t dim, double scale, const double *x, const double *shape,
                     const double *plane, double *low, double *high) {
    const double *axes = shape + dim * OC_FAN, *halves = axes + dim * dim * OC_FAN;
    const double *levels = plane + dim * OC_FAN, rounding = OC_BOX_ROUNDING(dim);
    ptrdiff_t j, a, d;
    for (j = 0; j < OC_FAN; j += WIDTH) {
        vec gap[OC_FEW_DIMENSIONS], q[OC_FEW_DIMENSIONS], ends[2];
        vec nearest = vset(0), farthest = vset(0), swing = vset(0), value, bend, slack;
        for (d = 0; d < dim; d++) gap[d] = vsub(OF(shape, d), vset(x[d]));
        for (a = 0; a < dim; a++) {
            q[a] = vset(0);
            for (d = 0; d < dim; d++) q[a] = vfma(OF(axes, a * dim + d), gap[d], q[a]);
            nearest = vadd(nearest, vsquare(vmax(vsub(vabs(q[a]), OF(halves, a)), vset(0))));
            farthest = vadd(farthest, vsquare(vadd(vabs(q[a]), OF(halves, a))));
        }
        value = vmul(tangent(metric, dim, axes, j, gap, OF(halves, dim), q, &bend), vset(scale));
        for (a = 0; a < dim; a++)
            swing = vfma(vabs(vsub(vmul(q[a], vset(scale)), OF(plane, a))), OF(halves, a), swing);

        nearest = vmax(vfma(farthest, vset(-rounding), nearest), vset(0));
        farthest = vmul(farthest, vset(1 + rounding));
        if (metric == OC_ARC) {
            ends[0] = varc(nearest), ends[1] = varc(farthest);
            slack = vmul(ends[1], vset(4));
        } else if (metric == OC_SQEUCLIDEAN) {
            ends[0] = nearest, slack = ends[1] = farthest;
        } else { /* a city block's length is from 1 to sqrt(dim) times the straight one */
            ends[0] = vsqrt(nearest);
            slack = ends[1] = vsqrt(vmul(farthest, vset(metric == OC_CITYBLOCK ? dim : 1)));
        }
        slack = vfma(slack, vset(rounding), vset(4 * TINY_DISTANCE));
        slack = vfma(slack, vset(fabs(scale)), vset(DBL_MIN));

        {
            vec by_plane = vfma(bend, vset(scale < 0 ? scale : 0), vsub(value, swing));
            vec plain = vmul(scale < 0 ? ends[1] : ends[0], vset(scale));
            vec best = vmax(vsub(by_plane, OF(levels, 0)), vsub(plain, OF(levels, 1)));
            vstore(low + j, vsub(best, slack));
        }
        if (high) {
            vec by_plane = vfma(bend, vset(scale > 0 ? scale : 0), vadd(value, swing));
            vec plain = vmul(scale < 0 ? ends[0] : ends[1], vset(scale));
            vec best = vmin(vsub(by_plane, OF(levels, 2)), vsub(plain, OF(levels, 3)));
            vstore(high + j, vadd(best, slack));
        }
    }
}

INLINE void bound_in(int metric, const oc_points *p, const double *x, const double *shape,
                     const double *plane, double *low, double *high) {
    if (p->dim == 1) bound_by(metric, 1, p->scale, x, shape, plane, low, high);
    else if (p->dim == 2) bound_by(metric, 2, p->scale, x, shape, plane, low, high);
    else if (p->dim == 3) bound_by(metric, 3, p->scale, x, shape, plane, low, high);
    else bound_by(metric, p->dim, p->scale, x, shape, plane, low, high);
}

KERNEL void bound_boxes(const oc_points *p, ptrdiff_t row, const double *shape, const double *plane,
                        double *low, double *high) {
    const double *x = p->x + row * p->dim;
    if (p->metric == OC_SQEUCLIDEAN) bound_in(OC_SQEUCLIDEAN, p, x, shape, plane, low, high);
    else if (p->metric == OC_EUCLIDEAN) bound_in(OC_EUCLIDEAN, p, x, shape, plane, low, high);
    else if (p->metric == OC_CITYBLOCK) bound_in(OC_CITYBLOCK, p, x, shape, plane, low, high);
    else bound_by(OC_ARC, 3, p->scale, x, shape, plane, low, high);
}

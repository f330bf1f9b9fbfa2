/* The primitives that measure points. Part of kernels.h, whose macros it uses.
 *
 * Each distance comes from one running sum over the coordinates, in their order: of differences,
 * or of products about a centre. So it has the same bits whichever primitive computes it, in
 * whatever block, and from either end. A BLAS promises none of that.
 */

#define CACHE_LINE 64 /* bytes */

/* In few dimensions nothing is fused: a computed cost then equals the matrix NumPy would build. */
INLINE vec add_step(int metric, int fused, vec sum, vec step) {
    if (metric == OC_CITYBLOCK) return vadd(sum, vabs(step));
    return fused ? vfma(step, step, sum) : vadd(sum, vmul(step, step));
}

INLINE vec to_distance(int metric, vec sum, double scale) {
    if (metric == OC_EUCLIDEAN) sum = vsqrt(sum);
    if (metric == OC_ARC) sum = varc(sum);
    return vmul(sum, vset(scale));
}

INLINE void distances_by(int metric, ptrdiff_t dim, const oc_points *p, const double *x,
                         const double *y, ptrdiff_t n, double *out) {
    const ptrdiff_t stride = p->n;
    const double scale = p->scale;
    EACH(n, {
        vec sum = vset(0);
        ptrdiff_t d;
        for (d = 0; d < dim; d++)
            sum = add_step(metric, 0, sum, vsub(vset(x[d]), GET(y + d * stride, 0)));
        PUT(out, to_distance(metric, sum, scale));
    });
}

INLINE void distances_in(int metric, const oc_points *p, const double *x, const double *y,
                         ptrdiff_t n, double *out) {
    if (p->dim == 1) distances_by(metric, 1, p, x, y, n, out);
    else if (p->dim == 2) distances_by(metric, 2, p, x, y, n, out);
    else if (p->dim == 3) distances_by(metric, 3, p, x, y, n, out);
    else distances_by(metric, p->dim, p, x, y, n, out);
}

KERNEL void distances(const oc_points *p, ptrdiff_t row, ptrdiff_t first, ptrdiff_t n,
                      double *out) {
    const double *x = p->x + row * p->dim, *y = p->y + first;
    if (p->metric == OC_SQEUCLIDEAN) distances_in(OC_SQEUCLIDEAN, p, x, y, n, out);
    else if (p->metric == OC_EUCLIDEAN) distances_in(OC_EUCLIDEAN, p, x, y, n, out);
    else if (p->metric == OC_CITYBLOCK) distances_in(OC_CITYBLOCK, p, x, y, n, out);
    else distances_by(OC_ARC, 3, p, x, y, n, out);
}

INLINE ptrdiff_t at_most(ptrdiff_t a, ptrdiff_t b) { return a < b ? a : b; }

KERNEL double squared_gap(ptrdiff_t dim, const double *x, const double *y) {
    vec sums[4];
    ptrdiff_t at, u;
    for (u = 0; u < 4; u++) sums[u] = vset(0);
    for (at = 0; at + 4 * WIDTH <= dim; at += 4 * WIDTH)
        for (u = 0; u < 4; u++) {
            vec step = vsub(vload(x + at + u * WIDTH), vload(y + at + u * WIDTH));
            sums[u] = vfma(step, step, sums[u]);
        }
    EACH_FROM(at, dim, {
        vec step = vsub(GET(x, 0), GET(y, 0));
        sums[0] = vfma(step, step, sums[0]);
    });
    return vsum(vadd(vadd(sums[0], sums[1]), vadd(sums[2], sums[3])));
}

/* Above this, what underflow takes from the terms of a sum is far below its last digit. */
#define TINY_SQUARE (DBL_MIN / DBL_EPSILON)

/* Turns the products of row i with n columns, from `first` on, into squared distances.
 *
 * With a and b measured from the centre, |a|^2 + |b|^2 - 2 a.b errs by at most about
 * dim * 2^-52 * (|a|^2 + |b|^2). Where that is much beside the result, or underflow may have
 * played a part, the differences are summed instead. */
INLINE void square_products(const oc_points *p, int64_t i, ptrdiff_t first, ptrdiff_t n,
                            double *sums) {
    const ptrdiff_t dim = p->dim;
    const double *x = p->x + i * dim, *y = p->y + first * dim, *y_norms = p->y_norms + first;
    const vec x_norm = vset(p->x_norms[i]);
    EACH(n, {
        vec norms = vadd(x_norm, GET(y_norms, 0)), product = GET(sums, 0);
        vec square = vsub(norms, vadd(product, product));
        unsigned near_ones = mbits(vlt(square, vfma(norms, vset(OC_NEAR), vset(TINY_SQUARE))));
        ptrdiff_t b;
        PUT(sums, square);
        for (b = 0; near_ones && b < k; b++)
            if (near_ones >> b & 1) sums[j + b] = squared_gap(dim, x, y + (j + b) * dim);
    });
}

/* What is summed over the coordinates. */
enum { SQUARES, SIZES, PRODUCTS };

INLINE vec add_term(int term, int fused, vec sum, vec x, vec y) {
    if (term == PRODUCTS) return vfma(x, y, sum);
    return add_step(term == SIZES ? OC_CITYBLOCK : OC_SQEUCLIDEAN, fused, sum, vsub(x, y));
}

/* A patch is the sums that stay in registers: six rows by two vectors, which with their operands
 * fill the sixteen registers of AVX2. A strip is a row of patches across a panel. */
#define PATCH_COLUMNS (2 * WIDTH)
#define EACH_PATCH_ROW(DO) DO(0) DO(1) DO(2) DO(3) DO(4) DO(5)
#define OPEN_ROW(r)                                                     \
    vec left##r = fresh ? vset(0) : vload(sums + r * OC_PANEL_COLUMNS); \
    vec right##r = fresh ? vset(0) : vload(sums + r * OC_PANEL_COLUMNS + WIDTH);
#define STEP_ROW(r)                                  \
    at = vset(strip[r * OC_PANEL_DEPTH + d]);        \
    left##r = add_term(term, 1, left##r, at, left);  \
    right##r = add_term(term, 1, right##r, at, right);
#define CLOSE_ROW(r)                              \
    vstore(sums + r * OC_PANEL_COLUMNS, left##r); \
    vstore(sums + r * OC_PANEL_COLUMNS + WIDTH, right##r);

/* Points are read in runs that are too short for the hardware to foresee. */
INLINE void fetch(const double *run, ptrdiff_t depth) {
    ptrdiff_t d;
    for (d = 0; d < depth; d += CACHE_LINE / sizeof *run) FETCH(run + d);
}

/* Adds `depth` coordinates to the sums of a strip, which start at 0 if `fresh`. Meanwhile it
 * fetches the rows of the `next` strip, one with each patch. */
INLINE void add_to_strip(int term, int fresh, ptrdiff_t n, ptrdiff_t depth, const double *strip,
                         const double *panel, const double *const *next, double *sums) {
    ptrdiff_t patch, d;
    for (patch = 0; patch * PATCH_COLUMNS < n; patch++, sums += PATCH_COLUMNS) {
        EACH_PATCH_ROW(OPEN_ROW)
        if (patch < OC_PATCH_ROWS) fetch(next[patch], depth);
        for (d = 0; d < depth; d++, panel += PATCH_COLUMNS) {
            vec left = vload(panel), right = vload(panel + WIDTH), at;
            EACH_PATCH_ROW(STEP_ROW)
        }
        EACH_PATCH_ROW(CLOSE_ROW)
    }
}

/* A function of its own, so that a patch has all the registers. */
APART void add_terms(int term, int fresh, ptrdiff_t n, ptrdiff_t depth, const double *strip,
                     const double *panel, const double *const *next, double *sums) {
    if (term == PRODUCTS) add_to_strip(PRODUCTS, fresh, n, depth, strip, panel, next, sums);
    else if (term == SIZES) add_to_strip(SIZES, fresh, n, depth, strip, panel, next, sums);
    else add_to_strip(SQUARES, fresh, n, depth, strip, panel, next, sums);
}

/* Copies `depth` coordinates of a point, from coordinate `from` on, less the centre's if any. */
INLINE void copy_centred(const oc_points *p, const double *point, ptrdiff_t from, ptrdiff_t depth,
                         double *out) {
    const double *centre = p->centre;
    if (centre) EACH(depth, { PUT(out, vsub(GET(point + from, 0), GET(centre + from, 0))); });
    else EACH(depth, { PUT(out, GET(point + from, 0)); });
}

/* Lays n columns out for patches: PATCH_COLUMNS side by side, one coordinate after another. The
 * last column fills the last patch. */
INLINE void pack_panel(const oc_points *p, ptrdiff_t first, ptrdiff_t n, ptrdiff_t from,
                       ptrdiff_t depth, double *lines, double *panel) {
    ptrdiff_t j, d, c;
    for (j = 0; j < n; j += PATCH_COLUMNS) {
        for (c = 0; c < PATCH_COLUMNS; c++) {
            const double *point = p->y + (first + at_most(j + c, n - 1)) * p->dim;
            if (j + c + PATCH_COLUMNS < n) fetch(point + PATCH_COLUMNS * p->dim + from, depth);
            copy_centred(p, point, from, depth, lines + c * OC_PANEL_DEPTH);
        }
        for (d = 0; d < depth; d++)
            for (c = 0; c < PATCH_COLUMNS; c++) *panel++ = lines[c * OC_PANEL_DEPTH + d];
    }
}

/* A block of one panel's width. The panel stays in the second cache, and a strip in the first. */
INLINE void narrow_block(const oc_points *p, ptrdiff_t m, const int64_t *rows, ptrdiff_t first,
                         ptrdiff_t n, double *out, ptrdiff_t stride, double *space) {
    double *lines = space, *panel = lines + OC_LINES * OC_PANEL_DEPTH;
    double *all_sums = panel + OC_PANEL_COLUMNS * OC_PANEL_DEPTH;
    const int metric = p->metric;
    const int term = p->centre ? PRODUCTS : metric == OC_CITYBLOCK ? SIZES : SQUARES;
    const double scale = p->scale;
    ptrdiff_t from, i, r;
    for (from = 0; from < p->dim; from += OC_PANEL_DEPTH) {
        const ptrdiff_t depth = at_most(OC_PANEL_DEPTH, p->dim - from);
        pack_panel(p, first, n, from, depth, lines, panel);
        for (i = 0; i < m; i += OC_PATCH_ROWS) {
            /* Strips that are finished at once can all use the same sums. */
            double *sums = all_sums + (p->dim > OC_PANEL_DEPTH ? i * OC_PANEL_COLUMNS : 0);
            const double *next[OC_PATCH_ROWS];
            for (r = 0; r < OC_PATCH_ROWS; r++) {
                next[r] = p->x + rows[at_most(i + OC_PATCH_ROWS + r, m - 1)] * p->dim + from;
                const double *point = p->x + rows[at_most(i + r, m - 1)] * p->dim;
                copy_centred(p, point, from, depth, lines + r * OC_PANEL_DEPTH);
            }
            add_terms(term, from == 0, n, depth, lines, panel, next, sums);
            if (from + depth < p->dim) continue;
            for (r = i; r < at_most(i + OC_PATCH_ROWS, m); r++, sums += OC_PANEL_COLUMNS) {
                if (term == PRODUCTS) square_products(p, rows[r], first, n, sums);
                EACH(n, { PUT(out + r * stride, to_distance(metric, GET(sums, 0), scale)); });
            }
        }
    }
}

KERNEL void distance_block(const oc_points *p, ptrdiff_t m, const int64_t *rows, ptrdiff_t first,
                           ptrdiff_t n, double *out, ptrdiff_t stride, double *space) {
    ptrdiff_t j;
    space += (0 - (uintptr_t)space) % CACHE_LINE / sizeof *space;
    for (j = 0; j < n; j += OC_PANEL_COLUMNS)
        narrow_block(p, m, rows, first + j, at_most(OC_PANEL_COLUMNS, n - j), out + j, stride,
                     space);
}

/* Each sum fills a whole vector, so that it is rounded as in the other primitives. Four are taken
 * in turn, so that none waits on its last step. */
INLINE void paired_by(int term, int many, const oc_points *p, ptrdiff_t count, const int64_t *rows,
                      const int64_t *columns, double *out) {
    const ptrdiff_t to_point = many ? p->dim : 1, to_coordinate = many ? 1 : p->n;
    ptrdiff_t k, u, d;
    for (k = 0; k < count; k += 4) {
        const double *x[4], *y[4];
        vec sums[4];
        for (u = 0; u < 4; u++) {
            x[u] = p->x + rows[at_most(k + u, count - 1)] * p->dim;
            y[u] = p->y + columns[at_most(k + u, count - 1)] * to_point;
            sums[u] = vset(0);
        }
        for (d = 0; d < p->dim; d++) {
            const vec centre = vset(term == PRODUCTS ? p->centre[d] : 0);
            for (u = 0; u < 4; u++) {
                vec a = vsub(vset(x[u][d]), centre);
                vec b = vsub(vset(y[u][d * to_coordinate]), centre);
                sums[u] = add_term(term, many, sums[u], a, b);
            }
        }
        for (u = 0; u < 4; u++)
            if (k + u < count) out[k + u] = vleast(sums[u]);
    }
}

KERNEL void paired_distances(const oc_points *p, ptrdiff_t count, const int64_t *rows,
                             const int64_t *columns, double *out) {
    const int many = p->dim > OC_FEW_DIMENSIONS;
    ptrdiff_t at;
    if (p->centre) paired_by(PRODUCTS, 1, p, count, rows, columns, out);
    else if (p->metric == OC_CITYBLOCK) paired_by(SIZES, many, p, count, rows, columns, out);
    else if (many) paired_by(SQUARES, 1, p, count, rows, columns, out);
    else paired_by(SQUARES, 0, p, count, rows, columns, out);
    for (at = 0; p->centre && at < count; at++)
        square_products(p, rows[at], (ptrdiff_t)columns[at], 1, out + at);
    EACH(count, { PUT(out, to_distance(p->metric, GET(out, 0), p->scale)); });
}

KERNEL double extent(ptrdiff_t n, const double *x) {
    vec high = vset(0);
    unsigned finite = ALL;
    EACH(n, {
        vec size = vabs(GET(x, 0));
        finite &= mbits(vlt(size, vset(INF)));
        high = vmax(high, size);
    });
    return finite == ALL ? vgreatest(high) : INF;
}

/* Dividing by the largest coordinate first keeps the squares in range, and gives exact multiples
 * of one vector the same bits. */
KERNEL int direction(ptrdiff_t n, const double *x, double *out) {
    const double largest = extent(n, x);
    vec squares = vset(0), factor;
    if (largest == 0) return 0;
    EACH(n, {
        vec part = vdiv(GET(x, 0), vset(largest));
        squares = vfma(part, part, squares);
        PUT(out, part);
    });
    factor = vset(1 / sqrt(vsum(squares)));
    EACH(n, { PUT(out, vmul(GET(out, 0), factor)); });
    return 1;
}

/* The vector primitives, as one table of function pointers per instruction set.
 *
 * kernels.h, with its two parts, holds their only implementation. Each of avx512.c, avx2.c, neon.c
 * and portable.c defines a small vocabulary of vector operations and includes it. dispatch.c says
 * which tables this processor can run.
 *
 * Every primitive works on one row of n lanes, held in contiguous arrays. A lane is open when its
 * cost is finite and its `capacity` (lane_max - lane_min) is positive. f is the row's price and g
 * holds the columns' prices, so a lane's reduced cost is cost - (f + g). A price of -inf takes
 * a node out of play.
 */
#ifndef OC_SIMD_H
#define OC_SIMD_H

#include <stddef.h>
#include <stdint.h>

#include "strict.h"

#if defined(__x86_64__) || (defined(_M_X64) && !defined(_M_ARM64EC))
#define OC_X86_64 1
#elif defined(__aarch64__) || defined(_M_ARM64)
#define OC_ARM64 1
#endif

enum { OC_SQEUCLIDEAN, OC_EUCLIDEAN, OC_CITYBLOCK, OC_ARC };

enum {
    /* Up to this many, points are measured a row at a time: a block would save few loads. */
    OC_FEW_DIMENSIONS = 8,
    /* Boxes that are bounded at once: the widest vector. */
    OC_FAN = 8,
    /* A block is worked in panels of so many columns and coordinates: 128 KiB, which leaves room
     * for the rest in a second cache. The columns are a multiple of every patch's. */
    OC_PANEL_COLUMNS = 128,
    OC_PANEL_DEPTH = 128,
    OC_PATCH_ROWS = 6,
    /* The most rows of a block: enough that packing a panel takes a few hundredths of the time. */
    OC_BLOCK_ROWS = 48 * OC_PATCH_ROWS,
    /* Points that are copied at a time: the rows of a patch, or the columns of the widest. */
    OC_LINES = 16,
    /* The doubles for those, a panel and its sums, with some to reach the start of a cache line. */
    OC_BLOCK_SPACE =
        (OC_LINES + OC_PANEL_COLUMNS) * OC_PANEL_DEPTH + OC_BLOCK_ROWS * OC_PANEL_COLUMNS + 8
};

/* Two points are near if their squared distance is below this share of the sum of their squared
 * distances from the centre. Products lose at most five bits to cancellation between others. */
#define OC_NEAR (1.0 / 32)

/* A share of its terms' sizes that exceeds all rounding in a bound on a box, and in the costs. */
#define OC_BOX_ROUNDING(dim) ((2 + (dim)) * 2e-15)

/* `scale` times the distances from the points x to the n points y. x is stored one point after
 * another, and so is y, except in few dimensions: there, one coordinate after another.
 * A `centre` asks for products; it is for squares in more than few dimensions, and otherwise NULL.
 * The norms are each point's squared_gap from it. */
typedef struct {
    int metric;
    double scale;
    ptrdiff_t dim, n;
    const double *x, *y, *centre, *x_norms, *y_norms;
} oc_points;

/* The lanes of one row, with the prices at their ends. */
typedef struct {
    ptrdiff_t n;
    const double *cost, *capacity, *g;
    double f;
} oc_priced;

/* How reduced costs become flows. With t = exp(-reduced cost / epsilon), a lane carries
 * capacity * t / (1 + t); one with at least `unlimited` capacity carries min(row_mass, column_mass)
 * * t. With `clip`, every lane is logistic instead, and its capacity is cut to those two masses.
 * The row stands for a number of `copies` of itself. */
typedef struct {
    double inverse_epsilon, unlimited, row_mass, copies;
    const double *column_mass;
    int clip;
} oc_law;

/* Draws each lane with chance min(1, the derivative of its flow * max(rate, column_rate)), and
 * lists it in `drawn`. The random number is the fraction of uniform * column_uniform, a large
 * product. (With a sum, the drawn lanes would form a thin ring, which is a poor likeness of the
 * whole.) */
typedef struct {
    double rate, uniform;
    const double *column_rate, *column_uniform;
    int32_t *drawn;
} oc_sampling;

/* The open lanes whose key, cost - g, lies in a closed range: the capacity of those with lower
 * keys, their own capacity, their least and greatest keys, and their number. */
typedef struct {
    double below, within, least, greatest;
    ptrdiff_t count;
} oc_slice;

typedef struct {
    const char *name;

    /* For few dimensions: out[j] = the distance from a row to column first + j, for j < n.
     * OC_ARC is the angle between unit vectors. */
    void (*distances)(const oc_points *points, ptrdiff_t row, ptrdiff_t first, ptrdiff_t n,
                      double *out);
    /* For more dimensions: out[i * stride + j] = the distance from rows[i] to column first + j,
     * for i < m <= OC_BLOCK_ROWS and j < n. `space` holds OC_BLOCK_SPACE doubles. */
    void (*distance_block)(const oc_points *points, ptrdiff_t m, const int64_t *rows,
                           ptrdiff_t first, ptrdiff_t n, double *out, ptrdiff_t stride,
                           double *space);
    /* out[k] = the distance from rows[k] to columns[k], with the bits that the two above give. */
    void (*paired_distances)(const oc_points *points, ptrdiff_t count, const int64_t *rows,
                             const int64_t *columns, double *out);
    /* |x - y|^2 */
    double (*squared_gap)(ptrdiff_t dim, const double *x, const double *y);
    /* The greatest |x|; inf if any is NaN. */
    double (*extent)(ptrdiff_t n, const double *x);
    /* out = x / |x| for a finite x. Returns 0, and writes nothing, if x is zero. */
    int (*direction)(ptrdiff_t n, const double *x, double *out);
    /* For each of OC_FAN boxes of columns, bounds on cost - g over the lanes from a row into it.
     * `high` may be NULL. Each field of `shape` and `plane` is OC_FAN numbers, one for each box.
     * A shape: the centre, the axes one after another, the half sides along them, the radius.
     * A plane: the slope of g along the axes; at the centre, the level of a plane above g, and the
     * greatest g; likewise a level below, and the least g. */
    void (*bound_boxes)(const oc_points *points, ptrdiff_t row, const double *shape,
                        const double *plane, double *low, double *high);

    /* out = a * b */
    void (*times)(ptrdiff_t n, double a, const double *b, double *out);
    /* The sum of a * b. */
    double (*dot)(ptrdiff_t n, const double *a, const double *b);
    /* Adds the open lanes' capacity to column_capacity. out = {total capacity, least cost, greatest
     * cost, least capacity}, over open lanes. Returns whether any cost or capacity is NaN, a cost
     * -inf or a capacity negative. */
    int (*survey)(ptrdiff_t n, const double *cost, const double *capacity, double *column_capacity,
                  double *out);

    /* Fills top and bottom so that raising f by epsilon * log(s) makes the flows
     * s * top / (1 + s * bottom). out = {total flow, its derivative in log(s)} at s = 1. */
    void (*weigh)(const oc_priced *row, const oc_law *law, double *top, double *bottom,
                  double *out);
    /* The same two totals at another s, with no new exponentials. */
    void (*reweigh)(ptrdiff_t n, const double *top, const double *bottom, double s, double *out);
    /* As reweigh, and adds each lane's flow and derivative to `flow` and `slope`. Returns how
     * many lanes it drew, if `sampling` is not NULL. Meanwhile it fetches n numbers from beyond
     * `next` into the cache, if they exist. */
    ptrdiff_t (*spread)(ptrdiff_t n, const double *top, const double *bottom, double s,
                        double *flow, double *slope, const oc_sampling *sampling,
                        const double *next, double *out);
    /* The flows themselves, by a law without `clip`. None exceeds its capacity. */
    void (*carry)(const oc_priced *row, const oc_law *law, double *flow);

    /* logs = -reduced cost / epsilon, and -inf where the lane is closed. */
    void (*exponents)(const oc_priced *row, double inverse_epsilon, double *logs);
    /* logs = min(logs + add + column_add, log(capacity)); capacity may be NULL. Returns the
     * greatest. */
    double (*clip_logs)(ptrdiff_t n, double *logs, double add, const double *column_add,
                        const double *capacity);
    /* out = exp(logs - shift). Returns the sum. */
    double (*exps)(ptrdiff_t n, const double *logs, double shift, double *out);
    /* sums += a * b */
    void (*add_times)(ptrdiff_t n, double a, const double *b, double *sums);

    /* Adds flow to column_flow. out = {total flow, its cost, least reduced cost,
     * sum of min(0, reduced cost) * min(capacity, row_mass, column_mass)}. */
    void (*tally)(const oc_priced *row, const double *flow, double row_mass,
                  const double *column_mass, double *column_flow, double *out);
    /* Lowers column_least to each open lane's cost - f. Returns the least cost - g. */
    double (*least)(const oc_priced *row, double *column_least);
    /* The first lane with the least cost - g - more, which `lowest` gets. */
    ptrdiff_t (*best)(ptrdiff_t n, const double *cost, const double *g, const double *more,
                      double *lowest);
    /* Lists the lanes whose reduced cost is below margin + column_margin, whatever their capacity.
     * `lowest` gets the least reduced cost. */
    ptrdiff_t (*cheap)(const oc_priced *row, double margin, const double *column_margin,
                       int32_t *found, double *lowest);
    /* Checks a plan that fills each lane with capacity <= row_mass whose reduced cost is negative
     * at the prices (f0, g0), and leaves the rest empty. Lists the open lanes that are not on the
     * right side now by at least margin + rounding * |g|. Adds full lanes to column_flow;
     * out = {their flow, their cost}. */
    ptrdiff_t (*misplaced)(const oc_priced *row, double margin, double rounding,
                           double f0, const double *g0, double row_mass, double *column_flow,
                           int32_t *found, double *out);
    /* Measures the lanes with keys from low to high, which are finite, with each capacity cut to
     * row_mass. Lists them too, unless `found` is NULL. */
    void (*slice)(const oc_priced *row, double row_mass, double low, double high, int32_t *found,
                  oc_slice *out);
    /* Lists the lanes whose cost is not inf: those with NaN too. */
    ptrdiff_t (*not_closed)(ptrdiff_t n, const double *cost, int32_t *found);
} oc_kernels;

/* The index-th table that this processor can run, fastest first; NULL past the last. */
const oc_kernels *oc_runnable(int index);

#endif

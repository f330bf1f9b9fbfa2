/* The primitives that simd.h describes, written once over a vocabulary of vector operations. */
#include "elementary.h"

#define INF HUGE_VAL
#define ALL ((1u << WIDTH) - 1) /* the bits of a mask that is true throughout */

/* Runs a block on each whole vector of n lanes, then on the rest: k lanes from position j.
 * GET pads a partial vector with `fill`, chosen each time to make the padding a closed lane. */
#define EACH(n, ...) EACH_FROM(0, n, __VA_ARGS__)
#define EACH_FROM(start, n, ...)                         \
    do {                                                 \
        ptrdiff_t j = start;                             \
        for (; j + WIDTH <= (n); j += WIDTH) {           \
            const ptrdiff_t k = WIDTH;                   \
            __VA_ARGS__                                  \
        }                                                \
        if (WIDTH > 1 && j < (n)) {                      \
            const ptrdiff_t k = (n) - j;                 \
            __VA_ARGS__                                  \
        }                                                \
    } while (0)
/* As EACH, for a block that uses `result` = slow(argument). Each step is taken for four vectors
 * in turn, so that the processor need not wait on one long chain of dependent instructions. */
#define EACH_WITH(n, result, slow, argument, ...)                                         \
    do {                                                                                  \
        ptrdiff_t at = 0;                                                                 \
        for (; at + 4 * WIDTH <= (n); at += 4 * WIDTH) {                                  \
            const ptrdiff_t k = WIDTH;                                                    \
            ptrdiff_t j, u;                                                               \
            vec four[4];                                                                  \
            for (u = 0, j = at; u < 4; u++, j += k) four[u] = argument;                   \
            for (u = 0; u < 4; u++) four[u] = slow(four[u]);                              \
            for (u = 0, j = at; u < 4; u++, j += k) { vec result = four[u]; __VA_ARGS__ } \
        }                                                                                 \
        EACH_FROM(at, n, { vec result = slow(argument); __VA_ARGS__ });                   \
    } while (0)
#define GET(p, fill) (k == WIDTH ? vload((p) + j) : vload_some((p) + j, k, fill))
#define PUT(p, x)                                        \
    do {                                                 \
        if (k == WIDTH) vstore((p) + j, x);              \
        else vstore_some((p) + j, k, x);                 \
    } while (0)
#define ADD_TO(p, x) PUT(p, vadd(GET(p, 0), x))

INLINE mask is_open(vec cost, vec capacity) {
    return mand(vlt(cost, vset(INF)), vlt(vset(0), capacity));
}
INLINE vec keep(mask m, vec x) { return vselect(m, x, vset(0)); }

#ifndef OWN_APPEND
/* Appends the positions of a mask's set bits. `found` has WIDTH entries to spare. */
INLINE ptrdiff_t append(unsigned bits, ptrdiff_t j, int32_t *found, ptrdiff_t count) {
    int b;
    if (bits)
        for (b = 0; b < WIDTH; b++) {
            found[count] = (int32_t)(j + b);
            count += (bits >> b) & 1;
        }
    return count;
}
#endif

#include "distances.h"

#include "boxes.h"

KERNEL void times(ptrdiff_t n, double a, const double *b, double *out) {
    EACH(n, { PUT(out, vmul(vset(a), GET(b, 0))); });
}

KERNEL void add_times(ptrdiff_t n, double a, const double *b, double *sums) {
    EACH(n, { ADD_TO(sums, vmul(vset(a), GET(b, 0))); });
}

KERNEL double dot(ptrdiff_t n, const double *a, const double *b) {
    vec total = vset(0);
    EACH(n, { total = vfma(GET(a, 0), GET(b, 0), total); });
    return vsum(total);
}

KERNEL int survey(ptrdiff_t n, const double *cost, const double *capacity, double *column_capacity,
                  double *out) {
    vec total = vset(0), low = vset(INF), high = vset(-INF), narrowest = vset(INF);
    unsigned sound = ALL;
    EACH(n, {
        vec c = GET(cost, INF), r = GET(capacity, 0);
        mask open = is_open(c, r);
        sound &= mbits(mand(vlt(vset(-INF), c), vle(vset(0), r)));
        total = vadd(total, keep(open, r));
        ADD_TO(column_capacity, keep(open, r));
        low = vmin(low, vselect(open, c, vset(INF)));
        high = vmax(high, vselect(open, c, vset(-INF)));
        narrowest = vmin(narrowest, vselect(open, r, vset(INF)));
    });
    out[0] = vsum(total);
    out[1] = vleast(low);
    out[2] = vgreatest(high);
    out[3] = vleast(narrowest);
    return sound != ALL;
}

/* Runs a block with `rest`, the share of each lane's capacity still free, and `lane`, its flow. */
#define EACH_LANE(n, s, ...)                                             \
    EACH_WITH(n, rest, vrecip, vfma(vset(s), GET(bottom, 0), vset(1)), { \
        vec lane = vmul(vmul(vset(s), GET(top, 0)), rest);               \
        __VA_ARGS__                                                      \
    })

KERNEL void reweigh(ptrdiff_t n, const double *top, const double *bottom, double s, double *out) {
    vec flows = vset(0), slopes = vset(0);
    EACH_LANE(n, s, {
        flows = vadd(flows, lane);
        slopes = vfma(lane, rest, slopes);
    });
    out[0] = vsum(flows);
    out[1] = vsum(slopes);
}

/* -reduced cost, for the k lanes from position j. */
#define GAIN(row) vsub(vadd(vset(row.f), GET(row.g, 0)), GET(row.cost, INF))

/* Runs a block with `over` and `under`, each lane's top and bottom as `weigh` describes them. */
#define EACH_WEIGHT(clip, row, law, ...)                                                           \
    EACH_WITH(row.n, t, vexp2, vmul(GAIN(row), vset(law.inverse_epsilon * LOG2_E)), {              \
        vec size = GET(row.capacity, 0), over, under = t;                                          \
        mask limited = vlt(size, vset(law.unlimited));                                             \
        AHEAD(row.cost + j);                                                                       \
        AHEAD(row.capacity + j);                                                                   \
        if (clip || mbits(limited) != ALL) {                                                       \
            vec mass = vmin(vset(law.row_mass), GET(law.column_mass, 0));                          \
            size = clip ? vmin(size, mass) : vselect(limited, size, mass);                         \
            under = clip ? t : keep(limited, t);                                                   \
        }                                                                                          \
        over = vmul(t, vmul(size, vset(law.copies)));                                              \
        __VA_ARGS__                                                                                \
    })

INLINE void weigh_by(int clip, oc_priced row, oc_law law, double *top, double *bottom) {
    EACH_WEIGHT(clip, row, law, {
        PUT(top, over);
        PUT(bottom, under);
    });
}

/* Two short loops over a tile that stays in the first cache beat one long chain of
 * dependent instructions. */
KERNEL void weigh(const oc_priced *row, const oc_law *law, double *top, double *bottom,
                  double *out) {
    const ptrdiff_t tile = 512;
    ptrdiff_t j;
    out[0] = out[1] = 0;
    for (j = 0; j < row->n; j += tile) {
        oc_priced part = {row->n - j, row->cost + j, row->capacity + j, row->g + j, row->f};
        oc_law moved = *law;
        double sums[2];
        if (part.n > tile) part.n = tile;
        moved.column_mass += j;
        if (law->clip) weigh_by(1, part, moved, top + j, bottom + j);
        else weigh_by(0, part, moved, top + j, bottom + j);
        reweigh(part.n, top + j, bottom + j, 1, sums);
        out[0] += sums[0];
        out[1] += sums[1];
    }
}

INLINE ptrdiff_t spread_by(int drawing, ptrdiff_t n, const double *top, const double *bottom,
                           double s, double *flow, double *slope, oc_sampling draw,
                           const double *next, double *out) {
    vec flows = vset(0), slopes = vset(0);
    ptrdiff_t count = 0;
    EACH_LANE(n, s, {
        vec rise = vmul(lane, rest);
        AHEAD(next + j);
        flows = vadd(flows, lane);
        slopes = vadd(slopes, rise);
        ADD_TO(flow, lane);
        ADD_TO(slope, rise);
        if (drawing) {
            vec chance = vmul(rise, vmax(vset(draw.rate), GET(draw.column_rate, 0)));
            vec number = vmul(vset(draw.uniform), GET(draw.column_uniform, 0));
            number = vadd(vsub(number, vround(number)), vset(0.5));
            count = append(mbits(vlt(number, chance)), j, draw.drawn, count);
        }
    });
    out[0] = vsum(flows);
    out[1] = vsum(slopes);
    return count;
}

KERNEL ptrdiff_t spread(ptrdiff_t n, const double *top, const double *bottom, double s,
                        double *flow, double *slope, const oc_sampling *sampling,
                        const double *next, double *out) {
    const oc_sampling none = {0, 0, NULL, NULL, NULL};
    if (sampling) return spread_by(1, n, top, bottom, s, flow, slope, *sampling, next, out);
    return spread_by(0, n, top, bottom, s, flow, slope, none, next, out);
}

KERNEL void carry(const oc_priced *given, const oc_law *given_law, double *flow) {
    const oc_priced row = *given;
    const oc_law law = *given_law;
    EACH_WEIGHT(0, row, law, {
        PUT(flow, vmin(vmul(over, vrecip(vadd(under, vset(1)))), GET(row.capacity, 0)));
    });
}

KERNEL void exponents(const oc_priced *given, double inverse_epsilon, double *logs) {
    const oc_priced row = *given;
    EACH(row.n, {
        vec x = vmul(GAIN(row), vset(inverse_epsilon));
        PUT(logs, vselect(vlt(vset(0), GET(row.capacity, 0)), x, vset(-INF)));
    });
}

KERNEL double clip_logs(ptrdiff_t n, double *logs, double add, const double *column_add,
                        const double *capacity) {
    vec high = vset(-INF);
    EACH(n, {
        vec x = vadd(vadd(GET(logs, -INF), vset(add)), GET(column_add, 0));
        if (capacity) x = vmin(x, vlog(GET(capacity, 1)));
        PUT(logs, x);
        high = vmax(high, x);
    });
    return vgreatest(high);
}

KERNEL double exps(ptrdiff_t n, const double *logs, double shift, double *out) {
    vec total = vset(0);
    EACH_WITH(n, e, vexp, vsub(GET(logs, -INF), vset(shift)), {
        PUT(out, e);
        total = vadd(total, e);
    });
    return vsum(total);
}

KERNEL void tally(const oc_priced *given, const double *flow, double row_mass,
                  const double *column_mass, double *column_flow, double *out) {
    const oc_priced row = *given;
    vec flows = vset(0), costs = vset(0), low = vset(INF), gains = vset(0);
    EACH(row.n, {
        vec c = GET(row.cost, INF), x = GET(flow, 0);
        vec capacity = vmin(GET(row.capacity, 0), vmin(vset(row_mass), GET(column_mass, 0)));
        mask open = is_open(c, capacity);
        vec reduced = vselect(open, vsub(c, vadd(vset(row.f), GET(row.g, 0))), vset(INF));
        flows = vadd(flows, x);
        costs = vfma(x, keep(open, c), costs);
        low = vmin(low, reduced);
        gains = vadd(gains, keep(vlt(reduced, vset(0)), vmul(reduced, capacity)));
        ADD_TO(column_flow, x);
    });
    out[0] = vsum(flows);
    out[1] = vsum(costs);
    out[2] = vleast(low);
    out[3] = vsum(gains);
}

KERNEL double least(const oc_priced *given, double *column_least) {
    const oc_priced row = *given;
    vec low = vset(INF);
    EACH(row.n, {
        vec c = vselect(vlt(vset(0), GET(row.capacity, 0)), GET(row.cost, INF), vset(INF));
        low = vmin(low, vsub(c, GET(row.g, 0)));
        PUT(column_least, vmin(GET(column_least, 0), vsub(c, vset(row.f))));
    });
    return vleast(low);
}

KERNEL ptrdiff_t best(ptrdiff_t n, const double *cost, const double *g, const double *more,
                      double *lowest) {
    static const double order[8] = {0, 1, 2, 3, 4, 5, 6, 7};
    vec low = vset(INF), place = vload(order), at = vset(0);
    EACH(n, {
        vec x = vsub(vsub(GET(cost, INF), GET(g, 0)), GET(more, 0));
        at = vselect(vlt(x, low), place, at);
        low = vmin(low, x);
        place = vadd(place, vset(WIDTH));
    });
    *lowest = vleast(low);
    return (ptrdiff_t)vleast(vselect(vlt(vset(*lowest), low), vset(INF), at));
}

KERNEL ptrdiff_t cheap(const oc_priced *given, double margin, const double *column_margin,
                       int32_t *found, double *lowest) {
    const oc_priced row = *given;
    vec low = vset(INF);
    ptrdiff_t count = 0;
    EACH(row.n, {
        vec reduced = vsub(GET(row.cost, INF), vadd(vset(row.f), GET(row.g, 0)));
        mask below = vlt(reduced, vadd(vset(margin), GET(column_margin, 0)));
        AHEAD(row.cost + j);
        low = vmin(low, reduced);
        count = append(mbits(below), j, found, count);
    });
    *lowest = vleast(low);
    return count;
}

KERNEL ptrdiff_t misplaced(const oc_priced *given, double margin, double rounding, double f0,
                           const double *g0, double row_mass, double *column_flow, int32_t *found,
                           double *out) {
    const oc_priced row = *given;
    vec flows = vset(0), costs = vset(0);
    ptrdiff_t count = 0;
    EACH(row.n, {
        vec c = GET(row.cost, INF), g = GET(row.g, 0), slack = vsub(c, vadd(vset(row.f), g));
        mask full = vlt(c, vadd(vset(f0), GET(g0, 0))), wrong;
        AHEAD(row.cost + j);
        if (mbits(full)) {
            vec capacity = GET(row.capacity, 0);
            full = mand(full, vle(capacity, vset(row_mass)));
            capacity = keep(full, capacity);
            slack = vselect(full, vsub(vset(0), slack), slack);
            flows = vadd(flows, capacity);
            costs = vfma(capacity, keep(full, c), costs);
            ADD_TO(column_flow, capacity);
        }
        wrong = vlt(slack, vadd(vset(margin), vmul(vset(rounding), vabs(g))));
        if (mbits(wrong))
            count = append(mbits(mand(wrong, vlt(vset(0), GET(row.capacity, 0)))), j, found, count);
    });
    out[0] = vsum(flows);
    out[1] = vsum(costs);
    return count;
}

KERNEL void slice(const oc_priced *given, double row_mass, double low, double high, int32_t *found,
                  oc_slice *out) {
    const oc_priced row = *given;
    vec below = vset(0), within = vset(0), ones = vset(0), first = vset(INF), last = vset(-INF);
    ptrdiff_t count = 0;
    EACH(row.n, {
        vec key = vsub(GET(row.cost, INF), GET(row.g, 0));
        vec capacity = vmin(GET(row.capacity, 0), vset(row_mass));
        mask in = mand(mand(vle(vset(low), key), vle(key, vset(high))), vlt(vset(0), capacity));
        below = vadd(below, keep(vlt(key, vset(low)), capacity));
        within = vadd(within, keep(in, capacity));
        ones = vadd(ones, keep(in, vset(1)));
        first = vmin(first, vselect(in, key, vset(INF)));
        last = vmax(last, vselect(in, key, vset(-INF)));
        if (found) count = append(mbits(in), j, found, count);
    });
    out->below = vsum(below);
    out->within = vsum(within);
    out->least = vleast(first);
    out->greatest = vgreatest(last);
    out->count = (ptrdiff_t)vsum(ones);
}

KERNEL ptrdiff_t not_closed(ptrdiff_t n, const double *cost, int32_t *found) {
    ptrdiff_t count = 0;
    EACH(n, {
        AHEAD(cost + j);
        count = append(ALL ^ mbits(vle(vset(INF), GET(cost, INF))), j, found, count);
    });
    return count;
}

const oc_kernels TABLE = {
    NAME, distances, distance_block, paired_distances, squared_gap, extent, direction, bound_boxes,
    times, dot, survey, weigh, reweigh, spread, carry, exponents, clip_logs, exps,
    add_times, tally, least, best, cheap, misplaced, slice, not_closed,
};

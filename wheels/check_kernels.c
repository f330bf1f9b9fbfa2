/* Holds every vector path that this processor can run against the portable one, with no Python.
 * Usage: check_kernels FASTEST, which fails unless that path is the one chosen. */
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "simd.h"

enum { MOST = 1100, SPARE = 16, SIZE = MOST + SPARE, STEPS = 56 };
/* Points in many dimensions: more rows than a patch has, and more coordinates than a panel. */
enum { ROWS = OC_PATCH_ROWS + 1, DIM = OC_PANEL_DEPTH + 9 };

static double cost[SIZE], capacity[SIZE], g[SIZE], g0[SIZE], mass[SIZE], margin[SIZE];
static double draws[SIZE];
static double points[3 * SIZE], wide[SIZE];
static double cloud[SIZE * DIM];

/* All that one call may write. It is compared whole, so a write past the end shows too. */
typedef struct {
    const char *name;
    double a[SIZE], b[SIZE], out[4], value;
    int32_t found[SIZE];
    ptrdiff_t count;
} step;

static double uniform(void) {
    static uint64_t state = 1;
    state = state * 6364136223846793005ULL + 1442695040888963407ULL;
    return (double)(state >> 11) / 9007199254740992.0;
}

static void draw(ptrdiff_t n) {
    for (int j = 0; j < SIZE; j++) {
        double kind = uniform();
        cost[j] = uniform() < 0.1 ? HUGE_VAL : uniform();
        capacity[j] = kind < 0.1 ? 0 : kind < 0.3 ? HUGE_VAL : uniform();
        g[j] = uniform() - 0.5;
        g0[j] = uniform() - 0.5;
        mass[j] = uniform() + 0.1;
        margin[j] = 0.1 * uniform();
        draws[j] = 1000 * uniform();
        wide[j] = uniform() < 0.1 ? -HUGE_VAL : 800 * uniform() - 450;
    }
    for (ptrdiff_t j = 0; j < n; j++) {
        double angle = 6.28 * uniform(), z = 1.98 * uniform() - 0.99;
        points[j] = sqrt(1 - z * z) * cos(angle);
        points[n + j] = sqrt(1 - z * z) * sin(angle);
        points[2 * n + j] = z;
    }
    for (int j = 0; j < SIZE * DIM; j++) cloud[j] = uniform();
}

static step *begin(step *s, const char *name) {
    memset(s, 0, sizeof *s);
    s->name = name;
    for (int j = 0; j < SIZE; j++) s->a[j] = s->b[j] = 0.25;
    return s;
}

/* The distances from the first points of the cloud to some of them, so that a few are 0: in a
 * block to s->a, and pair by pair to s->b. s->value counts those whose bits differ. */
static void measure(const oc_kernels *k, int metric, int centred, ptrdiff_t n, step *s) {
    static double norms[SIZE], space[OC_BLOCK_SPACE];
    static int64_t rows[SIZE], columns[SIZE];
    const double *centre = centred ? cloud + MOST * DIM : NULL;
    const oc_points sets = {metric, 2.5, DIM, n, cloud, cloud, centre, norms, norms};
    for (int j = 0; centred && j < SIZE; j++)
        norms[j] = k->squared_gap(DIM, cloud + j * DIM, centre);
    for (int i = 0; i < ROWS; i++) rows[i] = i;
    k->distance_block(&sets, ROWS, rows, 0, n, s->a, n, space);
    for (ptrdiff_t j = 0; j < ROWS * n; j++) rows[j] = j / n, columns[j] = j % n;
    k->paired_distances(&sets, ROWS * n, rows, columns, s->b);
    for (ptrdiff_t j = 0; j < ROWS * n; j++) s->value += s->a[j] != s->b[j];
}

/* Calls every primitive on the drawn row, and returns the number of calls. */
static int run(const oc_kernels *k, ptrdiff_t n, step *steps) {
    const double x[3] = {0.6, 0, 0.8};
    const oc_priced row = {n, cost, capacity, g, 0.3};
    double spoilt[SIZE];
    int used = 0;
    step *s;
#define BEGIN(name) s = begin(steps + used++, name)
    for (int metric = OC_SQEUCLIDEAN; metric <= OC_ARC; metric++)
        for (int dim = metric == OC_ARC ? 3 : 1; dim <= 3; dim++) {
            BEGIN("distances");
            k->distances(n, metric, dim, x, points, 2.5, s->a);
        }
    for (int metric = OC_SQEUCLIDEAN; metric <= OC_CITYBLOCK; metric++)
        for (int centred = 0; centred <= (metric != OC_CITYBLOCK); centred++) {
            BEGIN("distance_block and paired_distances");
            measure(k, metric, centred, n / ROWS, s);
        }
    BEGIN("squared_gap");
    s->value = k->squared_gap(n, g, g0);
    BEGIN("extent");
    s->out[0] = k->extent(n, g), s->out[1] = k->extent(n, cost);
    BEGIN("direction");
    s->value = k->direction(n, g, s->a);
    BEGIN("times");
    k->times(n, 1.5, mass, s->a);
    BEGIN("add_times");
    k->add_times(n, 1.5, mass, s->a);
    BEGIN("survey");
    s->value = k->survey(n, cost, capacity, s->a, s->out);
    BEGIN("survey of a NaN");
    memcpy(spoilt, cost, sizeof cost);
    spoilt[n / 2] = NAN;
    s->value = k->survey(n, spoilt, capacity, s->a, s->out);
    for (int clip = 0; clip < 2; clip++) {
        const oc_law law = {20, 0.8, 0.7, 3, mass, clip};
        const step *weights = BEGIN("weigh");
        k->weigh(&row, &law, s->a, s->b, s->out);
        BEGIN("reweigh");
        k->reweigh(n, weights->a, weights->b, 1.7, s->out);
        BEGIN("spread");
        const oc_sampling sampling = {2, 123.456, mass, draws, s->found};
        s->count = k->spread(n, weights->a, weights->b, 0.6, s->a, s->b, clip ? &sampling : NULL,
                             capacity, s->out);
        BEGIN("clip_logs");
        memcpy(s->a, wide, sizeof wide);
        s->value = k->clip_logs(n, s->a, 0.5, g, clip ? capacity : NULL);
    }
    const oc_law law = {20, 0.8, 0.7, 1, mass, 0};
    BEGIN("carry");
    k->carry(&row, &law, s->a);
    BEGIN("exponents");
    k->exponents(&row, 20, s->a);
    BEGIN("exps");
    s->value = k->exps(n, wide, 1, s->a);
    BEGIN("tally");
    k->tally(&row, margin, 0.7, mass, s->a, s->out);
    BEGIN("least");
    s->value = k->least(&row, s->a);
    BEGIN("best");
    s->out[0] = (double)k->best(n, cost, g, g0, &s->value);
    BEGIN("cheap");
    s->count = k->cheap(&row, 0.05, margin, s->found, &s->value);
    BEGIN("misplaced");
    s->count = k->misplaced(&row, 0.05, 0.1, 0.4, g0, 0.7, s->a, s->found, s->out);
    for (int listing = 0; listing < 2; listing++) {
        oc_slice part;
        BEGIN("not_closed");
        s->count = k->not_closed(n, cost, s->found);
        BEGIN("slice");
        k->slice(&row, 0.7, 0.2, 0.6, listing ? s->found : NULL, &part);
        s->out[0] = part.below, s->out[1] = part.within;
        s->out[2] = part.least, s->out[3] = part.greatest;
        s->value = (double)part.count, s->count = listing ? part.count : 0;
    }
    return used;
}

/* Paths differ in the order of their sums, and in fused multiply-adds. */
static int agree(const double *x, const double *y, int n) {
    for (int j = 0; j < n; j++)
        if (x[j] != y[j] && !(fabs(x[j] - y[j]) <= 1e-12 * fmin(fabs(x[j]), fabs(y[j])))) return 0;
    return 1;
}

static int same(const step *s, const step *t) {
    return agree(s->a, t->a, SIZE) && agree(s->b, t->b, SIZE) && agree(s->out, t->out, 4) &&
           agree(&s->value, &t->value, 1) && s->count == t->count &&
           !memcmp(s->found, t->found, (size_t)s->count * sizeof *s->found);
}

int main(int argc, char **argv) {
    static step expected[STEPS], got[STEPS];
    int vectors = 0, calls = 0, failures = 0;
    while (oc_runnable(vectors + 1)) vectors++;
    if (argc != 2 || strcmp(argv[1], oc_runnable(0)->name) || !vectors) {
        printf("the fastest path here is %s\n", oc_runnable(0)->name);
        return 2;
    }
    for (ptrdiff_t n = 0; n <= MOST; n += n < 40 ? 1 : 59) {
        draw(n);
        int used = run(oc_runnable(vectors), n, expected);
        for (int path = 0; path < vectors; path++) {
            run(oc_runnable(path), n, got);
            for (int i = 0; i < used; i++, calls++)
                if (!same(got + i, expected + i)) {
                    printf("%s: %s differs at n = %d\n", oc_runnable(path)->name, got[i].name, (int)n);
                    failures++;
                }
        }
    }
    printf("%s: %d of %d calls agree with portable\n", argv[1], calls - failures, calls);
    return failures > 0;
}

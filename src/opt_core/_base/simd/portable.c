#include <string.h>

#include "prelude.h"

#define TABLE oc_portable
#define NAME "portable"
#define WIDTH 1
typedef double vec;
typedef int mask;

#define vset(x) ((double)(x))
#define vload(p) (*(p))
#define vstore(p, x) (*(p) = (x))
#define vload_some(p, k, fill) vload(p)
#define vstore_some(p, k, x) vstore(p, x)
#define vadd(a, b) ((a) + (b))
#define vsub(a, b) ((a) - (b))
#define vmul(a, b) ((a) * (b))
#define vdiv(a, b) ((a) / (b))
#define vfma(a, b, c) ((a) * (b) + (c))
#define vabs fabs
#define vsqrt sqrt
#define vrecip(x) (1 / (x))
#define vlt(a, b) ((a) < (b))
#define vle(a, b) ((a) <= (b))
#define vselect(m, a, b) ((m) ? (a) : (b))
#define mand(a, b) ((a) & (b))
#define mbits(m) ((unsigned)(m))
#define vsum(x) (x)
#define vleast(x) (x)
#define vgreatest(x) (x)

INLINE vec vmin(vec a, vec b) { return a < b ? a : b; }
INLINE vec vmax(vec a, vec b) { return a > b ? a : b; }
/* 1.5 * 2^52 has no bits to spare for a fraction, so adding it rounds. */
INLINE vec vround(vec x) { return (x + 6755399441055744.0) - 6755399441055744.0; }

INLINE uint64_t to_bits(double x) {
    uint64_t bits;
    memcpy(&bits, &x, sizeof bits);
    return bits;
}
INLINE double from_bits(uint64_t bits) {
    double x;
    memcpy(&x, &bits, sizeof x);
    return x;
}
INLINE vec vldexp(vec x, vec k) { return x * from_bits(to_bits(k + 4503599627371519.0) << 52); }
INLINE vec vexponent(vec x) { return (double)(int)(to_bits(x) >> 52) - 1023; }
INLINE vec vmantissa(vec x) { return from_bits((to_bits(x) & 0xfffffffffffffULL) | to_bits(1)); }

#include "kernels.h"

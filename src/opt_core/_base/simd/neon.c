#include "prelude.h"

#ifdef OC_ARM64
#include <arm_neon.h>

#define TABLE oc_neon
#define NAME "neon"
#define WIDTH 2
typedef float64x2_t vec;
typedef uint64x2_t mask;

#define vset vdupq_n_f64
#define vload vld1q_f64
#define vstore vst1q_f64
#define vadd vaddq_f64
#define vsub vsubq_f64
#define vmul vmulq_f64
#define vdiv vdivq_f64
#define vfma(a, b, c) vfmaq_f64(c, a, b)
#define vmin vminq_f64
#define vmax vmaxq_f64
#define vabs vabsq_f64
#define vsqrt vsqrtq_f64
#define vrecip(x) vdiv(vset(1), x)
#define vround vrndnq_f64
#define vlt vcltq_f64
#define vle vcleq_f64
#define vselect vbslq_f64
#define mand vandq_u64
#define vsum vaddvq_f64
#define vleast vminvq_f64
#define vgreatest vmaxvq_f64

INLINE unsigned mbits(mask m) {
    return (unsigned)((vgetq_lane_u64(m, 0) & 1) | (vgetq_lane_u64(m, 1) & 2));
}
/* With two to a vector, a partial one always holds exactly one number. */
#define vload_some(p, k, fill) vsetq_lane_f64(*(p), vset(fill), 0)
#define vstore_some(p, k, x) vst1q_lane_f64(p, x, 0)

INLINE vec vldexp(vec x, vec k) {
    int64x2_t biased = vaddq_s64(vcvtq_s64_f64(k), vdupq_n_s64(1023));
    return vmul(x, vreinterpretq_f64_s64(vshlq_n_s64(biased, 52)));
}
INLINE vec vexponent(vec x) {
    return vsub(vcvtq_f64_u64(vshrq_n_u64(vreinterpretq_u64_f64(x), 52)), vset(1023));
}
INLINE vec vmantissa(vec x) { return vbslq_f64(vdupq_n_u64(0xfffffffffffffULL), x, vset(1)); }

#include "kernels.h"
#endif

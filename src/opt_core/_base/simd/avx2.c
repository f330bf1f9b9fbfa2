#define OC_FEATURES "avx2,fma"
#include "prelude.h"

#ifdef OC_X86_64
#include <immintrin.h>

#define TABLE oc_avx2
#define NAME "avx2"
#define WIDTH 4
typedef __m256d vec;
typedef __m256d mask;

#define vset _mm256_set1_pd
#define vload _mm256_loadu_pd
#define vstore _mm256_storeu_pd
#define vadd _mm256_add_pd
#define vsub _mm256_sub_pd
#define vmul _mm256_mul_pd
#define vdiv _mm256_div_pd
#define vfma _mm256_fmadd_pd
#define vmin _mm256_min_pd
#define vmax _mm256_max_pd
#define vabs(x) _mm256_andnot_pd(vset(-0.0), x)
#define vsqrt _mm256_sqrt_pd
#define vrecip(x) vdiv(vset(1), x)
#define vround(x) _mm256_round_pd(x, _MM_FROUND_TO_NEAREST_INT | _MM_FROUND_NO_EXC)
#define vlt(a, b) _mm256_cmp_pd(a, b, _CMP_LT_OQ)
#define vle(a, b) _mm256_cmp_pd(a, b, _CMP_LE_OQ)
#define vselect(m, a, b) _mm256_blendv_pd(b, a, m)
#define mand _mm256_and_pd
#define mbits(m) ((unsigned)_mm256_movemask_pd(m))

#define FOLD(name, op)                                      \
    INLINE double name(vec x) {                             \
        x = op(x, _mm256_permute2f128_pd(x, x, 1));         \
        x = op(x, _mm256_permute_pd(x, 5));                 \
        return _mm_cvtsd_f64(_mm256_castpd256_pd128(x));    \
    }
FOLD(vsum, vadd)
FOLD(vleast, vmin)
FOLD(vgreatest, vmax)

INLINE __m256i first(ptrdiff_t k) {
    return _mm256_cmpgt_epi64(_mm256_set1_epi64x(k), _mm256_set_epi64x(3, 2, 1, 0));
}
INLINE vec vload_some(const double *p, ptrdiff_t k, double fill) {
    return vselect(_mm256_castsi256_pd(first(k)), _mm256_maskload_pd(p, first(k)), vset(fill));
}
INLINE void vstore_some(double *p, ptrdiff_t k, vec x) { _mm256_maskstore_pd(p, first(k), x); }

/* Adding 2^52 puts a whole number in the low bits, from where a shift makes it an exponent. */
#define TWO_52 4503599627370496.0
INLINE vec vldexp(vec x, vec k) {
    __m256i biased = _mm256_castpd_si256(vadd(k, vset(TWO_52 + 1023)));
    return vmul(x, _mm256_castsi256_pd(_mm256_slli_epi64(biased, 52)));
}
INLINE vec vexponent(vec x) {
    vec biased = _mm256_castsi256_pd(_mm256_srli_epi64(_mm256_castpd_si256(x), 52));
    return vsub(_mm256_or_pd(biased, vset(TWO_52)), vset(TWO_52 + 1023));
}
INLINE vec vmantissa(vec x) { return _mm256_or_pd(_mm256_andnot_pd(vset(-HUGE_VAL), x), vset(1)); }

#include "kernels.h"
#endif

#define OC_FEATURES "avx512f,popcnt"
#include "prelude.h"

#ifdef OC_X86_64
#include <immintrin.h>

#define TABLE oc_avx512
#define NAME "avx512"
#define WIDTH 8
typedef __m512d vec;
typedef __mmask8 mask;

#define vset _mm512_set1_pd
#define vload _mm512_loadu_pd
#define vstore _mm512_storeu_pd
#define vadd _mm512_add_pd
#define vsub _mm512_sub_pd
#define vmul _mm512_mul_pd
#define vdiv _mm512_div_pd
#define vfma _mm512_fmadd_pd
#define vmin _mm512_min_pd
#define vmax _mm512_max_pd
#define vabs _mm512_abs_pd
#define vsqrt _mm512_sqrt_pd
#define vldexp _mm512_scalef_pd
#define vexponent _mm512_getexp_pd
#define vmantissa(x) _mm512_getmant_pd(x, _MM_MANT_NORM_1_2, _MM_MANT_SIGN_zero)
#define vround(x) _mm512_roundscale_pd(x, _MM_FROUND_TO_NEAREST_INT | _MM_FROUND_NO_EXC)
#define vlt(a, b) _mm512_cmp_pd_mask(a, b, _CMP_LT_OQ)
#define vle(a, b) _mm512_cmp_pd_mask(a, b, _CMP_LE_OQ)
#define vselect(m, a, b) _mm512_mask_blend_pd(m, b, a)
#define mand(a, b) ((mask)((a) & (b)))
#define mbits(m) ((unsigned)(m))
#define vsum _mm512_reduce_add_pd
#define vleast _mm512_reduce_min_pd
#define vgreatest _mm512_reduce_max_pd

INLINE mask first(ptrdiff_t k) { return (mask)((1u << k) - 1); }
INLINE vec vload_some(const double *p, ptrdiff_t k, double fill) {
    return _mm512_mask_loadu_pd(vset(fill), first(k), p);
}
INLINE void vstore_some(double *p, ptrdiff_t k, vec x) { _mm512_mask_storeu_pd(p, first(k), x); }

/* A 14-bit estimate, refined twice: four times the throughput of a division. */
INLINE vec vrecip(vec x) {
    vec r = _mm512_rcp14_pd(x);
    r = vfma(r, _mm512_fnmadd_pd(x, r, vset(1)), r);
    return vfma(r, _mm512_fnmadd_pd(x, r, vset(1)), r);
}

/* With no branch, which a few lanes in a hundred would mispredict. */
#define OWN_APPEND
INLINE ptrdiff_t append(unsigned bits, ptrdiff_t j, int32_t *found, ptrdiff_t count) {
    __m512i places = _mm512_add_epi32(_mm512_set1_epi32((int)j),
                                      _mm512_set_epi32(0, 0, 0, 0, 0, 0, 0, 0, 7, 6, 5, 4, 3, 2, 1, 0));
    places = _mm512_mask_compress_epi32(places, (__mmask16)bits, places);
    _mm256_storeu_si256((__m256i *)(found + count), _mm512_castsi512_si256(places));
    return count + _mm_popcnt_u32(bits);
}

#include "kernels.h"
#endif

/* What each instruction set's file needs before it defines its vocabulary.
 *
 * The vocabulary: `vec` holds WIDTH doubles and `mask` one truth value for each. vmin and vmax
 * are never given NaN where the result matters. vrecip takes 1 <= x < inf. vldexp(x, k) is
 * x * 2^k for a whole k in [-1000, 1000]; vexponent and vmantissa split a positive normal
 * number into those two, with the mantissa in [1, 2).
 */
#ifndef OC_PRELUDE_H
#define OC_PRELUDE_H

#include <math.h>

#include "simd.h"

/* A target attribute on each function keeps the newer instructions out of all other code.
 * MSVC accepts any intrinsic without one. */
#if defined(__GNUC__) || defined(__clang__)
#ifdef OC_FEATURES
#define KERNEL static __attribute__((target(OC_FEATURES)))
#else
#define KERNEL static
#endif
#define INLINE KERNEL inline __attribute__((always_inline))
#define APART KERNEL __attribute__((noinline))
#define FETCH(address) __builtin_prefetch((const void *)(address), 0, 2)
#else
#define KERNEL static
#define INLINE static __forceinline
#define APART static __declspec(noinline)
#ifdef OC_X86_64
#include <xmmintrin.h>
#define FETCH(address) _mm_prefetch((const char *)(address), _MM_HINT_T1)
#else
#define FETCH(address) ((void)(address))
#endif
#endif

/* Asks for memory well before it is read, which hardware does not do across pages. */
#define AHEAD(p) FETCH((uintptr_t)(p) + 8192)

#endif

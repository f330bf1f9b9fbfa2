/* Each operation on doubles must be rounded once, to a double, in the order written. The sums in
 * _precise.pxd and the rounding in portable.c are wrong otherwise, and infinity closes a lane.
 * setup.py asks for that; this stops any build that has not got it. */
#ifndef OC_STRICT_H
#define OC_STRICT_H

#include <float.h>

#if defined(__FAST_MATH__) || defined(_M_FP_FAST) || defined(__ASSOCIATIVE_MATH__) || \
    (defined(__FINITE_MATH_ONLY__) && __FINITE_MATH_ONLY__)
#error "opt-core needs strict floating point: build without -ffast-math, -Ofast or /fp:fast"
#endif

#if defined(FLT_EVAL_METHOD) && (FLT_EVAL_METHOD == 2 || FLT_EVAL_METHOD < 0)
#error "opt-core needs strict floating point: on 32-bit x86, build with -msse2 -mfpmath=sse"
#endif

/* GCC ignores the standard pragma, and has only -ffp-contract=off. */
#if defined(__clang__)
#pragma STDC FP_CONTRACT OFF
#elif defined(_MSC_VER)
#pragma fp_contract(off)
#endif

#endif

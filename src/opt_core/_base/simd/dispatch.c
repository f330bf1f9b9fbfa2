/* Finds the instruction sets that both the processor and the operating system support. */
#include "simd.h"

extern const oc_kernels oc_portable, oc_avx2, oc_avx512, oc_neon;

#ifdef OC_X86_64
#ifdef _MSC_VER
#include <immintrin.h>
#include <intrin.h>
static void cpuid(unsigned leaf, unsigned r[4]) { __cpuidex((int *)r, (int)leaf, 0); }
static unsigned saved_registers(void) { return (unsigned)_xgetbv(0); }
#else
#include <cpuid.h>
static void cpuid(unsigned leaf, unsigned r[4]) { __cpuid_count(leaf, 0, r[0], r[1], r[2], r[3]); }
static unsigned saved_registers(void) {
    unsigned low, high;
    __asm__ volatile("xgetbv" : "=a"(low), "=d"(high) : "c"(0));
    return low;
}
#endif

static int has_all(unsigned bits, unsigned wanted) { return (bits & wanted) == wanted; }

/* 0: neither; 1: AVX2 with FMA; 2: AVX-512F as well. */
static int x86_level(void) {
    const unsigned fma = 1u << 12, osxsave = 1u << 27, avx = 1u << 28;
    const unsigned avx2 = 1u << 5, avx512f = 1u << 16;
    const unsigned ymm_state = 0x06, zmm_state = 0xe6;
    unsigned r[4];
    cpuid(0, r);
    if (r[0] < 7) return 0;
    cpuid(1, r);
    if (!has_all(r[2], fma | osxsave | avx) || !has_all(saved_registers(), ymm_state)) return 0;
    cpuid(7, r);
    if (!has_all(r[1], avx2)) return 0;
    return has_all(r[1], avx512f) && has_all(saved_registers(), zmm_state) ? 2 : 1;
}
#endif

const oc_kernels *oc_runnable(int index) {
    const oc_kernels *tables[3];
    int count = 0;
#if defined(OC_X86_64)
    int level = x86_level();
    if (level >= 2) tables[count++] = &oc_avx512;
    if (level >= 1) tables[count++] = &oc_avx2;
#elif defined(OC_ARM64)
    tables[count++] = &oc_neon;
#endif
    tables[count++] = &oc_portable;
    return index >= 0 && index < count ? tables[index] : NULL;
}

#include "choice.h"

#ifdef HYC_AVX2
#include <cpuid.h>

/* Asks the processor each time: the compiler's own test keeps its answer in a global. */
static bool has_avx2(void) {
    unsigned a, b, c, d;
    if (!__get_cpuid(1, &a, &b, &c, &d) || !(c & bit_OSXSAVE) ||
        !__get_cpuid(0x80000001, &a, &b, &c, &d) || !(c & bit_LZCNT) ||
        !__get_cpuid_count(7, 0, &a, &b, &c, &d) || !(b & bit_AVX2) || !(b & bit_BMI) ||
        !(b & bit_BMI2)) {
        return false;
    }
    __asm__("xgetbv" : "=a"(a), "=d"(d) : "c"(0));
    return (a & 6) == 6; /* the system saves the wide registers */
}
#endif

#ifdef HYC_AVX512
static bool has_avx512(void) {
    unsigned a, b, c, d;
    const unsigned wanted = bit_AVX512F | bit_AVX512CD | bit_AVX512BW | (unsigned)bit_AVX512VL;
    if (!__get_cpuid_count(7, 0, &a, &b, &c, &d) || (b & wanted) != wanted ||
        !(c & bit_AVX512VNNI)) {
        return false;
    }
    __asm__("xgetbv" : "=a"(a), "=d"(d) : "c"(0));
    return (a & 0xE0) == 0xE0; /* the system saves the wide registers */
}
#endif

hyc_kernels hyc_choose_kernels(hyc_kernels most) {
    hyc_kernels best = HYC_PORTABLE;
#if defined(HYC_AVX512)
    best = !has_avx2() ? HYC_PORTABLE : has_avx512() ? HYC_WIDE : HYC_FAST;
#elif defined(HYC_AVX2)
    best = has_avx2() ? HYC_FAST : HYC_PORTABLE;
#elif defined(HYC_FAST_NAME)
    best = HYC_FAST;
#endif
    return most < best ? most : best;
}

const char *hyc_kernels_name(hyc_kernels kernels) {
#ifdef HYC_AVX512
    if (kernels == HYC_WIDE) {
        return "avx512";
    }
#endif
#ifdef HYC_FAST_NAME
    if (kernels == HYC_FAST) {
        return HYC_FAST_NAME;
    }
#endif
    (void)kernels;
    return "portable";
}

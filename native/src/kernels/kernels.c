#include "kernels.h"

hyc_kernels hyc_choose_kernels(hyc_kernels most) {
    if (most == HYC_PORTABLE || !hyc_fast_available()) {
        return HYC_PORTABLE;
    }
#ifdef HYC_AVX512
    if (most == HYC_WIDE && hyc_wide_available()) {
        return HYC_WIDE;
    }
#endif
    return HYC_FAST;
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

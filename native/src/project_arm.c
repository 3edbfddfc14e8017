#include "project.h"

#if defined(HYC_NEON)
#include <arm_neon.h>

static inline int32x4_t accumulate(int32x4_t sum, int16x8_t a, int16x8_t b) {
    sum = vmlal_s16(sum, vget_low_s16(a), vget_low_s16(b));
    return vmlal_s16(sum, vget_high_s16(a), vget_high_s16(b));
}

static inline void project_pair(const int16_t *spectrum, const int16_t *first,
                                const int16_t *second, uint32_t width, int32_t *sums) {
    int32x4_t one = vdupq_n_s32(0), two = one;
    for (uint32_t band = 0; band < width; band += 8) {
        int16x8_t samples = vld1q_s16(spectrum + band);
        one = accumulate(one, samples, vld1q_s16(first + band));
        two = accumulate(two, samples, vld1q_s16(second + band));
    }
    vst1_s32(sums, vpadd_s32(vadd_s32(vget_low_s32(one), vget_high_s32(one)),
                             vadd_s32(vget_low_s32(two), vget_high_s32(two))));
}

#elif defined(HYC_DSP)
#include <arm_acle.h>

HYC_INLINE int16x2_t two_samples(const int16_t *from) {
    int16x2_t word;
    __builtin_memcpy(&word, __builtin_assume_aligned(from, 4), sizeof word);
    return word;
}

static inline void project_pair(const int16_t *spectrum, const int16_t *first,
                                const int16_t *second, uint32_t width, int32_t *sums) {
    int32_t one = 0, two = 0;
    for (const int16_t *end = spectrum + width; spectrum < end;) {
#pragma GCC unroll 8
        for (int i = 0; i < 16; i += 2) {
            int16x2_t samples = two_samples(spectrum + i);
            one = __smlad(samples, two_samples(first + i), one);
            two = __smlad(samples, two_samples(second + i), two);
        }
        spectrum += 16;
        first += 16;
        second += 16;
    }
    sums[0] = one;
    sums[1] = two;
}
#endif

#if defined(HYC_NEON) || defined(HYC_DSP)
/* Two rows at a time share each load of samples; an odd last row is simply done twice. */
void hyc_project_fast(const hyc_projection *job) {
    for (uint32_t pixel = 0; pixel < job->pixels; pixel++) {
        for (uint32_t row = 0; row < job->row_count; row += 2) {
            const int16_t *first = job->rows + row * hyc_row_stride(job);
            project_pair(job->spectra + (size_t)pixel * job->spectrum_stride, first,
                         row + 1 < job->row_count ? first + hyc_row_stride(job) : first, job->width,
                         job->sums + (size_t)pixel * job->sum_stride + row);
        }
    }
}
#endif

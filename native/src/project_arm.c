/* The accelerated kernels of Arm processors: NEON, or the dual 16-bit multiply of a Cortex-M. */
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

#elif defined(HYC_DSP)
#include <arm_acle.h>

/* Loads four entries and moves past them, in one instruction, which gcc would split in two. */
HYC_INLINE uint64_t next_four(const int16_t **from) {
    uint64_t entries;
    __asm__ volatile("ldrd %0, %H0, [%1], #8" : "=&r"(entries), "+r"(*from) : : "memory");
    return entries;
}

HYC_INLINE int32_t add_products(int32_t sum, uint64_t samples, const int16_t **row) {
    const uint64_t weights = next_four(row);
    sum = __smlad((int16x2_t)samples, (int16x2_t)weights, sum);
    sum = __smlad((int16x2_t)(samples >> 32), (int16x2_t)(weights >> 32), sum);
    HYC_PIN(sum);
    return sum;
}

/* Three rows share each load of samples, which takes 12 of the 14 registers. */
HYC_NOINLINE static void project_three(const int16_t *spectrum, const int16_t *first, size_t stride,
                                       size_t width, int32_t *sums) {
    const int16_t *second = first + stride, *third = second + stride, *end = spectrum + width;
    int32_t one = 0, two = 0, three = 0;
    do {
        HYC_UNROLL(4)
        for (int i = 0; i < 4; i++) {
            const uint64_t samples = next_four(&spectrum);
            one = add_products(one, samples, &first);
            two = add_products(two, samples, &second);
            three = add_products(three, samples, &third);
        }
    } while (spectrum != end);
    sums[0] = one;
    sums[1] = two;
    sums[2] = three;
}

/* The last three rows overlap those before, if need be. Fewer than three are done one by one. */
void hyc_project_fast(const hyc_projection *job) {
    const size_t count = job->row_count, group = count < 3 ? 1 : 3, stride = hyc_row_stride(job);
    for (size_t pixel = 0; pixel < job->pixels; pixel++) {
        for (size_t next = 0; next < count; next += group) {
            const size_t row = hyc_min(next, count - group);
            project_three(job->spectra + pixel * job->spectrum_stride, job->rows + row * stride,
                          count < 3 ? 0 : stride, job->width,
                          job->sums + pixel * job->sum_stride + row);
        }
    }
}

/* Centres two bands, whose difference from the mean saturates if it does not fit. */
HYC_INLINE int64_t centre_pair(uint32_t first, uint32_t second, uint32_t flips, int16x2_t means,
                               int16_t *to, int64_t energy) {
    const uint32_t codes = hyc_is_little_endian() ? first | second << 16 : second | first << 16;
    const int16x2_t centred = __qsub16((int16x2_t)(codes ^ flips), means);
    __builtin_memcpy(__builtin_assume_aligned(to, 4), &centred, sizeof centred);
    return __smlald(centred, centred, energy);
}

HYC_NOINLINE static uint64_t centre_pixel(const hyc_staging *job, const uint16_t *from,
                                          const int16_t *mean, int16_t *to) {
    const size_t stride = job->band_stride;
    const uint32_t flips = job->flip * 0x10001u;
    int64_t energy = 0;
    for (const int16_t *end = to + job->bands / 16 * 16; to != end; to += 16, mean += 16) {
        HYC_UNROLL(8)
        for (size_t band = 0; band < 16; band += 2, from += 2 * stride) {
            int16x2_t means;
            HYC_COPY_ALIGNED(&means, mean + band, sizeof means);
            energy = centre_pair(from[0], from[stride], flips, means, to + band, energy);
            HYC_PIN(from);
        }
    }
    for (size_t band = 0; band < job->bands % 16; band++) {
        const int32_t difference = (int16_t)(from[band * stride] ^ flips) - mean[band];
        to[band] = (int16_t)hyc_clamp32(difference, INT16_MIN, INT16_MAX);
        energy += to[band] * to[band];
    }
    return (uint64_t)energy;
}

/* An entry lies beyond 14 bits and a sign if its two highest bits differ. */
static bool may_have_saturated(const int16_t *spectrum, size_t width) {
    uint32_t changes = 0;
    for (size_t band = 0; band < width; band += 2) {
        uint32_t pair;
        HYC_COPY_ALIGNED(&pair, spectrum + band, sizeof pair);
        changes |= pair ^ pair << 1;
    }
    return changes & 0x80008000u;
}

uint32_t hyc_centre(const hyc_staging *job, const int16_t *mean, uint64_t *energies, bool fast) {
    uint32_t done = 0;
    for (size_t pixel = 0; fast && pixel < job->pixels; pixel++) {
        int16_t *to = job->spectra + pixel * job->width;
        const uint64_t energy = centre_pixel(job, job->first + pixel * job->pixel_stride, mean, to);
        const bool fits = energy < INT16_MAX * INT16_MAX ||
                          (energy < HYC_SAFE_ENERGY && !may_have_saturated(to, job->width));
        energies[pixel] = energy;
        done |= (uint32_t)fits << pixel;
    }
    return done;
}
#endif

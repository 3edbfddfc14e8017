/* Projection and centring with the dual 16-bit multiply of a Cortex-M. */
#include "chunk.h"

#ifdef HYC_DSP
#include <arm_acle.h>

/* Loads four entries and moves past them, in one instruction, which gcc would split in two. */
HYC_INLINE uint64_t next_four(const int16_t **from) {
    uint64_t entries;
    __asm__ volatile("ldrd %0, %H0, [%1], #8" : "=&r"(entries), "+r"(*from) : : "memory");
    return entries;
}

HYC_INLINE int32_t add_products(int32_t sum, uint64_t samples, uint64_t weights) {
    sum = __smlad((int16x2_t)samples, (int16x2_t)weights, sum);
    sum = __smlad((int16x2_t)(samples >> 32), (int16x2_t)(weights >> 32), sum);
    HYC_PIN(sum);
    return sum;
}

/* Two pixels by two rows share their loads, which takes all 14 registers. A last pixel that has no
 * partner is done twice, and so is a last row. */
HYC_NOINLINE static void project_square(const int16_t *pixel, const int16_t *other_pixel,
                                        const int16_t *row, const int16_t *other_row, size_t width,
                                        int32_t *sums, int32_t *other_sums) {
    const int16_t *volatile end = pixel + width; /* so that it takes no register */
    int32_t first = 0, second = 0, third = 0, fourth = 0;
    do {
        HYC_UNROLL(4)
        for (int i = 0; i < 4; i++) {
            const uint64_t one = next_four(&row), two = next_four(&other_row);
            uint64_t samples = next_four(&pixel);
            first = add_products(first, samples, one);
            second = add_products(second, samples, two);
            samples = next_four(&other_pixel);
            third = add_products(third, samples, one);
            fourth = add_products(fourth, samples, two);
        }
    } while (pixel != end);
    sums[0] = first;
    sums[1] = second;
    other_sums[0] = third;
    other_sums[1] = fourth;
}

void hyc_project_fast(const hyc_projection *job) {
    const size_t stride = hyc_row_stride(job);
    for (size_t pixel = 0; pixel < job->pixels; pixel += 2) {
        const size_t partner = pixel + 1 < job->pixels;
        const int16_t *one = job->spectra + pixel * job->spectrum_stride, *row = job->rows;
        const int16_t *other = one + partner * job->spectrum_stride;
        int32_t *sums = job->sums + pixel * job->sum_stride;
        const size_t apart = partner * job->sum_stride;
        for (size_t left = job->row_count;; left -= 2, row += 2 * stride, sums += 2) {
            project_square(one, other, row, left > 1 ? row + stride : row, job->width, sums,
                           sums + apart);
            if (left <= 2) {
                break;
            }
        }
    }
}

enum { RUN = 8 }; /* bands for each turn of the centring loop */

HYC_INLINE uint32_t word_at(const void *from) {
    uint32_t word;
    __builtin_memcpy(&word, from, sizeof word);
    return word;
}

/* Centres two bands, whose difference from the mean saturates if it does not fit. */
HYC_INLINE int64_t centre_word(uint32_t codes, uint32_t means, int16_t *to, int64_t energy) {
    const int16x2_t centred = __qsub16((int16x2_t)codes, (int16x2_t)means);
    __builtin_memcpy(__builtin_assume_aligned(to, 4), &centred, sizeof centred);
    return __smlald(centred, centred, energy);
}

/* Centres the whole runs of two pixels. Two words hold two bands of both: a pixel each in BIP, and
 * a band each in BIL. The last two arguments are constants. */
HYC_INLINE void centre_pair(const hyc_staging *job, size_t pixel, const int16_t *mean,
                            uint64_t *energies, bool is_bil, size_t run) {
    const uint16_t *from = job->first + pixel * job->pixel_stride;
    const size_t stride = is_bil ? job->band_stride : job->pixel_stride, width = job->width;
    const uint32_t flips = job->flip * 0x10001u;
    int16_t *to = job->spectra + pixel * width;
    int64_t first = 0, second = 0;
    for (const int16_t *end = mean + job->bands / RUN * RUN; mean != end; mean += run) {
        HYC_UNROLL(4)
        for (size_t band = 0; band < run; band += 2) {
            uint32_t one = word_at(from) ^ flips, two = word_at(from + stride) ^ flips;
            from += is_bil ? 2 * stride : 2;
            HYC_PIN(from);
            if (is_bil) {
                uint32_t lows;
                __asm__("pkhbt %0, %1, %2, lsl #16" : "=r"(lows) : "r"(one), "r"(two));
                __asm__("pkhtb %0, %0, %1, asr #16" : "+r"(two) : "r"(one));
                one = lows;
            }
            const uint32_t means = word_at(mean + band);
            second = centre_word(two, means, to + width, second);
            first = centre_word(one, means, to, first);
            to += 2;
            HYC_PIN(to);
        }
    }
    energies[pixel] = (uint64_t)first;
    energies[pixel + 1] = (uint64_t)second;
}

HYC_NOINLINE static void centre_bil(const hyc_staging *job, size_t pixel, const int16_t *mean,
                                    uint64_t *energies) {
    centre_pair(job, pixel, mean, energies, true, RUN);
}

/* It has less to do, so it may spend more on counting and take less code. */
HYC_NOINLINE static void centre_bip(const hyc_staging *job, size_t pixel, const int16_t *mean,
                                    uint64_t *energies) {
    centre_pair(job, pixel, mean, energies, false, RUN / 2);
}

/* An entry lies beyond 14 bits and a sign if its two highest bits differ. */
static bool may_have_saturated(const int16_t *spectrum, size_t width) {
    uint32_t changes = 0;
    for (size_t band = 0; band < width; band += 2) {
        const uint32_t pair = word_at(spectrum + band);
        changes |= pair ^ pair << 1;
    }
    return changes & 0x80008000u;
}

uint32_t hyc_centre_fast(const hyc_staging *job, const int16_t *mean, uint64_t *energies) {
    const size_t pixels = job->pixels & ~1u;
    uint32_t done = 0;
    for (size_t pixel = 0; pixel < pixels; pixel++) {
        if (pixel % 2 == 0 && job->pixel_stride == 1) {
            centre_bil(job, pixel, mean, energies);
        } else if (pixel % 2 == 0) {
            centre_bip(job, pixel, mean, energies);
        }
        int16_t *to = job->spectra + pixel * job->width;
        for (size_t band = job->bands / RUN * RUN; band < job->bands; band++) {
            const uint16_t code = job->first[pixel * job->pixel_stride + band * job->band_stride];
            to[band] = (int16_t)__qsub16(code ^ job->flip, mean[band]);
            energies[pixel] += (uint32_t)(to[band] * to[band]);
        }
        const bool fits =
            energies[pixel] < INT16_MAX * INT16_MAX ||
            (energies[pixel] < HYC_SAFE_ENERGY && !may_have_saturated(to, job->width));
        done |= (uint32_t)fits << pixel;
    }
    return done;
}
#endif

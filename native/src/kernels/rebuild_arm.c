/* hyc_rebuild_fast with NEON, or with the 16-bit multiplies of a Cortex-M. */
#include "rebuild.h"

#if defined(HYC_NEON)
#include <arm_neon.h>

#ifdef __aarch64__
#define ADD_HIGH_HALF vmlal_high_lane_s16
#else
#define ADD_HIGH_HALF(sum, row, pair, lane) vmlal_lane_s16(sum, vget_high_s16(row), pair, lane)
#endif

/* Adds pairs of rows, times pairs of parts, to the sums of 16 bands. */
HYC_INLINE void add_pairs(int32x4_t sums[4], const int16_t *row, size_t width, const int16_t *parts,
                          size_t count) {
    for (const int16_t *end = parts + count; parts != end; parts += 2, row += 2 * width) {
        uint32_t both;
        HYC_COPY_ALIGNED(&both, parts, 4);
        const int16x4_t pair = vreinterpret_s16_u32(vdup_n_u32(both));
        HYC_UNROLL(2)
        for (size_t i = 0; i < 2; i++) {
            const int16x8_t one = vld1q_s16(row + 8 * i), two = vld1q_s16(row + width + 8 * i);
            sums[2 * i] = vmlal_lane_s16(sums[2 * i], vget_low_s16(one), pair, 0);
            sums[2 * i + 1] = ADD_HIGH_HALF(sums[2 * i + 1], one, pair, 0);
            sums[2 * i] = vmlal_lane_s16(sums[2 * i], vget_low_s16(two), pair, 1);
            sums[2 * i + 1] = ADD_HIGH_HALF(sums[2 * i + 1], two, pair, 1);
        }
    }
}

void hyc_rebuild_fast(const hyc_rebuilding *rebuilding, size_t lows, size_t highs) {
    const hyc_rebuilding job = *rebuilding;
    const int32x4_t zero = vdupq_n_s32(0), half = vdupq_n_s32(1 << (HYC_LAST_SHIFT - 1));
    for (size_t band = 0; band < job.width; band += 16) {
        int32x4_t sums[4] = {zero, zero, zero, zero};
        add_pairs(sums, job.rows + band, job.width, job.parts, lows);
        HYC_UNROLL(4)
        for (size_t i = 0; i < 4; i++) {
            sums[i] = vshrq_n_s32(sums[i], HYC_LOW_BITS);
        }
        add_pairs(sums, job.rows + band, job.width, job.parts + lows, highs);
        HYC_UNROLL(4)
        for (size_t i = 0, at = band; i < 4; i++, at += 4) {
            const int32x4_t scaled = vmlaq_s32(half, sums[i], vmovl_s16(vld1_s16(job.gains + at)));
            const int32x4_t mean = vmovl_s16(vld1_s16(job.mean + at));
            vst1_s16(job.spectrum + at, vqmovn_s32(vsraq_n_s32(mean, scaled, HYC_LAST_SHIFT)));
        }
    }
}

#elif defined(HYC_DSP)
enum { BANDS_AT_ONCE = 8 };

/* Adds four entries of a row, times one half of `pair`, to their sums. gcc would split the load. */
#define ADD_FOUR(sums, row, offset, pair, half)                                                    \
    do {                                                                                           \
        int32_t first, second;                                                                     \
        __asm__ volatile("ldrd %4, %5, [%6, #" #offset "]\n\t"                                     \
                         "smlab" #half " %0, %4, %7, %0\n\tsmlat" #half " %1, %4, %7, %1\n\t"      \
                         "smlab" #half " %2, %5, %7, %2\n\tsmlat" #half " %3, %5, %7, %3"          \
                         : "+r"((sums)[0]), "+r"((sums)[1]), "+r"((sums)[2]), "+r"((sums)[3]),     \
                           "=&r"(first), "=&r"(second)                                             \
                         : "r"(row), "r"(pair)                                                     \
                         : "memory");                                                              \
    } while (0)

/* Left to itself, gcc keeps twice the width on the stack. */
HYC_INLINE const int16_t *next_row(const int16_t *row, size_t width) {
    __asm__ volatile("add %0, %0, %1, lsl #1" : "+r"(row) : "r"(width));
    return row;
}

/* One loop serves the low parts and then the high ones, since it takes every register. */
HYC_NOINLINE static void sum_bands(const int16_t *rows, size_t width, const int16_t *parts,
                                   const int16_t *const ends[2], int32_t *totals) {
    /* Volatile, so that what the loop seldom needs stays out of its registers. */
    const int16_t *volatile end = ends[0], *volatile last = ends[1], *volatile first_row = rows;
    int32_t *volatile output = totals;
    int32_t sums[BANDS_AT_ONCE];
    HYC_UNROLL(8)
    for (size_t i = 0; i < BANDS_AT_ONCE; i++) {
        sums[i] = 0;
    }
    for (;;) {
        do {
            int32_t pair;
            HYC_COPY_ALIGNED(&pair, parts, 4);
            parts += 2;
            ADD_FOUR(sums, rows, 0, pair, b);
            ADD_FOUR(sums + 4, rows, 8, pair, b);
            rows = next_row(rows, width);
            ADD_FOUR(sums, rows, 0, pair, t);
            ADD_FOUR(sums + 4, rows, 8, pair, t);
            rows = next_row(rows, width);
        } while (parts != end);
        if (parts == last) {
            break;
        }
        HYC_UNROLL(8)
        for (size_t i = 0; i < BANDS_AT_ONCE; i++) {
            sums[i] >>= HYC_LOW_BITS;
        }
        rows = first_row;
        end = last;
    }
    totals = output;
    HYC_UNROLL(8)
    for (size_t i = 0; i < BANDS_AT_ONCE; i++) {
        totals[i] = sums[i];
    }
}

void hyc_rebuild_fast(const hyc_rebuilding *job, size_t lows, size_t highs) {
    const int16_t *const ends[2] = {job->parts + lows, job->parts + lows + (highs ? highs : 2)};
    const int16_t *gain = job->gains, *mean = job->mean;
    int16_t *code = job->spectrum;
    for (size_t band = 0; band < job->width; band += BANDS_AT_ONCE) {
        int32_t sums[BANDS_AT_ONCE];
        sum_bands(job->rows + band, job->width, job->parts, ends, sums);
        const int32_t *sum = sums;
        do {
            *code++ = hyc_rebuilt_code((uint32_t)*sum++, *gain++, *mean++);
        } while (sum != sums + BANDS_AT_ONCE);
    }
}
#endif

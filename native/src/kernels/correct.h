/* Undoes and applies one column's offsets and gains: see pattern/pattern.h.
 *
 * Every step is one that processors have for 16-bit lanes: a saturating sum, or a rounded product
 * with a fraction. So one loop serves NEON, AVX2 and the pairs of a Cortex-M, and the portable loop
 * does the bands that are left over. */
#ifndef HYCUBE_KERNELS_CORRECT_H
#define HYCUBE_KERNELS_CORRECT_H

#include "choice.h"

enum { HYC_LANE_BITS = 15 }; /* of a fraction in a lane */

typedef struct hyc_correcting {
    const int16_t *offsets, *gains;
    int16_t *spectrum; /* it is changed in place */
    size_t bands;
    int32_t pivot, ceiling, plateau;
    bool has_ceiling; /* whether undoing turns the ceiling into the plateau */
} hyc_correcting;

#if defined(HYC_NEON)
#include <arm_neon.h>
#define HYC_ON_LANES
typedef int16x8_t hyc_lanes;
#define HYC_LANES_OF vdupq_n_s16
#define HYC_LANES_ADD vqaddq_s16
#define HYC_LANES_SUBTRACT vqsubq_s16
#define HYC_LANES_TIMES vqrdmulhq_s16
#define HYC_LANES_LEAST vminq_s16
#define HYC_LANES_IF_EQUAL(a, b, then, otherwise) vbslq_s16(vceqq_s16(a, b), then, otherwise)

#elif defined(HYC_AVX2)
#include <immintrin.h>
#define HYC_ON_LANES HYC_AVX2
typedef __m256i hyc_lanes;
#define HYC_LANES_OF _mm256_set1_epi16
#define HYC_LANES_ADD _mm256_adds_epi16
#define HYC_LANES_SUBTRACT _mm256_subs_epi16
#define HYC_LANES_TIMES _mm256_mulhrs_epi16
#define HYC_LANES_LEAST _mm256_min_epi16
#define HYC_LANES_IF_EQUAL(a, b, then, otherwise)                                                  \
    _mm256_blendv_epi8(otherwise, then, _mm256_cmpeq_epi16(a, b))

#elif defined(HYC_DSP)
#include <arm_acle.h>
#define HYC_ON_LANES
typedef int32_t hyc_lanes;
#define HYC_LANES_OF(code) ((int32_t)((uint16_t)(code)*0x10001u))
#define HYC_LANES_ADD __qadd16
#define HYC_LANES_SUBTRACT __qsub16
#define HYC_LANES_TIMES hyc_pair_times
#define HYC_LANES_LEAST(a, b) hyc_pair_choose(a, b, b, a)
#define HYC_LANES_IF_EQUAL(a, b, then, otherwise)                                                  \
    hyc_pair_choose(a, b, hyc_pair_choose(b, a, then, otherwise), otherwise)

HYC_INLINE int32_t hyc_pair_times(int32_t values, int32_t fractions) {
    int32_t low, high;
    __asm__("smlabb %0, %2, %3, %4\n\tsmlatt %1, %2, %3, %4\n\t"
            "lsls %1, %1, #1\n\tpkhtb %0, %1, %0, asr #15"
            : "=&r"(low), "=r"(high)
            : "r"(values), "r"(fractions), "r"(1 << (HYC_LANE_BITS - 1))
            : "cc");
    return low;
}

/* In each half, `then` if a >= b. */
HYC_INLINE int32_t hyc_pair_choose(int32_t a, int32_t b, int32_t then, int32_t otherwise) {
    int32_t chosen;
    __asm__("ssub16 %0, %1, %2\n\tsel %0, %3, %4"
            : "=&r"(chosen)
            : "r"(a), "r"(b), "r"(then), "r"(otherwise)
            : "cc");
    return chosen;
}
#endif

#ifdef HYC_ON_LANES
enum { HYC_LANE_COUNT = sizeof(hyc_lanes) / sizeof(int16_t) };

HYC_ON_LANES HYC_INLINE hyc_lanes hyc_next_lanes(const int16_t **from) {
    hyc_lanes next;
    __builtin_memcpy(&next, *from, sizeof next);
    *from += HYC_LANE_COUNT;
    return next;
}

HYC_ON_LANES HYC_INLINE void hyc_undo_lanes(const hyc_correcting *job, size_t bands,
                                            bool has_ceiling) {
    const hyc_lanes pivot = HYC_LANES_OF((int16_t)job->pivot);
    const hyc_lanes ceiling = HYC_LANES_OF((int16_t)job->ceiling);
    const hyc_lanes plateau = HYC_LANES_OF((int16_t)job->plateau);
    const int16_t *offsets = job->offsets, *gains = job->gains, *end = gains + bands;
    HYC_UNROLL_SCALAR
    for (int16_t *codes = job->spectrum; gains != end; codes += HYC_LANE_COUNT) {
        const int16_t *from = codes;
        const hyc_lanes raw = hyc_next_lanes(&from);
        hyc_lanes code = HYC_LANES_TIMES(HYC_LANES_SUBTRACT(raw, pivot), hyc_next_lanes(&gains));
        code = HYC_LANES_ADD(raw, HYC_LANES_SUBTRACT(code, hyc_next_lanes(&offsets)));
        code = has_ceiling ? HYC_LANES_IF_EQUAL(raw, ceiling, plateau, code) : code;
        __builtin_memcpy(codes, &code, sizeof code);
    }
}

/* These two do whole lanes of bands, and return how many bands that makes. */
HYC_ON_LANES HYC_NOINLINE static size_t hyc_undo_fast(const hyc_correcting *job) {
    const size_t bands = job->bands / HYC_LANE_COUNT * HYC_LANE_COUNT;
    if (job->has_ceiling) {
        hyc_undo_lanes(job, bands, true);
    } else {
        hyc_undo_lanes(job, bands, false);
    }
    return bands;
}

HYC_ON_LANES HYC_NOINLINE static size_t hyc_apply_fast(const hyc_correcting *job) {
    const size_t bands = job->bands / HYC_LANE_COUNT * HYC_LANE_COUNT;
    const hyc_lanes pivot = HYC_LANES_OF((int16_t)job->pivot);
    const hyc_lanes ceiling = HYC_LANES_OF((int16_t)job->ceiling);
    const int16_t *offsets = job->offsets, *gains = job->gains, *end = gains + bands;
    HYC_UNROLL_SCALAR
    for (int16_t *codes = job->spectrum; gains != end; codes += HYC_LANE_COUNT) {
        const int16_t *from = codes;
        const hyc_lanes gain = hyc_next_lanes(&gains), square = HYC_LANES_TIMES(gain, gain);
        const hyc_lanes first = HYC_LANES_SUBTRACT(square, gain);
        hyc_lanes inverse = HYC_LANES_ADD(first, HYC_LANES_TIMES(first, square));
        inverse = HYC_LANES_ADD(first, HYC_LANES_TIMES(inverse, square));
        hyc_lanes code = HYC_LANES_ADD(hyc_next_lanes(&from), hyc_next_lanes(&offsets));
        code = HYC_LANES_ADD(code, HYC_LANES_TIMES(HYC_LANES_SUBTRACT(code, pivot), inverse));
        code = HYC_LANES_LEAST(code, ceiling);
        __builtin_memcpy(codes, &code, sizeof code);
    }
    return bands;
}
#define HYC_DONE_FAST(kernel, job, kernels) ((kernels) ? kernel(job) : 0)
#else
#define HYC_DONE_FAST(kernel, job, kernels) ((void)(kernels), 0u)
#endif

/* Written so that a value in range takes one test. */
HYC_INLINE int32_t hyc_saturated(int32_t value) {
    if ((uint32_t)value + 32768u > UINT16_MAX) {
        HYC_PIN(value);
        return value < 0 ? INT16_MIN : INT16_MAX;
    }
    return value;
}

/* Only an upset gain makes the product wrap. */
HYC_INLINE int32_t hyc_times_gain(int32_t value, int32_t gain) {
    const uint32_t half = 1u << (HYC_LANE_BITS - 1);
    return (int32_t)((uint32_t)value * (uint32_t)gain + half) >> HYC_LANE_BITS;
}

static inline void hyc_undo_bands(const hyc_correcting *given, hyc_kernels kernels) {
    const hyc_correcting job = *given;
    const int32_t ceiling = job.has_ceiling ? job.ceiling : INT32_MAX;
    for (size_t band = HYC_DONE_FAST(hyc_undo_fast, given, kernels); band < job.bands; band++) {
        const int32_t raw = job.spectrum[band];
        const int32_t change = hyc_times_gain(hyc_saturated(raw - job.pivot), job.gains[band]);
        const int32_t code = hyc_saturated(raw + change - job.offsets[band]);
        job.spectrum[band] = (int16_t)(raw == ceiling ? job.plateau : code);
    }
}

/* A series stands in for the division, which some processors lack and none has in lanes:
 * 1 / (1 + g) - 1 is (g^2 - g)(1 + g^2 + g^4), but for g^7. */
static inline void hyc_apply_bands(const hyc_correcting *given, hyc_kernels kernels) {
    const hyc_correcting job = *given;
    for (size_t band = HYC_DONE_FAST(hyc_apply_fast, given, kernels); band < job.bands; band++) {
        const int32_t gain = job.gains[band], square = hyc_times_gain(gain, gain);
        const int32_t first = square - gain;
        const int32_t inverse =
            first + hyc_times_gain(first + hyc_times_gain(first, square), square);
        const int32_t code = hyc_saturated(job.spectrum[band] + job.offsets[band]);
        const int32_t change = hyc_times_gain(hyc_saturated(code - job.pivot), inverse);
        job.spectrum[band] = (int16_t)hyc_clamp32(code + change, INT16_MIN, job.ceiling);
    }
}

#endif

/* hyc_rebuild_fast with AVX2, and with AVX-512. */
#include "rebuild.h"

#ifdef HYC_AVX2
#include <immintrin.h>

/* Adds pairs of rows, times pairs of parts, to the sums of 16 bands. */
HYC_AVX2 HYC_INLINE void add_pairs(const int16_t *row, size_t width, const int16_t *parts,
                                   size_t count, __m256i *first, __m256i *second) {
    for (size_t k = 0; k < count; k += 2, row += 2 * width) {
        int32_t pair;
        __builtin_memcpy(&pair, parts + k, sizeof pair);
        const __m256i one = _mm256_load_si256((const void *)row), both = _mm256_set1_epi32(pair);
        const __m256i two = _mm256_load_si256((const void *)(row + width));
        *first = _mm256_add_epi32(*first, _mm256_madd_epi16(_mm256_unpacklo_epi16(one, two), both));
        *second =
            _mm256_add_epi32(*second, _mm256_madd_epi16(_mm256_unpackhi_epi16(one, two), both));
    }
}

/* The gains and the means come in the high halves of their lanes. */
HYC_AVX2 HYC_INLINE __m256i finish_lanes(__m256i sums, __m256i gains, __m256i means) {
    sums = _mm256_mullo_epi32(sums, _mm256_srai_epi32(gains, 16));
    sums = _mm256_add_epi32(sums, _mm256_set1_epi32(1 << (HYC_LAST_SHIFT - 1)));
    return _mm256_add_epi32(_mm256_srai_epi32(sums, HYC_LAST_SHIFT), _mm256_srai_epi32(means, 16));
}

HYC_AVX2 void hyc_rebuild_fast(const hyc_rebuilding *rebuilding, size_t lows, size_t highs) {
    const hyc_rebuilding job = *rebuilding;
    for (size_t band = 0; band < job.width; band += 16) {
        __m256i first = _mm256_setzero_si256(), second = first;
        add_pairs(job.rows + band, job.width, job.parts, lows, &first, &second);
        first = _mm256_srai_epi32(first, HYC_LOW_BITS);
        second = _mm256_srai_epi32(second, HYC_LOW_BITS);
        add_pairs(job.rows + band, job.width, job.parts + lows, highs, &first, &second);
        const __m256i mean = _mm256_load_si256((const void *)(job.mean + band));
        const __m256i gain = _mm256_load_si256((const void *)(job.gains + band));
        first = finish_lanes(first, _mm256_unpacklo_epi16(gain, gain),
                             _mm256_unpacklo_epi16(mean, mean));
        second = finish_lanes(second, _mm256_unpackhi_epi16(gain, gain),
                              _mm256_unpackhi_epi16(mean, mean));
        _mm256_storeu_si256((void *)(job.spectrum + band), _mm256_packs_epi32(first, second));
    }
}
#endif

#ifdef HYC_AVX512
enum { WIDE_GROUPS = 2 }; /* of 32 bands, whose sums do not wait for each other */

HYC_AVX512 HYC_INLINE void add_pairs_wide(__m512i sums[WIDE_GROUPS][2],
                                          const __mmask32 live[WIDE_GROUPS], const int16_t *row,
                                          size_t width, const int16_t *parts, size_t count) {
    for (size_t k = 0; k < count; k += 2, row += 2 * width) {
        int32_t pair;
        __builtin_memcpy(&pair, parts + k, sizeof pair);
        const __m512i both = _mm512_set1_epi32(pair);
        HYC_UNROLL(2)
        for (size_t group = 0; group < WIDE_GROUPS; group++) {
            const __m512i one = _mm512_maskz_loadu_epi16(live[group], row + 32 * group);
            const __m512i two = _mm512_maskz_loadu_epi16(live[group], row + width + 32 * group);
            /* gcc's intrinsic copies each sum twice */
            __asm__("vpdpwssd %2, %1, %0"
                    : "+v"(sums[group][0])
                    : "v"(_mm512_unpacklo_epi16(one, two)), "v"(both));
            __asm__("vpdpwssd %2, %1, %0"
                    : "+v"(sums[group][1])
                    : "v"(_mm512_unpackhi_epi16(one, two)), "v"(both));
        }
    }
}

HYC_AVX512 HYC_INLINE __m512i finish_wide_lanes(__m512i sums, __m512i gains, __m512i means) {
    sums = _mm512_mullo_epi32(sums, _mm512_srai_epi32(gains, 16));
    sums = _mm512_add_epi32(sums, _mm512_set1_epi32(1 << (HYC_LAST_SHIFT - 1)));
    return _mm512_add_epi32(_mm512_srai_epi32(sums, HYC_LAST_SHIFT), _mm512_srai_epi32(means, 16));
}

HYC_AVX512 void hyc_rebuild_wide(const hyc_rebuilding *rebuilding, size_t lows, size_t highs) {
    const hyc_rebuilding job = *rebuilding;
    for (uint32_t band = 0; band < job.width; band += 32 * WIDE_GROUPS) {
        const uint64_t all = _bzhi_u64(UINT64_MAX, hyc_min(job.width - band, 64));
        const __mmask32 live[WIDE_GROUPS] = {(__mmask32)all, (__mmask32)(all >> 32)};
        const __m512i zero = _mm512_setzero_si512();
        __m512i sums[WIDE_GROUPS][2] = {{zero, zero}, {zero, zero}};
        add_pairs_wide(sums, live, job.rows + band, job.width, job.parts, lows);
        HYC_UNROLL(4)
        for (size_t i = 0; i < 2 * WIDE_GROUPS; i++) {
            sums[i / 2][i % 2] = _mm512_srai_epi32(sums[i / 2][i % 2], HYC_LOW_BITS);
        }
        add_pairs_wide(sums, live, job.rows + band, job.width, job.parts + lows, highs);
        HYC_UNROLL(2)
        for (size_t group = 0, at = band; group < WIDE_GROUPS; group++, at += 32) {
            const __m512i mean = _mm512_maskz_loadu_epi16(live[group], job.mean + at);
            const __m512i gain = _mm512_maskz_loadu_epi16(live[group], job.gains + at);
            const __m512i first =
                finish_wide_lanes(sums[group][0], _mm512_unpacklo_epi16(gain, gain),
                                  _mm512_unpacklo_epi16(mean, mean));
            const __m512i second =
                finish_wide_lanes(sums[group][1], _mm512_unpackhi_epi16(gain, gain),
                                  _mm512_unpackhi_epi16(mean, mean));
            _mm512_mask_storeu_epi16(job.spectrum + at, live[group],
                                     _mm512_packs_epi32(first, second));
        }
    }
}
#endif

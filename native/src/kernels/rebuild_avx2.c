/* hyc_rebuild_fast with AVX2. */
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

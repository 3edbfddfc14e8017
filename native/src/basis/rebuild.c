/* The integer rebuild of a spectrum, which the encoder and the ground must agree on to the bit.
 *
 * The sum of measurements times rows needs more than 32 bits. So each measurement is split into a
 * high and a low part, whose sums fit; and only the first few measurements have a high part. */
#include "basis.h"

enum {
    LOW_BITS = 13,
    LAST_SHIFT =
        HYC_ROW_BITS + HYC_QUARTER_BITS - LOW_BITS + HYC_GAIN_BITS /* down to whole codes */
};

HYC_INLINE int32_t high_part(int32_t value) { return (value + (1 << (LOW_BITS - 1))) >> LOW_BITS; }

HYC_INLINE int32_t low_part(int32_t value) { return value - high_part(value) * (1 << LOW_BITS); }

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
HYC_AVX2 HYC_INLINE __m256i finish(__m256i sums, __m256i gains, __m256i means) {
    sums = _mm256_mullo_epi32(sums, _mm256_srai_epi32(gains, 16));
    sums = _mm256_add_epi32(sums, _mm256_set1_epi32(1 << (LAST_SHIFT - 1)));
    return _mm256_add_epi32(_mm256_srai_epi32(sums, LAST_SHIFT), _mm256_srai_epi32(means, 16));
}

HYC_AVX2 static void rebuild_avx2(const hyc_basis *basis, const int32_t *values,
                                  int16_t *spectrum) {
    int16_t lows[HYC_MOST_RANK + 1], highs[HYC_MOST_RANK + 1];
    const size_t rank = basis->rank, width = basis->width;
    size_t strong = rank;
    for (size_t k = 0; k < rank; k++) {
        lows[k] = (int16_t)low_part(values[k]);
        highs[k] = (int16_t)high_part(values[k]);
    }
    lows[rank] = highs[rank] = 0;
    while (strong && !highs[strong - 1]) {
        strong--;
    }
    for (size_t band = 0; band < width; band += 16) {
        __m256i first = _mm256_setzero_si256(), second = first;
        add_pairs(basis->rows + band, width, lows, rank, &first, &second);
        first = _mm256_srai_epi32(first, LOW_BITS);
        second = _mm256_srai_epi32(second, LOW_BITS);
        add_pairs(basis->rows + band, width, highs, strong, &first, &second);
        const __m256i mean = _mm256_load_si256((const void *)(basis->mean + band));
        const __m256i gain = _mm256_load_si256((const void *)(basis->gains + band));
        _mm256_storeu_si256((void *)(spectrum + band),
                            _mm256_packs_epi32(finish(first, _mm256_unpacklo_epi16(gain, gain),
                                                      _mm256_unpacklo_epi16(mean, mean)),
                                               finish(second, _mm256_unpackhi_epi16(gain, gain),
                                                      _mm256_unpackhi_epi16(mean, mean))));
    }
}
#endif

/* Sums are unsigned because the format lets them wrap, which no true spectrum makes them do. */
void hyc_rebuild(const hyc_basis *basis, const int32_t *values, int16_t *spectrum, bool fast) {
#ifdef HYC_AVX2
    if (fast) {
        rebuild_avx2(basis, values, spectrum);
        return;
    }
#endif
    (void)fast;
    enum { GROUP = 8 }; /* bands that share the splitting of a measurement */
    for (uint32_t band = 0; band < basis->width; band += GROUP) {
        uint32_t lows[GROUP] = {0}, highs[GROUP] = {0};
        const int16_t *row = basis->rows + band;
        for (uint32_t k = 0; k < basis->rank; k++, row += basis->width) {
            const int32_t high = high_part(values[k]), low = low_part(values[k]);
            for (int i = 0; i < GROUP; i++) {
                lows[i] += (uint32_t)(low * row[i]);
            }
            for (int i = 0; high && i < GROUP; i++) {
                highs[i] += (uint32_t)(high * row[i]);
            }
        }
        for (uint32_t i = 0; i < GROUP; i++) {
            const uint32_t sum = highs[i] + (uint32_t)((int32_t)lows[i] >> LOW_BITS);
            const uint32_t scaled = sum * (uint16_t)basis->gains[band + i];
            const int32_t change = (int32_t)(scaled + (1u << (LAST_SHIFT - 1))) >> LAST_SHIFT;
            spectrum[band + i] =
                (int16_t)hyc_clamp32(basis->mean[band + i] + change, INT16_MIN, INT16_MAX);
        }
    }
}

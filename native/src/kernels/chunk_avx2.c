/* The loops of chunk.c that touch every sample or every measurement, with AVX2. */
#include "chunk.h"

#ifdef HYC_AVX2
#include <immintrin.h>

HYC_AVX2 HYC_INLINE uint64_t total_of_lanes(__m256i sums) {
    const __m128i two =
        _mm_add_epi64(_mm256_castsi256_si128(sums), _mm256_extracti128_si256(sums, 1));
    return (uint64_t)_mm_cvtsi128_si64(_mm_add_epi64(two, _mm_unpackhi_epi64(two, two)));
}

/* It sums in 32 bits, so it gives up on a pixel that is far from the mean. */
HYC_AVX2 uint32_t hyc_centre_fast(const hyc_staging *staging, const int16_t *mean,
                                  uint64_t *energies) {
    const size_t width = staging->width;
    const bool is_direct = staging->band_stride == 1 && staging->bands == width;
    if (!is_direct) {
        hyc_stage(staging, HYC_FAST);
    }
    const __m256i flip = _mm256_set1_epi16((short)(is_direct ? staging->flip : 0));
    /* For a pair of bands: no sum overflows, nothing has saturated, and no shrinking is due. */
    const uint32_t most = (uint32_t)((30u << 26) / (width < 32 ? 2 : width / 16));
    const __m256i limit = _mm256_set1_epi32((int)most);
    uint32_t done = 0;
    for (size_t pixel = 0; pixel < staging->pixels; pixel++) {
        int16_t *to = staging->spectra + pixel * width;
        const int16_t *from =
            is_direct ? (const int16_t *)staging->first + pixel * staging->pixel_stride : to;
        __m256i sums = _mm256_setzero_si256(), peak = sums;
        for (size_t band = 0; band < width; band += 16) {
            const __m256i codes = _mm256_loadu_si256((const void *)(from + band));
            const __m256i centred = _mm256_subs_epi16(
                _mm256_xor_si256(codes, flip), _mm256_load_si256((const void *)(mean + band)));
            const __m256i squares = _mm256_madd_epi16(centred, centred);
            _mm256_store_si256((void *)(to + band), centred);
            sums = _mm256_add_epi32(sums, squares);
            peak = _mm256_max_epu32(peak, squares);
        }
        const __m256i fits = _mm256_cmpeq_epi32(_mm256_max_epu32(peak, limit), limit);
        done |= (uint32_t)(_mm256_movemask_epi8(fits) == -1) << pixel;
        energies[pixel] = total_of_lanes(_mm256_add_epi64(
            _mm256_srli_epi64(sums, 32), _mm256_blend_epi32(sums, _mm256_setzero_si256(), 0xAA)));
    }
    return done;
}

HYC_AVX2 uint64_t hyc_finish_sums_fast(int32_t *sums, uint32_t count, uint32_t shift) {
    const __m256i places = _mm256_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7);
    __m256i total = _mm256_setzero_si256();
    for (uint32_t first = 0; first < count; first += 8) {
        const __m256i live = _mm256_cmpgt_epi32(_mm256_set1_epi32((int)(count - first)), places);
        const __m256i even = _mm256_and_si256(_mm256_load_si256((void *)(sums + first)), live);
        const __m256i odd = _mm256_srli_epi64(even, 32);
        total = _mm256_add_epi64(
            total, _mm256_add_epi64(_mm256_mul_epi32(even, even), _mm256_mul_epi32(odd, odd)));
        const __m256i doubled = _mm256_sra_epi32(even, _mm_cvtsi32_si128((int)shift - 1));
        _mm256_store_si256((void *)(sums + first),
                           _mm256_srai_epi32(_mm256_add_epi32(doubled, _mm256_set1_epi32(1)), 1));
    }
    return total_of_lanes(total);
}
#endif

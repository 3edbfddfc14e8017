/* hyc_project with AVX-512, for the fit's covariance: four spectra by four rows at a time. */
#include "kernels.h"

#ifdef HYC_AVX512
#include <immintrin.h>

HYC_AVX512 HYC_INLINE __m512i fold32(__m512i one, __m512i other) {
    return _mm512_add_epi32(_mm512_unpacklo_epi32(one, other), _mm512_unpackhi_epi32(one, other));
}

HYC_AVX512 HYC_INLINE __m128i totals_of(const __m512i sums[4]) {
    const __m512i low = fold32(sums[0], sums[1]), high = fold32(sums[2], sums[3]);
    const __m512i four =
        _mm512_add_epi32(_mm512_unpacklo_epi64(low, high), _mm512_unpackhi_epi64(low, high));
    const __m256i two =
        _mm256_add_epi32(_mm512_castsi512_si256(four), _mm512_extracti64x4_epi64(four, 1));
    return _mm_add_epi32(_mm256_castsi256_si128(two), _mm256_extracti128_si256(two, 1));
}

/* Spectra and rows past the last repeat it. */
HYC_AVX512 void hyc_project_batch_wide(const hyc_projection *projection) {
    const hyc_projection job = *projection;
    for (uint32_t pixel = 0; pixel < job.pixels; pixel += 4) {
        for (uint32_t row = 0; row < job.row_count; row += 4) {
            HYC_UNROLL(4)
            for (uint32_t p = 0; p < 4; p++) {
                const size_t which = hyc_min(pixel + p, job.pixels - 1);
                __m512i sums[4];
                HYC_UNROLL(4)
                for (uint32_t r = 0; r < 4; r++) {
                    const int16_t *from =
                        job.rows + (size_t)hyc_min(row + r, job.row_count - 1) * HYC_BATCH_STRIDE;
                    sums[r] = _mm512_setzero_si512();
                    HYC_UNROLL(4)
                    for (size_t at = 0; at < HYC_BATCH; at += 32) {
                        sums[r] = _mm512_dpwssd_epi32(
                            sums[r], _mm512_loadu_si512(from + at),
                            _mm512_loadu_si512(job.spectra + which * HYC_BATCH_STRIDE + at));
                    }
                }
                _mm_storeu_si128((void *)(job.sums + which * job.sum_stride + row),
                                 totals_of(sums));
            }
        }
    }
}
#endif

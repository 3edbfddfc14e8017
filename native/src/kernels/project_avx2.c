#include "project.h"

#ifdef HYC_AVX2
#include <immintrin.h>

HYC_AVX2 HYC_INLINE __m256i load(const void *from) { return _mm256_loadu_si256(from); }

/* Eight bands of sixteen pixels; each half of a register is its own 8 x 8 transposition. */
HYC_AVX2 HYC_INLINE void transpose(const uint16_t *from, size_t stride, __m256i flip, int16_t *to,
                                   size_t width) {
    __m256i pairs[8], quads[8];
    for (size_t i = 0; i < 4; i++) {
        __m256i even = _mm256_xor_si256(load(from + 2 * i * stride), flip);
        __m256i odd = _mm256_xor_si256(load(from + (2 * i + 1) * stride), flip);
        pairs[i] = _mm256_unpacklo_epi16(even, odd);
        pairs[4 + i] = _mm256_unpackhi_epi16(even, odd);
    }
    for (size_t i = 0; i < 4; i++) {
        quads[i / 2 * 4 + i % 2] = _mm256_unpacklo_epi32(pairs[2 * i], pairs[2 * i + 1]);
        quads[i / 2 * 4 + i % 2 + 2] = _mm256_unpackhi_epi32(pairs[2 * i], pairs[2 * i + 1]);
    }
    for (size_t pixel = 0; pixel < 8; pixel++) {
        __m256i first = quads[pixel & 6], second = quads[pixel | 1];
        __m256i both =
            pixel & 1 ? _mm256_unpackhi_epi64(first, second) : _mm256_unpacklo_epi64(first, second);
        _mm_storeu_si128((void *)(to + pixel * width), _mm256_castsi256_si128(both));
        _mm_storeu_si128((void *)(to + (pixel + 8) * width), _mm256_extracti128_si256(both, 1));
    }
}

HYC_AVX2 uint32_t hyc_stage_fast(const hyc_staging *staging) {
    const hyc_staging job = *staging;
    const __m256i flip = _mm256_set1_epi16((short)job.flip);
    if (job.band_stride == 1) {
        for (size_t pixel = 0; pixel < job.pixels; pixel++) {
            for (size_t band = 0; band + 16 <= job.bands; band += 16) {
                __m256i samples = load(job.first + pixel * job.pixel_stride + band);
                _mm256_storeu_si256((void *)(job.spectra + pixel * job.width + band),
                                    _mm256_xor_si256(samples, flip));
            }
        }
        return job.bands / 16 * 16;
    }
    if (job.pixels < HYC_CHUNK) {
        return 0;
    }
    for (size_t band = 0; band + 8 <= job.bands; band += 8) {
        transpose(job.first + band * job.band_stride, job.band_stride, flip, job.spectra + band,
                  job.width);
    }
    return job.bands / 8 * 8;
}

/* Sums kept as __m256i change type at each addition, and gcc then holds two copies of each. */
typedef uint32_t lanes __attribute__((vector_size(32)));

/* Adds neighbouring lanes of two registers with shuffles, which beat the horizontal add. */
HYC_AVX2 HYC_INLINE __m256i fold(lanes first, lanes second) {
    const __m256i a = (__m256i)first, b = (__m256i)second;
    return _mm256_add_epi32(_mm256_unpacklo_epi32(a, b), _mm256_unpackhi_epi32(a, b));
}

HYC_AVX2 HYC_INLINE __m128i totals(const lanes *sums, size_t rows) {
    __m256i low = fold(sums[0], sums[rows > 1]);
    __m256i high = rows > 2 ? fold(sums[2], sums[rows - 1]) : low;
    __m256i all =
        _mm256_add_epi32(_mm256_unpacklo_epi64(low, high), _mm256_unpackhi_epi64(low, high));
    return _mm_add_epi32(_mm256_castsi256_si128(all), _mm256_extracti128_si256(all, 1));
}

/* A block of up to eight sums shares its loads. `pixels` and `rows` are constants. */
HYC_AVX2 HYC_INLINE void project_rows(const hyc_projection *job, size_t first, size_t pixels,
                                      size_t rows) {
    const size_t width = job->width, last = job->pixels - 1;
    const size_t stride = hyc_row_stride(job);
    const int16_t *matrix = job->rows + first * stride;
    for (size_t start = 0; start <= last; start += pixels) {
        lanes sums[4][4];
        size_t which[4];
        for (size_t p = 0; p < pixels; p++) {
            which[p] = start + p < last ? start + p : last;
            for (size_t r = 0; r < rows; r++) {
                sums[p][r] = (lanes){0};
            }
        }
        size_t band = 0;
#pragma GCC unroll 2
        do {
            for (size_t r = 0; r < rows; r++) {
                __m256i weights = load(matrix + r * stride + band);
                for (size_t p = 0; p < pixels; p++) {
                    __m256i samples = load(job->spectra + which[p] * job->spectrum_stride + band);
                    sums[p][r] += (lanes)_mm256_madd_epi16(samples, weights);
                }
            }
            band += 16;
        } while (band < width);
        for (size_t p = 0; p < pixels; p++) {
            _mm_storeu_si128((void *)(job->sums + which[p] * job->sum_stride + first),
                             totals(sums[p], rows));
        }
    }
}

HYC_AVX2 void hyc_project_fast(const hyc_projection *projection) {
    const hyc_projection job = *projection;
    size_t row = 0;
    for (; job.pixels == 1 && row + 4 <= job.row_count; row += 4) {
        project_rows(&job, row, 1, 4);
    }
    for (; row + 4 <= job.row_count; row += 4) {
        project_rows(&job, row, 2, 4);
    }
    if (job.row_count - row == 3) {
        project_rows(&job, row, 2, 3);
    } else if (job.row_count - row == 2) {
        project_rows(&job, row, 4, 2);
    } else if (job.row_count - row == 1) {
        project_rows(&job, row, 4, 1);
    }
}
#endif

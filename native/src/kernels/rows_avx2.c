/* A pixel's rows, and the work that comes before the range coder, eight at a time with AVX2. */
#include "rows.h"

#ifdef HYC_AVX2
#include <immintrin.h>

/* Given the usual unaligned load here, gcc 12 copies each vector through the stack. */
HYC_AVX2 HYC_INLINE __m256i words_at(const int32_t *from) {
    return _mm256_lddqu_si256((const void *)from);
}

HYC_AVX2 HYC_INLINE __m256i halves_at(const uint16_t *from) {
    return _mm256_cvtepu16_epi32(_mm_loadu_si128((const void *)from));
}

/* hyc_settle: returns the rebuilt values, and stores the indices' magnitudes. */
HYC_AVX2 HYC_INLINE __m256i settle_lanes(__m256i value, __m256i guess, hyc_quantiser quantiser,
                                         __m256i rounding, __m256i *size) {
    const __m256i reciprocal = _mm256_set1_epi32((int)quantiser.reciprocal);
    const __m256i residual = _mm256_sub_epi32(value, guess), distance = _mm256_abs_epi32(residual);
    /* The quotient in 1/32 of a step is below 2^32, so the rounding can be added after. */
    __m256i even = _mm256_srli_epi64(_mm256_mul_epu32(distance, reciprocal), 27);
    __m256i odd =
        _mm256_slli_epi64(_mm256_mul_epu32(_mm256_srli_epi64(distance, 32), reciprocal), 5);
    *size = _mm256_srli_epi32(_mm256_add_epi32(_mm256_blend_epi32(even, odd, 0xAA), rounding), 5);
    __m256i change = _mm256_mullo_epi32(*size, _mm256_set1_epi32((int)quantiser.step));
    change = _mm256_srli_epi32(_mm256_add_epi32(change, _mm256_set1_epi32(8)), 4);
    __m256i rebuilt = _mm256_add_epi32(guess, _mm256_sign_epi32(change, residual));
    rebuilt = _mm256_min_epi32(rebuilt, _mm256_set1_epi32(HYC_VALUE_LIMIT));
    return _mm256_max_epi32(rebuilt, _mm256_set1_epi32(-HYC_VALUE_LIMIT));
}

/* hyc_log2 of each lane: a table gives it for each half of an octet, and the largest wins. */
HYC_AVX2 HYC_INLINE __m256i log2_lanes(__m256i values) {
    const __m256i half = _mm256_set1_epi8(15);
    const __m256i table = _mm256_broadcastsi128_si256(
        _mm_setr_epi8(-64, 0, 1, 1, 2, 2, 2, 2, 3, 3, 3, 3, 3, 3, 3, 3));
    __m256i low = _mm256_shuffle_epi8(table, _mm256_and_si256(values, half));
    __m256i high = _mm256_shuffle_epi8(table, _mm256_and_si256(_mm256_srli_epi32(values, 4), half));
    __m256i logs = _mm256_max_epi8(_mm256_add_epi8(low, _mm256_set1_epi32(0x18100800)),
                                   _mm256_add_epi8(high, _mm256_set1_epi32(0x1C140C04)));
    logs = _mm256_max_epi8(logs, _mm256_slli_epi32(logs, 16));
    return _mm256_srli_epi32(_mm256_max_epi8(logs, _mm256_slli_epi32(logs, 8)), 24);
}

HYC_AVX2 HYC_INLINE __m256i setting_at(const hyc_rows *job, size_t setting, size_t row) {
    return _mm256_cvtepi16_epi32(
        _mm_load_si128((const void *)(job->settings + setting * job->slots + row)));
}

HYC_AVX2 HYC_INLINE __m256i term_at(const hyc_rows *job, size_t setting, hyc_neighbour from,
                                    size_t row) {
    return _mm256_mullo_epi32(setting_at(job, setting, row), words_at(from.values + row));
}

/* Lanes past the last row compute harmless values. */
HYC_AVX2 void hyc_predict_rows_fast(const hyc_rows *restrict job) {
    const hyc_surroundings *near = &job->near;
    for (size_t row = 0; row < job->rank; row += 8) {
        const __m256i above =
            _mm256_add_epi32(_mm256_add_epi32(term_at(job, HYC_NORTH, near->north, row),
                                              term_at(job, HYC_NORTHWEST, near->northwest, row)),
                             term_at(job, HYC_NORTHEAST, near->northeast, row));
        const __m256i guess =
            _mm256_srai_epi32(_mm256_add_epi32(above, term_at(job, HYC_WEST, near->west, row)), 5);
        const __m256i measurement = words_at(job->measurements + row);
        __m256i size;
        const __m256i value = settle_lanes(measurement, guess, job->quantiser,
                                           setting_at(job, HYC_ROUNDING, row), &size);

        const __m256i nearest = _mm256_add_epi32(halves_at(near->west.activities + row),
                                                 halves_at(near->north.activities + row));
        const __m256i all = _mm256_add_epi32(nearest, halves_at(near->northeast.activities + row));
        const __m256i local =
            _mm256_slli_epi32(_mm256_add_epi32(nearest, _mm256_add_epi32(all, all)), 7);
        const __m256i running = words_at((const int32_t *)job->running + row);
        const __m256i pull = _mm256_mullo_epi32(setting_at(job, HYC_LOCALITY, row),
                                                _mm256_sub_epi32(local, running));
        const __m256i scale =
            _mm256_min_epu32(_mm256_add_epi32(running, _mm256_srai_epi32(pull, 3)),
                             _mm256_set1_epi32(HYC_SCALE_LIMIT));
        const __m256i activity = _mm256_min_epu32(size, _mm256_set1_epi32(HYC_ACTIVITY_LIMIT));
        const __m256i drift =
            _mm256_sra_epi32(_mm256_sub_epi32(_mm256_slli_epi32(activity, 10), running),
                             _mm_cvtsi32_si128((int)hyc_running_shift(job->item)));
        const __m256i digest = words_at((const int32_t *)job->digests + row);

        _mm256_storeu_si256((void *)(job->corner + row), words_at(job->here.values + row));
        _mm256_storeu_si256((void *)(job->here.values + row), value);
        _mm_storeu_si128((void *)(job->here.activities + row),
                         _mm_packus_epi32(_mm256_castsi256_si128(activity),
                                          _mm256_extracti128_si256(activity, 1)));
        _mm256_storeu_si256((void *)(job->running + row), _mm256_add_epi32(running, drift));
        _mm256_storeu_si256(
            (void *)(job->digests + row),
            _mm256_add_epi32(_mm256_add_epi32(_mm256_slli_epi32(digest, 5), digest), value));
        _mm256_storeu_si256((void *)(job->indices + row),
                            _mm256_sign_epi32(size, _mm256_sub_epi32(measurement, guess)));
        _mm256_storeu_si256((void *)(job->scales + row), scale);
    }
}

HYC_AVX2 void hyc_prepare_values(hyc_queue *queue, const int32_t *values, const uint32_t *scales,
                                 size_t count) {
    for (size_t at = 0; at < count; at += 8) {
        const __m256i sizes = _mm256_abs_epi32(words_at(values + at));
        const __m256i padded =
            _mm256_add_epi32(words_at((const int32_t *)scales + at), _mm256_set1_epi32(4));
        const __m256i octave = _mm256_sub_epi32(log2_lanes(padded), _mm256_set1_epi32(2));
        const __m256i bypass = _mm256_subs_epu16(octave, _mm256_set1_epi32(9));
        const __m256i table = _mm256_add_epi32(
            _mm256_slli_epi32(_mm256_min_epu32(octave, _mm256_set1_epi32(10)), 2),
            _mm256_and_si256(_mm256_srlv_epi32(padded, octave), _mm256_set1_epi32(3)));
        const __m256i token =
            _mm256_min_epu32(_mm256_srlv_epi32(sizes, bypass), _mm256_set1_epi32(HYC_ESCAPE));
        _mm256_storeu_si256(
            (void *)(queue->entries + at),
            _mm256_add_epi32(_mm256_mullo_epi16(table, _mm256_set1_epi32(HYC_TABLE_SIZE)), token));
        _mm256_storeu_si256((void *)(queue->bypasses + at), bypass);
        _mm256_storeu_si256((void *)(queue->rests + at),
                            _mm256_sub_epi32(sizes, _mm256_sllv_epi32(token, bypass)));
    }
}
#endif

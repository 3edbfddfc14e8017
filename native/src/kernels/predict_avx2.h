/* hyc_predict, eight rows at a time. */
#ifndef HYCUBE_PREDICT_AVX2_H
#define HYCUBE_PREDICT_AVX2_H

#include "../format1/predict.h"
#include "entropy_avx2.h"

#ifdef HYC_AVX2
HYC_AVX2 HYC_INLINE __m256i hyc_term(const int32_t *weights, const int32_t *values) {
    return _mm256_mullo_epi32(hyc_words(weights), hyc_words(values));
}

/* Lanes past the last row compute harmless values. */
HYC_AVX2 static inline void hyc_predict_avx2(const hyc_bank *bank, const hyc_run *run,
                                             const hyc_prediction *job, hyc_quantiser quantiser,
                                             hyc_queue *queue, const hyc_tables *tables,
                                             hyc_writer *writer) {
    for (size_t k = 0; k < run->count; k += 8) {
        if (queue->count > HYC_QUEUE - 8) {
            hyc_flush(queue, tables, writer);
        }
        const size_t slot = run->slot + k;
        int32_t *values = run->values + k;
        uint16_t *activities = run->activities + k;
        int32_t *const *settings = bank->settings;
        __m256i above = _mm256_add_epi32(
            _mm256_add_epi32(hyc_term(settings[HYC_NORTH] + slot, values + job->north),
                             hyc_term(settings[HYC_NORTHWEST] + slot, values + job->northwest)),
            hyc_term(settings[HYC_NORTHEAST] + slot, values + job->northeast));
        __m256i guess = _mm256_srai_epi32(
            _mm256_add_epi32(above, hyc_term(settings[HYC_WEST] + slot, values + job->west)),
            HYC_NEIGHBOUR_BITS);
        __m256i value =
            _mm256_sub_epi32(_mm256_srai_epi32(hyc_words(job->sums + slot), HYC_SUM_SHIFT),
                             _mm256_srai_epi32(hyc_words(job->offsets + k), HYC_SUM_SHIFT));
        __m256i residual = _mm256_sub_epi32(value, guess);

        __m256i size;
        __m256i rebuilt = hyc_settle_avx2(value, guess, quantiser,
                                          hyc_words(settings[HYC_ROUNDING] + slot), &size);

        __m256i near = _mm256_add_epi32(hyc_halves(activities + job->west),
                                        hyc_halves(activities + job->north));
        __m256i all = _mm256_add_epi32(near, hyc_halves(activities + job->northeast));
        __m256i local = _mm256_slli_epi32(_mm256_add_epi32(near, _mm256_add_epi32(all, all)), 7);
        __m256i running = hyc_words(job->running + slot);
        __m256i pull = _mm256_mullo_epi32(hyc_words(settings[HYC_LOCALITY] + slot),
                                          _mm256_sub_epi32(local, running));
        __m256i activity = _mm256_min_epu32(size, _mm256_set1_epi32(HYC_ACTIVITY_LIMIT));
        __m256i drift = _mm256_sra_epi32(_mm256_sub_epi32(_mm256_slli_epi32(activity, 10), running),
                                         _mm_cvtsi32_si128((int)job->shift));

        _mm256_storeu_si256((void *)(values + run->here), rebuilt);
        _mm_storeu_si128((void *)(activities + run->here),
                         _mm_packus_epi32(_mm256_castsi256_si128(activity),
                                          _mm256_extracti128_si256(activity, 1)));
        _mm256_storeu_si256((void *)(job->running + slot), _mm256_add_epi32(running, drift));
        hyc_enqueue(queue, _mm256_sign_epi32(size, residual), size,
                    _mm256_add_epi32(running, _mm256_srai_epi32(pull, HYC_LOCALITY_BITS)),
                    hyc_min(8, run->count - (uint32_t)k));
    }
}
#endif

#endif

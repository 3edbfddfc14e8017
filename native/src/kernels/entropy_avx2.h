/* The quantiser, and the work that comes before the range coder, for eight values at a time. */
#ifndef HYCUBE_ENTROPY_AVX2_H
#define HYCUBE_ENTROPY_AVX2_H

#include "../entropy/entropy.h"

#ifdef HYC_AVX2
#include <immintrin.h>

enum { HYC_QUEUE = 64 };

/* Values that wait for the range coder, so that the long latencies of a pixel's vectors overlap. */
typedef struct hyc_queue {
    uint32_t entries[HYC_QUEUE], bypasses[HYC_QUEUE], rests[HYC_QUEUE];
    int32_t values[HYC_QUEUE];
    size_t count;
} hyc_queue;

/* Given the usual unaligned load here, gcc 12 copies each vector through the stack. */
HYC_AVX2 HYC_INLINE __m256i hyc_words(const int32_t *from) {
    return _mm256_lddqu_si256((const void *)from);
}

HYC_AVX2 HYC_INLINE __m256i hyc_halves(const uint16_t *from) {
    return _mm256_cvtepu16_epi32(_mm_loadu_si128((const void *)from));
}

/* hyc_settle: returns the rebuilt values, and stores the indices' magnitudes. */
HYC_AVX2 HYC_INLINE __m256i hyc_settle_avx2(__m256i value, __m256i guess, hyc_quantiser quantiser,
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
HYC_AVX2 HYC_INLINE __m256i hyc_log2_avx2(__m256i values) {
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

HYC_INLINE void hyc_flush(hyc_queue *queue, const hyc_tables *tables, hyc_writer *writer) {
#pragma GCC unroll 1
    for (size_t i = 0; i < queue->count; i++) {
        hyc_put_token(writer, tables->cumulative + queue->entries[i], queue->values[i],
                      queue->bypasses[i], queue->rests[i]);
    }
    queue->count = 0;
}

/* The part of hyc_put_inline that comes before the range coder, for up to eight values. */
HYC_AVX2 HYC_INLINE void hyc_enqueue(hyc_queue *queue, __m256i indices, __m256i sizes,
                                     __m256i scales, size_t count) {
    const __m256i padded = _mm256_add_epi32(scales, _mm256_set1_epi32(4));
    const __m256i octave = _mm256_sub_epi32(hyc_log2_avx2(padded), _mm256_set1_epi32(2));
    const __m256i bypass = _mm256_subs_epu16(octave, _mm256_set1_epi32(9));
    const __m256i table =
        _mm256_add_epi32(_mm256_slli_epi32(_mm256_min_epu32(octave, _mm256_set1_epi32(10)), 2),
                         _mm256_and_si256(_mm256_srlv_epi32(padded, octave), _mm256_set1_epi32(3)));
    const __m256i token =
        _mm256_min_epu32(_mm256_srlv_epi32(sizes, bypass), _mm256_set1_epi32(HYC_ESCAPE));
    const size_t end = queue->count;
    _mm256_storeu_si256(
        (void *)(queue->entries + end),
        _mm256_add_epi32(_mm256_mullo_epi16(table, _mm256_set1_epi32(HYC_TABLE_SIZE)), token));
    _mm256_storeu_si256((void *)(queue->bypasses + end), bypass);
    _mm256_storeu_si256((void *)(queue->rests + end),
                        _mm256_sub_epi32(sizes, _mm256_sllv_epi32(token, bypass)));
    _mm256_storeu_si256((void *)(queue->values + end), indices);
    queue->count = end + count;
}

#else
typedef struct hyc_queue {
    size_t count;
} hyc_queue;

#define hyc_flush(queue, tables, writer) ((void)(queue)) /* only vector code queues anything */
#endif

#endif

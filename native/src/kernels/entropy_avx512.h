/* The work that comes before the range coder, for sixteen values at a time; and the coder's loop,
 * with all that can be known beforehand taken out of it. */
#ifndef HYCUBE_ENTROPY_AVX512_H
#define HYCUBE_ENTROPY_AVX512_H

#include "../entropy/entropy.h"

#ifdef HYC_AVX512
#include <immintrin.h>

enum { HYC_WIDE_QUEUE = 256 };

typedef struct hyc_wide_queue {
    _Alignas(64) uint32_t entries[HYC_WIDE_QUEUE]; /* places in the tables */
    uint32_t bypasses[HYC_WIDE_QUEUE], rests[HYC_WIDE_QUEUE];
    uint32_t shifts[HYC_WIDE_QUEUE]; /* the bypassed bits, and one for a sign */
    int32_t values[HYC_WIDE_QUEUE], negatives[HYC_WIDE_QUEUE];
    uint32_t bypassing; /* values after so many have no bypassed bits */
    uint32_t escapes;   /* nonzero if any value is too large for its table */
} hyc_wide_queue;

#define HYC_ALL(number) _mm512_set1_epi32((int)(number))

/* The lanes that hold one of the `count` values that are left. */
HYC_INLINE __mmask16 hyc_live(uint32_t count) {
    return (__mmask16)((1u << hyc_min(count, 16)) - 1);
}

/* Fills sixteen places of the queue from `at`, of which those in `live` count. */
HYC_AVX512 HYC_INLINE void hyc_enqueue_wide(hyc_wide_queue *queue, uint32_t at, __mmask16 live,
                                            __m512i values, __m512i sizes, __m512i scales) {
    const __m512i padded = _mm512_add_epi32(scales, HYC_ALL(4));
    const __m512i octave = _mm512_sub_epi32(HYC_ALL(29), _mm512_lzcnt_epi32(padded));
    const __m512i bypass = _mm512_subs_epu16(octave, HYC_ALL(9));
    const __m512i table =
        _mm512_add_epi32(_mm512_slli_epi32(_mm512_min_epu32(octave, HYC_ALL(10)), 2),
                         _mm512_and_si512(_mm512_srlv_epi32(padded, octave), HYC_ALL(3)));
    const __m512i token = _mm512_srlv_epi32(sizes, bypass);
    _mm512_store_si512(queue->entries + at,
                       _mm512_add_epi32(_mm512_mullo_epi16(table, HYC_ALL(HYC_TABLE_SIZE)),
                                        _mm512_min_epu32(token, HYC_ALL(HYC_ESCAPE))));
    _mm512_store_si512(queue->bypasses + at, bypass);
    _mm512_store_si512(queue->rests + at,
                       _mm512_sub_epi32(sizes, _mm512_sllv_epi32(token, bypass)));
    _mm512_store_si512(queue->shifts + at,
                       _mm512_add_epi32(bypass, _mm512_min_epu32(sizes, HYC_ALL(1))));
    _mm512_store_si512(queue->values + at, values);
    _mm512_store_si512(queue->negatives + at, _mm512_srai_epi32(values, 31));
    queue->escapes |= _mm512_mask_cmpge_epu32_mask(live, token, HYC_ALL(HYC_ESCAPE));
    queue->bypassing =
        _mm512_mask_test_epi32_mask(live, bypass, bypass) ? at + 16 : queue->bypassing;
}

/* A writer that never branches, since no processor can foresee when a word is due. It stores its
 * low end after every value, and counts that only if a word was due. Carries are settled later. */
typedef struct hyc_wide_writer {
    uint64_t low, range;
    uint64_t *word; /* where the next one waits */
} hyc_wide_writer;

/* Room for the waiting words: a queue's worth and two flags, on top of as many again. */
enum { HYC_WAITING_WORDS = 2 * HYC_WIDE_QUEUE + 4 };

HYC_INLINE void hyc_renormalise_wide(hyc_wide_writer *writer) {
    *writer->word = writer->low;
    __asm__("cmp %[floor], %[range]\n\tcmovb %[wider], %[range]\n\t"
            "cmovb %[higher], %[low]\n\tcmovb %[next], %[word]"
            : [range] "+&r"(writer->range), [low] "+&r"(writer->low), [word] "+&r"(writer->word)
            : [floor] "e"(HYC_RANGE_FLOOR), [wider] "r"(writer->range << 32),
              [higher] "r"(writer->low << 34 >> 2), [next] "r"(writer->word + 1)
            : "cc");
}

/* Hands the waiting words, and the state, back to an ordinary writer. */
HYC_INLINE void hyc_settle_words(hyc_wide_writer *wide, uint64_t *words, hyc_writer *writer) {
    uint8_t *next = writer->next;
    for (const uint64_t *word = words; word < wide->word; word++, next += 4) {
        hyc_emit(next, *word);
    }
    *writer = (hyc_writer){wide->low, wide->range, next};
    wide->word = words;
}

HYC_INLINE void hyc_put_zero_wide(hyc_wide_writer *writer, const hyc_tables *tables,
                                  uint32_t scale) {
    uint32_t bypass;
    const uint16_t *cumulative = hyc_table_for(tables, scale, &bypass);
    writer->range = (writer->range >> 15) * cumulative[1] >> bypass;
    hyc_renormalise_wide(writer);
}

/* hyc_put_token for a value that does not escape. */
HYC_INLINE void hyc_put_queued(hyc_wide_writer *writer, const hyc_wide_queue *queue,
                               const hyc_tables *tables, size_t i, bool may_bypass) {
    const uint16_t *entry = tables->cumulative + queue->entries[i];
    const uint64_t unit = writer->range >> 15, start = entry[0];
    const uint64_t range = unit * (entry[1] - start);
    writer->range = range >> queue->shifts[i];
    uint64_t rise = unit * start + (writer->range & (uint64_t)(int64_t)queue->negatives[i]);
    if (may_bypass) {
        rise += (range >> queue->bypasses[i]) * queue->rests[i];
    }
    writer->low += rise;
    hyc_renormalise_wide(writer);
}

/* Codes the first `count` places, and empties the queue. */
HYC_INLINE void hyc_flush_wide(hyc_wide_queue *queue, size_t count, const hyc_tables *tables,
                               hyc_wide_writer *wide, uint64_t *words, hyc_writer *writer) {
    if (queue->escapes || wide->word > words + HYC_WIDE_QUEUE) {
        hyc_settle_words(wide, words, writer);
    }
    size_t i = 0;
    for (; queue->escapes && i < count; i++) {
        hyc_put_token(writer, tables->cumulative + queue->entries[i], queue->values[i],
                      queue->bypasses[i], queue->rests[i]);
        *wide = (hyc_wide_writer){writer->low, writer->range, words};
    }
    for (const size_t end = hyc_min(queue->bypassing, (uint32_t)count); i < end; i++) {
        hyc_put_queued(wide, queue, tables, i, true);
    }
    for (; i < count; i++) {
        hyc_put_queued(wide, queue, tables, i, false);
    }
    queue->escapes = queue->bypassing = 0;
}
#endif

#endif

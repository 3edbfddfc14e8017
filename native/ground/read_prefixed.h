/* Reads a pixel's prefix codes: the mirror of kernels/prefixed.c. */
#ifndef HYCUBE_GROUND_READ_PREFIXED_H
#define HYCUBE_GROUND_READ_PREFIXED_H

#include "model.h"

/* It reads downwards from `last`, and finds zeros before `first`. */
typedef struct hyg_bit_reader {
    const uint8_t *first, *last;
    uint64_t held;  /* the next bits, from the highest down */
    uint32_t count; /* of those that are known to be there */
} hyg_bit_reader;

/* Afterwards at least 56 bits are held, which is enough for any two values. */
HYC_INLINE void hyg_refill_bits(hyg_bit_reader *reader) {
#ifdef HYC_WORDWISE
    if (reader->last - reader->first >= 8) {
        uint64_t word;
        memcpy(&word, reader->last - sizeof word, sizeof word);
        reader->held |= word >> reader->count;
        reader->last -= (63 - reader->count) / 8;
        reader->count |= 56;
        return;
    }
#endif
    for (; reader->count < 56; reader->count += 8) {
        if (reader->last != reader->first) {
            reader->held |= (uint64_t) * --reader->last << (56 - reader->count);
        }
    }
}

/* Codes are complete and fall as their tokens rise, so the first that is not larger is the one. */
static inline hyg_prefix hyg_long_prefix(const hyg_model *model, uint32_t table, uint64_t bits) {
    uint8_t token = 0;
    while (bits >> (64 - hyg_prefix_length(model, table, token)) <
           hyg_prefix_code(model, table, token)) {
        token++;
    }
    return (hyg_prefix){(uint8_t)hyg_prefix_length(model, table, token), token};
}

/* What is known of each band before and after its code has been found. */
typedef struct hyg_prefixed_bands {
    uint16_t rows[HYG_MOST_BANDS]; /* its table's first peek */
    uint8_t bypasses[HYG_MOST_BANDS];
    uint32_t windows[HYG_MOST_BANDS]; /* the bits from its code on */
    uint8_t lengths[HYG_MOST_BANDS], tokens[HYG_MOST_BANDS];
} hyg_prefixed_bands;

/* Each code must wait for the one before, so all else is left to loops that can use vectors. */
HYC_INLINE void hyg_find_code(hyg_bit_reader *reader, const hyg_model *model,
                              hyg_prefixed_bands *each, size_t band) {
    const hyg_prefix *peeks = model->peeks + each->rows[band];
    hyg_prefix found = peeks[reader->held >> (64 - HYG_PEEK_BITS)];
    uint32_t bypass = each->bypasses[band];
    if (found.token == HYG_LONG_PREFIX) {
        found = hyg_long_prefix(model, each->rows[band] >> HYG_PEEK_BITS, reader->held);
        bypass = found.token == HYC_PREFIX_TOKENS - 1 ? 0 : bypass;
    }
    each->windows[band] = (uint32_t)(reader->held >> 32);
    each->lengths[band] = found.length;
    each->tokens[band] = found.token;
    reader->held = reader->held << bypass << found.length;
    reader->count -= bypass + found.length;
}

/* Fills the indices that have prefix codes. Returns how many do not, and lists their bands. */
HYC_INLINE uint32_t hyg_get_prefixed(hyg_bit_reader *from, const hyg_model *model,
                                     const uint8_t *logs, int32_t gain, int32_t *restrict indices,
                                     uint32_t *restrict deferred) {
    const size_t bands = model->plan.bands;
    hyg_prefixed_bands each;
    for (size_t band = 0; band < bands; band++) {
        const uint32_t place = (uint32_t)(logs[band] + gain - HYC_FIRST_PREFIXED);
        const bool is_served = place < HYC_PREFIXED_SPAN;
        const uint32_t bypass = is_served ? hyc_prefix_bypass(place) : 0;
        const uint32_t table = is_served ? hyc_prefix_table(place, bypass) : HYC_PREFIX_TABLES;
        each.bypasses[band] = (uint8_t)bypass;
        each.rows[band] = (uint16_t)(table << HYG_PEEK_BITS);
    }
    hyg_bit_reader reader = *from;
    for (size_t band = 0; band + 1 < bands; band += 2) {
        hyg_refill_bits(&reader);
        hyg_find_code(&reader, model, &each, band);
        hyg_find_code(&reader, model, &each, band + 1);
    }
    if (bands % 2) {
        hyg_refill_bits(&reader);
        hyg_find_code(&reader, model, &each, bands - 1);
    }
    *from = reader;
    for (size_t band = 0; band < bands; band++) {
        const uint32_t bypass = each.bypasses[band];
        const uint32_t rest = each.windows[band] << each.lengths[band] >> 1 >> (31 - bypass);
        indices[band] = hyc_unzigzag((uint32_t)each.tokens[band] << bypass | rest);
    }
    uint32_t count = 0;
    for (const uint8_t *at = each.tokens, *end = at + bands;
         (at = memchr(at, HYC_PREFIX_TOKENS - 1, (size_t)(end - at))) != NULL; at++) {
        deferred[count++] = (uint32_t)(at - each.tokens);
    }
    return count;
}

#endif

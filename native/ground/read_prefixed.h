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
    if (reader->last - reader->first >= 8) {
        const uint8_t *at = reader->last - 8;
        const uint64_t word = at[0] | (uint64_t)at[1] << 8 | (uint64_t)at[2] << 16 |
                              (uint64_t)at[3] << 24 | (uint64_t)at[4] << 32 |
                              (uint64_t)at[5] << 40 | (uint64_t)at[6] << 48 | (uint64_t)at[7] << 56;
        reader->held |= word >> reader->count;
        reader->last -= (63 - reader->count) / 8;
        reader->count |= 56;
    }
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

/* Fills the indices that have prefix codes. Returns how many do not, and lists their bands. */
HYC_INLINE uint32_t hyg_get_prefixed(hyg_bit_reader *from, const hyg_model *model,
                                     const uint8_t *logs, int32_t gain, int32_t *restrict indices,
                                     uint32_t *restrict deferred) {
    enum { UNSERVED = 255 };
    const size_t bands = model->plan.bands;
    uint8_t tables[HYG_MOST_BANDS], bypasses[HYG_MOST_BANDS];
    for (size_t band = 0; band < bands; band++) {
        const uint32_t place = (uint32_t)(logs[band] + gain - HYC_FIRST_PREFIXED);
        const uint32_t bypass = hyc_prefix_bypass(place);
        bypasses[band] = (uint8_t)bypass;
        tables[band] =
            (uint8_t)(place < HYC_PREFIXED_SPAN ? hyc_prefix_table(place, bypass) : UNSERVED);
    }
    hyg_bit_reader reader = *from;
    uint32_t count = 0;
    for (size_t pair = 0; pair < bands; pair += 2) {
        hyg_refill_bits(&reader);
        HYC_UNROLL(2)
        for (size_t band = pair; band < pair + 2; band++) {
            if (band == bands) {
                break;
            }
            const uint32_t table = tables[band];
            uint32_t bypass = bypasses[band];
            if (table == UNSERVED) {
                deferred[count++] = (uint32_t)band;
                continue;
            }
            const hyg_prefix *peeks = model->peeks + ((size_t)table << HYG_PEEK_BITS);
            hyg_prefix found = peeks[reader.held >> (64 - HYG_PEEK_BITS)];
            if (!found.length) {
                found = hyg_long_prefix(model, table, reader.held);
                if (found.token == HYC_PREFIX_TOKENS - 1) {
                    deferred[count++] = (uint32_t)band;
                    bypass = 0;
                }
            }
            const uint32_t length = found.length + bypass;
            const uint32_t rest = (uint32_t)(reader.held >> (64 - length)) & ((1u << bypass) - 1);
            indices[band] = hyc_unzigzag((uint32_t)found.token << bypass | rest);
            reader.held <<= length;
            reader.count -= length;
        }
    }
    *from = reader;
    return count;
}

#endif

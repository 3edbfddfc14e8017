/* What the ground's readers share: the model, and a range decoder that is built for speed. */
#ifndef HYCUBE_GROUND_MODEL_H
#define HYCUBE_GROUND_MODEL_H

#include "../src/entropy/prefix.h"
#include "../src/pixels/remainder_model.h"
#include "ground.h"

enum { HYG_GUIDE_SHIFT = 7, HYG_PEEK_BITS = 10, HYG_MOST_BANDS = 2048 };

/* The token whose prefix code opens some bits, and the code's length. */
typedef struct hyg_prefix {
    uint8_t length, token;
} hyg_prefix;

enum { HYG_LONG_PREFIX = 255 }; /* the token of a code that is longer than a peek */

struct hyg_model {
    hyc_plan plan;
    hyc_basis basis;
    hyc_tables tables;
    /* For each table and each slice of its range, the first token that can lie there. */
    uint8_t guides[HYC_CLASSES][HYC_TOTAL >> HYG_GUIDE_SHIFT];
    /* Only a model without a basis has these two, since it is the one that reads remainders. */
    hyc_prefix_tables prefixes;
    /* For each table. One more takes no bits and defers, for scales that no table serves. */
    hyg_prefix peeks[(HYC_PREFIX_TABLES + 1) << HYG_PEEK_BITS];
    uint32_t check; /* of the basis */
    hyc_kernels kernels;
};

/* For loops over a pixel's rows, which are too short to gain from the widest vectors. */
static inline hyc_kernels hyg_narrow_kernels(const hyg_model *model) {
    return model->kernels == HYC_WIDE ? HYC_FAST : model->kernels;
}

/* Where a patch's pixels lie: `across` of them a line, every `pitch`th from `start`. */
typedef struct hyg_geometry {
    uint32_t pitch, start, across;
    uint32_t first; /* the first pixel's place in its line */
} hyg_geometry;

static inline hyg_geometry hyg_geometry_of(const hyc_plan *plan, uint32_t column) {
    const uint32_t pitch = hyc_pitch(plan), left = column - column % plan->block;
    const uint32_t start = left + (column - left) % pitch;
    const uint32_t end = hyc_min(left + plan->block, plan->samples);
    return (hyg_geometry){pitch, start, hyc_divide_up(end - start, pitch),
                          (column - start) / pitch};
}

HYC_INLINE uint32_t hyg_prefix_length(const hyg_model *model, uint32_t table, uint32_t token) {
    const uint32_t entry = (uint32_t)model->prefixes.entries[table * HYC_PREFIX_TOKENS + token];
    return entry % (1u << HYC_PREFIX_LENGTH_BITS);
}

HYC_INLINE uint32_t hyg_prefix_code(const hyg_model *model, uint32_t table, uint32_t token) {
    const int32_t entry = model->prefixes.entries[table * HYC_PREFIX_TOKENS + token];
    return (uint32_t)((int32_t)token + (entry >> HYC_PREFIX_LENGTH_BITS));
}

/* Reads one value of hyc_put_value. Its magnitude may be up to 2^32 - 1 in a malformed unit, so
 * it is capped at 2^30. */
HYC_INLINE int32_t hyg_get_value(hyc_reader *reader, const hyg_model *model, uint32_t scale) {
    uint32_t bypass;
    const uint32_t index = hyc_class_of(scale, &bypass);
    const uint16_t *cumulative = model->tables.cumulative + HYC_TABLE_SIZE * index;
    const uint64_t unit = reader->range >> 15, exact = (reader->offset >> 2) / unit;
    const uint32_t place = exact < HYC_TOTAL ? (uint32_t)exact : HYC_TOTAL - 1;
    uint32_t token = model->guides[index][place >> HYG_GUIDE_SHIFT];
    while (place >= cumulative[token + 1]) {
        token++;
    }
    reader->offset -= unit * cumulative[token] << 2;
    reader->range = unit * (uint32_t)(cumulative[token + 1] - cumulative[token]);
    if (token == HYC_ESCAPE) {
        hyc_reader copy = *reader; /* so that the caller's reader can stay in registers */
        const int64_t value = hyc_get_escape(&copy);
        *reader = copy;
        return (int32_t)hyc_clamp(value, -(1 << 30), 1 << 30);
    }
    /* So few bits bypass the table that long division is quicker than the processor's. */
    uint32_t size = token;
    reader->range >>= bypass;
    while (bypass--) {
        const uint64_t part = reader->range << 2 << bypass, fits = reader->offset >= part;
        reader->offset -= part & (0 - fits);
        size = 2 * size + (uint32_t)fits;
    }
    reader->range >>= size != 0;
    const uint64_t negative = 0 - (uint64_t)((size != 0) & (reader->offset >> 2 >= reader->range));
    reader->offset -= reader->range << 2 & negative;
    hyc_refill(reader);
    return (int32_t)((size ^ (uint32_t)negative) - (uint32_t)negative);
}

#endif

/* Gases: one more measurement of each pixel for each gas, by its matched filter.
 *
 * A plume holds almost no energy, so the basis has no row for it. The filter's output says how much
 * gas a pixel has, and the ground moves the rebuilt spectrum until it gives the same output. That
 * needs no rebuild on board. A basis's record carries its filters, and fit/gas_filter.c makes them.
 * See "Gases" in docs/format-2.md. */
#ifndef HYCUBE_GASES_H
#define HYCUBE_GASES_H

#include "../entropy/entropy.h"

/* A filter is a run of 16-bit entries: these fields, and from HYC_FILTER_HEAD on its weights. */
enum hyc_filter_field {
    HYC_FILTER_FIRST, /* the band of the first weight */
    HYC_FILTER_COUNT, /* of the weights */
    HYC_FILTER_SHIFT, /* the step of its output is 2 to this power */
    HYC_FILTER_DARK,  /* unsigned: codes by which a sample without light lies above `zero` */
    HYC_FILTER_FIELDS
};

enum {
    HYC_FILTER_HEAD = 16, /* entries, so that what follows a filter stays aligned */
    HYC_LARGEST_FILTER_SHIFT = 40,
    HYC_GAS_SHIFT = 4 /* a scale follows a plume over 16 pixels */
};

/* The filters of one basis, end to end. */
typedef struct hyc_filters {
    int16_t *entries;
    uint32_t count;
    uint32_t bands;
} hyc_filters;

/* Entries from one filter to the next. */
static inline uint32_t hyc_filter_stride(uint32_t bands) {
    return HYC_FILTER_HEAD + hyc_round_up(bands, 16);
}

static inline int16_t *hyc_filter_at(const hyc_filters *filters, uint32_t gas) {
    return filters->entries + gas * hyc_filter_stride(filters->bands);
}

/* The most octets that a filter takes in a record. */
static inline uint32_t hyc_filter_room(uint32_t bands) {
    return 2 * HYC_FILTER_FIELDS + HYC_VALUE_BYTES * (bands + 1);
}

/* A patch keeps each gas's scale XORed with that of a usual background, so it opens with zeros. */
static inline uint32_t hyc_gas_scale(uint32_t kept) {
    return hyc_min(kept ^ HYC_SCALE_ONE, HYC_SCALE_LIMIT);
}

/* Takes in a pixel's index. Returns the patch's new digest. */
static inline uint32_t hyc_gas_learn(uint32_t *kept, int32_t index, uint32_t digest) {
    *kept = hyc_adapt(hyc_gas_scale(*kept), hyc_abs(index), HYC_GAS_SHIFT) ^ HYC_SCALE_ONE;
    return hyc_mix(digest) + (uint32_t)index;
}

/* `vector` is room for an entry a band. Reading returns false if the record is malformed. */
bool hyc_filters_read(const hyc_filters *filters, hyc_reader *reader, const hyc_tables *tables,
                      int32_t *vector);
void hyc_filters_write(const hyc_filters *filters, hyc_writer *writer, const hyc_tables *tables,
                       int32_t *vector);

typedef struct hyc_gas_job {
    hyc_writer *writer;
    const hyc_tables *tables;
    const int16_t *spectrum, *mean; /* signed codes */
    uint32_t *scales;               /* the patch's, one for each gas: see hyc_gas_scale */
} hyc_gas_job;

/* Codes one value for each gas of a pixel. Returns the patch's new digest. */
uint32_t hyc_gases_code(const hyc_filters *filters, const hyc_gas_job *job, uint32_t digest);

#endif

/* The prefix codes of a lossless remainder. See "Prefix codes" in docs/format-2.md.
 *
 * A prefix code takes about 0.03 bit more for a value than the range coder does, but under a third
 * of the work. So it is used only where a value takes several bits anyway. Its bits are written
 * backwards from the end of a buffer, while the range code grows from the start. */
#ifndef HYCUBE_ENTROPY_PREFIX_H
#define HYCUBE_ENTROPY_PREFIX_H

#include "../base/base.h"

enum {
    /* Log codes of the scales that prefix codes serve: mean magnitudes from 1.25 upwards. */
    HYC_FIRST_PREFIXED = 82,
    HYC_PREFIXED_SPAN = 102,
    HYC_PREFIX_TABLES = 9, /* a quarter of an octave apart; the last four serve all larger scales */
    HYC_PREFIX_TOKENS = 64, /* the last hands its value to the range coder */
    HYC_LONGEST_PREFIX = 15,
    HYC_PREFIX_LENGTH_BITS = 4
};

/* What a scale decides. */
typedef struct hyc_prefix_class {
    uint16_t row;    /* its table's first entry */
    uint16_t bypass; /* low bits of a value */
} hyc_prefix_class;

typedef struct hyc_prefix_tables {
    /* For each table and token: its code less the token, above the code's length in bits. */
    int16_t entries[HYC_PREFIX_TABLES * HYC_PREFIX_TOKENS];
    hyc_prefix_class classes[HYC_PREFIXED_SPAN]; /* by place */
} hyc_prefix_tables;

void hyc_prefix_build(hyc_prefix_tables *tables);

/* How many low bits of a value bypass the table. `place` is a log code less HYC_FIRST_PREFIXED. */
HYC_INLINE uint32_t hyc_prefix_bypass(uint32_t place) {
    return (uint32_t)hyc_clamp32(((int32_t)place - 2 * (HYC_PREFIX_TABLES - 4)) >> 3, 0, INT32_MAX);
}

HYC_INLINE uint32_t hyc_prefix_table(uint32_t place, uint32_t bypass) {
    return place / 2 - 4 * bypass;
}

/* Counts the values 0, -1, 1, -2... as 0, 1, 2, 3... */
HYC_INLINE uint32_t hyc_zigzag(int32_t value) {
    /* cppcheck-suppress shiftTooManyBitsSigned ; base.h asserts an arithmetic shift */
    return (uint32_t)value << 1 ^ (uint32_t)(value >> 31);
}

HYC_INLINE int32_t hyc_unzigzag(uint32_t number) {
    return (int32_t)(number >> 1 ^ (0 - (number & 1)));
}

typedef struct hyc_bit_writer {
    uint8_t *last;  /* the latest octet written; the next goes before it */
    uint32_t held;  /* its lowest `count` bits wait to be written */
    uint32_t count; /* below 32 */
} hyc_bit_writer;

/* Writes the waiting bits, with zeros up to a whole octet, and returns the lowest address used. */
uint8_t *hyc_bit_writer_end(const hyc_bit_writer *writer);

#endif

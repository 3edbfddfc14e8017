/* The range coder and its quantiser. See "Entropy code" in docs/format-1.md. */
#ifndef HYCUBE_ENTROPY_H
#define HYCUBE_ENTROPY_H

#include "../base/base.h"

enum {
    HYC_CLASSES = 44,
    HYC_ESCAPE = 31,
    HYC_TABLE_SIZE = HYC_ESCAPE + 2,
    HYC_TOTAL = 32768,
    HYC_ACTIVITY_LIMIT = 8191,
    HYC_SCALE_ONE = 1024, /* a scale is an expected magnitude in 1/1024 */
    HYC_SCALE_LIMIT = HYC_ACTIVITY_LIMIT * HYC_SCALE_ONE,
    HYC_VALUE_BYTES = 7, /* the most that one value can cost */
    HYC_LEVELS = 2560,
    HYC_MOST_ITEMS =
        16384, /* pixels in one range code, so that a loss stays small on flat scenes */
    HYC_VALUE_LIMIT = 1 << 24 /* of a rebuilt measurement, so that a prediction fits 32 bits */
};

#define HYC_WINDOW ((uint64_t)1 << 62)
#define HYC_RANGE_FLOOR ((uint64_t)1 << 30)

typedef struct hyc_tables {
    uint16_t cumulative[HYC_CLASSES * HYC_TABLE_SIZE];
} hyc_tables;

typedef struct hyc_writer {
    uint64_t low, range;
    uint8_t *next;
} hyc_writer;

typedef struct hyc_reader {
    uint64_t offset, range;
    const uint8_t *next, *end;
} hyc_reader;

typedef struct hyc_quantiser {
    uint32_t level, step, reciprocal; /* the step is in sixteenths */
} hyc_quantiser;

/* In sixteenths of a measurement unit: 128 levels make an octave. */
HYC_INLINE uint32_t hyc_step_at(uint32_t level) {
    return (128 + (level & 127)) << (level >> 7) >> 1;
}

void hyc_tables_build(hyc_tables *tables);
hyc_quantiser hyc_quantiser_at(uint32_t level);

hyc_writer hyc_writer_at(uint8_t *bytes);
void hyc_put_bits(hyc_writer *writer, uint32_t bits, uint32_t count);
void hyc_put_escape(hyc_writer *writer, int32_t value);
void hyc_put_value(hyc_writer *writer, const hyc_tables *tables, int32_t value, uint32_t scale);
/* hyc_put_value, after which the scale follows the value: see hyc_adapt. */
void hyc_put_adapting(hyc_writer *writer, const hyc_tables *tables, int32_t value, uint32_t *scale,
                      uint32_t shift);
void hyc_put_values(hyc_writer *writer, const hyc_tables *tables, const int32_t *values,
                    const uint32_t *scales, uint32_t count);
uint8_t *hyc_writer_end(hyc_writer *writer);

/* Writes a vector whose entries lie within 16 bits and a sign, with the predictor that suits it. */
void hyc_put_vector(hyc_writer *writer, const hyc_tables *tables, const int32_t *vector,
                    uint32_t count);

/* The scale of indices whose measurements have the magnitude of a log code. */
uint32_t hyc_planned_scale(int32_t code, hyc_quantiser quantiser);

hyc_reader hyc_reader_at(const uint8_t *bytes, uint32_t size);
uint32_t hyc_get_bits(hyc_reader *reader, uint32_t count);
int64_t hyc_get_escape(hyc_reader *reader);
/* Returns false if an entry lies beyond 16 bits and a sign. */
bool hyc_get_vector(hyc_reader *reader, const hyc_tables *tables, int32_t *vector, uint32_t count);

/* Rounding is in 1/32 of a step: 16 rounds to nearest, less widens the zero bin. */
HYC_INLINE uint32_t hyc_quantise(uint32_t magnitude, uint32_t reciprocal, uint32_t rounding) {
    return (uint32_t)(((uint64_t)magnitude * reciprocal + ((uint64_t)rounding << 27)) >> 32);
}

/* The value that an index of this magnitude and sign stands for. */
HYC_INLINE int32_t hyc_dequantise(int32_t guess, uint32_t size, bool negative, uint32_t step) {
    const int32_t change = (int32_t)((size * step + 8) >> 4); /* may wrap, if malformed */
    const int32_t value = negative ? guess - change : guess + change;
#ifndef HYC_HAS_VECTORS /* one test then does for nearly every value */
    if ((uint32_t)value + HYC_VALUE_LIMIT < 2 * HYC_VALUE_LIMIT) {
        return value;
    }
#endif
    return hyc_clamp32(value, -HYC_VALUE_LIMIT, HYC_VALUE_LIMIT);
}

/* Quantises one residual, stores the value that the ground will rebuild, and returns the index. */
HYC_INLINE int32_t hyc_settle(int32_t value, int32_t guess, hyc_quantiser quantiser,
                              int32_t rounding, int32_t *rebuilt) {
    uint32_t size = hyc_quantise(hyc_abs(value - guess), quantiser.reciprocal, (uint32_t)rounding);
    *rebuilt = hyc_dequantise(guess, size, value < guess, quantiser.step);
    return value < guess ? -(int32_t)size : (int32_t)size;
}

HYC_INLINE uint32_t hyc_adapt(uint32_t scale, uint32_t magnitude, uint32_t shift) {
    int32_t target = (int32_t)hyc_min(magnitude, HYC_ACTIVITY_LIMIT) * HYC_SCALE_ONE;
    return (uint32_t)((int32_t)scale + ((target - (int32_t)scale) >> shift));
}

/* Returns the scale's table, by number, and how many low bits of a magnitude bypass it. */
HYC_INLINE uint32_t hyc_class_of(uint32_t scale, uint32_t *bypass) {
    const uint32_t octave = hyc_log2(scale + 4) - 2;
    *bypass = hyc_max(octave, 9) - 9;
    return 4 * hyc_min(octave, 10) + (((scale + 4) >> octave) & 3);
}

HYC_INLINE const uint16_t *hyc_table_for(const hyc_tables *tables, uint32_t scale,
                                         uint32_t *bypass) {
    return tables->cumulative + HYC_TABLE_SIZE * hyc_class_of(scale, bypass);
}

HYC_INLINE uint32_t hyc_next_word(hyc_reader *reader) {
#ifndef __OPTIMIZE_SIZE__
    if (reader->end - reader->next >= 4) {
        return hyc_next_field(&reader->next, 4);
    }
#endif
    uint32_t word = 0;
    for (int i = 0; i < 4; i++) {
        word = word << 8 | (reader->next < reader->end ? *reader->next++ : 0u);
    }
    return word;
}

HYC_INLINE void hyc_refill(hyc_reader *reader) {
    if (reader->range < HYC_RANGE_FLOOR) {
        reader->offset = reader->offset << 32 | hyc_next_word(reader);
        reader->range <<= 32;
    }
}

/* hyc_get_bits, without the refill. */
static inline uint32_t hyc_take_bits(hyc_reader *reader, uint32_t count) {
    reader->range >>= count;
    uint64_t bits = (reader->offset >> 2) / reader->range;
    bits = (bits >> count) ? (1u << count) - 1 : bits;
    reader->offset -= reader->range * bits << 2;
    return (uint32_t)bits;
}

HYC_INLINE void hyc_carry(uint8_t *next) {
    while (*--next == 255) {
        *next = 0;
    }
    ++*next;
}

/* Writes the top word of `low` at `next`, and carries what lies above it into the words before. */
#ifdef HYC_WORDWISE
/* Carries are too frequent to branch on, so one is always added to the word before, which for
 * the first word is a part of the packet's head that gets zero added. */
HYC_INLINE void hyc_emit(uint8_t *next, uint64_t low) {
    uint32_t words[2];
    __builtin_memcpy(words, next - 4, 4);
    const uint64_t sum = __builtin_bswap32(words[0]) + (low >> 62);
    if (sum >> 32) {
        hyc_carry(next - 4);
    }
    words[0] = __builtin_bswap32((uint32_t)sum);
    words[1] = __builtin_bswap32((uint32_t)(low >> 30));
    __builtin_memcpy(next - 4, words, 4);
    __builtin_memcpy(next, words + 1, 4);
}
#else
void hyc_emit(uint8_t *next, uint64_t low);
#endif

HYC_INLINE void hyc_renormalise(hyc_writer *writer) {
    if (writer->range < HYC_RANGE_FLOOR) {
        hyc_emit(writer->next, writer->low);
        writer->next += 4;
        writer->low = (writer->low & (HYC_RANGE_FLOOR - 1)) << 32;
        writer->range <<= 32;
    }
}

/* Field by field, since some compilers send a whole struct through the stack. */
HYC_INLINE void hyc_copy_writer(hyc_writer *to, const hyc_writer *from) {
    to->low = from->low;
    to->range = from->range;
    to->next = from->next;
}

/* Codes a value whose place in its table is known. `rest` holds its `bypass` lowest bits. */
HYC_INLINE void hyc_put_token(hyc_writer *writer, const uint16_t *entry, int32_t value,
                              uint32_t bypass, uint32_t rest) {
    const uint64_t unit = writer->range >> 15;
    const uint32_t start = entry[0], end = entry[1];
    writer->low += unit * start;
    writer->range = unit * (end - start);
    if (end == HYC_TOTAL) {
        hyc_writer copy; /* so that the caller's writer can stay in registers */
        hyc_copy_writer(&copy, writer);
        hyc_put_escape(&copy, value);
        hyc_copy_writer(writer, &copy);
        return;
    }
#if UINTPTR_MAX > UINT32_MAX
    writer->range >>= bypass;
    writer->low += writer->range * rest;
    writer->range >>= value != 0;
    writer->low += writer->range & (0 - (uint64_t)(value < 0));
#else /* the same, where a branch costs less than a shift of 64 bits */
    if (bypass) {
        writer->range >>= bypass & 31;
        writer->low += writer->range * rest;
    }
    if (value) {
        writer->range >>= 1;
    }
    if (value < 0) {
        writer->low += writer->range;
    }
#endif
    hyc_renormalise(writer);
}

/* hyc_put_value, for the loops that spend their time in it. */
HYC_INLINE void hyc_put_inline(hyc_writer *writer, const hyc_tables *tables, int32_t value,
                               uint32_t scale) {
    uint32_t bypass;
    const uint16_t *cumulative = hyc_table_for(tables, scale, &bypass);
#ifndef HYC_HAS_VECTORS /* most values of a low rate are zero, and need half of the work */
    if (!(value | (int32_t)bypass)) {
        writer->range = (writer->range >> 15) * cumulative[1];
        hyc_renormalise(writer);
        return;
    }
#endif
    const uint32_t magnitude = hyc_abs(value), token = hyc_min(magnitude >> bypass, HYC_ESCAPE);
    hyc_put_token(writer, cumulative + token, value, bypass, magnitude - (token << bypass));
}

#endif

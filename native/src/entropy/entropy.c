#include "entropy.h"

/* Each class is a logistic law whose mean magnitude is the middle of the class's scales. */
void hyc_tables_build(hyc_tables *tables) {
    for (uint32_t index = 0; index < HYC_CLASSES; index++) {
        bool bypassed = index >= 40;
        uint64_t mean = (uint64_t)(9 + 2 * (index & 3)) << hyc_min(index >> 2, 9); /* in 1/2048 */
        uint64_t root = (mean * (mean + 640) << 16) / (mean * (mean + 1984) + 2621440);
        uint64_t ratio = root * root >> 16;
        uint64_t odds = bypassed ? ratio << 8 : root << 8;
        uint16_t *cumulative = tables->cumulative + HYC_TABLE_SIZE * index;
        cumulative[0] = 0;
        for (uint32_t token = 1; token <= HYC_ESCAPE; token++) {
            uint64_t tail = 2 * 32736 * odds / ((1u << 24) + odds);
            cumulative[token] = (uint16_t)(32736 + token - tail);
            odds = odds * ratio >> 16;
        }
        cumulative[HYC_ESCAPE + 1] = HYC_TOTAL;
    }
}

hyc_quantiser hyc_quantiser_at(uint32_t level) {
    uint32_t step = hyc_step_at(level);
    return (hyc_quantiser){level, step, (uint32_t)(((uint64_t)1 << 36) / step)};
}

hyc_writer hyc_writer_at(uint8_t *bytes) { return (hyc_writer){0, HYC_WINDOW, bytes}; }

#ifndef HYC_WORDWISE
void hyc_emit(uint8_t *next, uint64_t low) {
    if (low >= HYC_WINDOW) {
        hyc_carry(next);
    }
    next[0] = (uint8_t)(low >> 54);
    next[1] = (uint8_t)(low >> 46);
    next[2] = (uint8_t)(low >> 38);
    next[3] = (uint8_t)(low >> 30);
}
#endif

HYC_NOINLINE void hyc_put_bits(hyc_writer *writer, uint32_t bits, uint32_t count) {
    writer->range >>= count;
    writer->low += writer->range * bits;
    hyc_renormalise(writer);
}

void hyc_put_escape(hyc_writer *writer, int32_t value) {
    uint32_t magnitude = hyc_abs(value);
    uint32_t length = hyc_log2(magnitude);
    uint32_t low_length = length / 2;
    uint32_t rest = magnitude - (1u << length);
    hyc_put_bits(writer, length << 1 | (value < 0), 6);
    hyc_put_bits(writer, rest >> low_length, length - low_length);
    hyc_put_bits(writer, rest & ((1u << low_length) - 1), low_length);
}

void hyc_put_value(hyc_writer *writer, const hyc_tables *tables, int32_t value, uint32_t scale) {
#ifdef __OPTIMIZE_SIZE__
    hyc_put_values(writer, tables, &value, &scale, 1);
#else
    hyc_put_inline(writer, tables, value, scale);
#endif
}

void hyc_put_adapting(hyc_writer *writer, const hyc_tables *tables, int32_t value, uint32_t *scale,
                      uint32_t shift) {
    hyc_put_value(writer, tables, value, *scale);
    *scale = hyc_adapt(*scale, hyc_abs(value), shift);
}

void hyc_put_values(hyc_writer *writer, const hyc_tables *tables, const int32_t *values,
                    const uint32_t *scales, uint32_t count) {
    hyc_writer copy; /* which can stay in registers */
    hyc_copy_writer(&copy, writer);
    for (const int32_t *end = values + count; values < end;) {
        hyc_put_inline(&copy, tables, *values++, *scales++);
    }
    hyc_copy_writer(writer, &copy);
}

uint32_t hyc_planned_scale(int32_t code, hyc_quantiser quantiser) {
    uint64_t scale = (uint64_t)hyc_expand((uint32_t)code & 255) * quantiser.reciprocal >> 22;
    return scale < HYC_SCALE_LIMIT ? (uint32_t)scale : HYC_SCALE_LIMIT;
}

/* A vector's entries are predicted as zero, level, sloping or decaying. */
static int32_t vector_guess(uint32_t order, int32_t last, int32_t before) {
    return order == 0 ? 0 : order == 1 ? last : order == 2 ? 2 * last - before : last >> 1;
}

static int32_t vector_residual(const int32_t *vector, uint32_t index, uint32_t order) {
    return vector[index] -
           vector_guess(order, index ? vector[index - 1] : 0, index > 1 ? vector[index - 2] : 0);
}

void hyc_put_vector(hyc_writer *writer, const hyc_tables *tables, const int32_t *vector,
                    uint32_t count) {
    uint32_t order = 0, least = UINT32_MAX;
    for (uint32_t rival = 0; rival < 4; rival++) {
        uint32_t cost = 0; /* in half bits, roughly */
        for (uint32_t i = 0; i < count; i++) {
            const uint32_t size = hyc_min(hyc_abs(vector_residual(vector, i, rival)), 32767) + 1;
            cost += hyc_log2(size * size);
        }
        if (cost < least) {
            order = rival;
            least = cost;
        }
    }
    /* Large residuals come in bursts, so their scale must follow quickly. */
    const uint32_t shift = least > 4 * count ? 1 : least > count ? 2 : 3;
    const uint32_t start = hyc_min(least ? 3 + least / (2 * count) : 0, 15);
    hyc_put_bits(writer, order, 2);
    hyc_put_bits(writer, shift - 1, 2);
    hyc_put_bits(writer, start, 4);
    uint32_t scale = 128u << start;
    for (uint32_t i = 0; i < count; i++) {
        hyc_put_adapting(writer, tables, vector_residual(vector, i, order), &scale, shift);
    }
}

/* Readers supply zeros past the end, so the shortest number in the range is enough. */
uint8_t *hyc_writer_end(hyc_writer *writer) {
    uint32_t size = 0;
    uint64_t point;
    do {
        uint64_t grain = HYC_WINDOW >> (8 * ++size);
        point = (writer->low + grain - 1) & ~(grain - 1);
    } while (point >= writer->low + writer->range);
    if (point >= HYC_WINDOW) {
        hyc_carry(writer->next);
    }
    return hyc_store(writer->next, (uint32_t)(point >> (62 - 8 * size)), size);
}

/* The reader's window is two bits longer than the writer's, to stay on whole words. */
hyc_reader hyc_reader_at(const uint8_t *bytes, uint32_t size) {
    hyc_reader reader = {0, HYC_WINDOW, bytes, bytes + size};
    for (int word = 0; word < 2; word++) {
        reader.offset = reader.offset << 32 | hyc_next_word(&reader);
    }
    return reader;
}

HYC_NOINLINE uint32_t hyc_get_bits(hyc_reader *reader, uint32_t count) {
    uint32_t bits = hyc_take_bits(reader, count);
    hyc_refill(reader);
    return bits;
}

int64_t hyc_get_escape(hyc_reader *reader) {
    const uint32_t head = hyc_get_bits(reader, 6), length = head >> 1;
    const uint32_t high = hyc_get_bits(reader, length - length / 2);
    const int64_t magnitude =
        1u << length | high << (length / 2) | hyc_get_bits(reader, length / 2);
    return head & 1 ? -magnitude : magnitude;
}

static int64_t get_value(hyc_reader *reader, const hyc_tables *tables, uint32_t scale) {
    uint32_t bypass, token = 0;
    const uint16_t *cumulative = hyc_table_for(tables, scale, &bypass);
    uint64_t unit = reader->range >> 15;
    while (token < HYC_ESCAPE && reader->offset >> 2 >= unit * cumulative[token + 1]) {
        token++;
    }
    reader->offset -= unit * cumulative[token] << 2;
    reader->range = unit * (uint32_t)(cumulative[token + 1] - cumulative[token]);
    if (token == HYC_ESCAPE) {
        return hyc_get_escape(reader);
    }
    int64_t magnitude = token << bypass | hyc_take_bits(reader, bypass);
    return hyc_get_bits(reader, magnitude != 0) ? -magnitude : magnitude;
}

bool hyc_get_vector(hyc_reader *reader, const hyc_tables *tables, int32_t *vector, uint32_t count) {
    uint32_t order = hyc_get_bits(reader, 2), shift = 1 + hyc_get_bits(reader, 2);
    uint32_t scale = 128u << hyc_get_bits(reader, 4);
    int32_t last = 0, before = 0;
    for (uint32_t i = 0; i < count; i++) {
        int64_t residual = get_value(reader, tables, scale);
        int32_t guess = vector_guess(order, last, before);
        if (guess + residual < -65535 || guess + residual > 65535) {
            return false;
        }
        scale = hyc_adapt(scale, hyc_abs((int32_t)residual), shift);
        before = last;
        last = vector[i] = (int32_t)(guess + residual);
    }
    return true;
}

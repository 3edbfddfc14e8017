/* Reads the pattern's code: the plan's record on board, and its units too on the ground. */
#include "pattern.h"

enum {
    STEP_FRACTION_BITS = 3, /* a step code is the log code of a step in eighths of a code */
    GAIN_STEP_CODE = 94,    /* what it takes on, as that of a gain in a band without spread */
    COARSEST_GAIN_CODE = 111,
    WIDEST_SPREAD = 31
};

uint32_t hyc_offset_step(uint32_t code) {
    return hyc_max(hyc_expand(code) >> STEP_FRACTION_BITS, 1);
}

uint32_t hyc_gain_step(uint32_t code, int32_t spread) {
    const int32_t finer = 4 * hyc_clamp32(spread, 0, WIDEST_SPREAD);
    return hyc_expand(
        (uint32_t)hyc_clamp32((int32_t)code + GAIN_STEP_CODE - finer, 0, COARSEST_GAIN_CODE));
}

void hyc_change_gain(int16_t *gain, int32_t index, uint32_t step) {
    *gain = (int16_t)hyc_clamp32(*gain + index * (int32_t)step, -HYC_PATTERN_GAIN_LIMIT,
                                 HYC_PATTERN_GAIN_LIMIT);
}

void hyc_change_offset(int16_t *offset, int32_t index, uint32_t step) {
    *offset = (int16_t)hyc_clamp32(*offset + index * (int32_t)step, -HYC_PATTERN_OFFSET_LIMIT,
                                   HYC_PATTERN_OFFSET_LIMIT);
}

static int16_t get_signed_word(hyc_reader *reader) { return (int16_t)hyc_get_bits(reader, 16); }

static bool read_stuck(hyc_reader *reader, const hyc_column *entry, uint32_t bands) {
    const uint32_t count = hyc_get_bits(reader, HYC_STUCK_COUNT_BITS);
    uint32_t lowest = 0;
    if (count > hyc_most_stuck(bands)) {
        return false;
    }
    memset(entry->stuck, 0, sizeof *entry->stuck * hyc_most_stuck(bands));
    *entry->stuck_count = (int16_t)count;
    for (uint32_t i = 0; i < count; i++) {
        const uint32_t band = hyc_get_bits(reader, HYC_STUCK_BAND_BITS);
        if (!hyc_within(band, lowest, bands - 1)) {
            return false;
        }
        entry->stuck[i] = (hyc_stuck){(int16_t)band, get_signed_word(reader)};
        lowest = band + 1;
    }
    return true;
}

static bool read_changes(hyc_reader *reader, const hyc_tables *tables, const hyc_column *entry,
                         uint32_t bands, int32_t *spreads) {
    int32_t *indices = spreads + bands;
    const uint32_t code = hyc_get_bits(reader, HYC_PATTERN_STEP_BITS);
    if (!hyc_get_vector(reader, tables, indices, bands)) {
        return false;
    }
    for (uint32_t band = 0; band < bands; band++) {
        hyc_change_gain(entry->gains + band, indices[band], hyc_gain_step(code, spreads[band]));
    }
    const int32_t common = get_signed_word(reader);
    if (!hyc_get_vector(reader, tables, indices, bands)) {
        return false;
    }
    for (uint32_t band = 0; band < bands; band++) {
        hyc_change_offset(entry->offsets + band, common + indices[band], hyc_offset_step(code));
    }
    return true;
}

bool hyc_pattern_read(hyc_pattern *pattern, const uint8_t *code, uint32_t size, uint32_t columns,
                      const hyc_tables *tables, int32_t *vectors) {
    const uint32_t bands = pattern->bands;
    hyc_reader reader = hyc_reader_at(code, size);
    bool is_sound = true, has_spreads = false;
    pattern->pivot = get_signed_word(&reader);
    pattern->ceiling = get_signed_word(&reader);
    for (uint32_t column = 0; is_sound && column < columns; column++) {
        const hyc_column entry = hyc_column_of(pattern, column);
        is_sound = !hyc_get_bits(&reader, 1) || read_stuck(&reader, &entry, bands);
        if (is_sound && hyc_get_bits(&reader, 1)) {
            is_sound = (has_spreads || hyc_get_vector(&reader, tables, vectors, bands)) &&
                       read_changes(&reader, tables, &entry, bands, vectors);
            has_spreads = true;
        }
        hyc_seal_words(entry.offsets, hyc_column_words(bands));
    }
    return is_sound;
}

/* Undoes and applies the pattern, and ties it to the units that depend on it. */
#include "pattern.h"
#include "../kernels/correct.h"

/* Of all but the last of an even number of words. */
HYC_NOINLINE static int16_t sum_of_words(const int16_t *words, uint32_t count) {
    uint32_t sum = 0;
    HYC_UNROLL_SCALAR
    for (const int16_t *pair = words; pair != words + count; pair += 2) {
        uint32_t both;
        HYC_COPY_ALIGNED(&both, pair, sizeof both);
        sum += both + (both >> 16);
    }
    return (int16_t)(sum - (uint16_t)words[count - 1]);
}

void hyc_seal_words(int16_t *words, uint32_t count) {
    words[count - 1] = sum_of_words(words, count);
}

bool hyc_test_words(hyc_pattern *pattern, const int16_t *words, uint32_t count) {
    pattern->is_upset |= words[count - 1] != sum_of_words(words, count);
    return !pattern->is_upset;
}

/* Until the next audit an entry may be upset, so its count and bands are not trusted. */
HYC_INLINE uint32_t stuck_count_of(const hyc_pattern *pattern, const hyc_column *entry) {
    return hyc_min((uint16_t)*entry->stuck_count, hyc_most_stuck(pattern->bands));
}

HYC_INLINE uint32_t stuck_band_of(const hyc_pattern *pattern, const hyc_stuck *stuck) {
    return hyc_min((uint16_t)stuck->band, pattern->bands - 1);
}

void hyc_fill_stuck(const hyc_pattern *pattern, uint32_t column, int16_t *spectrum) {
    const hyc_column entry = hyc_column_of(pattern, column);
    const uint32_t count = stuck_count_of(pattern, &entry);
    for (uint32_t i = 0; i < count; i++) {
        const uint32_t band = stuck_band_of(pattern, entry.stuck + i);
        uint32_t above = band + 1; /* the next that works; the band below is filled already */
        for (uint32_t j = i + 1; j < count && stuck_band_of(pattern, entry.stuck + j) == above;
             j++) {
            above++;
        }
        above = above < pattern->bands ? above : band - 1;
        spectrum[band] = (int16_t)((spectrum[band ? band - 1 : above] + spectrum[above]) >> 1);
    }
}

static hyc_correcting correcting_of(const hyc_pattern *pattern, uint32_t column,
                                    int16_t *spectrum) {
    const hyc_column entry = hyc_column_of(pattern, column);
    return (hyc_correcting){entry.offsets,    entry.gains,         spectrum,
                            pattern->bands,   pattern->pivot,      pattern->ceiling,
                            pattern->plateau, pattern->has_ceiling};
}

void hyc_pattern_undo(const hyc_pattern *pattern, uint32_t column, uint32_t pixels,
                      int16_t *spectra) {
    for (const uint32_t end = column + pixels; column < end; column++) {
        const hyc_correcting job = correcting_of(pattern, column, spectra);
        hyc_fill_stuck(pattern, column, spectra);
        hyc_undo_bands(&job, pattern->kernels);
        spectra += hyc_round_up(pattern->bands, 16);
    }
}

void hyc_pattern_apply(const hyc_pattern *pattern, uint32_t column, int16_t *spectrum) {
    const hyc_correcting job = correcting_of(pattern, column, spectrum);
    hyc_apply_bands(&job, pattern->kernels);
    const hyc_column entry = hyc_column_of(pattern, column);
    for (uint32_t i = 0; i < stuck_count_of(pattern, &entry); i++) {
        spectrum[stuck_band_of(pattern, entry.stuck + i)] = entry.stuck[i].code;
    }
}

/* Saturated samples carry no pattern, so they all get one corrected code. It is as high as any
 * that the ceiling has in a usual column, so that applying the pattern brings nearly all back. */
void hyc_pattern_set_plateau(hyc_pattern *pattern, uint32_t column, int16_t *spectrum) {
    for (uint32_t band = 0; band < pattern->bands; band++) {
        spectrum[band] = (int16_t)hyc_clamp32(pattern->ceiling - 1, INT16_MIN, INT16_MAX);
    }
    hyc_pattern_undo(pattern, column, 1, spectrum);
    pattern->plateau = pattern->ceiling;
    for (uint32_t band = 0; band < pattern->bands; band++) {
        pattern->plateau = hyc_clamp32(spectrum[band], pattern->plateau, INT16_MAX);
    }
}

uint32_t hyc_pattern_check(const hyc_pattern *pattern, uint32_t first, uint32_t end) {
    const size_t words = hyc_column_words(pattern->bands);
    uint32_t check = (uint32_t)pattern->pivot * 65536 + (uint32_t)pattern->ceiling;
    for (size_t column = first; column < end; column++) {
        check = hyc_mix(check + (uint16_t)pattern->table[(column + 1) * words - 1]);
    }
    return check;
}

void hyc_pattern_put_stamp(const hyc_pattern *pattern, hyc_writer *writer, uint32_t first,
                           uint32_t end) {
    hyc_put_bits(writer, pattern->is_active, 1);
    if (pattern->is_active) {
        const uint32_t check = hyc_pattern_check(pattern, first, end) >> 1;
        hyc_put_bits(writer, pattern->id >> 16, 8);
        hyc_put_bits(writer, pattern->id & UINT16_MAX, 16);
        hyc_put_bits(writer, check >> 16, 15);
        hyc_put_bits(writer, check & UINT16_MAX, 16);
    }
}

uint32_t hyc_pattern_audit(hyc_pattern *pattern, uint32_t first, uint32_t end) {
    for (uint32_t column = first; pattern->is_active && column < end; column++) {
        (void)hyc_test_words(pattern, hyc_column_of(pattern, column).offsets,
                             hyc_column_words(pattern->bands));
    }
    return pattern->is_upset;
}

/* Undoes and applies the pattern, and ties it to the units that depend on it. */
#include "pattern.h"

static int16_t sum_of_words(const int16_t *words, uint32_t count) {
    uint16_t sum = 0;
    for (size_t i = 0; i < count; i++) {
        sum = (uint16_t)(sum + (uint16_t)words[i]);
    }
    return (int16_t)sum;
}

void hyc_seal_words(int16_t *words, uint32_t count) {
    words[count - 1] = sum_of_words(words, count - 1);
}

bool hyc_test_words(hyc_pattern *pattern, const int16_t *words, uint32_t count) {
    pattern->is_upset |= words[count - 1] != sum_of_words(words, count - 1);
    return !pattern->is_upset;
}

/* A value times a gain, rounded. Only an upset gain makes the product wrap. */
HYC_INLINE int32_t times_gain(int32_t value, int32_t gain) {
    const uint32_t half = 1u << (HYC_PATTERN_GAIN_BITS - 1);
    return (int32_t)((uint32_t)value * (uint32_t)gain + half) >> HYC_PATTERN_GAIN_BITS;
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

typedef struct pattern_job {
    const hyc_pattern *pattern;
    uint32_t column;
    int16_t *spectrum;
} pattern_job;

HYC_INLINE void undo_bands(const pattern_job *job, bool has_ceiling) {
    const hyc_column entry = hyc_column_of(job->pattern, job->column);
    const int32_t pivot = job->pattern->pivot, ceiling = job->pattern->ceiling;
    const int32_t plateau = job->pattern->plateau;
    const int16_t *restrict offsets = entry.offsets, *restrict gains = entry.gains;
    int16_t *restrict spectrum = job->spectrum;
    for (size_t band = 0, bands = job->pattern->bands; band < bands; band++) {
        const int32_t code = spectrum[band];
        const int32_t corrected = code + times_gain(code - pivot, gains[band]) - offsets[band];
        spectrum[band] = (int16_t)(has_ceiling && code == ceiling
                                       ? plateau
                                       : hyc_clamp32(corrected, INT16_MIN, INT16_MAX));
    }
}

static bool undo_pixel(pattern_job *job) {
    if (job->pattern->has_ceiling) {
        undo_bands(job, true);
    } else {
        undo_bands(job, false);
    }
    return true;
}
HYC_VECTORISE(undo_pixel, pattern_job)

void hyc_pattern_undo(const hyc_pattern *pattern, uint32_t column, uint32_t pixels,
                      int16_t *spectra) {
    pattern_job job = {pattern, column, spectra};
    for (; job.column < column + pixels; job.column++) {
        hyc_fill_stuck(pattern, job.column, job.spectrum);
        (void)undo_pixel_on(pattern->kernels, &job);
        job.spectrum += hyc_round_up(pattern->bands, 16);
    }
}

/* A series stands in for the division, which some processors lack and none has in vectors:
 * 1 / (1 + g) - 1 is (g^2 - g)(1 + g^2 + g^4), but for g^7. */
static bool apply_pixel(pattern_job *job) {
    const hyc_column entry = hyc_column_of(job->pattern, job->column);
    const int32_t pivot = job->pattern->pivot, ceiling = job->pattern->ceiling;
    const int16_t *restrict offsets = entry.offsets, *restrict gains = entry.gains;
    int16_t *restrict spectrum = job->spectrum;
    for (size_t band = 0, bands = job->pattern->bands; band < bands; band++) {
        const int32_t square = times_gain(gains[band], gains[band]), first = square - gains[band];
        const int32_t inverse = first + times_gain(first + times_gain(first, square), square);
        const int32_t code = hyc_clamp32(spectrum[band] + offsets[band], INT16_MIN, INT16_MAX);
        spectrum[band] =
            (int16_t)hyc_clamp32(code + times_gain(code - pivot, inverse), INT16_MIN, ceiling);
    }
    return true;
}
HYC_VECTORISE(apply_pixel, pattern_job)

void hyc_pattern_apply(const hyc_pattern *pattern, uint32_t column, int16_t *spectrum) {
    pattern_job job = {pattern, column, spectrum};
    (void)apply_pixel_on(pattern->kernels, &job);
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

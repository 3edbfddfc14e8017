/* Finds the scene's strongest components by subspace iteration, on a sample of the columns.
 *
 * It works on differences between pixels of one column, which hold no offsets. They do hold the
 * gains' errors, so the later rounds first solve each sampled column for its gains. Those rounds
 * also learn from its class means, which may stand for ground that the segment no longer shows. */
#include "../basis/basis.h"
#include "steps.h"

enum {
    SAMPLED_COLUMNS = 64,
    SAMPLED_LINES = 9,
    PIVOT_REACH = 16384, /* codes: half the distance from the pivot over which a gain acts */
    PRODUCT_BITS = 22,   /* to which a row's products are cut, so that their energy fits 64 bits */
    /* Log: from the squared mean magnitude of a difference to a sample's variance. */
    DIFFERENCE_SHARE = -45 - 2 * HYC_PATTERN_FINE * HYC_OCTAVE
};

static int64_t *products_of(const hyc_desk *desk, uint32_t row) {
    return (int64_t *)desk->large + row * desk->width;
}

/* The products become the new rows, and start again. */
static void renew_rows(const hyc_desk *desk) {
    const hyc_basis basis = {
        .rows = desk->rows, .vector = desk->vector, .bands = desk->bands, .width = desk->width};
    for (uint32_t row = 0; row < desk->rank; row++) {
        const int64_t *products = products_of(desk, row);
        uint64_t peak = 0;
        for (uint32_t band = 0; band < desk->bands; band++) {
            peak |= (uint64_t)(products[band] < 0 ? -products[band] : products[band]);
        }
        const int32_t shift = hyc_clamp32(hyc_log(peak) / HYC_OCTAVE - PRODUCT_BITS, 0, 63);
        for (uint32_t band = 0; band < desk->bands; band++) {
            desk->vector[band] = (int32_t)(products[band] >> shift);
        }
        hyc_basis_set_row(&basis, row);
    }
}

void hyc_train_begin(const hyc_desk *desk) {
    memset(desk->rows, 0, (size_t)((uint8_t *)desk->large - (uint8_t *)desk->rows));
    for (uint32_t i = 0; i < HYC_SUBSPACE_RANK * desk->width; i++) {
        products_of(desk, 0)[i] = (int32_t)hyc_mix(i + 1);
    }
    renew_rows(desk);
}

static void train_on_vector(const hyc_desk *desk, bool is_tested) {
    int32_t weights[HYC_SUBSPACE_RANK];
    const int16_t *restrict scaled = desk->scaled;
    const uint32_t shift = hyc_subspace_take(desk, desk->vector, weights);
    const uint64_t length = hyc_length(desk->vector, desk->bands) >> shift;
    if (is_tested &&
        hyc_is_outlying(desk, length * length, weights, HYC_PATTERN_FINE - (int32_t)shift)) {
        return;
    }
    for (uint32_t row = 0; row < desk->rank; row++) {
        int64_t *restrict products = products_of(desk, row);
        const int32_t weight = weights[row];
        HYC_UNROLL_SCALAR
        for (size_t band = 0, bands = desk->bands; band < bands; band++) {
            products[band] += (int64_t)weight * scaled[band];
        }
    }
}

/* Averaging logs keeps an odd pixel from setting the noise. */
static void note_noise(const hyc_desk *desk) {
    uint32_t total = desk->bands;
    hyc_subspace_remove(desk, desk->vector);
    for (uint32_t band = 0; band < desk->bands; band++) {
        total += hyc_abs(desk->vector[band]) / 2;
    }
    desk->learner->noise_total += hyc_log(total) + HYC_OCTAVE;
    desk->learner->noise_count++;
}

static void train_on_pixels(const hyc_desk *desk, uint32_t column) {
    const uint32_t lines = desk->learner->lines, stride = hyc_max(3 * lines / 8, 1);
    const uint32_t first = hyc_mix(column) % lines;
    bool has_earlier = false, was_saturated = false, has_vector = false;
    for (uint32_t i = 0; i < hyc_min(SAMPLED_LINES, lines); i++) {
        if (hyc_stage_raw(desk, (first + i * stride + i / 4) % lines, column, 1, desk->spectra)) {
            hyc_fill_stuck(desk->pattern, column, desk->spectra);
            for (size_t band = 0, bands = desk->bands; band < bands; band++) {
                desk->vector[band] =
                    hyc_with_gain(desk->spectra[band] - desk->earlier[band], desk->gains[band]);
                desk->earlier[band] = desk->spectra[band];
            }
            /* The pattern cancels only if saturation hides it in both pixels or in neither. */
            const bool is_saturated = hyc_looks_saturated(desk, desk->spectra);
            has_vector = has_earlier && is_saturated == was_saturated;
            if (has_vector) {
                train_on_vector(desk, desk->learner->round > 0);
            }
            has_earlier = true;
            was_saturated = is_saturated;
        }
    }
    if (has_vector) {
        note_noise(desk);
    }
}

static void train_on_classes(const hyc_desk *desk, uint32_t count) {
    hyc_learner *learner = desk->learner;
    for (uint32_t which = 0; which < HYC_PIXEL_CLASSES; which++) {
        if (desk->counts[which]) {
            hyc_class_deviation(desk, which, desk->vector);
            train_on_vector(desk, false);
        }
    }
    for (uint32_t band = 0; band < desk->bands; band++) {
        learner->darkest = hyc_clamp32(desk->mean[band], INT16_MIN, learner->darkest);
        learner->brightest = hyc_clamp32(desk->mean[band], learner->brightest, INT16_MAX);
        desk->reference[band] += hyc_corrected_mean(desk, band, desk->gains[band]);
        desk->spreads[band] += desk->energies[band];
    }
    learner->sampled++;
    learner->weight += count;
}

static void begin_round(const hyc_desk *desk) {
    hyc_learner *learner = desk->learner;
    /* Offsets at the dark level have the least of the gains in them, so they are the cheapest. */
    if (learner->round == HYC_TRAINING_ROUNDS - 1 && learner->is_whole && learner->sampled) {
        desk->pattern->pivot =
            hyc_clamp32(learner->brightest - PIVOT_REACH, learner->darkest, INT16_MAX);
    }
    memset(desk->reference, 0, sizeof *desk->reference * desk->width);
    memset(desk->spreads, 0, sizeof *desk->spreads * desk->width);
    memset(desk->large, 0, sizeof(int64_t) * HYC_SUBSPACE_RANK * desk->width);
    learner->noise_total = 0;
    learner->noise_count = learner->sampled = learner->weight = 0;
    learner->darkest = INT16_MAX;
    learner->brightest = INT16_MIN;
}

bool hyc_train_step(hyc_desk *desk) {
    hyc_learner *learner = desk->learner;
    const uint32_t samples = learner->plan->samples, columns = hyc_min(samples, SAMPLED_COLUMNS);
    if (learner->column == columns) {
        renew_rows(desk);
        const int32_t total = learner->noise_total / (int32_t)hyc_max(learner->noise_count, 1);
        learner->noise = 2 * (total - hyc_log(desk->bands)) + DIFFERENCE_SHARE;
        return true;
    }
    if (!learner->column) {
        begin_round(desk);
    }
    const uint32_t column = (2 * learner->column++ + 1) * samples / (2 * columns);
    if (!hyc_open_column(desk, column)) {
        return false;
    }
    const uint32_t count = hyc_column_gains(desk, learner->round >= HYC_BLIND_ROUNDS);
    train_on_pixels(desk, column);
    if (count) {
        train_on_classes(desk, count);
    }
    return false;
}

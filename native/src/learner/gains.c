/* Solves for one column's gains: those that bring its class means' differences into the subspace.
 *
 * Each iteration projects the corrected differences on the subspace, and regresses the projection
 * on the raw ones, band by band. Where the classes are alike, a prior of 3% keeps the table's gain.
 */
#include "../basis/basis.h"
#include "steps.h"

enum {
    GAIN_ITERATIONS = 2,
    GAIN_PRIOR = 10 * HYC_OCTAVE,  /* log of one over 3% squared */
    LATER_PRIOR = 4 * HYC_OCTAVE,  /* log: a gain that has been learnt is four times as sure */
    OUTLYING_LOG = 6 * HYC_OCTAVE, /* of the energy left, over the noise of one pixel */
    GAIN_SHARE_BITS = 7, /* gains not yet known may leave 1/128 of a difference's energy */
    SCALED_BITS = 16     /* of a scaled vector's length, so that its sums with a row fit 32 bits */
};

void hyc_subspace_weigh(const hyc_desk *desk, uint32_t pixels, uint32_t rank, int32_t *weights) {
    const hyc_projection job = {.spectra = desk->scaled,
                                .rows = desk->rows,
                                .spectrum_stride = desk->width,
                                .pixels = pixels,
                                .row_count = rank,
                                .width = desk->width,
                                .sums = weights,
                                .sum_stride = HYC_SUBSPACE_RANK};
    hyc_project(&job, desk->pattern->kernels);
    for (uint32_t pixel = 0; pixel < pixels; pixel++) {
        for (uint32_t row = 0; row < rank; row++) {
            weights[pixel * HYC_SUBSPACE_RANK + row] >>= HYC_ROW_BITS;
        }
    }
}

bool hyc_is_outlying(const hyc_desk *desk, uint64_t energy, const int32_t *weights, int32_t scale) {
    int64_t outside = (int64_t)(energy - (energy >> GAIN_SHARE_BITS));
    for (uint32_t row = 0; row < HYC_TESTED_RANK; row++) {
        outside -= (int64_t)weights[row] * weights[row];
    }
    const int32_t most = desk->learner->noise + hyc_log(desk->bands) + OUTLYING_LOG;
    return outside > 0 && hyc_log((uint64_t)outside) - 2 * HYC_OCTAVE * scale > most;
}

uint32_t hyc_subspace_take(const hyc_desk *desk, const int32_t *vector, int32_t *weights) {
    const uint32_t length_bits = hyc_log2(hyc_length(vector, desk->bands) | 1) + 1;
    const uint32_t shift = hyc_max(length_bits, SCALED_BITS) - SCALED_BITS;
    int16_t *restrict scaled = desk->scaled;
    for (size_t band = 0, bands = desk->bands; band < bands; band++) {
        scaled[band] = (int16_t)hyc_clamp32(vector[band] >> shift, INT16_MIN, INT16_MAX);
    }
    hyc_subspace_weigh(desk, 1, HYC_SUBSPACE_RANK, weights);
    return shift;
}

void hyc_subspace_remove(const hyc_desk *desk, int32_t *restrict vector) {
    int32_t weights[HYC_SUBSPACE_RANK];
    const uint32_t drop = HYC_ROW_BITS - hyc_subspace_take(desk, vector, weights);
    const int16_t *restrict rows = desk->rows;
    for (size_t band = 0, bands = desk->bands, width = desk->width; band < bands; band++) {
        int32_t sum = 1 << drop >> 1;
        HYC_UNROLL(8)
        for (size_t row = 0; row < HYC_SUBSPACE_RANK; row++) {
            sum += weights[row] * rows[row * width + band];
        }
        vector[band] -= sum >> drop;
    }
}

/* A product stands in for each division. */
void hyc_divide_sums(const int32_t *restrict sums, uint32_t count, uint32_t bands,
                     int16_t *restrict means) {
    const int32_t reciprocal = (int32_t)((1u << 30) / hyc_max(count, 1));
    for (size_t band = 0; band < bands; band++) {
        means[band] = (int16_t)(((int64_t)sums[band] * reciprocal + (1 << 29)) >> 30);
    }
}

void hyc_class_deviation(const hyc_desk *desk, uint32_t which, int32_t *restrict vector) {
    const int16_t *means = desk->means + which * desk->bands;
    for (size_t band = 0, bands = desk->bands; band < bands; band++) {
        vector[band] = hyc_with_gain(means[band] - desk->mean[band], desk->gains[band]);
    }
}

static void improve_gains(const hyc_desk *desk) {
    const int64_t prior = (int64_t)hyc_power(desk->learner->noise + GAIN_PRIOR +
                                             (desk->pattern->is_active ? LATER_PRIOR : 0)) +
                          1;
    for (uint32_t which = 0; which < HYC_PIXEL_CLASSES; which++) {
        int32_t *residual = desk->residuals + which * desk->width;
        hyc_class_deviation(desk, which, residual);
        hyc_subspace_remove(desk, residual);
    }
    for (uint32_t band = 0; band < desk->bands; band++) {
        int64_t energy = 0, product = 0;
        for (uint32_t which = 0; which < HYC_PIXEL_CLASSES; which++) {
            const int32_t deviation = desk->means[which * desk->bands + band] - desk->mean[band];
            const int32_t weighted = deviation * desk->counts[which];
            energy += (int64_t)weighted * deviation;
            product += (int64_t)weighted * desk->residuals[which * desk->width + band];
        }
        const int64_t wanted = desk->gains[band] * energy + desk->entry.gains[band] * prior -
                               product * (1 << (HYC_PATTERN_GAIN_BITS - HYC_PATTERN_FINE));
        desk->gains[band] = (int16_t)hyc_narrow(wanted / (energy + prior), -HYC_PATTERN_GAIN_LIMIT,
                                                HYC_PATTERN_GAIN_LIMIT);
        desk->energies[band] = (uint64_t)energy;
    }
}

uint32_t hyc_column_gains(const hyc_desk *desk, bool solves) {
    const size_t bands = desk->bands;
    memcpy(desk->gains, desk->entry.gains, sizeof *desk->gains * bands);
    if (!solves) {
        return 0;
    }
    const int16_t *counts = desk->counts, *means = desk->means;
    const uint32_t count = (uint32_t)(counts[0] + counts[1] + counts[2]);
    for (size_t band = 0; band < bands; band++) {
        desk->vector[band] = counts[0] * means[band] + counts[1] * means[bands + band] +
                             counts[2] * means[2 * bands + band];
    }
    hyc_divide_sums(desk->vector, count, desk->bands, desk->mean);
    for (int iteration = 0; count && iteration < GAIN_ITERATIONS; iteration++) {
        improve_gains(desk);
    }
    return count;
}

/* Under a bound, weighs each band by what its remainder cannot be spared: its noise and its limit.
 *
 * Unweighted, a noisy band would become a component of its own and be paid for twice, and a quiet
 * one would be swamped by the quantiser's error. A band's noise is what its four nearest bands
 * cannot predict of it. With the bands weighed, one step suits every scene. */
#include "gains.h"

#include "../basis/limits.h"
#include "least_squares.h"

enum {
    LIMIT_SHARE = -384,       /* log of an eighth: what a squared step adds to the noise */
    STEP_OVER_NOISE = 180,    /* log of 2.65 */
    WIDEST = 2 * HYC_OCTAVE,  /* no band is weighed up by more against the usual one */
    GAIN_LOG = HYC_OCTAVE / 4 /* of one gain code */
};

/* The log of a band's deviation, in codes. */
static int32_t deviation_of(const hyc_fit *fit, const int16_t *matrix, uint32_t band) {
    const hyc_basis *basis = &fit->meter->basis;
    const uint32_t bands[HYC_TAPS + 1] = {band - 1, band + 1, band - 2, band + 2, band};
    hyc_system system;
    for (int one = 0; one <= HYC_TAPS; one++) {
        for (int other = one; other <= HYC_TAPS; other++) {
            const bool is_real = bands[one] < basis->bands && bands[other] < basis->bands;
            system[one][other] = is_real ? hyc_entry(matrix + 2 * (size_t)bands[one] * basis->width,
                                                     basis->width, bands[other])
                                         : 0;
        }
    }
    hyc_eliminate(system);
    const int32_t noise = hyc_energy_log(fit, (uint32_t)system[HYC_TAPS][HYC_TAPS]);
    const uint32_t limit =
        hyc_first_limit(fit->plan, hyc_band_limit(fit->plan, band), basis->mean[band]);
    const int32_t step = 2 * hyc_log(2 * limit + 1) + LIMIT_SHARE;
    return (hyc_log(hyc_fine_energy(noise) + hyc_fine_energy(step) + 1) -
            HYC_FINE_BITS * HYC_OCTAVE) >>
           1;
}

static void weigh_matrix(const hyc_basis *basis, int16_t *matrix) {
    const size_t width = basis->width;
    for (size_t band = 0; band < basis->bands; band++) {
        int16_t *row = matrix + 2 * band * width;
        for (size_t other = 0; other < basis->bands; other++) {
            const int32_t both = (int32_t)((uint32_t)basis->weights[band] * basis->weights[other]);
            const int64_t entry = (int64_t)hyc_entry(row, width, other) * both;
            hyc_set_entry(row, width, other, (int32_t)(entry >> 2 * HYC_WEIGHT_BITS));
        }
    }
}

void hyc_fit_gains(hyc_fit *fit, int16_t *matrix) {
    hyc_basis *basis = &fit->meter->basis;
    int32_t *deviations = fit->deviations;
    int32_t total = 0, least = INT16_MAX, codes = 0;
    for (uint32_t band = 0; band < basis->bands; band++) {
        deviations[band] = deviation_of(fit, matrix, band);
        total += deviations[band];
        least = deviations[band] < least ? deviations[band] : least;
    }
    fit->noise = total / (int32_t)basis->bands;
    const int32_t unit = least > fit->noise - WIDEST ? least : fit->noise - WIDEST;
    for (uint32_t band = 0; band < basis->bands; band++) {
        basis->vector[band] =
            hyc_clamp32((deviations[band] - unit + GAIN_LOG / 2) / GAIN_LOG, 0, HYC_GAIN_CODES - 1);
        codes += basis->vector[band];
    }
    hyc_basis_set_gains(basis, true);
    weigh_matrix(basis, matrix);
    fit->usual_gain = codes * GAIN_LOG / (int32_t)basis->bands;
    fit->level = (uint32_t)hyc_clamp32(unit + STEP_OVER_NOISE, 0, HYC_LEVELS - 1);
}

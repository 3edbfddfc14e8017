/* Takes the principal components out of the covariance matrix C, strongest first.
 *
 * A fixed number of power iterations finds a direction v. It need not converge: components of like
 * strength may mix at no cost. Then u = Cv / sqrt(v'Cv) is taken out, as in a Cholesky step:
 * C - uu' stays a covariance however rough v is. What is left is scaled up to fill its 30 bits
 * again, so a component a million times weaker than the first is found as precisely. */
#include "matrix.h"

#include "gains.h"
#include "model.h"

enum { ITERATIONS = 8, PREPARING_STEPS = 4, ENTRY_LIMIT = 1 << HYC_ENTRY_BITS };

static int32_t diagonal_at(const hyc_basis *basis, const int16_t *matrix, uint32_t band) {
    return hyc_entry(matrix + 2 * (size_t)band * basis->width, basis->width, band);
}

static void mirror(const hyc_basis *basis, int16_t *matrix) {
    const size_t width = basis->width;
    for (size_t band = 0; band < basis->bands; band++) {
        int16_t *row = matrix + 2 * band * width;
        for (size_t other = band + 1; other < width; other++) {
            const bool is_real = other < basis->bands;
            row[other] = is_real ? matrix[2 * other * width + band] : 0;
            row[width + other] = is_real ? matrix[(2 * other + 1) * width + band] : 0;
        }
    }
}

/* Takes the working vector out of the matrix, and shifts the rest up by `matrix_shift`. */
HYC_INLINE bool subtract_rows(const hyc_fit *fit) {
    const hyc_basis *basis = &fit->meter->basis;
    int16_t *matrix = hyc_fit_memory_of(fit).matrix;
    const uint32_t shift = fit->matrix_shift;
    const size_t width = basis->width, bands = basis->bands;
    const int32_t *restrict taken = basis->vector;
    const uint32_t drop = HYC_ENTRY_BITS - shift;
    for (size_t band = 0; band < bands; band++) {
        int16_t *restrict high = matrix + 2 * band * width, *restrict low = high + width;
        const int32_t factor = taken[band];
        for (size_t other = 0; other < bands; other++) {
            /* Either term may wrap; their difference fits. */
            const uint32_t part = (uint32_t)((uint64_t)((int64_t)factor * taken[other]) >> drop);
            const uint32_t entry = (uint32_t)high[other] * 65536 + (uint32_t)low[other];
            const uint32_t left = (entry << shift) - part;
            high[other] = (int16_t)((left + 32768) >> 16);
            low[other] = (int16_t)left;
        }
    }
    return true;
}

HYC_VECTORISE(subtract_rows, const hyc_fit)

/* Takes the working vector u out of the matrix, and scales up the rest. */
static void take_out(hyc_fit *fit, const int16_t *matrix) {
    const hyc_basis *basis = &fit->meter->basis;
    uint32_t peak = 1;
    for (uint32_t band = 0; band < basis->bands; band++) {
        const int64_t part = (int64_t)basis->vector[band] * basis->vector[band] >> HYC_ENTRY_BITS;
        peak |= hyc_abs((int32_t)(diagonal_at(basis, matrix, band) - part));
    }
    const uint32_t shift = HYC_ENTRY_BITS - 1 - hyc_min(hyc_log2(peak), HYC_ENTRY_BITS - 1);
    fit->exponent -= (int32_t)shift;
    fit->matrix_shift = shift;
    subtract_rows_on(fit->meter->kernels, fit);
}

static uint64_t trace_of(const hyc_basis *basis, const int16_t *matrix) {
    uint64_t trace = 0;
    for (uint32_t band = 0; band < basis->bands; band++) {
        trace += (uint32_t)hyc_clamp32(diagonal_at(basis, matrix, band), 0, INT32_MAX);
    }
    return trace;
}

static void note_signal(hyc_fit *fit, const int16_t *matrix) {
    const hyc_basis *basis = &fit->meter->basis;
    uint64_t energy = hyc_power(hyc_energy_log(fit, trace_of(basis, matrix)));
    for (uint32_t band = 0; band < basis->bands; band++) {
        const int64_t level =
            hyc_narrow(basis->mean[band] - hyc_zero(fit->plan), -(1 << 25), 1 << 25);
        energy += (uint64_t)(level * level);
    }
    fit->signal = hyc_log(energy);
}

/* Scales the products to the length at which no product with the matrix can overflow. */
static void set_direction(const hyc_basis *basis, const int32_t *products, int16_t *direction) {
    uint32_t peak = 1;
    for (uint32_t band = 0; band < basis->bands; band++) {
        peak |= hyc_abs(products[band]);
    }
    const uint32_t shift = hyc_max(hyc_log2(peak), 14) - 14;
    uint32_t total = 1;
    for (uint32_t band = 0; band < basis->bands; band++) {
        total += hyc_abs(products[band] >> shift);
    }
    /* The magnitudes then sum to about 2^15, and none is over 2^14 unless it stands alone. */
    const int32_t factor = (int32_t)((1u << 30) / hyc_max(total, 1u << 15));
    for (uint32_t band = 0; band < basis->width; band++) {
        direction[band] =
            (int16_t)(band < basis->bands ? ((products[band] >> shift) * factor + 16384) >> 15 : 0);
    }
}

static void times_direction(const hyc_fit *fit, const int16_t *halves, int32_t *products) {
    const hyc_basis *basis = &fit->meter->basis;
    hyc_multiply(halves, 2 * basis->width, basis->bands, fit->meter->spectra, basis->width,
                 products, fit->meter->kernels);
}

static void start_direction(const hyc_fit *fit, const hyc_fit_memory *own) {
    const hyc_basis *basis = &fit->meter->basis;
    uint32_t strongest = 0;
    for (uint32_t band = 1; band < basis->bands; band++) {
        if (diagonal_at(basis, own->matrix, band) > diagonal_at(basis, own->matrix, strongest)) {
            strongest = band;
        }
    }
    for (uint32_t band = 0; band < basis->bands; band++) {
        own->products[band] = own->matrix[2 * (size_t)strongest * basis->width + band];
    }
}

/* Puts u into the working vector, and returns its energy; 0 if the matrix has none left. */
static uint64_t find_component(const hyc_fit *fit, const hyc_fit_memory *own) {
    const hyc_basis *basis = &fit->meter->basis;
    int32_t *highs = own->products, *lows = highs + basis->width, *vector = basis->vector;
    times_direction(fit, own->matrix, highs);
    times_direction(fit, own->matrix + basis->width, lows);
    int64_t quadratic = 0;
    for (uint32_t band = 0; band < basis->bands; band++) {
        vector[band] = (int32_t)(((int64_t)highs[band] * 65536 + lows[band]) >> 16);
        quadratic += (int64_t)vector[band] * fit->meter->spectra[band];
    }
    const int64_t root = hyc_sqrt((uint64_t)hyc_clamp(quadratic, 0, (int64_t)1 << 46) << 16);
    uint64_t energy = 0;
    for (uint32_t band = 0; band < basis->bands; band++) {
        const int64_t entry = root ? vector[band] * ((int64_t)1 << 31) / root : 0;
        vector[band] = hyc_narrow(entry, -ENTRY_LIMIT, ENTRY_LIMIT);
        energy += (uint64_t)((int64_t)vector[band] * vector[band]) >> HYC_ENTRY_BITS;
    }
    return energy;
}

static bool add_component(hyc_fit *fit, const hyc_fit_memory *own) {
    const hyc_basis *basis = &fit->meter->basis;
    hyc_component *component = &fit->components[fit->found];
    const uint64_t energy = find_component(fit, own);
    component->deviation = (int16_t)(energy ? hyc_energy_log(fit, energy) >> 1 : HYC_NO_DEVIATION);
    take_out(fit, own->matrix);
    for (uint32_t band = 0; band < basis->bands; band++) {
        basis->vector[band] >>= 8; /* so that its energy fits 64 bits */
    }
    hyc_basis_set_row(basis, fit->found++);
    component->left = (int16_t)hyc_energy_log(fit, trace_of(basis, own->matrix));
    /* Until the survey, assume that prediction gains much. */
    component->found.residual = (int16_t)(component->deviation - HYC_OCTAVE);
    if (fit->found == 1) {
        const hyc_budget *budget = fit->budget;
        fit->line_aim = hyc_aim(budget,
                                HYC_WITH_LOOK_AHEAD && hyc_is_noise(fit) ? budget->noise_share
                                                                         : HYC_WHOLE_SHARE,
                                fit->lines);
    }
    return !energy || fit->found == fit->plan->most_rank || hyc_has_enough(fit);
}

/* Completes the matrix and scales it up; under a bound, weighs it and scales it up again. */
static void prepare(hyc_fit *fit, int16_t *matrix, uint32_t step) {
    hyc_basis *basis = &fit->meter->basis;
    const bool is_bounded = HYC_IS_BOUNDED(fit->plan);
    if (step == 0) {
        mirror(basis, matrix);
        note_signal(fit, matrix);
        hyc_basis_set_gains(basis, false);
    } else if (step == 2 && is_bounded) {
        hyc_fit_gains(fit, matrix);
    } else if (step == 1 || is_bounded) {
        memset(basis->vector, 0, sizeof *basis->vector * basis->bands);
        take_out(fit, matrix);
    }
}

bool hyc_fit_extract(hyc_fit *fit) {
    const hyc_basis *basis = &fit->meter->basis;
    const hyc_fit_memory own = hyc_fit_memory_of(fit);
    const uint32_t step = fit->step++;
    if (step < PREPARING_STEPS) {
        prepare(fit, own.matrix, step);
        return false;
    }
    const uint32_t turn = (step - PREPARING_STEPS) % (ITERATIONS + 1);
    if (turn == 0) {
        start_direction(fit, &own);
    } else {
        set_direction(basis, own.products, fit->meter->spectra);
        if (turn == ITERATIONS) {
            return add_component(fit, &own);
        }
        times_direction(fit, own.matrix, own.products);
    }
    return false;
}

/* Takes the principal components out of the covariance matrix C, strongest first.
 *
 * A fixed number of power iterations finds a direction v. It need not converge: components of like
 * strength may mix at no cost. Then u = Cv / sqrt(v'Cv) is taken out, as in a Cholesky step:
 * C - uu' stays a covariance however rough v is. What is left is scaled up to fill its 30 bits
 * again, so a component a million times weaker than the first is found as precisely. */
#include "../api/state.h"

#ifndef HYCUBE_FIXED_PLANS_ONLY
enum {
    ITERATIONS = 8,
    PREPARING_STEPS = 4,
    ENTRY_BITS =
        30, /* of the matrix's largest entry; u has half as many, and as many of fraction */
    ENTRY_LIMIT = 1 << ENTRY_BITS
};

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

HYC_INLINE void subtract_rows(const hyc_basis *basis, int16_t *matrix, uint32_t shift) {
    const size_t width = basis->width, bands = basis->bands;
    const int32_t *restrict taken = basis->vector;
    const uint32_t drop = ENTRY_BITS - shift;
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
}

#ifdef HYC_AVX2
HYC_AVX2 static void subtract_rows_avx2(const hyc_basis *basis, int16_t *matrix, uint32_t shift) {
    subtract_rows(basis, matrix, shift);
}
#endif

#ifdef HYC_AVX512
HYC_AVX512 static void subtract_rows_wide(const hyc_basis *basis, int16_t *matrix, uint32_t shift) {
    subtract_rows(basis, matrix, shift);
}
#endif

/* Takes the working vector u out of the matrix, and scales up the rest. */
static void take_out(hycube_encoder *encoder, int16_t *matrix) {
    const hyc_basis *basis = &encoder->memory.control->basis;
    uint32_t peak = 1;
    for (uint32_t band = 0; band < basis->bands; band++) {
        const int64_t part = (int64_t)basis->vector[band] * basis->vector[band] >> ENTRY_BITS;
        peak |= hyc_abs((int32_t)(diagonal_at(basis, matrix, band) - part));
    }
    const uint32_t shift = ENTRY_BITS - 1 - hyc_min(hyc_log2(peak), ENTRY_BITS - 1);
    encoder->memory.control->fit.exponent -= (int32_t)shift;
#ifdef HYC_AVX512
    if (encoder->wide) {
        subtract_rows_wide(basis, matrix, shift);
        return;
    }
#endif
#ifdef HYC_AVX2
    if (encoder->fast) {
        subtract_rows_avx2(basis, matrix, shift);
        return;
    }
#endif
    subtract_rows(basis, matrix, shift);
}

int32_t hyc_energy_log(const hyc_fit *fit, uint64_t sum) {
    return hyc_clamp32(hyc_log(sum) + HYC_OCTAVE * fit->exponent - hyc_log(fit->sampled),
                       -16 * HYC_OCTAVE, 48 * HYC_OCTAVE);
}

static uint64_t trace_of(const hyc_basis *basis, const int16_t *matrix) {
    uint64_t trace = 0;
    for (uint32_t band = 0; band < basis->bands; band++) {
        trace += (uint32_t)hyc_clamp32(diagonal_at(basis, matrix, band), 0, INT32_MAX);
    }
    return trace;
}

static void note_signal(hycube_encoder *encoder, const int16_t *matrix) {
    const hyc_basis *basis = &encoder->memory.control->basis;
    hyc_fit *fit = &encoder->memory.control->fit;
    uint64_t energy = hyc_power(hyc_energy_log(fit, trace_of(basis, matrix)));
    for (uint32_t band = 0; band < basis->bands; band++) {
        const int64_t level =
            hyc_clamp(basis->mean[band] - hyc_zero(&encoder->design), -(1 << 25), 1 << 25);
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

static void multiply(const hycube_encoder *encoder, const int16_t *halves, int32_t *products) {
    const hyc_basis *basis = &encoder->memory.control->basis;
    hyc_multiply(halves, 2 * basis->width, basis->bands, encoder->spectra, basis->width, products,
                 encoder->fast);
}

static void start_direction(const hycube_encoder *encoder, const hyc_fit_memory *own) {
    const hyc_basis *basis = &encoder->memory.control->basis;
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
static uint64_t find_component(const hycube_encoder *encoder, const hyc_fit_memory *own) {
    const hyc_basis *basis = &encoder->memory.control->basis;
    int32_t *highs = own->products, *lows = highs + basis->width, *vector = basis->vector;
    multiply(encoder, own->matrix, highs);
    multiply(encoder, own->matrix + basis->width, lows);
    int64_t quadratic = 0;
    for (uint32_t band = 0; band < basis->bands; band++) {
        vector[band] = (int32_t)(((int64_t)highs[band] * 65536 + lows[band]) >> 16);
        quadratic += (int64_t)vector[band] * encoder->spectra[band];
    }
    const int64_t root = hyc_sqrt((uint64_t)hyc_clamp(quadratic, 0, (int64_t)1 << 46) << 16);
    uint64_t energy = 0;
    for (uint32_t band = 0; band < basis->bands; band++) {
        const int64_t entry = root ? vector[band] * ((int64_t)1 << 31) / root : 0;
        vector[band] = (int32_t)hyc_clamp(entry, -ENTRY_LIMIT, ENTRY_LIMIT);
        energy += (uint64_t)((int64_t)vector[band] * vector[band]) >> ENTRY_BITS;
    }
    return energy;
}

static bool add_component(hycube_encoder *encoder, const hyc_fit_memory *own) {
    const hyc_basis *basis = &encoder->memory.control->basis;
    hyc_fit *fit = &encoder->memory.control->fit;
    hyc_component *component = &encoder->memory.components[fit->found];
    const uint64_t energy = find_component(encoder, own);
    component->deviation = (int16_t)(energy ? hyc_energy_log(fit, energy) >> 1 : -8 * HYC_OCTAVE);
    take_out(encoder, own->matrix);
    for (uint32_t band = 0; band < basis->bands; band++) {
        basis->vector[band] >>= 8; /* so that its energy fits 64 bits */
    }
    hyc_basis_set_row(basis, fit->found++);
    component->left = (int16_t)hyc_energy_log(fit, trace_of(basis, own->matrix));
    /* Until the survey, assume that prediction gains much. */
    component->found.residual = (int16_t)(component->deviation - HYC_OCTAVE);
    return !energy || fit->found == encoder->design.most_rank || hyc_has_enough(encoder);
}

/* Completes the matrix and scales it up; under a bound, weighs it and scales it up again. */
static void prepare(hycube_encoder *encoder, int16_t *matrix, uint32_t step) {
    hyc_basis *basis = &encoder->memory.control->basis;
    const bool is_bounded = encoder->design.goal == HYCUBE_GOAL_BOUND;
    if (step == 0) {
        mirror(basis, matrix);
        note_signal(encoder, matrix);
        hyc_basis_set_gains(basis, false);
    } else if (step == 2 && is_bounded) {
        hyc_fit_gains(encoder, matrix);
    } else if (step == 1 || is_bounded) {
        memset(basis->vector, 0, sizeof *basis->vector * basis->bands);
        take_out(encoder, matrix);
    }
}

bool hyc_fit_extract(hycube_encoder *encoder) {
    const hyc_basis *basis = &encoder->memory.control->basis;
    hyc_fit *fit = &encoder->memory.control->fit;
    const hyc_fit_memory own = hyc_fit_memory_of(encoder);
    const uint32_t step = fit->step++;
    if (step < PREPARING_STEPS) {
        prepare(encoder, own.matrix, step);
        return false;
    }
    const uint32_t turn = (step - PREPARING_STEPS) % (ITERATIONS + 1);
    if (turn == 0) {
        start_direction(encoder, &own);
    } else {
        set_direction(basis, own.products, encoder->spectra);
        if (turn == ITERATIONS) {
            return add_component(encoder, &own);
        }
        multiply(encoder, own.matrix, own.products);
    }
    return false;
}
#endif

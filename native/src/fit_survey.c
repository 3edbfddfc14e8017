/* Surveys a basis on short runs of a segment, each with the run above it: how much the basis
 * leaves, how large each row's measurements are, and how well their neighbours predict them. */
#include "state.h"

#ifndef HYCUBE_FIXED_PLANS_ONLY
enum {
    RUNS = 64,
    TAPS = 4,         /* the neighbours; the pixel itself comes after them */
    MOMENTS = 14,     /* each neighbour with itself, those after it, and the pixel */
    RARE_CAP = 4,     /* a rare pixel costs about as much as this many times the threshold */
    WEIGHT_BITS = 10, /* of fraction, while weights are solved for */
    MOMENT_LIMIT = 1 << 30
};

/* Totals for one row, in measurement units. They are unsigned so that an upset only wraps them. */
typedef struct totals {
    uint64_t magnitude, energy;                   /* of the measurements */
    uint64_t residual_magnitude, residual_energy; /* less the mean of west and north */
    uint64_t moments[MOMENTS];
} totals;

uint64_t hyc_survey_size(const hyc_design *design) {
    return sizeof(totals) * design->most_rank +
           sizeof(int32_t) * HYC_CHUNK * hyc_round_up(design->most_rank, 8);
}

static totals *totals_of(const hycube_encoder *encoder) { return (void *)encoder->memory.work; }

/* `values` holds each neighbour's measurements, then the pixel's. */
static void add_point(hycube_encoder *encoder, const int32_t *const values[TAPS + 1]) {
    const hyc_control *control = encoder->memory.control;
    const bool wants_moments = control->fit.stage == HYC_FIT_SURVEY;
    totals *total = totals_of(encoder);
    for (uint32_t row = 0; row < control->basis.rank; row++, total++) {
        const int32_t here = values[TAPS][row];
        const int32_t residual = here - ((values[HYC_WEST][row] + values[HYC_NORTH][row]) >> 1);
        total->magnitude += hyc_abs(here);
        total->energy += (uint64_t)((int64_t)here * here);
        total->residual_magnitude += hyc_abs(residual);
        total->residual_energy += (uint64_t)((int64_t)residual * residual);
        uint64_t *moment = total->moments;
        for (int one = 0; wants_moments && one < TAPS; one++) {
            for (int other = one; other <= TAPS; other++) {
                *moment++ += (uint64_t)((int64_t)values[one][row] * values[other][row]);
            }
        }
    }
}

static void measure_run(hycube_encoder *encoder, hyc_chunk *chunk) {
    hyc_fit *fit = &encoder->memory.control->fit;
    const uint64_t cap = RARE_CAP * hyc_rare_threshold(encoder);
    hyc_measure_pixels(encoder, chunk);
    for (uint32_t pixel = 0; pixel < chunk->pixels; pixel++) {
        if (!(chunk->voids >> pixel & 1)) {
            const uint64_t outside = encoder->memory.outside[pixel];
            fit->outside += outside < cap || !fit->old_rank ? outside : cap;
            fit->measured++;
        }
    }
}

/* As in a patch, a neighbour that is there stands in for one that is not. */
static void survey_run(hycube_encoder *encoder, uint32_t above, uint32_t runs) {
    hyc_fit *fit = &encoder->memory.control->fit;
    const uint32_t pitch = hyc_pitch(&encoder->design),
                   slots = encoder->memory.control->basis.slots;
    int32_t *upper = (void *)(totals_of(encoder) + encoder->design.most_rank);
    hyc_chunk chunk;
    hyc_place_run(encoder, above, fit->step, runs, &chunk.line, &chunk.column);
    hyc_chunk upper_chunk = {.line = chunk.line - (size_t)above * encoder->samples * encoder->bands,
                             .column = chunk.column};
    if (above) {
        measure_run(encoder, &upper_chunk);
        memcpy(upper, encoder->sums, sizeof *upper * HYC_CHUNK * slots);
    }
    measure_run(encoder, &chunk);
    const uint32_t voids = chunk.voids | upper_chunk.voids;
    const uint32_t west = chunk.pixels > pitch ? pitch : 0;
    for (uint32_t pixel = west; pixel < chunk.pixels; pixel++) {
        const uint32_t east = pixel + pitch < chunk.pixels ? pixel + pitch : pixel;
        const int32_t *here = encoder->sums + pixel * slots, *north = upper + pixel * slots;
        const int32_t *beside = west || !above ? here - west * slots : north;
        const int32_t *const values[TAPS + 1] = {beside, above ? north : beside,
                                                 above ? north - west * slots : beside,
                                                 above ? upper + east * slots : beside, here};
        if (!((voids >> pixel | voids >> (pixel - west) | voids >> east) & 1)) {
            add_point(encoder, values);
            fit->count++;
        }
    }
}

/* The log of a total's mean, in codes. */
static int32_t mean_log(const hyc_fit *fit, uint64_t total) {
    return hyc_log(total) - hyc_log(fit->count) - HYC_QUARTER_BITS * HYC_OCTAVE;
}

static hyc_sizes sizes_of(const hyc_fit *fit, const totals *total) {
    /* Fitted weights do a little better than the plain mean, and no worse than no prediction. */
    const uint64_t predicted = total->residual_magnitude - (total->residual_magnitude >> 4);
    const int32_t energy = mean_log(fit, total->energy) - HYC_QUARTER_BITS * HYC_OCTAVE;
    return (hyc_sizes){.root_mean_square = (int16_t)(energy >> 1),
                       .residual = (int16_t)mean_log(
                           fit, predicted < total->magnitude ? predicted : total->magnitude)};
}

bool hyc_fit_survey(hycube_encoder *encoder) {
    hyc_control *control = encoder->memory.control;
    hyc_fit *fit = &control->fit;
    const uint32_t pitch = hyc_pitch(&encoder->design), above = fit->lines > pitch ? pitch : 0;
    const uint32_t runs = hyc_run_count(encoder, above, RUNS);
    if (!fit->step) {
        memset(totals_of(encoder), 0, sizeof(totals) * control->basis.rank);
        fit->outside = fit->measured = 0;
    }
    survey_run(encoder, above, runs);
    if (++fit->step < runs) {
        return false;
    }
    for (uint32_t row = 0; row < control->basis.rank; row++) {
        hyc_component *component = &encoder->memory.components[row];
        *(fit->stage == HYC_FIT_TEST ? &component->before : &component->found) =
            sizes_of(fit, totals_of(encoder) + row);
    }
    fit->outside = (fit->outside << HYC_FINE_BITS) / hyc_max(fit->measured, 1);
    return true;
}

static int32_t limited(int64_t moment) {
    return (int32_t)hyc_clamp(moment, -MOMENT_LIMIT, MOMENT_LIMIT);
}

/* Least squares by elimination. `noise` is the energy that the quantiser adds to a neighbour. */
static void solve_weights(const totals *total, uint64_t noise, int32_t weights[TAPS]) {
    const uint64_t largest = (total->moments[0] | total->moments[5] | total->energy) + noise;
    const int32_t shift = hyc_clamp32(hyc_log(largest) / HYC_OCTAVE - 26, 0, 63);
    int32_t system[TAPS][TAPS + 1];
    const uint64_t *moment = total->moments;
    for (int one = 0; one < TAPS; one++) {
        for (int other = one; other <= TAPS; other++) {
            const uint64_t entry = *moment++ + (one == other ? noise + (largest >> 20) : 0);
            system[one][other] = limited((int64_t)entry >> shift);
        }
    }
    for (int pivot = 0; pivot < TAPS; pivot++) {
        system[pivot][pivot] = hyc_clamp32(system[pivot][pivot], 1, MOMENT_LIMIT);
        for (int one = pivot + 1; one < TAPS; one++) {
            for (int other = one; other <= TAPS; other++) {
                const int64_t product = (int64_t)system[pivot][one] * system[pivot][other];
                system[one][other] = limited(system[one][other] - product / system[pivot][pivot]);
            }
        }
    }
    for (int one = TAPS - 1; one >= 0; one--) {
        int64_t rest = (int64_t)system[one][TAPS] * (1 << WEIGHT_BITS);
        for (int other = one + 1; other < TAPS; other++) {
            rest -= (int64_t)system[one][other] * weights[other];
        }
        weights[one] =
            (int32_t)hyc_clamp(rest / system[one][one], -(2 << WEIGHT_BITS), 2 << WEIGHT_BITS);
    }
}

static void choose_weights(const hycube_encoder *encoder, uint32_t row) {
    const hyc_control *control = encoder->memory.control;
    const totals *total = totals_of(encoder) + row;
    const uint64_t step = hyc_quantiser_at(control->fit.level).step >> 4;
    const uint64_t noise = step * step * 21 / 256 * control->fit.count; /* a twelfth */
    const uint64_t most = total->energy - (total->energy >> 2);
    int32_t weights[TAPS];
    solve_weights(total, noise < most ? noise : most, weights);
    int32_t magnitude = 0, sum = 0, given = 0;
    for (int tap = 0; tap < TAPS; tap++) {
        magnitude += (int32_t)hyc_abs(weights[tap]);
    }
    /* Rounding the running sum keeps the total, which matters most for strong components. */
    const int32_t room = (HYC_WEIGHT_LIMIT - 2 * TAPS) << (WEIGHT_BITS - 5);
    for (int tap = 0; tap < TAPS; tap++) {
        sum += magnitude > room ? weights[tap] * room / magnitude : weights[tap];
        const int32_t rounded = (sum + (1 << (WEIGHT_BITS - 6))) >> (WEIGHT_BITS - 5);
        hyc_settings_of(&control->basis, tap)[row] = (int16_t)(rounded - given);
        given = rounded;
    }
}

/* The log code of the magnitude that indices will show, given the log of the values' own. */
static int16_t scale_code(int32_t size, int32_t step) {
    const int32_t shown = size - hyc_dead_zone_loss(size - step) + HYC_QUARTER_BITS * HYC_OCTAVE;
    /* Half-octave codes are as good a start, and cost a bit less each. */
    return (int16_t)(hyc_clamp32(shown + 32, 0, 16 * HYC_LARGEST_LOG_CODE) / 64 * 4);
}

void hyc_choose_settings(hycube_encoder *encoder, uint32_t row) {
    const hyc_control *control = encoder->memory.control;
    const hyc_basis *basis = &control->basis;
    const hyc_fit *fit = &control->fit;
    const totals *total = totals_of(encoder) + row;
    const int32_t step = hyc_step_log(fit->level);
    const int32_t residual = encoder->memory.components[row].found.residual;
    choose_weights(encoder, row);

    /* The more the residuals' size varies, the more the neighbours say about it. */
    const int32_t variation = hyc_log(total->residual_energy) + hyc_log(fit->count) -
                              2 * hyc_log(total->residual_magnitude);
    hyc_settings_of(basis, HYC_LOCALITY)[row] = (int16_t)hyc_clamp32((variation - 40) / 32, 1, 5);

    /* A wider zero bin pays where most residuals are small. */
    const int32_t rounding = hyc_clamp32((residual - step + 1200) / 92, 10, 15);
    hyc_settings_of(basis, HYC_ROUNDING)[row] =
        (int16_t)(encoder->design.goal == HYCUBE_GOAL_FINE ? 16 : rounding);
    hyc_settings_of(basis, HYC_START_SCALE)[row] =
        scale_code(mean_log(fit, total->magnitude), step);
    hyc_settings_of(basis, HYC_ACTIVITY)[row] = scale_code(residual, step);
}
#endif

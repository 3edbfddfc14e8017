/* Surveys a basis on short runs of a segment, each with the run above it: how much the basis
 * leaves, how large each row's measurements are, and how well their neighbours predict them. */
#include "survey.h"

#include "../basis/runs.h"
#include "../rate/costs.h"
#include "least_squares.h"

enum {
    MOMENTS = 14,          /* each neighbour with itself, those after it, and the pixel */
    PREDICTION_GAIN = -20, /* log: fitted weights do better than the plain mean */
    OUTLYING = 768,        /* log: 64 times the outside energy of the pixels around */
    WEIGHT_BITS = 10,      /* of fraction, while weights are solved for */
};

/* Totals for one row, in measurement units. They are unsigned so that an upset only wraps them. */
typedef struct row_totals {
    uint64_t magnitude, energy;                   /* of the measurements */
    uint64_t residual_magnitude, residual_energy; /* less the mean of west and north */
    uint64_t moments[MOMENTS];
    uint64_t part_residuals[HYC_PARTS]; /* the residuals' magnitude again, by part */
} row_totals;

uint64_t hyc_survey_size(const hyc_plan *plan) {
    return sizeof(row_totals) * plan->most_rank +
           sizeof(int32_t) * HYC_CHUNK * hyc_round_up(plan->most_rank, 8);
}

static row_totals *survey_totals(const hyc_fit *fit) { return (void *)fit->work; }

/* `values` holds each neighbour's measurements, then the pixel's. */
static void add_point(hyc_fit *fit, uint32_t part, const int32_t *const values[HYC_TAPS + 1]) {
    const bool wants_moments = fit->stage == HYC_FIT_SURVEY;
    row_totals *total = survey_totals(fit);
    for (uint32_t row = 0; row < fit->meter->basis.rank; row++, total++) {
        const int32_t here = values[HYC_TAPS][row];
        const int32_t residual = here - ((values[HYC_WEST][row] + values[HYC_NORTH][row]) >> 1);
        total->magnitude += hyc_abs(here);
        total->energy += (uint64_t)((int64_t)here * here);
        total->residual_magnitude += hyc_abs(residual);
        total->part_residuals[part] += hyc_abs(residual);
        total->residual_energy += (uint64_t)((int64_t)residual * residual);
        uint64_t *moment = total->moments;
        for (int one = 0; wants_moments && one < HYC_TAPS; one++) {
            for (int other = one; other <= HYC_TAPS; other++) {
                *moment++ += (uint64_t)((int64_t)values[one][row] * values[other][row]);
            }
        }
    }
}

/* The test's pixels come first, then the survey's. */
static int16_t *outside_logs(const hyc_fit *fit, bool is_old) {
    return fit->outside_logs + (is_old ? 0 : HYC_SURVEY_PIXELS);
}

static void note_outside(hyc_fit *fit, const hyc_chunk *chunk) {
    int16_t *logs = outside_logs(fit, fit->stage == HYC_FIT_TEST);
    for (uint32_t pixel = 0; pixel < chunk->pixels; pixel++) {
        if (!(chunk->voids >> pixel & 1)) {
            logs[fit->measured++] = (int16_t)hyc_log(fit->meter->outside[pixel]);
        }
    }
}

/* A rare pixel has its remainder coded, which costs about half the threshold for each octave. */
uint64_t hyc_outside_cost(const hyc_fit *fit, bool is_old, uint64_t threshold) {
    const uint32_t count = fit->measured;
    const int16_t *logs = outside_logs(fit, is_old);
    const int32_t knee = hyc_log(threshold);
    uint64_t total = 0;
    for (uint32_t i = 0; i < count; i++) {
        total += logs[i] <= knee ? hyc_power(logs[i])
                                 : threshold + (threshold * (uint32_t)(logs[i] - knee) >> 8);
    }
    return (total << HYC_FINE_BITS) / hyc_max(count, 1);
}

/* A bit for each pixel that is void, or so far outside the basis that it would set the weights. */
static uint32_t unfit_pixels(const hyc_fit *fit, const hyc_chunk *chunk) {
    int32_t logs[HYC_CHUNK], total = 0;
    for (uint32_t pixel = 0; pixel < chunk->pixels; pixel++) {
        total += logs[pixel] = hyc_log(fit->meter->outside[pixel] + fit->plan->bands);
    }
    uint32_t unfit = chunk->voids;
    for (uint32_t pixel = 0; pixel < chunk->pixels; pixel++) {
        unfit |= (uint32_t)(logs[pixel] > total / (int32_t)chunk->pixels + OUTLYING) << pixel;
    }
    return unfit;
}

/* As in a patch, a neighbour that is there stands in for one that is not. */
static void survey_run(hyc_fit *fit, uint32_t above, uint32_t runs) {
    const uint32_t pitch = hyc_pitch(fit->plan), slots = fit->meter->basis.slots;
    int32_t *upper = (void *)(survey_totals(fit) + fit->plan->most_rank);
    hyc_chunk upper_chunk = hyc_place_run(fit->plan, fit->lines - above, fit->step, runs);
    hyc_chunk chunk = {.ahead = upper_chunk.ahead + above, .column = upper_chunk.column};
    uint32_t unfit = 0;
    if (above) {
        hyc_measure_pixels(fit->meter, &upper_chunk);
        unfit = unfit_pixels(fit, &upper_chunk);
        memcpy(upper, fit->meter->sums, sizeof *upper * HYC_CHUNK * slots);
    }
    hyc_measure_pixels(fit->meter, &chunk);
    note_outside(fit, &chunk);
    unfit |= unfit_pixels(fit, &chunk);
    const uint32_t part = fit->step * HYC_PARTS / runs;
    const uint32_t west = chunk.pixels > pitch ? pitch : 0;
    for (uint32_t pixel = west; pixel < chunk.pixels; pixel++) {
        const uint32_t east = pixel + pitch < chunk.pixels ? pixel + pitch : pixel;
        const int32_t *here = fit->meter->sums + pixel * slots, *north = upper + pixel * slots;
        const int32_t *beside = west || !above ? here - west * slots : north;
        const int32_t *const values[HYC_TAPS + 1] = {beside, above ? north : beside,
                                                     above ? north - west * slots : beside,
                                                     above ? upper + east * slots : beside, here};
        if (!((unfit >> pixel | unfit >> (pixel - west) | unfit >> east) & 1)) {
            add_point(fit, part, values);
            fit->part_points[part]++;
            fit->count++;
        }
    }
}

/* The log of a total's mean, in codes. */
static int32_t mean_log(const hyc_fit *fit, uint64_t total) {
    return hyc_log(total) - hyc_log(fit->count) - HYC_QUARTER_BITS * HYC_OCTAVE;
}

static hyc_sizes sizes_of(const hyc_fit *fit, const row_totals *total) {
    /* Fitted weights do a little better than the plain mean, and no worse than no prediction. */
    const uint64_t predicted = total->residual_magnitude - (total->residual_magnitude >> 4);
    const int32_t energy = mean_log(fit, total->energy) - HYC_QUARTER_BITS * HYC_OCTAVE;
    return (hyc_sizes){.root_mean_square = (int16_t)(energy >> 1),
                       .residual = (int16_t)mean_log(
                           fit, predicted < total->magnitude ? predicted : total->magnitude)};
}

bool hyc_fit_survey(hyc_fit *fit) {
    const uint32_t pitch = hyc_pitch(fit->plan), above = fit->lines > pitch ? pitch : 0;
    const uint32_t runs =
        hyc_run_count(fit->plan, fit->lines - above, HYC_SURVEY_PIXELS / HYC_CHUNK);
    if (!fit->step) {
        memset(survey_totals(fit), 0, sizeof(row_totals) * fit->meter->basis.rank);
        fit->measured = 0;
        memset(fit->part_points, 0, sizeof fit->part_points);
    }
    survey_run(fit, above, runs);
    if (++fit->step < runs) {
        return false;
    }
    for (uint32_t row = 0; row < fit->meter->basis.rank; row++) {
        hyc_component *component = &fit->components[row];
        *(fit->stage == HYC_FIT_TEST ? &component->before : &component->found) =
            sizes_of(fit, survey_totals(fit) + row);
    }
    return true;
}

/* What a pixel of this part would take, in 1/256 bit; a void one takes next to nothing. */
static uint32_t part_bits(const hyc_fit *fit, uint32_t part) {
    const uint32_t points = fit->part_points[part];
    const int32_t offset =
        hyc_log(points) + HYC_QUARTER_BITS * HYC_OCTAVE + hyc_step_log(fit->rate->quantiser.level);
    uint64_t bits = 0;
    for (uint32_t row = 0; row < fit->meter->basis.rank; row++) {
        bits += hyc_value_bits(hyc_log(survey_totals(fit)[row].part_residuals[part]) - offset +
                               PREDICTION_GAIN);
    }
    return 64 + (uint32_t)(bits * points * HYC_PARTS / hyc_max(fit->count, 1));
}

static uint32_t first_line_of(const hyc_fit *fit, uint32_t part) {
    return hyc_divide_up(part * fit->lines, HYC_PARTS);
}

void hyc_share_rate(hyc_fit *fit) {
    uint64_t total = 0;
    for (uint32_t part = 0; part < HYC_PARTS; part++) {
        const bool is_telling = fit->lines >= 2 * HYC_PARTS && fit->count >= HYC_SURVEY_PIXELS / 4;
        fit->part_weights[part] = is_telling ? part_bits(fit, part) : 1;
        total += (uint64_t)fit->part_weights[part] *
                 (first_line_of(fit, part + 1) - first_line_of(fit, part));
    }
    for (uint32_t part = 0; part < HYC_PARTS; part++) {
        fit->part_weights[part] =
            (uint32_t)(((uint64_t)fit->part_weights[part] * fit->lines << 16) / total);
    }
}

/* Least squares. `noise` is the energy that the quantiser adds to a neighbour. */
static void solve_weights(const row_totals *total, uint64_t noise, int32_t weights[HYC_TAPS]) {
    const uint64_t largest = (total->moments[0] | total->moments[5] | total->energy) + noise;
    const int32_t shift = hyc_clamp32(hyc_log(largest) / HYC_OCTAVE - 26, 0, 63);
    hyc_system system;
    const uint64_t *moment = total->moments;
    for (int one = 0; one < HYC_TAPS; one++) {
        for (int other = one; other <= HYC_TAPS; other++) {
            const uint64_t entry = *moment++ + (one == other ? noise + (largest >> 20) : 0);
            system[one][other] = hyc_limited_moment((int64_t)entry >> shift);
        }
    }
    system[HYC_TAPS][HYC_TAPS] = 0; /* not needed here */
    hyc_eliminate(system);
    for (int one = HYC_TAPS - 1; one >= 0; one--) {
        int64_t rest = (int64_t)system[one][HYC_TAPS] * (1 << WEIGHT_BITS);
        for (int other = one + 1; other < HYC_TAPS; other++) {
            /* cppcheck-suppress uninitvar ; later weights are solved for first */
            rest -= (int64_t)system[one][other] * weights[other];
        }
        weights[one] = hyc_narrow(rest / system[one][one], -(2 << WEIGHT_BITS), 2 << WEIGHT_BITS);
    }
}

static void choose_weights(const hyc_fit *fit, uint32_t row) {
    const row_totals *total = survey_totals(fit) + row;
    const uint64_t step = hyc_quantiser_at(fit->level).step >> 4;
    const uint64_t noise = step * step * 12 / 256 * fit->count;
    const uint64_t most = total->energy - (total->energy >> 2);
    int32_t weights[HYC_TAPS];
    solve_weights(total, noise < most ? noise : most, weights);
    int32_t magnitude = 0, sum = 0, given = 0;
    for (int tap = 0; tap < HYC_TAPS; tap++) {
        magnitude += (int32_t)hyc_abs(weights[tap]);
    }
    /* Rounding the running sum keeps the total, which matters most for strong components. */
    const int32_t room = (HYC_WEIGHT_LIMIT - 2 * HYC_TAPS) << (WEIGHT_BITS - 5);
    for (int tap = 0; tap < HYC_TAPS; tap++) {
        sum += magnitude > room ? weights[tap] * room / magnitude : weights[tap];
        const int32_t rounded = (sum + (1 << (WEIGHT_BITS - 6))) >> (WEIGHT_BITS - 5);
        hyc_settings_of(&fit->meter->basis, tap)[row] = (int16_t)(rounded - given);
        given = rounded;
    }
}

/* The log code of the magnitude that indices will show, given the log of the values' own. */
static int16_t scale_code(int32_t size, int32_t step) {
    const int32_t shown = size - hyc_dead_zone_loss(size - step) + HYC_QUARTER_BITS * HYC_OCTAVE;
    /* Half-octave codes are as good a start, and cost a bit less each. */
    return (int16_t)(hyc_clamp32(shown + 32, 0, 16 * HYC_LARGEST_LOG_CODE) / 64 * 4);
}

void hyc_choose_settings(hyc_fit *fit, uint32_t row) {
    const hyc_basis *basis = &fit->meter->basis;
    const row_totals *total = survey_totals(fit) + row;
    const int32_t step = hyc_step_log(fit->level);
    const int32_t residual = fit->components[row].found.residual;
    choose_weights(fit, row);

    /* The more the residuals' size varies, the more the neighbours say about it. */
    const int32_t variation = hyc_log(total->residual_energy) + hyc_log(fit->count) -
                              2 * hyc_log(total->residual_magnitude);
    hyc_settings_of(basis, HYC_LOCALITY)[row] = (int16_t)hyc_clamp32((variation - 40) / 32, 1, 5);

    /* A wider zero bin pays where most residuals are small. */
    const int32_t rounding = hyc_clamp32((residual - step + 1260) / 92, 10, 15);
    hyc_settings_of(basis, HYC_ROUNDING)[row] =
        (int16_t)(fit->plan->goal == HYCUBE_GOAL_FINE ? 16 : rounding);
    hyc_settings_of(basis, HYC_START_SCALE)[row] =
        scale_code(mean_log(fit, total->magnitude), step);
    hyc_settings_of(basis, HYC_ACTIVITY)[row] = scale_code(residual, step);
}

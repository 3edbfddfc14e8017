/* Predicts what a step and a rank would cost and gain, and so chooses them.
 *
 * One step serves all components, and a component is worth its vector once its deviation passes a
 * fixed share of that step. So the rank follows from the level, and the level is found by
 * bisection: the coarsest that is fine enough for the goal. */
#include "model.h"

#include "../rate/costs.h"
#include "survey.h"

enum {
    /* A component is kept if its variance, in 1/1024 of a squared step, passes this, and more where
     * few pixels share the cost of its vector. */
    KEEP_VARIANCE = 140,
    BOUND_KEEP_VARIANCE = 200,
    LOSSLESS_KEEP_VARIANCE =
        300, /* the rows that this drops gain under 0.1%, and each costs work */
    KEEP_PER_BAND = 1000,
    COARSENESS = 32,        /* log: a vector's rounding errors may cost 1.2 steps each */
    QUANTISER_ERROR = -425, /* log of a tenth: a measurement's squared error, in steps */
    BIT_PRICE = -390,       /* log of 0.12: the squared steps that a bit is worth */
    FINE_SHARE = -95,       /* log of 0.6: a fine step adds a twentieth to the error */
    GAS_BITS = 600,         /* in 1/256: what a gas takes of a clear pixel, at any level */
    CLOUD_BITS = 8,    /* a cloud's, with what it costs the prediction of its clear neighbours */
    MODEL_SHARE = 232, /* in 1/256: local scales save this much on the table of bits */
    LOG_PER_DECIBEL = 10885, /* in 1/256: an octave of energy is 3.01 dB */
    NOISE_LEFT = 203, /* log of 3: noise leaves so much more than its strongest component holds */
    EASIER = 64,      /* levels below the usual one at which lines count as easy */
    EASY_LOSS = 85,   /* log of the 2 dB that easy lines may give up */
    EASY_STRIDE = 8   /* levels between those that are tried for them */
};

static uint64_t segment_pixels(const hyc_fit *fit) {
    return (uint64_t)fit->lines * fit->plan->samples;
}

static uint64_t served_pixels(const hyc_fit *fit) {
    return (uint64_t)fit->served * fit->plan->samples;
}

/* The log, in steps, of the least deviation that is worth a row. */
static int32_t least_deviation(const hyc_fit *fit) {
    const hyc_plan *plan = fit->plan;
    const bool is_lossless = HYC_IS_FORMAT3(plan) &&
                             !(plan->max_error | plan->relative | (plan->flags & HYC_HAS_LIMITS));
    const uint64_t variance = !HYC_IS_BOUNDED(plan) ? KEEP_VARIANCE
                              : is_lossless         ? LOSSLESS_KEEP_VARIANCE
                                                    : BOUND_KEEP_VARIANCE;
    return (hyc_log(variance + KEEP_PER_BAND * fit->plan->bands / served_pixels(fit)) >> 1) -
           5 * HYC_OCTAVE;
}

uint32_t hyc_rank_at(const hyc_fit *fit, uint32_t level) {
    const int32_t least = hyc_step_log(level) + least_deviation(fit);
    const uint32_t fewest = hyc_max(fit->plan->measurements, 1);
    uint32_t rank = fit->found;
    while (rank > fewest && fit->components[rank - 1].deviation < least) {
        rank--;
    }
    return rank;
}

int32_t hyc_vector_length(const hyc_fit *fit, uint32_t row, uint32_t level) {
    const int32_t length = fit->components[row].deviation + (hyc_log(served_pixels(fit)) >> 1) -
                           hyc_step_log(level) - COARSENESS;
    /* An entry is at least about 1, or little of the direction would be left. */
    return hyc_clamp32(length, hyc_log(fit->plan->bands) >> 1, HYC_ROW_BITS * HYC_OCTAVE);
}

uint32_t hyc_record_bits(const hyc_fit *fit, uint32_t rank, uint32_t level) {
    uint32_t entry_bits = 8 * HYC_OCTAVE; /* the mean's */
    for (uint32_t row = 0; row < rank; row++) {
        const int32_t entry = hyc_vector_length(fit, row, level) - (hyc_log(fit->plan->bands) >> 1);
        entry_bits += 2 * HYC_OCTAVE + (uint32_t)entry * 5 / 8; /* strong vectors are smooth */
    }
    const uint32_t bits = entry_bits * fit->plan->bands / HYC_OCTAVE + 24 * rank;
    /* Packets and parity add about a quarter, but more to a short record: see hyc_message_cut. */
    const uint32_t overhead = fit->link->overhead + (uint32_t)HYC_BASIS_ID + HYC_PIECE_FIELDS;
    const uint32_t wrapping = 16 * hyc_sqrt((uint64_t)overhead * (bits / 8));
    return bits + hyc_max(bits / 4, wrapping) + 8u * fit->link->data_size;
}

uint32_t hyc_pixel_bits(const hyc_fit *fit, uint32_t rank, uint32_t level, bool is_old) {
    uint32_t bits = 0;
    for (uint32_t row = 0; row < rank; row++) {
        const hyc_component *component = &fit->components[row];
        bits += hyc_value_bits((is_old ? component->before : component->found).residual -
                               hyc_step_log(level));
    }
    return bits;
}

static uint64_t row_error(int32_t deviation, uint32_t level) {
    const int32_t quantised = 2 * hyc_step_log(level) + QUANTISER_ERROR;
    return hyc_fine_energy(2 * deviation < quantised ? 2 * deviation : quantised);
}

/* What a line would take on the link, with its part of the record. */
static int64_t line_bits_at(const hyc_fit *fit, uint32_t level) {
    const hyc_plan *plan = fit->plan;
    const uint32_t rank = hyc_rank_at(fit, level);
    const uint32_t sent = hyc_min(plan->measurements ? plan->measurements : rank, rank);
    const uint32_t scale = plan->samples * MODEL_SHARE * fit->clear_share;
    const uint32_t gases = HYC_WITH_GASES ? GAS_BITS * plan->gas_count : 0;
    uint64_t bits = (uint64_t)(hyc_pixel_bits(fit, sent, level, false) + gases) * scale >> 24;
    if (HYC_WITH_CLOUDS && (plan->cloud_rule_count || fit->input->clouds)) {
        bits += CLOUD_BITS * plan->samples * (HYC_WHOLE_SHARE - fit->clear_share) / HYC_WHOLE_SHARE;
    }
    return (int64_t)hyc_link_cost(fit->link,
                                  bits + hyc_record_bits(fit, rank, level) / fit->served);
}

/* The log of a pixel's squared error, in squared codes. */
static int32_t error_at(const hyc_fit *fit, uint32_t level) {
    const uint32_t rank = hyc_rank_at(fit, level);
    uint64_t error =
        hyc_fine_energy(fit->components[rank - 1].left) + fit->plan->bands; /* and rounding */
    for (uint32_t row = 0; row < rank; row++) {
        error += row_error(fit->components[row].deviation, level);
    }
    return hyc_log(error) - HYC_FINE_BITS * HYC_OCTAVE;
}

static bool is_fine_enough(const hyc_fit *fit, uint32_t level) {
    switch (fit->plan->goal) {
    case HYCUBE_GOAL_RATE:
        return line_bits_at(fit, level) >= fit->line_aim;
    case HYCUBE_GOAL_SNR:
        return error_at(fit, level) + (int32_t)(fit->plan->snr * LOG_PER_DECIBEL >> 16) <=
               fit->signal;
    case HYCUBE_GOAL_BOUND:
        return level <= fit->level;
    case HYCUBE_GOAL_FINE:
        return 2 * hyc_step_log(level) <= fit->components[hyc_rank_at(fit, level) - 1].left +
                                              FINE_SHARE - hyc_log(hyc_rank_at(fit, level));
    default:
        return level <= fit->plan->level;
    }
}

bool hyc_has_enough(const hyc_fit *fit) {
    const uint32_t found = fit->found;
    if (fit->plan->goal == HYCUBE_GOAL_FINE || found < fit->plan->measurements) {
        return false;
    }
    /* The level at which the latest component is clearly not worth a row. */
    const int32_t level =
        fit->components[found - 1].deviation - least_deviation(fit) + HYC_OCTAVE / 16;
    return level <= 0 || is_fine_enough(fit, hyc_min((uint32_t)level, HYC_LEVELS - 1));
}

uint32_t hyc_choose_level(const hyc_fit *fit) {
    uint32_t fine = 0, coarse = HYC_LEVELS;
    while (coarse - fine > 1) {
        const uint32_t middle = (fine + coarse) / 2;
        if (is_fine_enough(fit, middle)) {
            fine = middle;
        } else {
            coarse = middle;
        }
    }
    /* Every basis has a row. If even that is not worth its bits, a coarse step makes it free. */
    const int32_t strongest = fit->components[0].deviation;
    if (HYC_IS_BOUNDED(fit->plan) && strongest < hyc_step_log(fine) + least_deviation(fit)) {
        return hyc_min(fine + 3 * HYC_OCTAVE, HYC_LEVELS - 1);
    }
    return fine;
}

bool hyc_is_noise(const hyc_fit *fit) {
    const hyc_component *strongest = fit->components;
    return strongest->deviation <= HYC_NO_DEVIATION ||
           2 * strongest->deviation + NOISE_LEFT < strongest->left;
}

uint32_t hyc_easy_share(hyc_fit *fit) {
    const hyc_budget *budget = fit->budget;
    fit->line_aim = budget->line_bits;
    uint32_t level = hyc_choose_level(fit);
    if (level + EASIER >= budget->usual_level) {
        return HYC_WHOLE_SHARE;
    }
    const int32_t most = error_at(fit, level) + EASY_LOSS;
    while (level + EASY_STRIDE <= budget->usual_level &&
           error_at(fit, level + EASY_STRIDE) <= most) {
        level += EASY_STRIDE;
    }
    const int64_t share = line_bits_at(fit, level) * HYC_WHOLE_SHARE / (budget->line_bits + 1);
    return (uint32_t)hyc_narrow(share, 1, HYC_WHOLE_SHARE);
}

uint64_t hyc_left_cost(const hyc_fit *fit, uint32_t rank, uint32_t level, bool is_old) {
    const uint32_t step = hyc_quantiser_at(level).step;
    uint64_t cost = hyc_outside_cost(
        fit, is_old, hyc_rare_threshold(fit->plan, fit->meter->basis.outside, step));
    for (uint32_t row = rank; !is_old && row < fit->found; row++) {
        cost += hyc_fine_energy(2 * fit->components[row].found.root_mean_square);
    }
    return cost;
}

static uint64_t error_of(const hyc_fit *fit, uint32_t rank, uint32_t level, bool is_old) {
    uint64_t error = hyc_left_cost(fit, rank, level, is_old);
    for (uint32_t row = 0; row < rank; row++) {
        const hyc_component *component = &fit->components[row];
        error += row_error((is_old ? component->before : component->found).root_mean_square, level);
    }
    return error < (uint64_t)1 << 52 ? error : (uint64_t)1 << 52;
}

/* What a pixel costs with either basis, in 1/256 bit, but for a constant. */
static int64_t cost_of(const hyc_fit *fit, uint32_t rank, bool is_old) {
    const bool is_bounded = HYC_IS_BOUNDED(fit->plan);
    /* Under a bound, a level belongs to its basis's gains. */
    const uint32_t level = is_bounded && is_old ? fit->rate->quantiser.level : fit->level;
    const uint64_t error = error_of(fit, rank, level, is_old);
    /* Mixed rows cannot be compared with components. */
    const int64_t bits =
        fit->plan->flags & HYC_MIXED ? 0 : hyc_pixel_bits(fit, rank, level, is_old);
    if (!is_bounded) {
        return bits +
               (int64_t)(error * 256 / (hyc_fine_energy(2 * hyc_step_log(level) + BIT_PRICE) + 1));
    }
    /* Each band's remainder takes half a bit for each octave of its variance, unless that is well
     * within the limit. */
    const int32_t gain = is_old ? fit->old_gain : fit->usual_gain;
    const uint64_t variance =
        hyc_power(hyc_log(error) + 2 * gain + 4 * HYC_OCTAVE - hyc_log(fit->plan->bands));
    return bits + (int64_t)fit->plan->bands *
                      hyc_log(variance + hyc_fine_energy(2 * fit->noise + 2 * HYC_OCTAVE));
}

int64_t hyc_saving(const hyc_fit *fit, uint32_t rank) {
    const int64_t bits = cost_of(fit, fit->old_rank, true) - cost_of(fit, rank, false);
    return hyc_narrow(bits, -(1 << 20), 1 << 20) * (int64_t)segment_pixels(fit) / 256;
}

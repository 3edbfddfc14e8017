/* Predicts what a step and a rank would cost and gain, and so chooses them.
 *
 * One step serves all components, and a component is worth its vector once its deviation passes a
 * fixed share of that step. So the rank follows from the level, and the level is found by
 * bisection: the coarsest that is fine enough for the goal. */
#include "../api/state.h"

#ifndef HYCUBE_FIXED_PLANS_ONLY
enum {
    /* A component is kept if its variance, in 1/1024 of a squared step, passes this, and more where
     * few pixels share the cost of its vector. */
    KEEP_VARIANCE = 140,
    BOUND_KEEP_VARIANCE = 200,
    KEEP_PER_BAND = 1000,
    COARSENESS = 32,        /* log: a vector's rounding errors may cost 1.2 steps each */
    QUANTISER_ERROR = -425, /* log of a tenth: a measurement's squared error, in steps */
    BIT_PRICE = -390,       /* log of 0.12: the squared steps that a bit is worth */
    FINE_SHARE = -95,       /* log of 0.6: a fine step adds a twentieth to the error */
    MODEL_SHARE = 232,      /* in 1/256: local scales save this much on the table of bits */
    TABLE_SIZE = 13,
    TABLE_START = -4 * HYC_OCTAVE /* the tables go up from here in half octaves */
};

/* A parabola corrects the straight line between two powers of two. */
static uint32_t bulge(uint32_t fraction) {
    return (fraction * (HYC_OCTAVE - fraction) * 11 + 2048) >> 12;
}

int32_t hyc_log(uint64_t value) {
    const uint32_t high = (uint32_t)(value >> 32);
    const uint32_t octave = high ? 32 + hyc_log2(high) : hyc_log2((uint32_t)value | 1);
    const uint32_t fraction = (uint32_t)(value << (63 - octave) >> 56) & (HYC_OCTAVE - 1);
    return (int32_t)(HYC_OCTAVE * octave + fraction + bulge(fraction));
}

uint64_t hyc_power(int32_t log) {
    const uint32_t bounded = (uint32_t)hyc_clamp32(log, 0, 52 * HYC_OCTAVE);
    const uint32_t fraction = bounded % HYC_OCTAVE;
    const uint64_t mantissa = log < 0 ? 0 : HYC_OCTAVE + fraction - bulge(fraction);
    return (mantissa << bounded / HYC_OCTAVE) / HYC_OCTAVE;
}

int32_t hyc_step_log(uint32_t level) { return (int32_t)(level + bulge(level % HYC_OCTAVE)); }

uint64_t hyc_fine_energy(int32_t log) { return hyc_power(log + HYC_FINE_BITS * HYC_OCTAVE); }

static int32_t look_up(const int16_t table[TABLE_SIZE], int32_t size) {
    const int32_t place = hyc_clamp32(size - TABLE_START, 0, 64 * (TABLE_SIZE - 1) - 1);
    return table[place / 64] + (((table[place / 64 + 1] - table[place / 64]) * (place % 64)) >> 6);
}

int32_t hyc_dead_zone_loss(int32_t size) {
    static const int16_t losses[TABLE_SIZE] = {420, 400, 350, 270, 180, 115, 70,
                                               42,  25,  14,  8,   4,   0};
    return look_up(losses, size);
}

uint32_t hyc_value_bits(int32_t size) {
    static const int16_t bits[TABLE_SIZE] = {6,   12,  28,  66,  135, 235, 355,
                                             480, 607, 735, 862, 990, 1118};
    const int32_t beyond = size - TABLE_START - 64 * (TABLE_SIZE - 1);
    return (uint32_t)(look_up(bits, size) + 2 * hyc_clamp32(beyond, 0, INT16_MAX));
}

static uint64_t segment_pixels(const hycube_encoder *encoder) {
    return (uint64_t)encoder->memory.control->fit.lines * encoder->samples;
}

/* The pixels that a basis can expect to serve: this segment, and one more if the scene goes on. */
static uint64_t served_pixels(const hycube_encoder *encoder) {
    const uint32_t end = encoder->memory.control->segment_end;
    return segment_pixels(encoder) << (encoder->expected_lines != end);
}

/* The log, in steps, of the least deviation that is worth a row. */
static int32_t least_deviation(const hycube_encoder *encoder) {
    const uint64_t variance =
        encoder->design.goal == HYCUBE_GOAL_BOUND ? BOUND_KEEP_VARIANCE : KEEP_VARIANCE;
    return (hyc_log(variance + KEEP_PER_BAND * encoder->bands / served_pixels(encoder)) >> 1) -
           5 * HYC_OCTAVE;
}

uint32_t hyc_rank_at(const hycube_encoder *encoder, uint32_t level) {
    const int32_t least = hyc_step_log(level) + least_deviation(encoder);
    const uint32_t fewest = hyc_max(encoder->design.measurements, 1);
    uint32_t rank = encoder->memory.control->fit.found;
    while (rank > fewest && encoder->memory.components[rank - 1].deviation < least) {
        rank--;
    }
    return rank;
}

int32_t hyc_vector_length(const hycube_encoder *encoder, uint32_t row, uint32_t level) {
    const int32_t length = encoder->memory.components[row].deviation +
                           (hyc_log(served_pixels(encoder)) >> 1) - hyc_step_log(level) -
                           COARSENESS;
    /* An entry is at least about 1, or little of the direction would be left. */
    return hyc_clamp32(length, hyc_log(encoder->bands) >> 1, HYC_ROW_BITS * HYC_OCTAVE);
}

uint32_t hyc_record_bits(const hycube_encoder *encoder, uint32_t rank, uint32_t level) {
    uint32_t entry_bits = 8 * HYC_OCTAVE; /* the mean's */
    for (uint32_t row = 0; row < rank; row++) {
        const int32_t entry =
            hyc_vector_length(encoder, row, level) - (hyc_log(encoder->bands) >> 1);
        entry_bits += 2 * HYC_OCTAVE + (uint32_t)entry * 5 / 8; /* strong vectors are smooth */
    }
    const uint32_t bits = entry_bits * encoder->bands / HYC_OCTAVE + 24 * rank;
    return bits + bits / 4 + 8u * encoder->link.data_size; /* packets and parity */
}

uint32_t hyc_pixel_bits(const hycube_encoder *encoder, uint32_t rank, uint32_t level, bool is_old) {
    uint32_t bits = 0;
    for (uint32_t row = 0; row < rank; row++) {
        const hyc_component *component = &encoder->memory.components[row];
        bits += hyc_value_bits((is_old ? component->before : component->found).residual -
                               hyc_step_log(level));
    }
    return bits;
}

static uint64_t row_error(int32_t deviation, uint32_t level) {
    const int32_t quantised = 2 * hyc_step_log(level) + QUANTISER_ERROR;
    return hyc_fine_energy(2 * deviation < quantised ? 2 * deviation : quantised);
}

static bool spends_the_rate(const hycube_encoder *encoder, uint32_t rank, uint32_t level) {
    const hyc_design *design = &encoder->design;
    const int64_t budget = (int64_t)((uint64_t)design->rate * design->samples >> 8);
    const uint64_t wanted =
        (uint64_t)hyc_rate_wanted(&encoder->rate, budget, hyc_lines_ahead(encoder));
    const uint32_t sent = hyc_min(design->measurements ? design->measurements : rank, rank);
    uint64_t bits =
        (uint64_t)hyc_pixel_bits(encoder, sent, level, false) * design->samples * MODEL_SHARE >> 16;
    bits +=
        (uint64_t)hyc_record_bits(encoder, rank, level) * design->samples / served_pixels(encoder);
    return hyc_link_cost(&encoder->link, bits) >= wanted;
}

static bool reaches_the_snr(const hycube_encoder *encoder, uint32_t rank, uint32_t level) {
    const hyc_component *components = encoder->memory.components;
    uint64_t error = hyc_fine_energy(components[rank - 1].left) + encoder->bands; /* and rounding */
    for (uint32_t row = 0; row < rank; row++) {
        error += row_error(components[row].deviation, level);
    }
    const int32_t ratio = (int32_t)(encoder->design.snr * 10885 >> 16); /* an octave is 3.01 dB */
    return hyc_log(error) - HYC_FINE_BITS * HYC_OCTAVE + ratio <=
           encoder->memory.control->fit.signal;
}

static bool is_fine_enough(const hycube_encoder *encoder, uint32_t level) {
    const uint32_t rank = hyc_rank_at(encoder, level);
    switch (encoder->design.goal) {
    case HYCUBE_GOAL_RATE:
        return spends_the_rate(encoder, rank, level);
    case HYCUBE_GOAL_SNR:
        return reaches_the_snr(encoder, rank, level);
    case HYCUBE_GOAL_BOUND:
        return level <= encoder->memory.control->fit.level;
    case HYCUBE_GOAL_FINE:
        return 2 * hyc_step_log(level) <=
               encoder->memory.components[rank - 1].left + FINE_SHARE - hyc_log(rank);
    default:
        return level <= encoder->design.level;
    }
}

bool hyc_has_enough(const hycube_encoder *encoder) {
    const uint32_t found = encoder->memory.control->fit.found;
    if (encoder->design.goal == HYCUBE_GOAL_FINE || found < encoder->design.measurements) {
        return false;
    }
    /* The level at which the latest component is clearly not worth a row. */
    const int32_t level = encoder->memory.components[found - 1].deviation -
                          least_deviation(encoder) + HYC_OCTAVE / 16;
    return level <= 0 || is_fine_enough(encoder, hyc_min((uint32_t)level, HYC_LEVELS - 1));
}

uint32_t hyc_choose_level(const hycube_encoder *encoder) {
    uint32_t fine = 0, coarse = HYC_LEVELS;
    while (coarse - fine > 1) {
        const uint32_t middle = (fine + coarse) / 2;
        if (is_fine_enough(encoder, middle)) {
            fine = middle;
        } else {
            coarse = middle;
        }
    }
    /* Every basis has a row. If even that is not worth its bits, a coarse step makes it free. */
    const int32_t strongest = encoder->memory.components[0].deviation;
    if (encoder->design.goal == HYCUBE_GOAL_BOUND &&
        strongest < hyc_step_log(fine) + least_deviation(encoder)) {
        return hyc_min(fine + 3 * HYC_OCTAVE, HYC_LEVELS - 1);
    }
    return fine;
}

uint64_t hyc_left_cost(const hycube_encoder *encoder, uint32_t rank, uint32_t level, bool is_old) {
    const hyc_control *control = encoder->memory.control;
    const uint32_t step = hyc_quantiser_at(level).step;
    uint64_t cost = hyc_outside_cost(encoder, is_old,
                                     hyc_rare_threshold(encoder, control->basis.outside, step));
    for (uint32_t row = rank; !is_old && row < control->fit.found; row++) {
        cost += hyc_fine_energy(2 * encoder->memory.components[row].found.root_mean_square);
    }
    return cost;
}

static uint64_t error_of(const hycube_encoder *encoder, uint32_t rank, uint32_t level,
                         bool is_old) {
    uint64_t error = hyc_left_cost(encoder, rank, level, is_old);
    for (uint32_t row = 0; row < rank; row++) {
        const hyc_component *component = &encoder->memory.components[row];
        error += row_error((is_old ? component->before : component->found).root_mean_square, level);
    }
    return error < (uint64_t)1 << 52 ? error : (uint64_t)1 << 52;
}

/* What a pixel costs with either basis, in 1/256 bit, but for a constant. */
static int64_t cost_of(const hycube_encoder *encoder, uint32_t rank, bool is_old) {
    const hyc_fit *fit = &encoder->memory.control->fit;
    const bool is_bounded = encoder->design.goal == HYCUBE_GOAL_BOUND;
    /* Under a bound, a level belongs to its basis's gains. */
    const uint32_t level = is_bounded && is_old ? encoder->quantiser.level : fit->level;
    const uint64_t error = error_of(encoder, rank, level, is_old);
    /* Mixed rows cannot be compared with components. */
    const int64_t bits =
        encoder->design.flags & HYC_MIXED ? 0 : hyc_pixel_bits(encoder, rank, level, is_old);
    if (!is_bounded) {
        return bits +
               (int64_t)(error * 256 / (hyc_fine_energy(2 * hyc_step_log(level) + BIT_PRICE) + 1));
    }
    /* Each band's remainder takes half a bit for each octave of its variance, unless that is well
     * within the limit. */
    const int32_t gain = is_old ? fit->old_gain : fit->usual_gain;
    const uint64_t variance =
        hyc_power(hyc_log(error) + 2 * gain + 4 * HYC_OCTAVE - hyc_log(encoder->bands));
    return bits + (int64_t)encoder->bands *
                      hyc_log(variance + hyc_fine_energy(2 * fit->noise + 2 * HYC_OCTAVE));
}

int64_t hyc_saving(const hycube_encoder *encoder, uint32_t rank) {
    const int64_t bits = cost_of(encoder, encoder->memory.control->fit.old_rank, true) -
                         cost_of(encoder, rank, false);
    return hyc_clamp(bits, -(1 << 20), 1 << 20) * (int64_t)segment_pixels(encoder) / 256;
}
#endif

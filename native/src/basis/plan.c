#include "plan.h"

#include "../base/crc.h"
#include "../entropy/entropy.h"

enum {
    FIXED_SIZE = 54,        /* octets up to the end of the fields */
    SEGMENT_PIXELS = 32768, /* the most that a segment holds by default */
    USUAL_RATE = 64,        /* in 1/256 bit a sample: sizes an encoder that is given no rate */
    NARROWEST_BLOCK = 40    /* columns; each block holds an open patch, which takes memory */
};

static const uint8_t field_sizes[HYC_DESIGN_FIELDS] = {1, 1, 2, 2, 3, 2, 2, 1, 2, 2, 3,
                                                       2, 2, 4, 4, 2, 2, 2, 3, 1, 3};

static bool fields_fit(const hyc_design *d) {
    return d->goal <= HYCUBE_GOAL_BOUND && d->flags < 2 * HYC_HAS_LIMITS && d->samples >= 1 &&
           hyc_within(d->bands, 1, 2048) && hyc_within(d->segment, 1, HYC_MOST_LINES) &&
           hyc_within(d->most_rank, 1, hyc_min(d->bands, HYC_MOST_RANK)) &&
           d->measurements <= d->most_rank && hyc_within(d->window, 1, 8) && d->block >= 1 &&
           hyc_within(d->unit_bytes, 16, 16384) &&
           hyc_within(d->rate, d->goal == HYCUBE_GOAL_RATE, 1u << 23) && d->level < HYC_LEVELS &&
           d->void_band < d->bands && d->relative <= 1u << 23;
}

static uint32_t limits_size(const hyc_design *design) {
    return design->flags & HYC_HAS_LIMITS ? 2 * design->bands : 0;
}

int hyc_design_read(hyc_design *design, const uint8_t *bytes, uint32_t size) {
    if (!hyc_plan_is_intact(bytes, size, FIXED_SIZE + 4)) {
        return HYCUBE_ERROR_PLAN;
    }
    const uint8_t *cursor = bytes + 8;
    for (int i = 0; i < HYC_DESIGN_FIELDS; i++) {
        design->fields[i] = hyc_next_field(&cursor, field_sizes[i]);
    }
    if (!fields_fit(design) || FIXED_SIZE + limits_size(design) + design->basis_size + 4 > size) {
        return HYCUBE_ERROR_PLAN;
    }
    design->limits = cursor;
    design->basis = cursor + limits_size(design);
    return HYCUBE_OK;
}

#ifndef HYCUBE_FIXED_PLANS_ONLY
/* The sizes that were not given follow from the bits that a pixel is expected to take. */
static void choose_sizes(hyc_design *d) {
    uint32_t bits = d->rate >> 8;
    if (!d->rate) {
        const uint32_t usual = USUAL_RATE * d->bands * (d->goal == HYCUBE_GOAL_BOUND ? 3 : 2) >> 9;
        bits = d->measurements ? 8 * d->measurements : usual;
    }
    /* At low rates a component takes about two bits; at high ones, many weak ones take less. */
    uint32_t rank = hyc_round_up(12 + bits * 5 / 8 + (hyc_max(bits, 64) - 64) / 2, 8);
    if (d->measurements) {
        /* Mixtures alias if they are many more than a pixel measures. */
        const uint32_t more =
            d->flags & HYC_MIXED ? hyc_divide_up(d->measurements, 10) : d->measurements + 2;
        rank = d->measurements + (d->window == 1 ? 0 : more);
    }
    d->most_rank = d->most_rank ? d->most_rank : hyc_min(rank, hyc_min(d->bands, HYC_MOST_RANK));
    d->segment = d->segment ? d->segment : hyc_max(SEGMENT_PIXELS / hyc_max(d->samples, 1), 1);

    /* A square patch has the fewest pixels without neighbours. */
    d->unit_bytes = hyc_min(hyc_max(64 * bits, 4096), 16384);
    const uint32_t side =
        hyc_max(hyc_sqrt(8 * d->unit_bytes / hyc_max(bits, 1)), NARROWEST_BLOCK) * hyc_pitch(d);
    d->block = hyc_divide_up(d->samples, hyc_max((d->samples + side / 2) / side, 1));
}

static uint32_t flags_of(const hycube_design *given) {
    return (given->is_signed ? HYC_SIGNED : 0u) | (given->has_void ? HYC_HAS_VOID : 0u) |
           (given->subspace ? HYC_MIXED : 0u) | (given->spread ? HYC_SPREAD : 0u) |
           (given->band_limits ? HYC_HAS_LIMITS : 0u);
}

int32_t hycube_make_plan(const hycube_design *design, uint8_t *plan, size_t capacity) {
    if (!design || !plan) {
        return HYCUBE_ERROR_ARGUMENT;
    }
    hyc_design made = {.goal = design->goal,
                       .flags = flags_of(design),
                       .samples = design->samples,
                       .bands = design->bands,
                       .segment = design->segment,
                       .most_rank = design->most_rank,
                       .measurements = design->measurements,
                       .window = hyc_max(design->window, 1),
                       .rate = design->rate,
                       .level = design->level,
                       .snr = design->snr,
                       .zero = (uint32_t)design->zero,
                       .seed = design->seed,
                       .void_band = design->void_band,
                       .void_code = design->void_code,
                       .max_error = design->max_error,
                       .relative = design->relative};
    choose_sizes(&made);
    const uint32_t size = FIXED_SIZE + limits_size(&made) + 4;
    if (!fields_fit(&made) || capacity < size) {
        return fields_fit(&made) ? HYCUBE_ERROR_ARGUMENT : HYCUBE_ERROR_CONFIG;
    }
    uint8_t *at = hyc_store(hyc_store(plan, HYC_PLAN_MAGIC, 4), 2u << 24 | size, 4);
    for (int i = 0; i < HYC_DESIGN_FIELDS; i++) {
        at = hyc_store(at, made.fields[i], field_sizes[i]);
    }
    for (uint32_t band = 0; design->band_limits && band < made.bands; band++) {
        at = hyc_store(at, design->band_limits[band], 2);
    }
    hyc_store(at, hyc_crc32_bitwise(plan, size - 4), 4);
    return (int32_t)size;
}
#else
int32_t hycube_make_plan(const hycube_design *design, uint8_t *plan, size_t capacity) {
    (void)design;
    (void)plan;
    (void)capacity;
    return HYCUBE_ERROR_VERSION;
}
#endif

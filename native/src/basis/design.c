/* Makes a plan on board, from a design. */
#include "plan.h"

enum {
    SEGMENT_PIXELS = 32768, /* the most that a segment holds by default */
    USUAL_RATE = 64,        /* in 1/256 bit a sample: sizes an encoder that is given no rate */
    NARROWEST_BLOCK = 40    /* columns; each block holds an open patch, which takes memory */
};

/* The sizes that were not given follow from the bits that a pixel is expected to take. */
static void choose_sizes(hyc_plan *plan) {
    uint32_t bits = plan->rate >> 8;
    if (!plan->rate) {
        const uint32_t usual =
            USUAL_RATE * plan->bands * (plan->goal == HYCUBE_GOAL_BOUND ? 3 : 2) >> 9;
        bits = plan->measurements ? 8 * plan->measurements : usual;
    }
    /* At low rates a component takes about two bits; at high ones, many weak ones take less. */
    uint32_t rank = hyc_round_up(12 + bits * 5 / 8 + (hyc_max(bits, 64) - 64) / 2, 8);
    /* Up to the usual rate, further rows gain under 0.05 dB, and each costs as much work. */
    if (HYC_IS_FORMAT3(plan) && plan->rate && bits <= 56) {
        rank = hyc_min(rank, 32);
    }
    if (plan->measurements) {
        /* Mixtures alias if they are many more than a pixel measures. */
        const uint32_t more = plan->flags & HYC_MIXED ? hyc_divide_up(plan->measurements, 10)
                                                      : plan->measurements + 2;
        rank = plan->measurements + (plan->window == 1 ? 0 : more);
    }
    plan->most_rank =
        plan->most_rank ? plan->most_rank : hyc_min(rank, hyc_min(plan->bands, HYC_MOST_RANK));
    plan->segment =
        plan->segment ? plan->segment : hyc_max(SEGMENT_PIXELS / hyc_max(plan->samples, 1), 1);

    /* A square patch has the fewest pixels without neighbours. */
    plan->unit_bytes = hyc_min(hyc_max(64 * bits, 4096), 16384);
    const uint32_t side =
        hyc_max(hyc_sqrt(8 * plan->unit_bytes / hyc_max(bits, 1)), NARROWEST_BLOCK) *
        hyc_pitch(plan);
    plan->block = hyc_divide_up(plan->samples, hyc_max((plan->samples + side / 2) / side, 1));
}

static uint32_t flags_of(const hycube_design *given) {
    return (given->is_signed ? HYC_SIGNED : 0u) | (given->has_void ? HYC_HAS_VOID : 0u) |
           (given->subspace ? HYC_MIXED : 0u) | (given->spread ? HYC_SPREAD : 0u) |
           (given->band_limits ? HYC_HAS_LIMITS : 0u) | (given->pattern ? HYC_LEARNS_PATTERN : 0u);
}

/* Every header repeats the plan, so it holds only the run of bands in which some gas absorbs. */
static void find_gas_run(hyc_plan *plan, const int16_t *gases) {
    for (uint32_t band = 0; band < plan->bands; band++) {
        for (uint32_t gas = 0; gas < hyc_min(plan->gas_count, HYCUBE_MOST_GASES); gas++) {
            if (gases[gas * plan->bands + band]) {
                plan->gas_first = plan->gas_bands ? plan->gas_first : (uint16_t)band;
                plan->gas_bands = (uint16_t)(band + 1 - plan->gas_first);
            }
        }
    }
}

HYC_PUBLIC int32_t hycube_make_plan(const hycube_design *design, uint8_t *plan, size_t capacity) {
    if (!HYC_WITH_FIT) {
        return HYCUBE_ERROR_VERSION;
    }
    if (!design || !plan || (design->gas_count && !design->gases)) {
        return HYCUBE_ERROR_ARGUMENT;
    }
    const uint32_t least = design->pattern || design->cloud_rule_count || design->gas_count ? 3 : 2;
    const uint32_t version = design->format ? design->format : least;
    if (!hyc_within(version, least, HYC_NEWEST_FORMAT) ||
        (!HYC_WITH_CLOUDS && design->cloud_rule_count) || (!HYC_WITH_GASES && design->gas_count)) {
        return HYCUBE_ERROR_VERSION;
    }
    hyc_plan made = {.goal = design->goal,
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
                     .relative = design->relative,
                     .cloud_rule_count = design->cloud_rule_count,
                     .gas_count = design->gas_count,
                     .version = version};
    choose_sizes(&made);
    if (HYC_WITH_GASES) {
        find_gas_run(&made, design->gases);
    }
    return hyc_plan_write(&made, design, plan, capacity);
}

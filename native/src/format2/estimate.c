#include "estimate.h"

#include "../basis/runs.h"
#include "../rate/costs.h"

enum {
    ESTIMATED_RUNS = 32,
    CLASS_WIDTH = HYC_OCTAVE / 2,
    FREE_SIZE = -4 * HYC_OCTAVE, /* log, in steps: smaller values cost next to nothing */
    /* A remainder is sent only if that pays, and it is often smooth. So its values count as so much
     * smaller than their deviation, as a log. */
    REMAINDER_GAIN = HYC_OCTAVE,
    /* The usual level is taken if it is at most so much finer or coarser than the estimate, since
     * what returns after an interruption is likely to be what came before it. */
    FINER = HYC_OCTAVE,
    COARSER = 40,
    FEWEST_ROWS = 4 /* that can show a spectrum to be white */
};

/* `size` is a log, in measurement units. */
static void count_values(hyc_estimate *estimate, int32_t size, uint32_t count) {
    estimate->counts[hyc_clamp32(size / CLASS_WIDTH, 0, HYC_SIZE_CLASSES - 1)] += count;
}

static void count_chunk(hyc_estimate *estimate, const hyc_meter *meter, const hyc_chunk *chunk) {
    const hyc_basis *basis = &meter->basis;
    for (uint32_t row = 0; row < basis->shared + basis->each; row++) {
        const int32_t *value = meter->sums + row;
        uint32_t magnitude = 0, differences = 0, pairs = 0;
        for (uint32_t pixel = 1; pixel < chunk->pixels; pixel++, value += basis->slots) {
            if (!(chunk->voids >> (pixel - 1) & 3)) {
                magnitude += hyc_abs(*value);
                differences += hyc_abs(value[basis->slots] - *value);
                pairs++;
            }
        }
        /* Four neighbours predict a little better than one, and no worse than none. */
        count_values(estimate,
                     hyc_log(hyc_min(magnitude, differences - differences / 4)) - hyc_log(pairs),
                     pairs);
        estimate->strongest += row ? 0 : differences / ESTIMATED_RUNS;
        estimate->weakest +=
            row + 1 < basis->shared + basis->each ? 0 : differences / ESTIMATED_RUNS;
    }
    for (uint32_t pixel = 1; pixel < chunk->pixels; pixel++) {
        const uint64_t outside = meter->outside[pixel];
        if (!(chunk->voids >> pixel & 1) &&
            outside > hyc_rare_threshold(meter->plan, basis->outside, hyc_step_at(0))) {
            const int32_t deviation = (hyc_log(outside) - hyc_log(basis->bands)) >> 1;
            count_values(estimate, deviation + HYC_QUARTER_BITS * HYC_OCTAVE - REMAINDER_GAIN,
                         basis->bands);
        }
    }
    estimate->pixels += chunk->pixels - 1;
}

/* In 1/256 bit, for all the pixels that were measured. */
static uint64_t counted_bits(const hyc_estimate *estimate, uint32_t level) {
    int32_t size = CLASS_WIDTH / 2 - HYC_QUARTER_BITS * HYC_OCTAVE - hyc_step_log(level);
    uint64_t bits = 0;
    for (uint32_t i = 0; i < HYC_SIZE_CLASSES; i++, size += CLASS_WIDTH) {
        bits += size < FREE_SIZE ? 0 : (uint64_t)estimate->counts[i] * hyc_value_bits(size);
    }
    return bits;
}

bool hyc_estimate_step(hyc_estimate *estimate, hyc_meter *meter, hyc_budget *budget,
                       const hyc_link *link, uint32_t lines) {
    const hyc_plan *plan = meter->plan;
    const uint32_t runs = hyc_run_count(plan, lines, ESTIMATED_RUNS);
    hyc_chunk chunk = hyc_place_run(plan, lines, estimate->runs, runs);
    hyc_measure_pixels(meter, &chunk);
    count_chunk(estimate, meter, &chunk);
    if (++estimate->runs < runs) {
        return false;
    }
    const bool is_noise = meter->basis.shared >= FEWEST_ROWS && !(plan->flags & HYC_MIXED) &&
                          estimate->strongest / 2 <= estimate->weakest;
    budget->share = is_noise ? budget->noise_share : HYC_WHOLE_SHARE;
    const uint64_t aim =
        (uint64_t)hyc_aim(budget, budget->share, lines) * estimate->pixels / plan->samples;
    uint32_t level = 0; /* the coarsest that spends the aim */
    for (uint32_t step = 2048; step; step >>= 1) {
        if (level + step < HYC_LEVELS &&
            hyc_link_cost(link, counted_bits(estimate, level + step) >> 8) >= aim) {
            level += step;
        }
    }
    const uint32_t usual = budget->usual_level;
    const bool is_usual = !is_noise && usual + FINER >= level && usual <= level + COARSER;
    /* Noise gains nothing from a finer step than the rest of the scene has. Only a level that has
     * been tried counts as settled. */
    hyc_set_level(budget->rate, is_usual || (is_noise && usual > level) ? usual : level,
                  is_usual && budget->last_used ? HYC_SETTLED : 0);
    memset(estimate, 0, sizeof *estimate);
    return true;
}

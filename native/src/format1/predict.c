#include "predict.h"

enum {
    NEIGHBOUR_BITS = 5, /* of fraction in a neighbour's weight */
    LOCALITY_BITS = 3,  /* of fraction in the share of a scale that follows the neighbours */
    SLOWEST_SHIFT = 5   /* running means adapt fast at first, then over 32 pixels */
};

/* Stores each neighbour's first entry in the ring. One that is in this packet stands in for each
 * that is not. Returns false if there is none. */
static bool find_in_ring(const hyc_input *input, const hyc_lane *lane, const hyc_run *run,
                         const hyc_prediction *job, uint32_t near[4]) {
    const uint32_t reach = run->reach, column = input->column,
                   depth = input->line - lane->first_line;
    const uint32_t beside = reach * run->count, above = beside * input->samples;
    const uint32_t own_start = depth ? job->left : lane->first_column;
    const uint32_t upper_start = depth > reach    ? job->left
                                 : depth == reach ? lane->first_column
                                                  : job->right;
    const bool has_west = column >= own_start + reach, has_north = column >= upper_start;
    /* First, how many entries back each one lies. */
    near[HYC_NORTH] = has_north ? above : beside;
    near[HYC_WEST] = has_west ? beside : near[HYC_NORTH];
    near[HYC_NORTHWEST] = near[HYC_NORTH] + (column >= upper_start + reach ? beside : 0);
    near[HYC_NORTHEAST] = near[HYC_NORTH] - (has_north && column + reach < job->right ? beside : 0);
    for (int i = HYC_WEST; i <= HYC_NORTHEAST; i++) {
        near[i] = run->here - near[i] + (run->here < near[i] ? run->length : 0);
    }
    return has_west || has_north;
}

void hyc_predict_run(const hyc_format1 *self, hyc_lane *lane, hyc_run *run,
                     const hyc_prediction *job) {
    const hyc_quantiser quantiser = self->scene.rate.quantiser;
    const uint32_t shift =
        hyc_min(SLOWEST_SHIFT, hyc_log2(lane->items + (1u << self->plan.first_shift)));
    int32_t *const *settings = self->bank.settings;
    uint32_t near[4];
    const bool is_alone = !find_in_ring(&self->scene.input, lane, run, job, near);
    for (uint32_t k = 0, slot = run->slot; k < run->count; k++, slot++) {
        int32_t *values = run->values + k;
        uint16_t *activities = run->activities + k;
        if (job->is_void) { /* it passes on a neighbour's state, so that prediction carries across
                               it */
            values[run->here] = is_alone ? 0 : values[near[HYC_NORTH]];
            activities[run->here] = is_alone ? 0 : activities[near[HYC_NORTH]];
            continue;
        }
        int32_t guess = 0;
        for (int i = HYC_WEST; !is_alone && i <= HYC_NORTHEAST; i++) {
            guess += settings[i][slot] * values[near[i]];
        }
        const int32_t index =
            hyc_settle(hyc_measurement(job->sums[slot], job->offsets[k]), guess >> NEIGHBOUR_BITS,
                       quantiser, settings[HYC_ROUNDING][slot], &values[run->here]);
        const int32_t running = lane->running[slot];
        uint32_t scale, activity = hyc_min(hyc_abs(index), HYC_ACTIVITY_LIMIT);
        if (is_alone) { /* its index says nothing of residuals, so the running mean learns nothing
                         */
            scale = hyc_planned_scale(settings[HYC_START_SCALE][slot], quantiser);
            activity = (uint32_t)(running + HYC_SCALE_ONE / 2) / HYC_SCALE_ONE;
        } else {
            /* The neighbours' mean activity as a scale, in eighths: three each for the nearer two.
             */
            const int32_t local = HYC_SCALE_ONE / 8 *
                                  (3 * (activities[near[HYC_WEST]] + activities[near[HYC_NORTH]]) +
                                   2 * activities[near[HYC_NORTHEAST]]);
            scale = (uint32_t)(running +
                               (settings[HYC_LOCALITY][slot] * (local - running) >> LOCALITY_BITS));
            lane->running[slot] = (int32_t)hyc_adapt((uint32_t)running, activity, shift);
        }
        hyc_put_value(&lane->writer, self->scene.tables, index, scale);
        activities[run->here] = (uint16_t)activity;
    }
    run->here = run->here + run->count == run->length ? 0 : run->here + run->count;
}

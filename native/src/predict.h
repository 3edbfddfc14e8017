/* Closed-loop prediction and coding of one pixel's run of rows, from its coded neighbours. */
#ifndef HYCUBE_PREDICT_H
#define HYCUBE_PREDICT_H

#include "bank.h"

/* The rows that share a reach: the shared ones, or the multiplexed ones. The history is a ring
 * of pixels that goes back `reach` lines and `reach` pixels, with slack for vector stores. */
typedef struct hyc_run {
    int32_t *values;
    uint16_t *activities;
    uint32_t count, slot, reach;
    uint32_t length, here; /* of the ring, in entries */
} hyc_run;

typedef struct hyc_prediction {
    uint32_t west, north, northwest, northeast; /* places in the ring */
    uint32_t shift;                             /* how slowly the running scales adapt */
    const int32_t *sums, *offsets;
    int32_t *running;
} hyc_prediction;

HYC_INLINE int32_t hyc_measurement(int32_t sum, int32_t offset) {
    return (sum >> 8) - (offset >> 8);
}

HYC_INLINE void hyc_predict(const hyc_bank *bank, const hyc_run *run, const hyc_prediction *job,
                            hyc_quantiser quantiser, const hyc_tables *tables, hyc_writer *writer) {
    for (uint32_t k = 0; k < run->count; k++) {
        const uint32_t slot = run->slot + k;
        const int32_t *values = run->values + k;
        const uint16_t *activities = run->activities + k;
        int32_t guess = (bank->settings[HYC_WEST][slot] * values[job->west] +
                         bank->settings[HYC_NORTH][slot] * values[job->north] +
                         bank->settings[HYC_NORTHWEST][slot] * values[job->northwest] +
                         bank->settings[HYC_NORTHEAST][slot] * values[job->northeast]) >>
                        5;
        int32_t local = 128 * (3 * (activities[job->west] + activities[job->north]) +
                               2 * activities[job->northeast]);
        int32_t running = job->running[slot];
        int32_t index =
            hyc_settle(hyc_measurement(job->sums[slot], job->offsets[k]), guess, quantiser,
                       bank->settings[HYC_ROUNDING][slot], &run->values[run->here + k]);
        int32_t scale = running + ((bank->settings[HYC_LOCALITY][slot] * (local - running)) >> 3);
        hyc_put_inline(writer, tables, index, (uint32_t)scale);
        job->running[slot] = (int32_t)hyc_adapt((uint32_t)running, hyc_abs(index), job->shift);
        run->activities[run->here + k] = (uint16_t)hyc_min(hyc_abs(index), HYC_ACTIVITY_LIMIT);
    }
}

#endif

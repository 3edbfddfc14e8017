/* Prediction in format 1: codes one pixel's run of rows from its coded neighbours.
 *
 * Each measurement is guessed as a weighted sum of the same row at four neighbours. The sum takes
 * their values as the ground will rebuild them, so errors do not add up along a line. Only the
 * index of the quantised residual is sent. The coder expects its magnitude to be a blend of the
 * neighbours' activity, which is the magnitude of their own indices, and a running mean. */
#ifndef HYCUBE_PREDICT_H
#define HYCUBE_PREDICT_H

#include "bank.h"

enum {
    HYC_NEIGHBOUR_BITS = 5, /* of fraction in a neighbour's weight */
    HYC_LOCALITY_BITS = 3   /* of fraction in the share of a scale that follows the neighbours */
};

/* The rows that share a reach: the shared ones, or the multiplexed ones. Their history is a ring
 * with `count` entries for each of the latest pixels. */
typedef struct hyc_run {
    int32_t *values;      /* rebuilt, in measurement units */
    uint16_t *activities; /* in steps */
    uint32_t count;       /* rows */
    uint32_t slot;        /* of the first */
    uint32_t reach;       /* pixels to the nearest that has the same rows in the same packet */
    uint32_t length;      /* entries in the ring */
    uint32_t here;        /* the current pixel's first entry */
} hyc_run;

typedef struct hyc_prediction {
    uint32_t west, north, northwest, northeast; /* each neighbour's first entry in the ring */
    uint32_t shift;         /* the running means adapt over 2 to this power of pixels */
    const int32_t *sums;    /* the pixel times each row, by slot */
    const int32_t *offsets; /* the mean times each of the run's rows */
    int32_t *running;       /* the lane's, by slot */
} hyc_prediction;

HYC_INLINE int32_t hyc_measurement(int32_t sum, int32_t offset) {
    return (sum >> HYC_SUM_SHIFT) - (offset >> HYC_SUM_SHIFT);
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
                        HYC_NEIGHBOUR_BITS;
        /* Their mean as a scale, in eighths: three each for the nearer two. */
        int32_t local =
            HYC_SCALE_ONE / 8 *
            (3 * (activities[job->west] + activities[job->north]) + 2 * activities[job->northeast]);
        int32_t running = job->running[slot];
        int32_t index =
            hyc_settle(hyc_measurement(job->sums[slot], job->offsets[k]), guess, quantiser,
                       bank->settings[HYC_ROUNDING][slot], &run->values[run->here + k]);
        int32_t scale = running + ((bank->settings[HYC_LOCALITY][slot] * (local - running)) >>
                                   HYC_LOCALITY_BITS);
        hyc_put_value(writer, tables, index, (uint32_t)scale);
        job->running[slot] = (int32_t)hyc_adapt((uint32_t)running, hyc_abs(index), job->shift);
        run->activities[run->here + k] = (uint16_t)hyc_min(hyc_abs(index), HYC_ACTIVITY_LIMIT);
    }
}

#endif

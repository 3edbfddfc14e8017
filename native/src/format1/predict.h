/* Prediction in format 1: codes one pixel's run of rows from its coded neighbours.
 *
 * Each measurement is guessed as a weighted sum of the same row at four neighbours. The sum takes
 * their values as the ground will rebuild them, so errors do not add up along a line. Only the
 * index of the quantised residual is sent. The coder expects its magnitude to be a blend of the
 * neighbours' activity, which is the magnitude of their own indices, and a running mean. */
#ifndef HYCUBE_PREDICT_H
#define HYCUBE_PREDICT_H

#include "schemes.h"

/* One pixel, as a run of its rows sees it. */
typedef struct hyc_prediction {
    const int32_t *sums;    /* the pixel times each row, by slot */
    const int32_t *offsets; /* the mean times each of the run's rows */
    uint32_t left, right;   /* the first column of the lane's block, and the one after its last */
    bool is_void;
} hyc_prediction;

HYC_INLINE int32_t hyc_measurement(int32_t sum, int32_t offset) {
    return (sum >> HYC_SUM_SHIFT) - (offset >> HYC_SUM_SHIFT);
}

/* Codes the run's rows of the pixel at the input's column, and moves the run on by a pixel. */
void hyc_predict_run(const hyc_format1 *self, hyc_lane *lane, hyc_run *run,
                     const hyc_prediction *job);

#endif

#include "rows.h"

/* The portable coder takes a pixel's rows through several short loops, not one long one, so that
 * the pointers of each fit a small processor's registers. There is always a row, and testing at
 * the end lets a compiler that is saving space load those pointers once. */
HYC_NOINLINE static void guess_rows(const hyc_rows *restrict job, int32_t *restrict guesses) {
    uint32_t row = job->rank;
    do {
        row--;
        guesses[row] = hyc_guess(job->settings, job->slots, &job->near, row);
    } while (row);
}

HYC_NOINLINE static void scale_rows(const hyc_rows *restrict job, uint32_t *restrict scales) {
    uint32_t row = job->rank;
    do {
        row--;
        scales[row] = hyc_scale(job->settings, job->slots, &job->near, row, job->running[row]);
    } while (row);
}

/* Turns guesses into indices, and puts the values that the ground will rebuild into the history. */
HYC_NOINLINE static void settle_rows(const hyc_rows *job, int32_t *indices) {
    const hyc_quantiser quantiser = job->quantiser;
    const int16_t *rounding = job->settings + HYC_ROUNDING * job->slots;
    const int32_t *measurements = job->measurements;
    int32_t *values = job->here.values, *corner = job->corner;
    uint32_t row = job->rank;
    do {
        row--;
        corner[row] = values[row];
        indices[row] =
            hyc_settle(measurements[row], indices[row], quantiser, rounding[row], &values[row]);
    } while (row);
}

HYC_NOINLINE static void learn_rows(const hyc_rows *job, const int32_t *indices) {
    const uint32_t shift = hyc_running_shift(job->item);
    const int32_t *values = job->here.values;
    uint32_t *running = job->running, *digests = job->digests;
    uint16_t *activities = job->here.activities;
    uint32_t row = job->rank;
    do {
        row--;
        const uint32_t activity = hyc_min(hyc_abs(indices[row]), HYC_ACTIVITY_LIMIT);
        /* hyc_adapt, in unsigned numbers since the running scale may have been upset. */
        running[row] += (uint32_t)((int32_t)(activity * HYC_SCALE_ONE - running[row]) >> shift);
        activities[row] = (uint16_t)activity;
        digests[row] = hyc_digest(digests[row], values[row]);
    } while (row);
}

static void predict_rows(const hyc_rows *job, hyc_kernels kernels) {
#if defined(HYC_AVX2) || defined(HYC_NEON)
    if (kernels) {
        hyc_predict_rows_fast(job);
        return;
    }
#endif
    (void)kernels;
    guess_rows(job, job->indices);
    scale_rows(job, job->scales);
    settle_rows(job, job->indices);
    learn_rows(job, job->indices);
}

void hyc_code_usual_rows(const hyc_rows *job, hyc_kernels kernels) {
    predict_rows(job, kernels);
    hyc_put_values_on(kernels, job->writer, job->tables, job->indices, job->scales, job->rank);
}

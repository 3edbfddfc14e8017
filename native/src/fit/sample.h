/* Samples a segment for its mean and its covariance. */
#ifndef HYCUBE_FIT_SAMPLE_H
#define HYCUBE_FIT_SAMPLE_H

#include "state.h"

/* Each does one step of its stage, and returns true after the last. */
bool hyc_fit_mean(hyc_fit *fit);
bool hyc_fit_covariance(hyc_fit *fit);

/* The place of one of `runs` chunks spread over the segment, from line `first`. */
uint32_t hyc_run_count(const hyc_fit *fit, uint32_t first, uint32_t wanted);
hyc_chunk hyc_place_run(const hyc_fit *fit, uint32_t first, uint32_t run, uint32_t runs);

#endif

/* Samples a segment for its mean and its covariance. */
#ifndef HYCUBE_FIT_SAMPLE_H
#define HYCUBE_FIT_SAMPLE_H

#include "state.h"

/* Each does one step of its stage, and returns true after the last. */
bool hyc_fit_mean(hyc_fit *fit);
bool hyc_fit_covariance(hyc_fit *fit);

#endif

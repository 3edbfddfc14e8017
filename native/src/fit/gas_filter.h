/* Makes each gas's matched filter from the fit's covariance matrix, a band at a step. */
#ifndef HYCUBE_FIT_GAS_FILTER_H
#define HYCUBE_FIT_GAS_FILTER_H

#include "state.h"

/* The filters have a covariance of their own, over this many pixels. They lean on its weakest
 * directions, which a smaller sample gets wrong, and each odd pixel that it misses is a false
 * plume. The basis keeps its own sample, so that keeping a gas does not change it. */
enum { HYC_FILTER_PIXELS = 8192 };

/* Octets of the work zone, with the matrix that it reads. */
uint64_t hyc_gas_filter_size(const hyc_plan *plan);

/* Does one step of its stage, and returns true after the last. The filters are the basis's. */
bool hyc_fit_gas_filters(hyc_fit *fit);

#endif

/* Makes each gas's matched filter from the fit's covariance matrix, a band at a step. */
#ifndef HYCUBE_FIT_GAS_FILTER_H
#define HYCUBE_FIT_GAS_FILTER_H

#include "state.h"

/* In the covariance of a plan with gases. A filter leans on its weakest directions, and a smaller
 * sample would get them wrong. */
enum { HYC_FILTER_PIXELS = 3072 };

/* Octets of the work zone, with the matrix that it reads. */
uint64_t hyc_gas_filter_size(const hyc_plan *plan);

/* Does one step of its stage, and returns true after the last. The filters are the basis's. */
bool hyc_fit_gas_filters(hyc_fit *fit);

#endif

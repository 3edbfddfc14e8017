/* Least squares in integers, to predict one value from four others. */
#ifndef HYCUBE_FIT_LEAST_SQUARES_H
#define HYCUBE_FIT_LEAST_SQUARES_H

#include "../base/base.h"

enum {
    HYC_TAPS = 4, /* values in a prediction; what they predict comes after them */
    HYC_MOMENT_LIMIT = 1 << 30
};

/* The moments of a least-squares problem, on and above the diagonal. Elimination leaves them
 * triangular, with pivots of at least 1; the last is the energy that cannot be predicted. */
typedef int32_t hyc_system[HYC_TAPS + 1][HYC_TAPS + 1];
void hyc_eliminate(hyc_system system);

static inline int32_t hyc_limited_moment(int64_t moment) {
    return hyc_narrow(moment, -HYC_MOMENT_LIMIT, HYC_MOMENT_LIMIT);
}

#endif

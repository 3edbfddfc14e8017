/* What both formats say about each row: how to predict it, and how large it is. */
#ifndef HYCUBE_SETTINGS_H
#define HYCUBE_SETTINGS_H

#include "entropy.h"

enum hyc_setting {
    HYC_WEST, /* this and the next three: the neighbours' weights in a prediction, in 1/32 */
    HYC_NORTH,
    HYC_NORTHWEST,
    HYC_NORTHEAST,
    HYC_LOCALITY,    /* in 1/8: how far a scale follows the neighbours, not the running mean */
    HYC_ROUNDING,    /* in 1/32 of a step: 16 rounds to nearest, less widens the zero bin */
    HYC_START_SCALE, /* log code of a measurement's magnitude, for a pixel with no neighbour */
    HYC_ACTIVITY,    /* log code of a residual's magnitude, where a packet's running mean starts */
    HYC_SETTINGS
};

enum {
    HYC_WEIGHT_LIMIT = 120, /* of the four weights' magnitudes, so that a prediction fits 32 bits */
    HYC_LARGEST_LOG_CODE = 215
};

static inline bool hyc_setting_fits(int setting, int32_t value) {
    if (setting <= HYC_NORTHEAST) {
        return hyc_abs(value) <= HYC_WEIGHT_LIMIT;
    }
    const int32_t most = setting == HYC_LOCALITY   ? 8
                         : setting == HYC_ROUNDING ? 16
                                                   : HYC_LARGEST_LOG_CODE;
    return 0 <= value && value <= most;
}

#endif

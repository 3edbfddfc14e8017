/* Single-pass rate control: moves the quantiser's level so that the dump holds the plan's rate. */
#ifndef HYCUBE_RATE_H
#define HYCUBE_RATE_H

#include "base.h"

typedef struct hyc_rate {
    int64_t debt;       /* bits spent beyond the budget so far */
    uint64_t accounted; /* data bits already seen */
    int32_t fine_level; /* in 1/256 of a level */
    uint32_t updates;
} hyc_rate;

/* What happened since the last update: a line, or a row of tiles. */
typedef struct hyc_period {
    uint64_t data_bits; /* all so far, without the scene header */
    int64_t budget, symbols;
    uint32_t horizon; /* periods over which to repay the debt */
} hyc_period;

/* Returns the level for the next period. */
uint32_t hyc_rate_update(hyc_rate *rate, const hyc_period *period);

#endif

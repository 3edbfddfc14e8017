/* Single-pass rate control: moves the quantiser's level so that the dump holds the plan's rate. */
#ifndef HYCUBE_RATE_H
#define HYCUBE_RATE_H

#include "../entropy/entropy.h"

typedef struct hyc_rate {
    int64_t debt;            /* bits spent beyond the budget so far */
    uint64_t accounted;      /* data bits already seen */
    uint64_t message_octets; /* packet octets of headers and bases, which the level cannot change */
    uint64_t symbols;        /* values coded in this period */
    int32_t fine_level;      /* in 1/256 of a level */
    uint32_t updates;        /* since the level was last set outright */
} hyc_rate;

/* Sets the level outright, and returns its quantiser. */
hyc_quantiser hyc_rate_start(hyc_rate *rate, uint32_t level);

/* The bits to aim at in the next period, so that the debt is repaid over `horizon` of them. */
int64_t hyc_rate_wanted(const hyc_rate *rate, int64_t budget, uint32_t horizon);

#endif

/* Single-pass rate control: moves the quantiser's level so that the dump holds the plan's rate. */
#ifndef HYCUBE_RATE_H
#define HYCUBE_RATE_H

#include "../base/input.h"
#include "../entropy/entropy.h"
#include "../link/link.h"

typedef struct hyc_rate {
    int64_t debt;            /* bits spent beyond the budget so far */
    uint64_t accounted;      /* data bits already seen */
    uint64_t message_octets; /* packet octets of headers and bases, which the level cannot change */
    uint64_t symbols;        /* values coded in this period */
    int32_t fine_level;      /* in 1/256 of a level */
    hyc_quantiser quantiser; /* at that level */
    uint32_t updates;        /* since the level was last set outright */
    bool can_leap;           /* whether rare pixels may flood a line */
} hyc_rate;

/* Sets the level outright. */
void hyc_rate_start(hyc_rate *rate, uint32_t level);

/* The bits to aim at in the next period, so that the debt is repaid over `horizon` of them. */
int64_t hyc_rate_wanted(const hyc_rate *rate, int64_t budget, uint32_t horizon);

/* The lines over which the debt is repaid. */
uint32_t hyc_lines_ahead(const hyc_rate *rate, const hyc_input *input);

/* Sets the level after `lines` lines at `pixel_rate` bits a pixel, in 1/256. Open units hold `open`
 * octets. */
void hyc_control_rate(hyc_rate *rate, const hyc_input *input, const hyc_link *link,
                      uint32_t pixel_rate, uint32_t lines, uint64_t open);

#endif

/* Feedback for the rate control of every format: counts the bits that were spent, and moves the
 * quantiser's level towards the one that would have spent those wanted. */
#ifndef HYCUBE_RATE_RATE_H
#define HYCUBE_RATE_RATE_H

#include "../base/input.h"
#include "../entropy/entropy.h"
#include "../link/link.h"

/* Updates that a level is credited with when it is likely to be right, so that it moves gently. */
enum { HYC_SETTLED = 8 };

/* A period is what the control sees at once: a line, or a row of tiles. */
typedef struct hyc_rate {
    int64_t debt;            /* bits spent beyond the budget so far; negative if some are saved */
    uint64_t accounted;      /* data bits already seen */
    uint64_t message_octets; /* packet octets of headers and bases, which the level cannot change */
    uint64_t symbols;        /* values coded in this period */
    int32_t fine_level;      /* in 1/256 of a level */
    hyc_quantiser quantiser; /* at that level */
    uint32_t updates;        /* since the level was last set outright */
} hyc_rate;

void hyc_set_level(hyc_rate *rate, uint32_t level, uint32_t updates);

/* The lines over which a debt is repaid: at least `fewest`. */
uint32_t hyc_lines_ahead(const hyc_input *input, uint32_t fewest);

/* Ends a period that had so many bits to spend, and returns those that its data took. Units that
 * are still open hold `open` octets. */
int64_t hyc_account(hyc_rate *rate, const hyc_link *link, int64_t budget, uint64_t open);

/* Moves the level. A miss is weighed against the larger of `used` and `usual`, which is at least
 * `wanted`, so that a period with next to no budget cannot throw the level far. */
void hyc_steer(hyc_rate *rate, int64_t used, int64_t wanted, int64_t usual, uint32_t horizon);

#endif

/* Shares the rate of formats 2 and 3 among the lines.
 *
 * Every line is due the plan's rate, less its part of any debt. Lines that would gain little from
 * it take only a share, and save the rest for later ones: those that hold nothing but noise, and
 * those that are much easier than the scene so far. */
#ifndef HYCUBE_RATE_BUDGET_H
#define HYCUBE_RATE_BUDGET_H

#include "rate.h"

enum {
    HYC_WHOLE_SHARE = 256,
    HYC_NO_LEVEL = 0 /* for `usual_level`; no line is easier than one that needs the finest step */
};

typedef struct hyc_budget {
    hyc_rate *rate;
    const hyc_input *input;
    int64_t line_bits;    /* at the plan's rate */
    int64_t last_used;    /* bits that the line before took */
    int64_t padding;      /* running mean of the bits that flushes add to a line */
    uint64_t padded;      /* all such bits so far */
    int64_t loan;         /* bits: see hyc_borrow */
    int32_t free_bits;    /* running mean of those that a flushed line may take at no cost */
    uint32_t share;       /* of the rate that lines now take, out of HYC_WHOLE_SHARE */
    uint32_t noise_share; /* that which noise takes */
    uint32_t usual_level; /* of the latest line that took the whole rate */
} hyc_budget;

/* `pixel_rate` is in 1/256 bit. */
void hyc_budget_start(hyc_budget *budget, hyc_rate *rate, const hyc_input *input,
                      uint32_t pixel_rate);

/* Takes note of packet octets that serve the rest of the scene, and are repaid over all of it. */
void hyc_borrow(hyc_budget *budget, const hyc_link *link, uint64_t octets);

/* The bits that each of the next `lines` should take, if they are content with `share`. */
int64_t hyc_aim(const hyc_budget *budget, uint32_t share, uint32_t lines);

/* Sets the level for the next line. The last was expected to take `weight` times the bits of its
 * segment's mean line, in 1/65,536. That segment has `lines` more, and `open` octets not sent. */
void hyc_budget_end_line(hyc_budget *budget, const hyc_link *link, uint32_t weight, uint32_t lines,
                         uint64_t open);

#endif

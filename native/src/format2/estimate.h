/* Estimates the level at which some lines will hold the rate, before any of them is coded.
 *
 * It serves where the scene has changed and the basis has not. A few chunks are measured, and the
 * values that they would send are counted by size. That gives their cost at any level. */
#ifndef HYCUBE_FORMAT2_ESTIMATE_H
#define HYCUBE_FORMAT2_ESTIMATE_H

#include "../basis/measure.h"
#include "../rate/budget.h"

enum { HYC_SIZE_CLASSES = 44 }; /* half an octave each, from a quarter of a code */

/* All zeros before the first step. */
typedef struct hyc_estimate {
    uint32_t counts[HYC_SIZE_CLASSES];
    uint32_t runs, pixels;       /* measured so far */
    uint32_t strongest, weakest; /* the total differences in the first row and the last */
} hyc_estimate;

/* Measures one chunk of the next `lines`. After the last it sets the level and the budget's share,
 * and returns true. */
bool hyc_estimate_step(hyc_estimate *estimate, hyc_meter *meter, hyc_budget *budget,
                       const hyc_link *link, uint32_t lines);

#endif

/* Measures how well a basis describes a segment, and how well its rows can be predicted. */
#ifndef HYCUBE_FIT_SURVEY_H
#define HYCUBE_FIT_SURVEY_H

#include "state.h"

/* Does one step of its stage, and returns true after the last. */
bool hyc_fit_survey(hyc_fit *fit);

uint64_t hyc_survey_size(const hyc_plan *plan);
/* What the energy that a basis leaves costs a pixel, in squared codes with HYC_FINE_BITS. */
uint64_t hyc_outside_cost(const hyc_fit *fit, bool is_old, uint64_t threshold);
/* Gives the segment's parts weights, by the bits that they would take at one step, so that the rate
 * control need not move the step between a calm part and a busy one. */
void hyc_share_rate(hyc_fit *fit);
/* Fills the basis's settings for one row. */
void hyc_choose_settings(hyc_fit *fit, uint32_t row);

#endif

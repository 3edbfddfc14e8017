/* Predicts what a step and a rank would cost and gain. */
#ifndef HYCUBE_FIT_MODEL_H
#define HYCUBE_FIT_MODEL_H

#include "state.h"

/* Whether the components found so far are all that the goal can use. */
bool hyc_has_enough(const hyc_fit *fit);
uint32_t hyc_choose_level(const hyc_fit *fit);
/* Whether the segment holds nothing but white noise, or nothing at all. */
bool hyc_is_noise(const hyc_fit *fit);
/* The share of the rate that will do for lines that are much easier than the scene so far: they
 * come as near to its level as they can for a small loss. This overwrites the line's aim. */
uint32_t hyc_easy_share(hyc_fit *fit);
uint32_t hyc_rank_at(const hyc_fit *fit, uint32_t level);
/* The log of the length to which a vector is scaled before its entries are rounded. */
int32_t hyc_vector_length(const hyc_fit *fit, uint32_t row, uint32_t level);
uint32_t hyc_pixel_bits(const hyc_fit *fit, uint32_t rank, uint32_t level, bool is_old);
/* What the new basis leaves at this rank, or the one in use at its own. */
uint64_t hyc_left_cost(const hyc_fit *fit, uint32_t rank, uint32_t level, bool is_old);
/* The bits that the new basis would save over the segment, and those that it would cost. */
int64_t hyc_saving(const hyc_fit *fit, uint32_t rank);
uint32_t hyc_record_bits(const hyc_fit *fit, uint32_t rank, uint32_t level);

#endif

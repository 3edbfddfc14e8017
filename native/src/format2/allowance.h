/* The link octets that a scene under rate control may take: see allowance.c. */
#ifndef HYCUBE_FORMAT2_ALLOWANCE_H
#define HYCUBE_FORMAT2_ALLOWANCE_H

#include "state.h"

enum { HYC_PATTERN_LINES = 256 }; /* in which the learner earns the octets of a whole pattern */

/* The packet octets that a whole pattern may take. The learner never has more to spend. */
int64_t hyc_pattern_octets(const hyc_plan *plan);

int64_t hyc_allowance(const hyc_format2 *self, uint32_t lines, uint32_t segments);
/* What is allowed before the first line. */
int64_t hyc_reserve(const hyc_format2 *self);
/* What the current line's rare pixels may take. */
int64_t hyc_rare_room(const hyc_format2 *self);

#endif

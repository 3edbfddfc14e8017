/* What quantised values cost, by their size. */
#ifndef HYCUBE_RATE_COSTS_H
#define HYCUBE_RATE_COSTS_H

#include "../base/logs.h"

/* How far the log of the indices' mean magnitude lies below `size`, a log in steps. */
int32_t hyc_dead_zone_loss(int32_t size);
/* What a value costs, in 1/256 bit, by the log of its mean magnitude in steps. */
uint32_t hyc_value_bits(int32_t size);

#endif

/* Sizes are compared as logarithms. A "log" is 128 times the base-2 logarithm. */
#ifndef HYCUBE_BASE_LOGS_H
#define HYCUBE_BASE_LOGS_H

#include "base.h"

enum { HYC_OCTAVE = 128 };

int32_t hyc_log(uint64_t value);
uint64_t hyc_power(int32_t log);
/* The log of a level's step, in codes. */
int32_t hyc_step_log(uint32_t level);

#endif

/* Format 1: a fixed bank of rows, in the hyca scheme or the uniform one. */
#ifndef HYCUBE_FORMAT1_FORMAT1_H
#define HYCUBE_FORMAT1_FORMAT1_H

#include "schemes.h"

/* Reads the plan, and checks the config against it. */
int hyc_format1_configure(hyc_format1 *self, const hycube_config *config);
/* Returns the size of the workspace. */
uint64_t hyc_format1_reserve(hyc_format1 *self, hyc_arena *arena);
int hyc_format1_start(hyc_format1 *self, hyc_arena *arena);
uint64_t hyc_format1_bound(const hyc_format1 *self, uint32_t lines);
/* These queue at most one packet, and return false if there is nothing to do. */
bool hyc_format1_step(hyc_format1 *self);
bool hyc_format1_close(hyc_format1 *self);

#endif

/* Formats 2 and 3: a basis for each segment, patches, and remainders. */
#ifndef HYCUBE_FORMAT2_FORMAT2_H
#define HYCUBE_FORMAT2_FORMAT2_H

#include "state.h"

/* setup.c: reads the plan, and checks the config against it. */
int hyc_format2_configure(hyc_format2 *self, const hycube_config *config);
/* Lays out the workspace, and returns its size. */
uint64_t hyc_format2_reserve(hyc_format2 *self, hyc_arena *arena);
int hyc_format2_start(hyc_format2 *self, hyc_arena *arena);

/* order.c: these queue at most one unit, and return false if there is nothing to do. */
bool hyc_format2_step(hyc_format2 *self);
bool hyc_format2_close(hyc_format2 *self);

/* allowance.c: the most that a scene can take. */
uint64_t hyc_format2_bound(const hyc_format2 *self, uint32_t lines);

/* guard.c: sums the zones at the end of a call. */
void hyc_format2_seal(hyc_format2 *self);
/* Checks the first so many zones, and returns false after an upset. */
bool hyc_format2_check(const hyc_format2 *self, int zones);
/* Finds an intact copy of what a restart needs, trusting nothing else in `control`. */
bool hyc_format2_recover(const hyc_control *control, hyc_resume *resume);
void hyc_format2_resume(hyc_format2 *self, const hyc_resume *resume);

#endif

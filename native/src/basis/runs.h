/* Samples some lent lines in runs of a chunk each, since a lone pixel of a BIL line would cost as
 * much to fetch. The runs are spread evenly, each at a seeded place within its share of the lines.
 */
#ifndef HYCUBE_BASIS_RUNS_H
#define HYCUBE_BASIS_RUNS_H

#include "measure.h"

/* How many of the `wanted` runs there are in so many lines. */
uint32_t hyc_run_count(const hyc_plan *plan, uint32_t lines, uint32_t wanted);
hyc_chunk hyc_place_run(const hyc_plan *plan, uint32_t lines, uint32_t run, uint32_t runs);

#endif

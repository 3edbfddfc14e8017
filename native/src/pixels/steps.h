/* The steps of coding one pixel, which patch.c takes in turn. */
#ifndef HYCUBE_PIXELS_STEPS_H
#define HYCUBE_PIXELS_STEPS_H

#include "pixels.h"

/* rows.c: returns the squared error, in squared codes, of the rows that the pixel skips. */
uint64_t hyc_code_rows(hyc_coder *coder, const hyc_pixel_run *run);
void hyc_pass_over(const hyc_basis *basis, const hyc_pixel_run *run);

#ifdef HYC_AVX512
/* Codes pixels that have a neighbour, measure every row and are neither void nor rare. It stops
 * early if a unit is full, and returns how many it has coded. */
uint32_t hyc_code_run_wide(hyc_coder *coder, const hyc_pixel_run *run);
#endif

/* rare.c: codes the flag of a pixel that may be rare, and its remainder if that pays. */
void hyc_rare_code(hyc_coder *coder, hyc_patch *patch, uint64_t threshold);

/* remainder.c: codes the remainder of the pixel that was compared; a void pixel has none. */
void hyc_remainder_code(hyc_coder *coder, bool is_void);

#endif

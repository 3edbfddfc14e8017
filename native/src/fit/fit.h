/* Fits a basis to a segment, in short steps of bounded integer work.
 *
 *   return      After a brief interruption, load the basis from before it.
 *   test        Survey the basis in use on the new lines. If they look as before, keep it.
 *   mean        Average a sample of the pixels.
 *   covariance  Add up the sample's second moments.                                 sample.c
 *   extract     Under a bound, first weigh each band by its noise and limit.        gains.c
 *               Take out the strongest direction, again and again.                  matrix.c
 *   survey      Measure how well neighbours predict each new component.             survey.c
 *   decide      Choose step and rank; keep the old basis if the new would not pay.  model.c
 *   write       Code the record.                                                    record.c
 *   load        Expand the record as the ground will.
 */
#ifndef HYCUBE_FIT_H
#define HYCUBE_FIT_H

#include "state.h"

/* Octets of the work zone that a fit needs, and those of them that its present stage uses. */
uint64_t hyc_fit_size(const hyc_plan *plan);
uint64_t hyc_fit_live_size(const hyc_fit *fit);

/* Begins a fit to the next `lines` of those lent. Take steps until its stage is idle again. The
 * meter then has the basis to use; if that is a new one, its record waits to be sent. */
void hyc_fit_begin(hyc_fit *fit, uint32_t lines, bool opens_change, bool ends_at_change);
void hyc_fit_step(hyc_fit *fit);

#endif

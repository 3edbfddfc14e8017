/* Under a bound, weighs each band by its noise and its limit. */
#ifndef HYCUBE_FIT_GAINS_H
#define HYCUBE_FIT_GAINS_H

#include "state.h"

/* Sets the basis's gains and the fit's level, and weighs the matrix. */
void hyc_fit_gains(hyc_fit *fit, int16_t *matrix);

#endif

/* Takes the principal components out of the covariance. */
#ifndef HYCUBE_FIT_MATRIX_H
#define HYCUBE_FIT_MATRIX_H

#include "state.h"

/* Does one step of its stage, and returns true after the last. */
bool hyc_fit_extract(hyc_fit *fit);

#endif

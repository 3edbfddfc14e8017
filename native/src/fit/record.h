/* Codes a new basis as the record that is sent. */
#ifndef HYCUBE_FIT_RECORD_H
#define HYCUBE_FIT_RECORD_H

#include "state.h"

/* Does one step of its stage, and returns true after the last. */
bool hyc_fit_write(hyc_fit *fit);

#endif

/* Writes a pixel's indices with prefix codes: see entropy/prefix.h. */
#ifndef HYCUBE_KERNELS_PREFIXED_H
#define HYCUBE_KERNELS_PREFIXED_H

#include "../entropy/prefix.h"
#include "choice.h"

enum { HYC_PREFIX_SLACK = 8 }; /* octets before the latest that a kernel may overwrite */

typedef struct hyc_prefixing {
    hyc_bit_writer *writer;
    const hyc_prefix_tables *tables;
    const int32_t *indices;
    const uint8_t *logs; /* with `gain` added, each is the log code of its index's scale */
    int32_t gain;
    uint32_t bands;
    uint32_t *deferred; /* takes the bands that are left to the range coder */
} hyc_prefixing;

/* Returns how many bands it has deferred. */
uint32_t hyc_put_prefixed(const hyc_prefixing *job, hyc_kernels kernels);

#endif

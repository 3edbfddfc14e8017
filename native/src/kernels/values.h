/* hyc_put_values, with the processor's help. */
#ifndef HYCUBE_KERNELS_VALUES_H
#define HYCUBE_KERNELS_VALUES_H

#include "../entropy/entropy.h"
#include "choice.h"

#if defined(HYC_AVX2) || defined(HYC_NEON)
/* It may read both arrays up to the next multiple of 8 entries. */
void hyc_put_values_on(hyc_kernels kernels, hyc_writer *writer, const hyc_tables *tables,
                       const int32_t *values, const uint32_t *scales, uint32_t count);

enum { HYC_QUEUE = 32 };

/* All that can be known of some values before the range coder takes them one by one. */
typedef struct hyc_queue {
    uint32_t entries[HYC_QUEUE]; /* places in the tables */
    uint32_t bypasses[HYC_QUEUE], rests[HYC_QUEUE];
} hyc_queue;

void hyc_prepare_values(hyc_queue *queue, const int32_t *values, const uint32_t *scales,
                        size_t count);
#else
#define hyc_put_values_on(kernels, ...) ((void)(kernels), hyc_put_values(__VA_ARGS__))
#endif

#ifdef HYC_AVX512
void hyc_put_values_wide(hyc_writer *writer, const hyc_tables *tables, const int32_t *values,
                         const uint32_t *scales, uint32_t count);
#endif

#endif

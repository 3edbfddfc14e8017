#include "values.h"

#if defined(HYC_AVX2) || defined(HYC_NEON)
#ifdef HYC_AVX2
HYC_AVX2
#endif
static void put_values_fast(hyc_writer *writer, const hyc_tables *tables, const int32_t *values,
                            const uint32_t *scales, size_t count) {
    hyc_writer copy; /* which can stay in registers */
    hyc_copy_writer(&copy, writer);
    for (size_t first = 0; first < count; first += HYC_QUEUE) {
        const size_t queued = hyc_min((uint32_t)(count - first), HYC_QUEUE);
        hyc_queue queue;
        hyc_prepare_values(&queue, values + first, scales + first, queued);
        HYC_UNROLL(1)
        for (size_t i = 0; i < queued; i++) {
            hyc_put_token(&copy, tables->cumulative + queue.entries[i], values[first + i],
                          queue.bypasses[i], queue.rests[i]);
        }
    }
    hyc_copy_writer(writer, &copy);
}

void hyc_put_values_on(hyc_kernels kernels, hyc_writer *writer, const hyc_tables *tables,
                       const int32_t *values, const uint32_t *scales, uint32_t count) {
#ifdef HYC_AVX512
    if (kernels == HYC_WIDE) {
        hyc_put_values_wide(writer, tables, values, scales, count);
        return;
    }
#endif
    if (kernels) {
        put_values_fast(writer, tables, values, scales, count);
    } else {
        hyc_put_values(writer, tables, values, scales, count);
    }
}
#endif

#include "rebuild.h"

#ifdef HYC_BLOCKED
enum { GROUP = 16 }; /* bands whose sums stay in registers */
#define UNROLL_GROUP HYC_UNROLL(16)
#else
enum { GROUP = 8 };
#define UNROLL_GROUP
#endif

HYC_INLINE void add_rows(uint32_t sums[GROUP], const int16_t *row, size_t width,
                         const int16_t *parts, size_t count) {
    for (const int16_t *end = parts + count; parts != end; parts++, row += width) {
        UNROLL_GROUP
        for (size_t i = 0; i < GROUP; i++) {
            sums[i] += (uint32_t)(*parts * row[i]);
#ifdef HYC_BLOCKED
            HYC_PIN(sums[i]);
#endif
        }
    }
}

HYC_NOINLINE static void rebuild_group(const hyc_rebuilding *job, size_t first, size_t lows,
                                       size_t strong) {
    uint32_t sums[GROUP];
    UNROLL_GROUP
    for (size_t i = 0; i < GROUP; i++) {
        sums[i] = 0;
    }
    add_rows(sums, job->rows + first, job->width, job->parts, job->rank);
    UNROLL_GROUP
    for (size_t i = 0; i < GROUP; i++) {
        sums[i] = (uint32_t)((int32_t)sums[i] >> HYC_LOW_BITS);
    }
    add_rows(sums, job->rows + first, job->width, job->parts + lows, strong);
    const int16_t *gains = job->gains + first, *mean = job->mean + first;
    int16_t *spectrum = job->spectrum + first;
    UNROLL_GROUP
    for (size_t i = 0; i < GROUP; i++) {
        spectrum[i] = hyc_rebuilt_code(sums[i], gains[i], mean[i]);
    }
}

void hyc_rebuild_pixel(const hyc_rebuilding *job, const int32_t *values, hyc_kernels kernels) {
    const size_t rank = job->rank, lows = rank + rank % 2;
    int16_t *low = job->parts, *high = low + lows;
    size_t strong = 0; /* the rows up to the last that has a high part */
    low[lows - 1] = high[lows - 1] = 0;
    for (size_t row = 0; row < rank; row++) {
        const uint32_t value = (uint32_t)values[row];
        const int32_t upper = (int32_t)(value + (1 << (HYC_LOW_BITS - 1))) >> HYC_LOW_BITS;
        low[row] = (int16_t)(value - ((uint32_t)upper << HYC_LOW_BITS));
        high[row] = (int16_t)upper;
        strong = upper ? row + 1 : strong;
    }
#ifdef HYC_AVX512
    if (kernels == HYC_WIDE) {
        hyc_rebuild_wide(job, lows, strong + strong % 2);
        return;
    }
#endif
#ifdef HYC_FAST_NAME
    /* Without bounds only rare pixels are rebuilt, and a build without format 3 is to be small. */
    if (HYC_WITH_BOUNDS && HYC_WITH_FORMAT3 && kernels) {
        hyc_rebuild_fast(job, lows, strong + strong % 2);
        return;
    }
#endif
    (void)kernels;
    for (size_t first = 0; first < job->width; first += GROUP) {
        rebuild_group(job, first, lows, strong);
    }
}

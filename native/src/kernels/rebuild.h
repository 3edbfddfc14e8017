/* The integer rebuild of a spectrum, which the encoder and the ground must agree on to the bit.
 *
 * The sum of measurements times rows needs more than 32 bits. So each measurement is split into a
 * high and a low part, whose sums fit; and only the first few measurements have a high part. */
#ifndef HYCUBE_KERNELS_REBUILD_H
#define HYCUBE_KERNELS_REBUILD_H

#include "chunk.h"

enum {
    HYC_LOW_BITS = 13,
    /* From a sum times a gain down to whole codes. */
    HYC_LAST_SHIFT = HYC_ROW_BITS + HYC_QUARTER_BITS - HYC_LOW_BITS + HYC_GAIN_BITS
};

typedef struct hyc_rebuilding {
    const int16_t *rows; /* an even number may be read */
    const int16_t *mean, *gains;
    uint32_t width, rank;
    int16_t *parts;    /* working room of twice the rank, rounded up to even */
    int16_t *spectrum; /* the output, for the whole width */
} hyc_rebuilding;

void hyc_rebuild_pixel(const hyc_rebuilding *job, const int32_t *values, hyc_kernels kernels);

/* A band's code. The sum is unsigned because the format lets it wrap, which no true spectrum makes
 * it do. */
HYC_INLINE int16_t hyc_rebuilt_code(uint32_t sum, int16_t gain, int16_t mean) {
    const uint32_t scaled = sum * (uint16_t)gain + (1u << (HYC_LAST_SHIFT - 1));
    int32_t code = mean + ((int32_t)scaled >> HYC_LAST_SHIFT);
#ifdef HYC_DSP /* gcc does not find this instruction by itself */
    __asm__("ssat %0, #16, %0" : "+r"(code));
    return (int16_t)code;
#else
    return (int16_t)hyc_clamp32(code, INT16_MIN, INT16_MAX);
#endif
}

#ifdef HYC_FAST_NAME
/* The parts are the first `lows` low ones, and then the first `highs` high ones. Both are even. */
void hyc_rebuild_fast(const hyc_rebuilding *job, size_t lows, size_t highs);
#endif
#ifdef HYC_AVX512
void hyc_rebuild_wide(const hyc_rebuilding *job, size_t lows, size_t highs);
#endif

#endif

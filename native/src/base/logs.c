#include "logs.h"

/* A parabola corrects the straight line between two powers of two. */
static uint32_t bulge(uint32_t fraction) {
    return (fraction * (HYC_OCTAVE - fraction) * 11 + 2048) >> 12;
}

int32_t hyc_log(uint64_t value) {
    const uint32_t high = (uint32_t)(value >> 32);
    const uint32_t octave = high ? 32 + hyc_log2(high) : hyc_log2((uint32_t)value | 1);
    const uint32_t fraction = (uint32_t)(value << (63 - octave) >> 56) & (HYC_OCTAVE - 1);
    return (int32_t)(HYC_OCTAVE * octave + fraction + bulge(fraction));
}

uint64_t hyc_power(int32_t log) {
    const uint32_t bounded = (uint32_t)hyc_clamp32(log, 0, 52 * HYC_OCTAVE);
    const uint32_t fraction = bounded % HYC_OCTAVE;
    const uint64_t mantissa = log < 0 ? 0 : HYC_OCTAVE + fraction - bulge(fraction);
    return (mantissa << bounded / HYC_OCTAVE) / HYC_OCTAVE;
}

int32_t hyc_step_log(uint32_t level) { return (int32_t)(level + bulge(level % HYC_OCTAVE)); }

#include "base.h"

void *hyc_take(hyc_arena *arena, uint64_t size) {
    void *start = arena->base ? arena->base + (size_t)arena->used : NULL;
    arena->used += (size + HYC_ALIGNMENT - 1) & ~(uint64_t)(HYC_ALIGNMENT - 1);
    return start;
}

HYC_NOINLINE int32_t hyc_narrow(int64_t value, int32_t low, int32_t high) {
    return (int32_t)hyc_clamp(value, low, high);
}

uint32_t hyc_sqrt(uint64_t value) {
    uint32_t root = 0;
    for (uint32_t bit = 1u << 31; bit; bit >>= 1) {
        if ((uint64_t)(root | bit) * (root | bit) <= value) {
            root |= bit;
        }
    }
    return root;
}

uint32_t hyc_log_code(uint64_t value) {
    const uint32_t high = (uint32_t)(value >> 32);
    const uint32_t octave = high ? 32 + hyc_log2(high) : hyc_log2((uint32_t)value | 1);
    return 8 * octave + (uint32_t)(((value << 3) >> octave) & 7);
}

uint32_t hyc_draw(uint32_t seed, enum hyc_stream stream, uint32_t index) {
    return hyc_mix(hyc_mix(seed + (uint32_t)stream * 0x9E3779B9u) + index);
}

uint8_t *hyc_store(uint8_t *bytes, uint32_t value, uint32_t size) {
    for (uint32_t i = 0; i < size; i++) {
        bytes[i] = (uint8_t)(value >> (8 * (size - 1 - i)));
    }
    return bytes + size;
}

uint32_t hyc_length(const int32_t *vector, uint32_t bands) {
    uint64_t energy = 0;
    for (uint32_t band = 0; band < bands; band++) {
        energy += (uint64_t)((int64_t)vector[band] * vector[band]);
    }
    return hyc_sqrt(energy);
}

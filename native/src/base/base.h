/* Portability, and the small integer functions that every part of the encoder uses. */
#ifndef HYCUBE_BASE_H
#define HYCUBE_BASE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "processor.h"
#include "switches.h"

#if __STDC_HOSTED__
#include <string.h>
#else
void *memcpy(void *restrict to, const void *restrict from, size_t size);
void *memset(void *to, int value, size_t size);
#endif

/* cppcheck-suppress shiftNegativeLHS */
_Static_assert((-7 >> 1) == -4, "the format needs arithmetic right shifts");
_Static_assert(sizeof(int) >= 4, "the arithmetic needs an int of 32 bits or more");

#if defined(__GNUC__)
#define HYC_INLINE static inline __attribute__((always_inline))
#define HYC_NOINLINE __attribute__((noinline))
#define HYC_COPY_ALIGNED(to, from, size)                                                           \
    __builtin_memcpy(to, __builtin_assume_aligned(from, size), size)
#else
#define HYC_INLINE static inline
#define HYC_NOINLINE
#define HYC_COPY_ALIGNED memcpy
#endif

/* Marks the functions of hycube.h, for a build in which gcc may treat all others as static. */
#if defined(__GNUC__) && !defined(__clang__)
#define HYC_PUBLIC __attribute__((externally_visible))
#else
#define HYC_PUBLIC
#endif

/* Hands out the workspace. With no base it only adds up the size. */
typedef struct hyc_arena {
    uint8_t *base;
    uint64_t used;
} hyc_arena;

enum { HYC_ALIGNMENT = 32 };

void *hyc_take(hyc_arena *arena, uint64_t size);

/* Sets a pointer that itself lies in the workspace. While the workspace is only being measured,
 * that pointer does not exist, and is not touched. */
#define HYC_TAKE(pointer, arena, size)                                                             \
    do {                                                                                           \
        void *taken = hyc_take(arena, size);                                                       \
        if (taken) {                                                                               \
            (pointer) = taken;                                                                     \
        }                                                                                          \
    } while (0)

HYC_INLINE uint32_t hyc_min(uint32_t a, uint32_t b) { return a < b ? a : b; }

HYC_INLINE uint32_t hyc_max(uint32_t a, uint32_t b) { return a > b ? a : b; }

HYC_INLINE uint32_t hyc_abs(int32_t value) {
    return value < 0 ? 0u - (uint32_t)value : (uint32_t)value;
}

static inline int64_t hyc_clamp(int64_t value, int64_t low, int64_t high) {
    return value < low ? low : value > high ? high : value;
}

HYC_INLINE int32_t hyc_clamp32(int32_t value, int32_t low, int32_t high) {
    return value < low ? low : value > high ? high : value;
}

/* Clamps a wide value to narrow limits. As a call, it takes half the code of hyc_clamp. */
int32_t hyc_narrow(int64_t value, int32_t low, int32_t high);

HYC_INLINE bool hyc_within(uint32_t value, uint32_t low, uint32_t high) {
    return low <= value && value <= high;
}

HYC_INLINE bool hyc_is_little_endian(void) {
    const union {
        uint16_t whole;
        uint8_t octets[2];
    } one = {1};
    return one.octets[0] == 1;
}

HYC_INLINE uint32_t hyc_round_up(uint32_t value, uint32_t unit) {
    return (value + unit - 1) / unit * unit;
}

HYC_INLINE uint32_t hyc_divide_up(uint32_t value, uint32_t unit) {
    return (value + unit - 1) / unit;
}

/* Position of the highest set bit; the value is not zero. */
HYC_INLINE uint32_t hyc_log2(uint32_t value) {
#if defined(__GNUC__)
    return 31u - (uint32_t)__builtin_clz(value);
#else
    uint32_t position = 0;
    while (value >>= 1) {
        position++;
    }
    return position;
#endif
}

uint32_t hyc_sqrt(uint64_t value);
/* A vector's Euclidean length, rounded down. Its square must fit 64 bits. */
uint32_t hyc_length(const int32_t *vector, uint32_t bands);

/* Log codes hold a size in eighths of an octave. */
static inline uint32_t hyc_expand(uint32_t code) {
    return (uint32_t)((uint64_t)(8 + (code & 7)) << (code >> 3) >> 3);
}

uint32_t hyc_log_code(uint64_t value);

/* The seeded numbers behind every matrix: a function of position, so they need no state. */
static inline uint32_t hyc_mix(uint32_t x) {
    x = (x ^ (x >> 16)) * 0x7FEB352Du;
    x = (x ^ (x >> 15)) * 0x846CA68Bu;
    return x ^ (x >> 16);
}

enum hyc_stream {
    HYC_ROWS = 1,
    HYC_PROBES,
    HYC_ORDER,
    HYC_PICKS,
    HYC_PILOTS,
    HYC_MIXING,
    HYC_RUNS
};

uint32_t hyc_draw(uint32_t seed, enum hyc_stream stream, uint32_t index);

static inline uint32_t hyc_load(const uint8_t *bytes, uint32_t size) {
    uint32_t value = 0;
    for (uint32_t i = 0; i < size; i++) {
        value = value << 8 | bytes[i];
    }
    return value;
}

/* Reads a big-endian field, and moves past it. */
static inline uint32_t hyc_next_field(const uint8_t **cursor, uint32_t size) {
    *cursor += size;
    return hyc_load(*cursor - size, size);
}

uint8_t *hyc_store(uint8_t *bytes, uint32_t value, uint32_t size);

#endif

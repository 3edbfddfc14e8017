/* The sets of kernels, the choice among them, and the hints that kernels give the compiler. */
#ifndef HYCUBE_KERNELS_CHOICE_H
#define HYCUBE_KERNELS_CHOICE_H

#include "../base/base.h"

/* Each set includes those before it. Only x86 has the last. */
typedef enum hyc_kernels { HYC_PORTABLE, HYC_FAST, HYC_WIDE } hyc_kernels;

/* The best set that this processor runs, up to `most`. */
hyc_kernels hyc_choose_kernels(hyc_kernels most);
const char *hyc_kernels_name(hyc_kernels kernels);

/* Defines `name`_on(kernels, state), which runs `bool name(type *state)`. Where vector units are
 * chosen at run time, the compiler makes a copy of the portable code for each. */
#if defined(HYC_AVX512)
#define HYC_COPY_FOR_WIDE HYC_AVX512
#elif defined(HYC_AVX2)
#define HYC_COPY_FOR_WIDE HYC_AVX2
#endif
#ifdef HYC_AVX2
#define HYC_VECTORISE(name, type)                                                                  \
    HYC_AVX2 __attribute__((flatten)) static bool name##_fast(type *state) { return name(state); } \
    HYC_COPY_FOR_WIDE __attribute__((flatten)) static bool name##_wide(type *state) {              \
        return name(state);                                                                        \
    }                                                                                              \
    static bool name##_on(hyc_kernels kernels, type *state) {                                      \
        return kernels == HYC_WIDE   ? name##_wide(state)                                          \
               : kernels == HYC_FAST ? name##_fast(state)                                          \
                                     : name(state);                                                \
    }
#define HYC_LOOP HYC_INLINE
#else
#define HYC_VECTORISE(name, type)                                                                  \
    HYC_INLINE bool name##_on(hyc_kernels kernels, type *state) {                                  \
        (void)kernels;                                                                             \
        return name(state);                                                                        \
    }
/* Opens a function that is one busy loop. Kept apart, it has all of a small processor's registers
 * to itself. On x86 it is inlined, so that HYC_VECTORISE reaches it. */
#define HYC_LOOP HYC_NOINLINE static
#endif

/* A sanitized build defines HYC_BLOCKED itself. It leaves loops rolled, or it would take minutes.
 */
#if defined(__GNUC__) && !defined(HYC_BLOCKED)
#define HYC_PRAGMA(text) _Pragma(#text)
#define HYC_UNROLL(count) HYC_PRAGMA(GCC unroll count)
/* Stops the compiler from reordering work around a value, which would need too many registers. */
#define HYC_PIN(value) __asm__ volatile("" : "+r"(value))
#else
#define HYC_UNROLL(count)
#define HYC_PIN(value) (void)0
#endif

/* A processor without vector units runs kernels that keep a block of sums in registers. Where there
 * are accelerated kernels, the portable ones only serve to check them, and stay plain loops. */
#if !defined(HYC_FAST_NAME) && !defined(HYC_BLOCKED)
#define HYC_BLOCKED
#endif

/* Goes before a short loop. It pays where there are no vectors, and code need not be small. */
#if defined(HYC_BLOCKED) && !defined(__OPTIMIZE_SIZE__)
#define HYC_UNROLL_SCALAR HYC_UNROLL(4)
#else
#define HYC_UNROLL_SCALAR
#endif

#endif

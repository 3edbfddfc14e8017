/* Which accelerated kernels this processor can have. Only kernels/ tests their names. */
#ifndef HYCUBE_PROCESSOR_H
#define HYCUBE_PROCESSOR_H

/* At most one set of accelerated kernels is built. Only x86's are chosen at run time: AVX2, and
 * AVX-512 besides for the busiest loops of formats 2 and 3. */
#if defined(__GNUC__) && defined(__x86_64__)
#define HYC_AVX2 __attribute__((target("avx2,bmi,bmi2,lzcnt")))
#define HYC_FAST_NAME "avx2"
#if __STDC_HOSTED__ && !defined(HYCUBE_NO_AVX512)
#define HYC_AVX512                                                                                 \
    __attribute__((                                                                                \
        target("avx2,bmi,bmi2,lzcnt,avx512f,avx512cd,avx512bw,avx512vl,avx512vnni,pclmul")))
#endif
#elif defined(__GNUC__) && defined(__ARM_NEON) && !defined(__ARM_BIG_ENDIAN)
#define HYC_NEON
#define HYC_FAST_NAME "neon"
#elif defined(__ARM_FEATURE_SIMD32) && !defined(__ARM_BIG_ENDIAN)
#define HYC_DSP
#define HYC_FAST_NAME "dsp"
#endif

/* A little-endian processor with vector units. */
#if defined(HYC_AVX2) || defined(HYC_NEON)
#define HYC_HAS_VECTORS
#endif

/* A 64-bit little-endian processor, on which the coders move whole words from any address. */
#if defined(__GNUC__) && defined(__LP64__) && __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__
#define HYC_WORDWISE
#endif

#endif

#include "chunk.h"

enum { SUM_SHIFT = HYC_ROW_BITS - HYC_QUARTER_BITS };

HYC_INLINE int32_t code_at(const hyc_staging *staging, const uint16_t *pixel, size_t band) {
    return (int16_t)(pixel[band * staging->band_stride] ^ staging->flip);
}

/* Stages a pixel less the mean, and returns its energy. The result may not have fitted 16 bits. */
static uint64_t centre(const hyc_staging *staging, const int16_t *mean, uint32_t pixel) {
    const uint16_t *from = staging->first + (size_t)pixel * staging->pixel_stride;
    int16_t *to = staging->spectra + (size_t)pixel * staging->width;
    const size_t stride = staging->band_stride;
    const uint16_t flip = staging->flip;
    int64_t energy = 0;
    for (const int16_t *end = mean + staging->bands; mean < end; from += stride) {
        const int32_t difference = (int16_t)(*from ^ flip) - *mean++;
        *to++ = (int16_t)difference;
        energy += (int64_t)difference * difference;
    }
    return (uint64_t)energy;
}

/* A pixel that is very far from the mean is staged at a half, a quarter... Returns that shift. */
static uint32_t shrink(const hyc_staging *staging, const int16_t *mean, uint32_t pixel,
                       uint64_t *energy) {
    const uint16_t *from = staging->first + (size_t)pixel * staging->pixel_stride;
    int16_t *to = staging->spectra + (size_t)pixel * staging->width;
    uint32_t bits = 0;
    for (uint32_t band = 0; band < staging->bands; band++) {
        bits |= hyc_abs(code_at(staging, from, band) - mean[band]);
    }
    uint32_t shift = bits > INT16_MAX;
    while (*energy >> 2 * shift >= HYC_SAFE_ENERGY) {
        shift++;
    }
    if (shift) {
        *energy = 0;
        for (uint32_t band = 0; band < staging->bands; band++) {
            const int32_t difference = code_at(staging, from, band) - mean[band];
            to[band] = (int16_t)hyc_clamp32((difference + (1 << shift >> 1)) >> shift, -INT16_MAX,
                                            INT16_MAX);
            *energy += (uint32_t)(to[band] * to[band]);
        }
    }
    return shift;
}

/* Weighs a spectrum in place, and returns its energy after that. */
HYC_LOOP uint64_t weigh(int16_t *restrict spectrum, const uint16_t *restrict weights,
                        const uint16_t *end) {
    int64_t energy = 0;
    HYC_UNROLL_SCALAR
    do {
        const int16_t weighed =
            (int16_t)((*spectrum * *weights++ + (1 << (HYC_WEIGHT_BITS - 1))) >> HYC_WEIGHT_BITS);
        *spectrum++ = weighed;
        energy += (int64_t)weighed * weighed;
    } while (weights != end);
    return (uint64_t)energy;
}

/* Rounds away the sums' lowest `shift` bits, and returns the total of their squares before. */
HYC_LOOP uint64_t finish_sums(int32_t *sums, uint32_t count, uint32_t shift, hyc_kernels kernels) {
#ifdef HYC_AVX2
    if (kernels) {
        return hyc_finish_sums_fast(sums, count, shift);
    }
#endif
    (void)kernels;
    uint64_t total = 0;
    do {
        total += (uint64_t)((int64_t)*sums * *sums);
        *sums = ((*sums >> (shift - 1)) + 1) >> 1;
        sums++;
    } while (--count);
    return total;
}

static uint32_t centre_usual_pixels(const hyc_measuring *job, hyc_kernels kernels) {
#ifdef HYC_FAST_NAME
    if (kernels) {
        return hyc_centre_fast(&job->staging, job->mean, job->outside);
    }
#endif
    (void)kernels;
#ifdef HYC_BLOCKED
    return hyc_centre_blocked(&job->staging, job->mean, job->outside);
#else
    return 0;
#endif
}

HYC_INLINE void measure_chunk(const hyc_measuring *job, hyc_kernels kernels) {
    const hyc_staging *staging = &job->staging;
    uint64_t *outside = job->outside;
    uint8_t shifts[HYC_CHUNK];
    const uint32_t centred = centre_usual_pixels(job, kernels);
    for (uint32_t pixel = 0; pixel < staging->pixels; pixel++) {
        shifts[pixel] = 0;
        if (!(centred >> pixel & 1)) {
            outside[pixel] = centre(staging, job->mean, pixel);
            if (outside[pixel] > (uint64_t)INT16_MAX * INT16_MAX) {
                shifts[pixel] = (uint8_t)shrink(staging, job->mean, pixel, &outside[pixel]);
            }
        }
        if (HYC_WITH_BOUNDS && job->weights) {
            outside[pixel] = weigh(staging->spectra + pixel * staging->width, job->weights,
                                   job->weights + staging->width);
        }
    }
    const hyc_projection projection = {.spectra = staging->spectra,
                                       .rows = job->rows,
                                       .spectrum_stride = staging->width,
                                       .pixels = staging->pixels,
                                       .row_count = job->rank,
                                       .width = staging->width,
                                       .sums = job->sums,
                                       .sum_stride = job->slots};
    hyc_project(&projection, kernels);
    for (uint32_t pixel = 0; pixel < staging->pixels; pixel++) {
        int32_t *sums = job->sums + pixel * job->slots;
        const uint32_t shift = shifts[pixel];
        /* Rounding leaves the first row a little off length, and it holds most of the energy. */
        const int64_t strongest = (int64_t)sums[0] * sums[0] >> 2 * HYC_ROW_BITS;
        uint64_t inside = (uint64_t)(-strongest * job->excess);
        inside += finish_sums(sums, job->rank, SUM_SHIFT - shift, kernels);
        inside >>= 2 * HYC_ROW_BITS;
        outside[pixel] = outside[pixel] > inside ? (outside[pixel] - inside) << 2 * shift : 0;
    }
}

#ifdef HYC_AVX2
HYC_AVX2 static void measure_chunk_avx2(const hyc_measuring *job) { measure_chunk(job, HYC_FAST); }
#endif

void hyc_measure(const hyc_measuring *job, hyc_kernels kernels) {
#ifdef HYC_AVX512
    if (kernels == HYC_WIDE && hyc_measure_wide(job)) {
        return;
    }
#endif
#ifdef HYC_AVX2
    if (kernels) {
        measure_chunk_avx2(job);
        return;
    }
#endif
    measure_chunk(job, kernels);
}

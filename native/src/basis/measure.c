/* From a few pixels of a lent line to their measurements, and to the energy that these leave.
 *
 * The rows are orthonormal, so what the basis leaves of a pixel is its whole energy less that of
 * its measurements. That finds every rare pixel for the price of one more dot product. */
#include "measure.h"
#include "../kernels/chunk_avx2.h"

enum {
    SUM_SHIFT = HYC_ROW_BITS - HYC_QUARTER_BITS,
    /* A pixel is looked at if it leaves this many halves of the usual energy, and so many squared
     * steps more. With a set number of measurements, a looser fit is what was asked for. */
    USUAL_HALVES = 3,
    LOOSE_HALVES = 18,
    SQUARED_STEPS = 10
};

void hyc_meter_reserve(hyc_meter *meter, const hyc_plan *plan, hyc_arena *arena) {
    const uint32_t spectrum = (uint32_t)sizeof(int16_t) * hyc_round_up(plan->bands, 16);
    meter->spectra = hyc_take(arena, HYC_CHUNK * spectrum);
    meter->sums = hyc_take(arena, sizeof(int32_t) * HYC_CHUNK * hyc_round_up(plan->most_rank, 8));
#ifdef HYC_AVX512
    meter->interleaved = hyc_take(arena, HYC_CHUNK * spectrum);
#endif
    meter->outside = hyc_take(arena, sizeof(uint64_t) * HYC_CHUNK);
    meter->actual = hyc_take(arena, spectrum);
    meter->rebuilt = hyc_take(arena, spectrum);
    if (HYC_IS_BOUNDED(plan)) {
        meter->weighted = hyc_take(arena, HYC_CHUNK * spectrum);
    }
}

void hyc_adopt_rows(hyc_meter *meter) {
    meter->excess = -((int64_t)1 << 2 * HYC_ROW_BITS);
    for (uint32_t band = 0; band < meter->basis.bands; band++) {
        meter->excess += meter->basis.rows[band] * meter->basis.rows[band];
    }
    /* A row of zeros has no error worth correcting. */
    meter->excess = hyc_clamp(meter->excess, -(1 << 20), 1 << 20);
}

uint64_t hyc_energy_of(uint32_t code) {
    return (uint64_t)(8 + (code & 7)) << hyc_min(code >> 3, 44) >> 3;
}

uint64_t hyc_rare_threshold(const hyc_plan *plan, uint32_t usual, uint32_t step) {
    const uint64_t sixteenths = step >> HYC_QUARTER_BITS; /* of a code */
    const uint32_t halves = plan->measurements ? LOOSE_HALVES : USUAL_HALVES;
    /* Rounding the rebuilt codes adds a twelfth to each band. */
    return hyc_energy_of(usual) * halves / 2 + (SQUARED_STEPS * sixteenths * sixteenths >> 8) +
           plan->bands / 8;
}

static hyc_staging staging_of(const hyc_meter *meter, hyc_chunk *chunk) {
    const hyc_plan *plan = meter->plan;
    const uint32_t pixel_stride = meter->input->is_bip ? plan->bands : 1;
    chunk->pixels = hyc_min(HYC_CHUNK, plan->samples - chunk->column);
    const hyc_staging staging = {.first = hyc_line_ahead(meter->input, chunk->ahead) +
                                          (size_t)chunk->column * pixel_stride,
                                 .pixel_stride = pixel_stride,
                                 .band_stride = meter->input->is_bip ? 1 : plan->samples,
                                 .pixels = chunk->pixels,
                                 .bands = plan->bands,
                                 .width = meter->basis.width,
                                 .flip = hyc_flip(plan),
                                 .spectra = meter->spectra};
    chunk->voids = 0;
    for (size_t pixel = 0; plan->flags & HYC_HAS_VOID && pixel < chunk->pixels; pixel++) {
        const size_t place = pixel * pixel_stride + (size_t)plan->void_band * staging.band_stride;
        chunk->voids |= (uint32_t)(staging.first[place] == plan->void_code) << pixel;
    }
    return staging;
}

void hyc_stage_chunk(hyc_meter *meter, hyc_chunk *chunk) {
    const hyc_staging staging = staging_of(meter, chunk);
    hyc_stage(&staging, meter->kernels);
}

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

/* Returns the energy of the weighted spectrum. */
HYC_INLINE uint64_t weigh(const hyc_basis *basis, const int16_t *restrict from,
                          int16_t *restrict to) {
    const uint16_t *restrict weights = basis->weights;
    uint64_t energy = 0;
    for (size_t band = 0, width = basis->width; band < width; band++) {
        to[band] = (int16_t)((from[band] * weights[band] + (1 << (HYC_WEIGHT_BITS - 1))) >>
                             HYC_WEIGHT_BITS);
        energy += (uint32_t)(to[band] * to[band]);
    }
    return energy;
}

/* Rounds away the sums' lowest `shift` bits, and returns the total of their squares before. */
HYC_NOINLINE static uint64_t finish_sums(int32_t *sums, uint32_t count, uint32_t shift) {
    uint64_t total = 0;
    do {
        total += (uint64_t)((int64_t)*sums * *sums);
        *sums = ((*sums >> (shift - 1)) + 1) >> 1;
        sums++;
    } while (--count);
    return total;
}

HYC_INLINE void measure(hyc_meter *meter, hyc_chunk *chunk, bool vectors) {
    const hyc_basis *basis = &meter->basis;
    const hyc_staging staging = staging_of(meter, chunk);
    uint64_t *outside = meter->outside;
    uint8_t shifts[HYC_CHUNK];
    uint32_t centred = 0; /* a bit for each pixel */
#ifdef HYC_AVX2
    centred = vectors ? hyc_centre_avx2(&staging, basis->mean, outside) : 0;
#endif
#ifdef HYC_HAS_CENTRE
    centred = vectors ? centred : hyc_centre(&staging, basis->mean, outside, meter->kernels);
#endif
    (void)vectors;
    for (uint32_t pixel = 0; pixel < chunk->pixels; pixel++) {
        shifts[pixel] = 0;
        if (!(centred >> pixel & 1)) {
            outside[pixel] = centre(&staging, basis->mean, pixel);
            if (outside[pixel] > (uint64_t)INT16_MAX * INT16_MAX) {
                shifts[pixel] = (uint8_t)shrink(&staging, basis->mean, pixel, &outside[pixel]);
            }
        }
    }
    int16_t *spectra = HYC_WITH_BOUNDS && basis->has_gains ? meter->weighted : meter->spectra;
    for (uint32_t pixel = 0; HYC_WITH_BOUNDS && basis->has_gains && pixel < chunk->pixels;
         pixel++) {
        outside[pixel] =
            weigh(basis, meter->spectra + pixel * basis->width, spectra + pixel * basis->width);
    }
    const hyc_projection job = {.spectra = spectra,
                                .rows = basis->rows,
                                .spectrum_stride = basis->width,
                                .pixels = chunk->pixels,
                                .row_count = basis->rank,
                                .width = basis->width,
                                .sums = meter->sums,
                                .sum_stride = basis->slots};
    hyc_project(&job, meter->kernels);
    bool is_centred = true;
    for (uint32_t pixel = 0; pixel < chunk->pixels; pixel++) {
        int32_t *sums = meter->sums + pixel * basis->slots;
        const uint32_t shift = shifts[pixel];
        /* Rounding leaves the first row a little off length, and it holds most of the energy. */
        const int64_t strongest = (int64_t)sums[0] * sums[0] >> 2 * HYC_ROW_BITS;
        uint64_t inside = (uint64_t)(-strongest * meter->excess);
#ifdef HYC_AVX2
        if (vectors) {
            inside += hyc_finish_sums_avx2(sums, basis->rank, SUM_SHIFT - shift);
        }
#endif
        if (!vectors) {
            inside += finish_sums(sums, basis->rank, SUM_SHIFT - shift);
        }
        is_centred &= !shift;
        inside >>= 2 * HYC_ROW_BITS;
        outside[pixel] = outside[pixel] > inside ? (outside[pixel] - inside) << 2 * shift : 0;
    }
    meter->is_centred = is_centred;
}

#ifdef HYC_AVX2
HYC_AVX2 static void measure_avx2(hyc_meter *meter, hyc_chunk *chunk) {
    measure(meter, chunk, true);
}
#endif

void hyc_measure_pixels(hyc_meter *meter, hyc_chunk *chunk) {
#ifdef HYC_AVX512
    if (meter->kernels == HYC_WIDE) {
        hyc_staging staging = staging_of(meter, chunk);
        staging.spectra = meter->interleaved;
        meter->is_centred = false;
        if (hyc_measure_wide(meter, &staging)) {
            return;
        }
    }
#endif
#ifdef HYC_AVX2
    if (meter->kernels) {
        measure_avx2(meter, chunk);
        return;
    }
#endif
    measure(meter, chunk, false);
}

void hyc_compare_pixel(hyc_meter *meter, const hyc_chunk *chunk, uint32_t pixel,
                       const int32_t *values) {
    const hyc_basis *basis = &meter->basis;
    int16_t *restrict actual = meter->actual;
    if (!meter->is_centred) {
        const size_t column = chunk->column + pixel, bands = basis->bands;
        const size_t stride = meter->input->samples;
        const uint16_t flip = hyc_flip(meter->plan);
        const uint16_t *restrict line = meter->input->codes;
        for (size_t band = 0; meter->input->is_bip && band < bands; band++) {
            actual[band] = (int16_t)(line[column * bands + band] ^ flip);
        }
        for (size_t band = 0; !meter->input->is_bip && band < bands; band++) {
            actual[band] = (int16_t)(line[column + band * stride] ^ flip);
        }
    } else {
        const int16_t *restrict centred = meter->spectra + pixel * basis->width;
        for (uint32_t band = 0, bands = basis->bands; band < bands; band++) {
            actual[band] = (int16_t)(centred[band] + basis->mean[band]);
        }
    }
    hyc_rebuild(basis, values, meter->rebuilt, meter->kernels);
}

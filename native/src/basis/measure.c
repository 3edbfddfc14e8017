/* From a few pixels of a lent line to their measurements, and to the energy that these leave.
 *
 * The rows are orthonormal, so what the basis leaves of a pixel is its whole energy less that of
 * its measurements. That finds every rare pixel for the price of one more dot product. */
#include "../api/state.h"
#include "../kernels/chunk_avx2.h"

enum { SUM_SHIFT = HYC_ROW_BITS - HYC_QUARTER_BITS };

static hyc_staging staging_of(const hycube_encoder *encoder, hyc_chunk *chunk) {
    const hyc_design *design = &encoder->design;
    const uint32_t pixel_stride = encoder->is_bip ? design->bands : 1;
    chunk->pixels = hyc_min(HYC_CHUNK, design->samples - chunk->column);
    const hyc_staging staging = {.first = chunk->line + (size_t)chunk->column * pixel_stride,
                                 .pixel_stride = pixel_stride,
                                 .band_stride = encoder->is_bip ? 1 : design->samples,
                                 .pixels = chunk->pixels,
                                 .bands = design->bands,
                                 .width = encoder->memory.control->basis.width,
                                 .flip = hyc_flip(design),
                                 .spectra = encoder->spectra};
    chunk->voids = 0;
    for (size_t pixel = 0; design->flags & HYC_HAS_VOID && pixel < chunk->pixels; pixel++) {
        const size_t place = pixel * pixel_stride + (size_t)design->void_band * staging.band_stride;
        chunk->voids |= (uint32_t)(staging.first[place] == design->void_code) << pixel;
    }
    return staging;
}

void hyc_stage_chunk(hycube_encoder *encoder, hyc_chunk *chunk) {
    const hyc_staging staging = staging_of(encoder, chunk);
    hyc_stage(&staging, encoder->fast);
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

HYC_INLINE void measure(hycube_encoder *encoder, hyc_chunk *chunk, bool vectors) {
    const hyc_control *control = encoder->memory.control;
    const hyc_basis *basis = &control->basis;
    const hyc_staging staging = staging_of(encoder, chunk);
    uint64_t *outside = encoder->memory.outside;
    uint8_t shifts[HYC_CHUNK];
    uint32_t centred = 0; /* a bit for each pixel */
#ifdef HYC_AVX2
    centred = vectors ? hyc_centre_avx2(&staging, basis->mean, outside) : 0;
#endif
#ifdef HYC_HAS_CENTRE
    centred = vectors ? centred : hyc_centre(&staging, basis->mean, outside, encoder->fast);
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
    int16_t *spectra = basis->has_gains ? encoder->memory.weighted : encoder->spectra;
    for (uint32_t pixel = 0; basis->has_gains && pixel < chunk->pixels; pixel++) {
        outside[pixel] =
            weigh(basis, encoder->spectra + pixel * basis->width, spectra + pixel * basis->width);
    }
    const hyc_projection job = {.spectra = spectra,
                                .rows = basis->rows,
                                .spectrum_stride = basis->width,
                                .pixels = chunk->pixels,
                                .row_count = basis->rank,
                                .width = basis->width,
                                .sums = encoder->sums,
                                .sum_stride = basis->slots};
    hyc_project(&job, encoder->fast);
    bool is_centred = true;
    for (uint32_t pixel = 0; pixel < chunk->pixels; pixel++) {
        int32_t *sums = encoder->sums + pixel * basis->slots;
        const uint32_t shift = shifts[pixel];
        /* Rounding leaves the first row a little off length, and it holds most of the energy. */
        const int64_t strongest = (int64_t)sums[0] * sums[0] >> 2 * HYC_ROW_BITS;
        uint64_t inside = (uint64_t)(-strongest * control->excess);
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
    encoder->memory.control->is_centred = is_centred;
}

#ifdef HYC_AVX2
HYC_AVX2 static void measure_avx2(hycube_encoder *encoder, hyc_chunk *chunk) {
    measure(encoder, chunk, true);
}
#endif

void hyc_measure_pixels(hycube_encoder *encoder, hyc_chunk *chunk) {
#ifdef HYC_AVX512
    if (encoder->wide) {
        hyc_staging staging = staging_of(encoder, chunk);
        staging.spectra = encoder->memory.woven;
        encoder->memory.control->is_centred = false;
        if (hyc_measure_wide(encoder, &staging)) {
            return;
        }
    }
#endif
#ifdef HYC_AVX2
    if (encoder->fast) {
        measure_avx2(encoder, chunk);
        return;
    }
#endif
    measure(encoder, chunk, false);
}

void hyc_compare_pixel(hycube_encoder *encoder, uint32_t pixel, const int32_t *values) {
    const hyc_control *control = encoder->memory.control;
    const hyc_basis *basis = &control->basis;
    int16_t *restrict actual = encoder->memory.actual;
    if (!control->is_centred) {
        const size_t column = control->chunk.column + pixel, bands = basis->bands;
        const size_t stride = encoder->samples;
        const uint16_t flip = hyc_flip(&encoder->design);
        const uint16_t *restrict line = encoder->input;
        for (size_t band = 0; encoder->is_bip && band < bands; band++) {
            actual[band] = (int16_t)(line[column * bands + band] ^ flip);
        }
        for (size_t band = 0; !encoder->is_bip && band < bands; band++) {
            actual[band] = (int16_t)(line[column + band * stride] ^ flip);
        }
    } else {
        const int16_t *restrict centred = encoder->spectra + pixel * basis->width;
        for (uint32_t band = 0, bands = basis->bands; band < bands; band++) {
            actual[band] = (int16_t)(centred[band] + basis->mean[band]);
        }
    }
    hyc_rebuild(basis, values, encoder->memory.rebuilt, encoder->fast);
}

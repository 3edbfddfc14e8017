/* Samples a segment for its mean and its covariance.
 *
 * Pixels are taken in chunks, since a lone pixel of a BIL line would cost as much to fetch. The
 * chunks are spread evenly, each at a seeded place within its share of the segment. */
#include "../api/state.h"

#ifndef HYCUBE_FIXED_PLANS_ONLY
enum {
    MEAN_RUNS = 64,
    PIXELS_PER_RANK = 80, /* more would gain under 0.05 dB */
    WIDEST_STRIDE = 4,    /* neighbours are alike, so a chunk gives only some of its pixels */
    HOT_SHARE = 4,        /* a hot pixel has over a quarter of its batch's energy */
    ENTRY_BITS = 30       /* of the matrix's largest entry */
};

static uint64_t chunk_count(const hycube_encoder *encoder, uint32_t first) {
    return (uint64_t)(encoder->memory.control->fit.lines - first) *
           hyc_divide_up(encoder->samples, HYC_CHUNK);
}

uint32_t hyc_run_count(const hycube_encoder *encoder, uint32_t first, uint32_t wanted) {
    const uint64_t chunks = chunk_count(encoder, first);
    return chunks < wanted ? (uint32_t)chunks : wanted;
}

void hyc_place_run(const hycube_encoder *encoder, uint32_t first, uint32_t run, uint32_t runs,
                   const uint16_t **line, uint32_t *column) {
    const uint64_t chunks = chunk_count(encoder, first);
    const uint64_t start = chunks * run / runs, share = chunks * (run + 1) / runs - start;
    const uint64_t chunk = start + (share * (hyc_draw(runs, HYC_RUNS, run) >> 16) >> 16);
    const uint32_t across = hyc_divide_up(encoder->samples, HYC_CHUNK);
    *line = encoder->input + (size_t)(first + chunk / across) * encoder->samples * encoder->bands;
    *column = (uint32_t)(chunk % across) * HYC_CHUNK;
}

static hyc_chunk stage_run(hycube_encoder *encoder, uint32_t run, uint32_t runs) {
    hyc_chunk chunk;
    hyc_place_run(encoder, 0, run, runs, &chunk.line, &chunk.column);
    hyc_stage_chunk(encoder, &chunk);
    return chunk;
}

bool hyc_fit_mean(hycube_encoder *encoder) {
    hyc_fit *fit = &encoder->memory.control->fit;
    const hyc_basis *basis = &encoder->memory.control->basis;
    const uint32_t runs = hyc_run_count(encoder, 0, MEAN_RUNS), bands = basis->bands;
    uint32_t *restrict sums = (uint32_t *)basis->vector;
    if (!fit->step) {
        memset(sums, 0, sizeof *sums * bands);
    }
    const hyc_chunk chunk = stage_run(encoder, fit->step, runs);
    for (uint32_t pixel = 0; pixel < chunk.pixels; pixel++) {
        const int16_t *restrict spectrum = encoder->spectra + pixel * basis->width;
        if (!(chunk.voids >> pixel & 1)) {
            for (uint32_t band = 0; band < bands; band++) {
                sums[band] += (uint32_t)(spectrum[band] + 32768);
            }
            fit->count++;
        }
    }
    if (++fit->step < runs) {
        return false;
    }
    for (uint32_t band = 0; band < bands; band++) {
        const uint32_t mean = fit->count ? (sums[band] + fit->count / 2) / fit->count : 32768;
        basis->mean[band] = (int16_t)((int32_t)hyc_min(mean, UINT16_MAX) - 32768);
    }
    return true;
}

static uint32_t wanted_pixels(const hycube_encoder *encoder) {
    return PIXELS_PER_RANK * hyc_max(encoder->design.most_rank, 4);
}

static uint32_t stride_of(const hycube_encoder *encoder) {
    const uint64_t pixels = (uint64_t)encoder->memory.control->fit.lines * encoder->samples;
    const uint64_t spare = pixels / wanted_pixels(encoder);
    return spare >= WIDEST_STRIDE ? WIDEST_STRIDE : spare >= 2 ? 2 : 1;
}

static void gather(hycube_encoder *encoder, int16_t *batch, uint32_t runs) {
    hyc_fit *fit = &encoder->memory.control->fit;
    const hyc_basis *basis = &encoder->memory.control->basis;
    const uint32_t stride = stride_of(encoder);
    const hyc_chunk chunk = stage_run(encoder, fit->step, runs);
    const uint32_t first = fit->step++ % stride % chunk.pixels;
    for (uint32_t pixel = first; pixel < chunk.pixels; pixel += stride) {
        const int16_t *spectrum = encoder->spectra + pixel * basis->width;
        if (!(chunk.voids >> pixel & 1)) {
            int16_t *restrict column = batch + fit->filled;
            for (size_t band = 0, bands = basis->bands; band < bands; band++) {
                column[band * HYC_BATCH_STRIDE] = spectrum[band];
            }
            fit->filled++;
        }
    }
}

/* Centres the batch, and returns the energy above which a pixel of it is hot. Such a pixel would
 * become a strong component that all the others must be measured on, so it is left to be rare. */
static uint64_t centre_batch(const hycube_encoder *encoder, int16_t *restrict values,
                             uint64_t *restrict energies) {
    const hyc_control *control = encoder->memory.control;
    const uint32_t filled = control->fit.filled;
    uint64_t total = 0;
    memset(energies, 0, sizeof *energies * HYC_BATCH);
    for (uint32_t band = 0; band < encoder->bands; band++, values += HYC_BATCH_STRIDE) {
        const int32_t mean = control->basis.mean[band];
        for (size_t pixel = 0; pixel < filled; pixel++) {
            const int32_t centred = hyc_clamp32(values[pixel] - mean, -INT16_MAX, INT16_MAX);
            values[pixel] = (int16_t)centred;
            energies[pixel] += (uint32_t)(centred * centred);
        }
    }
    for (uint32_t pixel = 0; pixel < HYC_BATCH; pixel++) {
        total += energies[pixel];
        energies[pixel] = pixel < filled ? energies[pixel] : UINT64_MAX; /* so as to be cleared */
    }
    return filled < HYC_BATCH / 2 ? total : total / HOT_SHARE;
}

/* Drops as few bits as let the batch's products fit 32 bits, and their sums fit the matrix. */
static void scale_batch(hycube_encoder *encoder, const hyc_fit_memory *own) {
    hyc_fit *fit = &encoder->memory.control->fit;
    const uint32_t bands = encoder->bands, width = encoder->memory.control->basis.width;
    uint64_t *energies = (void *)own->products;
    const uint64_t hot = centre_batch(encoder, own->batch, energies);
    uint64_t peak = 0, total_peak = 0;
    for (uint32_t band = 0; band < bands; band++) {
        int16_t *values = own->batch + band * HYC_BATCH_STRIDE;
        uint64_t energy = 0;
        for (uint32_t pixel = 0; pixel < HYC_BATCH; pixel++) {
            values[pixel] = energies[pixel] > hot ? 0 : values[pixel];
            energy += (uint32_t)(values[pixel] * values[pixel]);
        }
        const uint32_t diagonal = (uint32_t)hyc_entry(own->matrix + 2 * band * width, width, band);
        const uint64_t total = energy + (fit->sampled ? (uint64_t)diagonal << fit->exponent : 0);
        peak = energy > peak ? energy : peak;
        total_peak = total > total_peak ? total : total_peak;
    }
    fit->batch_shift = fit->matrix_shift = 0;
    while (peak >> 2 * fit->batch_shift >= 31u << 26) {
        fit->batch_shift++;
    }
    while ((total_peak >> fit->exponent >> ENTRY_BITS && fit->exponent < 24) ||
           fit->exponent < 2 * (int32_t)fit->batch_shift) {
        fit->exponent++;
        fit->matrix_shift++;
    }
    const uint32_t shift = fit->batch_shift;
    for (uint32_t i = 0; shift && i < bands * HYC_BATCH_STRIDE; i++) {
        own->batch[i] = (int16_t)((own->batch[i] + (1 << shift >> 1)) >> shift);
    }
}

/* Adds the batch to a slice of the matrix, on and below the diagonal. */
static void add_slice(hycube_encoder *encoder, const hyc_fit_memory *own, uint32_t first) {
    const hyc_fit *fit = &encoder->memory.control->fit;
    const uint32_t width = encoder->memory.control->basis.width;
    const uint32_t end = hyc_min(first + HYC_SLICE, encoder->bands);
    const hyc_projection job = {.spectra = own->batch + first * HYC_BATCH_STRIDE,
                                .rows = own->batch,
                                .row_stride = HYC_BATCH_STRIDE,
                                .spectrum_stride = HYC_BATCH_STRIDE,
                                .pixels = end - first,
                                .row_count = end,
                                .width = HYC_BATCH,
                                .sums = own->products,
                                .sum_stride = width};
#ifdef HYC_AVX512
    if (encoder->wide) {
        hyc_project_batch(&job);
    }
#endif
    if (!encoder->wide) {
        hyc_project(&job, encoder->fast);
    }
    const uint32_t drop = (uint32_t)fit->exponent - 2 * fit->batch_shift;
    const uint32_t half = 1u << drop >> 1, shift = fit->matrix_shift;
    const int32_t kept = fit->sampled ? -1 : 0;
    for (uint32_t band = first; band < end; band++) {
        int16_t *restrict row = own->matrix + 2 * (size_t)band * width;
        const int32_t *restrict products = own->products + (band - first) * width;
        for (size_t other = 0; other <= band; other++) {
            const int32_t earlier = (hyc_entry(row, width, other) & kept) >> shift;
            const int32_t added = (int32_t)((uint32_t)products[other] + half) >> drop;
            hyc_set_entry(row, width, other, (int32_t)((uint32_t)earlier + (uint32_t)added));
        }
    }
}

static bool covariance_step(hycube_encoder *encoder) {
    hyc_fit *fit = &encoder->memory.control->fit;
    const hyc_fit_memory own = hyc_fit_memory_of(encoder);
    const uint32_t each = HYC_CHUNK / stride_of(encoder);
    const uint32_t runs = hyc_run_count(encoder, 0, wanted_pixels(encoder) / each);
    if (fit->slice) {
        add_slice(encoder, &own, fit->slice - 1);
        fit->slice += HYC_SLICE;
        if (fit->slice > encoder->bands) {
            fit->sampled += fit->filled;
            fit->slice = fit->filled = 0;
            return fit->step == runs;
        }
    } else if (fit->step < runs && fit->filled + each <= HYC_BATCH) {
        gather(encoder, own.batch, runs);
    } else {
        scale_batch(encoder, &own);
        fit->slice = 1;
    }
    return false;
}

#ifdef HYC_AVX2
HYC_AVX2 __attribute__((flatten)) static bool covariance_step_avx2(hycube_encoder *encoder) {
    return covariance_step(encoder);
}
#endif

#ifdef HYC_AVX512
HYC_AVX512 __attribute__((flatten)) static bool covariance_step_wide(hycube_encoder *encoder) {
    return covariance_step(encoder);
}
#endif

bool hyc_fit_covariance(hycube_encoder *encoder) {
#ifdef HYC_AVX512
    if (encoder->wide) {
        return covariance_step_wide(encoder);
    }
#endif
#ifdef HYC_AVX2
    if (encoder->fast) {
        return covariance_step_avx2(encoder);
    }
#endif
    return covariance_step(encoder);
}
#endif

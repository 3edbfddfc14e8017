/* Samples a segment for its mean and its covariance. */
#include "sample.h"

#include "../basis/runs.h"
#include "gas_filter.h"

enum {
    MEAN_RUNS = 64,
    PIXELS_PER_RANK = 80, /* more would gain under 0.05 dB */
    WIDEST_STRIDE = 4,    /* neighbours are alike, so a chunk gives only some of its pixels */
    HOT_SHARE = 4,        /* a hot pixel has over a quarter of its batch's energy */
};

static hyc_chunk stage_run(hyc_fit *fit, uint32_t run, uint32_t runs) {
    hyc_chunk chunk = hyc_place_run(fit->plan, fit->lines, run, runs);
    hyc_stage_chunk(fit->meter, &chunk);
    return chunk;
}

bool hyc_fit_mean(hyc_fit *fit) {
    const hyc_basis *basis = &fit->meter->basis;
    const uint32_t runs = hyc_run_count(fit->plan, fit->lines, MEAN_RUNS), bands = basis->bands;
    uint32_t *restrict sums = (uint32_t *)basis->vector;
    if (!fit->step) {
        memset(sums, 0, sizeof *sums * bands);
    }
    const hyc_chunk chunk = stage_run(fit, fit->step, runs);
    for (uint32_t pixel = 0; pixel < chunk.pixels; pixel++) {
        const int16_t *restrict spectrum = fit->meter->spectra + pixel * basis->width;
        if (!(chunk.voids >> pixel & 1)) {
            for (uint32_t band = 0; band < bands; band++) {
                sums[band] += (uint32_t)(spectrum[band] + 32768);
            }
            fit->count++;
        }
    }
    fit->looked_at = (fit->step ? fit->looked_at : 0) + chunk.pixels;
    if (++fit->step < runs) {
        return false;
    }
    fit->clear_share = hyc_divide_up(HYC_WHOLE_SHARE * fit->count, fit->looked_at);
    for (uint32_t band = 0; band < bands; band++) {
        const uint32_t mean = fit->count ? (sums[band] + fit->count / 2) / fit->count : 32768;
        basis->mean[band] = (int16_t)((int32_t)hyc_min(mean, UINT16_MAX) - 32768);
    }
    return true;
}

/* Void pixels and clouds say nothing, so the sample grows with their share. */
static uint32_t wanted_pixels(const hyc_fit *fit) {
    const uint32_t clear = HYC_WITH_GASES && fit->stage == HYC_FIT_GAS_COVARIANCE
                               ? HYC_FILTER_PIXELS
                               : PIXELS_PER_RANK * hyc_max(fit->plan->most_rank, 4);
    return clear * HYC_WHOLE_SHARE / hyc_max(fit->clear_share, HYC_WHOLE_SHARE / 8);
}

static uint32_t stride_of(const hyc_fit *fit) {
    const uint64_t pixels = (uint64_t)fit->lines * fit->plan->samples;
    const uint64_t spare = pixels / wanted_pixels(fit);
    return spare >= WIDEST_STRIDE ? WIDEST_STRIDE : spare >= 2 ? 2 : 1;
}

static void gather(hyc_fit *fit, int16_t *batch, uint32_t runs) {
    const hyc_basis *basis = &fit->meter->basis;
    const uint32_t stride = stride_of(fit);
    const hyc_chunk chunk = stage_run(fit, fit->step, runs);
    const uint32_t first = fit->step++ % stride % chunk.pixels;
    for (uint32_t pixel = first; pixel < chunk.pixels; pixel += stride) {
        const int16_t *spectrum = fit->meter->spectra + pixel * basis->width;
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
static uint64_t centre_batch(const hyc_fit *fit, int16_t *restrict values,
                             uint64_t *restrict energies) {
    const uint32_t filled = fit->filled;
    uint64_t total = 0;
    memset(energies, 0, sizeof *energies * HYC_BATCH);
    for (uint32_t band = 0; band < fit->plan->bands; band++, values += HYC_BATCH_STRIDE) {
        const int32_t mean = fit->meter->basis.mean[band];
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
static void scale_batch(hyc_fit *fit, const hyc_fit_memory *own) {
    const uint32_t bands = fit->plan->bands, width = fit->meter->basis.width;
    uint64_t *energies = (void *)own->products;
    const uint64_t hot = centre_batch(fit, own->batch, energies);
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
    while ((total_peak >> fit->exponent >> HYC_ENTRY_BITS && fit->exponent < 24) ||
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
static void add_slice(hyc_fit *fit, const hyc_fit_memory *own, uint32_t first) {
    const uint32_t width = fit->meter->basis.width;
    const uint32_t end = hyc_min(first + HYC_SLICE, fit->plan->bands);
    const hyc_projection job = {.spectra = own->batch + first * HYC_BATCH_STRIDE,
                                .rows = own->batch,
                                .row_stride = HYC_BATCH_STRIDE,
                                .spectrum_stride = HYC_BATCH_STRIDE,
                                .pixels = end - first,
                                .row_count = end,
                                .width = HYC_BATCH,
                                .sums = own->products,
                                .sum_stride = width};
    hyc_project_batch(&job, fit->meter->kernels);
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

static bool covariance_step(hyc_fit *fit) {
    const hyc_fit_memory own = hyc_fit_memory_of(fit);
    const uint32_t each = HYC_CHUNK / stride_of(fit);
    const uint32_t runs = hyc_run_count(fit->plan, fit->lines, wanted_pixels(fit) / each);
    if (fit->slice) {
        add_slice(fit, &own, fit->slice - 1);
        fit->slice += HYC_SLICE;
        if (fit->slice > fit->plan->bands) {
            fit->sampled += fit->filled;
            fit->slice = fit->filled = 0;
            return fit->step == runs;
        }
    } else if (fit->step < runs && fit->filled + each <= HYC_BATCH) {
        gather(fit, own.batch, runs);
    } else {
        scale_batch(fit, &own);
        fit->slice = 1;
    }
    return false;
}

HYC_VECTORISE(covariance_step, hyc_fit)

bool hyc_fit_covariance(hyc_fit *fit) { return covariance_step_on(fit->meter->kernels, fit); }

#include "measure.h"
#include "../clouds/clouds.h"

enum {
    /* A pixel is looked at if it leaves this many halves of the usual energy, and so many squared
     * steps more. With a set number of measurements, a looser fit is what was asked for. */
    USUAL_HALVES = 3,
    LOOSE_HALVES = 18,
    SQUARED_STEPS = 10
};

void hyc_meter_reserve(hyc_meter *meter, const hyc_plan *plan, hyc_arena *arena) {
    const uint32_t spectrum = (uint32_t)sizeof(int16_t) * hyc_round_up(plan->bands, 16);
    HYC_TAKE(meter->spectra, arena, HYC_STAGED_SPECTRA * spectrum);
    HYC_TAKE(meter->sums, arena, sizeof(int32_t) * HYC_CHUNK * hyc_round_up(plan->most_rank, 8));
    HYC_TAKE(meter->outside, arena, sizeof(uint64_t) * HYC_CHUNK);
    HYC_TAKE(meter->rebuilt, arena, spectrum);
    if (HYC_WITH_PATTERN && (plan->pattern_size || plan->flags & HYC_LEARNS_PATTERN)) {
        HYC_TAKE(meter->corrected, arena, HYC_CHUNK * spectrum);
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

static hyc_staging lent_pixels(const hyc_meter *meter, uint32_t ahead, uint32_t column,
                               uint32_t pixels) {
    const hyc_plan *plan = meter->plan;
    const uint32_t pixel_stride = meter->input->is_bip ? plan->bands : 1;
    return (hyc_staging){.first =
                             hyc_line_ahead(meter->input, ahead) + (size_t)column * pixel_stride,
                         .pixel_stride = pixel_stride,
                         .band_stride = meter->input->is_bip ? 1 : plan->samples,
                         .pixels = pixels,
                         .bands = plan->bands,
                         .width = meter->basis.width,
                         .flip = hyc_flip(plan),
                         .spectra = meter->spectra};
}

static hyc_staging staging_of(const hyc_meter *meter, hyc_chunk *chunk) {
    const hyc_plan *plan = meter->plan;
    chunk->pixels = hyc_min(HYC_CHUNK, plan->samples - chunk->column);
    hyc_staging staging = lent_pixels(meter, chunk->ahead, chunk->column, chunk->pixels);
    chunk->voids = 0;
    for (size_t pixel = 0; plan->flags & HYC_HAS_VOID && pixel < chunk->pixels; pixel++) {
        const size_t place =
            pixel * staging.pixel_stride + (size_t)plan->void_band * staging.band_stride;
        chunk->voids |= (uint16_t)((staging.first[place] == plan->void_code) << pixel);
    }
    chunk->clouds = 0;
    if (HYC_WITH_CLOUDS && (plan->cloud_rule_count || meter->input->clouds)) {
        const hyc_cloud_rules rules = {plan->cloud_rules, plan->cloud_rule_count, staging.flip};
        const uint32_t marked =
            hyc_clouds_find(meter->input, &rules, chunk->ahead, chunk->column, chunk->pixels);
        chunk->clouds = (uint16_t)(marked & ~(uint32_t)chunk->voids);
        chunk->voids |= chunk->clouds;
    }
    if (HYC_HAS_PATTERN(meter)) { /* the corrected pixels then take the place of the lent ones */
        staging.spectra = meter->corrected;
        hyc_stage(&staging, meter->kernels);
        hyc_pattern_undo(&meter->pattern, chunk->column, chunk->pixels, meter->corrected);
        staging.first = (const uint16_t *)meter->corrected;
        staging.pixel_stride = staging.width;
        staging.band_stride = 1;
        staging.flip = 0;
        staging.spectra = meter->spectra;
    }
    return staging;
}

void hyc_stage_chunk(hyc_meter *meter, hyc_chunk *chunk) {
    const hyc_staging staging = staging_of(meter, chunk);
    hyc_stage(&staging, meter->kernels);
}

void hyc_measure_pixels(hyc_meter *meter, hyc_chunk *chunk) {
    const hyc_basis *basis = &meter->basis;
    const hyc_measuring job = {.staging = staging_of(meter, chunk),
                               .mean = basis->mean,
                               .weights = basis->has_gains ? basis->weights : NULL,
                               .rows = basis->rows,
                               .rank = basis->rank,
                               .slots = basis->slots,
                               .excess = meter->excess,
                               .sums = meter->sums,
                               .outside = meter->outside};
    hyc_measure(&job, meter->kernels);
}

const int16_t *hyc_spectrum_of(const hyc_meter *meter, const hyc_chunk *chunk, uint32_t pixel) {
    if (HYC_HAS_PATTERN(meter)) {
        return meter->corrected + pixel * meter->basis.width;
    }
    hyc_staging staging = lent_pixels(meter, chunk->ahead, chunk->column + pixel, 1);
    staging.spectra += pixel * staging.width; /* where hyc_stage_counts puts the same codes */
    hyc_stage(&staging, meter->kernels);
    return staging.spectra;
}

void hyc_stage_counts(const hyc_meter *meter, const hyc_chunk *chunk) {
    const hyc_staging staging = lent_pixels(meter, chunk->ahead, chunk->column, chunk->pixels);
    hyc_stage(&staging, meter->kernels);
}

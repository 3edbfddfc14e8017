/* Format 1: gives each pixel of a chunk the rows of its place in the window. */
#include "schemes.h"

uint32_t hyc_group_of(const hyc_plan1 *plan, uint32_t line, uint32_t column) {
    uint32_t down = line % plan->window, across = column % plan->window;
    if (plan->groups == plan->window * plan->window) {
        return down * plan->window + across;
    }
    return (down + across) % plan->groups;
}

/* Multiplies every `stride`th pixel from `first` by some rows, into their slots from `slot`. */
static void project(const hyc_format1 *self, uint32_t first, uint32_t stride, uint32_t pixels,
                    uint32_t row, uint32_t row_count, uint32_t slot) {
    const hyc_bank *bank = &self->bank;
    if (row_count) {
        const hyc_projection job = {.spectra = self->spectra + first * bank->width,
                                    .rows = bank->rows + (size_t)row * bank->width,
                                    .spectrum_stride = stride * bank->width,
                                    .pixels = hyc_divide_up(pixels - first, stride),
                                    .row_count = row_count,
                                    .width = bank->width,
                                    .sums = self->sums + first * bank->slots + slot,
                                    .sum_stride = stride * bank->slots};
        hyc_project(&job, self->scene.kernels);
    }
}

uint32_t hyc_measure_chunk(hyc_format1 *self) {
    const hyc_plan1 *plan = &self->plan;
    const uint32_t pixels = hyc_min(HYC_CHUNK, plan->samples - self->scene.input.column);
    const uint32_t pixel_stride = self->scene.input.is_bip ? plan->bands : 1;
    const hyc_staging staging = {.first = self->scene.input.codes +
                                          (size_t)self->scene.input.column * pixel_stride,
                                 .pixel_stride = pixel_stride,
                                 .band_stride = self->scene.input.is_bip ? 1 : plan->samples,
                                 .pixels = pixels,
                                 .bands = plan->bands,
                                 .width = self->bank.width,
                                 .flip = plan->is_signed ? 0 : 0x8000,
                                 .spectra = self->spectra};
    hyc_stage(&staging, self->scene.kernels);

    const uint32_t each = plan->measurements - plan->shared;
    project(self, 0, 1, pixels, 0, plan->shared, 0);
    for (uint32_t first = 0; first < hyc_min(plan->window, pixels); first++) {
        uint32_t group =
            hyc_group_of(plan, self->scene.input.line, self->scene.input.column + first);
        project(self, first, plan->window, pixels, plan->shared + group * each, each,
                self->bank.second_slot);
    }
    project(self, 0, 1, pixels,
            hyc_plan1_rows(plan) + self->scene.input.line % HYC_PROBE_SETS * plan->probes,
            plan->probes, self->bank.probe_slot);
    return pixels;
}

bool hyc_is_void(const hyc_format1 *self, uint32_t pixel) {
    const hyc_plan1 *plan = &self->plan;
    uint32_t code = (uint16_t)self->spectra[pixel * self->bank.width + plan->void_band];
    return plan->has_void && (code ^ (plan->is_signed ? 0 : 0x8000)) == plan->void_code;
}

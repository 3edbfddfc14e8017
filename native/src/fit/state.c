#include "state.h"

static uint64_t matrix_size(const hyc_plan *plan) {
    return (uint64_t)sizeof(int32_t) * plan->bands * hyc_round_up(plan->bands, 16);
}

static uint32_t batch_size(const hyc_plan *plan) {
    return (uint32_t)sizeof(int16_t) * HYC_BATCH_STRIDE * plan->bands;
}

uint64_t hyc_covariance_size(const hyc_plan *plan) {
    return matrix_size(plan) + batch_size(plan) +
           sizeof(int32_t) * HYC_SLICE * hyc_round_up(plan->bands, 16) +
           sizeof(uint64_t) * HYC_BATCH;
}

hyc_fit_memory hyc_fit_memory_of(const hyc_fit *fit) {
    uint8_t *batch = fit->work + (size_t)matrix_size(fit->plan);
    return (hyc_fit_memory){.matrix = (void *)fit->work,
                            .batch = (void *)batch,
                            .products = (void *)(batch + batch_size(fit->plan))};
}

int32_t hyc_energy_log(const hyc_fit *fit, uint64_t sum) {
    return hyc_clamp32(hyc_log(sum) + HYC_OCTAVE * fit->exponent - hyc_log(fit->sampled),
                       -16 * HYC_OCTAVE, 48 * HYC_OCTAVE);
}

uint64_t hyc_fine_energy(int32_t log) { return hyc_power(log + HYC_FINE_BITS * HYC_OCTAVE); }

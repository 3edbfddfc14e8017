#include "plan.h"

#include "../base/crc.h"
#include "../entropy/entropy.h"

enum {
    FIXED_SIZE = 54, /* octets up to the end of the fields */
};

static const uint8_t field_sizes[HYC_PLAN_FIELDS] = {1, 1, 2, 2, 3, 2, 2, 1, 2, 2, 3,
                                                     2, 2, 4, 4, 2, 2, 2, 3, 1, 3};

static bool fields_fit(const hyc_plan *plan) {
    return plan->goal <= HYCUBE_GOAL_BOUND && plan->flags < 2 * HYC_HAS_LIMITS &&
           plan->samples >= 1 && hyc_within(plan->bands, 1, 2048) &&
           hyc_within(plan->segment, 1, HYC_MOST_LINES) &&
           hyc_within(plan->most_rank, 1, hyc_min(plan->bands, HYC_MOST_RANK)) &&
           plan->measurements <= plan->most_rank && hyc_within(plan->window, 1, 8) &&
           plan->block >= 1 && hyc_within(plan->unit_bytes, 16, 16384) &&
           hyc_within(plan->rate, plan->goal == HYCUBE_GOAL_RATE, 1u << 23) &&
           plan->level < HYC_LEVELS && plan->void_band < plan->bands && plan->relative <= 1u << 23;
}

static uint32_t limits_size(const hyc_plan *plan) {
    return plan->flags & HYC_HAS_LIMITS ? 2 * plan->bands : 0;
}

int hyc_plan_read(hyc_plan *plan, const uint8_t *bytes, uint32_t size) {
    if (!hyc_plan_is_intact(bytes, size, FIXED_SIZE + 4)) {
        return HYCUBE_ERROR_PLAN;
    }
    const uint8_t *cursor = bytes + 8;
    for (int i = 0; i < HYC_PLAN_FIELDS; i++) {
        plan->fields[i] = hyc_next_field(&cursor, field_sizes[i]);
    }
    if (!fields_fit(plan) || FIXED_SIZE + limits_size(plan) + plan->basis_size + 4 > size) {
        return HYCUBE_ERROR_PLAN;
    }
    plan->limits = cursor;
    plan->basis = cursor + limits_size(plan);
    return HYCUBE_OK;
}

int32_t hyc_plan_write(const hyc_plan *plan, const hycube_design *design, uint8_t *bytes,
                       size_t capacity) {
    const uint32_t size = FIXED_SIZE + limits_size(plan) + 4;
    if (!fields_fit(plan) || capacity < size) {
        return fields_fit(plan) ? HYCUBE_ERROR_ARGUMENT : HYCUBE_ERROR_CONFIG;
    }
    uint8_t *at = hyc_store(hyc_store(bytes, HYC_PLAN_MAGIC, 4), 2u << 24 | size, 4);
    for (int i = 0; i < HYC_PLAN_FIELDS; i++) {
        at = hyc_store(at, plan->fields[i], field_sizes[i]);
    }
    for (uint32_t band = 0; design->band_limits && band < plan->bands; band++) {
        at = hyc_store(at, design->band_limits[band], 2);
    }
    hyc_store(at, hyc_crc32_bitwise(bytes, size - 4), 4);
    return (int32_t)size;
}

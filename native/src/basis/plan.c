#include "plan.h"

#include "../base/crc.h"
#include "../entropy/entropy.h"

static const uint8_t field_sizes[HYC_PLAN_FIELDS] = {1, 1, 2, 2, 3, 2, 2, 1, 2, 2, 3, 2,
                                                     2, 4, 4, 2, 2, 2, 3, 1, 3, 3, 1, 1};

static uint32_t field_count(const hyc_plan *plan) {
    return HYC_IS_FORMAT3(plan) ? HYC_PLAN_FIELDS : 21;
}

/* Octets of a plan that has only its fields, with its head and its CRC. */
static uint32_t bare_size(const hyc_plan *plan) {
    return HYC_IS_FORMAT3(plan) ? 63 : HYCUBE_PLAN_SIZE;
}

static bool fields_fit(const hyc_plan *plan) {
    return plan->goal <= HYCUBE_GOAL_BOUND &&
           plan->flags < (HYC_IS_FORMAT3(plan) ? 2 : 1) * HYC_LEARNS_PATTERN &&
           plan->samples >= 1 && hyc_within(plan->bands, 1, 2048) &&
           hyc_within(plan->segment, 1, HYC_MOST_LINES) &&
           hyc_within(plan->most_rank, 1, hyc_min(plan->bands, HYC_MOST_RANK)) &&
           plan->measurements <= plan->most_rank && hyc_within(plan->window, 1, 8) &&
           plan->block >= 1 && hyc_within(plan->unit_bytes, 16, 16384) &&
           hyc_within(plan->rate, plan->goal == HYCUBE_GOAL_RATE, 1u << 23) &&
           plan->level < HYC_LEVELS && plan->void_band < plan->bands &&
           plan->relative <= 1u << 23 && plan->cloud_rule_count <= HYCUBE_MOST_CLOUD_RULES &&
           plan->gas_count <= HYCUBE_MOST_GASES;
}

static uint32_t limits_size(const hyc_plan *plan) {
    return plan->flags & HYC_HAS_LIMITS ? 2 * plan->bands : 0;
}

/* Octets of the whole plan, but for its notes. */
static uint32_t least_size(const hyc_plan *plan) {
    return bare_size(plan) + limits_size(plan) + plan->basis_size + plan->pattern_size +
           HYC_CLOUD_RULE_SIZE * plan->cloud_rule_count +
           (plan->gas_count ? HYC_GAS_RUN_SIZE + 2 * plan->gas_bands * plan->gas_count : 0);
}

int hyc_plan_read(hyc_plan *plan, const uint8_t *bytes, uint32_t size) {
    *plan = (hyc_plan){.version = size > 4 ? bytes[4] : 0};
    if (!hyc_plan_is_intact(bytes, size, bare_size(plan))) {
        return HYCUBE_ERROR_PLAN;
    }
    const uint8_t *cursor = bytes + 8;
    for (uint32_t i = 0; i < field_count(plan); i++) {
        plan->fields[i] = hyc_next_field(&cursor, field_sizes[i]);
    }
    if (!fields_fit(plan) || least_size(plan) > size) {
        return HYCUBE_ERROR_PLAN;
    }
    plan->limits = cursor;
    plan->basis = cursor + limits_size(plan);
    plan->pattern = plan->basis + plan->basis_size;
    plan->cloud_rules = plan->pattern + plan->pattern_size;
    if (HYC_WITH_GASES && plan->gas_count) {
        plan->gases = plan->cloud_rules + HYC_CLOUD_RULE_SIZE * plan->cloud_rule_count;
        plan->gas_first = (uint16_t)hyc_next_field(&plan->gases, 2);
        plan->gas_bands = (uint16_t)hyc_next_field(&plan->gases, 2);
        if ((uint32_t)plan->gas_first + plan->gas_bands > plan->bands || least_size(plan) > size) {
            return HYCUBE_ERROR_PLAN;
        }
    }
    for (uint32_t i = 0; HYC_WITH_CLOUDS && i < plan->cloud_rule_count; i++) {
        if (hyc_load(plan->cloud_rules + HYC_CLOUD_RULE_SIZE * i, 2) >= plan->bands) {
            return HYCUBE_ERROR_PLAN;
        }
    }
    return HYCUBE_OK;
}

int32_t hyc_plan_write(const hyc_plan *plan, const hycube_design *design, uint8_t *bytes,
                       size_t capacity) {
    const uint32_t size = least_size(plan);
    if (!fields_fit(plan) || capacity < size) {
        return fields_fit(plan) ? HYCUBE_ERROR_ARGUMENT : HYCUBE_ERROR_CONFIG;
    }
    uint8_t *at = hyc_store(hyc_store(bytes, HYC_PLAN_MAGIC, 4), plan->version << 24 | size, 4);
    for (uint32_t i = 0; i < field_count(plan); i++) {
        at = hyc_store(at, plan->fields[i], field_sizes[i]);
    }
    for (uint32_t band = 0; design->band_limits && band < plan->bands; band++) {
        at = hyc_store(at, design->band_limits[band], 2);
    }
    for (uint32_t i = 0; HYC_WITH_CLOUDS && i < plan->cloud_rule_count; i++) {
        const hycube_cloud_rule *rule = &design->cloud_rules[i];
        if (rule->band >= plan->bands) {
            return HYCUBE_ERROR_CONFIG;
        }
        at = hyc_store(at, (uint32_t)rule->band << 16 | rule->code, HYC_CLOUD_RULE_SIZE);
    }
    if (HYC_WITH_GASES && plan->gas_count) {
        at = hyc_store(hyc_store(at, plan->gas_first, 2), plan->gas_bands, 2);
    }
    for (uint32_t i = 0; HYC_WITH_GASES && i < plan->gas_count * plan->bands; i++) {
        if (i % plan->bands - plan->gas_first < plan->gas_bands) {
            at = hyc_store(at, (uint16_t)design->gases[i], 2);
        }
    }
    hyc_store(at, hyc_crc32_bitwise(bytes, size - 4), 4);
    return (int32_t)size;
}

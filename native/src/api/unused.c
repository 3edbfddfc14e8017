/* Names the fields of a design that have no effect. Firmware that does not ask links none of it. */
#include "../base/base.h"
#include "hycube.h"

HYC_PUBLIC const char *hycube_unused_field(const hycube_design *design, uint32_t index) {
    if (!design) {
        return NULL;
    }
    const bool is_bounded = design->goal == HYCUBE_GOAL_BOUND,
               has_snr = design->goal == HYCUBE_GOAL_SNR;
    const bool needs_zero = has_snr || (is_bounded && design->relative) || design->gas_count;
    bool has_spare_rule = false;
    for (uint32_t i = design->cloud_rule_count; i < HYCUBE_MOST_CLOUD_RULES; i++) {
        has_spare_rule |= design->cloud_rules[i].band || design->cloud_rules[i].code;
    }
    const bool is_unused[] = {design->level && design->goal != HYCUBE_GOAL_LEVEL,
                              design->snr && !has_snr,
                              design->zero && !needs_zero,
                              design->seed && !design->subspace,
                              design->void_band && !design->has_void,
                              design->void_code && !design->has_void,
                              design->max_error && (!is_bounded || design->band_limits),
                              design->band_limits && !is_bounded,
                              design->relative && !is_bounded,
                              has_spare_rule,
                              design->gases && !design->gas_count};
    static const char names[sizeof is_unused / sizeof *is_unused][12] = {
        "level",     "snr",         "zero",     "seed",        "void_band", "void_code",
        "max_error", "band_limits", "relative", "cloud_rules", "gases"};
    uint32_t found = 0;
    for (size_t i = 0; i < sizeof is_unused / sizeof *is_unused; i++) {
        if (is_unused[i] && found++ == index) {
            return names[i];
        }
    }
    return NULL;
}

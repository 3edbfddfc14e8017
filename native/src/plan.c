#include "plan.h"

#include "crc.h"
#include "entropy.h"
#include "hycube.h"

static bool common_fields_fit(const hyc_plan *p) {
    return p->samples >= 1 && hyc_within(p->bands, 1, 2048) && p->rank <= p->bands &&
           hyc_within(p->measurements, 1, p->bands) && p->shared <= p->measurements &&
           hyc_within(p->window, 1, 8) && hyc_within(p->groups, 1, p->window * p->window) &&
           hyc_plan_rows(p) <= 8192 && p->probes <= HYC_MAX_PROBES &&
           hyc_within(p->first_shift, 1, 5) && hyc_within(p->packet_bytes, 16, 16384) &&
           p->level < HYC_LEVELS && p->mean_step >= 1 && p->void_band < p->bands &&
           p->rate <= 1u << 23 && p->block >= 1;
}

static bool family_fields_fit(const hyc_plan *p) {
    if (p->family == HYC_UNIFORM) {
        return p->rank == p->measurements && p->shared == p->rank && p->window == 1 &&
               p->pitch == 1 && p->probes == 0 && p->shift <= 31 && hyc_within(p->block, 8, 256) &&
               hyc_within(p->sampling, 1, 65536) && !p->has_void && !p->has_pilots;
    }
    bool pitch_fits = p->pitch == 1 || (hyc_within(p->pitch, 2, 8) && p->pitch % p->window == 0);
    bool seeded = p->shared == 0 && p->groups == p->window * p->window;
    return pitch_fits && p->shift == 8 && p->sampling == 0 &&
           ((p->family == HYC_RANDOM && seeded) ||
            (p->family == HYC_SUBSPACE && seeded && p->rank >= 1) ||
            (p->family == HYC_MATCHED && p->rank == hyc_plan_rows(p)));
}

int hyc_plan_read(hyc_plan *plan, const uint8_t *bytes, uint32_t size) {
    if (!hyc_plan_is_intact(bytes, size, HYC_PLAN_FIXED + 4)) {
        return HYCUBE_ERROR_PLAN;
    }
    const uint8_t *cursor = bytes + 8;
    plan->family = hyc_next_field(&cursor, 1);
    uint32_t flags = hyc_next_field(&cursor, 1);
    plan->samples = hyc_next_field(&cursor, 2);
    plan->bands = hyc_next_field(&cursor, 2);
    plan->rank = hyc_next_field(&cursor, 2);
    plan->measurements = hyc_next_field(&cursor, 2);
    plan->shared = hyc_next_field(&cursor, 2);
    plan->window = hyc_next_field(&cursor, 1);
    plan->groups = hyc_next_field(&cursor, 1);
    plan->probes = hyc_next_field(&cursor, 1);
    plan->pitch = hyc_next_field(&cursor, 1);
    plan->first_shift = hyc_next_field(&cursor, 1);
    plan->shift = hyc_next_field(&cursor, 1);
    plan->block = hyc_next_field(&cursor, 2);
    plan->packet_bytes = hyc_next_field(&cursor, 2);
    plan->level = hyc_next_field(&cursor, 2);
    plan->mean_step = hyc_next_field(&cursor, 2);
    plan->void_band = hyc_next_field(&cursor, 2);
    plan->void_code = hyc_next_field(&cursor, 2);
    plan->seed = hyc_next_field(&cursor, 4);
    plan->rate = hyc_next_field(&cursor, 4);
    plan->sampling = hyc_next_field(&cursor, 4);
    plan->alarm = hyc_next_field(&cursor, 4);
    plan->is_signed = flags & 1;
    plan->has_void = flags & 2;
    plan->has_pilots = flags & 4;
    plan->tables = cursor;
    plan->tables_size = size - HYC_PLAN_FIXED - 4;
    bool fits = flags < 8 && common_fields_fit(plan) && family_fields_fit(plan);
    return fits ? HYCUBE_OK : HYCUBE_ERROR_PLAN;
}

#include "plan.h"

#include "crc.h"
#include "entropy.h"
#include "hycube.h"

static uint32_t field(const uint8_t **cursor, uint32_t size) {
    *cursor += size;
    return hyc_load(*cursor - size, size);
}

static bool within(uint32_t value, uint32_t low, uint32_t high) {
    return low <= value && value <= high;
}

static bool common_fields_fit(const hyc_plan *p) {
    return p->samples >= 1 && within(p->bands, 1, 2048) && p->rank <= p->bands &&
           within(p->measurements, 1, p->bands) && p->shared <= p->measurements &&
           within(p->window, 1, 8) && within(p->groups, 1, p->window * p->window) &&
           hyc_plan_rows(p) <= 8192 && p->probes <= HYC_MAX_PROBES && within(p->first_shift, 1, 5) &&
           within(p->packet_bytes, 16, 16384) && p->level < HYC_LEVELS && p->mean_step >= 1 &&
           p->void_band < p->bands && p->rate <= 1u << 23 && p->block >= 1;
}

static bool family_fields_fit(const hyc_plan *p) {
    if (p->family == HYC_UNIFORM) {
        return p->rank == p->measurements && p->shared == p->rank && p->window == 1 &&
               p->pitch == 1 && p->probes == 0 && p->shift <= 31 && within(p->block, 8, 256) &&
               within(p->sampling, 1, 65536) && !p->has_void && !p->has_pilots;
    }
    bool pitch_fits = p->pitch == 1 || (within(p->pitch, 2, 8) && p->pitch % p->window == 0);
    bool seeded = p->shared == 0 && p->groups == p->window * p->window;
    return pitch_fits && p->shift == 8 && p->sampling == 0 &&
           ((p->family == HYC_RANDOM && seeded) ||
            (p->family == HYC_SUBSPACE && seeded && p->rank >= 1) ||
            (p->family == HYC_MATCHED && p->rank == hyc_plan_rows(p)));
}

int hyc_plan_read(hyc_plan *plan, const uint8_t *bytes, uint32_t size) {
    if (size < 5 || hyc_load(bytes, 4) != 0x48594350u) { /* "HYCP" */
        return HYCUBE_ERROR_PLAN;
    }
    if (bytes[4] != HYCUBE_FORMAT_VERSION) {
        return HYCUBE_ERROR_VERSION;
    }
    if (!within(size, HYC_PLAN_FIXED + 4, 1u << 23) || hyc_load(bytes + 5, 3) != size ||
        hyc_crc32_bitwise(bytes, size - 4) != hyc_load(bytes + size - 4, 4)) {
        return HYCUBE_ERROR_PLAN;
    }
    const uint8_t *cursor = bytes + 8;
    plan->family = field(&cursor, 1);
    uint32_t flags = field(&cursor, 1);
    plan->samples = field(&cursor, 2);
    plan->bands = field(&cursor, 2);
    plan->rank = field(&cursor, 2);
    plan->measurements = field(&cursor, 2);
    plan->shared = field(&cursor, 2);
    plan->window = field(&cursor, 1);
    plan->groups = field(&cursor, 1);
    plan->probes = field(&cursor, 1);
    plan->pitch = field(&cursor, 1);
    plan->first_shift = field(&cursor, 1);
    plan->shift = field(&cursor, 1);
    plan->block = field(&cursor, 2);
    plan->packet_bytes = field(&cursor, 2);
    plan->level = field(&cursor, 2);
    plan->mean_step = field(&cursor, 2);
    plan->void_band = field(&cursor, 2);
    plan->void_code = field(&cursor, 2);
    plan->seed = field(&cursor, 4);
    plan->rate = field(&cursor, 4);
    plan->sampling = field(&cursor, 4);
    plan->alarm = field(&cursor, 4);
    plan->is_signed = flags & 1;
    plan->has_void = flags & 2;
    plan->has_pilots = flags & 4;
    plan->check = hyc_load(bytes + size - 2, 2);
    plan->tables = cursor;
    plan->tables_size = size - HYC_PLAN_FIXED - 4;
    bool fits = flags < 8 && common_fields_fit(plan) && family_fields_fit(plan);
    return fits ? HYCUBE_OK : HYCUBE_ERROR_PLAN;
}

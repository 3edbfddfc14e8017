#include "plan.h"

#include "../base/crc.h"
#include "../entropy/entropy.h"
#include "hycube.h"

static const uint8_t plan1_field_sizes[HYC_PLAN1_FIELDS] = {1, 1, 2, 2, 2, 2, 2, 1, 1, 1, 1, 1,
                                                            1, 2, 2, 2, 2, 2, 2, 4, 4, 4, 4};

/* The ranges are those of the format's table of fields. */
static bool common_fields_fit(const hyc_plan1 *p) {
    return p->samples >= 1 && hyc_within(p->bands, 1, HYC_PLAN1_MOST_BANDS) &&
           p->rank <= p->bands && hyc_within(p->measurements, 1, p->bands) &&
           p->shared <= p->measurements && hyc_within(p->window, 1, HYC_WIDEST_WINDOW) &&
           hyc_within(p->groups, 1, p->window * p->window) && hyc_plan1_rows(p) <= 8192 &&
           p->probes <= HYC_MAX_PROBES && hyc_within(p->first_shift, 1, 5) &&
           hyc_within(p->packet_bytes, 16, 16384) && p->level < HYC_LEVELS && p->mean_step >= 1 &&
           p->void_band < p->bands && p->rate <= 1u << 23 && p->block >= 1;
}

static bool family_fields_fit(const hyc_plan1 *p) {
    if (p->family == HYC_UNIFORM) {
        return p->rank == p->measurements && p->shared == p->rank && p->window == 1 &&
               p->pitch == 1 && p->probes == 0 && p->shift <= 31 && hyc_within(p->block, 8, 256) &&
               hyc_within(p->sampling, 1, 65536) && !p->has_void && !p->has_pilots;
    }
    bool pitch_fits = p->pitch == 1 || (hyc_within(p->pitch, 2, 8) && p->pitch % p->window == 0);
    bool seeded = p->shared == 0 && p->groups == p->window * p->window;
    return pitch_fits && p->shift == HYC_SUM_SHIFT && p->sampling == 0 &&
           ((p->family == HYC_RANDOM && seeded) ||
            (p->family == HYC_SUBSPACE && seeded && p->rank >= 1) ||
            (p->family == HYC_MATCHED && p->rank == hyc_plan1_rows(p)));
}

int hyc_plan1_read(hyc_plan1 *plan, const uint8_t *bytes, uint32_t size) {
    if (!hyc_plan_is_intact(bytes, size, HYC_PLAN1_FIXED + 4)) {
        return HYCUBE_ERROR_PLAN;
    }
    const uint8_t *cursor = bytes + 8; /* after the magic, the version and the size */
    for (int i = 0; i < HYC_PLAN1_FIELDS; i++) {
        plan->fields[i] = hyc_next_field(&cursor, plan1_field_sizes[i]);
    }
    plan->is_signed = plan->flags & 1;
    plan->has_void = plan->flags & 2;
    plan->has_pilots = plan->flags & 4;
    plan->tables = cursor;
    plan->tables_size = size - HYC_PLAN1_FIXED - 4;
    bool fits = plan->flags < 8 && common_fields_fit(plan) && family_fields_fit(plan);
    return fits ? HYCUBE_OK : HYCUBE_ERROR_PLAN;
}

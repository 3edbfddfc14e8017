/* The plan's fixed fields. See "Plan" in docs/format.md. */
#ifndef HYCUBE_PLAN_H
#define HYCUBE_PLAN_H

#include "base.h"

enum { HYC_PLAN_FIXED = 54, HYC_PROBE_SETS = 4, HYC_MAX_PROBES = 4 };

enum hyc_family { HYC_RANDOM, HYC_SUBSPACE, HYC_MATCHED, HYC_UNIFORM };

typedef struct hyc_plan {
    uint32_t family, samples, bands, rank, measurements, shared, window, groups, probes, pitch;
    uint32_t first_shift, shift, block, packet_bytes, level, mean_step, void_band, void_code;
    uint32_t seed, rate, sampling, alarm;
    bool is_signed, has_void, has_pilots;
    const uint8_t *tables;
    uint32_t tables_size;
} hyc_plan;

int hyc_plan_read(hyc_plan *plan, const uint8_t *bytes, uint32_t size);

/* Rows of the bank that measure; the probes follow them. */
static inline uint32_t hyc_plan_rows(const hyc_plan *plan) {
    return plan->shared + plan->groups * (plan->measurements - plan->shared);
}

/* The length of every unit row: the most for which no row's sum can overflow 32 bits. */
static inline uint32_t hyc_plan_norm(const hyc_plan *plan) {
    uint64_t room = 65535 - plan->bands;
    return hyc_min(32767, hyc_sqrt(room * room / plan->bands));
}

#endif

/* The integer matrices and per-row settings, expanded from the plan's coded tables. */
#ifndef HYCUBE_BANK_H
#define HYCUBE_BANK_H

#include "plan.h"
#include "settings.h"

/* A pixel's values sit in slots: shared rows, multiplexed rows, probes. Each part starts at a
 * multiple of eight, so that vector code may run past the end of a part. */
typedef struct hyc_bank {
    int16_t *rows;
    int32_t *offsets;                /* each row times the mean spectrum */
    int32_t *settings[HYC_SETTINGS]; /* by slot */
    uint32_t width;                  /* bands, padded with zeros to a multiple of 16 */
    uint32_t second_slot, probe_slot, slots, norm;
} hyc_bank;

void hyc_bank_reserve(hyc_bank *bank, const hyc_plan *plan, hyc_arena *arena);
uint64_t hyc_bank_scratch_size(const hyc_bank *bank, const hyc_plan *plan);
int hyc_bank_build(hyc_bank *bank, const hyc_plan *plan, const hyc_tables *tables, void *scratch);

#endif

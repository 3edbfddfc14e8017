/* The bank: every row that a scene of format 1 measures, as integers, with its settings.
 *
 * A plan is sent with every scene, so it holds only a seed and a few coarse vectors. The encoder
 * and the ground expand them in the same integer steps, and so hold the very same rows. The rows
 * lie in this order: those that all pixels share, each group's multiplexed rows, each set of
 * probes. A probe is a seeded row at right angles to the plan's vectors, so it reads zero for as
 * long as the plan suits the scene. */
#ifndef HYCUBE_BANK_H
#define HYCUBE_BANK_H

#include "../entropy/settings.h"
#include "plan.h"

/* A pixel's values sit in slots: shared rows, multiplexed rows, probes. Each part starts at a
 * multiple of HYC_SLOT_GROUP, since a projection may write a few sums past a part's end. */
enum { HYC_SLOT_GROUP = 8 };

typedef struct hyc_bank {
    int16_t *rows;                   /* `width` entries each */
    int32_t *offsets;                /* each row times the mean spectrum */
    int32_t *settings[HYC_SETTINGS]; /* by slot */
    uint32_t width;                  /* bands, padded with zeros to a multiple of 16 */
    uint32_t second_slot;            /* the first multiplexed row's */
    uint32_t probe_slot;             /* the first probe's */
    uint32_t slots;                  /* entries for a pixel */
    uint32_t norm;                   /* the length of a unit row */
} hyc_bank;

void hyc_bank_reserve(hyc_bank *bank, const hyc_plan1 *plan, hyc_arena *arena);
/* Octets that hyc_bank_build borrows. */
uint64_t hyc_bank_scratch_size(const hyc_bank *bank, const hyc_plan1 *plan);
/* Returns HYCUBE_ERROR_PLAN if the tables are malformed, or if a row could overflow a sum. */
int hyc_bank_build(hyc_bank *bank, const hyc_plan1 *plan, const hyc_tables *tables, void *scratch);

#endif

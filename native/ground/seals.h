/* Tests the seals by which a remainder of format 3 names the codes that it corrects. */
#ifndef HYCUBE_GROUND_SEALS_H
#define HYCUBE_GROUND_SEALS_H

#include "model.h"

/* Of a patch's pixels in the unit so far. */
typedef struct hyg_seal {
    uint32_t digest;
    bool has_placed, has_absent, has_unknown;
    bool is_listed;
} hyg_seal;

typedef struct hyg_seals {
    hyg_seal *by_patch;
    uint32_t *listed; /* the patches that the unit has touched, since a plan may have millions */
    uint32_t count;
} hyg_seals;

/* Returns false if there is no memory for a unit of so many pixels. */
bool hyg_seals_start(hyg_seals *seals, uint32_t patches, uint32_t pixels);
void hyg_seals_free(hyg_seals *seals);

/* `presence` is a hyg_presence, and `sum` is as for hyc_sealed. */
void hyg_seal_pixel(hyg_seals *seals, uint32_t patch, uint8_t presence, uint32_t sum);

/* These return false if a patch is there, or partly there, but is not the one that was sealed. */
bool hyg_read_seal(hyg_seals *seals, uint32_t patch, hyc_reader *reader);
bool hyg_read_last_seals(hyg_seals *seals, hyc_reader *reader);

/* hyc_checksum of a pixel's signed codes. */
HYC_INLINE uint32_t hyg_sum_of_codes(const hyc_plan *plan, const uint16_t *codes) {
    const uint32_t flip = hyc_flip(plan);
    uint32_t sum = plan->bands % 2 ? codes[plan->bands - 1] ^ flip : 0;
    for (size_t pair = 0; pair < plan->bands / 2; pair++) {
        sum += (codes[2 * pair] ^ flip) + ((codes[2 * pair + 1] ^ flip) << 16);
    }
    return sum;
}

#endif

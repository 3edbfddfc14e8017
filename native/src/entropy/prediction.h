/* How a patch predicts its pixels. The encoder and the ground both follow this file.
 *
 * Each measurement is predicted from the same row at four neighbours, as they were rebuilt, so
 * that errors do not add up. The residual's scale blends the neighbours' activity, which is the
 * magnitude of their indices, with a running mean. Only pixels of the same patch count as
 * neighbours, so a patch decodes alone. A digest of every rebuilt value closes the loop from end
 * to end: the ground arrives at the same one only if it rebuilt what the encoder meant. */
#ifndef HYCUBE_ENTROPY_PREDICTION_H
#define HYCUBE_ENTROPY_PREDICTION_H

#include "settings.h"

enum { HYC_FLAG_SHIFT = 6 }; /* how slowly the scale of a pixel's flag adapts */

/* A pixel as its neighbours see it: an entry for each row. */
typedef struct hyc_neighbour {
    int32_t *values;
    uint16_t *activities;
} hyc_neighbour;

typedef struct hyc_surroundings {
    hyc_neighbour west, north, northwest, northeast;
    bool is_alone; /* then all four are zeros */
} hyc_surroundings;

/* Replaces each neighbour that is not in the patch by one that is. The pixel is the patch's
 * `item`th, and the `place`th of the `across` that the patch has in a line. */
HYC_INLINE void hyc_stand_in(hyc_surroundings *near, uint32_t item, uint32_t place, uint32_t across,
                             hyc_neighbour zeros) {
    const bool has_west = item && place, has_north = item >= across;
    near->is_alone = !has_west && !has_north;
    if (!has_north) {
        near->west = has_west ? near->west : zeros;
        near->north = near->northwest = near->northeast = near->west;
        return;
    }
    near->west = has_west ? near->west : near->north;
    near->northwest = place && item > across ? near->northwest : near->north;
    near->northeast = place + 1 < across ? near->northeast : near->north;
}

/* `settings` has a run of `slots` entries for each setting. The arithmetic is unsigned, so that a
 * history struck by an upset cannot overflow. */
HYC_INLINE int32_t hyc_guess(const int16_t *settings, size_t slots, const hyc_surroundings *near,
                             uint32_t row) {
    const int16_t *weights = settings + row;
    return (int32_t)((uint32_t)weights[HYC_WEST * slots] * (uint32_t)near->west.values[row] +
                     (uint32_t)weights[HYC_NORTH * slots] * (uint32_t)near->north.values[row] +
                     (uint32_t)weights[HYC_NORTHWEST * slots] *
                         (uint32_t)near->northwest.values[row] +
                     (uint32_t)weights[HYC_NORTHEAST * slots] *
                         (uint32_t)near->northeast.values[row]) >>
           5;
}

HYC_INLINE uint32_t hyc_scale(const int16_t *settings, size_t slots, const hyc_surroundings *near,
                              uint32_t row, uint32_t running) {
    const uint32_t local =
        128 * (3u * near->west.activities[row] + 3u * near->north.activities[row] +
               2u * near->northeast.activities[row]);
    const uint32_t move = (uint32_t)settings[HYC_LOCALITY * slots + row] * (local - running);
    return hyc_min(running + (uint32_t)((int32_t)move >> 3), HYC_SCALE_LIMIT);
}

/* Running means adapt fast at first, then over about 32 pixels. */
HYC_INLINE uint32_t hyc_running_shift(uint32_t item) { return hyc_min(5, hyc_log2(item + 16)); }

/* A pixel without neighbours tells nothing of residuals, so it passes on the running mean. */
HYC_INLINE uint16_t hyc_usual_activity(uint32_t running) {
    return (uint16_t)((running + HYC_SCALE_ONE / 2) / HYC_SCALE_ONE);
}

HYC_INLINE uint32_t hyc_digest(uint32_t digest, int32_t value) {
    return 33 * digest + (uint32_t)value;
}

#endif

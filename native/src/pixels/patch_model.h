/* The flags and checks of a patch. The encoder and the ground both follow this file. */
#ifndef HYCUBE_PATCH_MODEL_H
#define HYCUBE_PATCH_MODEL_H

#include "../basis/basis.h"
#include "../entropy/prediction.h"

enum {
    HYC_RARE_SHIFT = 2,     /* a rare pixel's remainder changes fast along the bands */
    HYC_RARE_STEP_BITS = 7, /* of its step's log code */
    HYC_RARE_SCALE_BITS = 4
};

/* What a pixel is. Its flag is this XORed with the pixel before's. */
enum hyc_pixel_state {
    HYC_CLEAR,
    HYC_VOID,
    HYC_CLOUD,
    HYC_UNMEASURED /* a bounded pixel that is left to its remainder, since the scene is too large */
};

static inline bool hyc_has_samples(uint32_t state) {
    return state == HYC_CLEAR || state == HYC_UNMEASURED;
}

/* Whether each pixel opens with such a flag. A scene of format 3 may always meet clouds. */
static inline bool hyc_has_states(const hyc_plan *plan) {
    return plan->flags & HYC_HAS_VOID || HYC_IS_FORMAT3(plan);
}

/* One patch is open for each block of columns, and for each place in the pitch. */
static inline uint32_t hyc_patch_index(const hyc_plan *plan, uint32_t line, uint32_t column) {
    const uint32_t pitch = hyc_pitch(plan);
    return (column / plan->block * pitch + line % pitch) * pitch + column % plan->block % pitch;
}

static inline uint32_t hyc_patch_count(const hyc_plan *plan) {
    return hyc_divide_up(plan->samples, plan->block) * hyc_pitch(plan) * hyc_pitch(plan);
}

/* A unit's check: `start`, then each digest, stirred together. */
static inline uint32_t hyc_fold(uint32_t start, const uint32_t *digests, uint32_t count) {
    for (uint32_t i = 0; i < count; i++) {
        start = hyc_mix(start) + digests[i];
    }
    return hyc_mix(start);
}

/* A rare pixel's remainder at one band. `last` is that of the band before, or 0 if unchained. */
HYC_INLINE int32_t hyc_rare_remainder(int32_t last, int32_t index, uint32_t step) {
    return (int32_t)hyc_clamp(last + (int64_t)index * step, -UINT16_MAX, UINT16_MAX);
}

#endif

/* What a patch of format 3 holds for clouds and gases, and the steps that code them. */
#ifndef HYCUBE_PIXELS_SCIENCE_H
#define HYCUBE_PIXELS_SCIENCE_H

#include "../clouds/clouds.h"
#include "steps.h"

/* It lies in the patch's own part of the work zone, and the cloud shapes follow it. */
struct hyc_science {
    hyc_clouds clouds;
    uint32_t gas_scales[HYCUBE_MOST_GASES];
};

#define HYC_HAS_CLOUDS(plan) (HYC_WITH_CLOUDS && HYC_IS_FORMAT3(plan))
#define HYC_HAS_GASES(plan) (HYC_WITH_GASES && (plan)->gas_count)

/* Octets for each patch. */
static inline uint32_t hyc_science_size(const hyc_plan *plan) {
    const uint32_t shapes = HYC_HAS_CLOUDS(plan) ? HYC_SHAPES * plan->bands : 0;
    return shapes || HYC_HAS_GASES(plan)
               ? hyc_round_up((uint32_t)sizeof(hyc_science) + shapes, HYC_ALIGNMENT)
               : 0;
}

static inline void hyc_science_open(const hyc_plan *plan, hyc_science *science) {
    if (HYC_HAS_CLOUDS(plan) || HYC_HAS_GASES(plan)) {
        memset(science, 0, sizeof *science);
    }
}

/* Each codes the run's first pixel: a cloud's quick look, or a clear pixel's gases. */
void hyc_code_cloud(hyc_coder *coder, const hyc_pixel_run *run);
void hyc_code_gases(hyc_coder *coder, const hyc_pixel_run *run);

#endif

/* The limit that a bounded sample's error must keep to. */
#ifndef HYCUBE_BASIS_LIMITS_H
#define HYCUBE_BASIS_LIMITS_H

#include "plan.h"

/* A relative limit depends on the sample, which the ground does not know. So the first index takes
 * its limit from the rebuilt value, less a margin. Then the sample's least possible magnitude is
 * known; in the rare case that a nonzero index calls for a smaller limit, a second index follows.
 */
static inline uint32_t hyc_limit_at(const hyc_plan *plan, uint32_t absolute, int64_t distance) {
    const int64_t relative = (distance * plan->relative >> 24) - plan->slack;
    return (uint32_t)hyc_clamp(relative, absolute, UINT16_MAX);
}

static inline int64_t hyc_distance(const hyc_plan *plan, int32_t code) {
    const int64_t distance = code - hyc_zero(plan);
    return distance < 0 ? -distance : distance;
}

static inline uint32_t hyc_first_limit(const hyc_plan *plan, uint32_t absolute, int32_t code) {
    const int64_t distance = hyc_distance(plan, code);
    return hyc_limit_at(plan, absolute,
                        distance - (distance >> 4) - (distance * plan->relative >> 24));
}

static inline uint32_t hyc_second_limit(const hyc_plan *plan, uint32_t absolute, int32_t code,
                                        uint32_t first) {
    return hyc_limit_at(plan, absolute, hyc_distance(plan, code) - first);
}

#endif

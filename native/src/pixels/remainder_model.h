/* How the remainder of a bounded scene is coded. The encoder and the ground both follow this file.
 *
 * A sample's remainder is quantised at twice its limit plus one, which keeps it within the limit.
 * Each pixel first gives the grade of its indices' total magnitude; grade 0 says that all are zero.
 * The total is then shared out among the bands as it has been lately, and that gives each index
 * its scale. A unit opens with these shares, so it decodes alone.
 *
 * Noise that nothing predicts is cheapest as it is. Grades above the highest say that the pixel's
 * codes follow in so many plain bits each. */
#ifndef HYCUBE_REMAINDER_MODEL_H
#define HYCUBE_REMAINDER_MODEL_H

#include "../basis/limits.h"
#include "patch_model.h"

enum {
    HYC_SHARE_BITS = 14,     /* a share is a mean magnitude, with so many bits of fraction */
    HYC_SHARE_CODES = 108,   /* quarters of an octave up to HYC_ACTIVITY_LIMIT */
    HYC_HIGHEST_GRADE = 107, /* of 2,048 indices of 16 bits */
    HYC_EXPERIENCE_BITS = 8  /* of the count of pixels that the shares have learnt from */
};

typedef struct hyc_grading {
    uint32_t mean;       /* of recent grades, in 1/16 */
    uint32_t scale;      /* of a grade's distance from the mean */
    uint32_t experience; /* pixels that the shares have learnt from, up to 255 */
} hyc_grading;

static inline hyc_grading hyc_grading_start(uint32_t experience) {
    return (hyc_grading){.mean = 0, .scale = 2 * HYC_SCALE_ONE, .experience = experience};
}

/* Totals below 8 are their own grade; larger ones have four grades an octave. */
HYC_INLINE uint32_t hyc_grade(uint32_t total) {
    const uint32_t octave = hyc_log2(total | 4) - 2;
    return 4 * octave + (total >> octave);
}

/* The middle of a grade's totals. */
HYC_INLINE uint32_t hyc_total_of(uint32_t grade) {
    return grade < 8 ? grade : (9 + 2 * (grade & 3)) << (grade / 4 - 2);
}

HYC_INLINE int32_t hyc_expected_grade(const hyc_grading *grading) {
    return (int32_t)(grading->mean + 8) >> 4;
}

HYC_INLINE void hyc_note_grade(hyc_grading *grading, uint32_t grade) {
    const uint32_t surprise = hyc_abs((int32_t)grade - hyc_expected_grade(grading));
    grading->scale = hyc_adapt(grading->scale, surprise, 4);
    grading->mean = (3 * grading->mean + 16 * grade) >> 2;
}

HYC_INLINE uint32_t hyc_share_of(uint32_t code) { return hyc_expand(2 * code + 1); }

/* Stores each band's scale, and returns how slowly the shares are then to adapt. */
HYC_INLINE uint32_t hyc_share_out(const uint32_t *restrict shares, uint32_t bands, uint32_t grade,
                                  uint32_t experience, uint32_t *restrict scales) {
    uint64_t sum = 0;
    for (uint32_t band = 0; band < bands; band++) {
        sum += shares[band];
    }
    /* A floor under every share leaves room for a band that has been quiet so far. */
    const uint32_t floor = (uint32_t)(sum >> 6) / bands + 16;
    const uint64_t exact = ((uint64_t)hyc_total_of(grade) << 30) / (sum + (uint64_t)floor * bands);
    const uint32_t gain = exact < UINT32_MAX ? (uint32_t)exact : UINT32_MAX;
    const uint32_t most =
        (uint32_t)hyc_clamp(((int64_t)HYC_SCALE_LIMIT << 20) / (gain | 1), 0, UINT32_MAX);
    for (uint32_t band = 0; band < bands; band++) {
        scales[band] = (uint32_t)((uint64_t)hyc_min(shares[band] + floor, most) * gain >> 20);
    }
    /* Where most indices are zero, it takes more pixels to learn a share. */
    return hyc_min(hyc_log2(experience + 2), sum > (uint64_t)bands << (HYC_SHARE_BITS - 2) ? 6 : 8);
}

/* One odd pixel must not set the shares, so a magnitude counts for at most eight times its own. */
HYC_INLINE void hyc_learn_shares(uint32_t *restrict shares, const int32_t *restrict indices,
                                 uint32_t bands, uint32_t shift, hyc_grading *grading) {
    for (uint32_t band = 0; band < bands; band++) {
        const uint32_t size = hyc_min(hyc_abs(indices[band]), HYC_ACTIVITY_LIMIT) << HYC_SHARE_BITS;
        const uint32_t seen = hyc_min(size, 8 * shares[band] + (2 << HYC_SHARE_BITS));
        shares[band] += (uint32_t)((int32_t)(seen - shares[band]) >> shift);
    }
    grading->experience = hyc_min(grading->experience + 1, (1 << HYC_EXPERIENCE_BITS) - 1);
}

static inline uint32_t hyc_second_scale(uint32_t first, uint32_t second) {
    return hyc_min((first - second) * (HYC_SCALE_ONE / 2) / (2 * second + 1), HYC_SCALE_LIMIT);
}

/* A signed code as the number whose low bits are sent: itself if the scene is unsigned, or else
 * 0, -1, 1, -2... counted as 0, 1, 2, 3... */
HYC_INLINE uint16_t hyc_plain_of(int16_t code, uint16_t flip) {
    return (uint16_t)(flip ? code ^ flip : 2 * code ^ code >> 15);
}

/* A code after an index at this limit. */
HYC_INLINE int32_t hyc_corrected(int32_t code, int32_t index, uint32_t limit) {
    return hyc_clamp32((int32_t)((uint32_t)code + (uint32_t)index * (2 * limit + 1)), INT16_MIN,
                       INT16_MAX);
}

#endif

/* How the remainder of a bounded scene is coded. The encoder and the ground both follow this file.
 *
 * A sample's remainder is quantised at twice its limit plus one, which keeps it within the limit.
 * Each pixel first gives the grade of its indices' total magnitude; grade 0 says that all are zero.
 * The total is then shared out among the bands, and that gives each index its scale: see shares.h.
 *
 * Noise that nothing predicts is cheapest as it is. Grades above the highest say that the pixel's
 * codes follow in so many plain bits each.
 *
 * In format 3 a unit also has a seal for each patch that it touches: a digest of the codes that it
 * corrects there. So it cannot be added to the patches of another scene, or with a wrong pattern.
 */
#ifndef HYCUBE_REMAINDER_MODEL_H
#define HYCUBE_REMAINDER_MODEL_H

#include "../basis/limits.h"
#include "patch_model.h"

enum {
    HYC_SHARE_BITS = 14,     /* a share is a mean magnitude, with so many bits of fraction */
    HYC_SHARE_CODES = 108,   /* quarters of an octave up to HYC_ACTIVITY_LIMIT */
    HYC_HIGHEST_GRADE = 107, /* of 2,048 indices of 16 bits */
    HYC_SEAL_GRADE = 124,    /* no grade: it says that the seal of a closed patch follows */
    HYC_SEAL_BITS = 24,
    HYC_EXPERIENCE_BITS = 8,  /* of the count of pixels that the shares have learnt from */
    HYC_RANGE_SIZE_BYTES = 2, /* format 3's payload opens with the size of its range code */
    HYC_SATURATION_SHIFT = 4  /* how slowly the scales of the flags of saturation adapt */
};

/* The shares, and what they learn from. Each array has an entry for every band. */
typedef struct hyc_shares {
    uint32_t *shares;
    uint32_t *sums;    /* of the indices' magnitudes in the current batch of pixels */
    uint32_t *digests; /* of the indices in the unit */
    uint8_t *logs;     /* format 3: the log code of each share, with the floor */
    uint64_t whole;    /* all shares and their floors */
    uint32_t floor;    /* leaves room for a band that has been quiet so far */
    uint32_t bands;
    uint32_t experience;        /* pixels that the shares have learnt from, up to 255 */
    uint32_t waiting;           /* pixels that the batch still lacks; 0 if none has begun */
    uint32_t batch_bits, shift; /* of a batch's pixels, and of those that the shares remember */
    bool is_batched;            /* format 3; in format 2 every batch is one pixel */
} hyc_shares;

/* Format 3: which samples are saturated. A band's flag says whether it differs from the last pixel
 * that had any, and takes its scale from the band's state there and from the band before. */
typedef struct hyc_saturation {
    uint32_t any_scale, scales[4];
} hyc_saturation;

HYC_INLINE uint32_t *hyc_saturation_scale(hyc_saturation *model, const uint8_t *saturated,
                                          uint32_t band) {
    return model->scales + 2 * (saturated[band] & 1) + (band ? saturated[band - 1] & 1 : 0);
}

typedef struct hyc_grading {
    uint32_t mean;  /* of recent grades, in 1/16 */
    uint32_t scale; /* of a grade's distance from the mean */
} hyc_grading;

static inline hyc_grading hyc_grading_start(void) {
    return (hyc_grading){.mean = 0, .scale = 2 * HYC_SCALE_ONE};
}

/* Takes a pixel into a seal, which is never 0 afterwards. `sum` is 0 for a void pixel or a cloud,
 * and else one more than the hyc_checksum of its signed codes before they are corrected. */
HYC_INLINE uint32_t hyc_sealed(uint32_t seal, uint32_t sum) { return hyc_mix(seal + sum) | 1; }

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

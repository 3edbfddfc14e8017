/* What the learner's files offer each other. Each step returns true after the last of its round. */
#ifndef HYCUBE_LEARNER_STEPS_H
#define HYCUBE_LEARNER_STEPS_H

#include "../base/logs.h"
#include "learner.h"

enum {
    HYC_SUBSPACE_RANK = 8, /* components at most; more would hide more of the pattern */
    HYC_TESTED_RANK = 4,   /* of those, the ones that tell an outlying pixel */
    HYC_PIXEL_CLASSES = 3, /* with two, a band in which both are alike would give no gain */
    HYC_HAS_NEWS = 3,      /* after their counts: whether the column is to be sent in any case */
    HYC_PATTERN_FINE = 2,  /* bits of fraction in the learner's vectors of 32 bits */
    HYC_BLIND_ROUNDS = 2,  /* of training, before the gathering */
    HYC_TRAINING_ROUNDS = 4,
    HYC_PATTERN_HEAD = HYC_PACKET_HEAD + 14
};

/* The work zone during one step. A spectrum or vector has `width` entries. */
typedef struct hyc_desk {
    hyc_learner *learner;
    hyc_pattern *pattern;
    uint32_t bands, width, rank;
    hyc_column entry; /* of the open column */
    int16_t *means;   /* of its classes: raw signed codes, with the stuck elements filled */
    int16_t *counts;  /* the pixels that each class stands for */
    int16_t *rows;    /* of the subspace, of length 2^14 */
    int16_t *spectra, *earlier, *scaled; /* a chunk each */
    int16_t *mean, *gains;               /* of the column that is being solved */
    int32_t *vector;
    int32_t *weights;              /* of a chunk: see hyc_subspace_weigh */
    int32_t *residuals;            /* a vector for each class */
    int32_t *reference;            /* the sampled columns' corrected mean */
    int32_t *trend, *spread_codes; /* see units.c and pattern.h */
    uint64_t *energies; /* of that column's class means about its mean, weighted by their counts */
    uint64_t *spreads;  /* the same, over the sampled columns */
    void *large;        /* the training's products, a chunk's class sums, or the open unit */
} hyc_desk;

/* lines.c: `ahead` counts lines from the segment's first. */
/* A bit for each of some pixels that is neither void nor cloud. */
uint32_t hyc_clear_pixels(const hyc_learner *learner, uint32_t ahead, uint32_t column,
                          uint32_t pixels);
/* Stages their raw signed codes. Returns the same bits, but not for blank pixels. */
uint32_t hyc_stage_raw(const hyc_desk *desk, uint32_t ahead, uint32_t column, uint32_t pixels,
                       int16_t *spectra);
int32_t hyc_raw_code(const hyc_learner *learner, uint32_t ahead, uint32_t column, uint32_t band);
/* Whether a signed code could be a converter's largest, which is a power of two less one. */
bool hyc_is_full_scale(const hyc_learner *learner, int32_t code);
/* For a raw spectrum whose stuck elements are filled. It needs no known ceiling. */
bool hyc_looks_saturated(const hyc_desk *desk, const int16_t *spectrum);
/* The pixels of the chunk that starts at the learner's column. */
uint32_t hyc_chunk_pixels(const hyc_learner *learner);
/* The lines that a version can expect to serve. */
uint32_t hyc_pattern_horizon(const hyc_learner *learner);
uint32_t hyc_refresh_lines(const hyc_plan *plan);

/* probe.c */
bool hyc_probe_step(const hyc_desk *desk);
/* Takes the ceiling and the tolerance from a finished probe. Returns whether a pattern pays. */
bool hyc_probe_judge(hyc_learner *learner);

/* stuck.c */
bool hyc_scan_step(hyc_desk *desk);

/* gather.c */
bool hyc_gather_step(hyc_desk *desk);
/* Points the desk at a column. Returns false if that has been upset. */
bool hyc_open_column(hyc_desk *desk, uint32_t column);
/* Seals what has been changed in it. */
void hyc_close_column(const hyc_desk *desk);

/* gains.c */
/* The weights on the first rows of some `scaled` spectra, HYC_SUBSPACE_RANK places to each. */
void hyc_subspace_weigh(const hyc_desk *desk, uint32_t pixels, uint32_t rank, int32_t *weights);
/* Scales a vector down into `scaled`, and gives its weights on the rows. Returns the shift. */
uint32_t hyc_subspace_take(const hyc_desk *desk, const int32_t *vector, int32_t *weights);
/* Whether a difference of two pixels is mostly what the strongest rows cannot explain. Its energy
 * and its weights are those of codes times 2 to the power of `scale`. */
bool hyc_is_outlying(const hyc_desk *desk, uint64_t energy, const int32_t *weights, int32_t scale);
/* Takes out of a vector what the subspace explains. */
void hyc_subspace_remove(const hyc_desk *desk, int32_t *vector);
/* A difference of raw codes, corrected by a gain, with HYC_PATTERN_FINE bits of fraction. */
HYC_INLINE int32_t hyc_with_gain(int32_t difference, int32_t gain) {
    return difference * (1 << HYC_PATTERN_FINE) +
           (difference * gain >> (HYC_PATTERN_GAIN_BITS - HYC_PATTERN_FINE));
}
/* The same for a class's distance from the desk's `mean`, in every band. */
void hyc_class_deviation(const hyc_desk *desk, uint32_t which, int32_t *vector);
/* Fills the desk's `gains` from the table. If it `solves`, it also fills `mean` and `energies`, and
 * improves the gains. Returns the pixels that this rests on; with 0 the gains stay the table's. */
uint32_t hyc_column_gains(const hyc_desk *desk, bool solves);
/* The rounded means of sums of `count` codes. */
void hyc_divide_sums(const int32_t *sums, uint32_t count, uint32_t bands, int16_t *means);
/* The desk's `mean` in one band, corrected by a gain and the table's offset: see hyc_with_gain. */
static inline int32_t hyc_corrected_mean(const hyc_desk *desk, uint32_t band, int32_t gain) {
    const int32_t offset = desk->learner->is_whole ? 0 : desk->entry.offsets[band];
    return hyc_with_gain(desk->mean[band] - desk->pattern->pivot, gain) -
           offset * (1 << HYC_PATTERN_FINE);
}

/* subspace.c */
void hyc_train_begin(const hyc_desk *desk);
bool hyc_train_step(hyc_desk *desk);

/* units.c */
uint32_t hyc_pattern_unit_room(uint32_t bands);
bool hyc_send_step(hyc_desk *desk, hyc_link *link);

#endif

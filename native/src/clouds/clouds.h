/* Cloud pixels: which they are, and how they are sent coarsely.
 *
 * To everything else a cloud pixel is void, so the basis knows nothing of clouds and could not
 * describe them. But clouds differ mostly in brightness. Each is therefore sent as a gain times a
 * shape, which is a coarsely rounded spectrum. A patch remembers its latest shapes, and sends a new
 * one only when none of them is near enough. See "Clouds" in docs/format-2.md. */
#ifndef HYCUBE_CLOUDS_H
#define HYCUBE_CLOUDS_H

#include "../base/input.h"
#include "../entropy/entropy.h"

enum {
    HYC_SHAPES = 8,        /* that a patch remembers */
    HYC_SHAPE_LIMIT = 127, /* of an entry's magnitude */
    HYC_NEW_SHAPE = -1,    /* the choice that brings one; others count on from the latest in use */
    HYC_CLOUD_GAIN_BITS = 4,      /* of fraction in a gain */
    HYC_LARGEST_CLOUD_GAIN = 160, /* log code: an entry of 1 then stands for 65,536 codes */
    HYC_LARGEST_LESSON = 8, /* of a change of gain: a patch's first says nothing of the next */
    HYC_CLOUD_SHIFT = 4     /* how slowly the two scales adapt */
};

/* What the encoder and the ground both know of a patch's clouds. It starts as zeros. */
typedef struct hyc_cloud_model {
    uint32_t shapes;      /* sent so far; the next takes the place of the oldest */
    uint32_t shape, gain; /* of the latest cloud pixel: its shape's place, and a log code */
    uint32_t choice_scale, gain_scale;
} hyc_cloud_model;

typedef struct hyc_clouds {
    hyc_cloud_model model;
    uint32_t pixels; /* coded so far */
    int64_t slack;   /* squared codes by which recent pixels came nearer than they had to */
    int64_t usual;   /* running mean of the error that the remembered shapes leave */
    uint64_t peak;   /* the energy of the brightest recent pixel */
    uint32_t seal;   /* of those four: the ground could not tell that an upset changed them */
} hyc_clouds;

typedef struct hyc_cloud_job {
    hyc_writer *writer;
    const hyc_tables *tables;
    const int16_t *spectrum; /* signed codes */
    int8_t *shapes;          /* the patch's own HYC_SHAPES, which need no clearing */
    int32_t *vector;         /* room for an entry a band */
    uint32_t bands;
    int32_t origin; /* see hyc_cloud_origin */
    bool has_room;  /* whether the link can afford a new shape */
} hyc_cloud_job;

/* The signed code from which shapes are measured, given that of a value of zero. */
static inline int32_t hyc_cloud_origin(int64_t zero) {
    return hyc_narrow(zero, INT16_MIN, INT16_MAX);
}

/* Takes in a pixel's choice of shape and its change of gain. */
static inline void hyc_cloud_learn(hyc_cloud_model *model, int32_t choice, int32_t change) {
    model->shape = (choice < 0 ? model->shapes++ : model->shape + (uint32_t)choice) % HYC_SHAPES;
    model->gain += (uint32_t)change;
    model->choice_scale = hyc_adapt(model->choice_scale, hyc_abs(choice), HYC_CLOUD_SHIFT);
    model->gain_scale =
        hyc_adapt(model->gain_scale, hyc_min(hyc_abs(change), HYC_LARGEST_LESSON), HYC_CLOUD_SHIFT);
}

static inline uint32_t hyc_cloud_digest(uint32_t digest, uint32_t shape_energy, uint32_t gain) {
    return hyc_mix(digest + shape_energy) + gain;
}

/* What marks a pixel as cloud, besides the mask that was lent with its line. */
typedef struct hyc_cloud_rules {
    const uint8_t *rules; /* the plan's: each a band and a code, of two octets each */
    uint32_t count;
    uint16_t flip; /* see hyc_flip */
} hyc_cloud_rules;

/* A bit for each cloud among some pixels of the lent line that lies `ahead` of the current one. */
uint32_t hyc_clouds_find(const hyc_input *input, const hyc_cloud_rules *rules, uint32_t ahead,
                         uint32_t column, uint32_t pixels);

/* Codes one cloud pixel in at most `bands` + 4 values. Returns the patch's new digest. */
uint32_t hyc_cloud_code(hyc_clouds *clouds, const hyc_cloud_job *job, uint32_t digest);

#endif

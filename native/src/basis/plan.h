/* The plan of format 2. See "Plan" in docs/format-2.md; hycube_design explains the fields. */
#ifndef HYCUBE_DESIGN_H
#define HYCUBE_DESIGN_H

#include "../base/base.h"
#include "hycube.h"

enum { HYC_MOST_RANK = 256, HYC_MOST_LINES = (1 << 24) - 1 };

enum hyc_design_flag {
    HYC_SIGNED = 1,
    HYC_HAS_VOID = 2,
    HYC_MIXED = 4, /* the rows are seeded mixtures of the components */
    HYC_SPREAD = 8,
    HYC_HAS_LIMITS = 16
};

enum { HYC_DESIGN_FIELDS = 21 };

typedef struct hyc_design {
    union {
        uint32_t fields[HYC_DESIGN_FIELDS]; /* in their order on the wire */
        struct {
            uint32_t goal;         /* enum hycube_goal */
            uint32_t flags;        /* enum hyc_design_flag */
            uint32_t samples;      /* pixels in a line */
            uint32_t bands;        /* samples in a pixel */
            uint32_t segment;      /* lines */
            uint32_t most_rank;    /* components that a basis may have */
            uint32_t measurements; /* for each pixel; 0 leaves it to the fit */
            uint32_t window;       /* pixels: the side of the pattern that shares out rows */
            uint32_t block;        /* columns that share a patch */
            uint32_t unit_bytes;   /* the payload at which a patch is closed */
            uint32_t rate;         /* bits a pixel, in 1/256 */
            uint32_t level;        /* of the step; with a fixed basis, the first for any goal */
            uint32_t snr;          /* decibels, in 1/256 */
            uint32_t zero;         /* the code of a value of zero, in two's complement */
            uint32_t seed;         /* of the mixtures */
            uint32_t void_band;    /* a pixel is void if this band... */
            uint32_t void_code;    /* ...holds these 16 bits */
            uint32_t max_error;    /* codes */
            uint32_t relative;     /* of the distance from `zero`, in 1/2^24 */
            uint32_t slack;        /* codes taken off a relative limit */
            uint32_t basis_size;   /* octets of a fixed basis; 0 if the encoder fits its own */
        };
    };
    const uint8_t *limits; /* two octets a band, with HYC_HAS_LIMITS */
    const uint8_t *basis;  /* the fixed basis record */
} hyc_design;

int hyc_design_read(hyc_design *design, const uint8_t *bytes, uint32_t size);

/* The distance between the pixels of one patch. */
static inline uint32_t hyc_pitch(const hyc_design *design) {
    return design->flags & HYC_SPREAD ? hyc_max(design->window, 2) : 1;
}

/* Inside the encoder every code is signed: an unsigned one is XORed with this, so 32,768 lower. */
static inline uint16_t hyc_flip(const hyc_design *design) {
    return design->flags & HYC_SIGNED ? 0 : 0x8000;
}

/* `zero` as a signed code. */
static inline int64_t hyc_zero(const hyc_design *design) {
    return (int64_t)(int32_t)design->zero - hyc_flip(design);
}

/* A band's absolute limit, in codes. */
static inline uint32_t hyc_band_limit(const hyc_design *design, uint32_t band) {
    return design->flags & HYC_HAS_LIMITS ? hyc_load(design->limits + 2 * band, 2)
                                          : design->max_error;
}

#endif

/* The plan of formats 2 and 3. See "Plan" in docs/format-2.md; hycube_design explains the fields.
 */
#ifndef HYCUBE_BASIS_PLAN_H
#define HYCUBE_BASIS_PLAN_H

#include "../base/input.h"
#include "hycube.h"

enum { HYC_MOST_RANK = 256, HYC_NEWEST_FORMAT = HYC_WITH_FORMAT3 ? 3 : 2 };

enum hyc_plan_flag {
    HYC_SIGNED = 1,
    HYC_HAS_VOID = 2,
    HYC_MIXED = 4, /* the rows are seeded mixtures of the components */
    HYC_SPREAD = 8,
    HYC_HAS_LIMITS = 16,
    HYC_LEARNS_PATTERN = 32
};

enum { HYC_PLAN_FIELDS = 24, HYC_CLOUD_RULE_SIZE = 4, HYC_GAS_RUN_SIZE = 4 };

typedef struct hyc_plan {
    union {
        uint32_t fields[HYC_PLAN_FIELDS]; /* in their order on the wire */
        struct {
            uint32_t goal;         /* enum hycube_goal */
            uint32_t flags;        /* enum hyc_plan_flag */
            uint32_t samples;      /* pixels in a line */
            uint32_t bands;        /* samples in a pixel */
            uint32_t segment;      /* lines */
            uint32_t most_rank;    /* components that a basis may have */
            uint32_t measurements; /* for each pixel; 0 leaves it to the fit */
            uint32_t window;       /* pixels: the side of the square that shares out rows */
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
            /* Format 2 lacks these three. */
            uint32_t pattern_size; /* octets of a fixed pattern; 0 if there is none */
            uint32_t cloud_rule_count;
            uint32_t gas_count;
        };
    };
    const uint8_t *limits;      /* two octets a band, with HYC_HAS_LIMITS */
    const uint8_t *basis;       /* the fixed basis record */
    const uint8_t *pattern;     /* the fixed pattern's record */
    const uint8_t *cloud_rules; /* each a band and a code, of two octets each */
    const uint8_t *gases; /* for each gas and each of these bands, two octets in two's complement */
    uint16_t gas_first, gas_bands; /* the run of bands outside which no gas absorbs */
    uint32_t version;              /* 2 or 3 */
} hyc_plan;

int hyc_plan_read(hyc_plan *plan, const uint8_t *bytes, uint32_t size);
/* Writes the plan's fields and the design's tables. Returns the size, or an error. */
int32_t hyc_plan_write(const hyc_plan *plan, const hycube_design *design, uint8_t *bytes,
                       size_t capacity);

/* Macros, so that even a build without optimisation drops what its switches leave out. */
#define HYC_FITS(plan) (HYC_WITH_FIT && !(plan)->basis_size)
#define HYC_IS_FORMAT3(plan) (HYC_WITH_FORMAT3 && (plan)->version > 2)
#define HYC_HOLDS_RATE(plan) (HYC_WITH_RATE_CONTROL && (plan)->goal == HYCUBE_GOAL_RATE)
#define HYC_IS_BOUNDED(plan) (HYC_WITH_BOUNDS && (plan)->goal == HYCUBE_GOAL_BOUND)

/* The distance between the pixels of one patch. */
static inline uint32_t hyc_pitch(const hyc_plan *plan) {
    return plan->flags & HYC_SPREAD ? hyc_max(plan->window, 2) : 1;
}

/* Inside the encoder every code is signed: an unsigned one is XORed with this, so 32,768 lower. */
static inline uint16_t hyc_flip(const hyc_plan *plan) {
    return plan->flags & HYC_SIGNED ? 0 : 0x8000;
}

/* `zero` as a signed code. */
static inline int64_t hyc_zero(const hyc_plan *plan) {
    return (int64_t)(int32_t)plan->zero - hyc_flip(plan);
}

/* A gas's entry for any band. */
static inline int32_t hyc_absorption(const hyc_plan *plan, uint32_t gas, uint32_t band) {
    const uint32_t place = band - plan->gas_first;
    return place < plan->gas_bands
               ? (int16_t)hyc_load(plan->gases + 2 * (gas * plan->gas_bands + place), 2)
               : 0;
}

/* A band's absolute limit, in codes. */
static inline uint32_t hyc_band_limit(const hyc_plan *plan, uint32_t band) {
    return plan->flags & HYC_HAS_LIMITS ? hyc_load(plan->limits + 2 * band, 2) : plan->max_error;
}

#endif

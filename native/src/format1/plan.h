/* The fixed fields of a plan of format 1. See "Plan" in docs/format-1.md. */
#ifndef HYCUBE_FORMAT1_PLAN_H
#define HYCUBE_FORMAT1_PLAN_H

#include "../base/base.h"

enum {
    HYC_PLAN1_FIXED = 54, /* octets up to the end of the fields */
    HYC_PLAN1_FIELDS = 23,
    HYC_PROBE_SETS = 4, /* lines take turns with so many, so that few directions stay unwatched */
    HYC_MAX_PROBES = 4, /* in a set */
    HYC_SUM_SHIFT = 8,  /* bits dropped from a row's sum to give a measurement, except in uniform */
    HYC_WIDEST_WINDOW = 8,
    HYC_PLAN1_MOST_BANDS = 2048
};

/* How the rows are made. */
enum hyc_family {
    HYC_RANDOM,   /* seeded signs */
    HYC_SUBSPACE, /* seeded mixtures of the plan's vectors */
    HYC_MATCHED,  /* the vectors themselves, made orthogonal */
    HYC_UNIFORM   /* the vectors as they are; each gives a source, whose tiles are then measured */
};

typedef struct hyc_plan1 {
    bool is_signed;  /* whether the samples are int16 */
    bool has_void;   /* whether void pixels are looked for */
    bool has_pilots; /* whether some pixels are sent in full: see pilots.c */

    union {
        uint32_t fields[HYC_PLAN1_FIELDS]; /* in their order on the wire */
        struct {
            uint32_t family;       /* enum hyc_family */
            uint32_t flags;        /* the three booleans below, from the lowest bit */
            uint32_t samples;      /* pixels in a line */
            uint32_t bands;        /* samples in a pixel */
            uint32_t rank;         /* vectors in the tables */
            uint32_t measurements; /* rows that each pixel measures */
            uint32_t shared;       /* of those, the rows that all pixels have in common */
            uint32_t window;       /* pixels: the side of the pattern that shares out the others */
            uint32_t groups;       /* different sets of those others in a window */
            uint32_t probes;       /* rows that watch what lies outside the basis */
            uint32_t pitch;        /* pixels from one of a packet's to the next */
            uint32_t first_shift;  /* a new packet's scales adapt over 2 to this power of pixels */
            uint32_t shift;        /* bits dropped from a row's sum */
            uint32_t block;        /* columns that share a packet; in uniform, a tile's side */
            uint32_t packet_bytes; /* octets of payload at which a packet is closed */
            uint32_t level;        /* of the first step: 128 levels make an octave */
            uint32_t mean_step;    /* codes for each unit of the mean in the tables */
            uint32_t void_band;    /* a pixel is void if this band... */
            uint32_t void_code;    /* ...holds these 16 bits */
            uint32_t seed;         /* of the signs, mixtures, shuffles and pilots */
            uint32_t rate;         /* bits a pixel, in 1/256; 0 keeps the level fixed */
            uint32_t sampling;     /* in uniform: measurements for each pixel, in 1/65,536 */
            uint32_t alarm;        /* measurement units: a pixel whose probes sum to more is rare */
        };
    };
    const uint8_t *tables; /* range coded: the settings, the mean and the vectors */
    uint32_t tables_size;  /* octets */
} hyc_plan1;

int hyc_plan1_read(hyc_plan1 *plan, const uint8_t *bytes, uint32_t size);

/* Rows of the bank that measure; the probes follow them. */
static inline uint32_t hyc_plan1_rows(const hyc_plan1 *plan) {
    return plan->shared + plan->groups * (plan->measurements - plan->shared);
}

/* The length of every unit row: the most for which no row's sum can overflow 32 bits. */
static inline uint32_t hyc_plan1_norm(const hyc_plan1 *plan) {
    uint64_t room = 65535 - plan->bands;
    return hyc_min(32767, hyc_sqrt(room * room / plan->bands));
}

#endif

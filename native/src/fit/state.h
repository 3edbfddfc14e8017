/* What the stages of a fit share. */
#ifndef HYCUBE_FIT_STATE_H
#define HYCUBE_FIT_STATE_H

#include "../base/logs.h"
#include "../basis/measure.h"
#include "../link/message.h"
#include "../rate/budget.h"

enum hyc_fit_stage {
    HYC_FIT_IDLE,
    HYC_FIT_RETURN,
    HYC_FIT_TEST,
    HYC_FIT_MEAN,
    HYC_FIT_GAS_COVARIANCE,
    HYC_FIT_GASES,
    HYC_FIT_COVARIANCE,
    HYC_FIT_EXTRACT,
    HYC_FIT_SURVEY,
    HYC_FIT_DECIDE,
    HYC_FIT_WRITE,
    HYC_FIT_LOAD
};

enum {
    HYC_ENTRY_BITS = 30,                /* of the matrix's largest entry */
    HYC_NO_DEVIATION = -8 * HYC_OCTAVE, /* log: of a component that has no energy */
    HYC_SLICE = 8,                      /* rows of the matrix that one step adds them to */
    HYC_PARTS = 8, /* runs of lines, into which the rate control cuts a segment */
    HYC_SURVEY_PIXELS = 1024,
    HYC_RECORD_HEAD = 8, /* zeros before a record, where a carry stops */
    HYC_FINE_BITS = 4    /* of fraction in the model's energies, which are in squared codes */
};

/* What a survey found of one row; logs of sizes in codes. */
typedef struct hyc_sizes {
    int16_t root_mean_square;
    int16_t residual; /* mean magnitude, after a plain prediction */
} hyc_sizes;

typedef struct hyc_component {
    int16_t deviation; /* log, in codes, over the covariance's sample */
    int16_t left;      /* log of a pixel's energy, in squared codes, once this one is taken out */
    hyc_sizes found;   /* of the new basis */
    hyc_sizes before;  /* of the same row of the basis in use */
} hyc_component;

/* A survey's findings on a whole basis. */
typedef struct hyc_verdict {
    uint64_t outside; /* see hyc_outside_cost */
    uint32_t bits;    /* that a pixel would take, in 1/256 */
} hyc_verdict;

/* Narrow fields come first, where short instructions reach them. */
typedef struct hyc_fit {
    enum hyc_fit_stage stage;
    bool opens_change;   /* whether the scene changes at the segment's first line... */
    bool ends_at_change; /* ...and after its last */
    bool has_set_level;
    bool needs_summing; /* whether the guard must sum the basis and the records again */
    bool has_guest;     /* see `set_aside` */

    const hyc_plan *plan;
    const hyc_input *input;
    hyc_meter *meter; /* whose basis is the one being fitted */
    const hyc_link *link;
    hyc_rate *rate;
    hyc_budget *budget;
    const hyc_tables *tables;
    hyc_component *components;
    uint8_t *records;      /* see hyc_record_at */
    int16_t *outside_logs; /* of the energy that the basis leaves of each surveyed pixel */
    int32_t *deviations;   /* room for an entry for each band */
    uint8_t *work;         /* see hyc_fit_size */
    uint32_t record_room;  /* octets for each record */

    uint32_t step;        /* within the stage */
    uint32_t lines;       /* of the segment */
    uint32_t served;      /* lines that a new basis can expect to serve */
    uint32_t looked_at;   /* pixels that the mean has been offered */
    uint32_t clear_share; /* of those that are neither void nor cloud, out of HYC_WHOLE_SHARE */
    uint32_t count;       /* pixels or points that the stage has taken so far */
    uint32_t filled;      /* pixels in the batch */
    uint32_t slice;       /* the next row that the batch is added to, plus one; 0 while it fills */
    uint32_t batch_shift, matrix_shift; /* bits dropped to make room for this batch */
    int32_t exponent;             /* the sample's moments are the matrix times 2 to this power */
    uint32_t sampled;             /* pixels in the covariance */
    uint32_t found;               /* components extracted */
    int32_t signal;               /* log of a pixel's mean energy above zero, in squared codes */
    int32_t noise;                /* under a bound: log of the usual band's deviation, in codes */
    int32_t usual_gain, old_gain; /* log of its gain, in the new basis and in the one in use */
    uint32_t measured;            /* pixels that the latest survey has seen */
    uint32_t level;               /* chosen for the segment */
    uint32_t current;             /* which of the two records is in use */
    uint32_t old_rank;            /* of the basis in use; 0 if there is none */
    int64_t line_aim;             /* under a rate: the bits that a line is to take */
    int64_t regret; /* bits that new bases would have saved since the last one was sent */
    uint16_t part_points[HYC_PARTS];  /* of the survey, in each part */
    uint32_t part_weights[HYC_PARTS]; /* a line's bits over the mean line's, in 1/65,536 */
    hyc_writer writer;
    hyc_verdict reference; /* the basis in use, on the segment where a new one was last tried */
    uint32_t reference_level;
    uint32_t age; /* segments since then */
    /* A guest is the basis of a brief interruption. The one before it is set aside, in the other
     * record, and is taken up again without being sent again. */
    hyc_message set_aside;
    hyc_message record; /* of the basis in use */
} hyc_fit;

/* Room for a record: about an octet an entry. A basis that needs more is cut short. */
static inline uint32_t hyc_record_room(const hyc_plan *plan) {
    if (!HYC_FITS(plan)) {
        return 0;
    }
    const uint32_t settings = HYC_SETTINGS * (plan->most_rank + 2) * 3;
    const uint32_t vectors = (plan->most_rank + 4 * HYC_VALUE_BYTES) * (plan->bands + 2);
    const uint32_t filters = HYC_WITH_GASES ? plan->gas_count * hyc_filter_room(plan->bands) : 0;
    return hyc_round_up(HYC_RECORD_HEAD + 64 + settings + vectors + filters, HYC_ALIGNMENT);
}

/* The covariance matrix. Each row is its entries' high halves, then their low halves, so that the
 * projection kernel can multiply by either. */
typedef struct hyc_fit_memory {
    int16_t *matrix;
    int16_t *batch;    /* for each band, HYC_BATCH pixels */
    int32_t *products; /* what the kernel gives; before that, the batch's energies */
} hyc_fit_memory;

HYC_INLINE int32_t hyc_entry(const int16_t *row, size_t width, size_t band) {
    return (int32_t)((uint32_t)row[band] * 65536 + (uint32_t)row[width + band]);
}

HYC_INLINE void hyc_set_entry(int16_t *row, size_t width, size_t band, int32_t value) {
    row[band] = (int16_t)(((uint32_t)value + 32768) >> 16);
    row[width + band] = (int16_t)value;
}

/* Octets of the work zone. */
uint64_t hyc_covariance_size(const hyc_plan *plan);
hyc_fit_memory hyc_fit_memory_of(const hyc_fit *fit);

/* One of the two records: that of the basis in use, or the fit's candidate. */
static inline uint8_t *hyc_record_at(const hyc_fit *fit, uint32_t which) {
    return fit->records + which * fit->record_room + HYC_RECORD_HEAD;
}

/* The log of a sum of the matrix's entries, as a pixel's energy in squared codes. */
int32_t hyc_energy_log(const hyc_fit *fit, uint64_t sum);
/* The energy of a log, with HYC_FINE_BITS. */
uint64_t hyc_fine_energy(int32_t log);

#endif

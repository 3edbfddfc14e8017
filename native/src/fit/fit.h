/* Fits a basis to a segment, in short steps of bounded integer work.
 *
 *   test        Survey the basis in use on the new lines. If they look as before, keep it.
 *   mean        Average a sample of the pixels.
 *   covariance  Add up the sample's second moments.                                 fit_sample.c
 *   extract     Under a bound, first weigh each band by its noise and limit.        fit_gains.c
 *               Take out the strongest direction, again and again.                  fit_matrix.c
 *   survey      Measure how well neighbours predict each new component.             fit_survey.c
 *   decide      Choose step and rank; keep the old basis if the new would not pay.  fit_model.c
 *   write       Code the record.                                                    fit.c
 *   load        Expand the record as the ground will.
 *
 * Sizes are compared as logarithms. A "log" here is 128 times the base-2 logarithm. */
#ifndef HYCUBE_FIT_H
#define HYCUBE_FIT_H

#include "../basis/basis.h"

enum hyc_fit_stage {
    HYC_FIT_IDLE,
    HYC_FIT_TEST,
    HYC_FIT_MEAN,
    HYC_FIT_COVARIANCE,
    HYC_FIT_EXTRACT,
    HYC_FIT_SURVEY,
    HYC_FIT_DECIDE,
    HYC_FIT_WRITE,
    HYC_FIT_LOAD
};

enum {
    HYC_OCTAVE = 128, /* in a log */
    HYC_BATCH = 128,  /* pixels whose moments are added at once */
    /* Between the bands of a batch; a power of two would crowd a cache's sets. */
    HYC_BATCH_STRIDE = HYC_BATCH + 32,
    HYC_SLICE = 8, /* rows of the matrix that one step adds them to */
    HYC_TAPS = 4,  /* neighbours in a prediction; what they predict comes after them */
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

typedef struct hyc_fit {
    enum hyc_fit_stage stage;
    uint32_t step;   /* within the stage */
    uint32_t lines;  /* of the segment */
    uint32_t count;  /* pixels or points that the stage has taken so far */
    uint32_t filled; /* pixels in the batch */
    uint32_t slice;  /* the next row that the batch is added to, plus one; 0 while it fills */
    uint32_t batch_shift, matrix_shift; /* bits dropped to make room for this batch */
    int32_t exponent;             /* the sample's moments are the matrix times 2 to this power */
    uint32_t sampled;             /* pixels in the covariance */
    uint32_t found;               /* components extracted */
    int32_t signal;               /* log of a pixel's mean energy above zero, in squared codes */
    int32_t noise;                /* under a bound: log of the usual band's deviation, in codes */
    int32_t usual_gain, old_gain; /* log of its gain, in the new basis and in the one in use */
    uint32_t measured;            /* pixels that the latest survey has seen */
    uint16_t part_points[HYC_PARTS]; /* that it has in each part */
    uint32_t part_rates[HYC_PARTS];  /* bits a pixel, in 1/256 */
    uint32_t level;                  /* chosen for the segment */
    hyc_writer writer;
    uint32_t current;      /* which of the two records is in use */
    uint32_t old_rank;     /* of the basis in use; 0 if there is none */
    hyc_verdict reference; /* the basis in use, on the segment where a new one was last tried */
    uint32_t reference_level;
    uint32_t age;     /* segments since then */
    int64_t regret;   /* bits that new bases would have saved since the last one was sent */
    bool has_changed; /* whether the guard must sum the basis and the records again */
} hyc_fit;

/* Room for a record: about an octet an entry. A basis that needs more is cut short. */
static inline uint32_t hyc_record_room(const hyc_design *design) {
    const uint32_t settings = HYC_SETTINGS * (design->most_rank + 2) * 3;
    const uint32_t vectors = (design->most_rank + 4 * HYC_VALUE_BYTES) * (design->bands + 2);
    return hyc_round_up(HYC_RECORD_HEAD + 64 + settings + vectors, HYC_ALIGNMENT);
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

/* fit.c */
uint64_t hyc_fit_size(const hyc_design *design);
hyc_fit_memory hyc_fit_memory_of(const hycube_encoder *encoder);
void hyc_fit_begin(hycube_encoder *encoder);
void hyc_fit_step(hycube_encoder *encoder);

/* Each does one step of its stage, and returns true after the last. */
bool hyc_fit_mean(hycube_encoder *encoder);
bool hyc_fit_covariance(hycube_encoder *encoder);
bool hyc_fit_extract(hycube_encoder *encoder);
bool hyc_fit_survey(hycube_encoder *encoder);

/* fit_sample.c: the place of one of `runs` chunks spread over the segment, from line `first`. */
uint32_t hyc_run_count(const hycube_encoder *encoder, uint32_t first, uint32_t wanted);
void hyc_place_run(const hycube_encoder *encoder, uint32_t first, uint32_t run, uint32_t runs,
                   const uint16_t **line, uint32_t *column);

/* fit_gains.c: sets the basis's gains and the fit's level, and weighs the matrix. */
void hyc_fit_gains(hycube_encoder *encoder, int16_t *matrix);

/* fit_matrix.c: the log of a sum of the matrix's entries, as a pixel's energy in squared codes. */
int32_t hyc_energy_log(const hyc_fit *fit, uint64_t sum);

/* The moments of a least-squares problem, on and above the diagonal. Elimination leaves them
 * triangular, with pivots of at least 1; the last is the energy that cannot be predicted. */
typedef int32_t hyc_system[HYC_TAPS + 1][HYC_TAPS + 1];
void hyc_eliminate(hyc_system system);

/* fit_survey.c */
uint64_t hyc_survey_size(const hyc_design *design);
/* What the energy that a basis leaves costs a pixel, in squared codes with HYC_FINE_BITS. */
uint64_t hyc_outside_cost(const hycube_encoder *encoder, bool is_old, uint64_t threshold);
/* Gives the segment's parts the rates that they would take at one step, so that the rate control
 * need not move the step between a calm part and a busy one. */
void hyc_share_rate(hycube_encoder *encoder);
/* Fills the basis's settings for one row. */
void hyc_choose_settings(hycube_encoder *encoder, uint32_t row);

/* fit_model.c */
int32_t hyc_log(uint64_t value);
uint64_t hyc_power(int32_t log);
uint64_t hyc_fine_energy(int32_t log); /* with HYC_FINE_BITS */
int32_t hyc_step_log(uint32_t level);
/* How far the log of the indices' mean magnitude lies below `size`, a log in steps. */
int32_t hyc_dead_zone_loss(int32_t size);
/* What a value costs, in 1/256 bit, by the log of its mean magnitude in steps. */
uint32_t hyc_value_bits(int32_t size);
/* Whether the components found so far are all that the goal can use. */
bool hyc_has_enough(const hycube_encoder *encoder);
uint32_t hyc_choose_level(const hycube_encoder *encoder);
uint32_t hyc_rank_at(const hycube_encoder *encoder, uint32_t level);
/* The log of the length to which a vector is scaled before its entries are rounded. */
int32_t hyc_vector_length(const hycube_encoder *encoder, uint32_t row, uint32_t level);
uint32_t hyc_pixel_bits(const hycube_encoder *encoder, uint32_t rank, uint32_t level, bool is_old);
/* What the new basis leaves at this rank, or the one in use at its own. */
uint64_t hyc_left_cost(const hycube_encoder *encoder, uint32_t rank, uint32_t level, bool is_old);
/* The bits that the new basis would save over the segment, and those that it would cost. */
int64_t hyc_saving(const hycube_encoder *encoder, uint32_t rank);
uint32_t hyc_record_bits(const hycube_encoder *encoder, uint32_t rank, uint32_t level);

#endif

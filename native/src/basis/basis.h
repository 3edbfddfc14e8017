/* A basis of format 2: a mean, orthonormal rows and their settings, expanded from a record.
 *
 * A record gives each vector only as finely as its energy warrants. Both sides then make the
 * vectors orthonormal in the same integer steps, so they hold the very same rows. A measurement is
 * a row times a spectrum less the mean, in quarters of a code. A basis may give its bands gains:
 * the spectrum is then divided by them before it is measured, and multiplied again when rebuilt. */
#ifndef HYCUBE_BASIS_H
#define HYCUBE_BASIS_H

#include "../entropy/settings.h"
#include "../gases/gases.h"
#include "../kernels/rebuild.h"
#include "plan.h"

enum {
    HYC_RECORD_FIELD = 9,      /* bits of each of the four numbers that open a record */
    HYC_GAIN_CODES = 32,       /* quarters of an octave, from a gain of 1 */
    HYC_FIXED_BASIS = 0xFFFFFF /* the id of the plan's own basis */
};

_Static_assert((int)HYC_MOST_RANK <= (int)HYC_KERNEL_ROWS, "the kernels must take every row");

typedef struct hyc_basis {
    /* These six lie end to end, so that one checksum covers them. */
    int16_t *mean;     /* signed codes */
    int16_t *gains;    /* by band */
    uint16_t *weights; /* one over each gain */
    hyc_filters filters;
    int16_t *settings; /* HYC_SETTINGS runs of `slots` entries */
    int16_t *rows;
    int32_t *vector; /* room for the vector that is being worked on */
    uint32_t bands;
    uint32_t width;    /* bands, padded with zeros to a multiple of 16 */
    uint32_t slots;    /* the most rows, padded to a multiple of 8 */
    uint32_t rank;     /* rows */
    uint32_t shared;   /* the first rows, which every pixel measures */
    uint32_t each;     /* how many of the others a pixel measures */
    uint32_t outside;  /* log code of the energy that a usual pixel leaves, in squared codes */
    bool has_gains;    /* if not, they are all 1 */
    hyc_reader reader; /* of the record that is being loaded */
    uint32_t loaded;   /* steps of that done */
} hyc_basis;

/* Octets from the mean to the last row. The working vector takes four for each band of the width.
 */
uint32_t hyc_basis_size(const hyc_plan *plan);
void hyc_basis_place(hyc_basis *basis, const hyc_plan *plan, void *memory, int32_t *vector);

void hyc_basis_open(hyc_basis *basis, const uint8_t *record, uint32_t size);
/* Does one step of loading. Returns 1 if more follow, 0 after the last, or HYCUBE_ERROR_PLAN. */
int hyc_basis_load(hyc_basis *basis, const hyc_plan *plan, const hyc_tables *tables);
/* Whether the steps done so far have read the whole record; mixing may follow. */
static inline bool hyc_basis_is_read(const hyc_basis *basis) { return basis->loaded > basis->rank; }

/* Takes the gains' codes from the working vector, or else makes all gains 1. */
void hyc_basis_set_gains(hyc_basis *basis, bool has_gains);

/* Makes row `index` of the working vector: of unit length, at right angles to those before. */
void hyc_basis_set_row(const hyc_basis *basis, uint32_t index);

uint32_t hyc_basis_check(const hyc_basis *basis);

/* The spectrum that measurements stand for, in signed codes, for the whole width. `parts` is
 * working room of two entries for each slot. */
HYC_INLINE void hyc_rebuild(const hyc_basis *basis, const int32_t *values, int16_t *parts,
                            int16_t *spectrum, hyc_kernels kernels) {
    const hyc_rebuilding job = {.rows = basis->rows,
                                .mean = basis->mean,
                                .gains = basis->gains,
                                .width = basis->width,
                                .rank = basis->rank,
                                .parts = parts,
                                .spectrum = spectrum};
    hyc_rebuild_pixel(&job, values, kernels);
}

HYC_INLINE int16_t *hyc_settings_of(const hyc_basis *basis, int setting) {
    return basis->settings + (size_t)setting * basis->slots;
}

HYC_INLINE int16_t *hyc_row(const hyc_basis *basis, uint32_t index) {
    return basis->rows + (size_t)index * basis->width;
}

/* Of the rows that are not shared, the first that a pixel measures. The rest follow it, round. */
static inline uint32_t hyc_first_turn(const hyc_basis *basis, uint32_t window, uint32_t line,
                                      uint32_t column) {
    if (basis->shared == basis->rank) {
        return 0;
    }
    const uint32_t group = line % window * window + (line + column) % window;
    return group * basis->each % (basis->rank - basis->shared);
}

HYC_INLINE bool hyc_is_measured(const hyc_basis *basis, uint32_t first_turn, uint32_t row) {
    const uint32_t first = basis->shared + first_turn;
    return row < basis->shared ||
           (row >= first ? row - first : row + basis->rank - basis->shared - first) < basis->each;
}

#endif

/* Stages a few pixels of a lent line, and measures them on the basis. */
#ifndef HYCUBE_BASIS_MEASURE_H
#define HYCUBE_BASIS_MEASURE_H

#include "../kernels/kernels.h"
#include "../pattern/pattern.h"
#include "basis.h"

/* Up to HYC_CHUNK pixels of a lent line. */
typedef struct hyc_chunk {
    uint32_t ahead; /* lines after the current one */
    uint32_t column;
    uint32_t pixels; /* set by staging */
    uint16_t voids;  /* a bit for each pixel that is void or cloud; set by staging */
    uint16_t clouds; /* those of them that are cloud */
} hyc_chunk;

/* The basis in use, and the chunk that was last staged. A spectrum has the basis's width. */
typedef struct hyc_meter {
    hyc_kernels kernels;

    const hyc_plan *plan;
    const hyc_input *input;
    int16_t *spectra;   /* the chunk's pixels */
    int16_t *corrected; /* the same with the pattern undone, if the plan may have one */
    int32_t *sums;      /* the chunk's measurements, the basis's `slots` to a pixel */
    uint64_t *outside;  /* for each pixel, the energy that the basis leaves, in squared codes */
    int16_t *rebuilt;   /* one pixel's spectrum, in signed codes */

    int64_t excess; /* of the first row's squared length over what it should be */
    hyc_basis basis;
    hyc_pattern pattern; /* the detector's, which staging undoes while it is active */
} hyc_meter;

#define HYC_HAS_PATTERN(meter) (HYC_WITH_PATTERN && (meter)->pattern.is_active)

void hyc_meter_reserve(hyc_meter *meter, const hyc_plan *plan, hyc_arena *arena);
/* Takes note of rows that have just been loaded or fitted. */
void hyc_adopt_rows(hyc_meter *meter);

/* Fills `spectra` with signed codes, with the pattern undone. */
void hyc_stage_chunk(hyc_meter *meter, hyc_chunk *chunk);
/* Fills `sums` and `outside`, and leaves nothing of use in `spectra`. */
void hyc_measure_pixels(hyc_meter *meter, hyc_chunk *chunk);
/* The signed codes that were measured for one of the chunk's pixels. */
const int16_t *hyc_spectrum_of(const hyc_meter *meter, const hyc_chunk *chunk, uint32_t pixel);
/* Fills `spectra` with a measured chunk's signed codes as the sensor gave them. */
void hyc_stage_counts(const hyc_meter *meter, const hyc_chunk *chunk);

/* The energy of a log code, in squared codes. */
uint64_t hyc_energy_of(uint32_t code);
/* The outside energy above which a pixel may be rare, given the usual one's log code and a step. */
uint64_t hyc_rare_threshold(const hyc_plan *plan, uint32_t usual, uint32_t step);

#endif

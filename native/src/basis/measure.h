/* Stages a few pixels of a lent line, and measures them on the basis. */
#ifndef HYCUBE_BASIS_MEASURE_H
#define HYCUBE_BASIS_MEASURE_H

#include "../kernels/kernels.h"
#include "basis.h"

/* Up to HYC_CHUNK pixels of a lent line. */
typedef struct hyc_chunk {
    uint32_t ahead; /* lines after the current one */
    uint32_t column;
    uint32_t pixels; /* set by staging */
    uint32_t voids;  /* a bit for each pixel; set by staging */
} hyc_chunk;

/* The basis in use, and the chunk that was last staged. A spectrum has the basis's width. */
typedef struct hyc_meter {
    hyc_basis basis;
    const hyc_plan *plan;
    const hyc_input *input;
    int16_t *spectra;     /* the chunk's pixels */
    int16_t *weighted;    /* bounded scenes: the same, divided by the bands' gains */
    int16_t *interleaved; /* the same as the widest kernels want them: band by band, in pairs */
    int32_t *sums;        /* the chunk's measurements, the basis's `slots` to a pixel */
    uint64_t *outside;    /* for each pixel, the energy that the basis leaves, in squared codes */
    int16_t *actual, *rebuilt; /* one pixel's spectrum, in signed codes */
    int64_t excess;            /* of the first row's squared length over what it should be */
    hyc_kernels kernels;
    bool is_centred; /* whether `spectra` hold the pixels less the mean */
} hyc_meter;

void hyc_meter_reserve(hyc_meter *meter, const hyc_plan *plan, hyc_arena *arena);
/* Takes note of rows that have just been loaded or fitted. */
void hyc_adopt_rows(hyc_meter *meter);

/* Fills `spectra` with signed codes. */
void hyc_stage_chunk(hyc_meter *meter, hyc_chunk *chunk);
/* Fills `sums` and `outside`. */
void hyc_measure_pixels(hyc_meter *meter, hyc_chunk *chunk);
/* Fills `actual` for a measured pixel of the current line, and `rebuilt` from its `values`. */
void hyc_compare_pixel(hyc_meter *meter, const hyc_chunk *chunk, uint32_t pixel,
                       const int32_t *values);

/* The energy of a log code, in squared codes. */
uint64_t hyc_energy_of(uint32_t code);
/* The outside energy above which a pixel may be rare, given the usual one's log code and a step. */
uint64_t hyc_rare_threshold(const hyc_plan *plan, uint32_t usual, uint32_t step);

#ifdef HYC_AVX512
/* Returns false, with the chunk not measured, if a pixel lies too far from the mean. */
bool hyc_measure_wide(hyc_meter *meter, const hyc_staging *staging);
#endif

#endif

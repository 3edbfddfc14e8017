/* Predicts, quantises and codes the rows of usual pixels: those that have a neighbour and measure
 * every row. See entropy/prediction.h. */
#ifndef HYCUBE_KERNELS_ROWS_H
#define HYCUBE_KERNELS_ROWS_H

#include "../base/input.h"
#include "../entropy/prediction.h"
#include "values.h"

/* One pixel of a patch. Every array has an entry for each slot, which a kernel may use. */
typedef struct hyc_rows {
    const int16_t *settings;
    uint32_t slots, rank;
    uint32_t item; /* the patch's pixels before this one */
    hyc_quantiser quantiser;
    const int32_t *measurements;
    hyc_surroundings near;
    hyc_neighbour here; /* its place in the history, which holds its northern neighbour so far */
    int32_t *corner;    /* takes the values that it replaces there, for the next pixel */
    uint32_t *running, *digests;
    int32_t *indices; /* working room */
    uint32_t *scales; /* the same */
    hyc_writer *writer;
    const hyc_tables *tables;
} hyc_rows;

#if defined(__OPTIMIZE_SIZE__) && !HYC_WITH_FORMAT3 /* such a build is to be as small as can be */
#define HYC_HAS_ROW_KERNELS 0
#else
#define HYC_HAS_ROW_KERNELS 1
#endif

void hyc_code_usual_rows(const hyc_rows *job, hyc_kernels kernels);

/* Usual pixels that lie side by side and are not rare. Either all have a northern neighbour, or
 * none has. */
typedef struct hyc_stretch {
    uint32_t count;
    uint32_t place, across; /* the first is the `place`th of the patch's `across` in a line */
    size_t reach;           /* entries of the history from one to the next */
    const uint8_t *full;    /* the stretch ends early once the patch's code reaches this */
    uint32_t *rare_scale;   /* of the flag after each pixel */
    uint32_t *state_scale;  /* of the flag before each but the first; null if there is none */
    const hyc_input *input; /* for prefetching */
} hyc_stretch;

#if defined(HYC_AVX2) || defined(HYC_NEON)
/* All but the coding: fills the indices and the scales. */
void hyc_predict_rows_fast(const hyc_rows *job);
#endif

/* Only some kernels gain by keeping a patch's state in registers from one pixel to the next. Where
 * hyc_takes_stretches is true, hyc_code_stretch codes at least one pixel and returns how many. */
#ifdef HYC_AVX512
HYC_INLINE bool hyc_takes_stretches(hyc_kernels kernels) { return kernels == HYC_WIDE; }
uint32_t hyc_code_stretch(const hyc_rows *first, const hyc_stretch *stretch);
#else
#define hyc_takes_stretches(kernels) false
#define hyc_code_stretch(first, stretch) ((void)(stretch), 0u)
#endif

#endif

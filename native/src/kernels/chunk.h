/* From a chunk of pixels to their measurements, and to the energy that these leave.
 *
 * The rows are orthonormal, so what the basis leaves of a pixel is its whole energy less that of
 * its measurements. That finds every rare pixel for the price of one more dot product. */
#ifndef HYCUBE_KERNELS_CHUNK_H
#define HYCUBE_KERNELS_CHUNK_H

#include "project.h"

enum {
    HYC_KERNEL_ROWS = 256, /* the most that a kernel takes */
    HYC_ROW_BITS = 14,     /* a row's length is 2 to this power */
    HYC_QUARTER_BITS = 2,  /* a code is 2 to this power in measurement units */
    HYC_GAIN_BITS = 4,     /* of fraction in a band's gain */
    HYC_WEIGHT_BITS = 15   /* of fraction in its weight, which is one over the gain */
};

/* The spectra that hyc_measure needs room for. AVX-512 lays out its own after the usual ones. */
#ifdef HYC_AVX512
enum { HYC_STAGED_SPECTRA = 2 * HYC_CHUNK };
#else
enum { HYC_STAGED_SPECTRA = HYC_CHUNK };
#endif

/* No spectrum of less energy can overflow a 32-bit sum of products with a row. */
#define HYC_SAFE_ENERGY ((uint64_t)15 << 30)

typedef struct hyc_measuring {
    hyc_staging staging; /* its spectra are working room, whose padding is and stays zero */
    const int16_t *mean, *rows;
    const uint16_t *weights; /* null if all gains are 1 */
    uint32_t rank;
    uint32_t slots;    /* entries from one pixel's sums to the next */
    int64_t excess;    /* of the first row's squared length over what it should be */
    int32_t *sums;     /* the measurements, for HYC_CHUNK pixels */
    uint64_t *outside; /* for each pixel, the energy that they leave, in squared codes */
} hyc_measuring;

void hyc_measure(const hyc_measuring *job, hyc_kernels kernels);

/* These stage pixels less the mean, and store their energies in squared codes. They may give up on
 * any pixel, and do on each that is too far from the mean for 16 bits or HYC_SAFE_ENERGY. They
 * return a bit for each pixel that they have done. */
#ifdef HYC_FAST_NAME
uint32_t hyc_centre_fast(const hyc_staging *job, const int16_t *mean, uint64_t *energies);
#endif
#ifdef HYC_BLOCKED
uint32_t hyc_centre_blocked(const hyc_staging *job, const int16_t *mean, uint64_t *energies);
#endif

#ifdef HYC_AVX2
/* Rounds away the sums' lowest `shift` bits, and returns the total of their squares before. */
uint64_t hyc_finish_sums_fast(int32_t *sums, uint32_t count, uint32_t shift);
#endif
#ifdef HYC_AVX512
/* Returns false, with the chunk not measured, if a pixel lies too far from the mean. */
bool hyc_measure_wide(const hyc_measuring *job);
#endif

#endif

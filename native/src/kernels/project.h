/* Spectral projection: the only work that touches every sample. */
#ifndef HYCUBE_PROJECT_H
#define HYCUBE_PROJECT_H

#include "choice.h"

/* Pixels are staged this many at a time, as signed, padded spectra. */
enum { HYC_CHUNK = 16 };

/* Copies pixels out of the caller's line, so that each one's bands lie together. */
typedef struct hyc_staging {
    const uint16_t *first;              /* band 0 of the chunk's first pixel */
    uint32_t pixel_stride, band_stride; /* samples to the next of each; one of them is 1 */
    uint32_t pixels, bands;
    uint32_t width;   /* entries of a staged spectrum: the bands, padded to a multiple of 16 */
    uint16_t flip;    /* turns an unsigned sample into a signed one, 32768 lower */
    int16_t *spectra; /* the output */
} hyc_staging;

/* Multiplies each spectrum by each row. Sums wrap at 32 bits. Every spectrum and row starts at a
 * multiple of 16 entries in the workspace, so kernels may load them in wide words. */
typedef struct hyc_projection {
    const int16_t *spectra, *rows;
    uint32_t row_stride;      /* entries; 0 if the rows lie end to end */
    uint32_t spectrum_stride; /* entries */
    uint32_t pixels, row_count;
    uint32_t width;      /* entries that are multiplied, a multiple of 16 */
    int32_t *sums;       /* a kernel may write up to three entries past a pixel's last row */
    uint32_t sum_stride; /* entries from one pixel's sums to the next */
} hyc_projection;

static inline size_t hyc_row_stride(const hyc_projection *job) {
    return job->row_stride ? job->row_stride : job->width;
}

void hyc_stage(const hyc_staging *job, hyc_kernels kernels);

void hyc_project(const hyc_projection *job, hyc_kernels kernels);

/* Multiplies `count` rows, `stride` apart, by one vector. It may write three more products. */
void hyc_multiply(const int16_t *rows, uint32_t stride, uint32_t count, const int16_t *vector,
                  uint32_t width, int32_t *products, hyc_kernels kernels);

#ifdef HYC_BLOCKED
enum { HYC_BLOCK = 4 };
/* Does every sum but those whose pixel and row both lie past the last whole HYC_BLOCK. */
void hyc_project_blocked(const hyc_projection *job);
#endif
#ifdef HYC_FAST_NAME
void hyc_project_fast(const hyc_projection *job);
#endif
#if defined(HYC_AVX2) || defined(HYC_NEON)
/* Stages as many whole vectors of bands as it can, and returns the number of bands done. */
uint32_t hyc_stage_fast(const hyc_staging *job);
#endif

#endif

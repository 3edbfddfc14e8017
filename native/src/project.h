/* Spectral projection: the only work that touches every sample. */
#ifndef HYCUBE_PROJECT_H
#define HYCUBE_PROJECT_H

#include "base.h"

/* Pixels are staged this many at a time, as signed, padded spectra. */
enum { HYC_CHUNK = 16 };

typedef struct hyc_staging {
    const uint16_t *first; /* band 0 of the chunk's first pixel */
    uint32_t pixel_stride, band_stride, pixels, bands, width;
    uint16_t flip; /* turns an unsigned sample into a signed one, 32768 lower */
    int16_t *spectra;
} hyc_staging;

typedef struct hyc_projection {
    const int16_t *spectra, *rows;
    uint32_t row_stride; /* 0 if the rows lie end to end */
    uint32_t spectrum_stride, pixels, row_count, width;
    int32_t *sums; /* a kernel may write up to three entries past a pixel's last row */
    uint32_t sum_stride;
} hyc_projection;

static inline size_t hyc_row_stride(const hyc_projection *job) {
    return job->row_stride ? job->row_stride : job->width;
}

bool hyc_fast_available(void);
void hyc_stage(const hyc_staging *job, bool fast);
void hyc_project(const hyc_projection *job, bool fast);

/* Multiplies `count` rows, `stride` apart, by one vector. It may write three more products. */
void hyc_multiply(const int16_t *rows, uint32_t stride, uint32_t count, const int16_t *vector,
                  uint32_t width, int32_t *products, bool fast);

#ifdef HYC_FAST_NAME
void hyc_project_fast(const hyc_projection *job);
#endif
#ifdef HYC_AVX2
/* Stages as many whole vectors of bands as it can, and returns the number of bands done. */
uint32_t hyc_stage_avx2(const hyc_staging *job);
#endif

#endif

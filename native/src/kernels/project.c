#include "project.h"

HYC_LOOP void stage_bands(const uint16_t *restrict from, size_t stride, uint16_t *restrict to,
                          const uint16_t *end, uint16_t flip) {
    size_t at = 0;
    HYC_UNROLL_SCALAR
    do {
        *to++ = from[at] ^ flip;
        at += stride;
    } while (to != end);
}

void hyc_stage(const hyc_staging *job, hyc_kernels kernels) {
    size_t done = 0;
#if defined(HYC_AVX2) || defined(HYC_NEON)
    done = kernels ? hyc_stage_fast(job) : 0;
#endif
    (void)kernels;
    for (size_t pixel = 0; pixel < job->pixels && done < job->bands; pixel++) {
        uint16_t *to = (uint16_t *)job->spectra + pixel * job->width;
        stage_bands(job->first + pixel * job->pixel_stride + done * job->band_stride,
                    job->band_stride, to + done, to + job->bands, job->flip);
    }
}

void hyc_project(const hyc_projection *job, hyc_kernels kernels) {
#ifdef HYC_FAST_NAME
    if (kernels) {
        hyc_project_fast(job);
        return;
    }
#endif
    (void)kernels;
    uint32_t blocked_pixels = 0, blocked_rows = 0;
#ifdef HYC_BLOCKED
    hyc_project_blocked(job);
    blocked_pixels = job->pixels / HYC_BLOCK * HYC_BLOCK;
    blocked_rows = job->row_count / HYC_BLOCK * HYC_BLOCK;
#endif
    for (uint32_t pixel = blocked_pixels; pixel < job->pixels; pixel++) {
        const int16_t *spectrum = job->spectra + (size_t)pixel * job->spectrum_stride;
        for (uint32_t index = blocked_rows; index < job->row_count; index++) {
            const int16_t *row = job->rows + index * hyc_row_stride(job);
            uint32_t sum = 0; /* unsigned, since an upset may make it wrap */
            for (uint32_t band = 0; band < job->width; band++) {
                sum += (uint32_t)(row[band] * spectrum[band]);
            }
            job->sums[(size_t)pixel * job->sum_stride + index] = (int32_t)sum;
        }
    }
}

void hyc_multiply(const int16_t *rows, uint32_t stride, uint32_t count, const int16_t *vector,
                  uint32_t width, int32_t *products, hyc_kernels kernels) {
    const hyc_projection job = {.spectra = vector,
                                .rows = rows,
                                .row_stride = stride,
                                .pixels = 1,
                                .row_count = count,
                                .width = width,
                                .sums = products};
    hyc_project(&job, kernels);
}

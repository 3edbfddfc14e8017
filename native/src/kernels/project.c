#include "project.h"

#ifndef HYC_AVX2
bool hyc_fast_available(void) {
#ifdef HYC_FAST_NAME
    return true;
#else
    return false;
#endif
}
#endif

void hyc_stage(const hyc_staging *job, bool fast) {
    uint32_t done = 0;
#ifdef HYC_AVX2
    done = fast ? hyc_stage_avx2(job) : 0;
#endif
    (void)fast;
    const size_t stride = job->band_stride, bands = job->bands;
    const uint16_t flip = job->flip;
    for (uint32_t pixel = 0; pixel < job->pixels && done < bands; pixel++) {
        const uint16_t *from = job->first + (size_t)pixel * job->pixel_stride;
        uint16_t *to = (uint16_t *)job->spectra + (size_t)pixel * job->width;
        for (size_t band = done; band < bands; band++) {
            to[band] = from[band * stride] ^ flip;
        }
    }
}

void hyc_project(const hyc_projection *job, bool fast) {
#ifdef HYC_FAST_NAME
    if (fast) {
        hyc_project_fast(job);
        return;
    }
#endif
    (void)fast;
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
                  uint32_t width, int32_t *products, bool fast) {
    const hyc_projection job = {.spectra = vector,
                                .rows = rows,
                                .row_stride = stride,
                                .pixels = 1,
                                .row_count = count,
                                .width = width,
                                .sums = products};
    hyc_project(&job, fast);
}

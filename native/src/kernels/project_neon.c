/* Staging, centring and projection with NEON. */
#include "chunk.h"

#ifdef HYC_NEON
#include <arm_neon.h>

/* Eight bands of eight pixels. */
HYC_INLINE void transpose(const uint16_t *from, size_t stride, uint16x8_t flip, uint16_t *to,
                          size_t width) {
    uint16x8_t rows[8];
    HYC_UNROLL(8)
    for (size_t band = 0; band < 8; band++) {
        rows[band] = veorq_u16(vld1q_u16(from + band * stride), flip);
    }
    HYC_UNROLL(3)
    for (int round = 0; round < 3; round++) { /* three perfect shuffles make a transposition */
        uint16x8x2_t zipped[4];
        HYC_UNROLL(4)
        for (size_t i = 0; i < 4; i++) {
            zipped[i] = vzipq_u16(rows[i], rows[i + 4]);
        }
        HYC_UNROLL(8)
        for (size_t i = 0; i < 8; i++) {
            rows[i] = zipped[i / 2].val[i % 2];
        }
    }
    HYC_UNROLL(8)
    for (size_t pixel = 0; pixel < 8; pixel++) {
        vst1q_u16(to + pixel * width, rows[pixel]);
    }
}

uint32_t hyc_stage_fast(const hyc_staging *staging) {
    const hyc_staging job = *staging;
    const uint16x8_t flip = vdupq_n_u16(job.flip);
    const bool is_bip = job.band_stride == 1;
    const uint32_t bands = is_bip || job.pixels % 8 == 0 ? job.bands / 8 * 8 : 0;
    for (size_t pixel = 0; pixel < job.pixels; pixel += is_bip ? 1 : 8) {
        const uint16_t *from = job.first + pixel * job.pixel_stride;
        uint16_t *to = (uint16_t *)job.spectra + pixel * job.width;
        for (size_t band = 0; is_bip && band < bands; band += 8) {
            vst1q_u16(to + band, veorq_u16(vld1q_u16(from + band), flip));
        }
        for (size_t band = 0; !is_bip && band < bands; band += 8) {
            transpose(from + band * job.band_stride, job.band_stride, flip, to + band, job.width);
        }
    }
    return bands;
}

HYC_INLINE int32x4_t accumulate(int32x4_t sum, int16x8_t one, int16x8_t other) {
    sum = vmlal_s16(sum, vget_low_s16(one), vget_low_s16(other));
#ifdef __aarch64__
    sum = vmlal_high_s16(sum, one, other);
#else
    sum = vmlal_s16(sum, vget_high_s16(one), vget_high_s16(other));
#endif
    __asm__("" : "+w"(sum)); /* or gcc keeps two copies of each sum */
    return sum;
}

uint32_t hyc_centre_fast(const hyc_staging *job, const int16_t *mean, uint64_t *energies) {
    hyc_stage(job, HYC_FAST);
    uint32_t done = 0;
    for (size_t pixel = 0, width = job->width; pixel < job->pixels; pixel++) {
        int16_t *spectrum = job->spectra + pixel * width;
        uint64x2_t energy = vdupq_n_u64(0);
        uint32x4_t peak = vdupq_n_u32(0);
        HYC_UNROLL(2)
        for (size_t band = 0; band < width; band += 8) {
            const int16x8_t centred =
                vqsubq_s16(vld1q_s16(spectrum + band), vld1q_s16(mean + band));
            const uint32x4_t squares =
                vreinterpretq_u32_s32(accumulate(vdupq_n_s32(0), centred, centred));
            vst1q_s16(spectrum + band, centred);
            energy = vpadalq_u32(energy, squares);
            peak = vmaxq_u32(peak, squares);
        }
        const uint32x2_t peaks = vpmax_u32(vget_low_u32(peak), vget_high_u32(peak));
        const bool may_have_saturated =
            vget_lane_u32(vpmax_u32(peaks, peaks), 0) >= INT16_MAX * INT16_MAX;
        energies[pixel] = vgetq_lane_u64(energy, 0) + vgetq_lane_u64(energy, 1);
        done |= (uint32_t)(!may_have_saturated && energies[pixel] < HYC_SAFE_ENERGY) << pixel;
    }
    return done;
}

HYC_INLINE int32x2_t halved(int32x4_t sum) {
    return vadd_s32(vget_low_s32(sum), vget_high_s32(sum));
}

/* Four rows by `pixels`, which is a constant. Rows and pixels past the last repeat it. */
HYC_INLINE void project_block(const hyc_projection *job, size_t first_pixel, size_t pixels,
                              size_t first_row) {
    const int16_t *rows[4], *spectra[4];
    size_t which[4];
    int32x4_t sums[4][4];
    HYC_UNROLL(4)
    for (size_t i = 0; i < 4; i++) {
        rows[i] = job->rows +
                  hyc_min((uint32_t)(first_row + i), job->row_count - 1) * hyc_row_stride(job);
        which[i] = hyc_min((uint32_t)(first_pixel + i), job->pixels - 1);
        spectra[i] = job->spectra + which[i] * job->spectrum_stride;
        sums[i][0] = sums[i][1] = sums[i][2] = sums[i][3] = vdupq_n_s32(0);
    }
    size_t band = 0;
    do {
        HYC_UNROLL(4)
        for (size_t row = 0; row < 4; row++) {
            const int16x8_t weights = vld1q_s16(rows[row] + band);
            HYC_UNROLL(4)
            for (size_t p = 0; p < pixels; p++) {
                sums[p][row] = accumulate(sums[p][row], vld1q_s16(spectra[p] + band), weights);
            }
        }
        band += 8;
    } while (band != job->width);
    HYC_UNROLL(4)
    for (size_t p = 0; p < pixels; p++) {
        vst1q_s32(job->sums + which[p] * job->sum_stride + first_row,
                  vcombine_s32(vpadd_s32(halved(sums[p][0]), halved(sums[p][1])),
                               vpadd_s32(halved(sums[p][2]), halved(sums[p][3]))));
    }
}

void hyc_project_fast(const hyc_projection *projection) {
    const hyc_projection job = *projection;
    const size_t together = sizeof(size_t) == 8 ? 4 : 2; /* AArch64 has twice the registers */
    for (size_t row = 0; row < job.row_count; row += 4) {
        if (job.pixels == 1) {
            project_block(&job, 0, 1, row);
        }
        for (size_t pixel = 0; job.pixels > 1 && pixel < job.pixels; pixel += together) {
            project_block(&job, pixel, together, row);
        }
    }
}
#endif

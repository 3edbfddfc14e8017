/* A pixel's rows, and the work that comes before the range coder, four at a time with NEON. */
#include "rows.h"

#ifdef HYC_NEON
#include <arm_neon.h>

HYC_INLINE int32x4_t setting_at(const hyc_rows *job, size_t setting, size_t row) {
    return vmovl_s16(vld1_s16(job->settings + setting * job->slots + row));
}

HYC_INLINE int32x4_t guess_at(const hyc_rows *job, size_t row) {
    const hyc_surroundings *near = &job->near;
    int32x4_t sum = vmulq_s32(setting_at(job, HYC_WEST, row), vld1q_s32(near->west.values + row));
    sum = vmlaq_s32(sum, setting_at(job, HYC_NORTH, row), vld1q_s32(near->north.values + row));
    sum = vmlaq_s32(sum, setting_at(job, HYC_NORTHWEST, row),
                    vld1q_s32(near->northwest.values + row));
    sum = vmlaq_s32(sum, setting_at(job, HYC_NORTHEAST, row),
                    vld1q_s32(near->northeast.values + row));
    return vshrq_n_s32(sum, 5);
}

HYC_INLINE uint32x4_t scale_at(const hyc_rows *job, size_t row, uint32x4_t running) {
    const hyc_surroundings *near = &job->near;
    uint32x4_t local = vmull_n_u16(vld1_u16(near->northeast.activities + row), 2 * 128);
    local = vmlal_n_u16(local, vld1_u16(near->west.activities + row), 3 * 128);
    local = vmlal_n_u16(local, vld1_u16(near->north.activities + row), 3 * 128);
    const uint32x4_t move = vmulq_u32(vreinterpretq_u32_s32(setting_at(job, HYC_LOCALITY, row)),
                                      vsubq_u32(local, running));
    const uint32x4_t step = vreinterpretq_u32_s32(vshrq_n_s32(vreinterpretq_s32_u32(move), 3));
    return vminq_u32(vaddq_u32(running, step), vdupq_n_u32(HYC_SCALE_LIMIT));
}

/* hyc_quantise. The quotient in 1/32 of a step is below 2^32, so the rounding can be added after.
 */
HYC_INLINE uint32x4_t quantise_lanes(uint32x4_t distance, uint32_t reciprocal, int32x4_t rounding) {
    const uint32x2_t low = vshrn_n_u64(vmull_n_u32(vget_low_u32(distance), reciprocal), 27);
    const uint32x2_t high = vshrn_n_u64(vmull_n_u32(vget_high_u32(distance), reciprocal), 27);
    return vshrq_n_u32(vaddq_u32(vcombine_u32(low, high), vreinterpretq_u32_s32(rounding)), 5);
}

HYC_INLINE int32x4_t with_sign(uint32x4_t size, uint32x4_t is_negative) {
    return vreinterpretq_s32_u32(vsubq_u32(veorq_u32(size, is_negative), is_negative));
}

/* Lanes past the last row compute harmless values. */
void hyc_predict_rows_fast(const hyc_rows *restrict job) {
    const int32x4_t shift = vdupq_n_s32(-(int32_t)hyc_running_shift(job->item));
    for (size_t row = 0; row < job->rank; row += 4) {
        const int32x4_t guess = guess_at(job, row),
                        measurement = vld1q_s32(job->measurements + row);
        const uint32x4_t is_negative = vcltq_s32(measurement, guess);
        const uint32x4_t size =
            quantise_lanes(vreinterpretq_u32_s32(vabdq_s32(measurement, guess)),
                           job->quantiser.reciprocal, setting_at(job, HYC_ROUNDING, row));
        const uint32x4_t change = vrshrq_n_u32(vmulq_n_u32(size, job->quantiser.step), 4);
        int32x4_t value = vaddq_s32(guess, with_sign(change, is_negative));
        value = vmaxq_s32(vminq_s32(value, vdupq_n_s32(HYC_VALUE_LIMIT)),
                          vdupq_n_s32(-HYC_VALUE_LIMIT));
        const uint32x4_t running = vld1q_u32(job->running + row);
        const uint32x4_t activity = vminq_u32(size, vdupq_n_u32(HYC_ACTIVITY_LIMIT));
        const int32x4_t drift =
            vreinterpretq_s32_u32(vsubq_u32(vshlq_n_u32(activity, 10), running));

        vst1q_u32(job->scales + row, scale_at(job, row, running));
        vst1q_s32(job->indices + row, with_sign(size, is_negative));
        vst1q_s32(job->corner + row, vld1q_s32(job->here.values + row));
        vst1q_s32(job->here.values + row, value);
        vst1_u16(job->here.activities + row, vmovn_u32(activity));
        vst1q_u32(job->running + row,
                  vaddq_u32(running, vreinterpretq_u32_s32(vshlq_s32(drift, shift))));
        vst1q_u32(job->digests + row,
                  vmlaq_n_u32(vreinterpretq_u32_s32(value), vld1q_u32(job->digests + row), 33));
    }
}

void hyc_prepare_values(hyc_queue *queue, const int32_t *values, const uint32_t *scales,
                        size_t count) {
    for (size_t at = 0; at < count; at += 4) {
        const uint32x4_t sizes = vreinterpretq_u32_s32(vabsq_s32(vld1q_s32(values + at)));
        const uint32x4_t padded = vaddq_u32(vld1q_u32(scales + at), vdupq_n_u32(4));
        const uint32x4_t octave = vsubq_u32(vdupq_n_u32(29), vclzq_u32(padded));
        const uint32x4_t bypass = vqsubq_u32(octave, vdupq_n_u32(9));
        const int32x4_t up = vreinterpretq_s32_u32(bypass);
        const uint32x4_t quarter =
            vandq_u32(vshlq_u32(padded, vnegq_s32(vreinterpretq_s32_u32(octave))), vdupq_n_u32(3));
        const uint32x4_t table = vmlaq_n_u32(quarter, vminq_u32(octave, vdupq_n_u32(10)), 4);
        const uint32x4_t token =
            vminq_u32(vshlq_u32(sizes, vnegq_s32(up)), vdupq_n_u32(HYC_ESCAPE));
        vst1q_u32(queue->entries + at, vmlaq_n_u32(token, table, HYC_TABLE_SIZE));
        vst1q_u32(queue->bypasses + at, bypass);
        vst1q_u32(queue->rests + at, vsubq_u32(sizes, vshlq_u32(token, up)));
    }
}
#endif

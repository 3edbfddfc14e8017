/* hyc_code_stretch and hyc_put_values with AVX-512, sixteen rows or values at a time. */
#include "entropy_avx512.h"
#include "kernels.h"

#ifdef HYC_AVX512
HYC_AVX512 HYC_INLINE __m512i setting(const int16_t *settings, size_t slots, int which,
                                      __mmask16 live) {
    return _mm512_cvtepi16_epi32(_mm256_maskz_loadu_epi16(live, settings + (size_t)which * slots));
}

HYC_AVX512 HYC_INLINE __m512i activity_at(const uint16_t *activities, __mmask16 live) {
    return _mm512_cvtepu16_epi32(_mm256_maskz_loadu_epi16(live, activities));
}

/* What sixteen rows carry along a run. */
typedef struct wide_rows {
    __m512i settings[HYC_ROUNDING + 1];
    __m512i running, digests;
    __m512i west, west_activity, corner;
} wide_rows;

HYC_AVX512 HYC_INLINE __m512i quantise_wide(__m512i distance, __m512i rounding,
                                            hyc_quantiser quantiser) {
    const __m512i reciprocal = HYC_ALL(quantiser.reciprocal);
    const __m512i even = _mm512_srli_epi64(_mm512_mul_epu32(distance, reciprocal), 27);
    const __m512i odd =
        _mm512_slli_epi64(_mm512_mul_epu32(_mm512_srli_epi64(distance, 32), reciprocal), 5);
    return _mm512_srli_epi32(_mm512_add_epi32(_mm512_mask_blend_epi32(0xAAAA, even, odd), rounding),
                             5);
}

/* hyc_code_usual_rows for sixteen of one pixel's rows, as far as the queue. `east` is the distance
 * in the history to the north-eastern neighbour. */
HYC_AVX512 HYC_INLINE void predict(wide_rows *state, hyc_neighbour here, size_t east,
                                   bool has_north, __m512i measurement, hyc_quantiser quantiser,
                                   uint32_t shift, __mmask16 live, hyc_wide_queue *queue,
                                   uint32_t at) {
    const __m512i replaced = _mm512_maskz_loadu_epi32(live, here.values);
    __m512i north = state->west, northwest = north, northeast = north;
    __m512i north_activity = state->west_activity, northeast_activity = north_activity;
    if (has_north) {
        north = replaced;
        northwest = state->corner;
        northeast = _mm512_maskz_loadu_epi32(live, here.values + east);
        north_activity = activity_at(here.activities, live);
        northeast_activity = activity_at(here.activities + east, live);
    }
    const __m512i above = _mm512_add_epi32(
        _mm512_add_epi32(_mm512_mullo_epi32(state->settings[HYC_NORTH], north),
                         _mm512_mullo_epi32(state->settings[HYC_NORTHWEST], northwest)),
        _mm512_mullo_epi32(state->settings[HYC_NORTHEAST], northeast));
    const __m512i guess = _mm512_srai_epi32(
        _mm512_add_epi32(above, _mm512_mullo_epi32(state->settings[HYC_WEST], state->west)), 5);
    const __m512i residual = _mm512_sub_epi32(measurement, guess), zero = _mm512_setzero_si512();
    const __mmask16 negative = _mm512_cmplt_epi32_mask(residual, zero);
    const __m512i size =
        quantise_wide(_mm512_abs_epi32(residual), state->settings[HYC_ROUNDING], quantiser);
    const __m512i change = _mm512_srli_epi32(
        _mm512_add_epi32(_mm512_mullo_epi32(size, HYC_ALL(quantiser.step)), HYC_ALL(8)), 4);
    __m512i value = _mm512_mask_sub_epi32(_mm512_add_epi32(guess, change), negative, guess, change);
    value = _mm512_max_epi32(_mm512_min_epi32(value, HYC_ALL(HYC_VALUE_LIMIT)),
                             HYC_ALL(-HYC_VALUE_LIMIT));

    const __m512i nearest = _mm512_add_epi32(state->west_activity, north_activity);
    const __m512i all = _mm512_add_epi32(nearest, northeast_activity);
    const __m512i local =
        _mm512_slli_epi32(_mm512_add_epi32(nearest, _mm512_add_epi32(all, all)), 7);
    const __m512i pull =
        _mm512_mullo_epi32(state->settings[HYC_LOCALITY], _mm512_sub_epi32(local, state->running));
    const __m512i scale = _mm512_min_epu32(
        _mm512_add_epi32(state->running, _mm512_srai_epi32(pull, 3)), HYC_ALL(HYC_SCALE_LIMIT));
    const __m512i activity = _mm512_min_epu32(size, HYC_ALL(HYC_ACTIVITY_LIMIT));
    const __m512i drift = _mm512_sub_epi32(_mm512_slli_epi32(activity, 10), state->running);
    state->running = _mm512_add_epi32(state->running, _mm512_srav_epi32(drift, HYC_ALL(shift)));
    state->digests = _mm512_add_epi32(
        _mm512_add_epi32(_mm512_slli_epi32(state->digests, 5), state->digests), value);
    state->west = value;
    state->west_activity = activity;
    state->corner = replaced;
    _mm512_mask_storeu_epi32(here.values, live, value);
    _mm256_mask_storeu_epi16(here.activities, live, _mm512_cvtepi32_epi16(activity));
    hyc_enqueue_wide(queue, at, live, _mm512_mask_sub_epi32(size, negative, zero, size), size,
                     scale);
}

HYC_AVX512 HYC_INLINE void load_rows(wide_rows *state, const hyc_rows *job, uint32_t first) {
    const __mmask16 live = hyc_live(job->rank - first);
    for (int which = 0; which <= HYC_ROUNDING; which++) {
        state->settings[which] = setting(job->settings + first, job->slots, which, live);
    }
    state->running = _mm512_maskz_loadu_epi32(live, job->running + first);
    state->digests = _mm512_maskz_loadu_epi32(live, job->digests + first);
    state->west = _mm512_maskz_loadu_epi32(live, job->near.west.values + first);
    state->west_activity = activity_at(job->near.west.activities + first, live);
    state->corner = _mm512_maskz_loadu_epi32(live, job->near.northwest.values + first);
}

HYC_AVX512 HYC_INLINE void store_rows(const wide_rows *state, const hyc_rows *job, uint32_t first) {
    const __mmask16 live = hyc_live(job->rank - first);
    _mm512_mask_storeu_epi32(job->running + first, live, state->running);
    _mm512_mask_storeu_epi32(job->digests + first, live, state->digests);
    _mm512_mask_storeu_epi32(job->corner + first, live, state->corner);
}

HYC_INLINE void put_zero_flag(hyc_wide_writer *wide, const hyc_tables *tables, uint32_t *scale) {
    hyc_put_zero_wide(wide, tables, *scale);
    *scale = hyc_adapt(*scale, 0, HYC_FLAG_SHIFT);
}

/* With a constant number of `groups` of sixteen rows, their state stays in registers. */
HYC_AVX512 HYC_INLINE uint32_t code_stretch(const hyc_rows *restrict job,
                                            const hyc_stretch *restrict stretch, uint32_t groups) {
    const bool has_north = job->item >= stretch->across;
    const size_t slots = job->slots;
    hyc_writer *writer = job->writer;
    uint64_t words[HYC_WAITING_WORDS];
    hyc_wide_writer wide = {writer->low, writer->range, words};
    hyc_neighbour here = job->here;
    wide_rows states[HYC_KERNEL_ROWS / 16];
    hyc_wide_queue queue;
    queue.escapes = queue.bypassing = 0;
    for (uint32_t group = 0; group < groups; group++) {
        load_rows(&states[group], job, 16 * group);
    }
    uint32_t done = 0;
    do {
        const size_t east = stretch->place + done + 1 < stretch->across ? stretch->reach : 0;
        const int32_t *measurements = job->measurements + done * slots;
        hyc_prefetch(stretch->input, stretch->input->column + done);
        if (done && stretch->state_scale) {
            put_zero_flag(&wide, job->tables, stretch->state_scale);
        }
        for (uint32_t group = 0, first = 0; group < groups; group++, first += 16) {
            const __mmask16 live = hyc_live(job->rank - first);
            predict(&states[group], (hyc_neighbour){here.values + first, here.activities + first},
                    east, has_north, _mm512_maskz_loadu_epi32(live, measurements + first),
                    job->quantiser, hyc_running_shift(job->item + done), live, &queue, first);
        }
        hyc_flush_wide(&queue, job->rank, job->tables, &wide, words, writer);
        put_zero_flag(&wide, job->tables, stretch->rare_scale);
        here = (hyc_neighbour){here.values + slots, here.activities + slots};
    } while (++done < stretch->count && 4 * (wide.word - words) < stretch->full - writer->next);
    for (uint32_t group = 0; group < groups; group++) {
        store_rows(&states[group], job, 16 * group);
    }
    hyc_settle_words(&wide, words, writer);
    return done;
}

HYC_AVX512 uint32_t hyc_code_stretch(const hyc_rows *first, const hyc_stretch *stretch) {
    const uint32_t groups = hyc_divide_up(first->rank, 16);
    return groups == 1 ? code_stretch(first, stretch, 1) : code_stretch(first, stretch, groups);
}

HYC_AVX512 void hyc_put_values_wide(hyc_writer *writer, const hyc_tables *tables,
                                    const int32_t *values, const uint32_t *scales, uint32_t count) {
    uint64_t words[HYC_WAITING_WORDS];
    hyc_wide_writer wide = {writer->low, writer->range, words};
    hyc_wide_queue queue;
    queue.escapes = queue.bypassing = 0;
    for (uint32_t first = 0; first < count; first += HYC_WIDE_QUEUE) {
        const uint32_t queued = hyc_min(count - first, HYC_WIDE_QUEUE);
        for (uint32_t at = 0; at < queued; at += 16) {
            const __mmask16 live = hyc_live(queued - at);
            const __m512i indices = _mm512_maskz_loadu_epi32(live, values + first + at);
            hyc_enqueue_wide(&queue, at, live, indices, _mm512_abs_epi32(indices),
                             _mm512_maskz_loadu_epi32(live, scales + first + at));
        }
        hyc_flush_wide(&queue, queued, tables, &wide, words, writer);
    }
    hyc_settle_words(&wide, words, writer);
}
#endif

/* Predicts, quantises and codes the rows of one pixel: see patch_model.h. */
#include "../kernels/entropy_avx2.h"
#include "steps.h"

/* The pixel's place in the history holds its northern neighbour, which the next pixel needs. */
HYC_INLINE void replace(const hyc_neighbour *here, const hyc_patch_memory *own, uint32_t row,
                        int32_t value, uint32_t activity) {
    own->corner.values[row] = here->values[row];
    here->values[row] = value;
    here->activities[row] = (uint16_t)activity;
    own->digests[row] = hyc_digest(own->digests[row], value);
}

/* A void pixel passes on a neighbour's state, so that prediction carries across it. */
void hyc_pass_over(const hyc_basis *basis, const hyc_pixel_run *run) {
    const hyc_patch_memory *own = &run->own;
    for (uint32_t row = 0; row < basis->rank; row++) {
        replace(&run->here, own, row, run->near.north.values[row], run->near.north.activities[row]);
    }
}

/* The portable coder takes a pixel's rows through several short loops, not one long one, so that
 * the pointers of each fit a small processor's registers. There is always a row, and testing at
 * the end lets a compiler that is saving space load those pointers once. */
HYC_NOINLINE static void guess_rows(const hyc_basis *restrict basis,
                                    const hyc_surroundings *restrict near,
                                    int32_t *restrict guesses) {
    uint32_t row = basis->rank;
    do {
        row--;
        guesses[row] = hyc_guess(basis, near, row);
    } while (row);
}

HYC_NOINLINE static void scale_rows(const hyc_basis *restrict basis,
                                    const hyc_surroundings *restrict near, const uint32_t *running,
                                    uint32_t *restrict scales) {
    uint32_t row = basis->rank;
    do {
        row--;
        scales[row] = hyc_scale(basis, near, row, running[row]);
    } while (row);
}

/* Turns guesses into indices, and puts the values that the ground will rebuild into the history. */
HYC_NOINLINE static void settle_rows(const hyc_coder *coder, const hyc_pixel_run *run,
                                     int32_t *indices) {
    const hyc_basis *basis = &coder->meter->basis;
    const hyc_quantiser quantiser = coder->rate->quantiser;
    const int16_t *rounding = hyc_settings_of(basis, HYC_ROUNDING);
    const int32_t *measurements = run->measurements;
    int32_t *values = run->here.values, *corner = run->own.corner.values;
    uint32_t row = basis->rank;
    do {
        row--;
        corner[row] = values[row];
        indices[row] =
            hyc_settle(measurements[row], indices[row], quantiser, rounding[row], &values[row]);
    } while (row);
}

HYC_NOINLINE static void learn_rows(const hyc_pixel_run *run, const int32_t *indices,
                                    uint32_t row) {
    const uint32_t shift = hyc_running_shift(run->patch->items);
    const int32_t *values = run->here.values;
    uint32_t *running = run->own.running, *digests = run->own.digests;
    uint16_t *activities = run->here.activities;
    do {
        row--;
        const uint32_t activity = hyc_min(hyc_abs(indices[row]), HYC_ACTIVITY_LIMIT);
        running[row] = hyc_adapt(hyc_min(running[row], HYC_SCALE_LIMIT), activity, shift);
        activities[row] = (uint16_t)activity;
        digests[row] = hyc_digest(digests[row], values[row]);
    } while (row);
}

/* For a pixel that has neighbours and measures every row. */
static void code_plain_rows(hyc_coder *coder, const hyc_pixel_run *run) {
    const hyc_basis *basis = &coder->meter->basis;
    int32_t *indices = coder->indices;
    uint32_t *scales = (uint32_t *)coder->meter->basis.vector;
    guess_rows(basis, &run->near, indices);
    scale_rows(basis, &run->near, run->own.running, scales);
    settle_rows(coder, run, indices);
    learn_rows(run, indices, basis->rank);
    hyc_put_values(&run->patch->writer, coder->tables, indices, scales, basis->rank);
}

/* Returns the squared error of the rows that the pixel skips, in squared codes. */
HYC_NOINLINE static uint64_t code_rows(hyc_coder *coder, const hyc_pixel_run *run) {
    hyc_patch *patch = run->patch;
    const hyc_patch_memory *own = &run->own;
    const hyc_basis *basis = &coder->meter->basis;
    const hyc_surroundings *near = &run->near;
    const uint32_t turn =
        hyc_first_turn(basis, coder->plan->window, coder->input->line, coder->input->column);
    uint64_t gap = 0;
    for (uint32_t row = 0; row < basis->rank; row++) {
        const int32_t guess = hyc_guess(basis, near, row), measurement = run->measurements[row];
        if (!hyc_is_measured(basis, turn, row)) {
            gap += (uint64_t)((int64_t)(measurement - guess) * (measurement - guess));
            replace(&run->here, own, row, hyc_dequantise(guess, 0, false, 0),
                    near->north.activities[row]);
            continue;
        }
        int32_t value;
        const int32_t index = hyc_settle(measurement, guess, coder->rate->quantiser,
                                         hyc_settings_of(basis, HYC_ROUNDING)[row], &value);
        const uint32_t running = hyc_min(own->running[row], HYC_SCALE_LIMIT);
        uint32_t scale, activity = hyc_min(hyc_abs(index), HYC_ACTIVITY_LIMIT);
        if (near->is_alone) {
            scale = hyc_planned_scale(hyc_settings_of(basis, HYC_START_SCALE)[row],
                                      coder->rate->quantiser);
            activity = hyc_usual_activity(running);
        } else {
            scale = hyc_scale(basis, near, row, running);
            own->running[row] = hyc_adapt(running, activity, hyc_running_shift(patch->items));
        }
        hyc_put_value(&patch->writer, coder->tables, index, scale);
        replace(&run->here, own, row, value, activity);
    }
    return gap >> 2 * HYC_QUARTER_BITS;
}

#ifdef HYC_AVX2
HYC_AVX2 HYC_INLINE __m256i setting_avx2(const hyc_basis *basis, int setting, size_t row) {
    return _mm256_cvtepi16_epi32(_mm_load_si128((void *)(hyc_settings_of(basis, setting) + row)));
}

HYC_AVX2 HYC_INLINE __m256i term_avx2(const hyc_basis *basis, int setting, hyc_neighbour from,
                                      size_t row) {
    return _mm256_mullo_epi32(setting_avx2(basis, setting, row), hyc_words(from.values + row));
}

/* code_rows, eight rows at a time, for a pixel that has neighbours and measures every row. Lanes
 * past the last row compute harmless values. */
HYC_AVX2 static inline void code_rows_avx2(const hyc_coder *coder, const hyc_pixel_run *run) {
    hyc_patch *patch = run->patch;
    const hyc_patch_memory *own = &run->own;
    const hyc_basis *basis = &coder->meter->basis;
    const hyc_surroundings *near = &run->near;
    hyc_writer writer = patch->writer;
    hyc_queue queue;
    queue.count = 0;
    for (size_t row = 0, rank = basis->rank; row < rank; row += 8) {
        if (queue.count > HYC_QUEUE - 8) {
            hyc_flush(&queue, coder->tables, &writer);
        }
        const __m256i above = _mm256_add_epi32(
            _mm256_add_epi32(term_avx2(basis, HYC_NORTH, near->north, row),
                             term_avx2(basis, HYC_NORTHWEST, near->northwest, row)),
            term_avx2(basis, HYC_NORTHEAST, near->northeast, row));
        const __m256i guess = _mm256_srai_epi32(
            _mm256_add_epi32(above, term_avx2(basis, HYC_WEST, near->west, row)), 5);
        const __m256i measurement = hyc_words(run->measurements + row);
        __m256i size;
        const __m256i value = hyc_settle_avx2(measurement, guess, coder->rate->quantiser,
                                              setting_avx2(basis, HYC_ROUNDING, row), &size);

        const __m256i nearest = _mm256_add_epi32(hyc_halves(near->west.activities + row),
                                                 hyc_halves(near->north.activities + row));
        const __m256i all = _mm256_add_epi32(nearest, hyc_halves(near->northeast.activities + row));
        const __m256i local =
            _mm256_slli_epi32(_mm256_add_epi32(nearest, _mm256_add_epi32(all, all)), 7);
        const __m256i running = hyc_words((const int32_t *)own->running + row);
        const __m256i pull = _mm256_mullo_epi32(setting_avx2(basis, HYC_LOCALITY, row),
                                                _mm256_sub_epi32(local, running));
        const __m256i scale =
            _mm256_min_epu32(_mm256_add_epi32(running, _mm256_srai_epi32(pull, 3)),
                             _mm256_set1_epi32(HYC_SCALE_LIMIT));
        const __m256i activity = _mm256_min_epu32(size, _mm256_set1_epi32(HYC_ACTIVITY_LIMIT));
        const __m256i drift =
            _mm256_sra_epi32(_mm256_sub_epi32(_mm256_slli_epi32(activity, 10), running),
                             _mm_cvtsi32_si128((int)hyc_running_shift(patch->items)));
        const __m256i digest = hyc_words((const int32_t *)own->digests + row);

        _mm256_storeu_si256((void *)(own->corner.values + row), hyc_words(run->here.values + row));
        _mm256_storeu_si256((void *)(run->here.values + row), value);
        _mm_storeu_si128((void *)(run->here.activities + row),
                         _mm_packus_epi32(_mm256_castsi256_si128(activity),
                                          _mm256_extracti128_si256(activity, 1)));
        _mm256_storeu_si256((void *)(own->running + row), _mm256_add_epi32(running, drift));
        _mm256_storeu_si256(
            (void *)(own->digests + row),
            _mm256_add_epi32(_mm256_add_epi32(_mm256_slli_epi32(digest, 5), digest), value));
        hyc_enqueue(&queue, _mm256_sign_epi32(size, _mm256_sub_epi32(measurement, guess)), size,
                    scale, hyc_min(8, (uint32_t)(rank - row)));
    }
    hyc_flush(&queue, coder->tables, &writer);
    patch->writer = writer;
}
#endif

uint64_t hyc_code_rows(hyc_coder *coder, const hyc_pixel_run *run) {
    const hyc_basis *basis = &coder->meter->basis;
    if (run->near.is_alone || basis->shared != basis->rank) {
        return code_rows(coder, run);
    }
#ifdef HYC_AVX2
    if (coder->meter->kernels) {
        code_rows_avx2(coder, run);
        return 0;
    }
#endif
    code_plain_rows(coder, run);
    return 0;
}

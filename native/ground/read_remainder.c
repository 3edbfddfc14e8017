/* Reads a bounded scene's remainder and applies it: the mirror of remainder.c. */
#include "model.h"

#include <stdlib.h>

enum { MOST_BANDS = 2048 };

typedef struct reading {
    hyc_reader reader;
    hyc_grading grading;
    uint32_t digest;
    uint32_t limits[MOST_BANDS], shares[MOST_BANDS], scales[MOST_BANDS], digests[MOST_BANDS];
    int32_t indices[MOST_BANDS];
} reading;

static bool read_opening(const hyg_model *model, reading *state) {
    state->grading = hyc_grading_start(hyc_get_bits(&state->reader, HYC_EXPERIENCE_BITS));
    if (!hyc_get_vector(&state->reader, &model->tables, state->indices, model->plan.bands)) {
        return false;
    }
    for (uint32_t band = 0; band < model->plan.bands; band++) {
        if ((uint32_t)state->indices[band] >= HYC_SHARE_CODES) {
            return false;
        }
        state->shares[band] = hyc_share_of((uint32_t)state->indices[band]);
        state->limits[band] = hyc_band_limit(&model->plan, band);
    }
    return true;
}

HYC_INLINE void read_indices(const hyg_model *model, reading *state, uint32_t grade) {
    const uint32_t bands = model->plan.bands;
    const uint32_t shift =
        hyc_share_out(state->shares, bands, grade, state->grading.experience, state->scales);
    hyc_reader reader = state->reader;
    for (uint32_t band = 0; band < bands; band++) {
        state->indices[band] = hyg_get_value(&reader, model, state->scales[band]);
    }
    state->reader = reader;
    for (uint32_t band = 0; band < bands; band++) {
        state->digests[band] = hyc_digest(state->digests[band], state->indices[band]);
    }
    hyc_learn_shares(state->shares, state->indices, bands, shift, &state->grading);
}

/* The inverse of hyc_plain_of. `codes` is null for a pixel that is not wanted. */
static void read_plain(const hyg_model *model, reading *state, uint32_t bits, uint16_t *codes) {
    for (uint32_t band = 0; band < model->plan.bands; band++) {
        const uint32_t plain = hyc_get_bits(&state->reader, bits);
        state->digest = hyc_digest(state->digest, (int32_t)plain);
        if (codes) {
            codes[band] =
                (uint16_t)(hyc_flip(&model->plan) ? plain : plain >> 1 ^ (0 - (plain & 1)));
        }
    }
}

static void correct_relative(const hyg_model *model, reading *state, uint16_t *codes) {
    const hyc_plan *plan = &model->plan;
    for (uint32_t band = 0; band < plan->bands; band++) {
        const int32_t rebuilt = (int16_t)(codes[band] ^ hyc_flip(plan));
        const uint32_t first = hyc_first_limit(plan, state->limits[band], rebuilt);
        int32_t code = hyc_corrected(rebuilt, state->indices[band], first);
        const uint32_t second = hyc_second_limit(plan, state->limits[band], code, first);
        if (state->indices[band] && second < first) {
            const int32_t index =
                hyg_get_value(&state->reader, model, hyc_second_scale(first, second));
            state->digest = hyc_digest(state->digest, index);
            code = hyc_corrected(code, index, second);
        }
        codes[band] = (uint16_t)code ^ hyc_flip(plan);
    }
}

HYC_INLINE void correct(const hyg_model *model, const reading *state, uint16_t *restrict codes) {
    const uint16_t flip = hyc_flip(&model->plan);
    for (uint32_t band = 0, bands = model->plan.bands; band < bands; band++) {
        const int32_t rebuilt = (int16_t)(codes[band] ^ flip);
        codes[band] =
            (uint16_t)hyc_corrected(rebuilt, state->indices[band], state->limits[band]) ^ flip;
    }
}

/* `first` is the unit's first pixel, counted from the window's. */
HYC_INLINE bool read_unit(const hyg_model *model, reading *state, const hyg_unit *unit,
                          int64_t first, const hyg_window *window, const uint8_t *placed) {
    const int64_t pixels = (int64_t)window->lines * window->samples;
    for (int64_t pixel = first; pixel < first + unit->count; pixel++) {
        const uint32_t grade =
            (uint32_t)(hyc_expected_grade(&state->grading) +
                       hyg_get_value(&state->reader, model, state->grading.scale));
        const bool is_here = pixel >= 0 && pixel < pixels && placed[pixel];
        if (grade > HYC_HIGHEST_GRADE + 16) {
            return false;
        }
        hyc_note_grade(&state->grading, grade);
        state->digest = hyc_digest(state->digest, (int32_t)grade);
        if (grade > HYC_HIGHEST_GRADE) {
            read_plain(model, state, grade - HYC_HIGHEST_GRADE,
                       is_here ? window->codes + (size_t)pixel * model->plan.bands : NULL);
            continue;
        }
        if (grade && model->plan.relative && !is_here) {
            return false;
        }
        if (grade) {
            read_indices(model, state, grade);
        }
        if (grade && is_here) {
            uint16_t *codes = window->codes + (size_t)pixel * model->plan.bands;
            if (model->plan.relative) {
                correct_relative(model, state, codes);
            } else {
                correct(model, state, codes);
            }
        }
    }
    return hyc_fold(state->digest, state->digests, model->plan.bands) == unit->check;
}

#ifdef HYC_AVX2
HYC_AVX2 static bool read_unit_avx2(const hyg_model *model, reading *state, const hyg_unit *unit,
                                    int64_t first, const hyg_window *window,
                                    const uint8_t *placed) {
    return read_unit(model, state, unit, first, window, placed);
}
#endif

static bool apply(const hyg_model *model, reading *state, const hyg_unit *unit, int64_t first,
                  const hyg_window *window, const uint8_t *placed) {
    state->reader = hyc_reader_at(unit->payload, unit->size);
    if (!read_opening(model, state)) {
        return false;
    }
#ifdef HYC_AVX2
    if (model->kernels) {
        return read_unit_avx2(model, state, unit, first, window, placed);
    }
#endif
    return read_unit(model, state, unit, first, window, placed);
}

/* The check comes last, so the pixels are saved in case they must be put back. */
int hyg_add_remainder(const hyg_model *model, const hyg_unit *unit, const hyg_window *window,
                      const uint8_t *placed) {
    const hyc_plan *plan = &model->plan;
    if (unit->column >= plan->samples || !hyc_within(unit->count, 1, HYC_MOST_ITEMS) ||
        plan->goal != HYCUBE_GOAL_BOUND || window->samples != plan->samples) {
        return 0;
    }
    const int64_t pixels = (int64_t)window->lines * window->samples;
    const int64_t first = ((int64_t)unit->line - window->top) * plan->samples + unit->column;
    const size_t start = (size_t)hyc_clamp(first, 0, pixels) * plan->bands;
    const size_t end = (size_t)hyc_clamp(first + unit->count, 0, pixels) * plan->bands;
    const size_t size = sizeof *window->codes * (end - start);
    reading *state = calloc(1, sizeof *state);
    uint16_t *saved = malloc(size + 1);
    bool holds = false;
    if (state && saved) {
        memcpy(saved, window->codes + start, size);
        holds = apply(model, state, unit, first, window, placed);
        if (!holds) {
            memcpy(window->codes + start, saved, size);
        }
    }
    free(saved);
    free(state);
    return holds;
}

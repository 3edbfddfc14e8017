/* Reads a bounded scene's remainder and applies it: the mirror of remainder.c and indices.c. */
#include "../src/pixels/shares.h"
#include "read_prefixed.h"
#include "seals.h"

#include <stdlib.h>

typedef struct reading {
    const hyg_model *model;
    const hyg_unit *unit;
    const hyg_window *window;
    const uint8_t *placed;
    int64_t first; /* the unit's first pixel, counted from the window's */
    hyc_reader reader;
    hyg_bit_reader bits;
    hyc_grading grading;
    hyc_saturation saturation;
    hyc_shares shares;
    hyg_seals seals;
    uint32_t digest;
    uint16_t ceiling; /* the 16 bits of its signed code */
    bool has_shares, has_prefixes, has_ceiling;
    uint32_t limits[HYG_MOST_BANDS], scales[HYG_MOST_BANDS];
    uint32_t band_shares[HYG_MOST_BANDS], sums[HYG_MOST_BANDS], digests[HYG_MOST_BANDS];
    int32_t indices[HYG_MOST_BANDS];
    uint8_t logs[HYG_MOST_BANDS], saturated[HYG_MOST_BANDS], spare[HYG_MOST_BANDS];
} reading;

static bool read_shares(reading *state) {
    hyc_shares *shares = &state->shares;
    shares->experience = hyc_get_bits(&state->reader, HYC_EXPERIENCE_BITS);
    if (!hyc_get_vector(&state->reader, &state->model->tables, state->indices, shares->bands)) {
        return false;
    }
    for (uint32_t band = 0; band < shares->bands; band++) {
        if ((uint32_t)state->indices[band] >= HYC_SHARE_CODES) {
            return false;
        }
        hyc_share_start(shares, band, (uint32_t)state->indices[band]);
        state->limits[band] = hyc_band_limit(&state->model->plan, band);
    }
    return state->has_shares = true;
}

static bool read_opening(reading *state) {
    const hyg_unit *unit = state->unit;
    state->grading = hyc_grading_start();
    state->shares = (hyc_shares){.shares = state->band_shares,
                                 .sums = state->sums,
                                 .digests = state->digests,
                                 .logs = state->logs,
                                 .bands = state->model->plan.bands,
                                 .is_batched = state->model->plan.version > 2};
    if (state->model->plan.version == 2) {
        state->reader = hyc_reader_at(unit->payload, unit->size);
        return read_shares(state);
    }
    if (unit->size < HYC_RANGE_SIZE_BYTES) {
        return false;
    }
    const uint8_t *code = unit->payload;
    const uint32_t size = hyc_next_field(&code, HYC_RANGE_SIZE_BYTES);
    if (size > unit->size - HYC_RANGE_SIZE_BYTES) {
        return false;
    }
    state->reader = hyc_reader_at(code, size);
    state->bits = (hyg_bit_reader){.first = code + size, .last = unit->payload + unit->size};
    state->has_prefixes = hyc_get_bits(&state->reader, 1);
    state->has_ceiling = hyc_get_bits(&state->reader, 1);
    state->digest = state->ceiling =
        (uint16_t)hyc_get_bits(&state->reader, state->has_ceiling ? 16 : 0);
    return true;
}

static bool read_saturation_flag(reading *state, uint32_t *scale) {
    const bool flag = hyg_get_value(&state->reader, state->model, *scale) != 0;
    *scale = hyc_adapt(*scale, flag, HYC_SATURATION_SHIFT);
    return flag;
}

/* Returns whether the pixel has saturated samples. */
static bool read_saturation(reading *state) {
    if (!state->has_ceiling || !read_saturation_flag(state, &state->saturation.any_scale)) {
        return false;
    }
    for (uint32_t band = 0; band < state->shares.bands; band++) {
        uint32_t *scale = hyc_saturation_scale(&state->saturation, state->saturated, band);
        state->saturated[band] ^= read_saturation_flag(state, scale);
        state->digest = hyc_digest(state->digest, state->saturated[band]);
    }
    return true;
}

HYC_INLINE void read_indices(reading *state, uint32_t grade, bool has_saturated) {
    const hyg_model *model = state->model;
    hyc_shares *shares = &state->shares;
    const uint32_t bands = shares->bands;
    hyc_shares_prepare(shares);
    hyc_log_scales logs = {NULL, 0};
    if (shares->is_batched) {
        logs = hyc_share_out_logs(shares, grade, has_saturated ? state->saturated : NULL,
                                  state->spare);
    }
    hyc_reader reader = state->reader;
    if (state->has_prefixes) {
        uint32_t *deferred = state->scales;
        const uint32_t count =
            hyg_get_prefixed(&state->bits, model, logs.logs, logs.gain, state->indices, deferred);
        for (uint32_t i = 0; i < count; i++) {
            state->indices[deferred[i]] =
                hyg_get_value(&reader, model, hyc_scale_of(logs, deferred[i]));
        }
    } else {
        if (shares->is_batched) {
            hyc_expand_scales(logs, bands, state->scales);
        } else {
            hyc_share_out(shares, grade, state->scales);
        }
        for (uint32_t band = 0; band < bands; band++) {
            state->indices[band] = hyg_get_value(&reader, model, state->scales[band]);
        }
    }
    state->reader = reader;
    hyc_shares_learn(shares, state->indices);
}

/* The inverse of hyc_plain_of. `codes` is null for a pixel that is not wanted. */
static void read_plain(const hyg_model *model, reading *state, uint32_t bits, uint16_t *codes) {
    for (uint32_t band = 0; band < model->plan.bands; band++) {
        const uint32_t plain = hyc_get_bits(&state->reader, bits);
        state->digest = hyc_digest(state->digest, (int32_t)plain);
        if (codes) {
            codes[band] =
                (uint16_t)(hyc_flip(&model->plan) ? plain : (uint32_t)hyc_unzigzag(plain));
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

static int32_t read_grade(reading *state) {
    return hyc_expected_grade(&state->grading) +
           hyg_get_value(&state->reader, state->model, state->grading.scale);
}

/* What follows a grade that is not plain. `codes` is null for a pixel that is not there. */
HYC_INLINE bool read_samples(reading *state, uint32_t grade, uint16_t *codes) {
    const hyg_model *model = state->model;
    const bool has_saturated = read_saturation(state);
    if (grade) {
        if ((model->plan.relative && !codes) || (!state->has_shares && !read_shares(state))) {
            return false;
        }
        read_indices(state, grade, has_saturated);
        if (model->plan.relative) {
            correct_relative(model, state, codes);
        } else if (codes) {
            correct(model, state, codes);
        }
    }
    for (uint32_t band = 0; has_saturated && codes && band < model->plan.bands; band++) {
        codes[band] =
            state->saturated[band] ? state->ceiling ^ hyc_flip(&model->plan) : codes[band];
    }
    return true;
}

static bool read_pixels(reading *state) {
    const hyg_model *model = state->model;
    const hyc_plan *plan = &model->plan;
    const int64_t pixels = (int64_t)state->window->lines * plan->samples;
    for (uint32_t item = 0; item < state->unit->count; item++) {
        const int64_t pixel = state->first + item;
        const uint8_t presence = pixel >= 0 && pixel < pixels ? state->placed[pixel] : HYG_ABSENT;
        uint16_t *codes =
            presence == HYG_PLACED ? state->window->codes + (size_t)pixel * plan->bands : NULL;
        int32_t grade = read_grade(state);
        if (plan->version > 2) {
            const uint32_t place = state->unit->column + item;
            const uint32_t patch = hyc_patch_index(plan, state->unit->line + place / plan->samples,
                                                   place % plan->samples);
            if (grade == HYC_SEAL_GRADE) {
                if (!hyg_read_seal(&state->seals, patch, &state->reader)) {
                    return false;
                }
                grade = read_grade(state);
            }
            hyg_seal_pixel(&state->seals, patch, presence,
                           presence == HYG_PLACED ? hyg_sum_of_codes(plan, codes) + 1 : 0);
        }
        if (grade < 0 || grade > HYC_HIGHEST_GRADE + 16) {
            return false;
        }
        hyc_note_grade(&state->grading, (uint32_t)grade);
        state->digest = hyc_digest(state->digest, grade);
        if (grade > HYC_HIGHEST_GRADE) {
            read_plain(model, state, (uint32_t)grade - HYC_HIGHEST_GRADE, codes);
        } else if (!read_samples(state, (uint32_t)grade, codes)) {
            return false;
        }
    }
    const uint32_t digests = state->has_shares ? plan->bands : 0;
    return hyg_read_last_seals(&state->seals, &state->reader) &&
           hyc_fold(state->digest, state->digests, digests) == state->unit->check;
}
HYC_VECTORISE(read_pixels, reading)

/* The check comes last, so the pixels are saved in case they must be put back. */
int hyg_add_remainder(const hyg_model *model, const hyg_unit *unit, const hyg_window *window,
                      const uint8_t *placed) {
    const hyc_plan *plan = &model->plan;
    if (unit->column >= plan->samples || !hyc_within(unit->count, 1, HYC_MOST_ITEMS) ||
        plan->goal != HYCUBE_GOAL_BOUND || window->samples != plan->samples || model->basis.rank) {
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
    if (state && saved && hyg_seals_start(&state->seals, hyc_patch_count(plan), unit->count)) {
        state->model = model;
        state->unit = unit;
        state->window = window;
        state->placed = placed;
        state->first = first;
        memcpy(saved, window->codes + start, size);
        holds = read_opening(state) && read_pixels_on(model->kernels, state);
        if (!holds) {
            memcpy(window->codes + start, saved, size);
        }
        hyg_seals_free(&state->seals);
    }
    free(saved);
    free(state);
    return holds;
}

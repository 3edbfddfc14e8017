/* Reads and rebuilds a patch: the mirror of patch.c and rare.c. */
#include "science.h"

#include <stdlib.h>

typedef struct reading {
    hyc_reader reader;
    hyc_quantiser quantiser;
    uint32_t running[HYC_MOST_RANK], digests[HYC_MOST_RANK];
    uint32_t digest, state_scale, rare_scale, rare_count;
    int32_t pixel_state; /* enum hyc_pixel_state */
    hyg_science science;
} reading;

HYC_INLINE void read_rows(const hyg_model *model, reading *state, const hyc_surroundings *near,
                          hyc_neighbour here, uint32_t turn, uint32_t shift) {
    const hyc_basis *basis = &model->basis;
    const uint32_t rank = basis->rank, step = state->quantiser.step;
    uint32_t scales[HYC_MOST_RANK];
    int32_t guesses[HYC_MOST_RANK], indices[HYC_MOST_RANK];
    for (uint32_t row = 0; row < rank; row++) {
        guesses[row] = hyc_guess(basis->settings, basis->slots, near, row);
        scales[row] = hyc_scale(basis->settings, basis->slots, near, row, state->running[row]);
    }
    for (uint32_t row = 0; near->is_alone && row < rank; row++) {
        scales[row] =
            hyc_planned_scale(hyc_settings_of(basis, HYC_START_SCALE)[row], state->quantiser);
    }
    hyc_reader reader = state->reader;
    for (uint32_t row = 0; row < rank; row++) {
        indices[row] =
            hyc_is_measured(basis, turn, row) ? hyg_get_value(&reader, model, scales[row]) : 0;
    }
    state->reader = reader;
    int32_t *restrict values = here.values;
    uint16_t *restrict activities = here.activities;
    for (uint32_t row = 0; row < rank; row++) {
        const uint32_t size = hyc_abs(indices[row]);
        values[row] = hyc_dequantise(guesses[row], size, indices[row] < 0, step);
        activities[row] = (uint16_t)hyc_min(size, HYC_ACTIVITY_LIMIT);
    }
    const uint32_t plain = near->is_alone ? 0 : basis->shared;
    for (uint32_t row = 0; row < plain; row++) {
        state->running[row] = hyc_adapt(state->running[row], activities[row], shift);
    }
    for (uint32_t row = plain; row < rank; row++) {
        if (!hyc_is_measured(basis, turn, row)) {
            activities[row] = near->north.activities[row];
        } else if (near->is_alone) {
            activities[row] = hyc_usual_activity(state->running[row]);
        } else {
            state->running[row] = hyc_adapt(state->running[row], activities[row], shift);
        }
    }
}

/* Returns 0 or 1, or something else if the unit is malformed. */
static int32_t read_flag(const hyg_model *model, reading *state, uint32_t *scale) {
    const int32_t flag = hyg_get_value(&state->reader, model, *scale);
    *scale = hyc_adapt(*scale, hyc_abs(flag), HYC_FLAG_SHIFT);
    return flag;
}

static void read_rare(const hyg_model *model, reading *state, uint32_t item,
                      const hyg_pixels *pixels) {
    const uint32_t bands = model->plan.bands;
    const uint32_t code = hyc_get_bits(&state->reader, HYC_RARE_STEP_BITS);
    const uint32_t is_chained = hyc_get_bits(&state->reader, 1);
    uint32_t scale = 128u << hyc_get_bits(&state->reader, HYC_RARE_SCALE_BITS);
    int32_t last = 0;
    state->digest = hyc_digest(state->digest, (int32_t)(2 * code + is_chained + item * 256));
    for (uint32_t band = 0; band < bands; band++) {
        const int32_t index = hyg_get_value(&state->reader, model, scale);
        const int32_t reached = hyc_rare_remainder(last, index, hyc_expand(code));
        scale = hyc_adapt(scale, hyc_abs(index), HYC_RARE_SHIFT);
        state->digest = hyc_digest(state->digest, index);
        last = is_chained ? reached : 0;
        if (state->rare_count < pixels->room) {
            pixels->remainders[(size_t)state->rare_count * bands + band] = reached;
        }
    }
    state->rare_count++;
}

/* What comes before a pixel's measurements. Returns false if it is malformed. */
HYC_INLINE bool read_preamble(const hyg_model *model, reading *state, bool starts_line) {
    if (starts_line && model->plan.goal == HYCUBE_GOAL_RATE) {
        const uint32_t level =
            state->quantiser.level + (uint32_t)hyg_get_value(&state->reader, model, HYC_SCALE_ONE);
        if (level >= HYC_LEVELS) {
            return false;
        }
        state->quantiser = hyc_quantiser_at(level);
    }
    if (hyc_has_states(&model->plan)) {
        state->pixel_state ^= read_flag(model, state, &state->state_scale);
        state->digest = hyc_digest(state->digest, state->pixel_state);
        return state->pixel_state == HYC_CLEAR ||
               (state->pixel_state == HYC_VOID && model->plan.flags & HYC_HAS_VOID) ||
               (state->pixel_state == HYC_CLOUD && model->plan.version > 2) ||
               (state->pixel_state == HYC_UNMEASURED && model->plan.version > 2 &&
                HYC_IS_BOUNDED(&model->plan));
    }
    return true;
}

HYC_INLINE hyc_neighbour pixel_at(const hyg_pixels *pixels, uint16_t *activities, size_t rank,
                                  uint32_t item, uint32_t back) {
    const size_t place = (item >= back ? item - back : 0) * rank;
    return (hyc_neighbour){pixels->values + place, activities + place};
}

HYC_INLINE int32_t read_patch(const hyg_model *model, const hyg_unit *unit,
                              const hyg_pixels *pixels, uint16_t *activities) {
    const hyc_basis *basis = &model->basis;
    const uint32_t rank = basis->rank;
    const hyg_geometry shape = hyg_geometry_of(&model->plan, unit->column);
    int32_t zero_values[HYC_MOST_RANK] = {0};
    uint16_t zero_activities[HYC_MOST_RANK] = {0};
    reading state = {.reader = hyc_reader_at(unit->payload, unit->size),
                     .quantiser = hyc_quantiser_at(unit->level)};
    for (uint32_t row = 0; row < rank; row++) {
        state.running[row] =
            hyc_planned_scale(hyc_settings_of(basis, HYC_ACTIVITY)[row], state.quantiser);
    }
    if (model->plan.version > 2 && hyc_get_bits(&state.reader, 1)) {
        const uint32_t stamp[] = {8, 16, 15,
                                  16}; /* bits that name the pattern: Python reads them */
        for (size_t i = 0; i < sizeof stamp / sizeof *stamp; i++) {
            hyc_get_bits(&state.reader, stamp[i]);
        }
    }
    uint32_t line = unit->line, place = shape.first;
    for (uint32_t item = 0; item < unit->count; item++) {
        if (!read_preamble(model, &state, item && !place)) {
            return -1;
        }
        const hyc_neighbour here = pixel_at(pixels, activities, rank, item, 0);
        hyc_surroundings near = {
            .west = pixel_at(pixels, activities, rank, item, 1),
            .north = pixel_at(pixels, activities, rank, item, shape.across),
            .northwest = pixel_at(pixels, activities, rank, item, shape.across + 1),
            .northeast = pixel_at(pixels, activities, rank, item, shape.across - 1)};
        hyc_stand_in(&near, item, place, shape.across,
                     (hyc_neighbour){zero_values, zero_activities});
        int32_t is_rare = 0;
        const hyg_cursor cursor = {&state.reader, &state.digest, &state.rare_count, item};
        if (state.pixel_state == HYC_CLOUD &&
            !hyg_read_cloud(model, &state.science, cursor, pixels)) {
            return -1;
        }
        if (state.pixel_state == HYC_UNMEASURED) { /* it counts as ordinary, without gases */
            memset(pixels->extras + (size_t)item * HYG_EXTRAS, 0, sizeof(int32_t) * HYG_EXTRAS);
        }
        if (state.pixel_state != HYC_CLEAR) {
            memcpy(here.values, near.north.values, sizeof *here.values * rank);
            memcpy(here.activities, near.north.activities, sizeof *here.activities * rank);
        } else {
            const uint32_t column = shape.start + place * shape.pitch;
            read_rows(model, &state, &near, here,
                      hyc_first_turn(basis, model->plan.window, line, column),
                      hyc_running_shift(item));
            if (model->plan.gas_count) {
                hyg_read_gases(model, &state.science, cursor, pixels);
            }
            if (model->plan.goal != HYCUBE_GOAL_BOUND) {
                is_rare = read_flag(model, &state, &state.rare_scale);
            }
        }
        if (is_rare) {
            read_rare(model, &state, item, pixels);
        }
        for (uint32_t row = 0; row < rank; row++) {
            state.digests[row] = hyc_digest(state.digests[row], here.values[row]);
        }
        pixels->statuses[item] = state.pixel_state == HYC_CLOUD  ? HYG_CLOUD
                                 : state.pixel_state == HYC_VOID ? HYG_VOID
                                 : is_rare                       ? HYG_RARE
                                                                 : HYG_ORDINARY;
        pixels->levels[item] = (uint16_t)state.quantiser.level;
        if (++place == shape.across) {
            place = 0;
            line += shape.pitch;
        }
    }
    const uint32_t check = hyc_fold(hyc_mix(model->check) + state.digest, state.digests, rank);
    return check == unit->check ? (int32_t)state.rare_count : -1;
}

typedef struct patch_job {
    const hyg_model *model;
    const hyg_unit *unit;
    const hyg_pixels *pixels;
    uint16_t *activities;
    int32_t result;
} patch_job;

static bool read_job(patch_job *job) {
    job->result = read_patch(job->model, job->unit, job->pixels, job->activities);
    return job->result >= 0;
}
HYC_VECTORISE(read_job, patch_job)

int32_t hyg_read_patch(const hyg_model *model, const hyg_unit *unit, const hyg_pixels *pixels) {
    if (!model->basis.rank || unit->column >= model->plan.samples || unit->level >= HYC_LEVELS ||
        !hyc_within(unit->count, 1, HYC_MOST_ITEMS)) {
        return -1;
    }
    uint16_t *activities = malloc(sizeof *activities * unit->count * model->basis.rank);
    patch_job job = {model, unit, pixels, activities, -1};
    if (activities) {
        (void)read_job_on(hyg_narrow_kernels(model), &job);
    }
    free(activities);
    return job.result;
}

void hyg_place_patch(const hyg_model *model, const hyg_unit *unit, const hyg_pixels *pixels,
                     const hyg_window *window) {
    const uint32_t bands = model->plan.bands;
    const uint16_t flip = hyc_flip(&model->plan);
    const hyg_geometry shape = hyg_geometry_of(&model->plan, unit->column);
    uint32_t rows = 0; /* of the remainders, that the pixels so far have brought */
    int16_t spectrum[2048];
    _Alignas(4) int16_t parts[2 * HYC_MOST_RANK];
    for (uint32_t item = 0; item < unit->count; item++) {
        const uint32_t line = unit->line + (shape.first + item) / shape.across * shape.pitch;
        const uint32_t column = shape.start + (shape.first + item) % shape.across * shape.pitch;
        const bool is_rare = pixels->statuses[item] == HYG_RARE;
        const bool is_cloud = pixels->statuses[item] == HYG_CLOUD;
        if (line - window->top < window->lines && column - window->left < window->samples &&
            pixels->statuses[item] != HYG_VOID) {
            uint16_t *restrict codes =
                window->codes +
                ((size_t)(line - window->top) * window->samples + column - window->left) * bands;
            if (is_cloud) {
                hyg_rebuild_cloud(model, pixels, item, spectrum);
            } else {
                hyc_rebuild(&model->basis, pixels->values + (size_t)item * model->basis.rank, parts,
                            spectrum, model->kernels);
            }
            const int32_t *remainder = pixels->remainders + (size_t)rows * bands;
            for (uint32_t band = 0; is_rare && band < bands; band++) {
                spectrum[band] =
                    (int16_t)hyc_clamp32(spectrum[band] + remainder[band], INT16_MIN, INT16_MAX);
            }
            for (uint32_t band = 0; band < bands; band++) {
                codes[band] = (uint16_t)spectrum[band] ^ flip;
            }
        }
        rows = is_cloud ? hyc_max(rows, (uint32_t)pixels->extras[item * HYG_EXTRAS + HYG_SHAPE_ROW])
                        : rows + is_rare;
    }
}

/* Lays out the workspace of a scene of format 2 or 3, and connects its parts. */
#include "allowance.h"
#include "format2.h"

enum {
    SHORT_HEADER = 512
}; /* octets: cheaper to send twice than to protect against a lost frame */

/* A short header needs no parity against a lost frame if it is sent again after the first basis,
 * which is always longer than a frame. */
static bool repeats_header(const hyc_format2 *self) {
    return HYC_FITS(&self->plan) && self->scene.link.data_size &&
           self->scene.header.size <= SHORT_HEADER;
}

static bool is_built_for(const hyc_plan *plan) {
    const bool has_pattern = plan->pattern_size || plan->flags & HYC_LEARNS_PATTERN;
    const bool lacks = (!HYC_WITH_PATTERN && has_pattern) ||
                       (!HYC_WITH_CLOUDS && plan->cloud_rule_count) ||
                       (!HYC_WITH_GASES && plan->gas_count);
    return (HYC_WITH_RATE_CONTROL || plan->goal != HYCUBE_GOAL_RATE) &&
           (HYC_WITH_FIT || plan->basis_size) &&
           (HYC_WITH_BOUNDS || plan->goal != HYCUBE_GOAL_BOUND) && !(HYC_IS_FORMAT3(plan) && lacks);
}

int hyc_format2_configure(hyc_format2 *self, const hycube_config *config) {
    hyc_scene *scene = &self->scene;
    int result = hyc_plan_read(&self->plan, config->plan, config->plan_size);
    if (result < 0 || !is_built_for(&self->plan)) {
        return result < 0 ? result : HYCUBE_ERROR_VERSION;
    }
    scene->input.samples = self->plan.samples;
    scene->input.bands = self->plan.bands;
    result = hyc_scene_configure(scene, config, self->plan.version);
    if (result == HYCUBE_OK && repeats_header(self)) {
        hyc_message_cut(&scene->header, &scene->link, 0);
    }
    return result;
}

static void end_zone(hyc_zone *zone, const void *start, uint64_t first, const hyc_arena *arena) {
    zone->start = start;
    zone->size = (uint32_t)(arena->used - first);
}

/* guard.c relies on the order: the control comes first; components, basis and records lie end to
 * end; and so does all from the meter's spectra to the end of the work zone. */
uint64_t hyc_format2_reserve(hyc_format2 *self, hyc_arena *arena) {
    const hyc_plan *plan = &self->plan;
    hyc_scene *scene = &self->scene;
    uint64_t first = arena->used;
    hyc_control *control = self->control = hyc_take(arena, sizeof *control);
    /* These are null while the workspace is only being measured: see HYC_TAKE. */
    hyc_meter *meter = control ? &control->meter : NULL;
    hyc_coder *coder = control ? &control->coder : NULL;
    HYC_TAKE(coder->patches, arena, (uint64_t)sizeof(hyc_patch) * hyc_patch_count(plan));
    scene->tables = hyc_take(arena, sizeof *scene->tables);
    end_zone(&self->zones[HYC_CONTROL_ZONE], control, first, arena);

    first = arena->used;
    hyc_link_reserve_tables(&scene->link, arena);
    if (HYC_IS_BOUNDED(plan)) {
        hyc_remainder_reserve_limits(coder, plan->bands, arena);
    }
    end_zone(&self->zones[HYC_CONSTANT_ZONE], scene->link.crc, first, arena);

    HYC_TAKE(control->fit.components, arena,
             HYC_FITS(plan) ? sizeof(hyc_component) * plan->most_rank : 0);
    void *basis = hyc_take(arena, hyc_basis_size(plan));
    HYC_TAKE(control->fit.records, arena, 2 * hyc_record_room(plan));

    /* The pattern is too large to sum at each call, so it seals its own columns. */
    int16_t *pattern = HYC_WITH_PATTERN ? hyc_pattern_reserve(plan, arena) : NULL;
    int16_t *classes = HYC_LEARNS(plan) ? hyc_learner_reserve(plan, arena) : NULL;

    hyc_link_reserve_buffers(&scene->link, arena);
    scene->scratch = hyc_take(arena, HYC_PACKET_HEAD + HYC_BASIS_ID + HYC_PIECE_FIELDS +
                                         HYC_LONGEST_PIECE + HYC_PACKET_TAIL);
    hyc_meter_reserve(meter, plan, arena);
    const uint32_t vector_size = (uint32_t)sizeof(int32_t) * hyc_round_up(plan->bands, 16);
    int32_t *vector = hyc_take(arena, vector_size);
    HYC_TAKE(coder->indices, arena, vector_size);
    if (HYC_IS_BOUNDED(plan)) {
        hyc_remainder_reserve_buffers(coder, plan->bands, arena);
    }
    uint64_t work = hyc_patches_size(plan);
    if (HYC_FITS(plan)) {
        HYC_TAKE(control->fit.outside_logs, arena, 2 * sizeof(int16_t) * HYC_SURVEY_PIXELS);
        work = work > hyc_fit_size(plan) ? work : hyc_fit_size(plan);
    }
    if (HYC_LEARNS(plan) && work < hyc_learner_size(plan)) {
        work = hyc_learner_size(plan);
    }
    HYC_TAKE(coder->work, arena, work);
    if (control) {
        hyc_basis_place(&meter->basis, plan, basis, vector);
        meter->pattern.table = pattern;
        control->learner.classes = classes;
    }
    return arena->used;
}

static void connect_parts(hyc_format2 *self) {
    hyc_scene *scene = &self->scene;
    scene->link.ties = &self->control->ties;
    hyc_meter *meter = &self->control->meter;
    meter->plan = &self->plan;
    meter->input = &scene->input;
    meter->kernels = scene->kernels;

    hyc_coder *coder = &self->control->coder;
    coder->plan = &self->plan;
    coder->input = &scene->input;
    coder->meter = meter;
    coder->link = &scene->link;
    coder->rate = &scene->rate;
    coder->tables = scene->tables;
    coder->patch_count = hyc_patch_count(&self->plan);

    if (HYC_WITH_FIT) {
        hyc_fit *fit = &self->control->fit;
        fit->plan = &self->plan;
        fit->input = &scene->input;
        fit->meter = meter;
        fit->link = &scene->link;
        fit->rate = &scene->rate;
        fit->budget = &self->control->budget;
        fit->tables = scene->tables;
        fit->deviations = coder->indices;
        fit->work = coder->work;
        fit->record_room = hyc_record_room(&self->plan);
        fit->record.kind = HYC_KIND_BASIS;
    }
    if (HYC_WITH_PATTERN) {
        hyc_learner *learner = &self->control->learner;
        learner->pattern = &meter->pattern;
        learner->plan = &self->plan;
        learner->input = &scene->input;
        learner->tables = scene->tables;
        learner->work = coder->work;
        meter->pattern.kernels = scene->kernels;
        self->control->pattern_room = hyc_pattern_octets(&self->plan);
    }
}

int hyc_format2_start(hyc_format2 *self, hyc_arena *arena) {
    const hyc_plan *plan = &self->plan;
    hyc_format2_reserve(self, arena);
    connect_parts(self);
    hyc_control *control = self->control;
    hyc_tables_build(self->scene.tables);
    hyc_set_level(&self->scene.rate, plan->level, 0);
    hyc_budget_start(&control->budget, &self->scene.rate, &self->scene.input, plan->rate);
    control->budget.usual_level = plan->basis_size ? plan->level : HYC_NO_LEVEL;
    control->allowance = HYC_WITH_RATE_CONTROL ? hyc_reserve(self) : 0;
    control->repeats_header = repeats_header(self);
    control->fit.needs_summing = true;
    if (HYC_IS_BOUNDED(plan)) {
        hyc_remainder_start(&control->coder);
    }
    if (HYC_WITH_PATTERN) {
        int16_t *spectra = control->meter.spectra;
        if (!hyc_pattern_start(&control->meter.pattern, plan, self->scene.tables,
                               (void *)spectra)) {
            return HYCUBE_ERROR_PLAN;
        }
        memset(spectra, 0, 2 * sizeof(int32_t) * plan->bands); /* their padding must be zeros */
    }
    int result = plan->basis_size != 0;
    hyc_basis_open(&control->meter.basis, plan->basis, plan->basis_size);
    while (result > 0) {
        result = hyc_basis_load(&control->meter.basis, plan, self->scene.tables);
    }
    hyc_adopt_rows(&control->meter);
    return result;
}

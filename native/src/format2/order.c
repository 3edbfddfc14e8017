/* The order of work in a scene of format 2 or 3: for each segment, a fit, its basis, then its
 * lines. No unit crosses a segment, so whatever befalls one leaves the next whole. */
#include "allowance.h"
#include "format2.h"

static void end_segment(hyc_control *control) {
    control->segment_end = 0;
    control->is_closing = true;
}

bool hyc_format2_close(hyc_format2 *self) {
    hyc_control *control = self->control;
    end_segment(control);
    if (control->times.count) { /* a line's time goes no later than its pixels */
        hyc_times_send(&control->times, &self->scene.link);
    } else if (hyc_patches_close(&control->coder)) {
        return true;
    } else if (HYC_WITH_BOUNDS && control->coder.remainder.items) {
        hyc_remainder_close(&control->coder);
    } else {
        control->is_closing = false;
    }
    return control->is_closing;
}

static void send_gap(hyc_format2 *self) {
    hyc_control *control = self->control;
    uint8_t *unit = self->scene.scratch;
    uint8_t *at = hyc_store(unit + HYC_PACKET_HEAD, control->gap.first, 3);
    hyc_link_send(&self->scene.link, HYC_KIND_GAP, unit, hyc_store(at, control->gap.count, 3));
    control->is_gap_due = false;
}

static void pass_gap(hyc_control *control, hyc_input *input) {
    control->gap = (hyc_gap){input->line, input->gap};
    control->is_gap_due = true;
    input->line += input->gap;
    input->gap = 0;
}

static void grant(hyc_format2 *self, uint32_t lines, uint32_t segments) {
    if (HYC_WITH_RATE_CONTROL) {
        self->control->allowance += hyc_allowance(self, lines, segments);
    }
}

/* Lent lines bring their allowance at once, since a busy part may come first. */
static void begin_span(hyc_format2 *self) {
    hyc_control *control = self->control;
    const hyc_input *input = &self->scene.input;
    const bool fits = HYC_FITS(&self->plan);
    const uint32_t lines = fits ? hyc_min(self->plan.segment, input->lent) : 1;
    control->span_end = input->line + lines;
    grant(self, lines, fits);
    if (HYC_LEARNS(&self->plan)) {
        const int64_t whole = hyc_pattern_octets(&self->plan);
        control->pattern_room =
            hyc_clamp(control->pattern_room + whole * lines / HYC_PATTERN_LINES, 0, whole);
    }
}

/* One step of looking for the next change in the span. Returns false if there is none to take. */
static bool look_ahead(hyc_format2 *self) {
    hyc_control *control = self->control;
    const hyc_input *input = &self->scene.input;
    if (control->next_change == input->line + 1) {
        control->next_change = 0;
        control->has_changed = true;
        end_segment(control);
        return true;
    }
    const bool is_of_use =
        HYC_FITS(&self->plan) ? !HYC_IS_BOUNDED(&self->plan) : HYC_HOLDS_RATE(&self->plan);
    if (!is_of_use || control->next_change || input->line + control->watched >= control->span_end) {
        return false;
    }
    const hyc_cloud_rules rules = {self->plan.cloud_rules, self->plan.cloud_rule_count,
                                   hyc_flip(&self->plan)};
    if (hyc_watch_line(&control->watch, input, control->watched++, &rules)) {
        control->next_change = input->line + control->watched;
    }
    return true;
}

static void begin_segment(hyc_format2 *self) {
    hyc_control *control = self->control;
    const uint32_t line = self->scene.input.line;
    if (HYC_FITS(&self->plan)) {
        const bool is_cut = HYC_WITH_LOOK_AHEAD && control->next_change;
        control->segment_end = is_cut ? control->next_change - 1 : control->span_end;
        if (HYC_LEARNS(&self->plan)) {
            const uint32_t level =
                control->fit.old_rank ? self->scene.rate.quantiser.level : HYC_UNKNOWN_LEVEL;
            hyc_learner_open(&control->learner, control->segment_end - line,
                             control->span_end - line, level, control->pattern_room);
        }
        hyc_fit_begin(&control->fit, control->segment_end - line, control->has_changed, is_cut);
    } else {
        control->segment_end = line + self->plan.segment;
        grant(self, 0, !control->has_changed);
    }
}

/* The lines of the segment that the encoder holds, from the current one on. */
static uint32_t lines_held(const hyc_format2 *self) {
    const uint32_t end = hyc_min(self->control->segment_end, self->control->span_end);
    return end - hyc_min(end, self->scene.input.line);
}

/* The current line's bits over those of its segment's mean line, as the fit expects them. */
static uint32_t line_weight(const hyc_format2 *self) {
    const hyc_fit *fit = &self->control->fit;
    if (!HYC_FITS(&self->plan) || !self->control->segment_end) {
        return 1u << 16;
    }
    return fit->part_weights[(fit->lines - lines_held(self)) * HYC_PARTS / fit->lines];
}

static void end_line(hyc_format2 *self) {
    hyc_control *control = self->control;
    hyc_scene *scene = &self->scene;
    const uint32_t weight = line_weight(self);
    hyc_consume_line(&scene->input);
    control->watched -= control->watched != 0;
    control->coder.is_staged = control->is_line_open = false;
    if (HYC_HOLDS_RATE(&self->plan)) {
        const uint64_t open =
            hyc_patches_open_octets(&control->coder) + HYC_TIME_SIZE * control->times.count;
        hyc_budget_end_line(&control->budget, &scene->link, weight, lines_held(self), open);
        control->spent = (int64_t)hyc_link_cost(&scene->link, scene->link.sent + open);
    }
    hyc_message_repeat_if_due(&scene->header, &scene->link);
    if (HYC_FITS(&self->plan) && HYC_IS_FORMAT3(&self->plan) && control->segment_end) {
        hyc_message_repeat_if_due(&control->fit.record, &scene->link);
    }
    if (scene->input.line == control->segment_end || control->spent > control->allowance) {
        end_segment(control);
    }
}

/* One step of all that comes before a line's pixels. */
static void prepare_line(hyc_format2 *self) {
    hyc_control *control = self->control;
    hyc_scene *scene = &self->scene;
    if (scene->input.line >= control->span_end) {
        begin_span(self);
    } else if (HYC_WITH_LOOK_AHEAD && look_ahead(self)) {
        return;
    } else if (!control->segment_end && control->spent > control->allowance) {
        /* No real scene uses up the allowance. If one does, lines are left out until it grows. */
        hyc_times_note(&control->times, &scene->input);
        control->is_line_open = true;
    } else if (!control->segment_end) {
        begin_segment(self);
    } else if (HYC_WITH_LOOK_AHEAD && control->has_changed) {
        control->has_changed = HYC_HOLDS_RATE(&self->plan) && !control->fit.has_set_level &&
                               !hyc_estimate_step(&control->estimate, &control->meter,
                                                  &control->budget, &scene->link, lines_held(self));
    } else {
        hyc_times_note(&control->times, &scene->input);
        control->coder.room = HYC_HOLDS_RATE(&self->plan) ? hyc_rare_room(self) : INT64_MAX;
        control->coder.basis_id = HYC_FITS(&self->plan) ? control->fit.record.id : HYC_FIXED_BASIS;
        control->is_line_open = true;
    }
}

static void work_on_line(hyc_format2 *self) {
    if (!self->control->is_line_open) {
        prepare_line(self);
    } else if (self->control->segment_end && self->scene.input.column < self->plan.samples) {
        hyc_patches_advance(&self->control->coder);
    } else {
        end_line(self);
    }
}

static void send_basis(hyc_format2 *self) {
    hyc_control *control = self->control;
    hyc_message *record = &control->fit.record;
    hyc_send_piece(&self->scene, record);
    if (control->repeats_header && record->next == record->packets) {
        control->repeats_header = false;
        self->scene.header.next = 0;
    }
}

static void learn_pattern(hyc_format2 *self) {
    hyc_control *control = self->control;
    hyc_link *link = &self->scene.link;
    const uint64_t before = link->sent;
    hyc_learner_step(&control->learner, link);
    control->fit.needs_summing = true;
    control->pattern_room -= (int64_t)(link->sent - before);
    hyc_borrow(&control->budget, link, link->sent - before);
}

bool hyc_format2_step(hyc_format2 *self) {
    hyc_control *control = self->control;
    hyc_scene *scene = &self->scene;
    if (HYC_WITH_FIT && HYC_WITH_PATTERN && control->learner.stage != HYC_LEARNER_IDLE) {
        learn_pattern(self);
    } else if (HYC_WITH_FIT && control->fit.stage != HYC_FIT_IDLE) {
        hyc_fit_step(&control->fit);
    } else if (HYC_WITH_FIT && control->fit.record.next < control->fit.record.packets) {
        send_basis(self);
    } else if (control->times.count >= (control->coder.full_patch ? 1 : HYC_MOST_TIMES)) {
        hyc_times_send(&control->times, &scene->link);
    } else if (control->coder.full_patch) {
        hyc_patches_close_full(&control->coder);
    } else if (HYC_WITH_BOUNDS && control->coder.remainder.is_full) {
        hyc_remainder_close(&control->coder);
    } else if (control->is_gap_due) {
        send_gap(self);
    } else if (control->is_closing || scene->input.gap) {
        if (!hyc_format2_close(self) && scene->input.gap) {
            pass_gap(control, &scene->input);
        }
    } else if (scene->input.lent) {
        work_on_line(self);
    } else {
        return false;
    }
    return true;
}

/* The order of work in a scene of format 2 or 3: for each segment, a fit, its basis, then its
 * lines. No unit crosses a segment, so whatever befalls one leaves the next whole. */
#include "allowance.h"
#include "format2.h"

bool hyc_format2_close(hyc_format2 *self) {
    hyc_control *control = self->control;
    control->segment_end = 0;
    control->is_closing = true;
    if (hyc_patches_close(&control->coder)) {
        return true;
    }
    if (HYC_WITH_BOUNDS && control->coder.remainder.items) {
        hyc_remainder_close(&control->coder);
    } else if (control->times.count) {
        hyc_times_send(&control->times, &self->scene.link);
    } else {
        control->is_closing = false;
    }
    return control->is_closing;
}

static void send_gap(hyc_scene *scene) {
    hyc_input *input = &scene->input;
    uint8_t *at = hyc_store(scene->scratch + HYC_PACKET_HEAD, input->line, 3);
    hyc_link_send(&scene->link, HYC_KIND_GAP, scene->scratch, hyc_store(at, input->gap, 3));
    input->line += input->gap;
    input->gap = 0;
}

static void begin_segment(hyc_format2 *self) {
    hyc_control *control = self->control;
    const hyc_input *input = &self->scene.input;
    const bool fits = HYC_FITS(&self->plan);
    const uint32_t lines = fits ? hyc_min(self->plan.segment, input->lent) : self->plan.segment;
    control->segment_end = input->line + lines;
    /* Lent lines bring their allowance at once, since a busy part may come first. */
    control->allowance += hyc_allowance(self, fits ? lines : 0, 1);
    if (HYC_FITS(&self->plan)) {
        hyc_fit_begin(&control->fit, lines);
    }
}

/* The current line's share of the rate. */
static uint32_t line_rate(const hyc_format2 *self) {
    const hyc_control *control = self->control;
    if (!HYC_FITS(&self->plan) || !control->segment_end) {
        return self->plan.rate;
    }
    const uint32_t done = control->fit.lines - (control->segment_end - self->scene.input.line);
    return control->fit.part_rates[done * HYC_PARTS / control->fit.lines];
}

/* No real scene uses up the allowance. If one does, lines are left out until it has grown. */
static void end_line(hyc_format2 *self) {
    hyc_control *control = self->control;
    hyc_scene *scene = &self->scene;
    const uint32_t rate = line_rate(self);
    const bool is_fitted = HYC_FITS(&self->plan) && control->segment_end;
    hyc_times_note(&control->times, &scene->input);
    hyc_consume_line(&scene->input);
    control->coder.is_staged = false;
    if (self->plan.goal == HYCUBE_GOAL_RATE) {
        const uint64_t open = hyc_patches_open_octets(&control->coder);
        hyc_control_rate(&scene->rate, &scene->input, &scene->link, rate, 1, open);
        control->allowance += is_fitted ? 0 : hyc_allowance(self, 1, 0);
        control->coder.room =
            control->allowance - (int64_t)hyc_link_cost(&scene->link, scene->link.sent + open);
    }
    hyc_message_repeat_if_due(&scene->header, &scene->link);
    if (scene->input.line == control->segment_end || control->coder.room < 0) {
        if (is_fitted) { /* lines not reached give theirs back */
            control->allowance -= hyc_allowance(self, control->segment_end - scene->input.line, 0);
        }
        control->segment_end = 0;
        control->is_closing = true;
    }
}

static void work_on_line(hyc_format2 *self) {
    hyc_control *control = self->control;
    if (control->segment_end) {
        hyc_patches_advance(&control->coder);
        if (self->scene.input.column == self->plan.samples) {
            end_line(self);
        }
    } else if (control->coder.room < 0) {
        end_line(self);
    } else {
        begin_segment(self);
    }
}

static void send_basis(hyc_format2 *self) {
    hyc_control *control = self->control;
    hyc_message *record = &control->fit.record;
    control->coder.basis_id = record->id;
    hyc_send_piece(&self->scene, record);
    if (control->repeats_header && record->next == record->packets) {
        control->repeats_header = false;
        self->scene.header.next = 0;
    }
}

bool hyc_format2_step(hyc_format2 *self) {
    hyc_control *control = self->control;
    hyc_scene *scene = &self->scene;
    if (HYC_WITH_FIT && control->fit.stage != HYC_FIT_IDLE) {
        hyc_fit_step(&control->fit);
    } else if (HYC_WITH_FIT && control->fit.record.next < control->fit.record.packets) {
        send_basis(self);
    } else if (HYC_WITH_BOUNDS && control->coder.remainder.is_full) {
        hyc_remainder_close(&control->coder);
    } else if (control->times.count == HYC_MOST_TIMES) {
        hyc_times_send(&control->times, &scene->link);
    } else if (control->is_closing || scene->input.gap) {
        if (!hyc_format2_close(self) && scene->input.gap) {
            send_gap(scene);
        }
    } else if (scene->input.lent) {
        work_on_line(self);
    } else {
        return false;
    }
    return true;
}

/* Catches upsets that strike between calls, before they can do harm.
 *
 * The encoder's own struct has been checked first, since its size is known without trusting it. It
 * holds the places and checksums of the zones (see state.h), which are then safe to check. */
#include "format2.h"

static void sum_zone(hyc_zone *zone) { zone->sum = hyc_checksum(zone->start, zone->size); }

/* A line that is partly coded is given up, since some of its pixels may have been sent. */
static void note_resume(const hyc_format2 *self) {
    hyc_control *control = self->control;
    hyc_resume *resume = control->resumes;
    hyc_input *input = &resume->input;
    *input = self->scene.input;
    if (input->column) {
        hyc_consume_line(input);
    }
    resume->gap = control->gap;
    if (HYC_WITH_FORMAT3) {
        resume->ties = control->ties;
    }
    input->phase = input->phase > HYC_CLOSING ? HYC_CLOSING : input->phase;
    for (int own = 0; own < 2; own++) {
        resume->packet_counts[own] = self->scene.link.packet_counts[own];
        resume->frame_counts[own] = self->scene.link.framers[own].count;
    }
    hyc_seal(&resume->seal, resume, sizeof *resume);
    memcpy(resume + 1, resume, sizeof *resume);
}

/* A fit may change any of the basis and the records; afterwards only parts of them matter. */
static void note_basis(hyc_format2 *self) {
    const hyc_fit *fit = &self->control->fit;
    const hyc_meter *meter = &self->control->meter;
    const bool is_fitting = HYC_WITH_FIT && fit->stage != HYC_FIT_IDLE;
    hyc_zone *basis = &self->zones[HYC_BASIS_ZONE];
    const uint8_t *rows_end = (const uint8_t *)hyc_row(&meter->basis, meter->basis.rank);
    basis->start = (const uint8_t *)fit->components;
    basis->size = (uint32_t)((is_fitting ? fit->records : rows_end) - basis->start);
    sum_zone(basis);
    if (HYC_WITH_FIT) {
        hyc_zone *record = &self->zones[HYC_RECORD_ZONE], *work = &self->zones[HYC_FIT_ZONE];
        const bool needs_both = is_fitting || fit->has_guest;
        record->start = fit->records + (needs_both ? 0 : fit->current * fit->record_room);
        record->size = needs_both ? 2 * fit->record_room
                                  : hyc_min(hyc_round_up(HYC_RECORD_HEAD + fit->record.size, 4),
                                            fit->record_room);
        sum_zone(record);
        work->start = (const uint8_t *)meter->spectra;
        const bool is_learning =
            HYC_WITH_PATTERN && self->control->learner.stage != HYC_LEARNER_IDLE;
        const uint64_t live = is_learning ? hyc_learner_size(&self->plan) : hyc_fit_live_size(fit);
        work->size = is_fitting ? (uint32_t)(fit->work - work->start) + (uint32_t)live : 0;
        sum_zone(work);
    }
}

void hyc_format2_seal(hyc_format2 *self) {
    hyc_control *control = self->control;
    control->coder.is_staged = false; /* no check covers staged pixels, so none outlives a call */
    if (!self->zones[HYC_BASIS_ZONE].start) { /* the scene's first seal */
        sum_zone(&self->zones[HYC_CONSTANT_ZONE]);
    }
    if (control->fit.needs_summing) {
        control->fit.needs_summing = false;
        note_basis(self);
    }
    note_resume(self);
    sum_zone(&self->zones[HYC_CONTROL_ZONE]);
}

bool hyc_format2_check(const hyc_format2 *self, int zones) {
    for (int i = 0; i < zones; i++) {
        const hyc_zone *zone = &self->zones[i];
        if (zone->size && hyc_checksum(zone->start, zone->size) != zone->sum) {
            return false;
        }
    }
    return !(HYC_WITH_PATTERN && self->control->meter.pattern.is_upset);
}

bool hyc_format2_recover(const hyc_control *control, hyc_resume *resume) {
    for (size_t i = 0; i < 2; i++) {
        memcpy(resume, &control->resumes[i], sizeof *resume);
        if (hyc_is_sealed(resume, sizeof *resume)) {
            return true;
        }
    }
    return false;
}

void hyc_format2_resume(hyc_format2 *self, const hyc_resume *resume) {
    self->scene.input = resume->input;
    if (HYC_WITH_FORMAT3) {
        self->control->ties = resume->ties;
    }
    self->control->gap = resume->gap;
    self->control->is_gap_due = resume->gap.count;
    for (int own = 0; own < 2; own++) {
        self->scene.link.packet_counts[own] = resume->packet_counts[own];
        self->scene.link.framers[own].count = resume->frame_counts[own];
    }
}

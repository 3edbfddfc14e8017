/* Catches upsets that strike between calls, before they can do harm.
 *
 * The encoder's struct is checked first, since its size is known without trusting it. It holds
 * the places and checksums of the other zones (see state2.h), which are then safe to check. */
#include "state.h"

/* What a sealed struct sums to. It is not zero, so that wiped memory does not pass. */
enum { SEALED = 0x48594321 };

static void seal(uint32_t *field, const void *holder, size_t size) {
    *field = 0;
    const uint32_t lacking = SEALED - hyc_checksum(holder, size);
    *field = hyc_is_little_endian() ? lacking : lacking << 16 | lacking >> 16;
}

static void sum_zone(hyc_zone *zone) { zone->sum = hyc_checksum(zone->start, zone->size); }

/* Lines of the open segment that are still lent are given up, unless none has been coded yet. */
static void note_resume(hycube_encoder *encoder) {
    hyc_control *control = encoder->memory.control;
    hyc_resume *resume = control->resumes;
    const bool has_begun = control->segment_end && control->fit.stage == HYC_FIT_IDLE;
    const uint32_t lost =
        has_begun ? hyc_min(control->segment_end - encoder->line, encoder->input_lines) : 0;
    resume->input_lines = encoder->input_lines - lost;
    resume->input =
        lost ? encoder->input + (size_t)lost * encoder->samples * encoder->bands : encoder->input;
    resume->times = control->times ? control->times + lost : NULL;
    resume->line = encoder->line + lost + control->gap;
    resume->phase = encoder->phase > HYC_CLOSING ? HYC_CLOSING : encoder->phase;
    for (int own = 0; own < 2; own++) {
        resume->packet_counts[own] = encoder->link.packet_counts[own];
        resume->frame_counts[own] = encoder->link.framers[own].count;
    }
    seal(&resume->seal, resume, sizeof *resume);
    memcpy(resume + 1, resume, sizeof *resume);
}

void hyc_guard_start(hycube_encoder *encoder) {
    if (encoder->format == 2) {
        sum_zone(&encoder->memory.zones[HYC_CONSTANT_ZONE]);
        encoder->memory.control->fit.has_changed = true;
    }
    hyc_guard_seal(encoder);
}

/* A fit may change any of the basis and the records; afterwards only parts of them matter. */
static void note_basis(hycube_encoder *encoder) {
    hyc_memory *memory = &encoder->memory;
    const hyc_control *control = memory->control;
    hyc_zone *basis = &memory->zones[HYC_BASIS_ZONE], *record = &memory->zones[HYC_RECORD_ZONE];
    const bool is_fitting = control->fit.stage != HYC_FIT_IDLE;
    const uint8_t *rows_end = (const uint8_t *)hyc_row(&control->basis, control->basis.rank);
    basis->start = (const uint8_t *)memory->components;
    basis->size = (uint32_t)((is_fitting ? memory->records : rows_end) - basis->start);
    record->start = memory->records + (is_fitting ? 0 : control->fit.current * memory->record_room);
    record->size = is_fitting ? 2 * memory->record_room
                              : hyc_min(hyc_round_up(HYC_RECORD_HEAD + control->record.size, 4),
                                        memory->record_room);
    sum_zone(basis);
    sum_zone(record);
#ifndef HYCUBE_FIXED_PLANS_ONLY
    const enum hyc_fit_stage stage = control->fit.stage;
    const bool has_matrix = stage == HYC_FIT_COVARIANCE || stage == HYC_FIT_EXTRACT;
    const uint64_t used =
        has_matrix ? hyc_fit_size(&encoder->design) : hyc_survey_size(&encoder->design);
    hyc_zone *fit = &memory->zones[HYC_FIT_ZONE];
    fit->start = (const uint8_t *)encoder->spectra;
    fit->size = is_fitting ? (uint32_t)(memory->work - fit->start) + (uint32_t)used : 0;
    sum_zone(fit);
#endif
}

void hyc_guard_seal(hycube_encoder *encoder) {
    if (encoder->format == 2) {
        hyc_control *control = encoder->memory.control;
        control->is_staged = false; /* no check covers staged pixels, so none outlives a call */
        if (control->fit.has_changed) {
            control->fit.has_changed = false;
            note_basis(encoder);
        }
        note_resume(encoder);
        sum_zone(&encoder->memory.zones[HYC_CONTROL_ZONE]);
    }
    seal(&encoder->seal, encoder, sizeof *encoder);
}

bool hyc_guard_check(const hycube_encoder *encoder, bool whole) {
    if (hyc_checksum(encoder, sizeof *encoder) != SEALED) {
        return false;
    }
    const int count = encoder->format != 2 ? 0 : whole ? HYC_ZONES : 1;
    for (int i = 0; i < count; i++) {
        const hyc_zone *zone = &encoder->memory.zones[i];
        if (hyc_checksum(zone->start, zone->size) != zone->sum) {
            return false;
        }
    }
    return true;
}

bool hyc_guard_recover(const hycube_encoder *encoder, hyc_resume *resume) {
    const uint8_t *copies = (const uint8_t *)encoder + hyc_round_up(sizeof *encoder, HYC_ALIGNMENT);
    for (size_t i = 0; i < 2; i++) {
        memcpy(resume, copies + i * sizeof *resume, sizeof *resume);
        if (hyc_checksum(resume, sizeof *resume) == SEALED) {
            return true;
        }
    }
    return false;
}

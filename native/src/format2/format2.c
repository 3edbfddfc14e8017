/* The order of work in a scene of format 2: for each segment, a fit, its basis, then its lines.
 * No unit crosses a segment, so whatever befalls one leaves the next whole. */
#include "../api/state.h"

static bool is_bounded(const hycube_encoder *encoder) {
    return encoder->design.goal == HYCUBE_GOAL_BOUND;
}

static bool holds_rate(const hycube_encoder *encoder) {
    return encoder->design.goal == HYCUBE_GOAL_RATE;
}

static bool fits(const hycube_encoder *encoder) {
#ifdef HYCUBE_FIXED_PLANS_ONLY
    (void)encoder;
    return false;
#else
    return !encoder->design.basis_size;
#endif
}

static void end_zone(hyc_zone *zone, const void *start, uint64_t first, const hyc_arena *arena) {
    zone->start = start;
    zone->size = (uint32_t)(arena->used - first);
}

/* guard.c relies on the order of what comes first: the control, and components, basis, records.
 * It also takes all from the spectra to the end of the work as one run. */
static void reserve_guarded(hycube_encoder *encoder, hyc_arena *arena) {
    const hyc_design *design = &encoder->design;
    hyc_memory *memory = &encoder->memory;
    const uint32_t pitch = hyc_pitch(design);
    uint64_t first = arena->used;
    memory->patch_count = hyc_divide_up(design->samples, design->block) * pitch * pitch;
    memory->control = hyc_take(arena, sizeof *memory->control);
    memory->patches = hyc_take(arena, (uint64_t)sizeof *memory->patches * memory->patch_count);
    encoder->tables = hyc_take(arena, sizeof *encoder->tables);
    end_zone(&memory->zones[HYC_CONTROL_ZONE], memory->control, first, arena);

    first = arena->used;
    hyc_link_reserve_tables(&encoder->link, arena);
    memory->limits = hyc_take(arena, is_bounded(encoder) * 2 * sizeof(uint32_t) * design->bands);
    end_zone(&memory->zones[HYC_CONSTANT_ZONE], encoder->link.crc, first, arena);

    memory->record_room = fits(encoder) ? hyc_record_room(design) : 0;
    memory->components = hyc_take(arena, fits(encoder) * sizeof(hyc_component) * design->most_rank);
    memory->basis = hyc_take(arena, hyc_basis_size(design));
    memory->records = hyc_take(arena, 2 * memory->record_room);
}

uint64_t hyc_scene2_reserve(hycube_encoder *encoder, hyc_arena *arena) {
    const hyc_design *design = &encoder->design;
    hyc_memory *memory = &encoder->memory;
    const uint32_t width = hyc_round_up(design->bands, 16);
    reserve_guarded(encoder, arena);
    hyc_link_reserve_buffers(&encoder->link, arena);
    encoder->scratch = hyc_take(arena, HYC_PACKET_HEAD + HYC_BASIS_ID + HYC_PIECE_FIELDS +
                                           HYC_LONGEST_PIECE + HYC_PACKET_TAIL);
    encoder->spectra = hyc_take(arena, sizeof(int16_t) * HYC_CHUNK * width);
    encoder->sums =
        hyc_take(arena, sizeof(int32_t) * HYC_CHUNK * hyc_round_up(design->most_rank, 8));
#ifdef HYC_AVX512
    memory->woven = hyc_take(arena, sizeof(int16_t) * HYC_CHUNK * width);
#endif
    memory->outside = hyc_take(arena, sizeof(uint64_t) * HYC_CHUNK);
    memory->outside_logs = hyc_take(arena, fits(encoder) * 2 * sizeof(int16_t) * HYC_SURVEY_PIXELS);
    memory->vector = hyc_take(arena, sizeof(int32_t) * width);
    memory->indices = hyc_take(arena, sizeof(int32_t) * width);
    memory->actual = hyc_take(arena, sizeof(int16_t) * width);
    memory->rebuilt = hyc_take(arena, sizeof(int16_t) * width);
    if (is_bounded(encoder)) {
        memory->weighted = hyc_take(arena, sizeof(int16_t) * HYC_CHUNK * width);
        memory->shares = hyc_take(arena, 2 * sizeof(uint32_t) * width);
        /* The shares, and two indices for each band of the pixel that fills it. */
        memory->remainder_unit = hyc_take(arena, HYC_REMAINDER_HEAD + HYC_REMAINDER_BYTES + 32 +
                                                     3 * HYC_VALUE_BYTES * design->bands);
    }
    const uint64_t coding = hyc_patches_size(encoder);
    const uint64_t fitting = fits(encoder) ? hyc_fit_size(design) : 0;
    memory->work = hyc_take(arena, coding > fitting ? coding : fitting);
    return arena->used;
}

void hyc_adopt_rows(hycube_encoder *encoder) {
    hyc_control *control = encoder->memory.control;
    control->excess = -((int64_t)1 << 2 * HYC_ROW_BITS);
    for (uint32_t band = 0; band < encoder->bands; band++) {
        control->excess += control->basis.rows[band] * control->basis.rows[band];
    }
    /* A row of zeros has no error worth correcting. */
    control->excess = hyc_clamp(control->excess, -(1 << 20), 1 << 20);
}

int hyc_scene2_start(hycube_encoder *encoder, hyc_arena *arena) {
    const hyc_design *design = &encoder->design;
    hyc_scene2_reserve(encoder, arena);
    hyc_control *control = encoder->memory.control;
    hyc_tables_build(encoder->tables);
    hyc_basis_place(&control->basis, design, encoder->memory.basis, encoder->memory.vector);
    encoder->quantiser = hyc_rate_start(&encoder->rate, design->level);
    control->allowance = hyc_reserve(encoder);
    control->room = INT64_MAX;
    control->record.kind = HYC_KIND_BASIS;
    control->record.id = HYC_FIXED_BASIS;
    if (is_bounded(encoder)) {
        hyc_remainder_start(encoder);
    }
    int result = design->basis_size != 0;
    hyc_basis_open(&control->basis, design->basis, design->basis_size);
    while (result > 0) {
        result = hyc_basis_load(&control->basis, design, encoder->tables);
    }
    hyc_adopt_rows(encoder);
    return result;
}

static void send_times(hycube_encoder *encoder) {
    hyc_control *control = encoder->memory.control;
    uint8_t *end = control->time_unit + HYC_PACKET_HEAD + HYC_TIME_SIZE * control->time_count;
    hyc_link_send(&encoder->link, HYC_KIND_TIMES, control->time_unit, end);
    control->time_count = 0;
}

bool hyc_scene2_close(hycube_encoder *encoder) {
    hyc_control *control = encoder->memory.control;
    control->segment_end = 0;
    control->is_closing = true;
    if (hyc_patches_close(encoder)) {
        return true;
    }
    if (control->remainder.items) {
        hyc_remainder_close(encoder);
    } else if (control->time_count) {
        send_times(encoder);
    } else {
        control->is_closing = false;
    }
    return control->is_closing;
}

static void send_gap(hycube_encoder *encoder) {
    hyc_control *control = encoder->memory.control;
    uint8_t *at = hyc_store(encoder->scratch + HYC_PACKET_HEAD, encoder->line, 3);
    hyc_link_send(&encoder->link, HYC_KIND_GAP, encoder->scratch, hyc_store(at, control->gap, 3));
    encoder->line += control->gap;
    control->gap = 0;
}

static void begin_segment(hycube_encoder *encoder) {
    hyc_control *control = encoder->memory.control;
    const uint32_t lines = encoder->design.segment;
    control->segment_end =
        encoder->line + (fits(encoder) ? hyc_min(lines, encoder->input_lines) : lines);
    /* Lent lines bring their allowance at once, since a busy part may come first. */
    control->allowance +=
        hyc_allowance(encoder, fits(encoder) ? control->segment_end - encoder->line : 0, 1);
    if (fits(encoder)) {
        hyc_fit_begin(encoder);
    }
}

static void note_time(hycube_encoder *encoder) {
    hyc_control *control = encoder->memory.control;
    const uint64_t time = control->times ? *control->times++ : HYCUBE_NO_TIME;
    if (time != HYCUBE_NO_TIME) {
        uint8_t *at = control->time_unit + HYC_PACKET_HEAD + HYC_TIME_SIZE * control->time_count++;
        at = hyc_store(hyc_store(at, encoder->line, 3), (uint32_t)(time >> 32), 4);
        hyc_store(at, (uint32_t)time, 4);
    }
}

/* The current line's share of the rate. */
static uint32_t line_rate(const hycube_encoder *encoder) {
    const hyc_control *control = encoder->memory.control;
    if (!fits(encoder) || !control->segment_end) {
        return encoder->design.rate;
    }
    const uint32_t done = control->fit.lines - (control->segment_end - encoder->line);
    return control->fit.part_rates[done * HYC_PARTS / control->fit.lines];
}

/* No real scene uses up the allowance. If one does, lines are left out until it has grown. */
static void end_line(hycube_encoder *encoder) {
    hyc_control *control = encoder->memory.control;
    const uint32_t rate = line_rate(encoder);
    note_time(encoder);
    hyc_consume_line(encoder);
    control->is_staged = false;
    if (holds_rate(encoder)) {
        const uint64_t open = hyc_patches_open_octets(encoder);
        hyc_control_rate(encoder, rate, 1, open);
        control->allowance +=
            fits(encoder) && control->segment_end ? 0 : hyc_allowance(encoder, 1, 0);
        control->room =
            control->allowance - (int64_t)hyc_link_cost(&encoder->link, encoder->link.sent + open);
    }
    hyc_message_repeat_if_due(&encoder->header, &encoder->link);
    if (encoder->line == control->segment_end || control->room < 0) {
        if (fits(encoder) && control->segment_end) { /* lines not reached give theirs back */
            control->allowance -= hyc_allowance(encoder, control->segment_end - encoder->line, 0);
        }
        control->segment_end = 0;
        control->is_closing = true;
    }
}

static void work_on_line(hycube_encoder *encoder) {
    const hyc_control *control = encoder->memory.control;
    if (control->segment_end) {
        hyc_patches_advance(encoder);
        if (encoder->column == encoder->samples) {
            end_line(encoder);
        }
    } else if (control->room < 0) {
        end_line(encoder);
    } else {
        begin_segment(encoder);
    }
}

bool hyc_scene2_step(hycube_encoder *encoder) {
    hyc_control *control = encoder->memory.control;
    if (fits(encoder) && control->fit.stage != HYC_FIT_IDLE) {
        hyc_fit_step(encoder);
    } else if (control->record.next < control->record.packets) {
        hyc_send_piece(encoder, &control->record);
        if (control->repeats_header && control->record.next == control->record.packets) {
            control->repeats_header = false;
            encoder->header.next = 0;
        }
    } else if (control->remainder.is_full) {
        hyc_remainder_close(encoder);
    } else if (control->time_count == HYC_MOST_TIMES) {
        send_times(encoder);
    } else if (control->is_closing || control->gap) {
        if (!hyc_scene2_close(encoder) && control->gap) {
            send_gap(encoder);
        }
    } else if (encoder->input_lines) {
        work_on_line(encoder);
    } else {
        return false;
    }
    return true;
}

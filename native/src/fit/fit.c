/* The stages of a fit, and the decisions between them: see fit.h. */
#include "../api/state.h"

#ifndef HYCUBE_FIXED_PLANS_ONLY
enum {
    /* Logs of the changes that call for a new fit: in what the basis leaves, upwards; and in that
     * or in a pixel's bits, either way. */
    STALE = 16,
    CHANGED = 56,
    PATIENCE = 4,         /* multiplies both where time is short: see is_thrifty */
    LONG_SEGMENT = 16384, /* pixels */
    LEVEL_DRIFT = 48,     /* a step that has moved this far calls for another rank */
    OLDEST = 16,          /* segments after which a new basis is tried in any case */
    SETTLED = 8 /* updates that the rate control is credited with after the model's level */
};

static uint64_t matrix_size(const hyc_design *design) {
    return (uint64_t)sizeof(int32_t) * design->bands * hyc_round_up(design->bands, 16);
}

static uint32_t batch_size(const hyc_design *design) {
    return (uint32_t)sizeof(int16_t) * HYC_BATCH_STRIDE * design->bands;
}

uint64_t hyc_fit_size(const hyc_design *design) {
    const uint64_t size = matrix_size(design) + batch_size(design) +
                          sizeof(int32_t) * HYC_SLICE * hyc_round_up(design->bands, 16) +
                          sizeof(uint64_t) * HYC_BATCH;
    return size > hyc_survey_size(design) ? size : hyc_survey_size(design);
}

hyc_fit_memory hyc_fit_memory_of(const hycube_encoder *encoder) {
    uint8_t *batch = encoder->memory.work + (size_t)matrix_size(&encoder->design);
    return (hyc_fit_memory){.matrix = (void *)encoder->memory.work,
                            .batch = (void *)batch,
                            .products = (void *)(batch + batch_size(&encoder->design))};
}

static uint8_t *record_at(const hycube_encoder *encoder, uint32_t which) {
    return encoder->memory.records + which * encoder->memory.record_room + HYC_RECORD_HEAD;
}

static void enter(hyc_fit *fit, enum hyc_fit_stage stage) {
    fit->stage = stage;
    fit->step = fit->count = 0;
}

void hyc_fit_begin(hycube_encoder *encoder) {
    hyc_control *control = encoder->memory.control;
    hyc_fit *fit = &control->fit;
    fit->lines = control->segment_end - encoder->line;
    fit->found = fit->sampled = 0;
    fit->exponent = 0;
    fit->has_changed = true;
    enter(fit, fit->old_rank ? HYC_FIT_TEST : HYC_FIT_MEAN);
}

static void keep_basis(hycube_encoder *encoder) {
    hyc_control *control = encoder->memory.control;
    hyc_share_rate(encoder);
    hyc_message_repeat_if_due(&control->record, &encoder->link);
    enter(&control->fit, HYC_FIT_IDLE);
}

static hyc_verdict verdict_on(const hycube_encoder *encoder, uint32_t rank, bool is_old) {
    const uint32_t level = encoder->memory.control->fit.reference_level;
    /* An error of a squared step and a cost of a bit hardly matter, however they change. */
    const uint64_t slight = hyc_fine_energy(2 * hyc_step_log(level));
    return (hyc_verdict){.outside = hyc_left_cost(encoder, rank, level, is_old) + slight,
                         .bits = hyc_pixel_bits(encoder, rank, level, is_old) + 256};
}

/* A set number of measurements is asked for where time is short, but short segments are asked for
 * so that changes are followed. */
static bool is_thrifty(const hyc_design *design) {
    return design->measurements && (uint64_t)design->segment * design->samples >= LONG_SEGMENT;
}

static void judge_test(hycube_encoder *encoder) {
    hyc_fit *fit = &encoder->memory.control->fit;
    const hyc_verdict now = verdict_on(encoder, fit->old_rank, true);
    const int32_t patience = is_thrifty(&encoder->design) ? PATIENCE : 1;
    const int32_t worse = hyc_log(now.outside) - hyc_log(fit->reference.outside);
    const int32_t dearer = hyc_log(now.bits) - hyc_log(fit->reference.bits);
    const bool is_unchanged =
        worse < patience * STALE && -worse < patience * CHANGED &&
        (int32_t)hyc_abs(dearer) < patience * CHANGED &&
        hyc_abs((int32_t)encoder->quantiser.level - (int32_t)fit->reference_level) < LEVEL_DRIFT;
    if (!fit->measured || (is_unchanged && ++fit->age < OLDEST)) {
        keep_basis(encoder);
    } else {
        enter(fit, HYC_FIT_MEAN);
    }
}

/* How the rows are shared out. A window shares the weakest quarter, or with mixtures all. */
static void share_rows(const hyc_design *design, hyc_basis *basis, uint32_t rank) {
    const uint32_t groups = design->window * design->window;
    const uint32_t sent = hyc_min(design->measurements, rank);
    basis->rank = basis->shared = rank;
    basis->each = 0;
    if (groups == 1 || sent == rank) {
        basis->rank = basis->shared = sent ? sent : rank;
    } else if (design->flags & HYC_MIXED) {
        basis->shared = 0;
        basis->each = sent ? sent : rank - rank / 8;
        basis->rank = hyc_min(rank, groups * basis->each);
    } else if (sent) {
        basis->each = hyc_divide_up(sent, 4);
        basis->shared = sent - basis->each;
        basis->rank = hyc_min(rank, basis->shared + groups * basis->each);
    } else if (rank >= 4) {
        basis->each = hyc_divide_up(rank / 4, 4);
        basis->shared = rank - 4 * basis->each;
    }
}

static void set_level(hycube_encoder *encoder, uint32_t level) {
    encoder->quantiser = hyc_rate_start(&encoder->rate, level);
    encoder->rate.updates = SETTLED;
}

static void decide(hycube_encoder *encoder) {
    hyc_control *control = encoder->memory.control;
    hyc_fit *fit = &control->fit;
    hyc_basis *basis = &control->basis;
    fit->level = hyc_choose_level(encoder);
    share_rows(&encoder->design, basis, hyc_rank_at(encoder, fit->level));
    basis->outside = hyc_log_code(hyc_power(encoder->memory.components[basis->rank - 1].left) | 1);
    const int64_t saving = fit->old_rank ? hyc_saving(encoder, basis->rank) : 0;
    fit->regret += saving > 0 ? saving : 0;
    const bool pays =
        !fit->old_rank || fit->regret > hyc_record_bits(encoder, basis->rank, fit->level);
    /* With the old basis, the rate control knows better, and a bound's level stays right. */
    const uint32_t goal = encoder->design.goal;
    if (pays || (goal != HYCUBE_GOAL_RATE && goal != HYCUBE_GOAL_BOUND)) {
        set_level(encoder, fit->level);
    }
    hyc_share_rate(encoder);
    fit->age = 0;
    fit->reference_level = encoder->quantiser.level;
    fit->reference = verdict_on(encoder, pays ? basis->rank : fit->old_rank, !pays);
    fit->regret = pays ? 0 : fit->regret;
    if (pays) {
        fit->old_gain = fit->usual_gain;
        enter(fit, HYC_FIT_WRITE);
    } else {
        hyc_basis_open(basis, record_at(encoder, fit->current), control->record.size);
        hyc_message_repeat_if_due(&control->record, &encoder->link);
        enter(fit, HYC_FIT_LOAD);
    }
}

static void write_head(hycube_encoder *encoder) {
    hyc_control *control = encoder->memory.control;
    const hyc_basis *basis = &control->basis;
    hyc_fit *fit = &control->fit;
    uint8_t *record = record_at(encoder, fit->current ^= 1);
    memset(record - HYC_RECORD_HEAD, 0, HYC_RECORD_HEAD);
    fit->writer = hyc_writer_at(record);
    const uint32_t numbers[] = {basis->rank, basis->shared, basis->each, basis->outside};
    for (size_t i = 0; i < sizeof numbers / sizeof *numbers; i++) {
        hyc_put_bits(&fit->writer, numbers[i], HYC_RECORD_FIELD);
    }
    hyc_put_bits(&fit->writer, basis->has_gains, 1);
    if (basis->has_gains) {
        for (uint32_t band = 0; band < basis->bands; band++) {
            basis->vector[band] =
                (int32_t)(hyc_log_code((uint16_t)basis->gains[band]) / 2 - 4 * HYC_GAIN_BITS);
        }
        hyc_put_vector(&fit->writer, encoder->tables, basis->vector, basis->bands);
    }
    for (int setting = 0; setting < HYC_SETTINGS; setting++) {
        for (uint32_t row = 0; row < basis->rank; row++) {
            basis->vector[row] = hyc_settings_of(basis, setting)[row];
        }
        hyc_put_vector(&fit->writer, encoder->tables, basis->vector, basis->rank);
    }
    for (uint32_t band = 0; band < basis->bands; band++) {
        basis->vector[band] = basis->mean[band] + hyc_flip(&encoder->design);
    }
    hyc_put_vector(&fit->writer, encoder->tables, basis->vector, basis->bands);
}

/* A vector for which there may be no room is sent as zeros, which take next to none. */
static void write_vector(hycube_encoder *encoder, uint32_t row) {
    hyc_control *control = encoder->memory.control;
    const hyc_basis *basis = &control->basis;
    hyc_fit *fit = &control->fit;
    const uint32_t used = (uint32_t)(fit->writer.next - record_at(encoder, fit->current));
    const uint32_t needed = HYC_RECORD_HEAD + 16 + HYC_VALUE_BYTES * (basis->bands + 1) +
                            (basis->rank - row) * (basis->bands / 64 + 3);
    const int32_t length = used + needed > encoder->memory.record_room
                               ? 0
                               : (int32_t)hyc_power(hyc_vector_length(encoder, row, fit->level));
    for (uint32_t band = 0; band < basis->bands; band++) {
        basis->vector[band] =
            (hyc_row(basis, row)[band] * length + (1 << (HYC_ROW_BITS - 1))) >> HYC_ROW_BITS;
    }
    hyc_put_vector(&fit->writer, encoder->tables, basis->vector, basis->bands);
}

/* A step for each row's settings, one for the head, and one for each vector. */
static void write_step(hycube_encoder *encoder) {
    hyc_control *control = encoder->memory.control;
    hyc_fit *fit = &control->fit;
    const uint32_t step = fit->step++, rank = control->basis.rank;
    if (step < rank) {
        hyc_choose_settings(encoder, step);
    } else if (step == rank) {
        write_head(encoder);
    } else {
        write_vector(encoder, step - rank - 1);
    }
    if (step == 2 * rank) {
        hyc_message *message = &control->record;
        const uint8_t *record = record_at(encoder, fit->current);
        message->parts[0] = record;
        message->part_sizes[0] = (uint32_t)(hyc_writer_end(&fit->writer) - record);
        message->id = encoder->line;
        hyc_message_cut(message, &encoder->link, encoder->link.data_size);
        hyc_basis_open(&control->basis, record, message->size);
        enter(fit, HYC_FIT_LOAD);
    }
}

static void load_step(hycube_encoder *encoder) {
    hyc_control *control = encoder->memory.control;
    /* The record is our own, and the guard has it, so it cannot be malformed. */
    if (hyc_basis_load(&control->basis, &encoder->design, encoder->tables) <= 0) {
        hyc_adopt_rows(encoder);
        control->fit.old_rank = control->basis.rank;
        enter(&control->fit, HYC_FIT_IDLE);
    }
}

void hyc_fit_step(hycube_encoder *encoder) {
    hyc_control *control = encoder->memory.control;
    hyc_fit *fit = &control->fit;
    fit->has_changed = true;
    switch (fit->stage) {
    case HYC_FIT_TEST:
        if (hyc_fit_survey(encoder)) {
            judge_test(encoder);
        }
        break;
    case HYC_FIT_MEAN:
        if (hyc_fit_mean(encoder)) {
            enter(fit, HYC_FIT_COVARIANCE);
        }
        break;
    case HYC_FIT_COVARIANCE:
        if (hyc_fit_covariance(encoder)) {
            enter(fit, HYC_FIT_EXTRACT);
        }
        break;
    case HYC_FIT_EXTRACT:
        if (hyc_fit_extract(encoder)) {
            control->basis.rank = fit->found;
            hyc_adopt_rows(encoder);
            enter(fit, HYC_FIT_SURVEY);
        }
        break;
    case HYC_FIT_SURVEY:
        fit->stage = hyc_fit_survey(encoder) ? HYC_FIT_DECIDE : HYC_FIT_SURVEY;
        break;
    case HYC_FIT_DECIDE: {
        const uint32_t points = fit->count; /* the settings are chosen from the survey */
        decide(encoder);
        fit->count = points;
        break;
    }
    case HYC_FIT_WRITE:
        write_step(encoder);
        break;
    default:
        load_step(encoder);
    }
}
#endif

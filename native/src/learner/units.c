/* Solves each column, changes its entry, and codes the changes: a unit for each chunk of columns.
 *
 * A column's corrected mean should be the reference spectrum, but for what the subspace explains.
 * That part is scene where it changes slowly from column to column, and pattern where it jumps. So
 * its distance from a running trend goes into the offsets too. A coast along the track also jumps,
 * so this may be no more than twice as large as the part that is surely pattern. */
#include "steps.h"

enum {
    STEP_PRICE = 459, /* log of 12: errors of step^2 / 12 in every line then balance a bit */
    ROUNDING_SIXTEENTHS = 7,
    LARGEST_STEP_CODE = (1 << HYC_PATTERN_STEP_BITS) - 1,
    JUMP_BITS = 8
};

/* The most that a column's changes can take, with the spreads. */
static uint32_t column_room(uint32_t bands) { return 3 * HYC_VALUE_BYTES * bands + 16; }

uint32_t hyc_pattern_unit_room(uint32_t bands) {
    const uint32_t column = (2 * HYC_VALUE_BYTES + 1) * bands + 16;
    return HYC_PATTERN_HEAD + HYC_CHUNK * column + column_room(bands) + HYC_PACKET_TAIL;
}

static void put_code_word(hyc_learner *learner, int32_t word) {
    hyc_put_bits(&learner->writer, (uint16_t)word, 16);
}

static void put_band_vector(const hyc_desk *desk, const int32_t *indices) {
    hyc_put_vector(&desk->learner->writer, desk->learner->tables, indices, desk->bands);
}

static int32_t index_for(int32_t change, uint32_t step) {
    const uint32_t size = (16 * hyc_abs(change) + ROUNDING_SIXTEENTHS * step) / (16 * step);
    return (change < 0 ? -1 : 1) * (int32_t)hyc_min(size, INT16_MAX);
}

static uint32_t step_code_of(const hyc_learner *learner) {
    const int32_t error = hyc_clamp32(learner->noise, learner->tolerance, INT16_MAX);
    const int32_t step = (error + STEP_PRICE - hyc_log(hyc_pattern_horizon(learner))) >> 1;
    const int32_t code = hyc_clamp32((step + 3 * HYC_OCTAVE) >> 4, 0, LARGEST_STEP_CODE);
    return hyc_min((uint32_t)code + learner->coarseness, LARGEST_STEP_CODE);
}

/* Leaves the offsets' wanted changes in the desk's `vector`. */
static void solve_offsets(const hyc_desk *desk) {
    int32_t *restrict outside = desk->vector, *restrict jump = desk->residuals;
    int32_t *restrict trend = desk->trend;
    for (uint32_t band = 0; band < desk->bands; band++) {
        outside[band] =
            hyc_corrected_mean(desk, band, desk->entry.gains[band]) - desk->reference[band];
        jump[band] = outside[band] - trend[band];
    }
    hyc_subspace_remove(desk, outside);
    for (uint32_t band = 0; band < desk->bands; band++) {
        jump[band] -= outside[band];
    }
    const uint64_t allowed = (uint64_t)hyc_length(outside, desk->bands) << (JUMP_BITS + 1);
    const int32_t share =
        hyc_narrow((int64_t)(allowed / (hyc_length(jump, desk->bands) + 1)), 0, 1 << JUMP_BITS);
    for (uint32_t band = 0; band < desk->bands; band++) {
        const int32_t taken = (int32_t)((int64_t)jump[band] * share >> JUMP_BITS);
        trend[band] += jump[band] - taken + (taken >> 2);
        outside[band] += taken;
    }
}

static void put_changes(const hyc_desk *desk) {
    hyc_learner *learner = desk->learner;
    const uint32_t code = step_code_of(learner), step = hyc_offset_step(code);
    int32_t *indices = desk->vector, total = 0;
    if (!learner->has_spreads) {
        learner->has_spreads = true;
        put_band_vector(desk, desk->spread_codes);
    }
    hyc_put_bits(&learner->writer, code, HYC_PATTERN_STEP_BITS);
    for (uint32_t band = 0; band < desk->bands; band++) {
        const uint32_t gain_step = hyc_gain_step(code, desk->spread_codes[band]);
        indices[band] = index_for(desk->gains[band] - desk->entry.gains[band], gain_step);
        hyc_change_gain(desk->entry.gains + band, indices[band], gain_step);
    }
    put_band_vector(desk, indices);
    solve_offsets(desk);
    for (uint32_t band = 0; band < desk->bands; band++) {
        indices[band] = index_for(indices[band], step << HYC_PATTERN_FINE);
        hyc_change_offset(desk->entry.offsets + band, indices[band], step);
        total += indices[band];
    }
    const int32_t common = total / (int32_t)desk->bands; /* a column's amplifier adds to all */
    for (uint32_t band = 0; band < desk->bands; band++) {
        indices[band] -= common;
    }
    put_code_word(learner, common);
    put_band_vector(desk, indices);
}

/* Half an octave of step saves about a bit an element. */
static void charge_column(hyc_learner *learner, int32_t octets) {
    const int32_t columns = (int32_t)(learner->plan->samples - learner->column);
    const int32_t share = (learner->spare - (int32_t)column_room(learner->plan->bands)) / columns;
    learner->spare -= octets;
    if (learner->is_stale && octets > share) {
        learner->coarseness += 4;
    } else if (learner->coarseness && octets < share - share / 8) {
        learner->coarseness--;
    }
}

static void put_stuck(hyc_learner *learner, const hyc_column *entry) {
    hyc_put_bits(&learner->writer, (uint32_t)*entry->stuck_count, HYC_STUCK_COUNT_BITS);
    for (int32_t i = 0; i < *entry->stuck_count; i++) {
        hyc_put_bits(&learner->writer, (uint32_t)entry->stuck[i].band, HYC_STUCK_BAND_BITS);
        put_code_word(learner, entry->stuck[i].code);
    }
}

static void put_column(const hyc_desk *desk) {
    hyc_learner *learner = desk->learner;
    const bool is_wanted = (learner->is_stale || desk->counts[HYC_HAS_NEWS]) && learner->sampled &&
                           learner->spare >= (int32_t)column_room(desk->bands);
    const bool changes = hyc_column_gains(desk, is_wanted);
    if (learner->is_whole) {
        memset(desk->entry.offsets, 0, 2 * sizeof *desk->entry.offsets * desk->bands);
    }
    hyc_put_bits(&learner->writer, (uint32_t)desk->counts[HYC_HAS_NEWS], 1);
    if (desk->counts[HYC_HAS_NEWS]) {
        put_stuck(learner, &desk->entry);
    }
    hyc_put_bits(&learner->writer, changes, 1);
    if (changes) {
        const uint8_t *before = learner->writer.next;
        put_changes(desk);
        charge_column(learner, (int32_t)(learner->writer.next - before) + 4);
    }
    desk->counts[HYC_HAS_NEWS] = false;
    hyc_close_column(desk);
}

static void begin_version(const hyc_desk *desk) {
    hyc_learner *learner = desk->learner;
    learner->base = learner->is_whole ? learner->input->line : desk->pattern->id;
    learner->coarseness = 0;
    for (uint32_t band = 0; band < desk->bands; band++) {
        desk->reference[band] /= (int32_t)hyc_max(learner->sampled, 1);
        const int32_t spread = hyc_log(desk->spreads[band]) - hyc_log(learner->weight);
        desk->spread_codes[band] = hyc_clamp32(spread, 0, INT16_MAX) / HYC_OCTAVE;
    }
}

static void close_unit(const hyc_desk *desk, hyc_link *link, uint32_t first) {
    hyc_learner *learner = desk->learner;
    uint8_t *unit = desk->large, *end = hyc_writer_end(&learner->writer);
    uint8_t *at = hyc_store(unit + HYC_PACKET_HEAD, learner->input->line, 3);
    at = hyc_store(at, learner->base, 3);
    at = hyc_store(at, first, 2);
    at = hyc_store(at, learner->column - first, 2);
    hyc_store(at, hyc_pattern_check(desk->pattern, first, learner->column), 4);
    hyc_link_send(link, HYC_KIND_PATTERN, unit, end);
}

bool hyc_send_step(hyc_desk *desk, hyc_link *link) {
    hyc_learner *learner = desk->learner;
    const uint32_t samples = learner->plan->samples,
                   first = learner->column / HYC_CHUNK * HYC_CHUNK;
    if (learner->column == samples) { /* the last unit has left the work zone */
        return true;
    }
    if (!learner->column) {
        begin_version(desk);
    }
    if (learner->column == first) {
        memset(desk->large, 0, HYC_PATTERN_HEAD);
        learner->writer = hyc_writer_at((uint8_t *)desk->large + HYC_PATTERN_HEAD);
        learner->has_spreads = false;
        put_code_word(learner, desk->pattern->pivot);
        put_code_word(learner, desk->pattern->ceiling);
    }
    if (hyc_open_column(desk, learner->column)) {
        put_column(desk);
    }
    if (++learner->column == hyc_min(first + HYC_CHUNK, samples) && !desk->pattern->is_upset) {
        close_unit(desk, link, first);
    }
    return false;
}

/* Finds one column's stuck elements: those that hold one code in all of the segment's clear pixels.
 *
 * A band may also be constant everywhere, and a quiet one for a while by chance. So a new element
 * counts only if it has lively witnesses: an element of its band, and one of its column. */
#include "steps.h"

enum {
    TRIAL_LINES = 8, /* the fewest that can show a new element; and that a witness is seen on */
    WITNESS_DISTANCE = 7, /* elements: further than most clusters of dead ones reach */
    LIVELY_MOVES = 3,     /* from one of those lines to the next, by more than so many codes: */
    LEAST_MOVE = 1,
    SHORT_MOVE = 48,    /* and this over the segment's lines, since few are soon alike by chance */
    EXCUSED_SHARE = 16, /* under a bound, the remainder mends a garbled line in so many */
    STUCK_OCTETS = 4    /* that one takes in a unit, at most */
};

/* Whether an element stays as it is from one clear line to the next; or, for a witness, whether it
 * does so nearly, on a few lines. */
static bool is_still(const hyc_learner *learner, uint32_t column, uint32_t band, bool is_witness) {
    const uint32_t lines = learner->segment_lines;
    const uint32_t stride = is_witness ? lines / TRIAL_LINES : 1;
    const uint32_t least = is_witness ? LEAST_MOVE + SHORT_MOVE / lines : 0;
    const uint32_t excused = HYC_IS_BOUNDED(learner->plan) ? lines / EXCUSED_SHARE : 0;
    uint32_t allowed = 1 + (is_witness ? LIVELY_MOVES : 1 + excused); /* the first line is a move */
    int32_t last = 4 * INT16_MAX;
    for (uint32_t ahead = 0; ahead < lines && allowed; ahead += stride) {
        if (hyc_clear_pixels(learner, ahead, column, 1)) {
            const int32_t code = hyc_raw_code(learner, ahead, column, band);
            allowed -= hyc_abs(code - last) > least;
            last = code;
        }
    }
    return allowed;
}

/* A witness may be stuck itself, so there is a second pair. */
static bool has_witnesses(const hyc_learner *learner, uint32_t band) {
    const uint32_t column = learner->column, samples = learner->plan->samples;
    for (uint32_t away = WITNESS_DISTANCE; away <= 2 * WITNESS_DISTANCE; away += WITNESS_DISTANCE) {
        if (!is_still(learner, (column + away) % samples, band, true) &&
            !is_still(learner, column, (band + away) % learner->plan->bands, true)) {
            return true;
        }
    }
    return false;
}

/* Stages the column's first clear pixel in `earlier`, and its last in `spectra`. Returns how many
 * there are, and tells whether the last is blank. */
static uint32_t stage_ends(const hyc_desk *desk, bool *is_blank) {
    const hyc_learner *learner = desk->learner;
    uint32_t count = 0, first = 0, last = 0;
    for (uint32_t ahead = 0; ahead < learner->segment_lines; ahead++) {
        if (hyc_clear_pixels(learner, ahead, learner->column, 1)) {
            first = count++ ? first : ahead;
            last = ahead;
        }
    }
    (void)hyc_stage_raw(desk, first, learner->column, 1, desk->earlier);
    *is_blank = !hyc_stage_raw(desk, last, learner->column, 1, desk->spectra);
    return count;
}

typedef struct findings {
    hyc_stuck *stuck;
    uint32_t count;
    uint32_t kept; /* those of them that the table has already */
    bool is_seen;  /* whether the column shows enough ground to learn from */
} findings;

static findings find_stuck(const hyc_desk *desk) {
    const hyc_learner *learner = desk->learner;
    bool is_blank;
    const uint32_t column = learner->column, clear = stage_ends(desk, &is_blank);
    const hyc_stuck *known = desk->entry.stuck, *end = known + *desk->entry.stuck_count;
    findings found = {(void *)desk->scaled, 0, 0, clear >= TRIAL_LINES && !is_blank};
    for (uint32_t band = 0; band < desk->bands; band++) {
        const bool is_known = known != end && (uint32_t)known->band == band;
        const int16_t code = is_known && !clear ? known->code : desk->earlier[band];
        const bool is_likely = is_known || (code == desk->spectra[band] && clear >= TRIAL_LINES &&
                                            has_witnesses(learner, band));
        if (is_likely && is_still(learner, column, band, false)) {
            if (found.count == hyc_most_stuck(desk->bands)) {
                /* The column is dead or saturated as a whole, which the basis describes better. */
                found.count = found.kept = 0;
                break;
            }
            found.stuck[found.count++] = (hyc_stuck){(int16_t)band, code};
            found.kept += is_known && known->code == code;
        }
        known += is_known;
    }
    return found;
}

static void adopt_stuck(const hyc_desk *desk, findings found) {
    hyc_learner *learner = desk->learner;
    const hyc_column *entry = &desk->entry;
    if (found.kept < (uint32_t)*entry->stuck_count) { /* the classes know nothing of the revived */
        memset(desk->counts, 0, sizeof *desk->counts * HYC_PIXEL_CLASSES);
    }
    const uint32_t count =
        learner->spare >= (int32_t)(STUCK_OCTETS * found.count) ? found.count : 0;
    learner->spare -= (int32_t)(STUCK_OCTETS * count);
    memset(entry->stuck, 0, sizeof *entry->stuck * hyc_most_stuck(desk->bands));
    memcpy(entry->stuck, found.stuck, sizeof *entry->stuck * count);
    *entry->stuck_count = (int16_t)count;
    for (uint32_t which = 0; which < HYC_PIXEL_CLASSES; which++) {
        hyc_fill_stuck(desk->pattern, learner->column, desk->means + which * desk->bands);
    }
    desk->counts[HYC_HAS_NEWS] = learner->has_news = true;
    hyc_close_column(desk);
}

bool hyc_scan_step(hyc_desk *desk) {
    hyc_learner *learner = desk->learner;
    if (hyc_open_column(desk, learner->column)) {
        const findings found = find_stuck(desk);
        const bool is_same =
            found.kept == found.count && found.kept == (uint32_t)*desk->entry.stuck_count;
        /* A column that cloud has hidden so far is learnt as soon as it is seen. */
        const bool is_unlearnt =
            learner->experience && !(desk->counts[0] | desk->counts[1] | desk->counts[2]);
        if (!is_same || (learner->is_whole && found.count) || (is_unlearnt && found.is_seen)) {
            adopt_stuck(desk, found);
        }
    }
    return ++learner->column == learner->plan->samples;
}

/* Finds one column's stuck elements: those that hold one code in all of the segment's clear pixels.
 *
 * A band may also be constant everywhere, and a quiet one for a while by chance. So a new element
 * counts only if its band is lively in a witness column some way off. */
#include "steps.h"

enum {
    TRIAL_LINES = 8,      /* on which a band must be lively in the witness */
    WITNESS_DISTANCE = 7, /* columns: further than a cluster of dead elements is wide */
    LIVELY_MOVES = 3,     /* from one of those lines to the next, by more than so many codes: */
    LEAST_MOVE = 1,
    SHORT_MOVE = 48, /* and this over the segment's lines, since few are soon alike by chance */
    STUCK_OCTETS = 4 /* that one takes in a unit, at most */
};

typedef struct trial_lines {
    uint32_t column, count;
    uint32_t ahead[TRIAL_LINES];
} trial_lines;

/* Lines spread over the segment, in which the column is clear. */
static void find_trial_lines(const hyc_learner *learner, uint32_t column, trial_lines *found) {
    *found = (trial_lines){.column = column};
    const uint32_t stride = hyc_max(learner->segment_lines / TRIAL_LINES, 1);
    for (uint32_t start = 0; start < stride; start++) {
        for (uint32_t ahead = start; ahead < learner->segment_lines && found->count < TRIAL_LINES;
             ahead += stride) {
            found->ahead[found->count] = ahead;
            found->count += hyc_clear_pixels(learner, ahead, column, 1);
        }
    }
}

static bool is_lively(const hyc_learner *learner, const trial_lines *witness, uint32_t band) {
    int32_t last = hyc_raw_code(learner, witness->ahead[0], witness->column, band);
    uint32_t moves = 0;
    for (uint32_t i = 1; i < witness->count; i++) {
        const int32_t code = hyc_raw_code(learner, witness->ahead[i], witness->column, band);
        moves += hyc_abs(code - last) > LEAST_MOVE + SHORT_MOVE / learner->segment_lines;
        last = code;
    }
    return moves >= LIVELY_MOVES;
}

static bool holds_throughout(const hyc_learner *learner, uint32_t column, hyc_stuck element) {
    for (uint32_t ahead = 0; ahead < learner->segment_lines; ahead++) {
        if (hyc_raw_code(learner, ahead, column, (uint32_t)element.band) != element.code &&
            hyc_clear_pixels(learner, ahead, column, 1)) {
            return false;
        }
    }
    return true;
}

/* Lists them in `found`. Returns their number, or more than the table holds. */
static uint32_t find_stuck(const hyc_desk *desk, const trial_lines *own, const hyc_column *entry,
                           hyc_stuck *found) {
    const hyc_learner *learner = desk->learner;
    const hyc_stuck *known = entry->stuck, *end = known + *entry->stuck_count;
    const int16_t *first = desk->earlier, *last = desk->spectra;
    trial_lines witness;
    find_trial_lines(learner, (own->column + WITNESS_DISTANCE) % learner->plan->samples, &witness);
    (void)hyc_stage_raw(desk, own->ahead[0], own->column, 1, desk->earlier);
    (void)hyc_stage_raw(desk, own->ahead[own->count - 1], own->column, 1, desk->spectra);
    uint32_t count = 0;
    for (uint32_t band = 0; band < desk->bands && count <= hyc_most_stuck(desk->bands); band++) {
        if (first[band] == last[band]) {
            while (known < end && (uint32_t)known->band < band) {
                known++;
            }
            const bool is_known = known < end && (uint32_t)known->band == band;
            found[count] = (hyc_stuck){(int16_t)band, first[band]};
            count +=
                (is_known || (own->count == TRIAL_LINES && is_lively(learner, &witness, band))) &&
                holds_throughout(learner, own->column, found[count]);
        }
    }
    return count;
}

static void scan_column(const hyc_desk *desk, const trial_lines *own) {
    hyc_learner *learner = desk->learner;
    const hyc_column entry = hyc_column_of(desk->pattern, own->column);
    const hyc_classes classes = hyc_classes_of(learner, own->column);
    const uint32_t most = hyc_most_stuck(desk->bands);
    hyc_stuck *found = (void *)desk->scaled;
    uint32_t count = (uint32_t)*entry.stuck_count;
    memcpy(found, entry.stuck, sizeof *found * count);
    count = own->count ? find_stuck(desk, own, &entry, found) : count;
    /* A column with too many is dead or saturated as a whole, which the basis describes better. */
    count = count <= most ? count : 0;
    int32_t kept = 0;
    for (uint32_t i = 0; i < count && kept < *entry.stuck_count; i++) {
        kept += found[i].band == entry.stuck[kept].band && found[i].code == entry.stuck[kept].code;
    }
    const bool has_revived = kept < *entry.stuck_count,
               is_new = has_revived || (uint32_t)kept < count;
    if (!(is_new || (learner->is_whole && count)) ||
        !hyc_test_words(desk->pattern, classes.means, hyc_classes_words(desk->bands))) {
        return;
    }
    count = learner->spare >= (int32_t)(STUCK_OCTETS * count) ? count : 0;
    learner->spare -= (int32_t)(STUCK_OCTETS * count);
    memset(entry.stuck, 0, sizeof *found * most);
    memcpy(entry.stuck, found, sizeof *found * count);
    *entry.stuck_count = (int16_t)count;
    hyc_seal_words(entry.offsets, hyc_column_words(desk->bands));
    for (uint32_t which = 0; which < HYC_PIXEL_CLASSES; which++) {
        hyc_fill_stuck(desk->pattern, own->column, classes.means + which * desk->bands);
    }
    if (has_revived) { /* the class means know nothing of that element */
        memset(classes.counts, 0, sizeof *classes.counts * HYC_PIXEL_CLASSES);
    }
    *classes.has_news = learner->has_news = true;
    hyc_seal_words(classes.means, hyc_classes_words(desk->bands));
}

bool hyc_scan_step(const hyc_desk *desk) {
    hyc_learner *learner = desk->learner;
    if (hyc_test_words(desk->pattern, hyc_column_of(desk->pattern, learner->column).offsets,
                       hyc_column_words(desk->bands))) {
        trial_lines own;
        find_trial_lines(learner, learner->column, &own);
        scan_column(desk, &own);
    }
    return ++learner->column == learner->plan->samples;
}

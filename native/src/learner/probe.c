/* Tests cheaply whether the lines hold a pattern that the table does not undo.
 *
 * Differences between neighbouring columns and bands leave mostly noise and pattern. Of these, two
 * distant lines share only the pattern, so the sum of their differences outweighs the difference.
 * A second round repeats that on other lines, since two lines may also be alike by chance. */
#include "steps.h"

enum {
    /* The log of that ratio which is worth acting on: at first, where the pattern is a sixth of the
     * noise; and later. Roads and fields add to it the closer the lines are, and chance the fewer
     * the samples. */
    FIRST_EXCESS = 26,
    LATER_EXCESS = 18,
    FIRST_NEARNESS = 400,
    LATER_NEARNESS = 200,
    CHANCE = 1000,
    EARLY_LINES = 32, /* a first pattern that shows only later is more likely to be the ground */
    /* Logs: from a squared mean magnitude to the variance of one sample's noise. */
    NOISE_SHARE = -301,
    STEP_SHARE = -451,      /* a twelfth of a squared step */
    LEAST_TOLERANCE = -256, /* a quarter of a squared code */
    SNR_MARGIN = 256,       /* at low rates, a bit removes several times the usual error */
    PRICE = 571,            /* 22: a version costs as much as so many lines of doubled noise */
    SATURATED_SHARE = 256   /* of the samples, one in so many; stuck elements are fewer */
};

static uint32_t probe_gap(const hyc_learner *learner) { return 3 * (learner->lines - 1) / 4; }

static void note_highest(const hyc_desk *desk, const int16_t *spectrum) {
    hyc_probe *probe = &desk->learner->probe;
    int16_t highest = INT16_MIN;
    for (size_t band = 0; band < desk->bands; band++) {
        highest = spectrum[band] > highest ? spectrum[band] : highest;
    }
    if (highest > probe->highest) {
        probe->highest = highest;
        probe->saturated = 0;
    }
    if (highest == probe->highest && hyc_is_full_scale(desk->learner, highest)) {
        for (size_t band = 0; band < desk->bands; band++) {
            probe->saturated += spectrum[band] == highest;
        }
    }
}

static void compare_pair(const hyc_desk *desk, const int16_t *upper, const int16_t *lower) {
    hyc_probe *probe = &desk->learner->probe;
    const size_t width = desk->width;
    uint32_t together = 0, apart = 0;
    for (size_t band = 0, last = desk->bands - 1; band < last; band++) {
        const size_t next = band + 1;
        const int32_t one = upper[band] - upper[next] - upper[width + band] + upper[width + next];
        const int32_t other = lower[band] - lower[next] - lower[width + band] + lower[width + next];
        together += hyc_abs(one + other);
        apart += hyc_abs(one - other);
    }
    const int64_t signal = upper[probe->pairs++ * 7 % desk->bands] - hyc_zero(desk->learner->plan);
    probe->signal += (uint64_t)(signal < 0 ? -signal : signal);
    probe->together += together;
    probe->apart += apart;
}

bool hyc_probe_step(const hyc_desk *desk) {
    hyc_learner *learner = desk->learner;
    const uint32_t column = learner->column, pixels = hyc_chunk_pixels(learner);
    const uint32_t gap = probe_gap(learner), first = learner->round ? learner->lines - 1 - gap : 0;
    if (!column) {
        learner->probe = (hyc_probe){.highest = INT16_MIN};
    }
    const uint32_t clear = hyc_stage_raw(desk, first, column, pixels, desk->earlier) &
                           hyc_stage_raw(desk, first + gap, column, pixels, desk->spectra);
    for (uint32_t pixel = 0; pixel < pixels; pixel++) {
        if (clear >> pixel & 1) { /* the two lines take turns */
            note_highest(desk, (pixel & 1 ? desk->spectra : desk->earlier) + pixel * desk->width);
        }
    }
    if (desk->pattern->is_active) {
        hyc_pattern_undo(desk->pattern, column, pixels, desk->earlier);
        hyc_pattern_undo(desk->pattern, column, pixels, desk->spectra);
    }
    for (uint32_t pixel = 0; pixel < pixels; pixel += 2) {
        if ((clear >> pixel & 3) == 3) {
            const uint32_t place = pixel * desk->width;
            compare_pair(desk, desk->earlier + place, desk->spectra + place);
        }
    }
    learner->column += pixels;
    return learner->column == learner->plan->samples;
}

static void settle_ceiling(hyc_learner *learner) {
    const hyc_probe *probe = &learner->probe;
    hyc_pattern *pattern = learner->pattern;
    const int32_t before = pattern->ceiling;
    if (probe->highest > before || !pattern->has_ceiling) {
        pattern->has_ceiling =
            (uint64_t)probe->saturated * SATURATED_SHARE > 2 * probe->pairs * pattern->bands;
        pattern->ceiling = pattern->has_ceiling ? probe->highest : INT16_MAX;
        pattern->plateau = pattern->ceiling;
    }
    learner->has_news |= pattern->is_active && pattern->ceiling != before;
}

static int32_t tolerance_of(const hyc_learner *learner) {
    const hyc_plan *plan = learner->plan;
    const uint32_t level = plan->goal == HYCUBE_GOAL_LEVEL ? plan->level : learner->level;
    if (HYC_IS_BOUNDED(plan)) {
        return 2 * hyc_log(2 * hyc_band_limit(plan, plan->bands / 2) + 1) + STEP_SHARE;
    }
    if (level != HYC_UNKNOWN_LEVEL) {
        return 2 * hyc_step_log(level) + STEP_SHARE;
    }
    if (plan->goal == HYCUBE_GOAL_SNR) { /* an octave is 3.01 dB */
        return 2 * (hyc_log(learner->probe.signal) - hyc_log(learner->probe.pairs)) -
               (int32_t)(plan->snr * 10885 >> 16) + SNR_MARGIN;
    }
    return LEAST_TOLERANCE;
}

bool hyc_probe_judge(hyc_learner *learner) {
    const hyc_probe *probe = &learner->probe;
    const bool is_later = learner->pattern->is_active;
    const uint32_t count = probe->pairs * (learner->plan->bands - 1);
    if (!learner->round) {
        settle_ceiling(learner);
    }
    learner->tolerance = hyc_clamp32(tolerance_of(learner), LEAST_TOLERANCE, INT16_MAX);
    const uint32_t caution = learner->input->line < EARLY_LINES ? 1 : 2;
    const uint32_t nearness = is_later ? LATER_NEARNESS : caution * FIRST_NEARNESS;
    const int32_t bar = (is_later ? LATER_EXCESS + learner->wariness : FIRST_EXCESS) +
                        (int32_t)(nearness / (probe_gap(learner) + 1)) +
                        (int32_t)(CHANCE / (hyc_sqrt(count) + 1));
    if (!probe->apart || hyc_log(probe->together) - hyc_log(probe->apart) <= bar) {
        return false;
    }
    const int32_t scale = NOISE_SHARE - 2 * hyc_log(count);
    const int32_t noise = 2 * hyc_log(probe->apart) + scale;
    const int32_t left = hyc_log(probe->together + probe->apart) +
                         hyc_log(probe->together - probe->apart) + scale - HYC_OCTAVE;
    return left + hyc_log(hyc_pattern_horizon(learner)) >
           PRICE + hyc_clamp32(noise, learner->tolerance, INT16_MAX);
}

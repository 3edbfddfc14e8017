/* The stages of a fit, and the decisions between them: see fit.h. */
#include "fit.h"

#include "gas_filter.h"
#include "matrix.h"
#include "model.h"
#include "record.h"
#include "sample.h"
#include "survey.h"

enum {
    /* Logs of the changes that call for a new fit: in what the basis leaves, upwards; and in that
     * or in a pixel's bits, either way. */
    STALE = 16,
    CHANGED = 56,
    PATIENCE = 4,         /* multiplies both where time is short: see is_thrifty */
    LONG_SEGMENT = 16384, /* pixels */
    LEVEL_DRIFT = 48,     /* a step that has moved this far calls for another rank */
    OLDEST = 16,          /* segments after which a new basis is tried in any case */
    LIKELY_SERVED = 32,   /* that a basis is expected to serve after a short segment */
    START_BITS = 8 * 4096,
    LIGHT_DEBT = 16 /* lines' worth of bits */
};

uint64_t hyc_fit_size(const hyc_plan *plan) {
    const uint64_t covariance = hyc_covariance_size(plan), survey = hyc_survey_size(plan);
    const uint64_t size = covariance > survey ? covariance : survey;
    const uint64_t filters = HYC_WITH_GASES ? hyc_gas_filter_size(plan) : 0;
    return size > filters ? size : filters;
}

uint64_t hyc_fit_live_size(const hyc_fit *fit) {
    const bool has_matrix = fit->stage >= HYC_FIT_GAS_COVARIANCE && fit->stage <= HYC_FIT_EXTRACT;
    return has_matrix ? hyc_fit_size(fit->plan) : hyc_survey_size(fit->plan);
}

static void enter(hyc_fit *fit, enum hyc_fit_stage stage) {
    fit->stage = stage;
    fit->step = fit->count = 0;
}

/* Where lines are short, the scene's first header and record alone are many lines' worth. */
static bool can_borrow(const hyc_fit *fit) {
    return HYC_HOLDS_RATE(fit->plan) &&
           fit->rate->debt < LIGHT_DEBT * fit->budget->line_bits + START_BITS;
}

/* A basis serves its segment and, if the scene goes on as it is, about one more. A short segment
 * before a change could not pay for a good basis itself, so under a rate the scene lends it bits.
 */
static uint32_t served_lines(const hyc_fit *fit) {
    const uint32_t likely = hyc_max(fit->lines, hyc_min(fit->plan->segment, LIKELY_SERVED));
    if (HYC_WITH_LOOK_AHEAD && fit->ends_at_change) {
        return can_borrow(fit) ? likely : fit->lines;
    }
    const uint32_t end = fit->input->line + fit->lines, expected = fit->input->expected_lines;
    return fit->lines + (expected >= end ? hyc_min(likely, expected - end) : likely);
}

static void reload(hyc_fit *fit, enum hyc_fit_stage stage) {
    hyc_basis_open(&fit->meter->basis, hyc_record_at(fit, fit->current), fit->record.size);
    enter(fit, stage);
}

void hyc_fit_begin(hyc_fit *fit, uint32_t lines, bool opens_change, bool ends_at_change) {
    fit->lines = lines;
    fit->opens_change = opens_change;
    fit->ends_at_change = ends_at_change;
    fit->served = served_lines(fit);
    fit->regret = opens_change ? 0 : fit->regret;
    fit->has_set_level = false;
    fit->found = fit->sampled = 0;
    fit->exponent = 0;
    fit->needs_summing = true;
    if (HYC_WITH_LOOK_AHEAD && fit->has_guest) {
        fit->has_guest = false;
        fit->current ^= 1;
        fit->record = fit->set_aside;
        reload(fit, HYC_FIT_RETURN);
    } else {
        enter(fit, fit->old_rank ? HYC_FIT_TEST : HYC_FIT_MEAN);
    }
}

static void keep_basis(hyc_fit *fit) {
    hyc_share_rate(fit);
    hyc_message_repeat_if_due(&fit->record, fit->link);
    enter(fit, HYC_FIT_IDLE);
}

static hyc_verdict verdict_on(const hyc_fit *fit, uint32_t rank, bool is_old) {
    const uint32_t level = fit->reference_level;
    /* An error of a squared step and a cost of a bit hardly matter, however they change. */
    const uint64_t slight = hyc_fine_energy(2 * hyc_step_log(level));
    return (hyc_verdict){.outside = hyc_left_cost(fit, rank, level, is_old) + slight,
                         .bits = hyc_pixel_bits(fit, rank, level, is_old) + 256};
}

/* A set number of measurements is asked for where time is short, but short segments are asked for
 * so that changes are followed. */
static bool is_thrifty(const hyc_plan *plan) {
    return plan->measurements && (uint64_t)plan->segment * plan->samples >= LONG_SEGMENT;
}

static void judge_test(hyc_fit *fit) {
    const hyc_verdict now = verdict_on(fit, fit->old_rank, true);
    const int32_t patience = is_thrifty(fit->plan) ? PATIENCE : 1;
    const int32_t worse = hyc_log(now.outside) - hyc_log(fit->reference.outside);
    const int32_t dearer = hyc_log(now.bits) - hyc_log(fit->reference.bits);
    const bool is_unchanged =
        !fit->opens_change && worse < patience * STALE && -worse < patience * CHANGED &&
        (int32_t)hyc_abs(dearer) < patience * CHANGED &&
        hyc_abs((int32_t)fit->rate->quantiser.level - (int32_t)fit->reference_level) < LEVEL_DRIFT;
    if (!fit->measured || (is_unchanged && ++fit->age < OLDEST)) {
        keep_basis(fit);
    } else {
        enter(fit, HYC_FIT_MEAN);
    }
}

/* How the rows are shared out. A window shares the weakest quarter, or with mixtures all. */
static void share_rows(const hyc_plan *plan, hyc_basis *basis, uint32_t rank) {
    const uint32_t groups = plan->window * plan->window;
    const uint32_t sent = hyc_min(plan->measurements, rank);
    basis->rank = basis->shared = rank;
    basis->each = 0;
    if (groups == 1 || sent == rank) {
        basis->rank = basis->shared = sent ? sent : rank;
    } else if (plan->flags & HYC_MIXED) {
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

/* The share of the rate that the segment is to take with the new basis. */
static uint32_t choose_share(hyc_fit *fit) {
    const hyc_budget *budget = fit->budget;
    if (hyc_is_noise(fit)) {
        return budget->noise_share;
    }
    return fit->opens_change || budget->share < HYC_WHOLE_SHARE ? hyc_easy_share(fit)
                                                                : HYC_WHOLE_SHARE;
}

/* Whether a segment next to a change can find the bits for a record. Noise must find them in what
 * it saves, and other lines in their own rate unless they can borrow. */
static bool can_afford(const hyc_fit *fit, uint32_t record_bits) {
    const bool is_noise = hyc_is_noise(fit);
    const int64_t each = fit->budget->line_bits - (is_noise ? fit->line_aim : 0);
    if (is_noise ? !fit->opens_change && !fit->ends_at_change
                 : !fit->ends_at_change || can_borrow(fit)) {
        return true;
    }
    return each * fit->lines >= record_bits;
}

/* Whether a change has left the basis in use so wrong that the usual pixel would be rare. A rate
 * has room for only a few rare pixels, so such a basis is no choice, however dear a new one is. */
static bool is_misfit(const hyc_fit *fit) {
    const uint64_t threshold =
        hyc_rare_threshold(fit->plan, fit->meter->basis.outside, hyc_quantiser_at(fit->level).step);
    return fit->opens_change && !hyc_is_noise(fit) &&
           hyc_outside_cost(fit, true, threshold) >> HYC_FINE_BITS > threshold;
}

static void decide(hyc_fit *fit) {
    hyc_basis *basis = &fit->meter->basis;
    const bool holds_rate = HYC_HOLDS_RATE(fit->plan);
    const bool shares = HYC_WITH_LOOK_AHEAD && holds_rate;
    const uint32_t share = shares ? choose_share(fit) : HYC_WHOLE_SHARE;
    fit->line_aim = hyc_aim(fit->budget, share, fit->lines);
    fit->level = hyc_choose_level(fit);
    share_rows(fit->plan, basis, hyc_rank_at(fit, fit->level));
    basis->outside = hyc_log_code(hyc_power(fit->components[basis->rank - 1].left) | 1);
    const uint32_t record_bits = hyc_record_bits(fit, basis->rank, fit->level);
    const bool is_barred = shares && !can_afford(fit, record_bits);
    const int64_t saving = fit->old_rank && !is_barred ? hyc_saving(fit, basis->rank) : 0;
    fit->regret += saving > 0 ? saving : 0;
    const bool pays =
        !fit->old_rank || fit->regret > record_bits || (shares && !is_barred && is_misfit(fit));
    /* With the old basis, the rate control knows better, and a bound's level stays right. */
    fit->has_set_level = pays || (!holds_rate && !HYC_IS_BOUNDED(fit->plan));
    if (fit->has_set_level) {
        hyc_set_level(fit->rate, fit->level, HYC_SETTLED);
        fit->budget->share = share;
    }
    hyc_share_rate(fit);
    fit->age = is_barred && !pays ? OLDEST : 0; /* so as to try again if such lines go on */
    fit->reference_level = fit->rate->quantiser.level;
    fit->reference = verdict_on(fit, pays ? basis->rank : fit->old_rank, !pays);
    fit->regret = pays ? 0 : fit->regret;
    if (pays) {
        fit->old_gain = fit->usual_gain;
        if (HYC_WITH_LOOK_AHEAD && fit->old_rank && fit->ends_at_change &&
            fit->lines < hyc_min(fit->input->line, LIKELY_SERVED)) {
            fit->has_guest = true;
            fit->set_aside = fit->record;
        }
        enter(fit, HYC_FIT_WRITE);
    } else {
        hyc_message_repeat_if_due(&fit->record, fit->link);
        reload(fit, HYC_FIT_LOAD);
    }
}

static void load_step(hyc_fit *fit) {
    /* The record is our own, and the guard has it, so it cannot be malformed. */
    if (hyc_basis_load(&fit->meter->basis, fit->plan, fit->tables) <= 0) {
        hyc_adopt_rows(fit->meter);
        fit->old_rank = fit->meter->basis.rank;
        enter(fit, fit->stage == HYC_FIT_RETURN ? HYC_FIT_TEST : HYC_FIT_IDLE);
    }
}

void hyc_fit_step(hyc_fit *fit) {
    fit->needs_summing = true;
    switch (fit->stage) {
    case HYC_FIT_TEST:
        if (hyc_fit_survey(fit)) {
            judge_test(fit);
        }
        break;
    case HYC_FIT_MEAN:
        if (hyc_fit_mean(fit)) {
            enter(fit, HYC_WITH_GASES && fit->plan->gas_count ? HYC_FIT_GAS_COVARIANCE
                                                              : HYC_FIT_COVARIANCE);
        }
        break;
    case HYC_FIT_GAS_COVARIANCE:
    case HYC_FIT_COVARIANCE:
        if (hyc_fit_covariance(fit)) {
            enter(fit, HYC_WITH_GASES && fit->stage == HYC_FIT_GAS_COVARIANCE ? HYC_FIT_GASES
                                                                              : HYC_FIT_EXTRACT);
        }
        break;
    case HYC_FIT_GASES:
        if (!HYC_WITH_GASES || hyc_fit_gas_filters(fit)) {
            fit->sampled = 0;
            fit->exponent = 0;
            enter(fit, HYC_FIT_COVARIANCE);
        }
        break;
    case HYC_FIT_EXTRACT:
        if (hyc_fit_extract(fit)) {
            fit->meter->basis.rank = fit->found;
            hyc_adopt_rows(fit->meter);
            enter(fit, HYC_FIT_SURVEY);
        }
        break;
    case HYC_FIT_SURVEY:
        fit->stage = hyc_fit_survey(fit) ? HYC_FIT_DECIDE : HYC_FIT_SURVEY;
        break;
    case HYC_FIT_DECIDE: {
        const uint32_t points = fit->count; /* the settings are chosen from the survey */
        decide(fit);
        fit->count = points;
        break;
    }
    case HYC_FIT_WRITE:
        if (hyc_fit_write(fit)) {
            enter(fit, HYC_FIT_LOAD);
        }
        break;
    default:
        load_step(fit);
        break;
    }
}

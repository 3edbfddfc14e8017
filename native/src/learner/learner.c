/* The learner's memory, its stages, and the decisions between them: see learner.h. */
#include "steps.h"

enum {
    FEWEST_LINES = 4, /* that a probe needs */
    /* A probe follows the last by half the lines so far, but by no more than these. */
    ACTIVE_PAUSE = 32,
    IDLE_PAUSE = 128,
    RATE_SHARE = 3,   /* a version takes at most a third of the rate of the lines that it serves */
    VERSION_AGE = 16, /* lines: so that few versions ever rest on each other */
    EXPERIENCED = 64, /* lines, after which an update is a sign of drift, or of a futile search */
    WARINESS = 24,    /* log: what such an update adds to the bar of later probes... */
    MOST_WARINESS = 72,
    CALMING_LINES = 16 /* ...which then sinks by one in so many lines */
};

int16_t *hyc_pattern_reserve(const hyc_plan *plan, hyc_arena *arena) {
    const uint64_t columns = plan->pattern_size || HYC_LEARNS(plan) ? plan->samples : 0;
    return hyc_take(arena, sizeof(int16_t) * columns * hyc_column_words(plan->bands));
}

static uint32_t lay_desk(hyc_desk *desk, uint32_t bands, uint8_t *work) {
    const uint32_t width = hyc_round_up(bands, 16), spectrum = (uint32_t)sizeof(int16_t) * width;
    hyc_arena arena = {work, 0};
    desk->bands = bands;
    desk->width = width;
    desk->rank = hyc_min(bands / 4, HYC_SUBSPACE_RANK);
    desk->rows = hyc_take(&arena, HYC_SUBSPACE_RANK * spectrum);
    desk->spectra = hyc_take(&arena, HYC_CHUNK * spectrum);
    desk->earlier = hyc_take(&arena, HYC_CHUNK * spectrum);
    desk->scaled = hyc_take(&arena, HYC_CHUNK * spectrum);
    desk->mean = hyc_take(&arena, spectrum);
    desk->gains = hyc_take(&arena, spectrum);
    desk->weights = hyc_take(&arena, sizeof(int32_t) * HYC_CHUNK * HYC_SUBSPACE_RANK);
    desk->vector = hyc_take(&arena, 2 * spectrum);
    desk->residuals = hyc_take(&arena, HYC_PIXEL_CLASSES * 2 * spectrum);
    desk->reference = hyc_take(&arena, 2 * spectrum);
    desk->trend = hyc_take(&arena, 2 * spectrum);
    desk->spread_codes = hyc_take(&arena, 2 * spectrum);
    desk->energies = hyc_take(&arena, 4 * spectrum);
    desk->spreads = hyc_take(&arena, 4 * spectrum);
    desk->large = hyc_take(&arena, hyc_pattern_unit_room(bands)); /* the largest of its uses */
    return (uint32_t)arena.used;
}

/* Inlined, its desk would deepen the stack of every part that reserves memory. */
HYC_NOINLINE uint32_t hyc_learner_size(const hyc_plan *plan) {
    hyc_desk desk;
    return lay_desk(&desk, plan->bands, NULL);
}

bool hyc_pattern_start(hyc_pattern *pattern, const hyc_plan *plan, const hyc_tables *tables,
                       int32_t *vectors) {
    pattern->bands = plan->bands;
    pattern->id = HYC_PLAN_PATTERN;
    pattern->ceiling = INT16_MAX;
    pattern->is_active = plan->pattern_size;
    if (pattern->is_active) {
        if (!hyc_pattern_read(pattern, plan->pattern, plan->pattern_size, plan->samples, tables,
                              vectors)) {
            return false;
        }
        pattern->has_ceiling = pattern->ceiling < INT16_MAX;
        hyc_pattern_set_plateau(pattern, plan->samples / 2, (void *)vectors);
    }
    return true;
}

static void enter_stage(hyc_learner *learner, enum hyc_learner_stage stage, uint32_t round) {
    learner->stage = stage;
    learner->round = round;
    learner->column = 0;
}

/* A pattern in use is scanned in every segment, since a stuck element may come back to life. */
static void end_probing(hyc_learner *learner) {
    const bool scans = learner->is_stale || learner->pattern->is_active;
    enter_stage(learner, scans ? HYC_LEARNER_SCAN : HYC_LEARNER_IDLE, 0);
}

void hyc_learner_open(hyc_learner *learner, uint32_t lines, uint32_t held, uint32_t level,
                      int64_t budget) {
    const hyc_plan *plan = learner->plan;
    const uint32_t line = learner->input->line;
    const bool is_active = learner->pattern->is_active;
    learner->segment_lines = lines;
    learner->lines = held;
    learner->level = is_active ? level : HYC_UNKNOWN_LEVEL; /* a pattern would have raised it */
    if (plan->goal == HYCUBE_GOAL_RATE) {
        const uint64_t octets =
            (uint64_t)plan->rate * plan->samples * hyc_pattern_horizon(learner) / (256 * 8);
        budget = hyc_clamp(budget, 0, (int64_t)octets / RATE_SHARE);
    }
    learner->spare = hyc_narrow(budget, 0, INT32_MAX) -
                     (int32_t)(HYC_PATTERN_UNIT_OCTETS * hyc_divide_up(plan->samples, HYC_CHUNK));
    learner->age += learner->age ? lines : 0;
    learner->wariness =
        hyc_clamp32(learner->wariness - (int32_t)(lines / CALMING_LINES), 0, MOST_WARINESS);
    /* The first version waits for half an octet an element. Improving on it takes a whole one. */
    const int32_t needed = (int32_t)(plan->samples * plan->bands >> !is_active);
    const bool can_learn = held >= FEWEST_LINES && learner->spare > needed;
    learner->is_stale = can_learn && learner->age > hyc_refresh_lines(plan);
    learner->is_whole = learner->is_stale || !is_active;
    learner->has_news = false;
    if (learner->spare < 0) {
        return;
    }
    if (can_learn && line >= learner->due) {
        enter_stage(learner, HYC_LEARNER_PROBE, 0);
    } else {
        end_probing(learner);
    }
}

static void end_version(const hyc_desk *desk) {
    hyc_learner *learner = desk->learner;
    hyc_pattern *pattern = desk->pattern;
    if (learner->is_stale && !learner->is_whole && learner->experience >= EXPERIENCED) {
        learner->wariness += WARINESS;
    }
    learner->experience += learner->lines;
    learner->age = (learner->is_whole ? 0 : learner->age) + VERSION_AGE;
    pattern->id = learner->input->line;
    pattern->is_active = true;
    hyc_pattern_set_plateau(pattern, learner->plan->samples / 2, desk->spectra);
    enter_stage(learner, HYC_LEARNER_IDLE, 0);
}

static void end_probe(hyc_learner *learner) {
    const bool pays = hyc_probe_judge(learner);
    if (learner->probe.apart) { /* blank, hidden or frozen lines tell nothing */
        const uint32_t line = learner->input->line;
        learner->due =
            line + hyc_min(line / 2, learner->pattern->is_active ? ACTIVE_PAUSE : IDLE_PAUSE);
    }
    if (pays && !learner->round) {
        enter_stage(learner, HYC_LEARNER_PROBE, 1);
    } else {
        learner->is_stale |= pays;
        end_probing(learner);
    }
}

static void end_scan(const hyc_desk *desk) {
    hyc_learner *learner = desk->learner;
    const bool learns = learner->is_stale || learner->has_news;
    enter_stage(learner, learns ? HYC_LEARNER_TRAIN : HYC_LEARNER_IDLE, 0);
    if (learns) {
        hyc_train_begin(desk);
    }
}

static void end_training(hyc_learner *learner) {
    const uint32_t round = learner->round + 1;
    enter_stage(learner,
                round == HYC_BLIND_ROUNDS      ? HYC_LEARNER_GATHER
                : round == HYC_TRAINING_ROUNDS ? HYC_LEARNER_SEND
                                               : HYC_LEARNER_TRAIN,
                round);
}

void hyc_learner_step(hyc_learner *learner, hyc_link *link) {
    hyc_desk desk = {.learner = learner, .pattern = learner->pattern};
    (void)lay_desk(&desk, learner->plan->bands, learner->work);
    switch (learner->stage) {
    case HYC_LEARNER_PROBE:
        if (hyc_probe_step(&desk)) {
            end_probe(learner);
        }
        break;
    case HYC_LEARNER_SCAN:
        if (hyc_scan_step(&desk)) {
            end_scan(&desk);
        }
        break;
    case HYC_LEARNER_TRAIN:
        if (hyc_train_step(&desk)) {
            end_training(learner);
        }
        break;
    case HYC_LEARNER_GATHER:
        if (hyc_gather_step(&desk)) {
            enter_stage(learner, HYC_LEARNER_TRAIN, HYC_BLIND_ROUNDS);
        }
        break;
    default:
        if (hyc_send_step(&desk, link)) {
            end_version(&desk);
        }
    }
}

/* Keeps each column's class means, and adds lines to them, a chunk of columns at a time.
 *
 * A pixel joins the class that it is nearest to in a few bands. One glint or garbled pixel would
 * spoil its whole column, so each pixel is compared with the column's previous one, in which the
 * offsets are the same. It stays out if the strongest components leave much of the difference. */
#include "steps.h"

enum {
    TURNS = 128,      /* lines that a bounded scene gathers... */
    LOSSY_TURNS = 48, /* ...and any other, which has less time for each sample */
    TURN_STRIDE = 79, /* near the golden section, so that successive lines lie far apart */
    MEMORY = 96,      /* pixels that a column's classes stand for, if the segment is short */
    LEAST_MEMORY = 4, /* that each class keeps in any case */
    COMPARED_BANDS = 8,
    SATURATED_TURNS = 16 /* after which an always saturated column takes what comes */
};

/* A column's class means, their counts, HYC_HAS_NEWS, and the seal. */
static uint32_t classes_words(uint32_t bands) {
    return hyc_round_up(HYC_PIXEL_CLASSES * (bands + 1) + 2, 2);
}

bool hyc_open_column(hyc_desk *desk, uint32_t column) {
    desk->entry = hyc_column_of(desk->pattern, column);
    desk->means = desk->learner->classes + (size_t)column * classes_words(desk->bands);
    desk->counts = desk->means + HYC_PIXEL_CLASSES * desk->bands;
    return hyc_test_words(desk->pattern, desk->entry.offsets, hyc_column_words(desk->bands)) &&
           hyc_test_words(desk->pattern, desk->means, classes_words(desk->bands));
}

void hyc_close_column(const hyc_desk *desk) {
    hyc_seal_words(desk->entry.offsets, hyc_column_words(desk->bands));
    hyc_seal_words(desk->means, classes_words(desk->bands));
}

int16_t *hyc_learner_reserve(const hyc_plan *plan, hyc_arena *arena) {
    return hyc_take(arena, sizeof(int16_t) * (uint64_t)plan->samples * classes_words(plan->bands));
}

static uint32_t gathered_lines(const hyc_learner *learner) {
    return hyc_min(learner->lines, HYC_IS_BOUNDED(learner->plan) ? TURNS : LOSSY_TURNS);
}

/* For each class, the sums of a column of the chunk; and last their count. */
static int32_t *class_sums(const hyc_desk *desk, uint32_t pixel, uint32_t which) {
    return (int32_t *)desk->large + (pixel * HYC_PIXEL_CLASSES + which) * (desk->bands + 1);
}

/* Earlier lines count for less, so that a drift is followed. */
static void load_classes(const hyc_desk *desk, uint32_t pixel) {
    const hyc_learner *learner = desk->learner;
    const int32_t most = hyc_clamp32(
        (MEMORY - (int32_t)gathered_lines(learner)) / HYC_PIXEL_CLASSES, LEAST_MEMORY, MEMORY);
    for (uint32_t which = 0; which < HYC_PIXEL_CLASSES; which++) {
        const int16_t *means = desk->means + which * desk->bands;
        const int32_t count = hyc_clamp32(desk->counts[which], 0, most);
        int32_t *sums = class_sums(desk, pixel, which);
        for (size_t band = 0, bands = desk->bands; band < bands; band++) {
            sums[band] = means[band] * count;
        }
        sums[desk->bands] = count;
    }
}

static void store_classes(const hyc_desk *desk, uint32_t pixel) {
    for (uint32_t which = 0; which < HYC_PIXEL_CLASSES; which++) {
        const int32_t *sums = class_sums(desk, pixel, which);
        desk->counts[which] = (int16_t)sums[desk->bands];
        hyc_divide_sums(sums, (uint32_t)sums[desk->bands], desk->bands,
                        desk->means + which * desk->bands);
    }
    hyc_close_column(desk);
}

HYC_NOINLINE static void add_pixel(const hyc_desk *desk, uint32_t pixel,
                                   const int16_t *restrict spectrum) {
    const size_t bands = desk->bands;
    int32_t *restrict nearest = class_sums(desk, pixel, 0);
    uint32_t least = UINT32_MAX;
    for (uint32_t which = 0; which < HYC_PIXEL_CLASSES; which++) {
        int32_t *sums = class_sums(desk, pixel, which);
        uint32_t distance = 0;
        for (size_t i = 1; i < 2 * COMPARED_BANDS; i += 2) {
            const size_t band = i * bands / (2 * COMPARED_BANDS);
            distance += hyc_abs(spectrum[band] * sums[bands] - sums[band]);
        }
        distance = sums[bands] ? distance / (uint32_t)sums[bands] + 1 : 0;
        if (distance < least) {
            least = distance;
            nearest = sums;
        }
    }
    HYC_UNROLL_SCALAR
    for (size_t band = 0; band < bands; band++) {
        nearest[band] += spectrum[band];
    }
    nearest[bands]++;
}

/* Puts half of a pixel's difference from the column's previous one into `scaled`, and lets it take
 * that one's place. Returns the energy. */
HYC_NOINLINE static uint64_t succeed(const int16_t *restrict spectrum, int16_t *restrict earlier,
                                     int16_t *restrict scaled, size_t bands) {
    int64_t energy = 0;
    const int16_t *end = spectrum + bands;
    HYC_UNROLL_SCALAR
    for (; spectrum != end; spectrum++) {
        const int16_t half = (int16_t)((*spectrum - *earlier) >> 1);
        *scaled++ = half;
        *earlier++ = *spectrum;
        energy += half * half;
    }
    return (uint64_t)energy;
}

/* The learner's `held` columns have a previous pixel, and its `unsaturated` ones have had such. */
static void gather_line(const hyc_desk *desk, uint32_t ahead, uint32_t pixels) {
    hyc_learner *learner = desk->learner;
    uint32_t taken = hyc_stage_raw(desk, ahead, learner->column, pixels, desk->spectra);
    uint64_t energies[HYC_CHUNK];
    for (uint32_t pixel = 0; pixel < pixels; pixel++) {
        const size_t place = pixel * desk->width;
        int16_t *spectrum = desk->spectra + place;
        const uint32_t bit = 1u << pixel;
        hyc_fill_stuck(desk->pattern, learner->column + pixel, spectrum);
        if (!hyc_looks_saturated(desk, spectrum)) {
            learner->unsaturated |= taken & bit;
        } else if (learner->turn < SATURATED_TURNS || learner->unsaturated & bit) {
            taken &= ~bit;
        }
        energies[pixel] = (taken & bit) ? succeed(spectrum, desk->earlier + place,
                                                  desk->scaled + place, desk->bands)
                                        : 0;
    }
    const uint32_t compared = taken & learner->held;
    learner->held |= taken;
    int32_t *weights = desk->weights;
    hyc_subspace_weigh(desk, pixels, HYC_TESTED_RANK, weights);
    for (uint32_t pixel = 0; pixel < pixels; pixel++, weights += HYC_SUBSPACE_RANK) {
        if (compared >> pixel & 1 && !hyc_is_outlying(desk, energies[pixel], weights, -1)) {
            add_pixel(desk, pixel, desk->spectra + pixel * desk->width);
        }
    }
}

bool hyc_gather_step(hyc_desk *desk) {
    hyc_learner *learner = desk->learner;
    const uint32_t pixels = hyc_chunk_pixels(learner), lines = gathered_lines(learner);
    if (!learner->turn) {
        learner->held = learner->unsaturated = 0;
        for (uint32_t pixel = 0; pixel < pixels; pixel++) {
            (void)hyc_open_column(desk, learner->column + pixel);
            load_classes(desk, pixel);
        }
    }
    if (learner->turn < TURNS) {
        const uint32_t slot = learner->turn * TURN_STRIDE % TURNS, which = slot * lines / TURNS;
        if ((slot + 1) * lines / TURNS != which) {
            gather_line(desk, which * learner->lines / lines, pixels);
        }
        learner->turn++;
        return false;
    }
    for (uint32_t pixel = 0; pixel < pixels; pixel++) {
        (void)hyc_open_column(desk, learner->column + pixel);
        store_classes(desk, pixel);
    }
    learner->turn = 0;
    learner->column += pixels;
    return learner->column == learner->plan->samples;
}

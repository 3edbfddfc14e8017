/* libFuzzer harness of the ground's readers, which must survive any plan, basis and unit.
 *
 * An input is a plan, a basis record, a patch and a remainder, each after its size in two octets.
 * Units are as they travel. Every buffer has its exact size, so that a sanitizer sees any overrun.
 */
#include "ground.h"
#include "seal.h"

#include <stdlib.h>

enum { PLAN, RECORD, PATCH, REMAINDER, PARTS };
enum { LEAST_PLAN = 58, PATCH_FIELDS = 16, REMAINDER_FIELDS = 13, RARE_ROOM = 3, WINDOW_LINES = 6 };
enum { MOST_WORK = 1 << 18 }; /* larger cases are valid, but slow */

typedef struct part {
    uint8_t *bytes;
    uint32_t size;
} part;

static void need(bool condition) {
    if (!condition) {
        abort();
    }
}

static part next_part(const uint8_t **data, const uint8_t *end) {
    const uint32_t stated = end - *data >= 2 ? hyc_next_field(data, 2) : 0;
    part taken = {NULL, hyc_min(stated, (uint32_t)(end - *data))};
    taken.bytes = memcpy(malloc(taken.size), *data, taken.size);
    *data += taken.size;
    return taken;
}

static hyg_unit unit_of(part whole, bool is_patch) {
    const uint8_t *at = whole.bytes + (is_patch ? 0 : 2);
    hyg_unit unit;
    unit.line = hyc_next_field(&at, 3);
    unit.column = hyc_next_field(&at, 2);
    unit.count = hyc_next_field(&at, 2);
    unit.level = is_patch ? hyc_next_field(&at, 2) : 0;
    at += is_patch ? 3 : 0;
    unit.check = hyc_next_field(&at, 4);
    unit.payload = at;
    unit.size = whole.size - (uint32_t)(at - whole.bytes);
    return unit;
}

/* A mutated patch seldom passes its check, but whoever forges one can mend that. So a patch that
 * was read to its end is placed all the same. */
static void read_patch(const hyg_model *model, const hyg_unit *unit, const hyg_window *window,
                       uint32_t rank, uint32_t bands) {
    enum { UNREAD = 255 };
    hyg_pixels pixels = {.values = malloc(sizeof(int32_t) * unit->count * rank),
                         .statuses = memset(malloc(unit->count), UNREAD, unit->count),
                         .levels = malloc(sizeof(uint16_t) * unit->count),
                         .remainders = malloc(sizeof(int32_t) * RARE_ROOM * bands),
                         .room = RARE_ROOM,
                         .extras = malloc(sizeof(int32_t) * HYG_EXTRAS * unit->count)};
    const int32_t result = hyg_read_patch(model, unit, &pixels);
    if (unit->count && pixels.statuses[unit->count - 1] != UNREAD) {
        uint32_t rare = 0, clouds = 0; /* each cloud may bring a shape, which takes a row too */
        for (uint32_t i = 0; i < unit->count; i++) {
            rare += pixels.statuses[i] == HYG_RARE;
            clouds += pixels.statuses[i] == HYG_CLOUD;
        }
        need(result == -1 || hyc_within((uint32_t)result, rare, rare + clouds));
        pixels.room = result == -1 ? rare + clouds : (uint32_t)result;
        free(pixels.remainders);
        pixels.remainders = malloc(sizeof(int32_t) * pixels.room * bands);
        need(hyg_read_patch(model, unit, &pixels) == result);
        hyg_place_patch(model, unit, &pixels, window);
        hyg_pixels smoothed = pixels;
        smoothed.values = malloc(sizeof(int32_t) * unit->count * rank);
        hyg_smooth_patch(model, unit, &pixels, smoothed.values);
        hyg_place_patch(model, unit, &smoothed, window);
        free(smoothed.values);
    } else {
        need(result == -1);
    }
    free(pixels.extras);
    free(pixels.values);
    free(pixels.statuses);
    free(pixels.levels);
    free(pixels.remainders);
}

static void add_remainder(const hyg_model *model, const hyg_unit *unit, const hyg_window *window,
                          uint32_t bands) {
    const size_t pixels = (size_t)window->lines * window->samples, size = 2 * pixels * bands;
    uint8_t *placed = memset(malloc(pixels), 1, pixels);
    uint16_t *before = memcpy(malloc(size), window->codes, size);
    placed[unit->check % pixels] = (uint8_t)(unit->check >> 30); /* any hyg_presence */
    need(hyg_add_remainder(model, unit, window, placed) || !memcmp(before, window->codes, size));
    free(before);
    free(placed);
}

static void read_units(const hyg_model *model, const part *parts, uint32_t samples,
                       uint32_t bands) {
    hyg_description basis;
    hyg_describe(model, &basis);
    const hyg_window window = {.codes = calloc((size_t)WINDOW_LINES * samples * bands, 2),
                               .top = parts[PATCH].size % 2,
                               .lines = WINDOW_LINES,
                               .samples = samples};
    if (parts[PATCH].size >= PATCH_FIELDS) {
        const hyg_unit unit = unit_of(parts[PATCH], true);
        if (unit.count * bands <= MOST_WORK) {
            read_patch(model, &unit, &window, basis.rank, bands);
        }
    }
    if (parts[REMAINDER].size >= REMAINDER_FIELDS) {
        const hyg_unit unit = unit_of(parts[REMAINDER], false);
        const part plan = parts[PLAN];
        void *memory = malloc((size_t)hyg_model_size(plan.bytes, plan.size));
        if (unit.count * bands <= MOST_WORK) { /* a remainder takes a model without a basis */
            add_remainder(hyg_model_load(memory, plan.bytes, plan.size, plan.bytes, 0, 1), &unit,
                          &window, bands);
        }
        free(memory);
    }
    free(window.codes);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    const uint8_t *end = data + size;
    part parts[PARTS];
    for (int i = 0; i < PARTS; i++) {
        parts[i] = next_part(&data, end);
    }
    const part plan = parts[PLAN], record = parts[RECORD];
    if (plan.size >= LEAST_PLAN) {
        seal(plan.bytes, plan.size);
    }
    const int32_t room = hyg_model_size(plan.bytes, plan.size);
    if (room > 0) {
        const uint32_t samples = hyc_load(plan.bytes + 10, 2), bands = hyc_load(plan.bytes + 12, 2);
        void *memory = malloc((size_t)room);
        const hyg_model *model = samples * bands > MOST_WORK
                                     ? NULL
                                     : hyg_model_load(memory, plan.bytes, plan.size, record.bytes,
                                                      record.size, size % 8 != 0);
        if (model) {
            read_units(model, parts, samples, bands);
        }
        free(memory);
    }
    for (int i = 0; i < PARTS; i++) {
        free(parts[i].bytes);
    }
    return 0;
}

/* The promises of hycube.h, for a plan of format 1. */
#include "check.h"
#include "hycube.h"
#include "release1/plan.h"
#include "seal.h"

#include <stdlib.h>
#include <string.h>

enum { LINES = 24, VALUES = HYCUBE_PLAN_SAMPLES * HYCUBE_PLAN_BANDS, GUARD = 64 };
enum { ROOM = HYCUBE_PLAN_WORKSPACE + 2 * GUARD };

static uint8_t *workspace, first[1 << 16], second[1 << 16];
static uint16_t cube[LINES][VALUES];
static const hycube_config usual = {.plan = hycube_plan, .plan_size = sizeof hycube_plan};

static int start(hycube_encoder **encoder, const hycube_config *config) {
    return hycube_init(encoder, config, workspace, ROOM);
}

static size_t pull_all(hycube_encoder *encoder, uint8_t *output, size_t capacity) {
    size_t size = 0;
    for (int32_t got; (got = hycube_pull(encoder, output + size, capacity)) > 0;) {
        size += (size_t)got;
    }
    return size;
}

static size_t encode(hycube_encoder *encoder, uint32_t step, uint8_t *output, size_t capacity) {
    size_t size = 0;
    for (uint32_t line = 0; line < LINES; line += step) {
        CHECK(hycube_push(encoder, cube[line], step) == HYCUBE_OK);
        size += pull_all(encoder, output + size, capacity);
    }
    CHECK(hycube_finish(encoder) == HYCUBE_OK);
    return size + pull_all(encoder, output + size, capacity);
}

static void damaged_plans_get_a_code(void) {
    uint8_t plan[sizeof hycube_plan];
    hycube_config config = {.plan = plan, .plan_size = sizeof plan};
    int accepted = 0;
    for (uint32_t bit = 0; bit < 8 * sizeof plan; bit++) {
        memcpy(plan, hycube_plan, sizeof plan);
        plan[bit / 8] ^= (uint8_t)(1 << bit % 8);
        const int32_t result = hycube_workspace_size(&config);
        /* One flip of the version names format 3, which only some builds know. */
        const int is_as_due = plan[4] == 1   ? result == HYCUBE_ERROR_PLAN
                              : plan[4] == 3 ? result < 0
                                             : result == HYCUBE_ERROR_VERSION;
        accepted += !is_as_due;
    }
    config.plan = hycube_plan;
    for (config.plan_size = 0; config.plan_size < sizeof plan; config.plan_size++) {
        accepted += hycube_workspace_size(&config) != HYCUBE_ERROR_PLAN;
    }
    CHECK(accepted == 0);
}

static void fields_out_of_range_get_a_code(void) {
    /* Family, flags, bands, rank, measurements, window, groups, probes, pitch, first_shift, level.
     */
    static const uint8_t edits[][2] = {{8, 4},  {9, 8},  {12, 9}, {14, 1}, {17, 0}, {20, 9},
                                       {21, 3}, {22, 5}, {23, 3}, {24, 0}, {30, 10}};
    for (size_t i = 0; i < sizeof edits / sizeof *edits; i++) {
        uint8_t plan[sizeof hycube_plan];
        const hycube_config config = {.plan = plan, .plan_size = sizeof plan};
        hycube_encoder *encoder;
        memcpy(plan, hycube_plan, sizeof plan);
        seal(plan, sizeof plan);
        CHECK(start(&encoder, &config) == HYCUBE_OK);
        plan[edits[i][0]] = edits[i][1];
        seal(plan, sizeof plan);
        CHECK(start(&encoder, &config) == HYCUBE_ERROR_PLAN && encoder == NULL);
    }
}

static void settings_out_of_range_get_a_code(void) {
    hycube_config bad[] = {{.apid = 2047},
                           {.spacecraft = 1024},
                           {.virtual_channel = 8},
                           {.link = 3},
                           {.layout = 2},
                           {.rs_depth = 6},
                           {.frame_length = 31},
                           {.frame_length = 2049},
                           {.randomiser = 2},
                           {.packet_count = 16384},
                           {.lines = 1 << 24},
                           {.link = HYCUBE_CADU, .frame_length = 1111},
                           {.link = HYCUBE_CADU, .frame_length = 1120}};
    for (size_t i = 0; i < sizeof bad / sizeof *bad; i++) {
        bad[i].plan = hycube_plan;
        bad[i].plan_size = sizeof hycube_plan;
        CHECK(hycube_workspace_size(&bad[i]) == HYCUBE_ERROR_CONFIG);
    }
    CHECK(hycube_workspace_size(NULL) == HYCUBE_ERROR_ARGUMENT);
    CHECK(hycube_bound(&usual, 1 << 24) == HYCUBE_ERROR_LIMIT);
}

static void the_workspace_is_enough_at_any_alignment_and_whatever_it_held(void) {
    const size_t size = (size_t)hycube_workspace_size(&usual);
    hycube_encoder *encoder;
    CHECK(hycube_init(&encoder, &usual, workspace, size - 1) == HYCUBE_ERROR_WORKSPACE);
    CHECK(start(&encoder, &usual) == HYCUBE_OK);
    const size_t length = encode(encoder, LINES, first, 4096);
    for (size_t skip = 1; skip < GUARD; skip += 13) {
        memset(workspace, 0xA5, ROOM);
        CHECK(hycube_init(&encoder, &usual, workspace + skip, size) == HYCUBE_OK);
        CHECK(encode(encoder, LINES, second, 4096) == length && !memcmp(first, second, length));
        CHECK(workspace[skip - 1] == 0xA5 && workspace[skip + size] == 0xA5);
    }
}

static void output_does_not_depend_on_chunks(void) {
    hycube_encoder *encoder;
    CHECK(start(&encoder, &usual) == HYCUBE_OK);
    const size_t length = encode(encoder, LINES, first, 30000);
    CHECK(length > 1119 && length % 1119 == 0 && (int64_t)length <= hycube_bound(&usual, LINES));
    CHECK(start(&encoder, &usual) == HYCUBE_OK);
    CHECK(encode(encoder, 1, second, 1) == length && !memcmp(first, second, length));
}

static void misuse_gets_a_code_and_changes_nothing(void) {
    hycube_encoder *encoder;
    hycube_status status;
    CHECK(start(&encoder, &usual) == HYCUBE_OK);
    const size_t length = encode(encoder, LINES, first, 4096);
    CHECK(start(&encoder, &usual) == HYCUBE_OK);
    CHECK(hycube_push(encoder, NULL, 1) == HYCUBE_ERROR_ARGUMENT);
    CHECK(hycube_push(encoder, (const uint8_t *)cube + 1, 1) == HYCUBE_ERROR_ARGUMENT);
    CHECK(hycube_push(encoder, cube, 1 << 24) == HYCUBE_ERROR_LIMIT);
    CHECK(hycube_pull(encoder, second, 0) == HYCUBE_ERROR_ARGUMENT);
    CHECK(hycube_push(encoder, cube, LINES) == HYCUBE_OK);
    CHECK(hycube_push(encoder, cube, 1) == HYCUBE_ERROR_BUSY);
    CHECK(hycube_finish(encoder) == HYCUBE_OK);
    CHECK(hycube_finish(encoder) == HYCUBE_ERROR_FINISHED);
    CHECK(hycube_push(encoder, cube, 1) == HYCUBE_ERROR_FINISHED);
    CHECK(pull_all(encoder, second, 1119) == length && !memcmp(first, second, length));
    CHECK(hycube_get_status(encoder, &status) == HYCUBE_OK);
    CHECK(status.lines == LINES && status.unit_size == 1119 && status.frame_count == length / 1119);
}

static void the_calls_of_format_2_are_refused(void) {
    const uint64_t time = 0;
    hycube_encoder *encoder;
    CHECK(start(&encoder, &usual) == HYCUBE_OK);
    CHECK(hycube_push_timed(encoder, cube, 1, &time) == HYCUBE_ERROR_VERSION);
    CHECK(hycube_skip(encoder, 1) == HYCUBE_ERROR_VERSION);
    CHECK(hycube_restart(&encoder, &usual, workspace, ROOM) == HYCUBE_ERROR_VERSION);
    CHECK(hycube_push_timed(encoder, cube, 1, NULL) == HYCUBE_OK);
    *(uint8_t *)encoder ^= 1;
    CHECK(hycube_pull(encoder, first, 1) == HYCUBE_ERROR_UPSET);
}

int main(void) {
    workspace = malloc(ROOM);
    for (uint32_t i = 0; i < LINES * VALUES; i++) {
        cube[i / VALUES][i % VALUES] = (uint16_t)(i * 2654435761u >> 20);
    }
    damaged_plans_get_a_code();
    fields_out_of_range_get_a_code();
    settings_out_of_range_get_a_code();
    the_workspace_is_enough_at_any_alignment_and_whatever_it_held();
    output_does_not_depend_on_chunks();
    misuse_gets_a_code_and_changes_nothing();
    the_calls_of_format_2_are_refused();
    return report();
}

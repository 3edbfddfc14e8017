/* The promises of hycube.h, for plans of formats 2 and 3. Python tests what a dump decodes to. */
#include "../src/link/link.h"
#include "check.h"
#include "hycube.h"

#include <stdlib.h>
#include <string.h>

enum { SAMPLES = 37, BANDS = 12, SEGMENT = 8, LINES = 24, ROOM = 1 << 17, MOST_DUMP = 1 << 16 };
enum { PRIMARY = 6, KIND_PLACE = 7, BODY = 18, FRAME = 1119, APID = 100, OWN_APID = 7 };

typedef struct dump {
    uint8_t bytes[MOST_DUMP];
    size_t size;
} dump;

static uint16_t cube[LINES][BANDS * SAMPLES];
static uint8_t plan[HYCUBE_PLAN_SIZE + 2 * BANDS], *workspace;
static hycube_config config;
static hycube_encoder *encoder;
static dump first, second;

static const hycube_design lossy = {
    .samples = SAMPLES, .bands = BANDS, .segment = SEGMENT, .rate = 3 * 256 * BANDS};
static const hycube_design lossless = {
    .samples = SAMPLES, .bands = BANDS, .segment = SEGMENT, .goal = HYCUBE_GOAL_BOUND};
static const hycube_config packets = {.link = HYCUBE_PACKETS, .apid = APID},
                           frames = {.apid = APID};

static void start(const hycube_design *design, hycube_config given) {
    config = given;
    config.plan = plan;
    config.plan_size = (uint32_t)hycube_make_plan(design, plan, sizeof plan);
    CHECK(hycube_init(&encoder, &config, workspace, ROOM) == HYCUBE_OK);
    second.size = 0;
}

static int restart(void) { return hycube_restart(&encoder, &config, workspace, ROOM); }

static hycube_status status(void) {
    hycube_status found = {0};
    CHECK(hycube_get_status(encoder, &found) == HYCUBE_OK);
    return found;
}

static void pull_all(size_t capacity) {
    for (int32_t got; (got = hycube_pull(encoder, second.bytes + second.size, capacity)) > 0;) {
        second.size += (size_t)got;
    }
}

static void push(uint32_t line, uint32_t count) {
    CHECK(hycube_push(encoder, cube[line], count) == HYCUBE_OK);
    pull_all(FRAME);
}

static void finish(void) {
    CHECK(hycube_finish(encoder) == HYCUBE_OK);
    pull_all(FRAME);
}

/* Encodes the whole cube, and keeps a copy of its dump to compare others with. */
static void encode(const hycube_design *design, hycube_config given) {
    start(design, given);
    push(0, LINES);
    finish();
    first = second;
}

static bool dumps_are_equal(void) {
    return first.size == second.size && !memcmp(first.bytes, second.bytes, first.size);
}

static size_t packet_size(const uint8_t *packet) { return PRIMARY + 1 + hyc_load(packet + 4, 2); }

#define EACH_PACKET(packet)                                                                        \
    for (const uint8_t *packet = second.bytes; packet < second.bytes + second.size;                \
         packet += packet_size(packet))

static bool is_kind(const uint8_t *packet, enum hyc_kind kind) {
    return (packet[KIND_PLACE] & 15) == kind;
}

/* The sum of one field over the packets of one kind. */
static uint32_t total_of(enum hyc_kind kind, uint32_t place, uint32_t size) {
    uint32_t total = 0;
    EACH_PACKET(packet) {
        total += is_kind(packet, kind) ? hyc_load(packet + BODY + place, size) : 0;
    }
    return total;
}

static uint32_t patch_pixels(void) { return total_of(HYC_KIND_PATCH, 5, 2); }

static uint32_t remainder_pixels(void) { return total_of(HYC_KIND_REMAINDER, 7, 2); }

static void designs_out_of_range_get_a_code(void) {
    const hycube_design bad[] = {{.samples = 0, .bands = 4, .rate = 1},
                                 {.samples = 9, .bands = 0, .rate = 1},
                                 {.samples = 9, .bands = 2049, .rate = 1},
                                 {.samples = 9, .bands = 4, .rate = 0},
                                 {.samples = 9, .bands = 4, .rate = (1 << 23) + 1},
                                 {.samples = 9, .bands = 4, .rate = 1, .goal = 5},
                                 {.samples = 9, .bands = 4, .rate = 1, .level = 2560},
                                 {.samples = 9, .bands = 4, .rate = 1, .segment = 1 << 24},
                                 {.samples = 9, .bands = 4, .rate = 1, .most_rank = 5},
                                 {.samples = 9, .bands = 300, .rate = 1, .most_rank = 257},
                                 {.samples = 9, .bands = 4, .rate = 1, .measurements = 5},
                                 {.samples = 9, .bands = 4, .rate = 1, .window = 9},
                                 {.samples = 9, .bands = 4, .rate = 1, .void_band = 4},
                                 {.samples = 9, .bands = 4, .rate = 1, .relative = (1 << 23) + 1}};
    for (size_t i = 0; i < sizeof bad / sizeof *bad; i++) {
        CHECK(hycube_make_plan(&bad[i], plan, sizeof plan) == HYCUBE_ERROR_CONFIG);
    }
    static const uint16_t limits[BANDS];
    hycube_design limited = lossless;
    limited.band_limits = limits;
    CHECK(hycube_make_plan(&limited, plan, sizeof plan) == sizeof plan);
    CHECK(hycube_make_plan(&limited, plan, sizeof plan - 1) == HYCUBE_ERROR_ARGUMENT);
    CHECK(hycube_make_plan(&lossy, plan, HYCUBE_PLAN_SIZE) == HYCUBE_PLAN_SIZE);
    CHECK(hycube_make_plan(NULL, plan, sizeof plan) == HYCUBE_ERROR_ARGUMENT);
    CHECK(hycube_make_plan(&lossy, NULL, sizeof plan) == HYCUBE_ERROR_ARGUMENT);
}

static void damaged_plans_and_settings_get_a_code(void) {
    start(&lossy, packets);
    int accepted = 0;
    for (uint32_t bit = 0; bit < 8 * HYCUBE_PLAN_SIZE; bit++) {
        plan[bit / 8] ^= (uint8_t)(1 << bit % 8);
        accepted += hycube_workspace_size(&config) !=
                    (bit / 8 == 4 && plan[4] != 3 ? HYCUBE_ERROR_VERSION : HYCUBE_ERROR_PLAN);
        plan[bit / 8] ^= (uint8_t)(1 << bit % 8);
    }
    CHECK(accepted == 0);
    hycube_config bad[] = {{.max_packet = 127},
                           {.secondary_size = 1},
                           {.secondary_header = plan, .secondary_size = 65},
                           {.remainder_route = 4},
                           {.remainder_apid = 2047},
                           {.remainder_channel = 8},
                           {.remainder_packet_count = 16384}};
    for (size_t i = 0; i < sizeof bad / sizeof *bad; i++) {
        bad[i].plan = plan;
        bad[i].plan_size = HYCUBE_PLAN_SIZE;
        CHECK(hycube_workspace_size(&bad[i]) == HYCUBE_ERROR_CONFIG);
    }
    const size_t needed = (size_t)hycube_workspace_size(&config);
    CHECK(hycube_init(&encoder, &config, workspace, needed - 1) == HYCUBE_ERROR_WORKSPACE);
    for (int code = HYCUBE_ERROR_UPSET; code < 0; code++) {
        CHECK(memcmp(hycube_error_text(code), "unknown", 7) != 0);
    }
}

static void limited_pulls_give_the_same_bytes(const hycube_design *design) {
    static const uint32_t choices[][2] = {{1, FRAME}, {7, FRAME}, {1, 1}, {3, 50}, {UINT32_MAX, 9}};
    uint32_t calls[sizeof choices / sizeof *choices] = {0};
    encode(design, frames);
    for (size_t i = 0; i < sizeof choices / sizeof *choices; i++) {
        start(design, frames);
        CHECK(hycube_push(encoder, cube, LINES) == HYCUBE_OK && !hycube_finish(encoder));
        int result = 1, broken_frames = 0;
        for (size_t size; result > 0; second.size += size, calls[i]++) {
            result = hycube_pull_limited(encoder, second.bytes + second.size, choices[i][1],
                                         choices[i][0], &size);
            broken_frames += choices[i][1] == FRAME && size % FRAME;
        }
        CHECK(result == 0 && dumps_are_equal() && !broken_frames);
    }
    /* A step codes at most 16 pixels, and seven steps do at most seven times as much. */
    CHECK(calls[0] > LINES * SAMPLES / 16 && calls[0] <= 7 * calls[1] && calls[1] < calls[0] / 3);
    size_t size;
    CHECK(hycube_pull_limited(encoder, second.bytes, 9, 0, &size) == HYCUBE_ERROR_ARGUMENT);
    CHECK(hycube_pull_limited(encoder, second.bytes, 0, 1, &size) == HYCUBE_ERROR_ARGUMENT);
    CHECK(hycube_pull_limited(encoder, second.bytes, 9, 1, NULL) == HYCUBE_ERROR_ARGUMENT);
    CHECK(hycube_pull_limited(encoder, second.bytes, 9, 1, &size) == 0 && size == 0);
}

static void whole_segments_may_be_pushed_in_any_way(void) {
    encode(&lossy, frames);
    start(&lossy, frames);
    push(0, SEGMENT);
    push(SEGMENT, 0);
    push(SEGMENT, LINES - SEGMENT);
    finish();
    CHECK(dumps_are_equal() && status().segment == SEGMENT && status().lines == LINES);
}

static void a_flush_leaves_nothing_on_board(void) {
    start(&lossless, packets);
    CHECK(hycube_push(encoder, cube, 5) == HYCUBE_OK && hycube_flush(encoder) == HYCUBE_OK);
    pull_all(FRAME);
    CHECK(patch_pixels() == 5 * SAMPLES && remainder_pixels() == 5 * SAMPLES);

    /* With frames, all that the end then adds is its own frame. */
    hycube_config two_channels = frames;
    two_channels.remainder_route = HYCUBE_OWN_CHANNEL;
    two_channels.remainder_channel = 1;
    start(&lossless, two_channels);
    push(0, 5);
    const size_t unflushed = second.size;
    CHECK(hycube_flush(encoder) == HYCUBE_OK);
    CHECK(hycube_push(encoder, cube, 1) == HYCUBE_ERROR_BUSY);
    pull_all(FRAME);
    const size_t flushed = second.size;
    CHECK(flushed == unflushed + 2 * FRAME && hycube_flush(encoder) == HYCUBE_OK);
    pull_all(FRAME);
    CHECK(second.size == flushed && hycube_push(encoder, cube, 0) == HYCUBE_OK);
    finish();
    CHECK(second.size == flushed + FRAME && hycube_flush(encoder) == HYCUBE_ERROR_FINISHED);
}

static void times_and_gaps_keep_their_lines(void) {
    const uint64_t times[] = {0x0102030405060708, HYCUBE_NO_TIME, 0};
    static const uint8_t entries[] = {0, 0, 12, 1, 2, 3, 4, 5, 6, 7, 8,
                                      0, 0, 14, 0, 0, 0, 0, 0, 0, 0, 0};
    start(&lossy, packets);
    CHECK(hycube_push(encoder, cube, SEGMENT) == HYCUBE_OK);
    CHECK(hycube_skip(encoder, 4) == HYCUBE_ERROR_BUSY);
    pull_all(FRAME);
    CHECK(hycube_skip(encoder, (1 << 24) - SEGMENT) == HYCUBE_ERROR_LIMIT);
    CHECK(hycube_skip(encoder, 4) == HYCUBE_OK);
    CHECK(hycube_push(encoder, cube, 1) == HYCUBE_ERROR_BUSY);
    pull_all(FRAME);
    CHECK(hycube_push_timed(encoder, cube, 3, times) == HYCUBE_OK);
    pull_all(FRAME);
    push(0, 2); /* these lines have no time */
    finish();
    CHECK(total_of(HYC_KIND_GAP, 0, 3) == SEGMENT && total_of(HYC_KIND_GAP, 3, 3) == 4);
    CHECK(total_of(HYC_KIND_END, 0, 3) == SEGMENT + 9 && status().lines == SEGMENT + 9);
    CHECK(patch_pixels() == (SEGMENT + 5) * SAMPLES);
    int units = 0;
    EACH_PACKET(packet) {
        if (is_kind(packet, HYC_KIND_TIMES)) {
            CHECK(packet_size(packet) == BODY + sizeof entries + HYC_PACKET_TAIL);
            CHECK(!memcmp(packet + BODY, entries, sizeof entries));
            units++;
        }
    }
    CHECK(units == 1 && hycube_skip(encoder, 1) == HYCUBE_ERROR_FINISHED);
    CHECK(hycube_skip(NULL, 1) == HYCUBE_ERROR_ARGUMENT);
    CHECK(hycube_flush(NULL) == HYCUBE_ERROR_ARGUMENT);
}

static void packets_fit_the_bus(uint16_t max_packet, uint8_t secondary_size) {
    uint8_t secondary[64];
    hycube_config bus = packets;
    bus.max_packet = max_packet;
    bus.secondary_header = secondary;
    bus.secondary_size = secondary_size;
    start(&lossless, bus);
    memset(secondary, 1, sizeof secondary);
    push(0, SEGMENT);
    const uint8_t *changed = second.bytes + second.size;
    memset(secondary, 2, sizeof secondary);
    push(SEGMENT, SEGMENT);
    finish();
    size_t longest = 0;
    int wrong = 0;
    EACH_PACKET(packet) {
        memset(secondary, packet < changed ? 1 : 2, sizeof secondary);
        wrong += (packet[0] >> 3 & 1) != (secondary_size > 0) ||
                 memcmp(packet + PRIMARY, secondary, secondary_size) ||
                 packet[PRIMARY + secondary_size] != 'H';
        longest = packet_size(packet) > longest ? packet_size(packet) : longest;
    }
    CHECK(!wrong && longest == max_packet);
}

static void the_remainder_takes_its_own_route(void) {
    hycube_config routed = packets;
    routed.remainder_route = HYCUBE_OWN_APID;
    routed.remainder_apid = OWN_APID;
    routed.packet_count = 5;
    routed.remainder_packet_count = 16383;
    encode(&lossless, routed);
    uint32_t counts[] = {5, 16383};
    int wrong = 0;
    EACH_PACKET(packet) {
        const bool own = is_kind(packet, HYC_KIND_REMAINDER);
        wrong += hyc_load(packet, 2) != (own ? OWN_APID : APID) ||
                 hyc_load(packet + 2, 2) != (0xC000 | counts[own]);
        counts[own] = (counts[own] + 1) % 16384;
    }
    CHECK(!wrong && remainder_pixels() == LINES * SAMPLES);
    CHECK(status().packet_count == counts[0] && status().remainder_packet_count == counts[1]);

    routed = frames;
    routed.remainder_route = HYCUBE_OWN_CHANNEL;
    routed.remainder_channel = 3;
    routed.remainder_frame_count = 255;
    encode(&lossless, routed);
    uint8_t frame_counts[] = {0, 255};
    for (const uint8_t *frame = second.bytes; frame < second.bytes + second.size; frame += FRAME) {
        const int channel = frame[5] >> 1 & 7;
        wrong += (channel != 0 && channel != 3) || frame[7] != frame_counts[channel != 0]++;
    }
    CHECK(!wrong && frame_counts[1] != 255 && status().remainder_frame_count == frame_counts[1]);
}

static void an_upset_stops_every_call_until_a_restart(void) {
    hycube_status unread;
    size_t size;
    start(&lossy, packets);
    CHECK(hycube_push(encoder, cube, LINES) == HYCUBE_OK);
    while (status().lines < SEGMENT + 2) {
        hycube_pull_limited(encoder, second.bytes + second.size, 9999, 1, &size);
        second.size += size;
    }
    const uint16_t count = status().packet_count;
    ((uint8_t *)encoder)[40] ^= 16;
    CHECK(hycube_pull(encoder, first.bytes, 9) == HYCUBE_ERROR_UPSET);
    CHECK(hycube_pull_limited(encoder, first.bytes, 9, 1, &size) == HYCUBE_ERROR_UPSET && !size);
    CHECK(hycube_push(encoder, cube, 1) == HYCUBE_ERROR_UPSET);
    CHECK(hycube_skip(encoder, 1) == HYCUBE_ERROR_UPSET);
    CHECK(hycube_flush(encoder) == HYCUBE_ERROR_UPSET);
    CHECK(hycube_finish(encoder) == HYCUBE_ERROR_UPSET);
    CHECK(hycube_get_status(encoder, &unread) == HYCUBE_ERROR_UPSET);
    CHECK(hycube_restart(&encoder, NULL, workspace, ROOM) == HYCUBE_ERROR_ARGUMENT);
    CHECK(hycube_restart(&encoder, &config, workspace, 99) == HYCUBE_ERROR_WORKSPACE);
    CHECK(restart() == HYCUBE_OK);
    CHECK(status().lines == SEGMENT + 2 && status().packet_count == count);
    finish();
    CHECK(patch_pixels() == (LINES - 2) * SAMPLES && total_of(HYC_KIND_END, 0, 3) == LINES);
    memset(workspace, 0, ROOM);
    CHECK(restart() == HYCUBE_ERROR_UPSET);
}

static void strike_and_restart(void) {
    ((uint8_t *)encoder)[40] ^= 16;
    CHECK(hycube_flush(encoder) == HYCUBE_ERROR_UPSET && restart() == HYCUBE_OK);
}

static void a_restart_remembers_a_gap(bool was_queued) {
    start(&lossy, packets);
    push(0, SEGMENT);
    CHECK(hycube_skip(encoder, 5) == HYCUBE_OK);
    if (was_queued) { /* and then lost, before it had left */
        CHECK(hycube_pull(encoder, first.bytes, 1) == 1 && status().lines == SEGMENT + 5);
    }
    strike_and_restart();
    pull_all(FRAME);
    push(0, SEGMENT);
    finish();
    CHECK(total_of(HYC_KIND_GAP, 0, 3) == SEGMENT && total_of(HYC_KIND_GAP, 3, 3) == 5);
    CHECK(total_of(HYC_KIND_END, 0, 3) == 2 * SEGMENT + 5 &&
          patch_pixels() == 2 * SEGMENT * SAMPLES);
}

/* Takes so many steps, and returns false if the encoder reports an upset. */
static bool take_steps(uint32_t steps) {
    size_t size = 0;
    const int result = hycube_pull_limited(encoder, second.bytes + second.size, 9999, steps, &size);
    second.size += size;
    return result >= 0;
}

/* The ground cannot tell a poor basis from a good one, so nothing that a fit has written may change
 * unnoticed. Between the header and the first basis, all steps are the fit's. */
static void every_step_of_a_fit_is_guarded(const hycube_design *design) {
    uint8_t *before = malloc(ROOM);
    start(design, packets);
    const size_t used = (size_t)hycube_workspace_size(&config);
    CHECK(hycube_push(encoder, cube, SEGMENT) == HYCUBE_OK && take_steps(20));
    const size_t header_size = second.size;
    uint32_t flips = 0, missed = 0;
    for (uint32_t step = 0; second.size == header_size; step++) {
        memcpy(before, workspace, used);
        CHECK(take_steps(1));
        size_t last = used - 1; /* the work zone comes last */
        while (workspace[last] == before[last]) {
            last--;
        }
        if (second.size == header_size && last > used / 2) {
            workspace[last] ^= (uint8_t)(1 << step % 8);
            missed += take_steps(1);
            workspace[last] ^= (uint8_t)(1 << step % 8);
            flips++;
        }
    }
    CHECK(flips > 100 && missed <= 3); /* a stage may end by writing what is never read again */
    free(before);
}

static void fields_without_effect_are_named(void) {
    hycube_design design = lossy;
    CHECK(!hycube_unused_field(&design, 0) && !hycube_unused_field(&lossless, 0));
    design.max_error = 3;
    design.seed = 1;
    CHECK(hycube_make_plan(&design, plan, sizeof plan) == HYCUBE_PLAN_SIZE);
    CHECK(!memcmp(hycube_unused_field(&design, 0), "seed", 5));
    CHECK(!memcmp(hycube_unused_field(&design, 1), "max_error", 10));
    CHECK(!hycube_unused_field(&design, 2) && !hycube_unused_field(NULL, 0));
    design.goal = HYCUBE_GOAL_BOUND;
    design.subspace = 1;
    CHECK(!hycube_unused_field(&design, 0));
}

static void format_3_is_taken_only_if_it_is_asked_for(void) {
    static const uint8_t clouds[SAMPLES];
    hycube_design design = lossy;
    start(&design, packets);
    CHECK(plan[4] == 2 &&
          hycube_push_masked(encoder, cube, 1, NULL, clouds) == HYCUBE_ERROR_VERSION);
    config.repair = 10;
    CHECK(hycube_workspace_size(&config) == HYCUBE_ERROR_VERSION);
    design.cloud_rule_count = HYCUBE_MOST_CLOUD_RULES;
    CHECK(hycube_make_plan(&design, plan, sizeof plan) == HYCUBE_PLAN3_SIZE - 4 && plan[4] == 3);
    design.cloud_rules[3].band = BANDS;
    CHECK(hycube_make_plan(&design, plan, sizeof plan) == HYCUBE_ERROR_CONFIG);
    design.format = 2;
    CHECK(hycube_make_plan(&design, plan, sizeof plan) == HYCUBE_ERROR_VERSION);
    design = lossy;
    design.gas_count = 1;
    CHECK(hycube_make_plan(&design, plan, sizeof plan) == HYCUBE_ERROR_ARGUMENT);
    design = lossy;
    design.format = 3;
    start(&design, packets);
    CHECK(plan[4] == 3 && hycube_push_masked(encoder, cube, 1, NULL, clouds) == HYCUBE_OK);
}

int main(void) {
    workspace = malloc(ROOM);
    for (uint32_t i = 0; i < sizeof cube / sizeof **cube; i++) {
        const uint32_t line = i / (BANDS * SAMPLES), place = i % (BANDS * SAMPLES);
        cube[line][place] =
            (uint16_t)((line + place % SAMPLES) * (9 + place / SAMPLES) + hyc_mix(i) % 64);
    }
    designs_out_of_range_get_a_code();
    damaged_plans_and_settings_get_a_code();
    limited_pulls_give_the_same_bytes(&lossy);
    limited_pulls_give_the_same_bytes(&lossless);
    whole_segments_may_be_pushed_in_any_way();
    a_flush_leaves_nothing_on_board();
    times_and_gaps_keep_their_lines();
    packets_fit_the_bus(128, 0);
    packets_fit_the_bus(128, 64);
    packets_fit_the_bus(129, 10);
    packets_fit_the_bus(1500, 6);
    the_remainder_takes_its_own_route();
    an_upset_stops_every_call_until_a_restart();
    a_restart_remembers_a_gap(false);
    a_restart_remembers_a_gap(true);
    every_step_of_a_fit_is_guarded(&lossy);
    fields_without_effect_are_named();
    format_3_is_taken_only_if_it_is_asked_for();
    free(workspace);
    return report();
}

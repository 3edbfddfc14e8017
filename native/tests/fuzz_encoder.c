/* libFuzzer harness. An input is the settings, then a plan of any format, which also seeds the
 * samples. Whatever plan is accepted must stay within its bound, and give the same bytes with plain
 * pulls in the fast kernels as with limited pulls in the portable ones. */
#include "hycube.h"
#include "seal.h"

#include <stdlib.h>

/* An octet each. */
enum setting {
    CHOICES, /* layout, link, randomiser and route; 255 leaves the plan's CRC alone */
    METADATA_SIZE,
    ANNOUNCED,
    DEPTH,
    FRAME_EIGHTHS,
    LINES,
    PATTERN, /* of the samples, and the capacity of a pull */
    STEPS,
    PACKET_EIGHTHS,
    SECONDARY_SIZE,
    BREAK, /* the line at which there is a flush and a gap */
    REPAIR,
    SETTINGS
};

/* Larger cases are valid, but slow. */
enum { MOST_WORKSPACE = 1 << 20, MOST_VALUES = 1 << 14, MOST_WORK = 1 << 20, MOST_FITS = 1 << 16 };

typedef struct output {
    uint64_t hash;
    int64_t room; /* octets left of the bound */
} output;

static void need(bool condition) {
    if (!condition) {
        abort();
    }
}

static void drain(hycube_encoder *encoder, uint32_t capacity, uint32_t steps, output *so_far) {
    uint8_t bytes[256];
    for (int result = 1; result;) {
        size_t size = 0;
        result = steps ? hycube_pull_limited(encoder, bytes, capacity, steps, &size)
                       : hycube_pull(encoder, bytes, capacity);
        size = steps ? size : (size_t)result;
        need(result >= 0 && (so_far->room -= (int64_t)size) >= 0);
        for (size_t i = 0; i < size; i++) {
            so_far->hash = so_far->hash * 1099511628211u + bytes[i] + 1;
        }
    }
}

/* Extremes, noise of any size, or a slope with noise and a few wild samples. */
static uint16_t sample_at(const hycube_config *config, uint32_t pattern, uint32_t index) {
    const uint8_t octet = config->plan[index % config->plan_size];
    const uint32_t noise = hyc_mix(index + octet) >> (pattern / 4 % 32);
    return (uint16_t)(pattern & 1   ? (octet & 1) * 0xFFFFu
                      : pattern & 2 ? index + noise + (hyc_mix(index) % 199 ? 0 : 30000)
                                    : noise);
}

static uint64_t code_scene(hycube_encoder *encoder, const hycube_config *config,
                           const uint8_t *settings, uint32_t steps) {
    hycube_status status;
    need(hycube_get_status(encoder, &status) == HYCUBE_OK);
    const uint32_t line_values = (uint32_t)status.samples * status.bands;
    uint32_t lines = hyc_min(settings[LINES], MOST_VALUES / line_values);
    if (status.segment) {
        const uint32_t fits = MOST_FITS / (uint32_t)(status.bands * status.bands + 4096);
        lines = hyc_min(lines, status.segment * fits);
    }
    const uint32_t early = hyc_min(settings[BREAK], lines), capacity = 1u + settings[PATTERN];
    uint16_t *samples = malloc(2 * (size_t)lines * line_values + 1);
    uint64_t *times = calloc(lines + 1, sizeof *times);
    for (uint32_t i = 0; i < lines * line_values; i++) {
        samples[i] = sample_at(config, settings[PATTERN], i);
    }
    output so_far = {0, hycube_bound(config, lines) + (early ? 3 * hycube_bound(config, 1) : 0)};
    if (early) {
        need(!hycube_push(encoder, samples, early) && !hycube_flush(encoder));
        drain(encoder, capacity, steps, &so_far);
        need(hycube_skip(encoder, early) == (status.segment ? HYCUBE_OK : HYCUBE_ERROR_VERSION));
        drain(encoder, capacity, steps, &so_far);
    }
    need(!hycube_push_timed(encoder, samples + early * line_values, lines - early,
                            status.segment ? times : NULL));
    need(!hycube_finish(encoder));
    drain(encoder, capacity, steps, &so_far);
    free(times);
    free(samples);
    return so_far.hash;
}

/* Returns a hash of the output, or 0 if the plan is refused. */
static uint64_t encode(const hycube_config *config, const uint8_t *settings, uint32_t steps) {
    const int32_t room = hycube_workspace_size(config);
    if (room < 0 || room > MOST_WORKSPACE) {
        return 0;
    }
    void *workspace = malloc((size_t)room);
    hycube_encoder *encoder;
    const bool is_accepted = hycube_init(&encoder, config, workspace, (size_t)room) == HYCUBE_OK;
    const uint64_t hash = is_accepted ? code_scene(encoder, config, settings, steps) : 0;
    free(workspace);
    return hash;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    static const uint8_t secondary[UINT8_MAX];
    if (size < SETTINGS + 24) {
        return 0;
    }
    const uint32_t plan_size = (uint32_t)size - SETTINGS;
    uint8_t *plan = malloc(plan_size);
    memcpy(plan, data + SETTINGS, plan_size);
    if (data[CHOICES] != 255) {
        seal(plan, plan_size);
    }
    hycube_config config = {.plan = plan,
                            .plan_size = plan_size,
                            .metadata = data,
                            .metadata_size = hyc_min(data[METADATA_SIZE], plan_size),
                            .lines = data[ANNOUNCED],
                            .layout = data[CHOICES] & 1,
                            .link = data[CHOICES] >> 1 & 3,
                            .randomiser = data[CHOICES] >> 3 & 1,
                            .remainder_route = data[CHOICES] >> 4 & 3,
                            .remainder_apid = 1,
                            .remainder_channel = 1,
                            .rs_depth = data[DEPTH] % 9,
                            .frame_length = (uint16_t)(8 * data[FRAME_EIGHTHS]),
                            .max_packet = (uint16_t)(8 * data[PACKET_EIGHTHS]),
                            .secondary_header = secondary,
                            .secondary_size = data[SECONDARY_SIZE],
                            .repair = data[REPAIR]};
    const uint64_t rank = hyc_load(plan + (plan[4] == 1 ? 14 : 17), 2);
    if (rank * rank * hyc_load(plan + 12, 2) <= MOST_WORK) {
        const uint64_t fast = encode(&config, data, 0);
        config.portable = 1;
        need(encode(&config, data, 8u * data[STEPS] + 1) == fast);
    }
    free(plan);
    return 0;
}

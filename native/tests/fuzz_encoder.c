/* libFuzzer harness. An input is 8 octets of settings, then a plan, which also seeds the samples.
 * Whatever plan is accepted must stay within its bound and give the same bytes in both kernels. */
#include "hycube.h"
#include "seal.h"

#include <stdlib.h>

enum { SETTINGS = 8, MOST_WORKSPACE = 1 << 20, MOST_VALUES = 1 << 15, MOST_WORK = 1 << 20 };

/* Returns a hash of the output, or 0 if the plan is refused. */
static uint64_t encode(const hycube_config *config, uint32_t lines, uint32_t pattern) {
    const int32_t room = hycube_workspace_size(config);
    if (room < 0 || room > MOST_WORKSPACE) {
        return 0;
    }
    void *workspace = malloc((size_t)room);
    hycube_encoder *encoder;
    hycube_status status;
    uint64_t hash = 0;
    if (hycube_init(&encoder, config, workspace, (size_t)room) == HYCUBE_OK &&
        hycube_get_status(encoder, &status) == HYCUBE_OK) {
        const uint32_t line_values = (uint32_t)status.samples * status.bands;
        lines = hyc_min(lines, MOST_VALUES / line_values);
        uint16_t *samples = malloc(2 * (size_t)lines * line_values + 1);
        for (uint32_t i = 0; i < lines * line_values; i++) {
            const uint8_t octet = config->plan[i % config->plan_size];
            samples[i] = (uint16_t)(pattern & 1 ? (octet & 1) * 0xFFFFu
                                                : hyc_mix(i + octet) >> (pattern / 2 % 32));
        }
        if (hycube_push(encoder, samples, lines) || hycube_finish(encoder)) {
            abort();
        }
        uint8_t output[256];
        int64_t room_left = hycube_bound(config, lines);
        for (int32_t size; (size = hycube_pull(encoder, output, 1 + pattern)) != 0;) {
            if (size < 0 || (room_left -= size) < 0) {
                abort();
            }
            for (int32_t i = 0; i < size; i++) {
                hash = hash * 1099511628211u + output[i] + 1;
            }
        }
        free(samples);
    }
    free(workspace);
    return hash;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    if (size < SETTINGS + 24) {
        return 0;
    }
    const uint32_t plan_size = (uint32_t)size - SETTINGS;
    uint8_t *plan = malloc(plan_size);
    memcpy(plan, data + SETTINGS, plan_size);
    if (data[0] != 255) {
        seal(plan, plan_size);
    }
    hycube_config config = {.plan = plan,
                            .plan_size = plan_size,
                            .metadata = data,
                            .metadata_size = hyc_min(data[1], plan_size),
                            .lines = data[2],
                            .layout = data[0] & 1,
                            .link = data[0] >> 1 & 3,
                            .randomiser = data[0] >> 3 & 1,
                            .rs_depth = data[3] % 9,
                            .frame_length = (uint16_t)(8 * data[4])};
    const uint64_t rank = hyc_load(plan + 14, 2), bands = hyc_load(plan + 12, 2);
    if (rank * rank * bands <= MOST_WORK) { /* larger ones are valid, but slow to set up */
        const uint64_t fast = encode(&config, data[5], data[6]);
        config.portable = 1;
        if (encode(&config, data[5], data[6]) != fast) {
            abort();
        }
    }
    free(plan);
    return 0;
}

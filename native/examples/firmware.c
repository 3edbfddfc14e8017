/* A small firmware: sensor lines in, frames out. It makes its own plan and fits its own bases,
 * works in short steps, loses nothing to a busy radio, and carries on after an upset. */
#include "hycube.h"
#include "stand_ins.h"

enum {
    SAMPLES = 64,
    BANDS = 32,
    SEGMENT = 40,     /* lines that are fitted together, and so must be held */
    FRAME = 4 + 1115, /* octets: the marker, and a frame of the default length */
    STEPS = 32        /* of work between two chances for other tasks */
};

static const hycube_design design = {.samples = SAMPLES,
                                     .bands = BANDS,
                                     .segment = SEGMENT,
                                     .goal = HYCUBE_GOAL_RATE,
                                     .rate = 256 * BANDS, /* one bit a sample */
                                     .pattern = 1};       /* the sensor gives raw counts */

static uint8_t plan[HYCUBE_PLAN3_SIZE];
static hycube_config config = {.plan = plan,
                               .layout = HYCUBE_BIL,
                               .link = HYCUBE_FRAMES,
                               .apid = 100,
                               .spacecraft = 42,
                               .repair = 10};
static hycube_encoder *encoder;
static void *workspace;
static size_t workspace_size;

static int start_scene(void) {
    const int32_t plan_size = hycube_make_plan(&design, plan, sizeof plan);
    if (plan_size < 0) {
        return (int)plan_size;
    }
    config.plan_size = (uint32_t)plan_size;
    config.scene = counter_next();
    const int32_t needed = hycube_workspace_size(&config);
    if (needed < 0) {
        return (int)needed;
    }
    workspace_size = (size_t)needed;
    workspace = memory_reserve(workspace_size);
    return hycube_init(&encoder, &config, workspace, workspace_size);
}

/* Whether a call met an upset that has now been mended, so that it must be made again. */
static bool recovered(int result) {
    return result == HYCUBE_ERROR_UPSET &&
           hycube_restart(&encoder, &config, workspace, workspace_size) == HYCUBE_OK;
}

/* Works until the encoder has used up its input. It stays paused while the radio is busy. */
static int pump(void) {
    static uint8_t frame[FRAME];
    int result;
    do {
        size_t size = 0;
        result = hycube_pull_limited(encoder, frame, sizeof frame, STEPS, &size);
        do {
            /* Yield to other tasks here. */
        } while (size && !radio_send(frame, size));
    } while (result > 0 || recovered(result));
    return result;
}

int main(void) {
    static uint16_t lines[SEGMENT][BANDS * SAMPLES];
    static uint64_t times[SEGMENT];
    int result = start_scene();
    for (bool has_ended = false; result == HYCUBE_OK && !has_ended;) {
        uint32_t count = 0;
        while (count < SEGMENT && sensor_read(lines[count], SAMPLES, BANDS, &times[count])) {
            count++;
        }
        has_ended = count == 0;
        do {
            result = has_ended ? hycube_finish(encoder)
                               : hycube_push_timed(encoder, lines, count, times);
        } while (recovered(result));
        result = result == HYCUBE_OK ? pump() : result;
    }
    return result == HYCUBE_OK && radio_close() ? 0 : 1;
}

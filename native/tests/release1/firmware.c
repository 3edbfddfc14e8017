/* The smallest useful firmware: sensor lines in, frames out, and nothing lost to a busy radio.
 * plan.h is what `hycube plan CUBE -o plan.h` writes. */
#include "hycube.h"
#include "plan.h"
#include "stand_ins.h"

typedef bool (*radio)(const uint8_t *frame, size_t size);

static uint8_t workspace[HYCUBE_PLAN_WORKSPACE];
static uint16_t line[HYCUBE_PLAN_SAMPLES * HYCUBE_PLAN_BANDS];
static uint8_t frame[4 + 1115]; /* the marker, and a frame of the default length */
static int32_t waiting;         /* bytes of it that the radio has not taken */

/* Returns true once the encoder has used up its input. While the radio is busy, the frame waits
 * here and the encoder stays paused, so the caller is free to do other work and try again. */
static bool pump(hycube_encoder *encoder, radio send) {
    while (waiting > 0 || (waiting = hycube_pull(encoder, frame, sizeof frame)) > 0) {
        if (!send(frame, (size_t)waiting)) {
            return false;
        }
        waiting = 0;
    }
    return true;
}

int main(void) {
    const hycube_config config = {.plan = hycube_plan,
                                  .plan_size = sizeof hycube_plan,
                                  .scene = 1,
                                  .layout = HYCUBE_BIL,
                                  .link = HYCUBE_FRAMES,
                                  .apid = 100,
                                  .spacecraft = 42};
    hycube_encoder *encoder;
    if (hycube_init(&encoder, &config, workspace, sizeof workspace) != HYCUBE_OK) {
        return 1;
    }
    for (bool more = true; more;) {
        more = sensor_read(line, HYCUBE_PLAN_SAMPLES, HYCUBE_PLAN_BANDS);
        if ((more ? hycube_push(encoder, line, 1) : hycube_finish(encoder)) != HYCUBE_OK) {
            return 1;
        }
        while (!pump(encoder, radio_send)) {
            /* Yield to other tasks here. */
        }
    }
    return radio_close() ? 0 : 1;
}

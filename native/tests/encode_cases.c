/* Encodes each case of cases.bin and appends its dump to dumps.bin. See Case in targets/cross.py.
 * Every buffer is allocated at its exact size, so that a sanitizer sees any overrun, and freed in
 * the reverse order, which is all that the LEON3 board's heap allows. */
#define _POSIX_C_SOURCE 200809L
#include "hycube.h"
#include "upset.h"

#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

enum field {
    PLAN_SIZE,
    METADATA_SIZE,
    SECONDARY_SIZE,
    SCENE,
    ANNOUNCED,
    LAYOUT,
    LINK,
    APID,
    SPACECRAFT,
    CHANNEL,
    RANDOMISER,
    DEPTH,
    FRAME_LENGTH,
    PACKET_COUNT,
    FRAME_COUNT,
    PORTABLE,
    MAX_PACKET,
    ROUTE,
    REMAINDER_APID,
    REMAINDER_CHANNEL,
    REPAIR,
    HAS_CLOUDS,
    PULL_SIZE,
    STEPS,
    UPSET_CALL,
    UPSET_AIM,
    UPSET_SEED,
    FIELDS
};

enum { MOST_CALLS = 10000000 };

enum action { PUSH, PUSH_TIMED, SKIP, FLUSH, FINISH, PULL };

typedef struct run {
    int input, output;
    hycube_config config;
    hycube_encoder *encoder;
    upset upset; /* holds the workspace */
    uint32_t pull_size, steps;
    bool has_clouds;
    const uint8_t *clouds; /* lent with the latest push, or null */
    uint8_t *pulled;
    size_t written; /* by the latest pull */
    long size, calls, restarts;
} run;

static void need(int condition, const char *what) {
    if (!condition) {
        printf("failed: %s\n", what);
        exit(1);
    }
}

static void *allocate(size_t size) {
    void *bytes = malloc(size ? size : 1);
    need(bytes != NULL, "memory");
    return bytes;
}

static void *take(int input, size_t size) {
    void *bytes = allocate(size);
    need(!size || read(input, bytes, size) == (ssize_t)size, "reading");
    return bytes;
}

static uint32_t take_number(int input) {
    uint8_t octets[4];
    need(read(input, octets, 4) == 4, "reading");
    return hyc_load(octets, 4);
}

/* targets/count_plugin.c counts the instructions between these two. */
static volatile int is_inside;
__attribute__((noinline)) void call_begins(void) { is_inside = 1; }
__attribute__((noinline)) void call_ends(void) { is_inside = 0; }

/* A pull gives 1 if there may be more to do. */
static int attempt(run *self, enum action action, const void *lines, uint32_t count,
                   const uint64_t *times) {
    hycube_encoder *encoder = self->encoder;
    if (action <= PUSH_TIMED && self->has_clouds) {
        return hycube_push_masked(encoder, lines, count, action == PUSH ? NULL : times,
                                  self->clouds);
    }
    if (action != PULL) {
        return action == PUSH         ? hycube_push(encoder, lines, count)
               : action == PUSH_TIMED ? hycube_push_timed(encoder, lines, count, times)
               : action == SKIP       ? hycube_skip(encoder, count)
               : action == FLUSH      ? hycube_flush(encoder)
                                      : hycube_finish(encoder);
    }
    if (self->steps) {
        return hycube_pull_limited(encoder, self->pulled, self->pull_size, self->steps,
                                   &self->written);
    }
    const int32_t size = hycube_pull(encoder, self->pulled, self->pull_size);
    self->written = (size_t)size;
    return size < 0 ? (int)size : self->written == self->pull_size;
}

/* Makes one call as flight code would: after an upset, it restarts and tries again. */
static int call(run *self, enum action action, const void *lines, uint32_t count,
                const uint64_t *times) {
    need(self->calls < MOST_CALLS, "the scene never ends");
    upset_before_call(&self->upset, (uint32_t)++self->calls);
    call_begins();
    int result = attempt(self, action, lines, count, times);
    call_ends();
    if (result == HYCUBE_ERROR_UPSET) {
        self->restarts++;
        result =
            hycube_restart(&self->encoder, &self->config, self->upset.workspace, self->upset.size);
        need(result == HYCUBE_OK, "restarting");
        result = attempt(self, action, lines, count, times);
    }
    need(result >= 0, hycube_error_text(result));
    return result;
}

static void drain(run *self) {
    for (int has_more = 1; has_more; self->size += (long)self->written) {
        has_more = call(self, PULL, NULL, 0, NULL);
        need(!self->written ||
                 write(self->output, self->pulled, self->written) == (ssize_t)self->written,
             "writing");
    }
}

static void perform(run *self, enum action action, uint32_t count, const hycube_status *status) {
    const size_t pixels = action <= PUSH_TIMED ? (size_t)count * status->samples : 0;
    const size_t values = pixels * status->bands;
    const size_t timed = action == PUSH_TIMED ? count : 0;
    uint16_t *samples = take(self->input, 2 * values);
    for (size_t i = 0; hyc_is_little_endian() && i < values; i++) {
        samples[i] = (uint16_t)(samples[i] << 8 | samples[i] >> 8);
    }
    uint64_t *times = allocate(sizeof *times * timed);
    for (size_t i = 0; i < timed; i++) {
        times[i] = (uint64_t)take_number(self->input) << 32;
        times[i] |= take_number(self->input);
    }
    uint8_t *clouds = take(self->input, self->has_clouds ? pixels : 0);
    self->clouds = clouds;
    call(self, action, samples, count, times);
    drain(self);
    free(clouds);
    free(times);
    free(samples);
}

/* Performs the case's actions, and returns the bound that hycube.h gives for them. */
static int64_t perform_all(run *self, const hycube_status *status) {
    uint32_t lines = 0, breaks = 0;
    for (enum action action = PUSH; action != FINISH;) {
        action = (enum action)take_number(self->input);
        const uint32_t count = take_number(self->input);
        perform(self, action, count, status);
        lines += action <= PUSH_TIMED ? count : 0;
        breaks +=
            action <= PUSH_TIMED ? status->segment && count % status->segment : action != FINISH;
    }
    return hycube_bound(&self->config, lines) + breaks * hycube_bound(&self->config, 1);
}

static hycube_config config_of(const uint32_t *field) {
    return (hycube_config){.plan_size = field[PLAN_SIZE],
                           .metadata_size = field[METADATA_SIZE],
                           .secondary_size = (uint8_t)field[SECONDARY_SIZE],
                           .scene = field[SCENE],
                           .lines = field[ANNOUNCED],
                           .layout = (uint8_t)field[LAYOUT],
                           .link = (uint8_t)field[LINK],
                           .apid = (uint16_t)field[APID],
                           .spacecraft = (uint16_t)field[SPACECRAFT],
                           .virtual_channel = (uint8_t)field[CHANNEL],
                           .randomiser = (uint8_t)field[RANDOMISER],
                           .rs_depth = (uint8_t)field[DEPTH],
                           .frame_length = (uint16_t)field[FRAME_LENGTH],
                           .packet_count = (uint16_t)field[PACKET_COUNT],
                           .frame_count = (uint8_t)field[FRAME_COUNT],
                           .portable = (uint8_t)field[PORTABLE],
                           .max_packet = (uint16_t)field[MAX_PACKET],
                           .remainder_route = (uint8_t)field[ROUTE],
                           .remainder_apid = (uint16_t)field[REMAINDER_APID],
                           .remainder_channel = (uint8_t)field[REMAINDER_CHANNEL],
                           .repair = (uint8_t)field[REPAIR]};
}

static void run_case(const uint32_t *field, int input, int output) {
    run self = {.input = input,
                .output = output,
                .config = config_of(field),
                .pull_size = field[PULL_SIZE],
                .steps = field[STEPS],
                .has_clouds = field[HAS_CLOUDS]};
    uint8_t *plan = take(input, field[PLAN_SIZE]), *metadata = take(input, field[METADATA_SIZE]);
    uint8_t *secondary = take(input, field[SECONDARY_SIZE]);
    self.config.plan = plan;
    self.config.metadata = metadata;
    self.config.secondary_header = secondary;
    const int32_t room = hycube_workspace_size(&self.config);
    need(room > 0, hycube_error_text((int)room));
    uint8_t *memory = allocate((size_t)room + 1); /* one more, to start at an odd address */
    memset(memory, 0xA5, (size_t)room + 1);
    self.upset = (upset){field[UPSET_CALL], field[UPSET_AIM], field[UPSET_SEED], memory + 1, NULL,
                         (uint32_t)room};
    self.upset.earlier = allocate(field[UPSET_CALL] ? (size_t)room : 0);
    self.pulled = allocate(self.pull_size);
    hycube_status status;
    need(hycube_init(&self.encoder, &self.config, memory + 1, (size_t)room) == HYCUBE_OK, "start");
    need(hycube_get_status(self.encoder, &status) == HYCUBE_OK, "status");
    upset_before_call(&self.upset, 0);
    const int64_t bound = perform_all(&self, &status);
    need(self.restarts || self.size <= bound, "the bound");
    printf("case %s size %ld workspace %ld calls %ld restarts %ld\n", status.kernel, self.size,
           (long)room, self.calls, self.restarts);
    free(self.pulled);
    free(self.upset.earlier);
    free(memory);
    free(secondary);
    free(metadata);
    free(plan);
}

int main(void) {
    const int input = open("cases.bin", O_RDONLY);
    const int output = open("dumps.bin", O_WRONLY | O_CREAT | O_TRUNC, 0644);
    need(input >= 0 && output >= 0, "opening");
    for (uint32_t left = take_number(input); left; left--) {
        uint32_t field[FIELDS];
        for (size_t i = 0; i < FIELDS; i++) {
            field[i] = take_number(input);
        }
        run_case(field, input, output);
    }
    return close(input) || close(output);
}

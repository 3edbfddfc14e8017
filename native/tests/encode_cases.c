/* Encodes each case of cases.bin and appends its dump to dumps.bin. See Case in targets/cross.py.
 * Every buffer is allocated at its exact size, so that a sanitizer sees any overrun. */
#include "hycube.h"

#include <stdio.h>
#include <stdlib.h>

enum field {
    PLAN_SIZE,
    METADATA_SIZE,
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
    LINES,
    LINES_PER_PUSH,
    PULL_SIZE,
    FIELDS
};

static void need(int condition, const char *what) {
    if (!condition) {
        printf("failed: %s\n", what);
        exit(1);
    }
}

static uint8_t *allocate(size_t size) {
    uint8_t *bytes = malloc(size ? size : 1);
    need(bytes != NULL, "memory");
    return bytes;
}

static uint8_t *take(FILE *input, size_t size) {
    uint8_t *bytes = allocate(size);
    need(fread(bytes, 1, size, input) == size, "reading");
    return bytes;
}

/* Not inlined, because the instruction count stops when it is back in here. */
__attribute__((noinline)) static long drain(hycube_encoder *encoder, uint32_t capacity,
                                            FILE *output) {
    uint8_t *bytes = allocate(capacity);
    long total = 0;
    for (int32_t size; (size = hycube_pull(encoder, bytes, capacity)) != 0; total += size) {
        need(size > 0 && fwrite(bytes, 1, (size_t)size, output) == (size_t)size, "pulling");
    }
    free(bytes);
    return total;
}

static long encode(hycube_encoder *encoder, const uint32_t *field, size_t line_values, FILE *input,
                   FILE *output) {
    long size = 0;
    for (uint32_t left = field[LINES], count; left; left -= count) {
        count = left < field[LINES_PER_PUSH] ? left : field[LINES_PER_PUSH];
        uint8_t *bytes = take(input, 2 * count * line_values);
        uint16_t *samples = (void *)bytes;
        for (size_t i = 0; i < count * line_values; i++) {
            samples[i] = (uint16_t)(bytes[2 * i] << 8 | bytes[2 * i + 1]);
        }
        need(hycube_push(encoder, samples, count) == HYCUBE_OK, "pushing");
        size += drain(encoder, field[PULL_SIZE], output);
        free(bytes);
    }
    need(hycube_finish(encoder) == HYCUBE_OK, "finishing");
    return size + drain(encoder, field[PULL_SIZE], output);
}

static void run_case(const uint32_t *field, FILE *input, FILE *output) {
    uint8_t *plan = take(input, field[PLAN_SIZE]), *metadata = take(input, field[METADATA_SIZE]);
    const hycube_config config = {.plan = plan,
                                  .plan_size = field[PLAN_SIZE],
                                  .metadata = metadata,
                                  .metadata_size = field[METADATA_SIZE],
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
                                  .portable = (uint8_t)field[PORTABLE]};
    const int32_t room = hycube_workspace_size(&config);
    need(room > 0, hycube_error_text((int)room));
    uint8_t *workspace = allocate((size_t)room + 1);
    hycube_encoder *encoder;
    hycube_status status;
    need(hycube_init(&encoder, &config, workspace + 1, (size_t)room) == HYCUBE_OK, "starting");
    need(hycube_get_status(encoder, &status) == HYCUBE_OK, "status");
    long size = encode(encoder, field, (size_t)status.samples * status.bands, input, output);
    need(size <= hycube_bound(&config, field[LINES]), "the bound");
    printf("case %s %ld workspace %ld\n", status.kernel, size, (long)room);
    free(workspace);
    free(metadata);
    free(plan);
}

int main(void) {
    FILE *input = fopen("cases.bin", "rb"), *output = fopen("dumps.bin", "wb");
    need(input && output, "opening");
    for (uint8_t head[4 * FIELDS]; fread(head, 1, sizeof head, input) == sizeof head;) {
        uint32_t field[FIELDS] = {0};
        for (size_t i = 0; i < sizeof head; i++) {
            field[i / 4] = field[i / 4] << 8 | head[i];
        }
        run_case(field, input, output);
    }
    return fclose(input) || fclose(output);
}

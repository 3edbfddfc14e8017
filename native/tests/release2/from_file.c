/* Runs the flight encoder on a host: from_file PLAN LINES DUMP.
 * LINES holds 16-bit samples, pixel after pixel. The dump is frames with Reed-Solomon parity. */
#include "hycube.h"

#include <stdio.h>
#include <stdlib.h>

enum { MOST_PLAN = 1 << 23 };

static void require(int holds, const char *problem) {
    if (!holds) {
        fprintf(stderr, "from_file: %s\n", problem);
        exit(1);
    }
}

static int32_t checked(int32_t result) {
    require(result >= 0, hycube_error_text(result));
    return result;
}

static void drain(hycube_encoder *encoder, FILE *dump) {
    uint8_t output[4096];
    for (size_t size; (size = (size_t)checked(hycube_pull(encoder, output, sizeof output))) > 0;) {
        require(fwrite(output, 1, size, dump) == size, "cannot write the dump");
    }
}

int main(int count, char **arguments) {
    static uint8_t plan[MOST_PLAN];
    require(count == 4, "usage: from_file PLAN LINES DUMP");
    FILE *plan_file = fopen(arguments[1], "rb"), *sensor = fopen(arguments[2], "rb");
    require(plan_file && sensor, "cannot read the plan or the lines");
    const hycube_config config = {.plan = plan,
                                  .plan_size = (uint32_t)fread(plan, 1, sizeof plan, plan_file),
                                  .scene = 1,
                                  .layout = HYCUBE_BIP,
                                  .link = HYCUBE_CADU,
                                  .apid = 100,
                                  .spacecraft = 42};
    const size_t workspace_size = (size_t)checked(hycube_workspace_size(&config));
    void *workspace = malloc(workspace_size);
    hycube_encoder *encoder;
    hycube_status status;
    checked(hycube_init(&encoder, &config, workspace, workspace_size));
    checked(hycube_get_status(encoder, &status));

    const size_t line_size = sizeof(uint16_t) * status.samples * status.bands;
    const size_t segment = status.segment ? status.segment : 1;
    void *lines = calloc(segment, line_size);
    require(lines != NULL, "no memory for a segment");
    FILE *dump = fopen(arguments[3], "wbx"); /* never over a file that is there */
    require(dump != NULL, "cannot create the dump, or it exists");
    for (size_t size; (size = fread(lines, 1, segment * line_size, sensor)) > 0;) {
        require(size % line_size == 0, "the lines are not of the plan's geometry");
        checked(hycube_push(encoder, lines, (uint32_t)(size / line_size)));
        drain(encoder, dump);
    }
    checked(hycube_finish(encoder));
    drain(encoder, dump);
    checked(hycube_get_status(encoder, &status));
    printf("%lu lines in %ld bytes\n", (unsigned long)status.lines, ftell(dump));
    require(fclose(dump) == 0 && fclose(sensor) == 0 && fclose(plan_file) == 0, "cannot finish");
    free(lines);
    free(workspace);
    return 0;
}

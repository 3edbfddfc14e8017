/* A sensor that sees stripes, and a radio that is mostly busy and stores frames in a file. */
#include "stand_ins.h"

#include <stdio.h>
#include <stdlib.h>

enum { LINES = 200, LINE_PERIOD = 4000 /* microseconds */ };

static FILE *downlink;
static bool failed;

void *memory_reserve(size_t size) {
    static void *reserved; /* once, at start-up, and never freed */
    reserved = malloc(size);
    return reserved;
}

uint32_t counter_next(void) {
    static uint32_t count = 0; /* in flight, this would be kept in non-volatile memory */
    return ++count;
}

bool sensor_read(uint16_t *line, size_t samples, size_t bands, uint64_t *time) {
    static size_t number;
    *time = (uint64_t)LINE_PERIOD * number;
    for (size_t band = 0; band < bands; band++) {
        for (size_t sample = 0; sample < samples; sample++) {
            size_t stripe = (sample + number) / 12 % 5;
            *line++ = (uint16_t)(1000 + 300 * stripe + band * (20 + 9 * (4 - stripe)) + number);
        }
    }
    return number++ < LINES;
}

bool radio_send(const uint8_t *frame, size_t size) {
    static unsigned calls;
    if (++calls % 7) {
        return false;
    }
    downlink = downlink ? downlink : fopen("firmware.dump", "wb");
    failed |= !downlink || fwrite(frame, 1, size, downlink) != size;
    return true;
}

bool radio_close(void) { return downlink && fclose(downlink) == 0 && !failed; }

/* The ground's reader of the detector pattern. Like ground.h, it trusts nothing that it reads. */
#ifndef HYCUBE_GROUND_PATTERN_H
#define HYCUBE_GROUND_PATTERN_H

#include <stdint.h>

/* The pattern of some neighbouring columns. `table` has an entry for each: see pattern.h. */
typedef struct hyg_pattern {
    int16_t *table;
    uint32_t bands, columns;
    int32_t pivot, ceiling;
} hyg_pattern;

/* Adds the changes of a unit or of a plan's record. Returns 0 if they are malformed. */
int hyg_read_pattern(hyg_pattern *pattern, const uint8_t *code, uint32_t size);

/* Turns corrected codes into raw ones, in so many lines of `samples` pixels. `codes` is the first
 * pixel of the pattern's first column. `chosen` has an octet for each line and column of the
 * pattern, which is 0 for a pixel that is to stay as it is. */
void hyg_apply_pattern(const hyg_pattern *pattern, uint16_t *codes, uint32_t lines,
                       uint32_t samples, const uint8_t *chosen, int is_signed);

#endif

/* What a real spacecraft would supply. */
#ifndef STAND_INS_H
#define STAND_INS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Memory for the workspace. C lets the encoder keep its structs only in memory that has no declared
 * type: from an allocator, or a region that the linker script sets aside, but not an array. */
void *memory_reserve(size_t size);

/* A number that never comes twice, so it must outlive a reset. */
uint32_t counter_next(void);

/* Fills one line, band after band, and its time. Returns false when the acquisition is over. */
bool sensor_read(uint16_t *line, size_t samples, size_t bands, uint64_t *time);

/* Takes a frame, or returns false if the radio is busy. */
bool radio_send(const uint8_t *frame, size_t size);

/* Returns false if a frame could not be stored. */
bool radio_close(void);

#endif

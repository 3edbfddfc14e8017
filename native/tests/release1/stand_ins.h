/* What a real spacecraft would supply. */
#ifndef STAND_INS_H
#define STAND_INS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Fills one line, band after band. Returns false when the acquisition is over. */
bool sensor_read(uint16_t *line, size_t samples, size_t bands);

/* Takes a frame, or returns false if the radio is busy. */
bool radio_send(const uint8_t *frame, size_t size);

/* Returns false if a frame could not be stored. */
bool radio_close(void);

#endif

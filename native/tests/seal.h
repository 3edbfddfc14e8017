/* Gives an edited plan a right length and CRC, so that the checks behind them are reached. */
#ifndef SEAL_H
#define SEAL_H

#include "../src/base/base.h"

static inline void put_field(uint8_t *bytes, uint32_t value, uint32_t size) {
    for (; size; value >>= 8) {
        bytes[--size] = (uint8_t)value;
    }
}

static inline void seal(uint8_t *plan, uint32_t size) {
    uint32_t crc = UINT32_MAX;
    put_field(plan + 5, size, 3);
    for (uint32_t bit = 0; bit < 8 * (size - 4); bit++) {
        crc = crc >> 1 ^ ((crc ^ (uint32_t)plan[bit / 8] >> bit % 8) & 1 ? 0xEDB88320u : 0);
    }
    put_field(plan + size - 4, ~crc, 4);
}

#endif

/* Gives an edited plan a right length and CRC, so that the checks behind them are reached. */
#ifndef SEAL_H
#define SEAL_H

#include "../src/base/crc.h"

static inline void seal(uint8_t *plan, uint32_t size) {
    hyc_store(plan + 5, size, 3);
    hyc_store(plan + size - 4, hyc_crc32_bitwise(plan, size - 4), 4);
}

#endif

#include "costs.h"

enum {
    TABLE_SIZE = 13,
    TABLE_START = -4 * HYC_OCTAVE /* the tables go up from here in half octaves */
};

static int32_t look_up(const int16_t table[TABLE_SIZE], int32_t size) {
    const int32_t place = hyc_clamp32(size - TABLE_START, 0, 64 * (TABLE_SIZE - 1) - 1);
    return table[place / 64] + (((table[place / 64 + 1] - table[place / 64]) * (place % 64)) >> 6);
}

int32_t hyc_dead_zone_loss(int32_t size) {
    static const int16_t losses[TABLE_SIZE] = {420, 400, 350, 270, 180, 115, 70,
                                               42,  25,  14,  8,   4,   0};
    return look_up(losses, size);
}

uint32_t hyc_value_bits(int32_t size) {
    static const int16_t bits[TABLE_SIZE] = {6,   12,  28,  66,  135, 235, 355,
                                             480, 607, 735, 862, 990, 1118};
    const int32_t beyond = size - TABLE_START - 64 * (TABLE_SIZE - 1);
    return (uint32_t)(look_up(bits, size) + 2 * hyc_clamp32(beyond, 0, INT16_MAX));
}

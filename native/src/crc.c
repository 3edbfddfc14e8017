#include "crc.h"

static uint32_t advance32(uint32_t crc) {
    for (int bit = 0; bit < 8; bit++) {
        crc = crc >> 1 ^ (crc & 1 ? 0xEDB88320u : 0);
    }
    return crc;
}

static uint32_t advance16(uint32_t crc) {
    for (int bit = 0; bit < 8; bit++) {
        crc = (crc << 1 ^ (crc & 0x8000 ? 0x1021u : 0)) & 0xFFFF;
    }
    return crc;
}

void hyc_crc_build(hyc_crc_tables *tables) {
    for (uint32_t octet = 0; octet < 256; octet++) {
        uint32_t wide = octet, narrow = octet << 8;
        for (int slice = 0; slice < 4; slice++) {
            wide = advance32(wide);
            narrow = advance16(narrow);
            tables->packet[slice][octet] = wide;
            tables->frame[slice][octet] = (uint16_t)narrow;
        }
    }
}

uint32_t hyc_crc32_bitwise(const uint8_t *bytes, uint32_t size) {
    uint32_t crc = 0xFFFFFFFFu;
    for (uint32_t i = 0; i < size; i++) {
        crc = advance32(crc ^ bytes[i]);
    }
    return ~crc;
}

uint32_t hyc_crc32(const hyc_crc_tables *tables, const uint8_t *bytes, uint32_t size) {
    const uint32_t(*table)[256] = tables->packet;
    uint32_t crc = 0xFFFFFFFFu;
    for (; size >= 4; size -= 4, bytes += 4) {
        crc ^= bytes[0] | (uint32_t)bytes[1] << 8 | (uint32_t)bytes[2] << 16 |
               (uint32_t)bytes[3] << 24;
        crc = (table[3][crc & 255] ^ table[2][crc >> 8 & 255]) ^
              (table[1][crc >> 16 & 255] ^ table[0][crc >> 24]);
    }
    for (; size; size--, bytes++) {
        crc = crc >> 8 ^ table[0][(crc ^ *bytes) & 255];
    }
    return ~crc;
}

uint32_t hyc_crc16(const hyc_crc_tables *tables, const uint8_t *bytes, uint32_t size) {
    const uint16_t(*table)[256] = tables->frame;
    uint32_t crc = 0xFFFF;
    for (; size >= 4; size -= 4, bytes += 4) {
        uint32_t tail = (uint32_t)table[1][bytes[2]] ^ table[0][bytes[3]];
        crc = tail ^ table[2][(crc & 255) ^ bytes[1]] ^ table[3][crc >> 8 ^ bytes[0]];
    }
    for (; size; size--, bytes++) {
        crc = (crc << 8 & 0xFFFF) ^ table[0][crc >> 8 ^ *bytes];
    }
    return crc;
}

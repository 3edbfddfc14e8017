/* CRC-32 (as zlib) for plans and packets, and the CRC-16 of 132.0-B 4.1.6.2 for frames. */
#ifndef HYCUBE_CRC_H
#define HYCUBE_CRC_H

#include "base.h"

/* Four tables each, to take four octets a step. */
typedef struct hyc_crc_tables {
    uint32_t packet[4][256];
    uint16_t frame[4][256];
} hyc_crc_tables;

void hyc_crc_build(hyc_crc_tables *tables);
uint32_t hyc_crc32(const hyc_crc_tables *tables, const uint8_t *bytes, uint32_t size);
uint32_t hyc_crc16(const hyc_crc_tables *tables, const uint8_t *bytes, uint32_t size);

/* For checking a plan before there is a workspace to hold tables. */
uint32_t hyc_crc32_bitwise(const uint8_t *bytes, uint32_t size);

#endif

/* CRC-32 (as zlib) for plans and packets, and the CRC-16 of 132.0-B 4.1.6.2 for frames. */
#ifndef HYCUBE_CRC_H
#define HYCUBE_CRC_H

#include "base.h"

/* Both take four octets a step. The CRC-16 of the last of them is quick to work out. */
typedef struct hyc_crc_tables {
    uint32_t packet[4][256];
    uint16_t frame[3][256];
} hyc_crc_tables;

void hyc_crc_build(hyc_crc_tables *tables);

/* Continues `crc`, which is 0 at the start. */
uint32_t hyc_crc32(const hyc_crc_tables *tables, uint32_t crc, const uint8_t *bytes, uint32_t size);
/* The same; `crc` is all ones at the start. */
uint32_t hyc_crc16(const hyc_crc_tables *tables, uint32_t crc, const uint8_t *bytes, uint32_t size);

/* For checking a plan before there is a workspace to hold tables. */
uint32_t hyc_crc32_bitwise(const uint8_t *bytes, uint32_t size);

enum { HYC_PLAN_MAGIC = 0x48594350 }; /* "HYCP" */

/* Whether a plan of any version has its stated size, at least `least`, and its CRC. */
bool hyc_plan_is_intact(const uint8_t *bytes, uint32_t size, uint32_t least);

/* The sum of memory as pairs of 16-bit values, the second times 65,536. Any one flipped bit
 * changes it. The size is a multiple of four. */
uint32_t hyc_checksum(const void *memory, size_t size);

/* Sets a field of a struct so that the struct's checksum is a known number. */
void hyc_seal(uint32_t *field, const void *holder, size_t size);
bool hyc_is_sealed(const void *holder, size_t size);

#endif

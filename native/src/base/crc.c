#include "crc.h"

static uint32_t advance32(uint32_t crc) {
    for (int bit = 0; bit < 8; bit++) {
        crc = crc >> 1 ^ (crc & 1 ? 0xEDB88320u : 0);
    }
    return crc;
}

/* The CRC-16 of one octet: the polynomial has so few terms that shifts divide by it. */
HYC_INLINE uint32_t octet16(uint32_t octet) {
    octet ^= octet >> 4;
    return (octet << 12 ^ octet << 5 ^ octet) & 0xFFFF;
}

static uint32_t advance16(uint32_t crc) { return (crc << 8 & 0xFFFF) ^ octet16(crc >> 8); }

void hyc_crc_build(hyc_crc_tables *tables) {
    for (uint32_t octet = 0; octet < 256; octet++) {
        uint32_t wide = octet, narrow = octet16(octet);
        for (int slice = 0; slice < 4; slice++) {
            tables->packet[slice][octet] = wide = advance32(wide);
        }
        for (int slice = 0; slice < 3; slice++) {
            narrow = advance16(narrow);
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

bool hyc_plan_is_intact(const uint8_t *bytes, uint32_t size, uint32_t least) {
    return least <= size && size <= 1u << 23 && hyc_load(bytes + 5, 3) == size &&
           hyc_crc32_bitwise(bytes, size - 4) == hyc_load(bytes + size - 4, 4);
}

uint32_t hyc_crc32(const hyc_crc_tables *tables, uint32_t crc, const uint8_t *bytes,
                   uint32_t size) {
    const uint32_t(*table)[256] = tables->packet;
    crc = ~crc;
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

uint32_t hyc_crc16(const hyc_crc_tables *tables, uint32_t crc, const uint8_t *bytes,
                   uint32_t size) {
    const uint16_t(*table)[256] = tables->frame;
    for (; size >= 4; size -= 4, bytes += 4) {
        uint32_t tail = table[0][bytes[2]] ^ octet16(bytes[3]);
        crc = tail ^ table[1][(crc & 255) ^ bytes[1]] ^ table[2][crc >> 8 ^ bytes[0]];
    }
    for (; size; size--, bytes++) {
        crc = advance16(crc ^ (uint32_t)*bytes << 8);
    }
    return crc;
}

HYC_INLINE uint32_t pair_at(const uint8_t *at) {
    uint32_t word;
    HYC_COPY_ALIGNED(&word, at, 4);
    return hyc_is_little_endian() ? word : word << 16 | word >> 16;
}

/* The guard sums some 30 KiB at each pull, so this takes a block of words at a time. */
uint32_t hyc_checksum(const void *memory, size_t size) {
    const uint8_t *at = memory, *end = at + size;
    uint32_t sum = 0;
#ifdef HYC_HAS_VECTORS
    typedef uint32_t four_words __attribute__((vector_size(16), aligned(4), may_alias));
    four_words lanes = {0};
    for (const uint8_t *last = end - size % 128; at != last; at += 128) {
        const four_words *block = (const void *)at;
        lanes += ((block[0] + block[1]) + (block[2] + block[3])) +
                 ((block[4] + block[5]) + (block[6] + block[7]));
    }
    sum = lanes[0] + lanes[1] + lanes[2] + lanes[3];
#else
    for (const uint8_t *last = end - size % 32; at != last; at += 32) {
        sum += pair_at(at) + pair_at(at + 4) + pair_at(at + 8) + pair_at(at + 12) +
               pair_at(at + 16) + pair_at(at + 20) + pair_at(at + 24) + pair_at(at + 28);
    }
#endif
    for (; at != end; at += 4) {
        sum += pair_at(at);
    }
    return sum;
}

/* What a sealed struct sums to. It is not zero, so that wiped memory does not pass. */
enum { SEALED = 0x48594321 };

void hyc_seal(uint32_t *field, const void *holder, size_t size) {
    *field = 0;
    const uint32_t lacking = SEALED - hyc_checksum(holder, size);
    *field = hyc_is_little_endian() ? lacking : lacking << 16 | lacking >> 16;
}

bool hyc_is_sealed(const void *holder, size_t size) { return hyc_checksum(holder, size) == SEALED; }

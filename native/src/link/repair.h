/* Parity from which the ground rebuilds lost packets: the systematic Reed-Solomon erasure code over
 * GF(256) of L. Rizzo (1997), on which RFC 5510 is based.
 *
 * A block of a stream is thought of as written in rows, whatever the packets' bounds, and each
 * column is a codeword. Only the parity rows are kept: each octet is added to them as it leaves.
 *
 * No check covers this memory. An upset there spoils a rebuilt packet, which then fails its CRC. */
#ifndef HYCUBE_LINK_REPAIR_H
#define HYCUBE_LINK_REPAIR_H

#include "../base/base.h"

/* Sizes are in octets. */
enum {
    HYC_MOST_REPAIR = 100, /* per cent */
    HYC_REPAIR_FIELDS = 10,
    HYC_ROW_OCTETS = 1792,  /* of all streams together, so that the parity takes 42 KiB */
    HYC_COLUMN_OCTETS = 24, /* the most parity rows */
    HYC_COLUMN_WORDS = HYC_COLUMN_OCTETS / 4,
    HYC_HALVES = 32, /* the values of an octet's low half, and then those of its high half */
    HYC_REPAIRED_PACKET = 2200, /* no packet is longer when there is repair */
    HYC_LAST_EXTRA = 16384 /* parity for a burst of 12 frames, should the last block be short */
};

typedef struct hyc_repair_memory {
    uint32_t parity[HYC_ROW_OCTETS][HYC_COLUMN_WORDS]; /* by column; two streams take half each */
    /* By stream: what each half of an octet in the current row adds to its column. */
    uint32_t products[2][HYC_HALVES][HYC_COLUMN_WORDS];
    uint8_t points[256]; /* of each row: 0, and then the powers of the element x */
    uint8_t logs[256];
    uint8_t spans[256]; /* the log of the product of a row's distances from the source rows */
    uint8_t unit[HYC_REPAIRED_PACKET]; /* the repair unit that is leaving */
} hyc_repair_memory;

/* The open block of one stream. Sizes are in octets. */
typedef struct hyc_block {
    uint32_t size;      /* of the packets in it */
    uint32_t due, sent; /* of its parity; nothing is due until it is closed */
} hyc_block;

typedef struct hyc_repair {
    hyc_repair_memory *memory;
    hyc_block blocks[2]; /* of the main stream, and of the remainder's own */
    uint32_t earlier;    /* octets of parity so far; it stops growing once it is ample */
    uint16_t row_size;   /* octets */
    uint8_t percent;     /* 0 if there is no repair */
    uint8_t source_rows, parity_rows;
} hyc_repair;

void hyc_repair_configure(hyc_repair *repair, uint32_t percent, uint32_t streams);
/* Fills the memory's tables. */
void hyc_repair_start(hyc_repair *repair);

/* Adds part of a packet to its stream's block. */
void hyc_repair_add(hyc_repair *repair, uint32_t stream, const uint8_t *octets, uint32_t size);

/* Called after each packet. Parity falls due for a block that is full, and for all after the last.
 */
void hyc_repair_close_blocks(hyc_repair *repair, bool is_last);

/* Fills the memory's `unit` with at most `room` octets for a block whose parity is due, and returns
 * how many. */
uint32_t hyc_repair_write(hyc_repair *repair, uint32_t stream, uint32_t main_apid, uint32_t room);

#endif

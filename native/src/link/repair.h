/* Parity from which the ground rebuilds lost packets: the systematic Reed-Solomon erasure code over
 * GF(256) of L. Rizzo (1997), on which RFC 5510 is based.
 *
 * A block of a stream is thought of as written in rows, whatever the packets' bounds, and each
 * column is a codeword. Only the parity rows are kept: each octet is added to them as it leaves.
 *
 * No check covers the parity. An upset there spoils a rebuilt packet, which then fails its CRC. */
#ifndef HYCUBE_LINK_REPAIR_H
#define HYCUBE_LINK_REPAIR_H

#include "../base/base.h"

enum {
    HYC_MOST_REPAIR = 100, /* per cent */
    HYC_REPAIR_FIELDS = 10 /* octets */
};

typedef struct hyc_galois_tables {
    uint8_t powers[256], logs[256]; /* of the element x */
    uint8_t spans[256]; /* the log of the product of a row's distances from the source rows */
} hyc_galois_tables;

/* The open block of one stream. Sizes are in octets. */
typedef struct hyc_block {
    uint32_t *parity;   /* column after column */
    uint32_t *products; /* what each half of an octet in the current row adds to its column */
    uint32_t size;      /* of the packets in it */
    uint32_t due, sent; /* of its parity; nothing is due until it is closed */
} hyc_block;

typedef struct hyc_repair {
    hyc_galois_tables *tables;
    uint8_t *unit;       /* the repair unit that is leaving */
    hyc_block blocks[2]; /* of the main stream, and of the remainder's own */
    uint32_t earlier;    /* octets of parity so far; it stops growing once it is ample */
    uint16_t row_size;   /* octets */
    uint8_t percent;     /* 0 if there is no repair */
    uint8_t source_rows, parity_rows;
} hyc_repair;

void hyc_repair_configure(hyc_repair *repair, uint32_t percent, uint32_t streams);
/* `longest` is the longest body that a packet will have. */
void hyc_repair_reserve(hyc_repair *repair, uint32_t streams, uint32_t longest, hyc_arena *arena);
/* Fills the tables. */
void hyc_repair_start(hyc_repair *repair);

/* Adds part of a packet to its stream's block. */
void hyc_repair_add(hyc_repair *repair, uint32_t stream, const uint8_t *octets, uint32_t size);

/* Called after each packet. Parity falls due for a block that is full, and for all after the last.
 */
void hyc_repair_close_blocks(hyc_repair *repair, bool is_last);

/* Fills `unit` with at most `room` octets for a block whose parity is due, and returns how many. */
uint32_t hyc_repair_write(hyc_repair *repair, uint32_t stream, uint32_t main_apid, uint32_t room);

/* The most parity, in octets, that a stream's last block gets beyond its share. */
uint32_t hyc_repair_most_extra(const hyc_repair *repair);

#endif

/* What ties the packets of a format-3 scene together, so that the ground never mixes two scenes.
 *
 * A scene's packets, end to end, form a stream; a remainder that travels apart forms a second one.
 * Each packet says where it lies in its stream and names the packet before it by that one's CRC. So
 * a CRC depends on all that went before, and the CRCs at a few fixed places of the main stream, the
 * milestones, tell two scenes apart even where many packets are missing. */
#ifndef HYCUBE_LINK_TIES_H
#define HYCUBE_LINK_TIES_H

#include "../base/base.h"

enum { HYC_TIE_SIZE = 11, HYC_MILESTONES = 31 };

/* A restart must carry this over. Arrays of two hold the main stream, then the remainder's own. */
typedef struct hyc_ties {
    uint64_t sizes[2];              /* octets so far */
    uint32_t digest;                /* the header's CRC, plus those of the packets of data */
    uint16_t previous[2];           /* the low bits of the latest packet's CRC */
    uint16_t marks[HYC_MILESTONES]; /* the same for the packets that held the milestones */
    uint8_t passed;                 /* milestones so far */
    uint8_t wraps[2];               /* of each APID's sequence count */
} hyc_ties;

/* Writes the tie of a stream's next packet, and returns its end. */
uint8_t *hyc_ties_write(const hyc_ties *ties, uint32_t stream, uint8_t *at);

/* Writes a stream's size and its latest packet's CRC, as a tie begins. */
uint8_t *hyc_ties_write_place(const hyc_ties *ties, uint32_t stream, uint8_t *at);

/* Appends a packet to a stream. */
void hyc_ties_add(hyc_ties *ties, uint32_t stream, uint32_t size, uint32_t crc);

#endif

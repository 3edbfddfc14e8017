/* Space packets (133.0-B) and TM transfer frames (132.0-B), from units to output bytes.
 *
 * A unit is one payload with its fields. It leaves as one packet, or as fragments if it is longer
 * than a packet may be. The link holds one unit at a time and never copies it whole: each packet
 * streams out as three parts (head, body, tail), through a frame if there are frames. */
#ifndef HYCUBE_LINK_H
#define HYCUBE_LINK_H

#include "../base/crc.h"
#include "channel.h"
#include "hycube.h"

enum {
    HYC_PACKET_HEAD = 14, /* octets left free before a unit: the head of a version-1 packet */
    HYC_PACKET_TAIL = 4   /* a CRC; as much is left free after a unit */
};

enum hyc_kind {
    HYC_KIND_HEADER,
    HYC_KIND_PIXELS,
    HYC_KIND_TILE,
    HYC_KIND_PILOTS,
    HYC_KIND_END,
    HYC_KIND_BASIS,
    HYC_KIND_PATCH,
    HYC_KIND_REMAINDER,
    HYC_KIND_TIMES,
    HYC_KIND_GAP,
    HYC_KIND_PATTERN,
    HYC_KIND_GAS,
    HYC_KIND_REPAIR,
    HYC_KIND_TIE
};

/* A virtual channel, with the frame that it is filling. */
typedef struct hyc_framer {
    uint8_t *frame;        /* marker, frame, parity */
    uint16_t identifier;   /* the frame's first two octets: spacecraft and virtual channel */
    uint16_t filled;       /* octets of the data field */
    uint16_t first_header; /* where the first packet starts in the data field */
    uint8_t count;         /* of the next frame */
} hyc_framer;

/* Arrays of two hold the main route, then the remainder's own. */
typedef struct hyc_link {
    hyc_crc_tables *crc;
    hyc_channel *channel;     /* only with HYCUBE_CADU */
    const uint8_t *secondary; /* the caller's secondary header */
    uint8_t *wrapping;        /* the tail and the head of the packet that is leaving */
    hyc_framer framers[2];
    uint16_t apids[2], packet_counts[2];
    uint32_t scene;
    uint16_t check;        /* the plan's last two octets */
    uint16_t unit_size;    /* octets of a frame with marker and parity; 0 for bare packets */
    uint16_t frame_length; /* octets */
    uint16_t data_size;    /* octets of a frame's data field */
    uint16_t longest_body; /* octets of a unit that one packet can carry */
    uint8_t overhead;      /* octets that a packet adds to its body */
    uint8_t depth;         /* of the Reed-Solomon interleaving; 0 for none */
    uint8_t version;       /* of the packets */
    uint8_t secondary_size;
    uint8_t remainder_route; /* enum hycube_route */

    uint8_t kind, framer; /* of the unit that is leaving */
    uint8_t parts_left;   /* of the packet that is leaving, after the current one */
    bool wide;            /* whether the CRCs may use AVX-512 */
    bool is_first;        /* whether no fragment of the unit has left yet */
    const uint8_t *unit;  /* what is left of the unit; null for idle fill */
    const uint8_t *part;  /* waiting for a frame */
    const uint8_t *ready; /* waiting for the caller */
    uint32_t unit_left, part_left, ready_left, body_size; /* octets */
    uint64_t sent;                                        /* packet octets so far */
} hyc_link;

/* Version-2 packets are used if the plan's `version` or a bus option needs them. */
int hyc_link_configure(hyc_link *link, const hycube_config *config, uint32_t version,
                       uint32_t check);
/* The tables never change after hyc_link_start; the buffers do. */
void hyc_link_reserve_tables(hyc_link *link, hyc_arena *arena);
void hyc_link_reserve_buffers(hyc_link *link, hyc_arena *arena);
void hyc_link_start(hyc_link *link, const hycube_config *config);

/* Queues the unit that starts HYC_PACKET_HEAD octets into `buffer` and ends at `end`. The buffer
 * must stay untouched until hyc_link_drain has taken it all. */
void hyc_link_send(hyc_link *link, enum hyc_kind kind, uint8_t *buffer, uint8_t *end);

/* Returns the bytes written; fewer than the capacity means the link wants another unit. */
uint32_t hyc_link_drain(hyc_link *link, uint8_t *output, uint32_t capacity);

/* Queues an idle packet that completes a partly filled frame; returns false if there is none. */
bool hyc_link_pad(hyc_link *link);

/* The packet octets of a unit of this size. */
uint32_t hyc_link_packet_octets(const hyc_link *link, uint32_t size);

/* What so many packet octets take on the link, leaving out the last frame's padding. */
uint64_t hyc_link_cost(const hyc_link *link, uint64_t octets);

/* The most that so many units, of so many octets in all, take on the link with its padding. */
uint64_t hyc_link_bound(const hyc_link *link, uint64_t units, uint64_t octets);

#endif

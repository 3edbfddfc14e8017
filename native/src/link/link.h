/* Space packets (133.0-B) and TM transfer frames (132.0-B), from units to output bytes.
 *
 * A unit is one payload with its fields. It leaves as one packet, or as fragments if it is longer
 * than a packet may be. The link holds one unit at a time and never copies it whole: each packet
 * streams out as three parts (head, body, tail), through a frame if there are frames. In format 3
 * the link also ties the packets together, and slips repair packets in between them. */
#ifndef HYCUBE_LINK_H
#define HYCUBE_LINK_H

#include "../base/switches.h"
#include "../kernels/kernels.h"
#include "channel.h"
#include "hycube.h"
#include "repair.h"
#include "ties.h"

enum {
    HYC_PACKET_HEAD = 14, /* octets left free before a unit: the head of a version-1 packet */
    HYC_PACKET_TAIL = 4,  /* a CRC; as much is left free after a unit */
    HYC_LONGEST_ENDING = 22 + 2 * HYC_MILESTONES /* octets that the link adds to the end unit */
};

/* For the link's own files. Sizes are in octets. */
enum {
    HYC_MARKER_SIZE = 4,
    HYC_FRAME_HEAD = 6,
    HYC_FRAME_TAIL = 2,
    HYC_NO_HEADER = 0x7FF,
    HYC_IDLE_APID = 0x7FF,
    HYC_COUNT_MASK = 16383,
    HYC_ORIGIN_SIZE = 4,    /* the APID and the count are repeated, since a bus may change them */
    HYC_LEAST_CUT_BODY = 64 /* a packet with less room runs on to the end of the next frame */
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
    HYC_KIND_REPAIR
};

/* A virtual channel, with the frame that it is filling. */
typedef struct hyc_framer {
    uint8_t *frame;        /* marker, frame, parity */
    uint16_t identifier;   /* the frame's first two octets: spacecraft and virtual channel */
    uint16_t filled;       /* octets of the data field */
    uint16_t first_header; /* where the first packet starts in the data field */
    uint8_t count;         /* of the next frame */
} hyc_framer;

/* Arrays of two hold the main route, then the remainder's own. Narrow fields come first, where
 * short instructions reach them. */
typedef struct hyc_link {
    bool follows_frames; /* whether fragments end where frames do */
    uint8_t overhead;    /* octets that a packet adds to its body */
    uint8_t depth;       /* of the Reed-Solomon interleaving; 0 for none */
    uint8_t version;     /* of the packets */
    uint8_t secondary_size;
    uint8_t remainder_route; /* enum hycube_route */
    hyc_kernels kernels;     /* for the CRCs */
    uint8_t kind;            /* of the unit that is leaving */
    uint8_t framer;          /* of the packet that is leaving */
    uint8_t parts_left;      /* of the packet that is leaving, after the current one */

    uint16_t apids[2], first_counts[2], packet_counts[2];
    uint16_t check;        /* the plan's last two octets */
    uint16_t unit_size;    /* octets of a frame with marker and parity; 0 for bare packets */
    uint16_t frame_length; /* octets */
    uint16_t data_size;    /* octets of a frame's data field */
    uint16_t longest_body; /* octets of a unit that one packet can carry */
    uint16_t usual_body;   /* octets of a fragment, which repair needs to be short */
    uint16_t repair_cost;  /* octets of repair packets for every 1,024 of other packets */

    hyc_crc_tables *crc;
    hyc_channel *channel;     /* only with HYCUBE_CADU */
    const uint8_t *secondary; /* the caller's secondary header */
    uint8_t *wrapping;        /* the tail and the head of the packet that is leaving */
    hyc_ties *ties;           /* only in format 3, which keeps them */
    uint32_t scene;

    const uint8_t *unit;  /* what is left of the unit */
    const uint8_t *body;  /* of the packet that is leaving; null for an idle packet */
    const uint8_t *part;  /* waiting for a frame */
    const uint8_t *ready; /* waiting for the caller */
    uint32_t unit_left, part_left, ready_left, body_size; /* octets */
    int32_t surplus; /* with repair: octets in `sent` less those that packets have taken */
    uint64_t sent;   /* packet octets so far, but for repair packets; the latest unit at its most */
    uint64_t padded; /* octets of idle packets */
    hyc_framer framers[2];
    hyc_repair repair;
} hyc_link;

HYC_INLINE bool hyc_link_has_ties(const hyc_link *link) {
    return HYC_WITH_FORMAT3 && link->version > 2;
}

HYC_INLINE bool hyc_link_repairs(const hyc_link *link) {
    return HYC_WITH_REPAIR && link->repair.percent;
}

/* Packets have the plan's `version`, or version 2 if a bus option needs that. */
int hyc_link_configure(hyc_link *link, const hycube_config *config, uint32_t version,
                       uint32_t check);
/* The tables never change after hyc_link_start; the buffers do. */
void hyc_link_reserve_tables(hyc_link *link, hyc_arena *arena);
void hyc_link_reserve_buffers(hyc_link *link, hyc_arena *arena);
void hyc_link_start(hyc_link *link, const hycube_config *config);

/* Queues the unit that starts HYC_PACKET_HEAD octets into `buffer` and ends at `end`. The buffer
 * must stay untouched until hyc_link_drain has taken it all. An end unit needs room for
 * HYC_LONGEST_ENDING more octets. */
void hyc_link_send(hyc_link *link, enum hyc_kind kind, uint8_t *buffer, uint8_t *end);

/* Returns the bytes written; fewer than the capacity means the link wants another unit. */
uint32_t hyc_link_drain(hyc_link *link, uint8_t *output, uint32_t capacity);

/* Queues an idle packet that completes a partly filled frame; returns false if there is none. */
bool hyc_link_pad(hyc_link *link);

/* Continues a CRC-32. */
uint32_t hyc_link_crc(const hyc_link *link, uint32_t crc, const uint8_t *bytes, uint32_t size);

/* The most packet octets that a unit of this size takes. */
uint32_t hyc_link_packet_octets(const hyc_link *link, uint32_t size);

/* What so many packet octets take on the link, with their share of repair packets. The last
 * frame's padding is left out. */
uint64_t hyc_link_cost(const hyc_link *link, uint64_t octets);

/* The most that so many units, of so many octets in all, take on the link with its padding. */
uint64_t hyc_link_bound(const hyc_link *link, uint64_t units, uint64_t octets);

/* The most that the end unit's payload and the last repair packets add to that. */
uint64_t hyc_link_end_bound(const hyc_link *link);

#endif

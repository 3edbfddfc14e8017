/* Space packets (133.0-B) and TM transfer frames (132.0-B), from payload to output bytes. */
#ifndef HYCUBE_LINK_H
#define HYCUBE_LINK_H

#include "channel.h"
#include "crc.h"
#include "hycube.h"

enum {
    HYC_PACKET_HEAD = 14, /* primary header and the fields that all our packets share */
    HYC_PACKET_TAIL = 4
};

enum hyc_kind { HYC_KIND_HEADER, HYC_KIND_PIXELS, HYC_KIND_TILE, HYC_KIND_PILOTS, HYC_KIND_END };

typedef struct hyc_link {
    hyc_crc_tables *crc;
    hyc_channel *channel; /* only with HYCUBE_CADU */
    uint8_t *unit;        /* marker, frame, parity */
    uint32_t unit_size, frame_length, data_size, depth;
    uint32_t apid, identifier, scene, check;
    uint32_t packet_count, frame_count;
    uint32_t filled, first_header;
    const uint8_t *packet, *ready; /* bytes waiting for a frame, and for the caller */
    uint32_t packet_left, ready_left;
    uint64_t sent; /* packet octets so far */
} hyc_link;

int hyc_link_configure(hyc_link *link, const hycube_config *config, uint32_t check);
void hyc_link_reserve(hyc_link *link, const hycube_config *config, hyc_arena *arena);
void hyc_link_start(hyc_link *link, const hycube_config *config);

/* Completes the packet whose body ends at `end`, and queues it. The buffer must have room for
 * the tail, and stay untouched until hyc_link_drain has taken it all. */
void hyc_link_send(hyc_link *link, enum hyc_kind kind, uint8_t *packet, uint8_t *end);

/* Returns the bytes written; fewer than the capacity means the link wants another packet. */
uint32_t hyc_link_drain(hyc_link *link, uint8_t *output, uint32_t capacity);

/* Queues the idle packet that completes the last frame. `scratch` holds a frame and 7 octets. */
void hyc_link_pad(hyc_link *link, uint8_t *scratch);

/* What so many packet octets take on the link, leaving out the last frame's padding. */
uint64_t hyc_link_cost(const hyc_link *link, uint64_t octets);

#endif

/* A message is what much data depends on: the scene header, or a basis. It is cut into pieces and
 * followed by their parity, so that the loss of any one packet or frame is repaired. */
#ifndef HYCUBE_MESSAGE_H
#define HYCUBE_MESSAGE_H

#include "link.h"

enum { HYC_MESSAGE_PARTS = 3, HYC_LONGEST_PIECE = 1024, HYC_PIECE_FIELDS = 6, HYC_BASIS_ID = 3 };

typedef struct hyc_message {
    const uint8_t *parts[HYC_MESSAGE_PARTS]; /* end to end, they are the content */
    uint32_t part_sizes[HYC_MESSAGE_PARTS];  /* octets */
    uint32_t kind;                           /* enum hyc_kind */
    uint32_t id;                             /* of a basis */
    uint32_t size, piece_size;               /* octets */
    uint32_t pieces;                         /* of content */
    uint32_t classes;                        /* a piece's class is its index modulo this */
    uint32_t packets;                        /* to send: the content, and at first its parity */
    uint32_t next;                           /* the packet to send next */
    uint32_t cost;                           /* packet octets for sending it the first time */
    uint32_t repeat_cost;                    /* and for sending it again */
    uint64_t due;                            /* the link's `sent` at which it is sent again */
} hyc_message;

/* Cuts a message whose kind and part sizes are set. Its parity repairs a gap of `gap` octets. */
void hyc_message_cut(hyc_message *message, const hyc_link *link, uint32_t gap);

/* Queues the next packet. `scratch` holds a packet's head and fields, a piece and a tail. */
void hyc_message_send(hyc_message *message, hyc_link *link, uint8_t *scratch);

/* In format 3 a repeat has no parity, since the ground pools the pieces of all repeats. */
void hyc_message_repeat_if_due(hyc_message *message, const hyc_link *link);

/* The most that repeats add to so many octets of data. */
uint64_t hyc_message_repeats_bound(const hyc_link *link, uint64_t octets);

#endif

#include "message.h"

enum {
    /* Octets: in format 3, a message this short is one piece, and so cheap to repeat. */
    UNCUT_MESSAGE = 128,
    /* A message is sent again after so many times its own cost, in case a burst took it. */
    HEADER_SPACING = 128,
    BASIS_SPACING = 64,
    /* The same in format 3, where the first repeat comes as soon as it costs only 2%. */
    FIRST_SPACING = 50,
    LATER_SPACING = 256
};

void hyc_message_cut(hyc_message *message, const hyc_link *link, uint32_t gap) {
    const uint32_t fields = HYC_PIECE_FIELDS + (message->kind == HYC_KIND_BASIS ? HYC_BASIS_ID : 0);
    const uint32_t overhead = link->overhead + fields;
    message->size = message->part_sizes[0] + message->part_sizes[1] + message->part_sizes[2];

    /* Short pieces make the parity cheap and the packet overhead dear; this balances them. */
    uint32_t longest = hyc_sqrt((uint64_t)overhead * message->size);
    longest =
        hyc_min(hyc_max(longest, hyc_link_has_ties(link) ? UNCUT_MESSAGE : 0), HYC_LONGEST_PIECE);
    longest = hyc_min(longest, link->longest_body - fields);
    message->pieces = hyc_divide_up(message->size, longest);
    message->piece_size = hyc_divide_up(message->size, message->pieces);

    /* One parity packet for each packet that the gap can touch. */
    const uint32_t packet_size = message->piece_size + overhead;
    const uint32_t touched = gap ? hyc_divide_up(gap - 1, packet_size) + 1 : 1;
    message->classes = hyc_min(touched, message->pieces);
    message->packets =
        message->pieces + hyc_divide_up(touched, message->classes) * message->classes;
    const uint32_t each = hyc_link_packet_octets(link, fields + message->piece_size);
    message->cost = message->packets * each;
    message->repeat_cost = hyc_link_has_ties(link) ? message->pieces * each : message->cost;
    message->next = 0;
}

static void add_piece(const hyc_message *message, uint32_t index, uint8_t *sum) {
    uint32_t first = index * message->piece_size, start = 0;
    for (int part = 0; part < HYC_MESSAGE_PARTS; part++) {
        uint32_t end = hyc_min(start + message->part_sizes[part], first + message->piece_size);
        for (uint32_t at = hyc_max(first, start); at < end; at++) {
            sum[at - first] ^= message->parts[part][at - start];
        }
        start += message->part_sizes[part];
    }
}

/* Only a message's first sending has parity in format 3. */
static uint32_t repeat_spacing(const hyc_message *message, const hyc_link *link) {
    if (hyc_link_has_ties(link)) {
        return message->packets > message->pieces ? FIRST_SPACING : LATER_SPACING;
    }
    return message->kind == HYC_KIND_BASIS ? BASIS_SPACING : HEADER_SPACING;
}

void hyc_message_repeat_if_due(hyc_message *message, const hyc_link *link) {
    if (link->sent >= message->due) {
        message->next = 0;
        message->packets = hyc_link_has_ties(link) ? message->pieces : message->packets;
    }
}

/* In format 3 both the header and a basis are repeated, and each hastens the other's turn. */
uint64_t hyc_message_repeats_bound(const hyc_link *link, uint64_t octets) {
    return octets / (hyc_link_has_ties(link) ? FIRST_SPACING / 2 - 2 : HEADER_SPACING);
}

void hyc_message_send(hyc_message *message, hyc_link *link, uint8_t *scratch) {
    const uint32_t index = message->next++;
    uint8_t *at = scratch + HYC_PACKET_HEAD;
    if (message->kind == HYC_KIND_BASIS) {
        at = hyc_store(at, message->id, HYC_BASIS_ID);
    }
    at = hyc_store(at, message->size - 1, 3);
    at = hyc_store(at, index, 2);
    at = hyc_store(at, message->classes, 1);
    memset(at, 0, message->piece_size);
    if (index < message->pieces) {
        add_piece(message, index, at);
    } else {
        for (uint32_t i = index % message->classes; i < message->pieces; i += message->classes) {
            add_piece(message, i, at);
        }
    }
    hyc_link_send(link, (enum hyc_kind)message->kind, scratch, at + message->piece_size);
    message->due = link->sent + (uint64_t)repeat_spacing(message, link) * message->repeat_cost;
}

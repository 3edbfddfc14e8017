/* The way of a unit: into packets, into frames, and out. */
#include "link.h"

enum {
    PRIMARY_SIZE = 6,
    SHORTEST_PACKET = 7,
    SECONDARY_FLAG = 0x800,
    FIRST_PART = 1, /* a whole unit is both its first part and its last */
    LAST_PART = 2,
    /* The kinds whose packets the scene's digest leaves out. Some of those are spare, and their
     * loss must not count against a scene. Each patch's own check covers its basis and its pattern.
     */
    UNSUMMED =
        1 << HYC_KIND_HEADER | 1 << HYC_KIND_END | 1 << HYC_KIND_BASIS | 1 << HYC_KIND_PATTERN
};

uint32_t hyc_link_crc(const hyc_link *link, uint32_t crc, const uint8_t *bytes, uint32_t size) {
    return hyc_crc32_on(link->kernels, link->crc, crc, bytes, size);
}

static uint8_t *primary_header(uint8_t *packet, uint32_t apid, uint32_t count, uint32_t size) {
    packet = hyc_store(packet, apid, 2);                 /* version 0, telemetry */
    packet = hyc_store(packet, 0xC000 | count, 2);       /* unsegmented */
    return hyc_store(packet, size - SHORTEST_PACKET, 2); /* 133.0-B 4.1.3.5.3 */
}

/* Octets from a body's end to its packet's. */
static uint32_t tail_size(const hyc_link *link) {
    return HYC_PACKET_TAIL + (hyc_link_has_ties(link) ? HYC_TIE_SIZE : 0);
}

static void start_packet(hyc_link *link, uint32_t head_size, uint8_t parts_after) {
    hyc_framer *framer = &link->framers[link->framer];
    framer->first_header = (uint16_t)hyc_min(framer->first_header, framer->filled);
    link->part = link->wrapping + tail_size(link);
    link->part_left = head_size;
    link->parts_left = parts_after;
}

/* Which of two APIDs, or of two virtual channels, a stream takes. */
static uint32_t route_of(const hyc_link *link, uint32_t stream, enum hycube_route choice) {
    return stream && link->remainder_route & choice;
}

/* The longest body that a stream's next packet may have. */
static uint32_t body_room(const hyc_link *link, uint32_t stream) {
    if (!HYC_WITH_REPAIR || !link->follows_frames) {
        return link->usual_body;
    }
    uint32_t room = (uint32_t)link->data_size -
                    link->framers[route_of(link, stream, HYCUBE_OWN_CHANNEL)].filled;
    while (room < link->overhead + (uint32_t)HYC_LEAST_CUT_BODY) {
        room += link->data_size;
    }
    return room - link->overhead;
}

/* Appends the packet that has just been sealed to its stream. */
static void extend_stream(hyc_link *link, uint32_t stream, const uint8_t *head, uint32_t crc) {
    const uint32_t tail = tail_size(link), around = (uint32_t)link->overhead - link->secondary_size;
    hyc_ties_add(link->ties, stream, around + link->body_size, crc);
    link->ties->digest += UNSUMMED >> link->kind & 1 ? 0 : crc;
    if (hyc_link_repairs(link)) {
        hyc_repair_add(&link->repair, stream, head, around - tail);
        hyc_repair_add(&link->repair, stream, link->body, link->body_size);
        hyc_repair_add(&link->repair, stream, link->wrapping, tail);
        hyc_repair_close_blocks(&link->repair, link->kind == HYC_KIND_END && !link->unit_left);
    }
}

/* Puts a head and a tail around the link's `body`. The CRC covers the packet as it would be without
 * a secondary header, so that the ground can check it whatever a bus has put there. */
static void wrap_body(hyc_link *link, uint32_t kind, uint32_t stream, uint32_t part) {
    const uint32_t own = route_of(link, stream, HYCUBE_OWN_APID);
    const uint32_t apid = link->apids[own], count = link->packet_counts[own];
    const uint32_t size = link->body_size + link->overhead;
    uint8_t *tail = link->wrapping, *head = tail + tail_size(link),
            *bare = head + link->secondary_size;
    uint8_t *at = primary_header(bare, apid, count, size - link->secondary_size);
    at = hyc_store(at, 'H' << 8 | (uint32_t)link->version << 4 | kind, 2);
    at = hyc_store(at, link->scene, 4);
    at = hyc_store(at, link->check, 2);
    if (link->version > 1) {
        const uint32_t wraps = hyc_link_has_ties(link) ? link->ties->wraps[own] & 31 : 0;
        at = hyc_store(at, part << 30 | wraps >> 2 << 27 | apid << 16 | (wraps & 3) << 14 | count,
                       HYC_ORIGIN_SIZE);
    }
    uint32_t crc = hyc_link_crc(link, 0, bare, (uint32_t)(at - bare));
    crc = hyc_link_crc(link, crc, link->body, link->body_size);
    if (hyc_link_has_ties(link)) {
        tail = hyc_ties_write(link->ties, stream, tail);
        crc = hyc_link_crc(link, crc, link->wrapping, HYC_TIE_SIZE);
    }
    hyc_store(tail, crc, HYC_PACKET_TAIL);
    if (hyc_link_has_ties(link) && kind != HYC_KIND_REPAIR) {
        extend_stream(link, stream, bare, crc);
    }
    if (link->secondary_size) {
        memcpy(primary_header(head, SECONDARY_FLAG | apid, count, size), link->secondary,
               link->secondary_size);
    }
    link->packet_counts[own] = (count + 1) & HYC_COUNT_MASK;
    if (hyc_link_has_ties(link) && count == HYC_COUNT_MASK) {
        link->ties->wraps[own]++;
    }
    link->framer = (uint8_t)route_of(link, stream, HYCUBE_OWN_CHANNEL);
    start_packet(link, (uint32_t)(at - head), 2);
}

static uint32_t unit_stream(const hyc_link *link) {
    return link->kind == HYC_KIND_REMAINDER && link->remainder_route;
}

/* Wraps as much of the unit as a packet takes. */
static void wrap_fragment(hyc_link *link, uint32_t part) {
    link->body = link->unit;
    link->body_size = hyc_min(link->unit_left, body_room(link, unit_stream(link)));
    link->unit += link->body_size;
    link->unit_left -= link->body_size;
    if (hyc_link_repairs(link)) {
        link->surplus -= (int32_t)(link->body_size + link->overhead);
    }
    wrap_body(link, link->kind, unit_stream(link), part | (link->unit_left ? 0 : LAST_PART));
}

/* Returns false if no parity is due. */
static bool wrap_repair(hyc_link *link) {
    hyc_repair *repair = &link->repair;
    const uint32_t stream = !repair->blocks[0].due;
    if (!repair->blocks[stream].due) {
        return false;
    }
    link->body = repair->memory->unit;
    link->body_size = hyc_repair_write(repair, stream, link->apids[0], body_room(link, stream));
    wrap_body(link, HYC_KIND_REPAIR, stream, FIRST_PART | LAST_PART);
    return true;
}

/* The payload of the end unit, by which the ground proves that it has the whole scene. */
static uint8_t *write_ending(const hyc_link *link, uint8_t *at) {
    const hyc_ties *ties = link->ties;
    at = hyc_store(at, ties->digest, 4);
    at = hyc_store(at, (uint32_t)link->first_counts[0] << 8 | ties->passed, 3);
    for (uint32_t i = 0; i < ties->passed; i++) {
        at = hyc_store(at, ties->marks[i], 2);
    }
    if (HYC_WITH_BOUNDS && ties->sizes[1]) {
        const uint32_t own = route_of(link, 1, HYCUBE_OWN_APID);
        at = hyc_store(at, (uint32_t)link->apids[own] << 16 | link->first_counts[own], 4);
        at = hyc_store(at, (ties->wraps[own] & 31u) << 14 | link->packet_counts[own], 4);
        at = hyc_ties_write_place(ties, 1, at);
    }
    return at;
}

void hyc_link_send(hyc_link *link, enum hyc_kind kind, uint8_t *buffer, uint8_t *end) {
    if (kind == HYC_KIND_END && hyc_link_has_ties(link)) {
        end = write_ending(link, end);
    }
    link->kind = (uint8_t)kind;
    link->unit = buffer + HYC_PACKET_HEAD;
    link->unit_left = (uint32_t)(end - link->unit);
    uint32_t most = hyc_link_packet_octets(link, link->unit_left);
    if (hyc_link_repairs(link)) { /* earlier units were cut more or less often than was counted */
        most = (uint32_t)hyc_clamp32((int32_t)most - link->surplus, 0, INT32_MAX);
        link->surplus += (int32_t)most;
    }
    link->sent += most;
    if (link->unit_left > body_room(link, unit_stream(link))) {
        /* This proves that fragments belong together. */
        hyc_store(end, hyc_link_crc(link, 0, link->unit, link->unit_left), HYC_PACKET_TAIL);
        link->unit_left += HYC_PACKET_TAIL;
    }
    wrap_fragment(link, FIRST_PART);
}

static bool next_part(hyc_link *link) {
    if (!link->parts_left) {
        if (!(hyc_link_repairs(link) && wrap_repair(link)) && link->unit_left) {
            wrap_fragment(link, 0);
        }
    } else if (--link->parts_left || !link->body) {
        link->part = link->body;
        link->part_left = link->body_size;
    } else {
        link->part = link->wrapping;
        link->part_left = tail_size(link);
    }
    return link->part_left != 0;
}

static void seal_frame(hyc_link *link, hyc_framer *framer) {
    const uint32_t master_count = (uint32_t)link->framers[0].count + link->framers[1].count;
    uint8_t *frame = hyc_store(framer->frame, 0x1ACFFC1D, HYC_MARKER_SIZE);
    uint8_t *at = hyc_store(frame, framer->identifier, 2);
    at = hyc_store(at, master_count << 8 | framer->count++, 2);
    hyc_store(at, 0x1800u | framer->first_header, 2); /* segment length 11: 132.0-B 4.1.2.7.5.2 */
    const uint32_t covered = link->frame_length - (uint32_t)HYC_FRAME_TAIL;
    hyc_store(frame + covered, hyc_crc16_on(link->kernels, link->crc, 0xFFFF, frame, covered),
              HYC_FRAME_TAIL);
    if (HYC_WITH_REED_SOLOMON && link->channel) {
        hyc_channel_code(link->channel, frame, link->frame_length, link->depth);
    }
    framer->filled = 0;
    framer->first_header = HYC_NO_HEADER;
    link->ready = framer->frame;
    link->ready_left = link->unit_size;
}

static void fill_frame(hyc_link *link) {
    hyc_framer *framer = &link->framers[link->framer];
    const uint32_t size = hyc_min(link->part_left, (uint32_t)(link->data_size - framer->filled));
    uint8_t *to = framer->frame + HYC_MARKER_SIZE + HYC_FRAME_HEAD + framer->filled;
    if (link->part) {
        memcpy(to, link->part, size);
        link->part += size;
    } else {
        memset(to, 0x55, size); /* alternating bits keep a receiver's clock locked */
    }
    link->part_left -= size;
    framer->filled = (uint16_t)(framer->filled + size);
    if (framer->filled == link->data_size) {
        seal_frame(link, framer);
    }
}

uint32_t hyc_link_drain(hyc_link *link, uint8_t *output, uint32_t capacity) {
    uint32_t written = 0;
    while (written < capacity && (link->ready_left || link->part_left || next_part(link))) {
        if (link->ready_left) {
            uint32_t size = hyc_min(link->ready_left, capacity - written);
            memcpy(output + written, link->ready, size);
            link->ready += size;
            link->ready_left -= size;
            written += size;
        } else if (link->unit_size) {
            fill_frame(link);
        } else {
            link->ready = link->part;
            link->ready_left = link->part_left;
            link->part_left = 0;
        }
    }
    return written;
}

bool hyc_link_pad(hyc_link *link) {
    link->framer = !link->framers[0].filled;
    const uint32_t filled = link->framers[link->framer].filled;
    if (!filled) {
        return false;
    }
    uint32_t size = link->data_size - filled;
    if (size < SHORTEST_PACKET) { /* the idle packet must run on through one more frame */
        size += link->data_size;
    }
    primary_header(link->wrapping + tail_size(link), HYC_IDLE_APID, 0, size);
    link->padded += size;
    link->body = NULL;
    link->body_size = size - PRIMARY_SIZE;
    start_packet(link, PRIMARY_SIZE, 1);
    return true;
}

#include "link.h"

enum {
    MARKER_SIZE = 4,
    FRAME_HEAD = 6,
    FRAME_TAIL = 2,
    NO_HEADER = 0x7FF,
    IDLE_APID = 0x7FF,
    PRIMARY_SIZE = 6,
    SHORTEST_PACKET = 7,
    SECONDARY_FLAG = 0x800,
    ORIGIN_SIZE = 4, /* version 2 repeats the APID and the count, since a bus may change them */
    MOST_SECONDARY = 64,
    LEAST_MAX_PACKET = 128,
    COUNT_MASK = 16383
};

static bool frames_fit(const hycube_config *config, uint32_t depth, uint32_t length) {
    return config->link <= HYCUBE_CADU && config->spacecraft <= 1023 &&
           (config->virtual_channel | config->remainder_channel) <= 7 &&
           config->randomiser <= HYCUBE_RANDOMISER_SHORT && (depth <= 5 || depth == 8) &&
           hyc_within(length, 32, 2048) &&
           (config->link != HYCUBE_CADU || (length % depth == 0 && length <= HYC_MESSAGE * depth));
}

static bool packets_fit(const hycube_config *config) {
    return config->apid < IDLE_APID && config->remainder_apid < IDLE_APID &&
           (config->packet_count | config->remainder_packet_count) <= COUNT_MASK &&
           (!config->max_packet || config->max_packet >= LEAST_MAX_PACKET) &&
           config->secondary_size <= (config->secondary_header ? MOST_SECONDARY : 0) &&
           config->remainder_route <= HYCUBE_OWN_APID + HYCUBE_OWN_CHANNEL;
}

int hyc_link_configure(hyc_link *link, const hycube_config *config, uint32_t version,
                       uint32_t check) {
    const uint32_t depth = config->rs_depth ? config->rs_depth : 5;
    const uint32_t length = config->frame_length ? config->frame_length : HYC_MESSAGE * depth;
    if (!frames_fit(config, depth, length) || !packets_fit(config)) {
        return HYCUBE_ERROR_CONFIG;
    }
    uint32_t route = config->remainder_route & (config->remainder_apid != config->apid);
    if (config->link != HYCUBE_PACKETS) {
        link->depth = (uint8_t)(config->link == HYCUBE_CADU ? depth : 0);
        link->frame_length = (uint16_t)length;
        link->data_size = (uint16_t)(length - FRAME_HEAD - FRAME_TAIL);
        link->unit_size = (uint16_t)(MARKER_SIZE + length + HYC_PARITY * link->depth);
        if (config->remainder_channel != config->virtual_channel) {
            route |= config->remainder_route & HYCUBE_OWN_CHANNEL;
        }
    }
    link->remainder_route = (uint8_t)route;
    for (int own = 0; own < 2; own++) {
        const int channel = own ? config->remainder_channel : config->virtual_channel;
        link->framers[own].identifier = (uint16_t)(config->spacecraft << 4 | channel << 1);
        link->framers[own].first_header = NO_HEADER;
        link->framers[own].count = own ? config->remainder_frame_count : config->frame_count;
        link->apids[own] = own ? config->remainder_apid : config->apid;
        link->packet_counts[own] = own ? config->remainder_packet_count : config->packet_count;
    }
    link->version = version > 1 || config->max_packet || config->secondary_size ? 2 : 1;
    link->secondary = config->secondary_header;
    link->secondary_size = config->secondary_size;
    link->overhead = (uint8_t)(HYC_PACKET_HEAD + HYC_PACKET_TAIL + link->secondary_size +
                               (link->version > 1 ? ORIGIN_SIZE : 0));
    link->longest_body =
        (uint16_t)((config->max_packet ? config->max_packet : UINT16_MAX) - link->overhead);
    link->scene = config->scene;
    link->check = (uint16_t)check;
    return HYCUBE_OK;
}

void hyc_link_reserve_tables(hyc_link *link, hyc_arena *arena) {
    link->crc = hyc_take(arena, sizeof *link->crc);
    if (link->depth) {
        link->channel = hyc_take(arena, sizeof *link->channel);
    }
}

void hyc_link_reserve_buffers(hyc_link *link, hyc_arena *arena) {
    link->wrapping = hyc_take(arena, link->overhead);
    link->framers[0].frame = hyc_take(arena, link->unit_size);
    if (link->remainder_route & HYCUBE_OWN_CHANNEL) {
        link->framers[1].frame = hyc_take(arena, link->unit_size);
    }
}

void hyc_link_start(hyc_link *link, const hycube_config *config) {
    hyc_crc_build(link->crc);
    if (link->channel) {
        hyc_channel_build(link->channel, config->randomiser == HYCUBE_RANDOMISER_SHORT);
    }
}

static uint32_t packet_crc(const hyc_link *link, uint32_t crc, const uint8_t *bytes,
                           uint32_t size) {
    uint32_t done = 0;
#ifdef HYC_AVX512
    if (link->wide && size >= 16) {
        uint8_t folded[16];
        done = hyc_fold32(~crc, bytes, size, folded);
        crc = hyc_crc32(link->crc, UINT32_MAX, folded, sizeof folded);
    }
#endif
    return hyc_crc32(link->crc, crc, bytes + done, size - done);
}

static uint32_t frame_crc(const hyc_link *link, const uint8_t *bytes, uint32_t size) {
    uint32_t done = 0, crc = 0xFFFF;
#ifdef HYC_AVX512
    if (link->wide) {
        uint8_t folded[16];
        done = hyc_fold16(crc, bytes, size, folded);
        crc = hyc_crc16(link->crc, 0, folded, sizeof folded);
    }
#endif
    return hyc_crc16(link->crc, crc, bytes + done, size - done);
}

static uint8_t *primary_header(uint8_t *packet, uint32_t apid, uint32_t count, uint32_t size) {
    packet = hyc_store(packet, apid, 2);                 /* version 0, telemetry */
    packet = hyc_store(packet, 0xC000 | count, 2);       /* unsegmented */
    return hyc_store(packet, size - SHORTEST_PACKET, 2); /* 133.0-B 4.1.3.5.3 */
}

static void start_packet(hyc_link *link, uint32_t head_size, uint8_t parts_after) {
    hyc_framer *framer = &link->framers[link->framer];
    framer->first_header = (uint16_t)hyc_min(framer->first_header, framer->filled);
    link->part = link->wrapping + HYC_PACKET_TAIL;
    link->part_left = head_size;
    link->parts_left = parts_after;
}

/* Wraps as much of the unit as a packet takes. The CRC covers the packet as it would be without a
 * secondary header, so that the ground can check it whatever a bus has put there. */
static void wrap_packet(hyc_link *link) {
    const bool own = link->kind == HYC_KIND_REMAINDER && link->remainder_route & HYCUBE_OWN_APID;
    const uint32_t apid = link->apids[own], count = link->packet_counts[own];
    link->body_size = hyc_min(link->unit_left, link->longest_body);
    const uint32_t size = link->body_size + link->overhead;
    uint8_t *head = link->wrapping + HYC_PACKET_TAIL, *bare = head + link->secondary_size;
    uint8_t *at = primary_header(bare, apid, count, size - link->secondary_size);
    at = hyc_store(at, 'H' << 8 | (uint32_t)link->version << 4 | link->kind, 2);
    at = hyc_store(at, link->scene, 4);
    at = hyc_store(at, link->check, 2);
    if (link->version > 1) {
        const uint32_t part = (uint32_t)link->is_first + (link->body_size == link->unit_left) * 2u;
        at = hyc_store(at, part << 30 | apid << 16 | count, ORIGIN_SIZE);
    }
    const uint32_t crc = packet_crc(link, 0, bare, (uint32_t)(at - bare));
    hyc_store(link->wrapping, packet_crc(link, crc, link->unit, link->body_size), 4);
    if (link->secondary_size) {
        memcpy(primary_header(head, SECONDARY_FLAG | apid, count, size), link->secondary,
               link->secondary_size);
    }
    link->packet_counts[own] = (count + 1) & COUNT_MASK;
    link->unit_left -= link->body_size;
    link->is_first = false;
    start_packet(link, (uint32_t)(at - head), 2);
}

uint32_t hyc_link_packet_octets(const hyc_link *link, uint32_t size) {
    size += size > link->longest_body ? HYC_PACKET_TAIL : 0;
    return size + hyc_divide_up(size, link->longest_body) * link->overhead;
}

void hyc_link_send(hyc_link *link, enum hyc_kind kind, uint8_t *buffer, uint8_t *end) {
    link->unit = buffer + HYC_PACKET_HEAD;
    link->unit_left = (uint32_t)(end - link->unit);
    link->sent += hyc_link_packet_octets(link, link->unit_left);
    if (link->unit_left > link->longest_body) { /* proves that fragments belong together */
        hyc_store(end, packet_crc(link, 0, link->unit, link->unit_left), HYC_PACKET_TAIL);
        link->unit_left += HYC_PACKET_TAIL;
    }
    link->kind = (uint8_t)kind;
    link->framer = kind == HYC_KIND_REMAINDER && link->remainder_route & HYCUBE_OWN_CHANNEL;
    link->is_first = true;
    wrap_packet(link);
}

static bool next_part(hyc_link *link) {
    if (!link->parts_left) {
        if (link->unit_left) {
            wrap_packet(link);
        }
    } else if (--link->parts_left || !link->unit) {
        link->part = link->unit;
        link->part_left = link->body_size;
    } else {
        link->unit += link->body_size;
        link->part = link->wrapping;
        link->part_left = HYC_PACKET_TAIL;
    }
    return link->part_left != 0;
}

static void seal_frame(hyc_link *link, hyc_framer *framer) {
    const uint32_t master_count = (uint32_t)link->framers[0].count + link->framers[1].count;
    uint8_t *frame = hyc_store(framer->frame, 0x1ACFFC1D, MARKER_SIZE);
    uint8_t *at = hyc_store(frame, framer->identifier, 2);
    at = hyc_store(at, master_count << 8 | framer->count++, 2);
    hyc_store(at, 0x1800u | framer->first_header, 2); /* segment length 11: 132.0-B 4.1.2.7.5.2 */
    const uint32_t covered = link->frame_length - (uint32_t)FRAME_TAIL;
    hyc_store(frame + covered, frame_crc(link, frame, covered), FRAME_TAIL);
    if (link->channel) {
        hyc_channel_code(link->channel, frame, link->frame_length, link->depth);
    }
    framer->filled = 0;
    framer->first_header = NO_HEADER;
    link->ready = framer->frame;
    link->ready_left = link->unit_size;
}

static void fill_frame(hyc_link *link) {
    hyc_framer *framer = &link->framers[link->framer];
    const uint32_t size = hyc_min(link->part_left, (uint32_t)(link->data_size - framer->filled));
    uint8_t *to = framer->frame + MARKER_SIZE + FRAME_HEAD + framer->filled;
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
    primary_header(link->wrapping + HYC_PACKET_TAIL, IDLE_APID, 0, size);
    link->unit = NULL;
    link->body_size = size - PRIMARY_SIZE;
    start_packet(link, PRIMARY_SIZE, 1);
    return true;
}

uint64_t hyc_link_cost(const hyc_link *link, uint64_t octets) {
    if (!link->unit_size) {
        return octets;
    }
    return octets / link->data_size * link->unit_size +
           octets % link->data_size * link->unit_size / link->data_size;
}

uint64_t hyc_link_bound(const hyc_link *link, uint64_t units, uint64_t octets) {
    octets += units * HYC_PACKET_TAIL;
    octets += (units + octets / link->longest_body) * link->overhead;
    return hyc_link_cost(link, octets) + 4u * link->unit_size;
}

#include "link.h"

enum {
    MARKER_SIZE = 4,
    FRAME_HEAD = 6,
    FRAME_TAIL = 2,
    NO_HEADER = 0x7FF,
    IDLE_APID = 0x7FF,
    SHORTEST_PACKET = 7
};

int hyc_link_configure(hyc_link *link, const hycube_config *config, uint32_t check) {
    uint32_t depth = config->rs_depth ? config->rs_depth : 5;
    uint32_t length = config->frame_length ? config->frame_length : HYC_MESSAGE * depth;
    bool coded = config->link == HYCUBE_CADU;
    if (config->link > HYCUBE_CADU || config->apid >= IDLE_APID || config->spacecraft > 1023 ||
        config->virtual_channel > 7 || config->randomiser > HYCUBE_RANDOMISER_SHORT ||
        config->packet_count > 16383 || (depth > 5 && depth != 8) || length < 32 || length > 2048 ||
        (coded && (length % depth || length > HYC_MESSAGE * depth))) {
        return HYCUBE_ERROR_CONFIG;
    }
    if (config->link != HYCUBE_PACKETS) {
        link->depth = coded ? depth : 0;
        link->frame_length = length;
        link->data_size = length - FRAME_HEAD - FRAME_TAIL;
        link->unit_size = MARKER_SIZE + length + HYC_PARITY * link->depth;
    }
    link->apid = config->apid;
    link->identifier = (uint32_t)config->spacecraft << 4 | (uint32_t)config->virtual_channel << 1;
    link->scene = config->scene;
    link->check = check;
    link->packet_count = config->packet_count;
    link->frame_count = config->frame_count;
    link->first_header = NO_HEADER;
    return HYCUBE_OK;
}

void hyc_link_reserve(hyc_link *link, const hycube_config *config, hyc_arena *arena) {
    link->crc = hyc_take(arena, sizeof *link->crc);
    link->unit = hyc_take(arena, link->unit_size);
    if (config->link == HYCUBE_CADU) {
        link->channel = hyc_take(arena, sizeof *link->channel);
    }
}

void hyc_link_start(hyc_link *link, const hycube_config *config) {
    hyc_crc_build(link->crc);
    if (link->channel) {
        hyc_channel_build(link->channel, config->randomiser == HYCUBE_RANDOMISER_SHORT);
    }
}

static uint8_t *primary_header(uint8_t *packet, uint32_t apid, uint32_t count, uint32_t size) {
    packet = hyc_store(packet, apid, 2);           /* version 0, telemetry, no secondary header */
    packet = hyc_store(packet, 0xC000 | count, 2); /* unsegmented */
    return hyc_store(packet, size - SHORTEST_PACKET, 2); /* 133.0-B 4.1.3.5.3 */
}

static void queue(hyc_link *link, const uint8_t *packet, uint32_t size) {
    if (!link->unit_size) {
        link->ready = packet;
        link->ready_left = size;
        return;
    }
    link->packet = packet;
    link->packet_left = size;
    link->first_header = hyc_min(link->first_header, link->filled);
}

void hyc_link_send(hyc_link *link, enum hyc_kind kind, uint8_t *packet, uint8_t *end) {
    uint32_t size = (uint32_t)(end - packet) + HYC_PACKET_TAIL;
    uint8_t *at = primary_header(packet, link->apid, link->packet_count, size);
    at = hyc_store(at, 'H' << 8 | HYCUBE_FORMAT_VERSION << 4 | (uint32_t)kind, 2);
    at = hyc_store(at, link->scene, 4);
    hyc_store(at, link->check, 2);
    hyc_store(end, hyc_crc32(link->crc, packet, size - HYC_PACKET_TAIL), HYC_PACKET_TAIL);
    link->packet_count = (link->packet_count + 1) & 16383;
    link->sent += size;
    queue(link, packet, size);
}

static void seal_frame(hyc_link *link) {
    uint8_t *frame = hyc_store(link->unit, 0x1ACFFC1D, MARKER_SIZE);
    uint8_t *at = hyc_store(frame, link->identifier, 2);
    at = hyc_store(at, link->frame_count << 8 | link->frame_count, 2);
    hyc_store(at, 0x1800 | link->first_header, 2); /* segment length 11: 132.0-B 4.1.2.7.5.2 */
    uint32_t covered = link->frame_length - FRAME_TAIL;
    hyc_store(frame + covered, hyc_crc16(link->crc, frame, covered), FRAME_TAIL);
    if (link->channel) {
        hyc_channel_code(link->channel, frame, link->frame_length, link->depth);
    }
    link->frame_count = (link->frame_count + 1) & 255;
    link->filled = 0;
    link->first_header = NO_HEADER;
    link->ready = link->unit;
    link->ready_left = link->unit_size;
}

uint32_t hyc_link_drain(hyc_link *link, uint8_t *output, uint32_t capacity) {
    uint32_t written = 0;
    while (written < capacity && (link->ready_left || link->packet_left)) {
        if (link->ready_left) {
            uint32_t size = hyc_min(link->ready_left, capacity - written);
            memcpy(output + written, link->ready, size);
            link->ready += size;
            link->ready_left -= size;
            written += size;
            continue;
        }
        uint32_t size = hyc_min(link->packet_left, link->data_size - link->filled);
        memcpy(link->unit + MARKER_SIZE + FRAME_HEAD + link->filled, link->packet, size);
        link->packet += size;
        link->packet_left -= size;
        link->filled += size;
        if (link->filled == link->data_size) {
            seal_frame(link);
        }
    }
    return written;
}

void hyc_link_pad(hyc_link *link, uint8_t *scratch) {
    if (!link->filled) {
        return;
    }
    uint32_t size = link->data_size - link->filled;
    if (size <
        SHORTEST_PACKET) { /* no room for an idle packet: it runs on through one more frame */
        size += link->data_size;
    }
    memset(scratch, 0x55, size); /* alternating bits keep a receiver's clock locked */
    primary_header(scratch, IDLE_APID, 0, size);
    queue(link, scratch, size);
}

uint64_t hyc_link_cost(const hyc_link *link, uint64_t octets) {
    if (!link->unit_size) {
        return octets;
    }
    return octets / link->data_size * link->unit_size +
           octets % link->data_size * link->unit_size / link->data_size;
}

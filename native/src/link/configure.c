/* The link's settings and workspace, and what octets cost under those settings. */
#include "link.h"

enum {
    MOST_SECONDARY = 64,
    LEAST_MAX_PACKET = 128,
    REPAIRED_BODY = 1100, /* octets in a packet when there is repair: four take the usual patch */
    /* Octets: a repair packet's fields, and its share of a block's shorter packets. */
    REPAIR_MARGIN = 16
};

static bool frames_fit(const hycube_config *config, uint32_t depth, uint32_t length) {
    return config->link <= HYCUBE_CADU && config->spacecraft <= 1023 &&
           (config->virtual_channel | config->remainder_channel) <= 7 &&
           config->randomiser <= HYCUBE_RANDOMISER_SHORT && (depth <= 5 || depth == 8) &&
           hyc_within(length, 32, 2048) &&
           (config->link != HYCUBE_CADU || (length % depth == 0 && length <= HYC_MESSAGE * depth));
}

static bool packets_fit(const hycube_config *config) {
    return config->apid < HYC_IDLE_APID && config->remainder_apid < HYC_IDLE_APID &&
           (config->packet_count | config->remainder_packet_count) <= HYC_COUNT_MASK &&
           (!config->max_packet || config->max_packet >= LEAST_MAX_PACKET) &&
           config->secondary_size <= (config->secondary_header ? MOST_SECONDARY : 0) &&
           config->remainder_route <= HYCUBE_OWN_APID + HYCUBE_OWN_CHANNEL &&
           config->repair <= HYC_MOST_REPAIR;
}

/* A lost packet is repaired only if it is short, and a lost frame should take just one. */
static void configure_repair(hyc_link *link, uint32_t percent) {
    const uint32_t frame = link->data_size, overhead = link->overhead;
    link->follows_frames = frame && frame + HYC_LEAST_CUT_BODY <= link->longest_body;
    const uint32_t body = link->follows_frames
                              ? hyc_round_up(overhead + HYC_LEAST_CUT_BODY, frame) - overhead
                              : hyc_min(link->longest_body, REPAIRED_BODY);
    link->usual_body = (uint16_t)body;
    link->repair_cost =
        (uint16_t)hyc_divide_up(1024 * percent * (body + overhead), 100 * (body - REPAIR_MARGIN));
    hyc_repair_configure(&link->repair, percent, link->remainder_route ? 2 : 1);
}

int hyc_link_configure(hyc_link *link, const hycube_config *config, uint32_t version,
                       uint32_t check) {
    const uint32_t depth = config->rs_depth ? config->rs_depth : 5;
    const uint32_t length = config->frame_length ? config->frame_length : HYC_MESSAGE * depth;
    if (!frames_fit(config, depth, length) || !packets_fit(config)) {
        return HYCUBE_ERROR_CONFIG;
    }
    if ((config->repair && (!HYC_WITH_REPAIR || version < 3)) ||
        (config->link == HYCUBE_CADU && !HYC_WITH_REED_SOLOMON)) {
        return HYCUBE_ERROR_VERSION;
    }
    uint32_t route = config->remainder_route & (config->remainder_apid != config->apid);
    if (config->link != HYCUBE_PACKETS) {
        link->depth = (uint8_t)(config->link == HYCUBE_CADU ? depth : 0);
        link->frame_length = (uint16_t)length;
        link->data_size = (uint16_t)(length - HYC_FRAME_HEAD - HYC_FRAME_TAIL);
        link->unit_size = (uint16_t)(HYC_MARKER_SIZE + length + HYC_PARITY * link->depth);
        if (config->remainder_channel != config->virtual_channel) {
            route |= config->remainder_route & HYCUBE_OWN_CHANNEL;
        }
    }
    link->remainder_route = (uint8_t)route;
    for (int own = 0; own < 2; own++) {
        const int channel = own ? config->remainder_channel : config->virtual_channel;
        link->framers[own].identifier = (uint16_t)(config->spacecraft << 4 | channel << 1);
        link->framers[own].first_header = HYC_NO_HEADER;
        link->framers[own].count = own ? config->remainder_frame_count : config->frame_count;
        link->apids[own] = own ? config->remainder_apid : config->apid;
        link->first_counts[own] = link->packet_counts[own] =
            own ? config->remainder_packet_count : config->packet_count;
    }
    link->version = (uint8_t)hyc_max(version, config->max_packet || config->secondary_size ? 2 : 1);
    link->secondary = config->secondary_header;
    link->secondary_size = config->secondary_size;
    link->overhead = (uint8_t)(HYC_PACKET_HEAD + HYC_PACKET_TAIL + link->secondary_size +
                               (link->version > 1 ? HYC_ORIGIN_SIZE : 0) +
                               (hyc_link_has_ties(link) ? HYC_TIE_SIZE : 0));
    link->usual_body = link->longest_body =
        (uint16_t)((config->max_packet ? config->max_packet : UINT16_MAX) - link->overhead);
    link->scene = config->scene;
    link->check = (uint16_t)check;
    if (HYC_WITH_REPAIR && config->repair) {
        configure_repair(link, config->repair);
    }
    return HYCUBE_OK;
}

void hyc_link_reserve_tables(hyc_link *link, hyc_arena *arena) {
    link->crc = hyc_take(arena, sizeof *link->crc);
    if (HYC_WITH_REED_SOLOMON && link->depth) {
        link->channel = hyc_take(arena, sizeof *link->channel);
    }
}

void hyc_link_reserve_buffers(hyc_link *link, hyc_arena *arena) {
    link->wrapping = hyc_take(arena, link->overhead);
    link->framers[0].frame = hyc_take(arena, link->unit_size);
    if (link->remainder_route & HYCUBE_OWN_CHANNEL) {
        link->framers[1].frame = hyc_take(arena, link->unit_size);
    }
    if (hyc_link_repairs(link)) {
        link->repair.memory = hyc_take(arena, sizeof *link->repair.memory);
    }
}

void hyc_link_start(hyc_link *link, const hycube_config *config) {
    link->kernels = hyc_choose_kernels(config->portable ? HYC_PORTABLE : HYC_WIDE);
    hyc_crc_build(link->crc);
    if (HYC_WITH_REED_SOLOMON && link->channel) {
        hyc_channel_build(link->channel, config->randomiser == HYCUBE_RANDOMISER_SHORT);
    }
    if (hyc_link_repairs(link)) {
        hyc_repair_start(&link->repair);
    }
    if (hyc_link_has_ties(link)) { /* the scene's digest opens with the CRC of its header */
        uint8_t lines[3];
        hyc_store(lines, config->lines, sizeof lines);
        uint32_t crc = hyc_link_crc(link, 0, lines, sizeof lines);
        crc = hyc_link_crc(link, crc, config->plan, config->plan_size);
        link->ties->digest = config->metadata_size
                                 ? hyc_link_crc(link, crc, config->metadata, config->metadata_size)
                                 : crc;
    }
}

uint32_t hyc_link_packet_octets(const hyc_link *link, uint32_t size) {
    const uint32_t follows_frames = HYC_WITH_REPAIR && link->follows_frames;
    size += size > link->usual_body || follows_frames ? HYC_PACKET_TAIL : 0;
    return size + (hyc_divide_up(size, link->usual_body) + follows_frames) * link->overhead;
}

uint64_t hyc_link_cost(const hyc_link *link, uint64_t octets) {
    if (hyc_link_repairs(link)) {
        octets += (octets >> 10) * link->repair_cost + ((octets & 1023) * link->repair_cost >> 10);
    }
    if (!link->unit_size) {
        return octets;
    }
    return octets / link->data_size * link->unit_size +
           octets % link->data_size * link->unit_size / link->data_size;
}

uint64_t hyc_link_bound(const hyc_link *link, uint64_t units, uint64_t octets) {
    octets += units * HYC_PACKET_TAIL;
    units += HYC_WITH_REPAIR && link->follows_frames ? units : 0;
    octets += (units + octets / link->usual_body) * link->overhead;
    return hyc_link_cost(link, octets) + 4u * link->unit_size;
}

uint64_t hyc_link_end_bound(const hyc_link *link) {
    /* Two streams may round their parity up to a row, and fields at most double it. */
    const uint32_t parity = hyc_link_repairs(link) ? 2 * (2 * HYC_LAST_EXTRA + HYC_ROW_OCTETS) : 0;
    return hyc_link_has_ties(link) ? hyc_link_bound(link, 1, HYC_LONGEST_ENDING + parity) : 0;
}

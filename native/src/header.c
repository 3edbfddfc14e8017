#include "header.h"

void hyc_header_configure(hyc_header *header, const hycube_config *config, const hyc_link *link) {
    hyc_store(header->lines, config->lines, sizeof header->lines);
    header->parts[0] = header->lines;
    header->parts[1] = config->plan;
    header->parts[2] = config->metadata;
    header->part_sizes[0] = sizeof header->lines;
    header->part_sizes[1] = config->plan_size;
    header->part_sizes[2] = config->metadata_size;
    header->size = (uint32_t)sizeof header->lines + config->plan_size + config->metadata_size;

    /* Short segments make the parity cheap and the packet overhead dear; this balances them. */
    uint32_t longest = hyc_min(1024, hyc_sqrt((uint64_t)HYC_SEGMENT_OVERHEAD * header->size));
    header->segments = hyc_divide_up(header->size, longest);
    header->segment_size = hyc_divide_up(header->size, header->segments);

    /* One parity packet for each packet that a single lost frame can touch. */
    uint32_t packet_size = header->segment_size + HYC_SEGMENT_OVERHEAD;
    uint32_t burst = link->data_size ? hyc_divide_up(link->data_size - 1, packet_size) + 1 : 1;
    header->classes = hyc_min(burst, header->segments);
    header->packets = header->segments + hyc_divide_up(burst, header->classes) * header->classes;
}

static void add_segment(const hyc_header *header, uint32_t index, uint8_t *sum) {
    uint32_t first = index * header->segment_size, start = 0;
    for (int part = 0; part < 3; part++) {
        uint32_t end = hyc_min(start + header->part_sizes[part], first + header->segment_size);
        for (uint32_t at = hyc_max(first, start); at < end; at++) {
            sum[at - first] ^= header->parts[part][at - start];
        }
        start += header->part_sizes[part];
    }
}

void hyc_header_send(hyc_header *header, hyc_link *link, uint8_t *scratch) {
    uint32_t index = header->next++;
    uint8_t *at = hyc_store(scratch + HYC_PACKET_HEAD, header->size - 1, 3);
    at = hyc_store(at, index, 2);
    at = hyc_store(at, header->classes, 1);
    memset(at, 0, header->segment_size);
    if (index < header->segments) {
        add_segment(header, index, at);
    } else {
        for (uint32_t i = index % header->classes; i < header->segments; i += header->classes) {
            add_segment(header, i, at);
        }
    }
    hyc_link_send(link, HYC_KIND_HEADER, scratch, at + header->segment_size);
    header->due = link->sent + (uint64_t)HYC_HEADER_SPACING * hyc_header_cost(header);
}

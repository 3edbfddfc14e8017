/* The scene header: length, plan and metadata, cut into segments and followed by parity. */
#ifndef HYCUBE_HEADER_H
#define HYCUBE_HEADER_H

#include "link.h"

enum { HYC_SEGMENT_OVERHEAD = HYC_PACKET_HEAD + 6 + HYC_PACKET_TAIL, HYC_HEADER_SPACING = 128 };

typedef struct hyc_header {
    const uint8_t *parts[3];
    uint32_t part_sizes[3];
    uint8_t lines[3];
    uint32_t size, segment_size, segments, classes, packets, next;
    uint64_t due; /* the link's count of octets at which the header is sent again */
} hyc_header;

void hyc_header_configure(hyc_header *header, const hycube_config *config, const hyc_link *link);
void hyc_header_send(hyc_header *header, hyc_link *link, uint8_t *scratch);

static inline uint32_t hyc_header_cost(const hyc_header *header) {
    return header->packets * (header->segment_size + HYC_SEGMENT_OVERHEAD);
}

#endif

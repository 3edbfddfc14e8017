#include "ties.h"

enum { MARK_BITS = 13 };

/* Octets 256, 384, 512, 768 and so on: each is at most one and a half times the last. */
static uint32_t milestone(uint32_t index) { return (2 + (index & 1)) << (7 + index / 2); }

uint8_t *hyc_ties_write_place(const hyc_ties *ties, uint32_t stream, uint8_t *at) {
    at = hyc_store(at, (uint32_t)(ties->sizes[stream] >> 32), 1);
    at = hyc_store(at, (uint32_t)ties->sizes[stream], 4);
    return hyc_store(at, ties->previous[stream], 2);
}

/* It holds the latest milestone, and one of all of them in turn, as chance picks it. */
uint8_t *hyc_ties_write(const hyc_ties *ties, uint32_t stream, uint8_t *at) {
    const uint32_t passed = ties->passed;
    uint32_t marks = stream << 31 | passed << 2 * MARK_BITS;
    if (passed) {
        marks |= (uint32_t)ties->marks[passed - 1] << MARK_BITS;
        marks |= ties->marks[ties->previous[stream] % passed];
    }
    return hyc_store(hyc_ties_write_place(ties, stream, at), marks, 4);
}

void hyc_ties_add(hyc_ties *ties, uint32_t stream, uint32_t size, uint32_t crc) {
    ties->sizes[stream] += size;
    ties->previous[stream] = (uint16_t)crc;
    while (ties->passed < HYC_MILESTONES && milestone(ties->passed) < ties->sizes[0]) {
        ties->marks[ties->passed++] = (uint16_t)(crc & ((1u << MARK_BITS) - 1));
    }
}

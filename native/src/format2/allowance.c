/* The most that a scene of format 2 can take on the link.
 *
 * Rate control alone promises nothing, so a scene that holds a rate also has an allowance, which
 * grows with each line. The encoder checks it before each line and each rare pixel, so it can be
 * overdrawn by one line at most. */
#include "../api/state.h"

enum {
    RESERVE_LINES = 64,   /* whose budget is allowed in advance, for the control to settle */
    LEAST_PIXEL_BITS = 2, /* what flags and zeros may cost at the coarsest step */
    UNIT_FIELDS = 32      /* octets: any unit's fields, and the end of its range code */
};

/* A piece is as long as its overhead, or longer, and parity at most doubles it or spans a frame. */
static uint64_t basis_bound(const hycube_encoder *encoder) {
    const hyc_link *link = &encoder->link;
    hyc_message longest = {.kind = HYC_KIND_BASIS, .part_sizes = {encoder->memory.record_room}};
    if (!encoder->memory.record_room) {
        return 0;
    }
    hyc_message_cut(&longest, link, link->data_size);
    return hyc_link_cost(link, 2 * (uint64_t)longest.cost + link->data_size);
}

static uint64_t segment_overhead(const hycube_encoder *encoder) {
    return (uint64_t)(encoder->memory.patch_count + 2) *
           (encoder->link.overhead + (uint32_t)UNIT_FIELDS);
}

int64_t hyc_allowance(const hycube_encoder *encoder, uint32_t lines, uint32_t segments) {
    const uint64_t samples = encoder->samples;
    const uint64_t budget = (encoder->design.rate * samples >> 11) + 1;
    const uint64_t least = samples * LEAST_PIXEL_BITS / 8 + 2 * HYC_TIME_SIZE;
    return (int64_t)(lines * (budget + budget / 4 + hyc_link_cost(&encoder->link, least)) +
                     segments * hyc_link_cost(&encoder->link, segment_overhead(encoder)));
}

int64_t hyc_reserve(const hycube_encoder *encoder) {
    return hyc_allowance(encoder, RESERVE_LINES, 1) + (int64_t)basis_bound(encoder) +
           (int64_t)hyc_link_cost(&encoder->link, 2 * (uint64_t)encoder->header.cost);
}

/* Units of pixels in which each costs so many values, and every value the most that it can. */
static uint64_t worst_case(const hycube_encoder *encoder, uint64_t pixels, uint32_t values) {
    const uint64_t payload = pixels * values * HYC_VALUE_BYTES;
    uint64_t units = 2 * payload / encoder->design.unit_bytes + pixels / HYC_MOST_ITEMS + 2;
    units = units < 2 * pixels + 2 ? units : 2 * pixels + 2;
    return hyc_link_bound(&encoder->link, units, payload + units * UNIT_FIELDS);
}

uint64_t hyc_scene2_bound(const hycube_encoder *encoder, uint32_t lines) {
    const hyc_design *design = &encoder->design;
    const uint32_t segments = hyc_divide_up(lines, design->segment);
    const uint32_t ordinary = design->most_rank + 3, rare = design->bands + 2;
    const uint64_t each_segment =
        basis_bound(encoder) + hyc_link_cost(&encoder->link, segment_overhead(encoder));
    if (design->goal == HYCUBE_GOAL_RATE) {
        /* Leaving a line out ends its segment, but those left out pay for the ones so added. */
        return (uint64_t)(hyc_reserve(encoder) + hyc_allowance(encoder, lines, segments)) +
               each_segment + worst_case(encoder, design->samples, ordinary) +
               worst_case(encoder, 1, rare);
    }
    /* A bounded pixel may have two indices a band, and may open a unit with its shares. */
    const uint32_t values = ordinary + (design->goal == HYCUBE_GOAL_BOUND ? 3 * rare : rare);
    return worst_case(encoder, (uint64_t)lines * design->samples, values) +
           segments * each_segment + hyc_link_bound(&encoder->link, lines, lines * HYC_TIME_SIZE);
}

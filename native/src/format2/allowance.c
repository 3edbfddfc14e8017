/* The most that a scene of format 2 can take on the link.
 *
 * Rate control alone promises nothing, so a scene that holds a rate also has an allowance, which
 * grows with each line. The encoder checks it before each line and each rare pixel, so it can be
 * overdrawn by one line at most. */
#include "allowance.h"

#include "format2.h"

enum {
    RESERVE_LINES = 64, /* whose budget is allowed in advance, for the control to settle */
    RARE_LINES = 12,    /* whose allowance one line's rare pixels may take */
    SPARED_LINES = 16,  /* whose allowance they must leave, so that no line need be left out */
    /* Under a cap on packets, a patch is closed up to this margin short of one packet, or of so
     * many octets if that is more: see pixels/patch.c. */
    PATCH_MARGIN = 32 + HYC_MOST_RANK,
    FRAGMENTED_PATCH = 1024,
    LEAST_PIXEL_BITS = 2, /* what flags and zeros may cost at the coarsest step */
    UNIT_FIELDS = 32      /* octets: any unit's fields, and the end of its range code */
};

/* A piece is as long as its overhead, or longer, and parity at most doubles it or spans a frame. */
static uint64_t basis_bound(const hyc_format2 *self) {
    const hyc_link *link = &self->scene.link;
    hyc_message longest = {.kind = HYC_KIND_BASIS, .part_sizes = {hyc_record_room(&self->plan)}};
    if (!hyc_record_room(&self->plan)) {
        return 0;
    }
    hyc_message_cut(&longest, link, link->data_size);
    return hyc_link_cost(link, 2 * (uint64_t)longest.cost + link->data_size);
}

int64_t hyc_pattern_octets(const hyc_plan *plan) {
    const uint32_t units = hyc_divide_up(plan->samples, HYC_CHUNK);
    return HYC_LEARNS(plan)
               ? (2 * (int64_t)plan->samples + 32) * plan->bands + HYC_PATTERN_UNIT_OCTETS * units
               : 0;
}

/* Of so many whole patterns. */
static uint64_t pattern_bound(const hyc_format2 *self, uint32_t count) {
    const uint64_t octets = count * (uint64_t)hyc_pattern_octets(&self->plan);
    return HYC_LEARNS(&self->plan)
               ? hyc_link_bound(&self->scene.link,
                                count * hyc_divide_up(self->plan.samples, HYC_CHUNK), octets)
               : 0;
}

static uint64_t segment_overhead(const hyc_format2 *self) {
    return (uint64_t)(hyc_patch_count(&self->plan) + 2) *
           (self->scene.link.overhead + (uint32_t)UNIT_FIELDS);
}

int64_t hyc_allowance(const hyc_format2 *self, uint32_t lines, uint32_t segments) {
    const uint64_t samples = self->plan.samples;
    const uint64_t budget = (self->plan.rate * samples >> 11) + 1;
    const uint64_t least = samples * LEAST_PIXEL_BITS / 8 + 2 * HYC_TIME_SIZE;
    return (int64_t)(lines * (budget + budget / 4 + hyc_link_cost(&self->scene.link, least)) +
                     segments * hyc_link_cost(&self->scene.link, segment_overhead(self)));
}

int64_t hyc_reserve(const hyc_format2 *self) {
    return hyc_allowance(self, RESERVE_LINES, 1) + (int64_t)basis_bound(self) +
           (int64_t)hyc_link_cost(&self->scene.link, 2 * (uint64_t)self->scene.header.cost +
                                                         (uint64_t)hyc_pattern_octets(&self->plan));
}

int64_t hyc_rare_room(const hyc_format2 *self) {
    const int64_t line = hyc_allowance(self, 1, 0);
    const int64_t room = self->control->allowance - self->control->spent - SPARED_LINES * line;
    return room < RARE_LINES * line ? room : RARE_LINES * line;
}

/* Units that hold so many pixels in so many octets of payload. */
static uint64_t units_bound(const hyc_format2 *self, uint64_t pixels, uint64_t payload) {
    const hyc_link *link = &self->scene.link;
    const uint32_t full = hyc_min(self->plan.unit_bytes,
                                  hyc_max(link->longest_body, FRAGMENTED_PATCH) - PATCH_MARGIN);
    uint64_t units = payload / full + 2 * (pixels / HYC_MOST_ITEMS) + 2;
    units = units < 2 * pixels + 2 ? units : 2 * pixels + 2;
    return hyc_link_bound(link, units, payload + units * UNIT_FIELDS);
}

/* Each pixel costs so many values, and every value the most that it can. */
static uint64_t worst_case(const hyc_format2 *self, uint64_t pixels, uint32_t values) {
    return units_bound(self, pixels, pixels * values * HYC_VALUE_BYTES);
}

uint64_t hyc_format2_bound(const hyc_format2 *self, uint32_t lines) {
    const hyc_plan *plan = &self->plan;
    const uint32_t ordinary = plan->most_rank + 3 + plan->gas_count, rare = plan->bands + 2;
    const uint64_t each_segment =
        basis_bound(self) + hyc_link_cost(&self->scene.link, segment_overhead(self));
    uint32_t segments = hyc_divide_up(lines, plan->segment);
    if (HYC_HOLDS_RATE(plan)) {
        /* Leaving a line out ends its segment, but those left out pay for the ones so added. */
        return (uint64_t)(hyc_reserve(self) + hyc_allowance(self, lines, segments)) + each_segment +
               pattern_bound(self, 1) + worst_case(self, plan->samples, ordinary) +
               worst_case(self, 1, rare);
    }
    const uint64_t pixels = (uint64_t)lines * plan->samples;
    uint64_t data;
    if (!HYC_IS_BOUNDED(plan)) {
        data = worst_case(self, pixels, ordinary + rare);
        segments = HYC_FITS(plan) ? lines : segments; /* the scene may change at any line */
    } else if (HYC_IS_FORMAT3(plan)) {
        data = units_bound(self, pixels, hyc_pixels_bound(plan, pixels));
    } else { /* a pixel may have two indices a band, and may open a unit with its shares */
        data = worst_case(self, pixels, ordinary + 3 * rare);
    }
    return data + segments * each_segment + pattern_bound(self, 2 + lines / HYC_PATTERN_LINES) +
           hyc_link_bound(&self->scene.link, lines, lines * HYC_TIME_SIZE);
}

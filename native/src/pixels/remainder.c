/* The units of a bounded scene's remainder, their seals, and the bound on their size. See
 * remainder_model.h; indices.c codes the samples. */
#include "../kernels/prefixed.h"
#include "steps.h"

enum {
    /* Octets beyond its codes that an unmeasured pixel can take: its state, its grade, and a seal
     * with the grade that announces it. */
    PLAIN_OVERHEAD = 13,
    FIRST_CREDIT = 4096, /* octets, so that opening the first units leaves no pixel unmeasured */
    /* What a band can bring to a unit with one pixel: its share, a flag and two indices. */
    VALUES_A_BAND = 4
};

static uint32_t pixel_allowance(const hyc_plan *plan) { return 2 * plan->bands + PLAIN_OVERHEAD; }

/* Only a pixel that finds the credit positive is coded freely, so only one can overdraw it. In its
 * patch, a cloud takes a value for each band. */
uint64_t hyc_pixels_bound(const hyc_plan *plan, uint64_t pixels) {
    const uint32_t worst = plan->most_rank + (VALUES_A_BAND + 1) * plan->bands + 16;
    return pixels * pixel_allowance(plan) + FIRST_CREDIT + HYC_VALUE_BYTES * worst;
}

/* Where a unit's prefix codes start, in its buffer. They grow downwards, in aligned words. */
static uint32_t room_of(uint32_t bands) {
    return hyc_round_up(HYC_REMAINDER_HEAD + 64 + HYC_PREFIX_SLACK, 4) + HYC_REMAINDER_BYTES +
           VALUES_A_BAND * HYC_VALUE_BYTES * bands;
}

void hyc_remainder_reserve_limits(hyc_coder *coder, uint32_t bands, hyc_arena *arena) {
    HYC_TAKE(coder->limits, arena, 2 * sizeof(uint32_t) * bands);
    HYC_TAKE(coder->bounding.prefixes, arena, sizeof(hyc_prefix_tables));
}

void hyc_remainder_reserve_buffers(hyc_coder *coder, uint32_t bands, hyc_arena *arena) {
    const uint32_t vector = (uint32_t)sizeof(uint32_t) * hyc_round_up(bands, 16);
    HYC_TAKE(coder->bounding.shares.shares, arena, vector);
    HYC_TAKE(coder->bounding.shares.sums, arena, vector);
    HYC_TAKE(coder->bounding.shares.digests, arena, vector);
    HYC_TAKE(coder->bounding.shares.logs, arena, bands);
    HYC_TAKE(coder->bounding.deferred, arena, vector);
    HYC_TAKE(coder->bounding.saturated, arena, 2 * bands);
    HYC_TAKE(coder->bounding.buffer, arena, room_of(bands) + HYC_PACKET_TAIL);
}

void hyc_remainder_start(hyc_coder *coder) {
    const hyc_plan *plan = coder->plan;
    hyc_bounding *bounding = &coder->bounding;
    uint32_t any_limit = plan->relative;
    for (uint32_t band = 0; band < plan->bands; band++) {
        const uint32_t limit = hyc_band_limit(plan, band);
        coder->limits[band] = limit;
        coder->limits[plan->bands + band] = UINT32_MAX / (2 * limit + 1);
        bounding->shares.shares[band] = 1 << HYC_SHARE_BITS;
        any_limit |= limit;
    }
    bounding->shares.bands = plan->bands;
    bounding->shares.is_batched = HYC_IS_FORMAT3(plan);
    bounding->is_lossless = !any_limit;
    bounding->credit = FIRST_CREDIT;
    if (HYC_WITH_FORMAT3) {
        hyc_prefix_build(bounding->prefixes);
    }
}

static uint8_t *range_code_of(const hyc_coder *coder) {
    return coder->bounding.buffer + HYC_REMAINDER_HEAD + HYC_RANGE_SIZE_BYTES;
}

static uint8_t *payload_end_of(const hyc_coder *coder) {
    return coder->bounding.buffer + room_of(coder->plan->bands);
}

static void open_unit(hyc_coder *coder) {
    hyc_remainder *unit = &coder->remainder;
    *unit = (hyc_remainder){.writer = hyc_writer_at(range_code_of(coder)),
                            .bits = {.last = payload_end_of(coder)},
                            .grading = hyc_grading_start(),
                            .first_line = coder->input->line,
                            .first_column = coder->input->column};
    memset(coder->bounding.buffer, 0, HYC_REMAINDER_HEAD + HYC_RANGE_SIZE_BYTES);
    if (!HYC_IS_FORMAT3(coder->plan)) {
        hyc_put_shares(coder);
        return;
    }
    hyc_put_bits(&unit->writer, 2u * coder->bounding.is_lossless + HYC_HAS_CEILING(coder), 2);
    if (HYC_HAS_CEILING(coder)) {
        const uint16_t ceiling = (uint16_t)coder->meter->pattern.ceiling;
        hyc_put_bits(&unit->writer, ceiling, 16);
        unit->digest = ceiling;
        memset(coder->bounding.saturated, 0, coder->plan->bands);
    }
}

static void put_seal(hyc_remainder *unit, hyc_patch *patch) {
    hyc_put_bits(&unit->writer, patch->seal >> (32 - HYC_SEAL_BITS), HYC_SEAL_BITS);
    patch->seal = 0;
    unit->open_seals--;
}

/* Format 3's payload is the range code's size, the range code, and the prefix codes. The range code
 * moves up to meet those, since it is short wherever they are used. Returns the payload's start. */
static uint8_t *join_codes(hyc_coder *coder, uint8_t **end) {
    uint8_t *start = range_code_of(coder), *from = *end;
    const uint32_t size = (uint32_t)(from - start);
    uint8_t *to = hyc_bit_writer_end(&coder->remainder.bits);
    if (to != payload_end_of(coder)) {
        while (from != start) {
            *--to = *--from;
        }
        start = to;
        *end = payload_end_of(coder);
    }
    hyc_store(start - HYC_RANGE_SIZE_BYTES, size, HYC_RANGE_SIZE_BYTES);
    return start - HYC_RANGE_SIZE_BYTES;
}

void hyc_remainder_close(hyc_coder *coder) {
    hyc_remainder *unit = &coder->remainder;
    for (uint32_t index = 0; HYC_WITH_FORMAT3 && index < coder->patch_count; index++) {
        if (coder->patches[index].seal) {
            put_seal(unit, &coder->patches[index]);
        }
    }
    uint8_t *end = hyc_writer_end(&unit->writer);
    uint8_t *payload = HYC_IS_FORMAT3(coder->plan) ? join_codes(coder, &end) : range_code_of(coder);
    uint8_t *start = payload - HYC_REMAINDER_HEAD;
    uint8_t *at = hyc_store(start + HYC_PACKET_HEAD, coder->link->apids[0], 2);
    at = hyc_store(at, unit->first_line, 3);
    at = hyc_store(at, unit->first_column, 2);
    at = hyc_store(at, unit->items, 2);
    const uint32_t digests = unit->has_shares ? coder->plan->bands : 0;
    hyc_store(at, hyc_fold(unit->digest, coder->bounding.shares.digests, digests), 4);
    hyc_link_send(coder->link, HYC_KIND_REMAINDER, start, end);
    unit->items = 0;
    unit->is_full = false;
}

/* A new patch finds the seal of the one before it in its place, and sends that first. */
static void seal_pixel(hyc_coder *coder, hyc_patch *patch) {
    hyc_remainder *unit = &coder->remainder;
    if (patch->seal && !patch->items) {
        hyc_put_value(&unit->writer, coder->tables,
                      HYC_SEAL_GRADE - hyc_expected_grade(&unit->grading), unit->grading.scale);
        put_seal(unit, patch);
    }
    const size_t size = sizeof *coder->meter->rebuilt * coder->meter->basis.width;
    const uint32_t sum =
        hyc_has_samples(patch->state) ? hyc_checksum(coder->meter->rebuilt, size) + 1 : 0;
    unit->open_seals += !patch->seal;
    patch->seal = hyc_sealed(patch->seal, sum);
}

void hyc_remainder_code(hyc_coder *coder, hyc_patch *patch, uint32_t octets) {
    const hyc_meter *meter = coder->meter;
    hyc_remainder *unit = &coder->remainder;
    if (!unit->items) {
        open_unit(coder);
    }
    if (HYC_HAS_PATTERN(meter) && hyc_has_samples(patch->state)) {
        hyc_pattern_apply(&meter->pattern, coder->input->column, meter->rebuilt);
    }
    if (HYC_IS_FORMAT3(coder->plan)) {
        seal_pixel(coder, patch);
    }
    hyc_code_samples(coder, patch->state);
    const uint32_t size = (uint32_t)(unit->writer.next - range_code_of(coder)) +
                          (uint32_t)(payload_end_of(coder) - unit->bits.last) +
                          unit->bits.count / 8 + unit->open_seals * (HYC_SEAL_BITS / 8);
    if (HYC_IS_FORMAT3(coder->plan)) {
        coder->bounding.credit +=
            (int32_t)(pixel_allowance(coder->plan) - octets - (size - unit->size));
    }
    unit->size = size;
    unit->is_full = ++unit->items == HYC_MOST_ITEMS || size >= HYC_REMAINDER_BYTES;
}

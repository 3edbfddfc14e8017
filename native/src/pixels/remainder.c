/* Codes what the integer rebuild leaves of every sample of a bounded scene: see remainder_model.h.
 */
#include "steps.h"

static uint32_t *digests_of(const hyc_coder *coder) { return coder->shares + coder->plan->bands; }

void hyc_remainder_reserve_limits(hyc_coder *coder, uint32_t bands, hyc_arena *arena) {
    coder->limits = hyc_take(arena, 2 * sizeof(uint32_t) * bands);
}

void hyc_remainder_reserve_buffers(hyc_coder *coder, uint32_t bands, hyc_arena *arena) {
    coder->shares = hyc_take(arena, 2 * sizeof(uint32_t) * hyc_round_up(bands, 16));
    /* The shares, and two indices for each band of the pixel that fills it. */
    coder->remainder_unit = hyc_take(arena, HYC_REMAINDER_HEAD + HYC_REMAINDER_BYTES + 32 +
                                                3 * HYC_VALUE_BYTES * bands);
}

void hyc_remainder_start(hyc_coder *coder) {
    for (uint32_t band = 0; band < coder->plan->bands; band++) {
        const uint32_t limit = hyc_band_limit(coder->plan, band);
        coder->limits[band] = limit;
        coder->limits[coder->plan->bands + band] = UINT32_MAX / (2 * limit + 1);
        coder->shares[band] = 1 << HYC_SHARE_BITS;
    }
}

/* The shares are rounded to the codes that the ground is told. */
static void open_unit(hyc_coder *coder) {
    hyc_remainder *unit = &coder->remainder;
    *unit = (hyc_remainder){.writer = hyc_writer_at(coder->remainder_unit + HYC_REMAINDER_HEAD),
                            .grading = hyc_grading_start(unit->grading.experience),
                            .first_line = coder->input->line,
                            .first_column = coder->input->column};
    memset(coder->remainder_unit, 0, HYC_REMAINDER_HEAD);
    for (uint32_t band = 0; band < coder->plan->bands; band++) {
        const uint32_t code =
            hyc_min(hyc_log_code(coder->shares[band] | 1) / 2, HYC_SHARE_CODES - 1);
        coder->meter->basis.vector[band] = (int32_t)code;
        coder->shares[band] = hyc_share_of(code);
        digests_of(coder)[band] = 0;
    }
    hyc_put_bits(&unit->writer, unit->grading.experience, HYC_EXPERIENCE_BITS);
    hyc_put_vector(&unit->writer, coder->tables, coder->meter->basis.vector, coder->plan->bands);
}

void hyc_remainder_close(hyc_coder *coder) {
    hyc_remainder *unit = &coder->remainder;
    uint8_t *end = hyc_writer_end(&unit->writer);
    uint8_t *at = coder->remainder_unit + HYC_PACKET_HEAD;
    at = hyc_store(at, coder->link->apids[0], 2);
    at = hyc_store(at, unit->first_line, 3);
    at = hyc_store(at, unit->first_column, 2);
    at = hyc_store(at, unit->items, 2);
    hyc_store(at, hyc_fold(unit->digest, digests_of(coder), coder->plan->bands), 4);
    hyc_link_send(coder->link, HYC_KIND_REMAINDER, coder->remainder_unit, end);
    unit->items = 0;
    unit->is_full = false;
}

static int32_t index_at(int32_t remainder, uint32_t limit) {
    const int32_t size = (int32_t)((hyc_abs(remainder) + limit) / (2 * limit + 1));
    return remainder < 0 ? -size : size;
}

/* Fills the indices, and returns their total magnitude. A product stands in for each division. */
HYC_INLINE uint32_t quantise(const hyc_coder *coder) {
    const int16_t *restrict actual = coder->actual;
    const int16_t *restrict rebuilt = coder->meter->rebuilt;
    const uint32_t bands = coder->plan->bands;
    const uint32_t *restrict limits = coder->limits, *restrict reciprocals = limits + bands;
    int32_t *restrict indices = coder->indices;
    uint32_t total = 0;
    for (size_t band = 0; band < bands; band++) {
        const int32_t remainder = actual[band] - rebuilt[band];
        const uint32_t reach = hyc_abs(remainder) + limits[band], step = 2 * limits[band] + 1;
        uint32_t size = (uint32_t)((uint64_t)reach * reciprocals[band] >> 32);
        size += reach - size * step >= step;
        indices[band] = remainder < 0 ? -(int32_t)size : (int32_t)size;
        total += size;
    }
    return total;
}

static uint32_t first_limit(const hyc_coder *coder, uint32_t band) {
    return hyc_first_limit(coder->plan, coder->limits[band], coder->meter->rebuilt[band]);
}

static uint32_t quantise_relative(const hyc_coder *coder) {
    uint32_t total = 0;
    for (uint32_t band = 0; band < coder->plan->bands; band++) {
        coder->indices[band] =
            index_at(coder->actual[band] - coder->meter->rebuilt[band], first_limit(coder, band));
        total += hyc_abs(coder->indices[band]);
    }
    return total;
}

static void put_second_indices(hyc_coder *coder) {
    hyc_remainder *unit = &coder->remainder;
    for (uint32_t band = 0; band < coder->plan->bands; band++) {
        const uint32_t first = first_limit(coder, band);
        const int32_t code =
            hyc_corrected(coder->meter->rebuilt[band], coder->indices[band], first);
        const uint32_t second = hyc_second_limit(coder->plan, coder->limits[band], code, first);
        if (coder->indices[band] && second < first) {
            const int32_t index = index_at(coder->actual[band] - code, second);
            hyc_put_value(&unit->writer, coder->tables, index, hyc_second_scale(first, second));
            unit->digest = hyc_digest(unit->digest, index);
        }
    }
}

HYC_INLINE void code_indices(hyc_coder *coder, uint32_t grade) {
    hyc_remainder *unit = &coder->remainder;
    const uint32_t bands = coder->plan->bands;
    const int32_t *restrict indices = coder->indices;
    uint32_t *scales = (uint32_t *)coder->meter->basis.vector, *restrict digests =
                                                                   digests_of(coder);
    const uint32_t shift =
        hyc_share_out(coder->shares, bands, grade, unit->grading.experience, scales);
    hyc_put_values_on(coder->meter->kernels, &unit->writer, coder->tables, indices, scales, bands);
    for (size_t band = 0; band < bands; band++) {
        digests[band] = hyc_digest(digests[band], indices[band]);
    }
    hyc_learn_shares(coder->shares, indices, bands, shift, &unit->grading);
    if (coder->plan->relative) {
        put_second_indices(coder);
    }
}

/* The bits that the pixel's codes take plain, or 0 if its indices are likely to take fewer. An
 * index costs a little over two bits more than the log of the mean magnitude. */
HYC_INLINE uint32_t choose_plain_bits(hyc_coder *coder, uint32_t total) {
    hyc_remainder *unit = &coder->remainder;
    const int16_t *restrict actual = coder->actual;
    const uint16_t flip = hyc_flip(coder->plan);
    const uint32_t bands = coder->plan->bands;
    uint16_t all = 1;
    for (size_t band = 0; band < bands; band++) {
        all |= hyc_plain_of(actual[band], flip);
    }
    const uint32_t bits = hyc_max(hyc_log2(all) + 1, unit->plain_bits);
    unit->usual_total = unit->items ? (15 * unit->usual_total + total) >> 4 : total;
    /* The grade of an index costs about three bits, which counts where the bands are few. */
    const uint64_t margin = bands < 16 ? 10 : 5;
    if (margin * unit->usual_total <= (uint64_t)bands << bits) {
        return 0;
    }
    return unit->plain_bits = bits;
}

static void put_plain(hyc_coder *coder, uint32_t bits) {
    hyc_remainder *unit = &coder->remainder;
    for (uint32_t band = 0; band < coder->plan->bands; band++) {
        const uint16_t plain = hyc_plain_of(coder->actual[band], hyc_flip(coder->plan));
        hyc_put_bits(&unit->writer, plain, bits);
        unit->digest = hyc_digest(unit->digest, plain);
    }
}

HYC_INLINE bool code_remainder(hyc_coder *coder) {
    const bool is_void = !coder->actual;
    hyc_remainder *unit = &coder->remainder;
    if (!unit->items) {
        open_unit(coder);
    }
    const uint32_t total = is_void                 ? 0
                           : coder->plan->relative ? quantise_relative(coder)
                                                   : quantise(coder);
    const uint32_t plain_bits = is_void ? 0 : choose_plain_bits(coder, total);
    const uint32_t grade = plain_bits ? HYC_HIGHEST_GRADE + plain_bits : hyc_grade(total);
    hyc_put_value(&unit->writer, coder->tables, (int32_t)grade - hyc_expected_grade(&unit->grading),
                  unit->grading.scale);
    hyc_note_grade(&unit->grading, grade);
    unit->digest = hyc_digest(unit->digest, (int32_t)grade);
    if (plain_bits) {
        put_plain(coder, plain_bits);
    } else if (grade) {
        code_indices(coder, grade);
    }
    const uint8_t *full = coder->remainder_unit + HYC_REMAINDER_HEAD + HYC_REMAINDER_BYTES;
    unit->is_full = ++unit->items == HYC_MOST_ITEMS || unit->writer.next >= full;
    return unit->is_full;
}

HYC_VECTORISE(code_remainder, hyc_coder)

void hyc_remainder_code(hyc_coder *coder, const int16_t *actual) {
    coder->actual = actual;
    code_remainder_on(coder->meter->kernels, coder);
}

/* Codes what the integer rebuild leaves of every sample of a bounded scene: see remainder_model.h.
 */
#include "../api/state.h"
#include "../kernels/entropy_avx2.h"
#include "../kernels/entropy_avx512.h"

static uint32_t *digests_of(const hycube_encoder *encoder) {
    return encoder->memory.shares + encoder->bands;
}

void hyc_remainder_start(hycube_encoder *encoder) {
    for (uint32_t band = 0; band < encoder->bands; band++) {
        const uint32_t limit = hyc_band_limit(&encoder->design, band);
        encoder->memory.limits[band] = limit;
        encoder->memory.limits[encoder->bands + band] = UINT32_MAX / (2 * limit + 1);
        encoder->memory.shares[band] = 1 << HYC_SHARE_BITS;
    }
}

/* The shares are rounded to the codes that the ground is told. */
static void open_unit(hycube_encoder *encoder) {
    const hyc_memory *memory = &encoder->memory;
    hyc_remainder *unit = &memory->control->remainder;
    *unit = (hyc_remainder){.writer = hyc_writer_at(memory->remainder_unit + HYC_REMAINDER_HEAD),
                            .grading = hyc_grading_start(unit->grading.experience),
                            .first_line = encoder->line,
                            .first_column = encoder->column};
    memset(memory->remainder_unit, 0, HYC_REMAINDER_HEAD);
    for (uint32_t band = 0; band < encoder->bands; band++) {
        const uint32_t code =
            hyc_min(hyc_log_code(memory->shares[band] | 1) / 2, HYC_SHARE_CODES - 1);
        memory->vector[band] = (int32_t)code;
        memory->shares[band] = hyc_share_of(code);
        digests_of(encoder)[band] = 0;
    }
    hyc_put_bits(&unit->writer, unit->grading.experience, HYC_EXPERIENCE_BITS);
    hyc_put_vector(&unit->writer, encoder->tables, memory->vector, encoder->bands);
}

void hyc_remainder_close(hycube_encoder *encoder) {
    hyc_remainder *unit = &encoder->memory.control->remainder;
    uint8_t *end = hyc_writer_end(&unit->writer);
    uint8_t *at = encoder->memory.remainder_unit + HYC_PACKET_HEAD;
    at = hyc_store(at, encoder->link.apids[0], 2);
    at = hyc_store(at, unit->first_line, 3);
    at = hyc_store(at, unit->first_column, 2);
    at = hyc_store(at, unit->items, 2);
    hyc_store(at, hyc_fold(unit->digest, digests_of(encoder), encoder->bands), 4);
    hyc_link_send(&encoder->link, HYC_KIND_REMAINDER, encoder->memory.remainder_unit, end);
    unit->items = 0;
    unit->is_full = false;
}

static int32_t index_at(int32_t remainder, uint32_t limit) {
    const int32_t size = (int32_t)((hyc_abs(remainder) + limit) / (2 * limit + 1));
    return remainder < 0 ? -size : size;
}

/* Fills the indices, and returns their total magnitude. A product stands in for each division. */
HYC_INLINE uint32_t quantise(const hycube_encoder *encoder) {
    const int16_t *restrict actual = encoder->memory.actual;
    const int16_t *restrict rebuilt = encoder->memory.rebuilt;
    const uint32_t bands = encoder->bands;
    const uint32_t *restrict limits = encoder->memory.limits, *restrict reciprocals =
                                                                  limits + bands;
    int32_t *restrict indices = encoder->memory.indices;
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

static uint32_t first_limit(const hycube_encoder *encoder, uint32_t band) {
    return hyc_first_limit(&encoder->design, encoder->memory.limits[band],
                           encoder->memory.rebuilt[band]);
}

static uint32_t quantise_relative(const hycube_encoder *encoder) {
    const hyc_memory *memory = &encoder->memory;
    uint32_t total = 0;
    for (uint32_t band = 0; band < encoder->bands; band++) {
        memory->indices[band] =
            index_at(memory->actual[band] - memory->rebuilt[band], first_limit(encoder, band));
        total += hyc_abs(memory->indices[band]);
    }
    return total;
}

static void put_second_indices(hycube_encoder *encoder) {
    const hyc_memory *memory = &encoder->memory;
    hyc_remainder *unit = &memory->control->remainder;
    for (uint32_t band = 0; band < encoder->bands; band++) {
        const uint32_t first = first_limit(encoder, band);
        const int32_t code = hyc_corrected(memory->rebuilt[band], memory->indices[band], first);
        const uint32_t second =
            hyc_second_limit(&encoder->design, memory->limits[band], code, first);
        if (memory->indices[band] && second < first) {
            const int32_t index = index_at(memory->actual[band] - code, second);
            hyc_put_value(&unit->writer, encoder->tables, index, hyc_second_scale(first, second));
            unit->digest = hyc_digest(unit->digest, index);
        }
    }
}

#ifdef HYC_AVX2
HYC_AVX2 static inline void put_indices_avx2(hycube_encoder *encoder, const uint32_t *scales) {
    hyc_writer writer = encoder->memory.control->remainder.writer;
    hyc_queue queue;
    queue.count = 0;
    for (uint32_t band = 0, bands = encoder->bands; band < bands; band += 8) {
        const __m256i indices = hyc_words(encoder->memory.indices + band);
        hyc_enqueue(&queue, indices, _mm256_abs_epi32(indices),
                    hyc_words((const int32_t *)scales + band), hyc_min(8, bands - band));
        if (queue.count > HYC_QUEUE - 8 || band + 8 >= bands) {
            hyc_flush(&queue, encoder->tables, &writer);
        }
    }
    encoder->memory.control->remainder.writer = writer;
}
#endif

#ifdef HYC_AVX512
HYC_AVX512 static void put_indices_wide(hycube_encoder *encoder, const uint32_t *scales) {
    hyc_writer *writer = &encoder->memory.control->remainder.writer;
    uint64_t words[HYC_WAITING_WORDS];
    hyc_wide_writer wide = {writer->low, writer->range, words};
    hyc_wide_queue queue;
    queue.escapes = queue.bypassing = 0;
    for (uint32_t first = 0, bands = encoder->bands; first < bands; first += HYC_WIDE_QUEUE) {
        const uint32_t count = hyc_min(bands - first, HYC_WIDE_QUEUE);
        for (uint32_t at = 0; at < count; at += 16) {
            const __m512i indices = _mm512_loadu_si512(encoder->memory.indices + first + at);
            hyc_enqueue_wide(&queue, at, hyc_live(count - at), indices, _mm512_abs_epi32(indices),
                             _mm512_loadu_si512(scales + first + at));
        }
        hyc_flush_wide(&queue, count, encoder->tables, &wide, words, writer);
    }
    hyc_settle_words(&wide, words, writer);
}
#endif

HYC_INLINE void code_indices(hycube_encoder *encoder, uint32_t grade, bool vectors) {
    const hyc_memory *memory = &encoder->memory;
    hyc_remainder *unit = &memory->control->remainder;
    const uint32_t bands = encoder->bands;
    const int32_t *restrict indices = memory->indices;
    uint32_t *scales = (uint32_t *)memory->vector, *restrict digests = digests_of(encoder);
    const uint32_t shift =
        hyc_share_out(memory->shares, bands, grade, unit->grading.experience, scales);
#ifdef HYC_AVX512
    if (encoder->wide) {
        put_indices_wide(encoder, scales);
    }
#endif
#ifdef HYC_AVX2
    if (vectors && !encoder->wide) {
        put_indices_avx2(encoder, scales);
    }
#endif
    if (!vectors) {
        hyc_put_values(&unit->writer, encoder->tables, indices, scales, bands);
    }
    for (size_t band = 0; band < bands; band++) {
        digests[band] = hyc_digest(digests[band], indices[band]);
    }
    hyc_learn_shares(memory->shares, indices, bands, shift, &unit->grading);
    if (encoder->design.relative) {
        put_second_indices(encoder);
    }
}

/* The bits that the pixel's codes take plain, or 0 if its indices are likely to take fewer. An
 * index costs a little over two bits more than the log of the mean magnitude. */
HYC_INLINE uint32_t choose_plain_bits(const hycube_encoder *encoder, uint32_t total) {
    hyc_remainder *unit = &encoder->memory.control->remainder;
    const int16_t *restrict actual = encoder->memory.actual;
    const uint16_t flip = hyc_flip(&encoder->design);
    const uint32_t bands = encoder->bands;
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

static void put_plain(hycube_encoder *encoder, uint32_t bits) {
    hyc_remainder *unit = &encoder->memory.control->remainder;
    for (uint32_t band = 0; band < encoder->bands; band++) {
        const uint16_t plain =
            hyc_plain_of(encoder->memory.actual[band], hyc_flip(&encoder->design));
        hyc_put_bits(&unit->writer, plain, bits);
        unit->digest = hyc_digest(unit->digest, plain);
    }
}

HYC_INLINE void code_pixel(hycube_encoder *encoder, bool is_void, bool vectors) {
    hyc_remainder *unit = &encoder->memory.control->remainder;
    if (!unit->items) {
        open_unit(encoder);
    }
    const uint32_t total = is_void                    ? 0
                           : encoder->design.relative ? quantise_relative(encoder)
                                                      : quantise(encoder);
    const uint32_t plain_bits = is_void ? 0 : choose_plain_bits(encoder, total);
    const uint32_t grade = plain_bits ? HYC_HIGHEST_GRADE + plain_bits : hyc_grade(total);
    hyc_put_value(&unit->writer, encoder->tables,
                  (int32_t)grade - hyc_expected_grade(&unit->grading), unit->grading.scale);
    hyc_note_grade(&unit->grading, grade);
    unit->digest = hyc_digest(unit->digest, (int32_t)grade);
    if (plain_bits) {
        put_plain(encoder, plain_bits);
    } else if (grade) {
        code_indices(encoder, grade, vectors);
    }
    const uint8_t *full = encoder->memory.remainder_unit + HYC_REMAINDER_HEAD + HYC_REMAINDER_BYTES;
    unit->is_full = ++unit->items == HYC_MOST_ITEMS || unit->writer.next >= full;
}

#ifdef HYC_AVX2
HYC_AVX2 static void code_pixel_avx2(hycube_encoder *encoder, bool is_void) {
    code_pixel(encoder, is_void, true);
}
#endif

#ifdef HYC_AVX512
HYC_AVX512 static void code_pixel_wide(hycube_encoder *encoder, bool is_void) {
    code_pixel(encoder, is_void, true);
}
#endif

void hyc_remainder_code(hycube_encoder *encoder, bool is_void) {
#ifdef HYC_AVX512
    if (encoder->wide) {
        code_pixel_wide(encoder, is_void);
        return;
    }
#endif
#ifdef HYC_AVX2
    if (encoder->fast) {
        code_pixel_avx2(encoder, is_void);
        return;
    }
#endif
    code_pixel(encoder, is_void, false);
}

/* Codes each pixel's measurements straight into the open patch of its block of columns.
 *
 * A square patch has the fewest pixels without neighbours. Keeping one open for each block gives
 * such patches without storing lines: only the latest rebuilt line is kept, as the history. */
#include "entropy_avx2.h"
#include "state.h"

enum {
    LEAST_UNIT = 1024, /* octets; under a smaller cap, fragments cost less than shorter patches */
    GAP_FACTOR = 32    /* a pixel is rare if the rows that it skips are so much worse than usual */
};

/* A patch's own part of the work zone. Each array has an entry for every slot. */
typedef struct patch_memory {
    uint32_t *running, *digests;
    hyc_neighbour corner; /* the pixel that the history held before the latest one replaced it */
    uint8_t *unit;
} patch_memory;

/* The patches' common part. The history has a pixel for each column of `pitch` lines, and one of
 * zeros after them. */
typedef struct layout {
    uint32_t slots;  /* entries for a pixel */
    uint32_t stride; /* octets of a patch's own part */
    uint64_t pixels;
} layout;

static layout layout_of(const hyc_design *design) {
    const uint32_t slots = hyc_round_up(design->most_rank, 8);
    const uint32_t rare = design->goal == HYCUBE_GOAL_BOUND ? 0 : design->bands + 2;
    const uint32_t room =
        HYC_PATCH_HEAD + design->unit_bytes + 16 + HYC_VALUE_BYTES * (design->most_rank + 3 + rare);
    const uint32_t arrays = slots * (3 * (uint32_t)sizeof(int32_t) + (uint32_t)sizeof(uint16_t));
    return (layout){.slots = slots,
                    .stride = hyc_round_up(arrays + room, HYC_ALIGNMENT),
                    .pixels = (uint64_t)hyc_pitch(design) * design->samples + 1};
}

uint64_t hyc_patches_size(const hycube_encoder *encoder) {
    const layout sizes = layout_of(&encoder->design);
    return (uint64_t)sizes.stride * encoder->memory.patch_count +
           sizes.pixels * sizes.slots * (sizeof(int32_t) + sizeof(uint16_t));
}

static patch_memory memory_of(const hycube_encoder *encoder, const layout *sizes, uint32_t index) {
    uint32_t *first = (void *)(encoder->memory.work + (size_t)index * sizes->stride);
    uint16_t *activities = (void *)(first + 3 * sizes->slots);
    return (patch_memory){.running = first,
                          .digests = first + sizes->slots,
                          .corner = {(int32_t *)first + 2 * sizes->slots, activities},
                          .unit = (uint8_t *)(activities + sizes->slots)};
}

static void open_patch(const hycube_encoder *encoder, hyc_patch *patch, const patch_memory *own) {
    const hyc_basis *basis = &encoder->memory.control->basis;
    *patch = (hyc_patch){.writer = hyc_writer_at(own->unit + HYC_PATCH_HEAD),
                         .first_line = encoder->line,
                         .first_column = encoder->column,
                         .first_level = encoder->quantiser.level,
                         .line = encoder->line,
                         .level = encoder->quantiser.level};
    memset(own->unit, 0, HYC_PATCH_HEAD); /* so that a carry stops here, even after an upset */
    for (uint32_t row = 0; row < basis->slots; row++) {
        own->running[row] =
            hyc_planned_scale(hyc_settings_of(basis, HYC_ACTIVITY)[row], encoder->quantiser);
        own->digests[row] = 0;
    }
}

static void close_patch(hycube_encoder *encoder, hyc_patch *patch, const patch_memory *own) {
    const hyc_control *control = encoder->memory.control;
    uint8_t *end = hyc_writer_end(&patch->writer);
    uint8_t *at = hyc_store(own->unit + HYC_PACKET_HEAD, patch->first_line, 3);
    at = hyc_store(at, patch->first_column, 2);
    at = hyc_store(at, patch->items, 2);
    at = hyc_store(at, patch->first_level, 2);
    at = hyc_store(at, control->record.id, HYC_BASIS_ID);
    const uint32_t start = hyc_mix(hyc_basis_check(&control->basis)) + patch->digest;
    hyc_store(at, hyc_fold(start, own->digests, control->basis.rank), 4);
    hyc_link_send(&encoder->link, HYC_KIND_PATCH, own->unit, end);
    patch->items = 0;
}

/* The pixel's place in the history holds its northern neighbour, which the next pixel needs. */
HYC_INLINE void replace(hyc_neighbour here, const patch_memory *own, uint32_t row, int32_t value,
                        uint32_t activity) {
    own->corner.values[row] = here.values[row];
    here.values[row] = value;
    here.activities[row] = (uint16_t)activity;
    own->digests[row] = hyc_digest(own->digests[row], value);
}

/* One pixel of a patch. */
typedef struct pixel_job {
    hyc_surroundings near;
    hyc_neighbour here;
    const int32_t *measurements;
    uint32_t shift; /* of the running means */
} pixel_job;

/* A void pixel passes on a neighbour's state, so that prediction carries across it. */
static void pass_over(const hyc_basis *basis, const pixel_job *job, const patch_memory *own) {
    for (uint32_t row = 0; row < basis->rank; row++) {
        replace(job->here, own, row, job->near.north.values[row], job->near.north.activities[row]);
    }
}

/* Returns the squared error of the rows that the pixel skips, in squared codes. */
static uint64_t code_rows(hycube_encoder *encoder, const pixel_job *job, hyc_patch *patch,
                          const patch_memory *own) {
    const hyc_basis *basis = &encoder->memory.control->basis;
    const hyc_surroundings *near = &job->near;
    const uint32_t turn =
        hyc_first_turn(basis, encoder->design.window, encoder->line, encoder->column);
    hyc_writer writer = patch->writer;
    uint64_t gap = 0;
    for (uint32_t row = 0; row < basis->rank; row++) {
        const int32_t guess = hyc_guess(basis, near, row), measurement = job->measurements[row];
        if (!hyc_is_measured(basis, turn, row)) {
            gap += (uint64_t)((int64_t)(measurement - guess) * (measurement - guess));
            replace(job->here, own, row, hyc_dequantise(guess, 0, false, 0),
                    near->north.activities[row]);
            continue;
        }
        int32_t value;
        const int32_t index = hyc_settle(measurement, guess, encoder->quantiser,
                                         hyc_settings_of(basis, HYC_ROUNDING)[row], &value);
        const uint32_t running = hyc_min(own->running[row], HYC_SCALE_LIMIT);
        uint32_t scale, activity = hyc_min(hyc_abs(index), HYC_ACTIVITY_LIMIT);
        if (near->is_alone) {
            scale =
                hyc_planned_scale(hyc_settings_of(basis, HYC_START_SCALE)[row], encoder->quantiser);
            activity = hyc_usual_activity(running);
        } else {
            scale = hyc_scale(basis, near, row, running);
            own->running[row] = hyc_adapt(running, activity, job->shift);
        }
        hyc_put_inline(&writer, encoder->tables, index, scale);
        replace(job->here, own, row, value, activity);
    }
    patch->writer = writer;
    return gap >> 2 * HYC_QUARTER_BITS;
}

#ifdef HYC_AVX2
HYC_AVX2 HYC_INLINE __m256i setting_avx2(const hyc_basis *basis, int setting, size_t row) {
    return _mm256_cvtepi16_epi32(_mm_load_si128((void *)(hyc_settings_of(basis, setting) + row)));
}

HYC_AVX2 HYC_INLINE __m256i term_avx2(const hyc_basis *basis, int setting, hyc_neighbour from,
                                      size_t row) {
    return _mm256_mullo_epi32(setting_avx2(basis, setting, row), hyc_words(from.values + row));
}

/* code_rows, eight rows at a time, for a pixel that has neighbours and measures every row. Lanes
 * past the last row compute harmless values. */
HYC_AVX2 static inline void code_rows_avx2(const hycube_encoder *encoder, const pixel_job *job,
                                           hyc_patch *patch, const patch_memory *own) {
    const hyc_basis *basis = &encoder->memory.control->basis;
    const hyc_surroundings *near = &job->near;
    hyc_writer writer = patch->writer;
    hyc_queue queue;
    queue.count = 0;
    for (size_t row = 0, rank = basis->rank; row < rank; row += 8) {
        if (queue.count > HYC_QUEUE - 8) {
            hyc_flush(&queue, encoder->tables, &writer);
        }
        const __m256i above = _mm256_add_epi32(
            _mm256_add_epi32(term_avx2(basis, HYC_NORTH, near->north, row),
                             term_avx2(basis, HYC_NORTHWEST, near->northwest, row)),
            term_avx2(basis, HYC_NORTHEAST, near->northeast, row));
        const __m256i guess = _mm256_srai_epi32(
            _mm256_add_epi32(above, term_avx2(basis, HYC_WEST, near->west, row)), 5);
        const __m256i measurement = hyc_words(job->measurements + row);
        __m256i size;
        const __m256i value = hyc_settle_avx2(measurement, guess, encoder->quantiser,
                                              setting_avx2(basis, HYC_ROUNDING, row), &size);

        const __m256i nearest = _mm256_add_epi32(hyc_halves(near->west.activities + row),
                                                 hyc_halves(near->north.activities + row));
        const __m256i all = _mm256_add_epi32(nearest, hyc_halves(near->northeast.activities + row));
        const __m256i local =
            _mm256_slli_epi32(_mm256_add_epi32(nearest, _mm256_add_epi32(all, all)), 7);
        const __m256i running = hyc_words((const int32_t *)own->running + row);
        const __m256i pull = _mm256_mullo_epi32(setting_avx2(basis, HYC_LOCALITY, row),
                                                _mm256_sub_epi32(local, running));
        const __m256i scale =
            _mm256_min_epu32(_mm256_add_epi32(running, _mm256_srai_epi32(pull, 3)),
                             _mm256_set1_epi32(HYC_SCALE_LIMIT));
        const __m256i activity = _mm256_min_epu32(size, _mm256_set1_epi32(HYC_ACTIVITY_LIMIT));
        const __m256i drift =
            _mm256_sra_epi32(_mm256_sub_epi32(_mm256_slli_epi32(activity, 10), running),
                             _mm_cvtsi32_si128((int)job->shift));
        const __m256i digest = hyc_words((const int32_t *)own->digests + row);

        _mm256_storeu_si256((void *)(own->corner.values + row), hyc_words(job->here.values + row));
        _mm256_storeu_si256((void *)(job->here.values + row), value);
        _mm_storeu_si128((void *)(job->here.activities + row),
                         _mm_packus_epi32(_mm256_castsi256_si128(activity),
                                          _mm256_extracti128_si256(activity, 1)));
        _mm256_storeu_si256((void *)(own->running + row), _mm256_add_epi32(running, drift));
        _mm256_storeu_si256(
            (void *)(own->digests + row),
            _mm256_add_epi32(_mm256_add_epi32(_mm256_slli_epi32(digest, 5), digest), value));
        hyc_enqueue(&queue, _mm256_sign_epi32(size, _mm256_sub_epi32(measurement, guess)), size,
                    scale, hyc_min(8, (uint32_t)(rank - row)));
    }
    hyc_flush(&queue, encoder->tables, &writer);
    patch->writer = writer;
}
#endif

/* What comes before a pixel's measurements: a change of level, and whether it is void. */
HYC_INLINE void code_preamble(const hycube_encoder *encoder, hyc_patch *patch, bool is_void) {
    if (patch->line != encoder->line && encoder->design.goal == HYCUBE_GOAL_RATE) {
        hyc_put_value(&patch->writer, encoder->tables,
                      (int32_t)encoder->quantiser.level - (int32_t)patch->level, HYC_SCALE_ONE);
        patch->level = encoder->quantiser.level;
        patch->line = encoder->line;
    }
    if (encoder->design.flags & HYC_HAS_VOID) {
        const bool changes = is_void != patch->was_void;
        hyc_put_value(&patch->writer, encoder->tables, changes, patch->void_scale);
        patch->void_scale = hyc_adapt(patch->void_scale, changes, HYC_FLAG_SHIFT);
        patch->digest = hyc_digest(patch->digest, is_void);
        patch->was_void = is_void;
    }
}

/* What follows them: the remainder of a bounded pixel, or whether it is rare. */
HYC_INLINE void code_sequel(hycube_encoder *encoder, hyc_patch *patch, const pixel_job *job,
                            uint64_t gap, uint64_t threshold) {
    hyc_control *control = encoder->memory.control;
    const uint32_t pixel = encoder->column - control->chunk.column;
    if (encoder->design.goal == HYCUBE_GOAL_BOUND) {
        hyc_compare_pixel(encoder, pixel, job->here.values);
        hyc_remainder_code(encoder, false);
        return;
    }
    bool is_suspect = encoder->memory.outside[pixel] > threshold;
    if (gap) {
        const uint64_t usual = control->usual_gap;
        is_suspect |= usual && gap > GAP_FACTOR * usual + threshold;
        control->usual_gap = usual ? usual - (usual >> 6) + (gap >> 6) : gap;
    }
    if (is_suspect && control->room > 0) {
        hyc_compare_pixel(encoder, pixel, job->here.values);
        hyc_rare_code(encoder, patch, threshold);
    } else {
        hyc_put_inline(&patch->writer, encoder->tables, 0, patch->rare_scale);
        patch->rare_scale = hyc_adapt(patch->rare_scale, 0, HYC_FLAG_SHIFT);
    }
}

/* The octets of unit at which a patch is closed. Under a cap, it stops a little short of a whole
 * number of packets, so that its last pixel seldom needs a fragment of its own. */
static uint32_t full_size(const hycube_encoder *encoder) {
    const uint32_t usual = HYC_PATCH_HEAD - HYC_PACKET_HEAD + encoder->design.unit_bytes;
    const uint32_t body = encoder->link.longest_body;
    const uint32_t margin = 16 + encoder->memory.control->basis.rank;
    return hyc_min(usual, hyc_round_up(LEAST_UNIT, body) - margin);
}

HYC_INLINE void advance(hycube_encoder *encoder, bool vectors) {
    const hyc_design *design = &encoder->design;
    hyc_control *control = encoder->memory.control;
    const hyc_basis *basis = &control->basis;
    hyc_chunk *chunk = &control->chunk;
    if (!control->is_staged || encoder->column >= chunk->column + chunk->pixels) {
        *chunk = (hyc_chunk){.line = encoder->input, .column = encoder->column};
        hyc_measure_pixels(encoder, chunk);
        control->is_staged = true;
    }
    const layout sizes = layout_of(design);
    const uint32_t pitch = hyc_pitch(design), block = encoder->column / design->block;
    const uint32_t left = block * design->block;
    const uint32_t columns = hyc_min(design->block, design->samples - left);
    const uint32_t end = hyc_min(left + columns, chunk->column + chunk->pixels);
    const uint32_t first_patch = (block * pitch + encoder->line % pitch) * pitch;
    int32_t *values =
        (void *)(encoder->memory.work + (size_t)sizes.stride * encoder->memory.patch_count);
    uint16_t *activities = (void *)(values + (size_t)sizes.pixels * sizes.slots);
    const size_t last = (size_t)(sizes.pixels - 1) * sizes.slots, reach = pitch * sizes.slots;
    const hyc_neighbour zeros = {values + last, activities + last};
    const uint32_t full = HYC_PACKET_HEAD + full_size(encoder);
    const uint64_t threshold = hyc_rare_threshold(encoder, basis->outside, encoder->quantiser.step);
    uint32_t turn = (encoder->column - left) % pitch, place = (encoder->column - left) / pitch;
    const uint32_t fewest = columns / pitch, wider = columns % pitch;
    size_t at = ((size_t)(encoder->line % pitch) * design->samples + encoder->column) * sizes.slots;
    for (; encoder->column < end; at += sizes.slots) {
        hyc_patch *patch = &encoder->memory.patches[first_patch + turn];
        const patch_memory own = memory_of(encoder, &sizes, first_patch + turn);
        const uint32_t pixel = encoder->column - chunk->column;
        const bool is_void = chunk->voids >> pixel & 1;
        hyc_prefetch(encoder, encoder->column);
        if (!patch->items) {
            open_patch(encoder, patch, &own);
        }
        const size_t before = place ? at - reach : at;
        const size_t after = place + 1 < fewest + (turn < wider) ? at + reach : at;
        pixel_job job = {.near = {.west = {values + before, activities + before},
                                  .north = {values + at, activities + at},
                                  .northwest = own.corner,
                                  .northeast = {values + after, activities + after}},
                         .here = {values + at, activities + at},
                         .measurements = encoder->sums + pixel * sizes.slots,
                         .shift = hyc_running_shift(patch->items)};
        hyc_stand_in(&job.near, patch->items, place, fewest + (turn < wider), zeros);
        if (job.near.is_alone) { /* the fit has used this memory, or an upset may have */
            memset(zeros.values, 0, sizeof *zeros.values * sizes.slots);
            memset(zeros.activities, 0, sizeof *zeros.activities * sizes.slots);
        }
        code_preamble(encoder, patch, is_void);
        if (is_void) {
            pass_over(basis, &job, &own);
            if (design->goal == HYCUBE_GOAL_BOUND) {
                hyc_remainder_code(encoder, true);
            }
        } else {
            uint64_t gap = 0;
            if (vectors && !job.near.is_alone && basis->shared == basis->rank) {
#ifdef HYC_AVX2
                code_rows_avx2(encoder, &job, patch, &own);
#endif
            } else {
                gap = code_rows(encoder, &job, patch, &own);
            }
            code_sequel(encoder, patch, &job, gap, threshold);
            encoder->rate.symbols += basis->shared + basis->each;
        }
        encoder->column++;
        if (++turn == pitch) {
            turn = 0;
            place++;
        }
        if (++patch->items == HYC_MOST_ITEMS || patch->writer.next >= own.unit + full) {
            close_patch(encoder, patch, &own);
            return;
        }
        if (control->remainder.is_full) {
            return;
        }
    }
}

#ifdef HYC_AVX2
HYC_AVX2 static void advance_avx2(hycube_encoder *encoder) { advance(encoder, true); }
#endif

void hyc_patches_advance(hycube_encoder *encoder) {
#ifdef HYC_AVX2
    if (encoder->fast) {
        advance_avx2(encoder);
        return;
    }
#endif
    advance(encoder, false);
}

bool hyc_patches_close(hycube_encoder *encoder) {
    hyc_control *control = encoder->memory.control;
    const layout sizes = layout_of(&encoder->design);
    for (; control->closed < encoder->memory.patch_count; control->closed++) {
        if (encoder->memory.patches[control->closed].items) {
            const patch_memory own = memory_of(encoder, &sizes, control->closed);
            close_patch(encoder, &encoder->memory.patches[control->closed], &own);
            return true;
        }
    }
    control->closed = 0;
    return false;
}

uint64_t hyc_patches_open_octets(const hycube_encoder *encoder) {
    const layout sizes = layout_of(&encoder->design);
    uint64_t octets = 0;
    for (uint32_t i = 0; i < encoder->memory.patch_count; i++) {
        const hyc_patch *patch = &encoder->memory.patches[i];
        if (patch->items) { /* ending the range code takes about three octets more */
            const uint8_t *start = memory_of(encoder, &sizes, i).unit + HYC_PACKET_HEAD;
            octets +=
                hyc_link_packet_octets(&encoder->link, (uint32_t)(patch->writer.next - start) + 3);
        }
    }
    return octets;
}

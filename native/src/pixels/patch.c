/* Codes each pixel's measurements straight into the open patch of its block of columns.
 *
 * A square patch has the fewest pixels without neighbours. Keeping one open for each block gives
 * such patches without storing lines: only the latest rebuilt line is kept, as the history. */
#include "steps.h"

enum {
    LEAST_UNIT = 1024, /* octets; under a smaller cap, fragments cost less than shorter patches */
    GAP_FACTOR = 32    /* a pixel is rare if the rows that it skips are so much worse than usual */
};

/* The patches' common part. The history has a pixel for each column of `pitch` lines. */
typedef struct layout {
    uint32_t slots;  /* entries for a pixel */
    uint32_t stride; /* octets of a patch's own part */
    uint64_t pixels;
} layout;

static layout layout_of(const hyc_plan *plan) {
    const uint32_t slots = hyc_round_up(plan->most_rank, 8);
    const uint32_t rare = plan->goal == HYCUBE_GOAL_BOUND ? 0 : plan->bands + 2;
    const uint32_t room =
        HYC_PATCH_HEAD + plan->unit_bytes + 16 + HYC_VALUE_BYTES * (plan->most_rank + 3 + rare);
    const uint32_t arrays = slots * (3 * (uint32_t)sizeof(int32_t) + (uint32_t)sizeof(uint16_t));
    return (layout){.slots = slots,
                    .stride = hyc_round_up(arrays + room, HYC_ALIGNMENT),
                    .pixels = (uint64_t)hyc_pitch(plan) * plan->samples};
}

uint32_t hyc_patch_count(const hyc_plan *plan) {
    return hyc_divide_up(plan->samples, plan->block) * hyc_pitch(plan) * hyc_pitch(plan);
}

uint64_t hyc_patches_size(const hyc_plan *plan) {
    const layout sizes = layout_of(plan);
    return (uint64_t)sizes.stride * hyc_patch_count(plan) +
           sizes.pixels * sizes.slots * (sizeof(int32_t) + sizeof(uint16_t));
}

static hyc_patch_memory memory_of(const hyc_coder *coder, const layout *sizes, uint32_t index) {
    uint32_t *first = (void *)(coder->work + (size_t)index * sizes->stride);
    uint16_t *activities = (void *)(first + 3 * sizes->slots);
    return (hyc_patch_memory){.running = first,
                              .digests = first + sizes->slots,
                              .corner = {(int32_t *)first + 2 * sizes->slots, activities},
                              .unit = (uint8_t *)(activities + sizes->slots)};
}

static void open_patch(const hyc_coder *coder, hyc_patch *patch, const hyc_patch_memory *own) {
    const hyc_basis *basis = &coder->meter->basis;
    *patch = (hyc_patch){.writer = hyc_writer_at(own->unit + HYC_PATCH_HEAD),
                         .first_line = coder->input->line,
                         .first_column = coder->input->column,
                         .first_level = coder->rate->quantiser.level,
                         .line = coder->input->line,
                         .level = coder->rate->quantiser.level};
    memset(own->unit, 0, HYC_PATCH_HEAD); /* so that a carry stops here, even after an upset */
    for (uint32_t row = 0; row < basis->slots; row++) {
        own->running[row] =
            hyc_planned_scale(hyc_settings_of(basis, HYC_ACTIVITY)[row], coder->rate->quantiser);
        own->digests[row] = 0;
    }
}

static void close_patch(hyc_coder *coder, hyc_patch *patch, const hyc_patch_memory *own) {
    uint8_t *end = hyc_writer_end(&patch->writer);
    uint8_t *at = hyc_store(own->unit + HYC_PACKET_HEAD, patch->first_line, 3);
    at = hyc_store(at, patch->first_column, 2);
    at = hyc_store(at, patch->items, 2);
    at = hyc_store(at, patch->first_level, 2);
    at = hyc_store(at, coder->basis_id, HYC_BASIS_ID);
    const uint32_t start = hyc_mix(hyc_basis_check(&coder->meter->basis)) + patch->digest;
    hyc_store(at, hyc_fold(start, own->digests, coder->meter->basis.rank), 4);
    hyc_link_send(coder->link, HYC_KIND_PATCH, own->unit, end);
    patch->items = 0;
}

/* What comes before a pixel's measurements: a change of level, and whether it is void. */
HYC_INLINE void code_preamble(const hyc_coder *coder, hyc_patch *patch, bool is_void) {
    if (patch->line != coder->input->line && coder->plan->goal == HYCUBE_GOAL_RATE) {
        hyc_put_value(&patch->writer, coder->tables,
                      (int32_t)coder->rate->quantiser.level - (int32_t)patch->level, HYC_SCALE_ONE);
        patch->level = coder->rate->quantiser.level;
        patch->line = coder->input->line;
    }
    if (coder->plan->flags & HYC_HAS_VOID) {
        const bool changes = is_void != patch->was_void;
        hyc_put_value(&patch->writer, coder->tables, changes, patch->void_scale);
        patch->void_scale = hyc_adapt(patch->void_scale, changes, HYC_FLAG_SHIFT);
        patch->digest = hyc_digest(patch->digest, is_void);
        patch->was_void = is_void;
    }
}

/* What follows them: the remainder of a bounded pixel, or whether it is rare. */
HYC_INLINE void code_sequel(hyc_coder *coder, hyc_patch *patch, const hyc_pixel_run *run,
                            uint64_t gap, uint64_t threshold) {
    const uint32_t pixel = coder->input->column - coder->chunk.column;
    if (HYC_IS_BOUNDED(coder->plan)) {
        hyc_compare_pixel(coder->meter, &coder->chunk, pixel, run->here.values);
        hyc_remainder_code(coder, false);
        return;
    }
    bool is_suspect = coder->meter->outside[pixel] > threshold;
    if (gap) {
        const uint64_t usual = coder->usual_gap;
        is_suspect |= usual && gap > GAP_FACTOR * usual + threshold;
        coder->usual_gap = usual ? usual - (usual >> 6) + (gap >> 6) : gap;
    }
    if (is_suspect && coder->room > 0) {
        hyc_compare_pixel(coder->meter, &coder->chunk, pixel, run->here.values);
        hyc_rare_code(coder, patch, threshold);
    } else {
        hyc_put_inline(&patch->writer, coder->tables, 0, patch->rare_scale);
        patch->rare_scale = hyc_adapt(patch->rare_scale, 0, HYC_FLAG_SHIFT);
    }
}

/* The octets of unit at which a patch is closed. Under a cap, it stops a little short of a whole
 * number of packets, so that its last pixel seldom needs a fragment of its own. */
static uint32_t full_size(const hyc_coder *coder) {
    const uint32_t usual = HYC_PATCH_HEAD - HYC_PACKET_HEAD + coder->plan->unit_bytes;
    const uint32_t body = coder->link->longest_body;
    const uint32_t margin = 16 + coder->meter->basis.rank;
    return hyc_min(usual, hyc_round_up(LEAST_UNIT, body) - margin);
}

/* Finds the pixel at the encoder's column, and opens its patch if need be. */
static void locate(hyc_coder *coder, hyc_pixel_run *run) {
    const hyc_plan *plan = coder->plan;
    const hyc_chunk *chunk = &coder->chunk;
    const layout sizes = layout_of(plan);
    const uint32_t pitch = hyc_pitch(plan), block = coder->input->column / plan->block;
    const uint32_t left = block * plan->block, inside = coder->input->column - left;
    const uint32_t columns = hyc_min(plan->block, plan->samples - left);
    const uint32_t index = (block * pitch + coder->input->line % pitch) * pitch + inside % pitch;
    run->patch = &coder->patches[index];
    run->own = memory_of(coder, &sizes, index);
    run->place = inside / pitch;
    run->across = hyc_divide_up(columns - inside % pitch, pitch);
    run->full = run->own.unit + HYC_PACKET_HEAD + full_size(coder);
    run->measurements = coder->meter->sums + (coder->input->column - chunk->column) * sizes.slots;
    run->count =
        pitch > 1 ? 1
                  : hyc_min(left + columns, chunk->column + chunk->pixels) - coder->input->column;
    int32_t *values = (void *)(coder->work + (size_t)sizes.stride * coder->patch_count);
    uint16_t *activities = (void *)(values + (size_t)sizes.pixels * sizes.slots);
    const size_t at =
        ((size_t)(coder->input->line % pitch) * plan->samples + coder->input->column) * sizes.slots;
    run->here = (hyc_neighbour){values + at, activities + at};
    if (!run->patch->items) {
        open_patch(coder, run->patch, &run->own);
    }
}

HYC_INLINE hyc_neighbour moved(hyc_neighbour pixel, ptrdiff_t entries) {
    return (hyc_neighbour){pixel.values + entries, pixel.activities + entries};
}

/* A pixel that is alone has no use for the history in its place, so that serves as its zeros. */
HYC_INLINE void find_neighbours(const hyc_basis *basis, hyc_pixel_run *run, ptrdiff_t reach) {
    run->near.west = moved(run->here, run->place ? -reach : 0);
    run->near.north = run->here;
    run->near.northwest = run->own.corner;
    run->near.northeast = moved(run->here, run->place + 1 < run->across ? reach : 0);
    hyc_stand_in(&run->near, run->patch->items, run->place, run->across, run->here);
    if (run->near.is_alone) {
        memset(run->here.values, 0, sizeof *run->here.values * basis->slots);
        memset(run->here.activities, 0, sizeof *run->here.activities * basis->slots);
    }
}

HYC_INLINE void code_pixel(hyc_coder *coder, const hyc_pixel_run *run, bool is_void,
                           uint64_t threshold) {
    const hyc_basis *basis = &coder->meter->basis;
    hyc_prefetch(coder->input, coder->input->column);
    if (is_void) {
        hyc_pass_over(basis, run);
        if (HYC_IS_BOUNDED(coder->plan)) {
            hyc_remainder_code(coder, true);
        }
    } else {
        code_sequel(coder, run->patch, run, hyc_code_rows(coder, run), threshold);
    }
    coder->input->column++;
}

#ifdef HYC_AVX512
/* How many of the run's pixels hyc_code_run_wide can take. */
static uint32_t usual_pixels(const hyc_coder *coder, const hyc_pixel_run *run, uint64_t threshold) {
    const uint32_t items = run->patch->items;
    if (coder->meter->kernels != HYC_WIDE || run->near.is_alone ||
        coder->meter->basis.shared != coder->meter->basis.rank) {
        return 0;
    }
    /* Each pixel of a scene with voids has a flag before it, and the first line of a patch may end
     * in the middle of the run. */
    uint32_t most =
        coder->plan->flags & HYC_HAS_VOID ? 1 : hyc_min(run->count, HYC_MOST_ITEMS - items);
    most = items > run->across ? most : hyc_min(most, hyc_max(run->across - items, 1));
    const uint64_t *outside = coder->meter->outside + (coder->input->column - coder->chunk.column);
    uint32_t count = 0;
    while (count < most && (outside[count] <= threshold || HYC_IS_BOUNDED(coder->plan))) {
        count++;
    }
    return count;
}
#endif

/* Returns how many of the run's pixels it has coded: at least one. */
HYC_INLINE uint32_t code_some(hyc_coder *coder, hyc_pixel_run *run, uint64_t threshold) {
    const bool is_void = coder->chunk.voids >> (coder->input->column - coder->chunk.column) & 1;
    uint32_t done = 1;
    code_preamble(coder, run->patch, is_void);
#ifdef HYC_AVX512
    const uint32_t count = run->count;
    run->count = !is_void ? usual_pixels(coder, run, threshold) : 0;
    done = run->count ? hyc_code_run_wide(coder, run) : 0;
    run->count = count;
    if (!done) {
        done = 1;
        code_pixel(coder, run, is_void, threshold);
    }
#else
    code_pixel(coder, run, is_void, threshold);
#endif
    coder->rate->symbols +=
        is_void ? 0 : done * (coder->meter->basis.shared + coder->meter->basis.each);
    return done;
}

void hyc_patches_advance(hyc_coder *coder) {
    const hyc_basis *basis = &coder->meter->basis;
    hyc_chunk *chunk = &coder->chunk;
    if (!coder->is_staged || coder->input->column >= chunk->column + chunk->pixels) {
        *chunk = (hyc_chunk){.column = coder->input->column};
        hyc_measure_pixels(coder->meter, chunk);
        coder->is_staged = true;
    }
    const uint64_t threshold =
        hyc_rare_threshold(coder->plan, basis->outside, coder->rate->quantiser.step);
    const ptrdiff_t reach = (ptrdiff_t)(hyc_pitch(coder->plan) * basis->slots);
    hyc_pixel_run run = {.count = 0};
    while (coder->input->column < chunk->column + chunk->pixels && !coder->remainder.is_full) {
        if (!run.count) {
            locate(coder, &run);
        }
        find_neighbours(basis, &run, reach);
        const uint32_t done = code_some(coder, &run, threshold);
        run.patch->items += done;
        if (run.patch->items == HYC_MOST_ITEMS || run.patch->writer.next >= run.full) {
            close_patch(coder, run.patch, &run.own);
            return;
        }
        run.count -= done;
        run.place += done;
        run.here = moved(run.here, (ptrdiff_t)(done * basis->slots));
        run.measurements += done * basis->slots;
    }
}

bool hyc_patches_close(hyc_coder *coder) {
    const layout sizes = layout_of(coder->plan);
    for (; coder->closed < coder->patch_count; coder->closed++) {
        if (coder->patches[coder->closed].items) {
            const hyc_patch_memory own = memory_of(coder, &sizes, coder->closed);
            close_patch(coder, &coder->patches[coder->closed], &own);
            return true;
        }
    }
    coder->closed = 0;
    return false;
}

uint64_t hyc_patches_open_octets(const hyc_coder *coder) {
    const layout sizes = layout_of(coder->plan);
    uint64_t octets = 0;
    for (uint32_t i = 0; i < coder->patch_count; i++) {
        const hyc_patch *patch = &coder->patches[i];
        if (patch->items) { /* ending the range code takes about three octets more */
            const uint8_t *start = memory_of(coder, &sizes, i).unit + HYC_PACKET_HEAD;
            octets +=
                hyc_link_packet_octets(coder->link, (uint32_t)(patch->writer.next - start) + 3);
        }
    }
    return octets;
}

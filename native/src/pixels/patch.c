/* Codes each pixel's measurements straight into the open patch of its block of columns.
 *
 * A square patch has the fewest pixels without neighbours. Keeping one open for each block gives
 * such patches without storing lines: only the latest rebuilt line is kept, as the history. */
#include "science.h"

enum {
    PATCH_ARRAYS = 3,  /* the digests, the running scales and the corner, with an entry a slot */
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
    /* Values of a rare pixel's remainder, or of a cloud's shape. */
    const uint32_t rare = HYC_IS_BOUNDED(plan) && !HYC_HAS_CLOUDS(plan) ? 0 : plan->bands + 2;
    const uint32_t room = HYC_PATCH_HEAD + plan->unit_bytes + 24 +
                          HYC_VALUE_BYTES * (plan->most_rank + 3 + rare + plan->gas_count);
    const uint32_t arrays = slots * PATCH_ARRAYS * (uint32_t)sizeof(int32_t);
    return (layout){.slots = slots,
                    .stride = hyc_round_up(arrays + room, HYC_ALIGNMENT) + hyc_science_size(plan),
                    .pixels = (uint64_t)hyc_pitch(plan) * plan->samples};
}

uint64_t hyc_patches_size(const hyc_plan *plan) {
    const layout sizes = layout_of(plan);
    return (uint64_t)sizes.stride * hyc_patch_count(plan) +
           sizes.pixels * sizes.slots * (sizeof(int32_t) + sizeof(uint16_t));
}

/* A patch's own part of the work zone holds three arrays, its unit, and last its science. */
static uint32_t *arrays_of(const hyc_coder *coder, uint32_t index) {
    return (void *)(coder->work + (size_t)index * layout_of(coder->plan).stride);
}

static uint8_t *unit_of(const hyc_coder *coder, uint32_t index) {
    return (uint8_t *)(arrays_of(coder, index) + PATCH_ARRAYS * coder->meter->basis.slots);
}

/* The columns of a patch's block are those from the first to before the end. */
static uint32_t block_start(const hyc_plan *plan, uint32_t column) {
    return column - column % plan->block;
}

static uint32_t block_end(const hyc_plan *plan, uint32_t column) {
    return hyc_min(block_start(plan, column) + plan->block, plan->samples);
}

static void open_patch(const hyc_coder *coder, const hyc_pixel_run *run, uint8_t *unit) {
    const hyc_rows *rows = &run->rows;
    *run->patch = (hyc_patch){.writer = hyc_writer_at(unit + HYC_PATCH_HEAD),
                              .first_line = coder->input->line,
                              .first_column = coder->input->column,
                              .first_level = rows->quantiser.level,
                              .line = coder->input->line,
                              .level = rows->quantiser.level,
                              .seal = run->patch->seal};
    memset(unit, 0, HYC_PATCH_HEAD); /* so that a carry stops here, even after an upset */
    if (HYC_HAS_PATTERN(coder->meter)) {
        hyc_pattern_put_stamp(&coder->meter->pattern, rows->writer,
                              block_start(coder->plan, coder->input->column),
                              block_end(coder->plan, coder->input->column));
    } else if (HYC_IS_FORMAT3(coder->plan)) {
        hyc_put_bits(rows->writer, 0, 1);
    }
    hyc_science_open(coder->plan, run->science);
    for (uint32_t row = 0; row < rows->slots; row++) {
        rows->running[row] =
            hyc_planned_scale(rows->settings[HYC_ACTIVITY * rows->slots + row], rows->quantiser);
        rows->digests[row] = 0;
    }
}

static void close_patch(hyc_coder *coder, uint32_t index) {
    hyc_patch *patch = &coder->patches[index];
    uint8_t *unit = unit_of(coder, index), *end = hyc_writer_end(&patch->writer);
    uint8_t *at = hyc_store(unit + HYC_PACKET_HEAD, patch->first_line, 3);
    at = hyc_store(at, patch->first_column, 2);
    at = hyc_store(at, patch->items, 2);
    at = hyc_store(at, patch->first_level, 2);
    at = hyc_store(at, coder->basis_id, HYC_BASIS_ID);
    uint32_t start = hyc_mix(hyc_basis_check(&coder->meter->basis)) + patch->digest;
    if (HYC_HAS_PATTERN(coder->meter)) {
        start +=
            hyc_pattern_audit(&coder->meter->pattern, block_start(coder->plan, patch->first_column),
                              block_end(coder->plan, patch->first_column));
    }
    hyc_store(at, hyc_fold(start, arrays_of(coder, index), coder->meter->basis.rank), 4);
    hyc_link_send(coder->link, HYC_KIND_PATCH, unit, end);
    patch->items = 0;
}

/* What comes before a pixel's measurements: a change of level, and its state. */
HYC_INLINE void code_preamble(const hyc_coder *coder, hyc_patch *patch, uint8_t state) {
    if (patch->line != coder->input->line && coder->plan->goal == HYCUBE_GOAL_RATE) {
        hyc_put_value(&patch->writer, coder->tables,
                      (int32_t)coder->rate->quantiser.level - (int32_t)patch->level, HYC_SCALE_ONE);
        patch->level = coder->rate->quantiser.level;
        patch->line = coder->input->line;
    }
    if (hyc_has_states(coder->plan)) {
        hyc_put_adapting(&patch->writer, coder->tables, state ^ patch->state, &patch->state_scale,
                         HYC_FLAG_SHIFT);
        patch->digest = hyc_digest(patch->digest, state);
        patch->state = state;
    }
}

static void rebuild(const hyc_coder *coder, const hyc_rows *rows) {
    const hyc_meter *meter = coder->meter;
    hyc_rebuild(&meter->basis, rows->here.values, (void *)rows->scales, meter->rebuilt,
                meter->kernels);
}

/* What follows them: its gases, and unless the scene is bounded, whether it is rare. */
HYC_INLINE void code_sequel(hyc_coder *coder, const hyc_pixel_run *run, uint64_t gap,
                            uint64_t threshold) {
    hyc_patch *patch = run->patch;
    const uint32_t pixel = hyc_current_pixel(coder);
    if (HYC_HAS_GASES(coder->plan)) {
        hyc_code_gases(coder, run);
    }
    if (HYC_IS_BOUNDED(coder->plan)) {
        return;
    }
    bool is_suspect = coder->meter->outside[pixel] > threshold;
    if (gap) {
        const uint64_t usual = coder->usual_gap;
        is_suspect |= usual && gap > GAP_FACTOR * usual + threshold;
        coder->usual_gap = usual ? usual - (usual >> 6) + (gap >> 6) : gap;
    }
    if (is_suspect && coder->room > 0) {
        rebuild(coder, &run->rows);
        hyc_rare_code(coder, patch, hyc_current_spectrum(coder), threshold);
    } else {
        hyc_put_adapting(&patch->writer, coder->tables, 0, &patch->rare_scale, HYC_FLAG_SHIFT);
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
    const uint32_t line = coder->input->line, column = coder->input->column;
    const uint32_t pitch = hyc_pitch(plan);
    const uint32_t inside = column - block_start(plan, column), end = block_end(plan, column);
    const uint32_t index = hyc_patch_index(plan, line, column);
    uint8_t *unit = unit_of(coder, index);
    hyc_rows *rows = &run->rows;
    const size_t slots = rows->slots;
    run->patch = &coder->patches[index];
    run->science = (void *)((uint8_t *)arrays_of(coder, index + 1) - hyc_science_size(plan));
    run->stretch.count = pitch > 1 ? 1 : hyc_min(end, chunk->column + chunk->pixels) - column;
    run->stretch.place = inside / pitch;
    run->stretch.across = run->stretch.place + hyc_divide_up(end - column, pitch);
    run->stretch.reach = pitch * slots;
    run->stretch.full = unit + HYC_PACKET_HEAD + full_size(coder);
    rows->writer = &run->patch->writer;
    rows->digests = arrays_of(coder, index);
    rows->running = rows->digests + slots;
    rows->corner = (int32_t *)rows->running + slots;
    rows->measurements = coder->meter->sums + (column - chunk->column) * slots;
    int32_t *values = (int32_t *)arrays_of(coder, coder->patch_count);
    uint16_t *activities = (void *)(values + slots * pitch * plan->samples);
    const size_t at = ((size_t)(line % pitch) * plan->samples + column) * slots;
    rows->here = (hyc_neighbour){values + at, activities + at};
    if (!run->patch->items) {
        open_patch(coder, run, unit);
    }
}

HYC_INLINE hyc_neighbour moved(hyc_neighbour pixel, ptrdiff_t entries) {
    return (hyc_neighbour){pixel.values + entries, pixel.activities + entries};
}

/* A pixel that is alone has no use for the history in its place, so that serves as its zeros. */
HYC_INLINE void find_neighbours(hyc_pixel_run *run) {
    hyc_rows *rows = &run->rows;
    const uint32_t place = run->stretch.place, across = run->stretch.across;
    const ptrdiff_t reach = (ptrdiff_t)run->stretch.reach;
    rows->item = run->patch->items;
    rows->near.west = moved(rows->here, place ? -reach : 0);
    rows->near.north = rows->here;
    rows->near.northwest.values = rows->corner; /* no scale takes its activities */
    rows->near.northeast = moved(rows->here, place + 1 < across ? reach : 0);
    hyc_stand_in(&rows->near, rows->item, place, across, rows->here);
    if (rows->near.is_alone) {
        memset(rows->here.values, 0, sizeof *rows->here.values * rows->slots);
        memset(rows->here.activities, 0, sizeof *rows->here.activities * rows->slots);
    }
}

/* How many of the run's first pixels need nothing between their rows but flags of zero. */
HYC_INLINE uint32_t stretch_length(const hyc_coder *coder, const hyc_pixel_run *run,
                                   uint64_t threshold) {
    if (HYC_IS_BOUNDED(coder->plan) || HYC_HAS_GASES(coder->plan)) {
        return 0;
    }
    /* The first line of a patch may end in the middle of the run. */
    const uint32_t items = run->patch->items, across = run->stretch.across;
    uint32_t most = hyc_min(run->stretch.count, HYC_MOST_ITEMS - items);
    most = items > across ? most : hyc_min(most, hyc_max(across - items, 1));
    const uint32_t first = hyc_current_pixel(coder);
    uint32_t pixel = first;
    while (pixel < first + most && coder->meter->outside[pixel] <= threshold &&
           !(coder->chunk.voids >> pixel & 1)) {
        pixel++;
    }
    return pixel - first;
}

/* Codes the run's first pixels in one stretch, if the kernels gain by that, and returns how many.
 * The first is clear, and has had its preamble. */
HYC_INLINE uint32_t code_stretch_of_run(hyc_coder *coder, const hyc_pixel_run *run,
                                        uint64_t threshold) {
    if (!hyc_takes_stretches(coder->meter->kernels) || !hyc_is_usual(coder, &run->rows)) {
        return 0;
    }
    hyc_patch *patch = run->patch;
    hyc_stretch stretch = run->stretch;
    stretch.count = stretch_length(coder, run, threshold);
    if (!stretch.count) {
        return 0;
    }
    stretch.rare_scale = &patch->rare_scale;
    stretch.state_scale = hyc_has_states(coder->plan) ? &patch->state_scale : NULL;
    stretch.input = coder->input;
    const uint32_t done = hyc_code_stretch(&run->rows, &stretch);
    /* cppcheck-suppress unsignedLessThanZero ; `done` is 0 only in builds without the kernel */
    for (uint32_t pixel = 1; stretch.state_scale && pixel < done; pixel++) {
        patch->digest = hyc_digest(patch->digest, HYC_CLEAR);
    }
    return done;
}

HYC_INLINE uint8_t state_of_pixel(const hyc_coder *coder) {
    const uint32_t pixel = hyc_current_pixel(coder);
    const bool is_cloud = HYC_WITH_CLOUDS && coder->chunk.clouds >> pixel & 1;
    if (coder->chunk.voids >> pixel & 1 && !is_cloud) {
        return HYC_VOID;
    }
    if (HYC_WITH_BOUNDS && HYC_WITH_FORMAT3 && coder->bounding.credit < 0) {
        return HYC_UNMEASURED;
    }
    return is_cloud ? HYC_CLOUD : HYC_CLEAR;
}

/* Returns how many of the run's pixels it has coded into the patch: at least one. */
HYC_INLINE uint32_t code_some(hyc_coder *coder, const hyc_pixel_run *run, uint64_t threshold) {
    const uint8_t state = state_of_pixel(coder);
    code_preamble(coder, run->patch, state);
    if (state != HYC_CLEAR) {
        hyc_pass_over(&run->rows);
        if (HYC_WITH_CLOUDS && state == HYC_CLOUD) {
            hyc_code_cloud(coder, run);
        }
        return 1;
    }
    uint32_t done = code_stretch_of_run(coder, run, threshold);
    if (!done) {
        done = 1;
        hyc_prefetch(coder->input, coder->input->column);
        code_sequel(coder, run, hyc_code_rows(coder, &run->rows), threshold);
    }
    coder->rate->symbols += done * (coder->meter->basis.shared + coder->meter->basis.each);
    return done;
}

/* Not inlined, so that its stack is not added to that of measuring. */
HYC_NOINLINE static void code_chunk(hyc_coder *coder) {
    const hyc_basis *basis = &coder->meter->basis;
    const uint32_t end = coder->chunk.column + coder->chunk.pixels;
    hyc_pixel_run run = {.rows = {.settings = basis->settings,
                                  .slots = basis->slots,
                                  .rank = basis->rank,
                                  .quantiser = coder->rate->quantiser,
                                  .indices = coder->indices,
                                  .scales = (uint32_t *)basis->vector,
                                  .tables = coder->tables}};
    const uint64_t threshold =
        hyc_rare_threshold(coder->plan, basis->outside, run.rows.quantiser.step);
    while (coder->input->column < end && !coder->remainder.is_full) {
        if (!run.stretch.count) {
            locate(coder, &run);
        }
        find_neighbours(&run);
        const uint8_t *before = run.patch->writer.next;
        const uint32_t done = code_some(coder, &run, threshold);
        if (HYC_IS_BOUNDED(coder->plan)) {
            if (hyc_has_samples(run.patch->state)) {
                rebuild(coder, &run.rows);
            }
            hyc_remainder_code(coder, run.patch, (uint32_t)(run.patch->writer.next - before));
        }
        coder->input->column += done;
        run.patch->items += done;
        if (run.patch->items == HYC_MOST_ITEMS || run.patch->writer.next >= run.stretch.full) {
            coder->full_patch = (uint32_t)(run.patch - coder->patches) + 1;
            return;
        }
        run.stretch.count -= done;
        run.stretch.place += done;
        run.rows.here = moved(run.rows.here, (ptrdiff_t)(done * run.rows.slots));
        run.rows.measurements += done * run.rows.slots;
    }
}

void hyc_patches_advance(hyc_coder *coder) {
    hyc_chunk *chunk = &coder->chunk;
    if (!coder->is_staged || coder->input->column >= chunk->column + chunk->pixels) {
        *chunk = (hyc_chunk){.column = coder->input->column};
        hyc_measure_pixels(coder->meter, chunk);
        if (HYC_IS_BOUNDED(coder->plan)) {
            hyc_stage_counts(coder->meter, chunk);
        }
        coder->is_staged = true;
    }
    code_chunk(coder);
}

void hyc_patches_close_full(hyc_coder *coder) {
    close_patch(coder, coder->full_patch - 1);
    coder->full_patch = 0;
}

bool hyc_patches_close(hyc_coder *coder) {
    for (; coder->closed < coder->patch_count; coder->closed++) {
        if (coder->patches[coder->closed].items) {
            close_patch(coder, coder->closed);
            return true;
        }
    }
    coder->closed = 0;
    return false;
}

uint64_t hyc_patches_open_octets(const hyc_coder *coder) {
    uint64_t octets = 0;
    for (uint32_t i = 0; i < coder->patch_count; i++) {
        const hyc_patch *patch = &coder->patches[i];
        if (patch->items) { /* ending the range code takes about three octets more */
            const uint8_t *start = unit_of(coder, i) + HYC_PACKET_HEAD;
            octets +=
                hyc_link_packet_octets(coder->link, (uint32_t)(patch->writer.next - start) + 3);
        }
    }
    return octets;
}

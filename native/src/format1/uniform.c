/* The uniform scheme: a row of tiles is buffered, then each source of each tile is shuffled,
 * Walsh-Hadamard transformed and subsampled.
 *
 * A source is one row of the bank times every pixel: the image of one material. Shuffling spreads
 * its energy evenly over the transform, so any few coefficients say as much as any others. The
 * work on a tile is cut into steps, none of which passes over one source more than twice. */
#include "schemes.h"

enum {
    SOURCE_LIMIT = 1 << 21, /* leaves room for the transform's gain of 2^9 */
    SAMPLING_BITS = 16,     /* of fraction in the plan's `sampling` */
    SCALE_CODE_BITS = 8,
    VALUES_PER_STEP = 1024 /* coded in one step of a limited pull: about the work of a chunk */
};

/* The measurements that are kept of so many pixels. */
static uint32_t kept(const hyc_plan1 *plan, uint32_t pixels) {
    return (uint32_t)(((uint64_t)pixels * plan->sampling + (1 << SAMPLING_BITS) - 1) >>
                      SAMPLING_BITS);
}

static uint32_t width_at(const hyc_plan1 *plan, uint32_t left) {
    return hyc_min(plan->block, plan->samples - left);
}

static int32_t *plane(const hyc_format1 *self, uint32_t left, uint32_t source) {
    const hyc_plan1 *plan = &self->plan;
    return self->uniform.strip +
           (size_t)plan->block * ((size_t)left * plan->rank + source * width_at(plan, left));
}

void hyc_uniform_reserve(hyc_format1 *self, hyc_arena *arena) {
    const hyc_plan1 *plan = &self->plan;
    hyc_uniform *uniform = &self->uniform;
    const uint32_t pixels = plan->block * width_at(plan, 0);
    uniform->strip =
        hyc_take(arena, (uint64_t)sizeof(int32_t) * plan->rank * plan->block * plan->samples);
    uniform->work = hyc_take(arena, sizeof(int32_t) * pixels);
    uniform->order = hyc_take(arena, sizeof(uint16_t) * pixels);
    uniform->picks = hyc_take(arena, sizeof(uint16_t) * kept(plan, pixels));
    uniform->scale_codes = hyc_take(arena, sizeof(int16_t) * plan->rank);
    uniform->packet = hyc_take(arena, hyc_packet_room(plan, 2 * plan->rank));
}

void hyc_uniform_take_pixels(hyc_format1 *self) {
    const hyc_plan1 *plan = &self->plan;
    const uint32_t slots = self->bank.slots, shift = plan->shift;
    do {
        const uint32_t pixels = hyc_measure_chunk(self);
        for (uint32_t done = 0, count; done < pixels; done += count) {
            const uint32_t column = self->scene.input.column + done,
                           left = column - column % plan->block;
            count = hyc_min(pixels - done, left + plan->block - column);
            const uint32_t start = self->uniform.height * width_at(plan, left) + column - left;
            for (uint32_t source = 0; source < plan->rank; source++) {
                const int32_t *sums = self->sums + done * slots + source;
                const int64_t offset = self->bank.offsets[source];
                int32_t *to = plane(self, left, source) + start;
                for (uint32_t i = 0; i < count; i++) {
                    to[i] = (int32_t)hyc_clamp((sums[i * slots] - offset) >> shift, -SOURCE_LIMIT,
                                               SOURCE_LIMIT);
                }
            }
        }
        for (uint32_t i = 0; i < pixels; i++) {
            hyc_prefetch(&self->scene.input, self->scene.input.column++);
        }
    } while (self->scene.input.column < plan->samples && !self->scene.input.is_limited);
    self->uniform.height += self->scene.input.column == plan->samples;
}

static uint32_t below(uint32_t draw, uint32_t bound) {
    return (uint32_t)((uint64_t)draw * bound >> 32);
}

static void shuffle(const hyc_plan1 *plan, uint16_t *order, uint32_t pixels) {
    for (uint32_t i = 0; i < pixels; i++) {
        uint32_t other = below(hyc_draw(plan->seed, HYC_ORDER, i), i + 1);
        order[i] = order[other];
        order[other] = (uint16_t)i;
    }
}

/* The shuffled tile is cut into blocks whose sizes are the powers of two in its size, so any size
 * is measured without padding. Each block gives its sum, and its share of the other rows. */
static void pick_rows(const hyc_plan1 *plan, uint16_t *picks, uint32_t pixels) {
    uint32_t picked = 0;
    for (uint32_t start = 0, end; start < pixels; start = end) {
        end = start + (1u << hyc_log2(pixels - start));
        const uint32_t total = kept(plan, end);
        for (uint32_t row = start; picked < total; row++) {
            if (row == start ||
                below(hyc_draw(plan->seed, HYC_PICKS, row), end - row) < total - picked) {
                picks[picked++] = (uint16_t)row;
            }
        }
    }
}

static inline void butterflies(int32_t *restrict a, int32_t *restrict b, int32_t *restrict c,
                               int32_t *restrict d, size_t count) {
    for (size_t i = 0; i < count; i++) {
        int32_t sum_ab = a[i] + b[i], gap_ab = a[i] - b[i];
        int32_t sum_cd = c[i] + d[i], gap_cd = c[i] - d[i];
        a[i] = (sum_ab + sum_cd) >> 1;
        b[i] = (gap_ab + gap_cd) >> 1;
        c[i] = (sum_ab - sum_cd) >> 1;
        d[i] = (gap_ab - gap_cd) >> 1;
    }
}

static inline void two_stages(int32_t *values, size_t size, size_t span) {
    for (int32_t *at = values; at < values + size; at += 4 * span) {
        butterflies(at, at + span, at + 2 * span, at + 3 * span, span);
    }
}

/* One pass of the transform over each block: the two stages that join entries `span` apart, or
 * the one that is left. Halving after two keeps it orthonormal; one leaves it root two above. */
static void transform(int32_t *values, uint32_t pixels, size_t span) {
    for (uint32_t size; pixels > span; pixels -= size, values += size) {
        size = 1u << hyc_log2(pixels);
        if (size == 2 * span) {
            for (size_t i = 0; i < span; i++) {
                int32_t first = values[i], second = values[span + i];
                values[i] = first + second;
                values[span + i] = first - second;
            }
        } else if (size > span && span == 1) { /* constants let the compiler drop a short loop */
            two_stages(values, size, 1);
        } else if (size > span && span == 4) {
            two_stages(values, size, 4);
        } else if (size > span) {
            two_stages(values, size, span);
        }
    }
}

/* A tile lacks a source that has neither a peak nor a mean as large as the plan asks. */
static bool is_present(const hyc_format1 *self, uint32_t source, const int32_t *values,
                       uint32_t pixels) {
    const uint32_t peak = hyc_expand((uint32_t)self->bank.settings[HYC_START_SCALE][source]);
    int64_t floor = hyc_expand((uint32_t)self->bank.settings[HYC_ACTIVITY][source]), sum = 0;
    for (uint32_t i = 0; i < pixels; i++) {
        if (hyc_abs(values[i]) >= peak) {
            return true;
        }
        sum += values[i];
    }
    return (sum < 0 ? -sum : sum) >= floor * pixels;
}

/* Replaces the start of a source's plane by its quantised measurements; returns their scale. */
static int16_t quantise_source(hyc_format1 *self, int32_t *values, uint32_t count) {
    const hyc_uniform *uniform = &self->uniform;
    const uint32_t rounding = (uint32_t)self->bank.settings[HYC_ROUNDING][uniform->source];
    uint64_t total = 0;
    for (uint32_t i = 0; i < count; i++) {
        int32_t value = uniform->work[uniform->picks[i]];
        uint32_t size =
            hyc_quantise(hyc_abs(value), self->scene.rate.quantiser.reciprocal, rounding);
        values[i] = value < 0 ? -(int32_t)size : (int32_t)size;
        total += i ? hyc_min(size, HYC_ACTIVITY_LIMIT) : 0; /* the first is the tile's sum */
    }
    self->scene.rate.symbols += count;
    return (int16_t)hyc_log_code(total * HYC_SCALE_ONE / count);
}

/* One step of measuring the tile's sources, one after another. */
static void measure_source(hyc_format1 *self, uint32_t pixels) {
    hyc_uniform *uniform = &self->uniform;
    int32_t *values = plane(self, uniform->column, uniform->source);
    if (uniform->span >= pixels) {
        const int16_t code = quantise_source(self, values, kept(&self->plan, pixels));
        uniform->scale_codes[uniform->source++] = code;
        uniform->span = 0;
    } else if (uniform->span) {
        transform(uniform->work, pixels, uniform->span);
        uniform->span *= 4;
    } else if (is_present(self, uniform->source, values, pixels)) {
        for (uint32_t i = 0; i < pixels; i++) {
            uniform->work[i] = values[uniform->order[i]];
        }
        uniform->span = 1;
    } else {
        uniform->scale_codes[uniform->source++] = -1;
    }
}

/* Every packet repeats the sources' scales, so that it decodes alone. */
static void open_packet(const hyc_plan1 *plan, hyc_uniform *uniform) {
    uniform->writer = hyc_writer_at(uniform->packet + HYC_TILE_HEAD);
    for (uint32_t source = 0; source < plan->rank; source++) {
        const int32_t code = uniform->scale_codes[source];
        hyc_put_bits(&uniform->writer, code >= 0, 1);
        if (code >= 0) {
            hyc_put_bits(&uniform->writer, (uint32_t)code, SCALE_CODE_BITS);
        }
    }
    uniform->full = uniform->writer.next + plan->packet_bytes;
}

/* Adds measurements to the open packet. Returns false if the step ended before the packet did. */
static bool fill_packet(hyc_format1 *self, uint32_t width, uint32_t total) {
    const hyc_plan1 *plan = &self->plan;
    hyc_uniform *uniform = &self->uniform;
    for (uint32_t coded = 0; !self->scene.input.is_limited || coded < VALUES_PER_STEP;
         coded += plan->rank) {
        const int32_t *index = plane(self, uniform->column, 0) + uniform->next++;
        for (uint32_t source = 0; source < plan->rank; source++) {
            if (uniform->scale_codes[source] >= 0) {
                hyc_put_value(&uniform->writer, self->scene.tables,
                              index[(size_t)source * plan->block * width],
                              hyc_expand((uint32_t)uniform->scale_codes[source]));
            }
        }
        if (uniform->next == total || uniform->writer.next >= uniform->full ||
            uniform->next - uniform->first == HYC_MOST_ITEMS) {
            return true;
        }
    }
    return false;
}

static void close_packet(hyc_format1 *self) {
    hyc_uniform *uniform = &self->uniform;
    uint8_t *at =
        hyc_store(uniform->packet + HYC_PACKET_HEAD, self->scene.input.line - uniform->height, 3);
    at = hyc_store(at, uniform->column, 2);
    at = hyc_store(at, uniform->next - uniform->first, 2);
    at = hyc_store(at, self->scene.rate.quantiser.level, 2);
    at = hyc_store(at, uniform->first, 2);
    hyc_store(at, uniform->height - 1, 1);
    hyc_link_send(&self->scene.link, HYC_KIND_TILE, uniform->packet,
                  hyc_writer_end(&uniform->writer));
    uniform->first = uniform->next;
}

bool hyc_uniform_send(hyc_format1 *self) {
    const hyc_plan1 *plan = &self->plan;
    hyc_uniform *uniform = &self->uniform;
    const uint32_t width = width_at(plan, uniform->column), pixels = uniform->height * width;
    const uint32_t total = kept(plan, pixels);
    if (uniform->shuffled != pixels) {
        shuffle(plan, uniform->order, uniform->shuffled = pixels);
    } else if (uniform->picked != pixels) {
        pick_rows(plan, uniform->picks, uniform->picked = pixels);
    } else if (uniform->source < plan->rank) {
        measure_source(self, pixels);
    } else {
        if (uniform->next == uniform->first) {
            open_packet(plan, uniform);
        }
        if (fill_packet(self, width, total)) {
            close_packet(self);
        }
    }
    if (uniform->first == total) {
        uniform->first = uniform->next = uniform->source = 0;
        uniform->column += width;
    }
    if (uniform->column == plan->samples) {
        uniform->column = uniform->height = 0;
    }
    return uniform->height != 0;
}

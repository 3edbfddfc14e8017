/* The hyca scheme: each pixel's measurements go straight into its lane's open packet.
 *
 * A packet must decode alone, so only its own pixels count as neighbours, and a square of pixels
 * has the fewest without any. Lines arrive one by one, though, and there is no room to store them.
 * So a line is cut into blocks of columns, and each block keeps a packet open, its lane, which
 * grows downwards until it is full. With a pitch above 1, a block has pitch x pitch lanes that take
 * turns, so that a lost packet leaves holes with known pixels all round. */
#include "schemes.h"

enum status { ORDINARY, RARE, VOID };

enum {
    /* A vector store writes a whole group of slots, so up to seven entries past a pixel's own. With
     * one row, those are seven pixels, which must not be ones that the ring still needs. */
    SPARE_PIXELS = 1 + HYC_SLOT_GROUP,
    LARGEST_READING = 1 << 23, /* of a probe, so that a packet's squares fit 64 bits */
    STATUS_SHIFT = 6,          /* changes of status are few, so their scale adapts over 64 pixels */
    SLOWEST_SHIFT = 5,         /* running means adapt fast at first, then over 32 pixels */
    LEVEL_PLACE = HYC_PACKET_HEAD + 7, /* octets before a packet's level */
    CODE_END = 3                       /* octets that ending a range code usually takes */
};

static uint32_t blocks_of(const hyc_plan1 *plan) {
    return hyc_divide_up(plan->samples, plan->block);
}

void hyc_hyca_reserve(hyc_format1 *self, hyc_arena *arena) {
    const hyc_plan1 *plan = &self->plan;
    hyc_hyca *hyca = &self->hyca;
    for (uint32_t i = 0; i < 2; i++) {
        hyc_run *run = &hyca->runs[i];
        run->count = i ? plan->measurements - plan->shared : plan->shared;
        run->slot = i ? self->bank.second_slot : 0;
        run->reach = i ? hyc_max(plan->window, plan->pitch) : plan->pitch;
        /* The farthest neighbour is the north-western: `reach` lines and `reach` pixels back. */
        const uint32_t pixels_back = run->reach * (plan->samples + 1);
        run->length = run->count * (pixels_back + SPARE_PIXELS);
        const uint64_t entries = (uint64_t)run->length + HYC_SLOT_GROUP; /* a store does not wrap */
        run->values = hyc_take(arena, sizeof *run->values * entries);
        run->activities = hyc_take(arena, sizeof *run->activities * entries);
    }
    if (plan->has_pilots) {
        hyca->pilots.packet = hyc_take(arena, hyc_packet_room(plan, 2 * plan->bands));
    }
    hyca->lane_count = blocks_of(plan) * plan->pitch * plan->pitch;
    hyca->lanes = hyc_take(arena, (uint64_t)sizeof(hyc_lane) * hyca->lane_count);
    uint64_t count = hyca->lane_count;
    int32_t *running = hyc_take(arena, count * sizeof *running * self->bank.probe_slot);
    uint32_t room = hyc_packet_room(plan, plan->measurements);
    uint8_t *packets = hyc_take(arena, count * room);
    for (size_t i = 0; arena->base && i < hyca->lane_count; i++) {
        hyca->lanes[i].running = running + i * self->bank.probe_slot;
        hyca->lanes[i].packet = packets + i * room;
    }
}

void hyc_hyca_start(hyc_format1 *self) {
    if (self->plan.has_pilots) {
        hyc_pilots_schedule(self);
    } else {
        self->hyca.next_pilot = UINT64_MAX;
    }
}

static void open_lane(const hyc_format1 *self, hyc_lane *lane, uint32_t column) {
    lane->writer = hyc_writer_at(lane->packet + HYC_PIXELS_HEAD);
    lane->first_line = lane->line = self->scene.input.line;
    lane->first_column = column;
    lane->level = self->scene.rate.quantiser.level;
    lane->outside = 0;
    lane->measured = lane->status = lane->status_scale = 0;
    hyc_store(lane->packet + LEVEL_PLACE, lane->level, 2);
    for (uint32_t slot = 0; slot < self->bank.probe_slot; slot++) {
        lane->running[slot] = (int32_t)hyc_planned_scale(self->bank.settings[HYC_ACTIVITY][slot],
                                                         self->scene.rate.quantiser);
    }
}

static void close_lane(hyc_format1 *self, hyc_lane *lane) {
    uint32_t readings = lane->measured * self->plan.probes;
    uint8_t *at = hyc_store(lane->packet + HYC_PACKET_HEAD, lane->first_line, 3);
    at = hyc_store(at, lane->first_column, 2);
    at = hyc_store(at, lane->items, 2);
    hyc_store(at + 2, readings ? hyc_log_code(lane->outside / readings) : 0, 2);
    hyc_link_send(&self->scene.link, HYC_KIND_PIXELS, lane->packet, hyc_writer_end(&lane->writer));
    lane->items = 0;
}

/* Reads the probes, which see only what lies outside the basis. */
HYC_INLINE enum status probe(const hyc_format1 *self, hyc_lane *lane, const int32_t *sums,
                             const int32_t *offsets) {
    uint32_t total = 0;
    for (uint32_t i = 0; i < self->plan.probes; i++) {
        uint32_t reading = hyc_abs(hyc_measurement(sums[self->bank.probe_slot + i], offsets[i]));
        uint64_t counted = hyc_min(reading, LARGEST_READING);
        lane->outside += counted * counted;
        total += reading;
    }
    lane->measured++;
    return total > self->plan.alarm ? RARE : ORDINARY;
}

/* The place in the ring so many entries before the current pixel. */
HYC_INLINE uint32_t back(const hyc_run *run, uint32_t distance) {
    return run->here >= distance ? run->here - distance : run->here + run->length - distance;
}

/* Finds the neighbours that are in this packet, and stands one in for each that is not.
 * Returns false if there is none. `left` and `right` bound the lane's block. */
HYC_INLINE bool find_in_ring(const hyc_format1 *self, const hyc_lane *lane, const hyc_run *run,
                             uint32_t column, uint32_t left, uint32_t right, hyc_prediction *job) {
    const uint32_t reach = run->reach, depth = self->scene.input.line - lane->first_line;
    const uint32_t near = reach * run->count, above = near * self->plan.samples;
    const uint32_t own_start = depth ? left : lane->first_column;
    const uint32_t upper_start = depth > reach ? left : depth == reach ? lane->first_column : right;
    const bool has_west = column >= own_start + reach;
    if (column < upper_start) {
        job->west = job->north = job->northwest = job->northeast = back(run, near);
        return has_west;
    }
    job->north = back(run, above);
    job->west = has_west ? back(run, near) : job->north;
    job->northwest = column >= upper_start + reach ? back(run, above + near) : job->north;
    job->northeast = column + reach < right ? back(run, above - near) : job->north;
    return true;
}

/* With no neighbour the start scale gives the scale, and the running scales learn nothing. */
static hyc_writer start_afresh(const hyc_format1 *self, const hyc_run *run, const int32_t *sums,
                               const int32_t *offsets, const int32_t *running, hyc_writer writer) {
    int32_t *const *settings = self->bank.settings;
    for (uint32_t k = 0; k < run->count; k++) {
        uint32_t slot = run->slot + k;
        int32_t index =
            hyc_settle(hyc_measurement(sums[slot], offsets[k]), 0, self->scene.rate.quantiser,
                       settings[HYC_ROUNDING][slot], &run->values[run->here + k]);
        uint32_t scale =
            hyc_planned_scale(settings[HYC_START_SCALE][slot], self->scene.rate.quantiser);
        hyc_put_value(&writer, self->scene.tables, index, scale);
        run->activities[run->here + k] =
            (uint16_t)((uint32_t)(running[slot] + HYC_SCALE_ONE / 2) / HYC_SCALE_ONE);
    }
    return writer;
}

/* A void pixel passes on a neighbour's state, so that prediction carries across it. */
static void pass_over(const hyc_run *run, bool has_neighbour, uint32_t neighbour) {
    for (uint32_t k = 0; k < run->count; k++) {
        run->values[run->here + k] = has_neighbour ? run->values[neighbour + k] : 0;
        run->activities[run->here + k] = has_neighbour ? run->activities[neighbour + k] : 0;
    }
}

/* Where a pixel lies, kept by counting so that the loop divides nothing. */
typedef struct lane_place {
    uint32_t column;
    uint32_t left, right;         /* the block's first column, and the one after its last */
    uint32_t phase, turn;         /* the column modulo the window, and modulo the pitch */
    hyc_lane *lanes;              /* of this block and this line of the pitch */
    const int32_t *probe_offsets; /* of this line's set */
    const int32_t *group_offsets[HYC_WIDEST_WINDOW]; /* of the multiplexed rows, by phase */
} lane_place;

HYC_INLINE void code_lane_pixel(hyc_format1 *self, hyc_lane *lane, const lane_place *at) {
    const hyc_plan1 *plan = &self->plan;
    const uint32_t pixel = at->column % HYC_CHUNK;
    const int32_t *sums = self->sums + pixel * self->bank.slots;
    if (!lane->items) {
        open_lane(self, lane, at->column);
    } else if (plan->rate && lane->line != self->scene.input.line) {
        hyc_put_value(&lane->writer, self->scene.tables,
                      (int32_t)self->scene.rate.quantiser.level - (int32_t)lane->level,
                      HYC_SCALE_ONE);
        lane->level = self->scene.rate.quantiser.level;
        lane->line = self->scene.input.line;
    }
    hyc_writer writer = lane->writer;
    enum status status = plan->has_void && hyc_is_void(self, pixel)
                             ? VOID
                             : probe(self, lane, sums, at->probe_offsets);
    if (plan->has_void || plan->probes) {
        int32_t change = (int32_t)status - (int32_t)lane->status;
        hyc_put_value(&writer, self->scene.tables, change, lane->status_scale);
        lane->status_scale = hyc_adapt(lane->status_scale, hyc_abs(change), STATUS_SHIFT);
        lane->status = status;
    }
    hyc_prediction job = {
        .shift = hyc_min(SLOWEST_SHIFT, hyc_log2(lane->items + (1u << plan->first_shift))),
        .sums = sums,
        .running = lane->running};
    for (uint32_t i = 0; i < 2; i++) {
        hyc_run *run = &self->hyca.runs[i];
        if (!run->count) {
            continue;
        }
        bool found = find_in_ring(self, lane, run, at->column, at->left, at->right, &job);
        job.offsets = i ? at->group_offsets[at->phase] : self->bank.offsets;
        if (status == VOID) {
            pass_over(run, found, job.north);
        } else if (!found) {
            writer = start_afresh(self, run, sums, job.offsets, job.running, writer);
        } else {
            hyc_predict(&self->bank, run, &job, self->scene.rate.quantiser, self->scene.tables,
                        &writer);
        }
        run->here = run->here + run->count == run->length ? 0 : run->here + run->count;
    }
    self->scene.rate.symbols += status == VOID ? 0 : plan->measurements;
    lane->writer = writer;
    lane->items++;
}

static void find_place(const hyc_format1 *self, lane_place *at) {
    const hyc_plan1 *plan = &self->plan;
    const uint32_t block = self->scene.input.column / plan->block, pitch = plan->pitch;
    at->column = self->scene.input.column;
    at->left = block * plan->block;
    at->right = hyc_min(at->left + plan->block, plan->samples);
    at->phase = at->column % plan->window;
    at->turn = at->column % pitch;
    at->lanes = self->hyca.lanes + (size_t)(block * pitch + self->scene.input.line % pitch) * pitch;
    at->probe_offsets = self->bank.offsets + hyc_plan1_rows(plan) +
                        self->scene.input.line % HYC_PROBE_SETS * plan->probes;
    for (uint32_t phase = 0; phase < plan->window; phase++) {
        at->group_offsets[phase] =
            self->bank.offsets + plan->shared +
            hyc_group_of(plan, self->scene.input.line, phase) * (plan->measurements - plan->shared);
    }
}

/* Codes to the end of the block, of the chunk if work is limited, or until a packet is queued. */
void hyc_hyca_advance(hyc_format1 *self) {
    const hyc_plan1 *plan = &self->plan;
    const uint64_t line_start = (uint64_t)self->scene.input.line * plan->samples;
    lane_place at;
    find_place(self, &at);
    const uint32_t chunk_end = at.column - at.column % HYC_CHUNK + HYC_CHUNK;
    const uint32_t end = self->scene.input.is_limited ? hyc_min(at.right, chunk_end) : at.right;
    while (at.column < end) {
        if (at.column % HYC_CHUNK == 0) {
            hyc_measure_chunk(self);
        }
        if (line_start + at.column == self->hyca.next_pilot && hyc_pilots_take(self)) {
            return;
        }
        hyc_lane *lane = &at.lanes[at.turn];
        hyc_prefetch(&self->scene.input, at.column);
        code_lane_pixel(self, lane, &at);
        self->scene.input.column = ++at.column;
        at.phase = at.phase + 1 == plan->window ? 0 : at.phase + 1;
        at.turn = at.turn + 1 == plan->pitch ? 0 : at.turn + 1;
        if (lane->writer.next >= lane->packet + HYC_PIXELS_HEAD + plan->packet_bytes ||
            lane->items == HYC_MOST_ITEMS) {
            close_lane(self, lane);
            return;
        }
    }
}

bool hyc_hyca_close(hyc_format1 *self) {
    hyc_hyca *hyca = &self->hyca;
    if (hyca->pilots.items) {
        hyc_pilots_close(self);
        return true;
    }
    for (; hyca->closed < hyca->lane_count; hyca->closed++) {
        if (hyca->lanes[hyca->closed].items) {
            close_lane(self, &hyca->lanes[hyca->closed]);
            return true;
        }
    }
    hyca->closed = 0;
    return false;
}

static uint32_t open_octets(const hyc_lane *lane) {
    return lane->items ? (uint32_t)(lane->writer.next - lane->packet) + CODE_END + HYC_PACKET_TAIL
                       : 0;
}

uint64_t hyc_hyca_open_octets(const hyc_format1 *self) {
    uint64_t octets = open_octets(&self->hyca.pilots);
    for (uint32_t i = 0; i < self->hyca.lane_count; i++) {
        octets += open_octets(&self->hyca.lanes[i]);
    }
    return octets;
}

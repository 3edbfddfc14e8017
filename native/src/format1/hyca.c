/* The hyca scheme: each pixel's measurements go straight into its lane's open packet.
 *
 * A packet must decode alone, so only its own pixels count as neighbours, and a square of pixels
 * has the fewest without any. Lines arrive one by one, though, and there is no room to store them.
 * So a line is cut into blocks of columns, and each block keeps a packet open, its lane, which
 * grows downwards until it is full. With a pitch above 1, a block has pitch x pitch lanes that take
 * turns, so that a lost packet leaves holes with known pixels all round. */
#include "../api/state.h"
#include "../kernels/predict_avx2.h"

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

static uint32_t blocks_of(const hyc_plan *plan) {
    return hyc_divide_up(plan->samples, plan->block);
}

void hyc_hyca_reserve(hycube_encoder *encoder, hyc_arena *arena) {
    const hyc_plan *plan = &encoder->plan;
    hyc_hyca *hyca = &encoder->hyca;
    for (uint32_t i = 0; i < 2; i++) {
        hyc_run *run = &hyca->runs[i];
        run->count = i ? plan->measurements - plan->shared : plan->shared;
        run->slot = i ? encoder->bank.second_slot : 0;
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
    int32_t *running = hyc_take(arena, count * sizeof *running * encoder->bank.probe_slot);
    uint32_t room = hyc_packet_room(plan, plan->measurements);
    uint8_t *packets = hyc_take(arena, count * room);
    for (size_t i = 0; arena->base && i < hyca->lane_count; i++) {
        hyca->lanes[i].running = running + i * encoder->bank.probe_slot;
        hyca->lanes[i].packet = packets + i * room;
    }
}

void hyc_hyca_start(hycube_encoder *encoder) {
    if (encoder->plan.has_pilots) {
        hyc_pilots_schedule(encoder);
    } else {
        encoder->hyca.next_pilot = UINT64_MAX;
    }
}

static void open_lane(const hycube_encoder *encoder, hyc_lane *lane, uint32_t column) {
    lane->writer = hyc_writer_at(lane->packet + HYC_PIXELS_HEAD);
    lane->first_line = lane->line = encoder->line;
    lane->first_column = column;
    lane->level = encoder->quantiser.level;
    lane->outside = 0;
    lane->measured = lane->status = lane->status_scale = 0;
    hyc_store(lane->packet + LEVEL_PLACE, lane->level, 2);
    for (uint32_t slot = 0; slot < encoder->bank.probe_slot; slot++) {
        lane->running[slot] = (int32_t)hyc_planned_scale(encoder->bank.settings[HYC_ACTIVITY][slot],
                                                         encoder->quantiser);
    }
}

static void close_lane(hycube_encoder *encoder, hyc_lane *lane) {
    uint32_t readings = lane->measured * encoder->plan.probes;
    uint8_t *at = hyc_store(lane->packet + HYC_PACKET_HEAD, lane->first_line, 3);
    at = hyc_store(at, lane->first_column, 2);
    at = hyc_store(at, lane->items, 2);
    hyc_store(at + 2, readings ? hyc_log_code(lane->outside / readings) : 0, 2);
    hyc_link_send(&encoder->link, HYC_KIND_PIXELS, lane->packet, hyc_writer_end(&lane->writer));
    lane->items = 0;
}

/* Reads the probes, which see only what lies outside the basis. */
HYC_INLINE enum status probe(const hycube_encoder *encoder, hyc_lane *lane, const int32_t *sums,
                             const int32_t *offsets) {
    uint32_t total = 0;
    for (uint32_t i = 0; i < encoder->plan.probes; i++) {
        uint32_t reading = hyc_abs(hyc_measurement(sums[encoder->bank.probe_slot + i], offsets[i]));
        uint64_t counted = hyc_min(reading, LARGEST_READING);
        lane->outside += counted * counted;
        total += reading;
    }
    lane->measured++;
    return total > encoder->plan.alarm ? RARE : ORDINARY;
}

/* The place in the ring so many entries before the current pixel. */
HYC_INLINE uint32_t back(const hyc_run *run, uint32_t distance) {
    return run->here >= distance ? run->here - distance : run->here + run->length - distance;
}

/* Finds the neighbours that are in this packet, and stands one in for each that is not.
 * Returns false if there is none. `left` and `right` bound the lane's block. */
HYC_INLINE bool find_neighbours(const hycube_encoder *encoder, const hyc_lane *lane,
                                const hyc_run *run, uint32_t column, uint32_t left, uint32_t right,
                                hyc_prediction *job) {
    const uint32_t reach = run->reach, depth = encoder->line - lane->first_line;
    const uint32_t near = reach * run->count, above = near * encoder->plan.samples;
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
static hyc_writer start_afresh(const hycube_encoder *encoder, const hyc_run *run,
                               const int32_t *sums, const int32_t *offsets, const int32_t *running,
                               hyc_writer writer) {
    int32_t *const *settings = encoder->bank.settings;
    for (uint32_t k = 0; k < run->count; k++) {
        uint32_t slot = run->slot + k;
        int32_t index = hyc_settle(hyc_measurement(sums[slot], offsets[k]), 0, encoder->quantiser,
                                   settings[HYC_ROUNDING][slot], &run->values[run->here + k]);
        uint32_t scale = hyc_planned_scale(settings[HYC_START_SCALE][slot], encoder->quantiser);
        hyc_put_value(&writer, encoder->tables, index, scale);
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
typedef struct place {
    uint32_t column;
    uint32_t left, right;         /* the block's first column, and the one after its last */
    uint32_t phase, turn;         /* the column modulo the window, and modulo the pitch */
    hyc_lane *lanes;              /* of this block and this line of the pitch */
    const int32_t *probe_offsets; /* of this line's set */
    const int32_t *group_offsets[HYC_WIDEST_WINDOW]; /* of the multiplexed rows, by phase */
} place;

HYC_INLINE void code_pixel(hycube_encoder *encoder, hyc_lane *lane, const place *at, bool vectors) {
    const hyc_plan *plan = &encoder->plan;
    const uint32_t pixel = at->column % HYC_CHUNK;
    const int32_t *sums = encoder->sums + pixel * encoder->bank.slots;
    if (!lane->items) {
        open_lane(encoder, lane, at->column);
    } else if (plan->rate && lane->line != encoder->line) {
        hyc_put_value(&lane->writer, encoder->tables,
                      (int32_t)encoder->quantiser.level - (int32_t)lane->level, HYC_SCALE_ONE);
        lane->level = encoder->quantiser.level;
        lane->line = encoder->line;
    }
    hyc_writer writer = lane->writer;
    enum status status = plan->has_void && hyc_is_void(encoder, pixel)
                             ? VOID
                             : probe(encoder, lane, sums, at->probe_offsets);
    if (plan->has_void || plan->probes) {
        int32_t change = (int32_t)status - (int32_t)lane->status;
        if (vectors && !change && !lane->status_scale) { /* nearly always */
            hyc_put_inline(&writer, encoder->tables, 0, 0);
        } else {
            hyc_writer copy = writer; /* so that the writer itself can stay in registers */
            hyc_put_value(&copy, encoder->tables, change, lane->status_scale);
            writer = copy;
            lane->status_scale = hyc_adapt(lane->status_scale, hyc_abs(change), STATUS_SHIFT);
            lane->status = status;
        }
    }
    hyc_prediction job = {
        .shift = hyc_min(SLOWEST_SHIFT, hyc_log2(lane->items + (1u << plan->first_shift))),
        .sums = sums,
        .running = lane->running};
    hyc_queue queue;
    queue.count = 0;
    for (uint32_t i = 0; i < 2; i++) {
        hyc_run *run = &encoder->hyca.runs[i];
        if (!run->count) {
            continue;
        }
        bool found = find_neighbours(encoder, lane, run, at->column, at->left, at->right, &job);
        job.offsets = i ? at->group_offsets[at->phase] : encoder->bank.offsets;
        if (status == VOID) {
            pass_over(run, found, job.north);
        } else if (!found) {
            hyc_flush(&queue, encoder->tables, &writer);
            writer = start_afresh(encoder, run, sums, job.offsets, job.running, writer);
#ifdef HYC_AVX2
        } else if (vectors) {
            hyc_predict_avx2(&encoder->bank, run, &job, encoder->quantiser, &queue, encoder->tables,
                             &writer);
#endif
        } else {
            hyc_predict(&encoder->bank, run, &job, encoder->quantiser, encoder->tables, &writer);
        }
        run->here = run->here + run->count == run->length ? 0 : run->here + run->count;
    }
    hyc_flush(&queue, encoder->tables, &writer);
    encoder->rate.symbols += status == VOID ? 0 : plan->measurements;
    lane->writer = writer;
    lane->items++;
}

static void locate(const hycube_encoder *encoder, place *at) {
    const hyc_plan *plan = &encoder->plan;
    const uint32_t block = encoder->column / plan->block, pitch = plan->pitch;
    at->column = encoder->column;
    at->left = block * plan->block;
    at->right = hyc_min(at->left + plan->block, plan->samples);
    at->phase = at->column % plan->window;
    at->turn = at->column % pitch;
    at->lanes = encoder->hyca.lanes + (size_t)(block * pitch + encoder->line % pitch) * pitch;
    at->probe_offsets =
        encoder->bank.offsets + hyc_plan_rows(plan) + encoder->line % HYC_PROBE_SETS * plan->probes;
    for (uint32_t phase = 0; phase < plan->window; phase++) {
        at->group_offsets[phase] =
            encoder->bank.offsets + plan->shared +
            hyc_group_of(plan, encoder->line, phase) * (plan->measurements - plan->shared);
    }
}

/* Codes to the end of the block, of the chunk if work is limited, or until a packet is queued. */
HYC_INLINE void advance(hycube_encoder *encoder, bool vectors) {
    const hyc_plan *plan = &encoder->plan;
    const uint64_t line_start = (uint64_t)encoder->line * plan->samples;
    place at;
    locate(encoder, &at);
    const uint32_t chunk_end = at.column - at.column % HYC_CHUNK + HYC_CHUNK;
    const uint32_t end = encoder->is_limited ? hyc_min(at.right, chunk_end) : at.right;
    while (at.column < end) {
        if (at.column % HYC_CHUNK == 0) {
            hyc_measure_chunk(encoder);
        }
        if (line_start + at.column == encoder->hyca.next_pilot && hyc_pilots_take(encoder)) {
            return;
        }
        hyc_lane *lane = &at.lanes[at.turn];
        hyc_prefetch(encoder, at.column);
        code_pixel(encoder, lane, &at, vectors);
        encoder->column = ++at.column;
        at.phase = at.phase + 1 == plan->window ? 0 : at.phase + 1;
        at.turn = at.turn + 1 == plan->pitch ? 0 : at.turn + 1;
        if (lane->writer.next >= lane->packet + HYC_PIXELS_HEAD + plan->packet_bytes ||
            lane->items == HYC_MOST_ITEMS) {
            close_lane(encoder, lane);
            return;
        }
    }
}

#ifdef HYC_AVX2
HYC_AVX2 __attribute__((flatten)) static void advance_avx2(hycube_encoder *encoder) {
    advance(encoder, true);
}
#endif

void hyc_hyca_advance(hycube_encoder *encoder) {
#ifdef HYC_AVX2
    if (encoder->fast) {
        advance_avx2(encoder);
        return;
    }
#endif
    advance(encoder, false);
}

bool hyc_hyca_close(hycube_encoder *encoder) {
    hyc_hyca *hyca = &encoder->hyca;
    if (hyca->pilots.items) {
        hyc_pilots_close(encoder);
        return true;
    }
    for (; hyca->closed < hyca->lane_count; hyca->closed++) {
        if (hyca->lanes[hyca->closed].items) {
            close_lane(encoder, &hyca->lanes[hyca->closed]);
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

uint64_t hyc_hyca_open_octets(const hycube_encoder *encoder) {
    uint64_t octets = open_octets(&encoder->hyca.pilots);
    for (uint32_t i = 0; i < encoder->hyca.lane_count; i++) {
        octets += open_octets(&encoder->hyca.lanes[i]);
    }
    return octets;
}

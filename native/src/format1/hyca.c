/* The hyca scheme: each pixel's measurements go straight into its lane's open packet.
 *
 * A packet must decode alone, so only its own pixels count as neighbours, and a square of pixels
 * has the fewest without any. Lines arrive one by one, though, and there is no room to store them.
 * So a line is cut into blocks of columns, and each block keeps a packet open, its lane, which
 * grows downwards until it is full. With a pitch above 1, a block has pitch x pitch lanes that take
 * turns, so that a lost packet leaves gaps with known pixels all round. */
#include "predict.h"

enum status { ORDINARY, RARE, VOID };

enum {
    LARGEST_READING = 1 << 23, /* of a probe, so that a packet's squares fit 64 bits */
    STATUS_SHIFT = 6,          /* changes of status are few, so their scale adapts over 64 pixels */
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
        run->length = run->count * (pixels_back + 1);
        const uint64_t entries = run->length;
        run->values = hyc_take(arena, sizeof *run->values * entries);
        run->activities = hyc_take(arena, sizeof *run->activities * entries);
    }
    hyca->pilots = hyc_take(arena, sizeof *hyca->pilots);
    if (plan->has_pilots) {
        HYC_TAKE(hyca->pilots->packet, arena, hyc_packet_room(plan, 2 * plan->bands));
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
static enum status probe(const hyc_format1 *self, hyc_lane *lane, const int32_t *sums,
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

/* Codes the pixel at the input's column. `left` and `right` bound its lane's block. */
static void code_lane_pixel(hyc_format1 *self, hyc_lane *lane, uint32_t left, uint32_t right) {
    const hyc_plan1 *plan = &self->plan;
    const uint32_t line = self->scene.input.line, column = self->scene.input.column;
    const uint32_t level = self->scene.rate.quantiser.level;
    const int32_t *sums = self->sums + column % HYC_CHUNK * self->bank.slots;
    if (!lane->items) {
        open_lane(self, lane, column);
    } else if (plan->rate && lane->line != line) {
        hyc_put_value(&lane->writer, self->scene.tables, (int32_t)level - (int32_t)lane->level,
                      HYC_SCALE_ONE);
        lane->level = level;
        lane->line = line;
    }
    const int32_t *probe_offsets =
        self->bank.offsets + hyc_plan1_rows(plan) + line % HYC_PROBE_SETS * plan->probes;
    const enum status status =
        hyc_is_void(self, column % HYC_CHUNK) ? VOID : probe(self, lane, sums, probe_offsets);
    if (plan->has_void || plan->probes) {
        const int32_t change = (int32_t)status - (int32_t)lane->status;
        hyc_put_value(&lane->writer, self->scene.tables, change, lane->status_scale);
        lane->status_scale = hyc_adapt(lane->status_scale, hyc_abs(change), STATUS_SHIFT);
        lane->status = status;
    }
    hyc_prediction job = {.sums = sums,
                          .offsets = self->bank.offsets,
                          .left = left,
                          .right = right,
                          .is_void = status == VOID};
    hyc_predict_run(self, lane, &self->hyca.runs[0], &job);
    job.offsets += plan->shared + hyc_group_of(plan, line, column) * self->hyca.runs[1].count;
    hyc_predict_run(self, lane, &self->hyca.runs[1], &job);
    self->scene.rate.symbols += status == VOID ? 0 : plan->measurements;
    lane->items++;
}

void hyc_hyca_advance(hyc_format1 *self) {
    const hyc_plan1 *plan = &self->plan;
    hyc_input *input = &self->scene.input;
    const uint32_t block = input->column / plan->block, pitch = plan->pitch;
    const uint32_t left = block * plan->block, right = hyc_min(left + plan->block, plan->samples);
    hyc_lane *row = self->hyca.lanes + (size_t)(block * pitch + input->line % pitch) * pitch;
    do {
        if (input->column % HYC_CHUNK == 0) {
            hyc_measure_chunk(self);
        }
        const uint64_t place = (uint64_t)input->line * plan->samples + input->column;
        if (place == self->hyca.next_pilot && hyc_pilots_take(self)) {
            return;
        }
        hyc_lane *lane = &row[input->column % pitch];
        hyc_prefetch(input, input->column);
        code_lane_pixel(self, lane, left, right);
        input->column++;
        if (lane->writer.next >= lane->packet + HYC_PIXELS_HEAD + plan->packet_bytes ||
            lane->items == HYC_MOST_ITEMS) {
            close_lane(self, lane);
            return;
        }
    } while (input->column < right && (!input->is_limited || input->column % HYC_CHUNK));
}

bool hyc_hyca_close(hyc_format1 *self) {
    hyc_hyca *hyca = &self->hyca;
    if (hyca->pilots->items) {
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
    uint64_t octets = open_octets(self->hyca.pilots);
    for (uint32_t i = 0; i < self->hyca.lane_count; i++) {
        octets += open_octets(&self->hyca.lanes[i]);
    }
    return octets;
}

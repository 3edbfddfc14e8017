/* The order of work in a scene of format 1. */
#include "format1.h"

static bool is_uniform(const hyc_format1 *self) { return self->plan.family == HYC_UNIFORM; }

int hyc_format1_configure(hyc_format1 *self, const hycube_config *config) {
    const int result = hyc_plan1_read(&self->plan, config->plan, config->plan_size);
    self->scene.input.samples = self->plan.samples;
    self->scene.input.bands = self->plan.bands;
    return result < 0 ? result : hyc_scene_configure(&self->scene, config, 1);
}

static void reserve_common(hyc_format1 *self, hyc_arena *arena) {
    self->scene.tables = hyc_take(arena, sizeof *self->scene.tables);
    hyc_link_reserve_tables(&self->scene.link, arena);
    hyc_link_reserve_buffers(&self->scene.link, arena);
    hyc_bank_reserve(&self->bank, &self->plan, arena);
    self->scene.scratch = hyc_take(arena, HYC_PACKET_HEAD + HYC_PIECE_FIELDS +
                                              self->scene.header.piece_size + HYC_PACKET_TAIL);
}

static void reserve_scheme(hyc_format1 *self, hyc_arena *arena) {
    self->spectra = hyc_take(arena, sizeof(int16_t) * HYC_CHUNK * self->bank.width);
    self->sums = hyc_take(arena, sizeof(int32_t) * HYC_CHUNK * self->bank.slots);
    if (is_uniform(self)) {
        hyc_uniform_reserve(self, arena);
    } else {
        hyc_hyca_reserve(self, arena);
    }
}

/* Building the bank borrows the memory that the scheme uses afterwards. */
uint64_t hyc_format1_reserve(hyc_format1 *self, hyc_arena *arena) {
    reserve_common(self, arena);
    const uint64_t building = arena->used + hyc_bank_scratch_size(&self->bank, &self->plan);
    reserve_scheme(self, arena);
    return building > arena->used ? building : arena->used;
}

int hyc_format1_start(hyc_format1 *self, hyc_arena *arena) {
    reserve_common(self, arena);
    hyc_tables_build(self->scene.tables);
    uint8_t *borrowed = arena->base + (size_t)arena->used;
    const int result = hyc_bank_build(&self->bank, &self->plan, self->scene.tables, borrowed);
    memset(borrowed, 0, (size_t)hyc_bank_scratch_size(&self->bank, &self->plan));
    reserve_scheme(self, arena);
    hyc_set_level(&self->scene.rate, self->plan.level, 0);
    if (!is_uniform(self)) {
        hyc_hyca_start(self);
    }
    return result;
}

uint64_t hyc_format1_bound(const hyc_format1 *self, uint32_t lines) {
    const hyc_plan1 *plan = &self->plan;
    const uint64_t pixels = (uint64_t)lines * plan->samples;
    const uint32_t extra_values = 2; /* a pixel's status, and a change of level */
    uint64_t payload = pixels * HYC_VALUE_BYTES * (plan->measurements + extra_values);
    if (plan->has_pilots) {
        payload += pixels / HYC_PILOT_GAP * HYC_VALUE_BYTES * (2 * plan->bands + 1);
    }
    uint64_t packets = payload / plan->packet_bytes + pixels / HYC_MOST_ITEMS + 2;
    uint64_t fields = HYC_TILE_HEAD - HYC_PACKET_HEAD + sizeof(uint64_t); /* the code's end */
    if (is_uniform(self)) {
        packets +=
            (uint64_t)hyc_divide_up(lines, plan->block) * hyc_divide_up(plan->samples, plan->block);
        fields += 2 * plan->rank; /* nine bits for each source's scale */
    } else {
        packets += self->hyca.lane_count;
    }
    /* A packet holds at least one pixel or pair, whatever its planned size. */
    packets = packets < 2 * pixels + 2 ? packets : 2 * pixels + 2;
    return hyc_link_bound(&self->scene.link, packets, payload + packets * fields);
}

/* A period is what the rate control sees at once: a line, or a row of tiles. */
static void end_period(hyc_format1 *self, uint32_t lines) {
    if (self->plan.rate) {
        hyc_rate *rate = &self->scene.rate;
        const int64_t budget =
            (int64_t)((uint64_t)self->plan.rate * self->plan.samples * lines >> 8);
        const int64_t used = hyc_account(rate, &self->scene.link, budget,
                                         is_uniform(self) ? 0 : hyc_hyca_open_octets(self));
        const uint32_t horizon = hyc_divide_up(hyc_lines_ahead(&self->scene.input, 1), lines);
        const int64_t wanted = hyc_clamp(budget - rate->debt / horizon, budget >> 2, budget * 4);
        hyc_steer(rate, used, wanted, wanted, horizon);
    }
    hyc_message_repeat_if_due(&self->scene.header, &self->scene.link);
}

bool hyc_format1_step(hyc_format1 *self) {
    if (is_uniform(self) && self->uniform.height == self->plan.block) {
        if (!hyc_uniform_send(self)) {
            end_period(self, self->plan.block);
        }
        return true;
    }
    if (!self->scene.input.lent) {
        return false;
    }
    if (is_uniform(self)) {
        hyc_uniform_take_pixels(self);
    } else {
        hyc_hyca_advance(self);
    }
    if (self->scene.input.column == self->scene.input.samples) {
        hyc_consume_line(&self->scene.input);
        if (!is_uniform(self)) {
            end_period(self, 1);
        }
    }
    return true;
}

/* Only a scene's last row of tiles may be short, so a flush leaves a partial row alone. */
bool hyc_format1_close(hyc_format1 *self) {
    if (!is_uniform(self)) {
        return hyc_hyca_close(self);
    }
    if (self->scene.input.phase != HYC_CLOSING || !self->uniform.height) {
        return false;
    }
    hyc_uniform_send(self);
    return true;
}

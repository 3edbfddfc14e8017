/* The order of work in a scene of format 1. */
#include "../api/state.h"

static bool is_uniform(const hycube_encoder *encoder) {
    return encoder->plan.family == HYC_UNIFORM;
}

static void reserve_common(hycube_encoder *encoder, hyc_arena *arena) {
    encoder->tables = hyc_take(arena, sizeof *encoder->tables);
    hyc_link_reserve_tables(&encoder->link, arena);
    hyc_link_reserve_buffers(&encoder->link, arena);
    hyc_bank_reserve(&encoder->bank, &encoder->plan, arena);
    encoder->scratch = hyc_take(arena, HYC_PACKET_HEAD + HYC_PIECE_FIELDS +
                                           encoder->header.piece_size + HYC_PACKET_TAIL);
}

static void reserve_scheme(hycube_encoder *encoder, hyc_arena *arena) {
    encoder->spectra = hyc_take(arena, sizeof(int16_t) * HYC_CHUNK * encoder->bank.width);
    encoder->sums = hyc_take(arena, sizeof(int32_t) * HYC_CHUNK * encoder->bank.slots);
    if (is_uniform(encoder)) {
        hyc_uniform_reserve(encoder, arena);
    } else {
        hyc_hyca_reserve(encoder, arena);
    }
}

/* Building the bank borrows the memory that the scheme uses afterwards. */
uint64_t hyc_scene1_reserve(hycube_encoder *encoder, hyc_arena *arena) {
    reserve_common(encoder, arena);
    const uint64_t building = arena->used + hyc_bank_scratch_size(&encoder->bank, &encoder->plan);
    reserve_scheme(encoder, arena);
    return building > arena->used ? building : arena->used;
}

int hyc_scene1_start(hycube_encoder *encoder, hyc_arena *arena) {
    reserve_common(encoder, arena);
    hyc_tables_build(encoder->tables);
    uint8_t *borrowed = arena->base + (size_t)arena->used;
    const int result = hyc_bank_build(&encoder->bank, &encoder->plan, encoder->tables, borrowed);
    memset(borrowed, 0, (size_t)hyc_bank_scratch_size(&encoder->bank, &encoder->plan));
    reserve_scheme(encoder, arena);
    encoder->quantiser = hyc_rate_start(&encoder->rate, encoder->plan.level);
    if (!is_uniform(encoder)) {
        hyc_hyca_start(encoder);
    }
    return result;
}

uint64_t hyc_scene1_bound(const hycube_encoder *encoder, uint32_t lines) {
    const hyc_plan *plan = &encoder->plan;
    const uint64_t pixels = (uint64_t)lines * plan->samples;
    const uint32_t extra_values = 2; /* a pixel's status, and a change of level */
    uint64_t payload = pixels * HYC_VALUE_BYTES * (plan->measurements + extra_values);
    if (plan->has_pilots) {
        payload += pixels / HYC_PILOT_GAP * HYC_VALUE_BYTES * (2 * plan->bands + 1);
    }
    uint64_t packets = payload / plan->packet_bytes + pixels / HYC_MOST_ITEMS + 2;
    uint64_t fields = HYC_TILE_HEAD - HYC_PACKET_HEAD + sizeof(uint64_t); /* the code's end */
    if (is_uniform(encoder)) {
        packets +=
            (uint64_t)hyc_divide_up(lines, plan->block) * hyc_divide_up(plan->samples, plan->block);
        fields += 2 * plan->rank; /* nine bits for each source's scale */
    } else {
        packets += encoder->hyca.lane_count;
    }
    /* A packet holds at least one pixel or pair, whatever its planned size. */
    packets = packets < 2 * pixels + 2 ? packets : 2 * pixels + 2;
    return hyc_link_bound(&encoder->link, packets, payload + packets * fields);
}

/* A period is what the rate control sees at once: a line, or a row of tiles. */
static void end_period(hycube_encoder *encoder, uint32_t lines) {
    if (encoder->plan.rate) {
        hyc_control_rate(encoder, encoder->plan.rate, lines,
                         is_uniform(encoder) ? 0 : hyc_hyca_open_octets(encoder));
    }
    hyc_message_repeat_if_due(&encoder->header, &encoder->link);
}

bool hyc_scene1_step(hycube_encoder *encoder) {
    if (is_uniform(encoder) && encoder->uniform.height == encoder->plan.block) {
        if (!hyc_uniform_send(encoder)) {
            end_period(encoder, encoder->plan.block);
        }
        return true;
    }
    if (!encoder->input_lines) {
        return false;
    }
    if (is_uniform(encoder)) {
        hyc_uniform_take_pixels(encoder);
    } else {
        hyc_hyca_advance(encoder);
    }
    if (encoder->column == encoder->samples) {
        hyc_consume_line(encoder);
        if (!is_uniform(encoder)) {
            end_period(encoder, 1);
        }
    }
    return true;
}

/* Only a scene's last row of tiles may be short, so a flush leaves a partial row alone. */
bool hyc_scene1_close(hycube_encoder *encoder) {
    if (!is_uniform(encoder)) {
        return hyc_hyca_close(encoder);
    }
    if (encoder->phase != HYC_CLOSING || !encoder->uniform.height) {
        return false;
    }
    hyc_uniform_send(encoder);
    return true;
}

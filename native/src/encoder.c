/* The public functions: set-up, and the order in which work is done. */
#include "state.h"

enum { MOST_LINES = (1 << 24) - 1, MOST_METADATA = 8000000 };

static bool is_uniform(const hycube_encoder *encoder) {
    return encoder->plan.family == HYC_UNIFORM;
}

static int configure(hycube_encoder *encoder, const hycube_config *config) {
    if (!config || !config->plan || (config->metadata_size && !config->metadata)) {
        return HYCUBE_ERROR_ARGUMENT;
    }
    memset(encoder, 0, sizeof *encoder);
    int result = hyc_plan_read(&encoder->plan, config->plan, config->plan_size);
    if (result < 0) {
        return result;
    }
    if (config->layout > HYCUBE_BIP || config->lines > MOST_LINES ||
        config->metadata_size > MOST_METADATA) {
        return HYCUBE_ERROR_CONFIG;
    }
    result = hyc_link_configure(&encoder->link, config, encoder->plan.check);
    if (result == HYCUBE_OK) {
        hyc_header_configure(&encoder->header, config, &encoder->link);
    }
    return result;
}

static void reserve_common(hycube_encoder *encoder, const hycube_config *config, hyc_arena *arena) {
    hyc_take(arena, sizeof *encoder);
    hyc_link_reserve(&encoder->link, config, arena);
    hyc_bank_reserve(&encoder->bank, &encoder->plan, arena);
    encoder->tables = hyc_take(arena, sizeof *encoder->tables);
    encoder->scratch = hyc_take(arena, hyc_max(encoder->header.segment_size + HYC_SEGMENT_OVERHEAD,
                                               encoder->link.frame_length));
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
static int32_t measure_workspace(hycube_encoder *encoder, const hycube_config *config) {
    int result = configure(encoder, config);
    if (result < 0) {
        return result;
    }
    hyc_arena arena = {NULL, HYC_ALIGNMENT};
    reserve_common(encoder, config, &arena);
    uint64_t building = arena.used + hyc_bank_scratch_size(&encoder->bank, &encoder->plan);
    reserve_scheme(encoder, &arena);
    uint64_t size = building > arena.used ? building : arena.used;
    return size > INT32_MAX ? HYCUBE_ERROR_LIMIT : (int32_t)size;
}

int32_t hycube_workspace_size(const hycube_config *config) {
    hycube_encoder trial;
    return measure_workspace(&trial, config);
}

int64_t hycube_bound(const hycube_config *config, uint32_t lines) {
    hycube_encoder trial;
    int32_t result = measure_workspace(&trial, config);
    if (result < 0 || lines > MOST_LINES) {
        return result < 0 ? result : HYCUBE_ERROR_LIMIT;
    }
    const hyc_plan *plan = &trial.plan;
    const uint64_t pixels = (uint64_t)lines * plan->samples;
    uint64_t payload = pixels * HYC_VALUE_BYTES * (plan->measurements + 2);
    if (plan->has_pilots) {
        payload += pixels / HYC_PILOT_GAP * HYC_VALUE_BYTES * (2 * plan->bands + 1);
    }
    uint64_t packets = payload / plan->packet_bytes + pixels / HYC_MOST_ITEMS + 2;
    uint64_t overhead = HYC_TILE_HEAD + 8 + HYC_PACKET_TAIL;
    if (is_uniform(&trial)) {
        packets +=
            (uint64_t)hyc_divide_up(lines, plan->block) * hyc_divide_up(plan->samples, plan->block);
        overhead += 2 * plan->rank;
    } else {
        packets += trial.hyca.lane_count;
    }
    /* A packet holds at least one pixel or pair, whatever its planned size. */
    packets = packets < 2 * pixels + 2 ? packets : 2 * pixels + 2;
    uint64_t octets = payload + packets * overhead;
    octets += octets / HYC_HEADER_SPACING + hyc_header_cost(&trial.header);
    return (int64_t)(hyc_link_cost(&trial.link, octets) + 2 * trial.link.unit_size);
}

int hycube_init(hycube_encoder **encoder, const hycube_config *config, void *workspace,
                size_t workspace_size) {
    if (!encoder || !workspace) {
        return HYCUBE_ERROR_ARGUMENT;
    }
    *encoder = NULL;
    const size_t skip = (size_t)(0 - (uintptr_t)workspace) % HYC_ALIGNMENT;
    if (workspace_size < HYC_ALIGNMENT + sizeof(hycube_encoder)) {
        return HYCUBE_ERROR_WORKSPACE;
    }
    hyc_arena arena = {(uint8_t *)workspace + skip, 0};
    hycube_encoder *self = (void *)arena.base;
    const int32_t needed = measure_workspace(self, config);
    if (needed < 0 || (size_t)needed > workspace_size) {
        return needed < 0 ? (int)needed : HYCUBE_ERROR_WORKSPACE;
    }
    const size_t usable = (size_t)needed - HYC_ALIGNMENT;
    memset(self + 1, 0, usable - sizeof *self);
    reserve_common(self, config, &arena);
    hyc_tables_build(self->tables);
    uint8_t *borrowed = arena.base + (size_t)arena.used;
    int result = hyc_bank_build(&self->bank, &self->plan, self->tables, borrowed);
    if (result < 0) {
        return result;
    }
    memset(borrowed, 0, (size_t)hyc_bank_scratch_size(&self->bank, &self->plan));
    reserve_scheme(self, &arena);
    hyc_link_start(&self->link, config);
    self->quantiser = hyc_quantiser_at(self->plan.level);
    self->rate.fine_level = (int32_t)self->plan.level * 256 + 128;
    self->expected_lines = config->lines;
    self->is_bip = config->layout == HYCUBE_BIP;
    self->fast = !config->portable && hyc_fast_available();
    if (!is_uniform(self)) {
        hyc_hyca_start(self);
    }
    *encoder = self;
    return HYCUBE_OK;
}

int hycube_push(hycube_encoder *encoder, const void *lines, uint32_t count) {
    if (!encoder || !lines || (uintptr_t)lines % sizeof(uint16_t)) {
        return HYCUBE_ERROR_ARGUMENT;
    }
    if (encoder->phase != HYC_OPEN) {
        return HYCUBE_ERROR_FINISHED;
    }
    if (encoder->input_lines) {
        return HYCUBE_ERROR_BUSY;
    }
    if (count > MOST_LINES - encoder->line) {
        return HYCUBE_ERROR_LIMIT;
    }
    encoder->input = lines;
    encoder->input_lines = count;
    return HYCUBE_OK;
}

int hycube_finish(hycube_encoder *encoder) {
    if (!encoder) {
        return HYCUBE_ERROR_ARGUMENT;
    }
    if (encoder->phase != HYC_OPEN) {
        return HYCUBE_ERROR_FINISHED;
    }
    encoder->phase = HYC_CLOSING;
    return HYCUBE_OK;
}

static void control_rate(hycube_encoder *encoder, uint32_t lines) {
    const hyc_plan *plan = &encoder->plan;
    if (!plan->rate) {
        return;
    }
    uint64_t octets = encoder->link.sent - encoder->header_octets;
    octets += is_uniform(encoder) ? 0 : hyc_hyca_open_octets(encoder);
    const bool end_known = encoder->expected_lines > encoder->line;
    const uint32_t ahead = end_known ? hyc_min(encoder->expected_lines - encoder->line, 256) : 64;
    const hyc_period period = {.data_bits = 8 * hyc_link_cost(&encoder->link, octets),
                               .budget =
                                   (int64_t)((uint64_t)plan->rate * plan->samples * lines >> 8),
                               .symbols = (int64_t)encoder->symbols,
                               .horizon = hyc_divide_up(ahead, lines)};
    encoder->symbols = 0;
    encoder->quantiser = hyc_quantiser_at(hyc_rate_update(&encoder->rate, &period));
}

static void send_header(hycube_encoder *encoder) {
    const uint64_t size = encoder->header.segment_size + HYC_SEGMENT_OVERHEAD;
    hyc_header_send(&encoder->header, &encoder->link, encoder->scratch);
    encoder->header_octets += size;
    encoder->rate.debt += 8 * (int64_t)hyc_link_cost(&encoder->link, size);
}

static void repeat_header_if_due(hycube_encoder *encoder) {
    if (encoder->link.sent >= encoder->header.due) {
        encoder->header.next = 0;
    }
}

static void work_on_line(hycube_encoder *encoder) {
    if (is_uniform(encoder)) {
        hyc_uniform_take_line(encoder);
    } else {
        hyc_hyca_advance(encoder);
    }
    if (encoder->column < encoder->plan.samples) {
        return;
    }
    encoder->input += (size_t)encoder->plan.samples * encoder->plan.bands;
    encoder->input_lines--;
    encoder->column = 0;
    encoder->line++;
    if (!is_uniform(encoder)) {
        control_rate(encoder, 1);
        repeat_header_if_due(encoder);
    }
}

static void close_scene(hycube_encoder *encoder) {
    if (encoder->phase == HYC_CLOSING) {
        if (is_uniform(encoder) && encoder->uniform.height) {
            hyc_uniform_send(encoder);
        } else if (is_uniform(encoder) || !hyc_hyca_close(encoder)) {
            encoder->phase = HYC_ENDING;
        }
    } else if (encoder->phase == HYC_ENDING) {
        uint8_t *at = hyc_store(encoder->scratch + HYC_PACKET_HEAD, encoder->line, 3);
        at = hyc_store(at, encoder->pairs, 2);
        hyc_link_send(&encoder->link, HYC_KIND_END, encoder->scratch, at);
        encoder->phase = HYC_PADDING;
    } else {
        hyc_link_pad(&encoder->link, encoder->scratch);
        encoder->phase = HYC_DONE;
    }
}

/* Does one piece of work, which queues at most one packet. Returns false if there is none. */
static bool step(hycube_encoder *encoder) {
    if (encoder->header.next < encoder->header.packets) {
        send_header(encoder);
    } else if (is_uniform(encoder) && encoder->uniform.height == encoder->plan.block) {
        if (!hyc_uniform_send(encoder)) {
            control_rate(encoder, encoder->plan.block);
            repeat_header_if_due(encoder);
        }
    } else if (encoder->input_lines) {
        work_on_line(encoder);
    } else if (encoder->phase != HYC_OPEN && encoder->phase != HYC_DONE) {
        close_scene(encoder);
    } else {
        return false;
    }
    return true;
}

int32_t hycube_pull(hycube_encoder *encoder, uint8_t *output, size_t capacity) {
    if (!encoder || !output || !capacity || capacity > INT32_MAX) {
        return HYCUBE_ERROR_ARGUMENT;
    }
    uint32_t written = 0;
    do {
        written += hyc_link_drain(&encoder->link, output + written, (uint32_t)capacity - written);
    } while (written < capacity && step(encoder));
    return (int32_t)written;
}

int hycube_get_status(const hycube_encoder *encoder, hycube_status *status) {
    if (!encoder || !status) {
        return HYCUBE_ERROR_ARGUMENT;
    }
    *status = (hycube_status){.lines = encoder->line,
                              .samples = (uint16_t)encoder->plan.samples,
                              .bands = (uint16_t)encoder->plan.bands,
                              .unit_size = (uint16_t)encoder->link.unit_size,
                              .packet_count = (uint16_t)encoder->link.packet_count,
                              .frame_count = (uint8_t)encoder->link.frame_count,
                              .kernel = "portable"};
#ifdef HYC_FAST_NAME
    if (encoder->fast) {
        status->kernel = HYC_FAST_NAME;
    }
#endif
    return HYCUBE_OK;
}

const char *hycube_error_text(int code) {
    switch (code) {
    case HYCUBE_ERROR_ARGUMENT:
        return "an argument is null, misaligned or out of range";
    case HYCUBE_ERROR_CONFIG:
        return "a setting is out of range";
    case HYCUBE_ERROR_PLAN:
        return "the plan is damaged or inconsistent";
    case HYCUBE_ERROR_VERSION:
        return "the plan has another format version";
    case HYCUBE_ERROR_WORKSPACE:
        return "the workspace is too small";
    case HYCUBE_ERROR_BUSY:
        return "earlier lines are not consumed yet";
    case HYCUBE_ERROR_FINISHED:
        return "the scene has been finished";
    case HYCUBE_ERROR_LIMIT:
        return "too many lines, or a workspace of 2 GiB or more";
    default:
        return code < 0 ? "unknown error" : "no error";
    }
}

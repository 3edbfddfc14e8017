/* The public functions: set-up, and the order in which work is done. */
#include "state.h"

enum {
    MOST_METADATA = 8000000,
    MOST_PIECES = 60000, /* with their parity, a header's pieces are counted in 16 bits */
    SHORT_HEADER = 512   /* octets: cheaper to send twice than to protect against a lost frame */
};

/* The smallest build takes only plans of format 2 that bring their basis. */
#ifdef HYCUBE_FIXED_PLANS_ONLY
#define IS_FORMAT1(encoder) false
#else
#define IS_FORMAT1(encoder) ((encoder)->format == 1)
#endif

static int read_plan(hycube_encoder *encoder, const uint8_t *bytes, uint32_t size) {
    if (size < 5 || hyc_load(bytes, 4) != HYC_PLAN_MAGIC) {
        return HYCUBE_ERROR_PLAN;
    }
    int result = HYCUBE_ERROR_VERSION;
    encoder->format = bytes[4];
    if (IS_FORMAT1(encoder)) {
        result = hyc_plan_read(&encoder->plan, bytes, size);
        encoder->samples = encoder->plan.samples;
        encoder->bands = encoder->plan.bands;
    } else if (encoder->format == 2) {
        result = hyc_design_read(&encoder->design, bytes, size);
        encoder->samples = encoder->design.samples;
        encoder->bands = encoder->design.bands;
#ifdef HYCUBE_FIXED_PLANS_ONLY
        result = result < 0 || encoder->design.basis_size ? result : HYCUBE_ERROR_VERSION;
#endif
    }
    return result;
}

/* A short header needs no parity against a lost frame if it is sent again after the first basis,
 * which is always longer than a frame. */
static bool repeats_header(const hycube_encoder *encoder) {
    const uint32_t *sizes = encoder->header.part_sizes;
    return encoder->format == 2 && !encoder->design.basis_size && encoder->link.data_size &&
           sizes[0] + sizes[1] + sizes[2] <= SHORT_HEADER;
}

static int configure(hycube_encoder *encoder, const hycube_config *config) {
    if (!config || !config->plan || (config->metadata_size && !config->metadata)) {
        return HYCUBE_ERROR_ARGUMENT;
    }
    memset(encoder, 0, sizeof *encoder);
    int result = read_plan(encoder, config->plan, config->plan_size);
    if (result < 0) {
        return result;
    }
    if (config->layout > HYCUBE_BIP || config->lines > HYC_MOST_LINES ||
        config->metadata_size > MOST_METADATA) {
        return HYCUBE_ERROR_CONFIG;
    }
    const uint32_t check = hyc_load(config->plan + config->plan_size - 2, 2);
    result = hyc_link_configure(&encoder->link, config, encoder->format, check);
    if (result < 0) {
        return result;
    }
    hyc_message *header = &encoder->header;
    hyc_store(encoder->announced, config->lines, sizeof encoder->announced);
    header->parts[0] = encoder->announced;
    header->parts[1] = config->plan;
    header->parts[2] = config->metadata;
    header->part_sizes[0] = sizeof encoder->announced;
    header->part_sizes[1] = config->plan_size;
    header->part_sizes[2] = config->metadata_size;
    hyc_message_cut(header, &encoder->link, repeats_header(encoder) ? 0 : encoder->link.data_size);
    return header->pieces > MOST_PIECES ? HYCUBE_ERROR_CONFIG : HYCUBE_OK;
}

static int32_t measure_workspace(hycube_encoder *encoder, const hycube_config *config) {
    const int result = configure(encoder, config);
    if (result < 0) {
        return result;
    }
    hyc_arena arena = {NULL, HYC_ALIGNMENT};
    hyc_take(&arena, sizeof *encoder);
    const uint64_t size = IS_FORMAT1(encoder) ? hyc_scene1_reserve(encoder, &arena)
                                              : hyc_scene2_reserve(encoder, &arena);
    return size > INT32_MAX ? HYCUBE_ERROR_LIMIT : (int32_t)size;
}

int32_t hycube_workspace_size(const hycube_config *config) {
    hycube_encoder trial;
    return measure_workspace(&trial, config);
}

int64_t hycube_bound(const hycube_config *config, uint32_t lines) {
    hycube_encoder trial;
    const int32_t result = measure_workspace(&trial, config);
    if (result < 0 || lines > HYC_MOST_LINES) {
        return result < 0 ? result : HYCUBE_ERROR_LIMIT;
    }
    const uint64_t data =
        IS_FORMAT1(&trial) ? hyc_scene1_bound(&trial, lines) : hyc_scene2_bound(&trial, lines);
    return (int64_t)(data + data / hyc_message_spacing(&trial.header) +
                     hyc_link_cost(&trial.link, 2 * (uint64_t)trial.header.cost));
}

static hycube_encoder *place_in(void *workspace) {
    return (void *)((uint8_t *)workspace + (size_t)(0 - (uintptr_t)workspace) % HYC_ALIGNMENT);
}

int hycube_init(hycube_encoder **encoder, const hycube_config *config, void *workspace,
                size_t workspace_size) {
    if (!encoder || !workspace) {
        return HYCUBE_ERROR_ARGUMENT;
    }
    *encoder = NULL;
    if (workspace_size < HYC_ALIGNMENT + sizeof(hycube_encoder)) {
        return HYCUBE_ERROR_WORKSPACE;
    }
    hycube_encoder *self = place_in(workspace);
    const int32_t needed = measure_workspace(self, config);
    if (needed < 0 || (size_t)needed > workspace_size) {
        return needed < 0 ? (int)needed : HYCUBE_ERROR_WORKSPACE;
    }
    memset(self + 1, 0, (size_t)needed - HYC_ALIGNMENT - sizeof *self);
    hyc_arena arena = {(uint8_t *)self, 0};
    hyc_take(&arena, sizeof *self);
    self->expected_lines = config->lines;
    self->is_bip = config->layout == HYCUBE_BIP;
    self->fast = !config->portable && hyc_fast_available();
#ifdef HYC_AVX512
    self->link.wide = self->wide = self->fast && self->format == 2 && hyc_wide_available();
#endif
    const int result =
        IS_FORMAT1(self) ? hyc_scene1_start(self, &arena) : hyc_scene2_start(self, &arena);
    if (result < 0) {
        return result;
    }
    hyc_link_start(&self->link, config);
    if (self->format == 2) {
        self->memory.control->repeats_header = repeats_header(self);
    }
    hyc_guard_start(self);
    *encoder = self;
    return HYCUBE_OK;
}

int hycube_restart(hycube_encoder **encoder, const hycube_config *config, void *workspace,
                   size_t workspace_size) {
    if (!encoder || !workspace || !config || !config->plan || config->plan_size < 5) {
        return HYCUBE_ERROR_ARGUMENT;
    }
    if (config->plan[4] != 2) {
        return HYCUBE_ERROR_VERSION;
    }
    if (workspace_size < 2 * HYC_ALIGNMENT + sizeof(hycube_encoder) + sizeof(hyc_control)) {
        return HYCUBE_ERROR_WORKSPACE;
    }
    hyc_resume resume;
    if (!hyc_guard_recover(place_in(workspace), &resume)) {
        return HYCUBE_ERROR_UPSET;
    }
    const int result = hycube_init(encoder, config, workspace, workspace_size);
    if (result < 0) {
        return result;
    }
    hycube_encoder *self = *encoder;
    self->input = resume.input;
    self->input_lines = resume.input_lines;
    self->line = resume.line;
    self->phase = (enum hyc_phase)resume.phase;
    self->memory.control->times = resume.times;
    for (int own = 0; own < 2; own++) {
        self->link.packet_counts[own] = resume.packet_counts[own];
        self->link.framers[own].count = resume.frame_counts[own];
    }
    hyc_guard_seal(self);
    return HYCUBE_OK;
}

/* Whether the scene can take another instruction. */
static int check_open(const hycube_encoder *encoder) {
    if (!encoder) {
        return HYCUBE_ERROR_ARGUMENT;
    }
    if (!hyc_guard_check(encoder, false)) {
        return HYCUBE_ERROR_UPSET;
    }
    return encoder->phase > HYC_FLUSHING ? HYCUBE_ERROR_FINISHED : HYCUBE_OK;
}

/* Whether it can take so many more lines now, with a feature of format `least`. */
static int check_room(const hycube_encoder *encoder, uint32_t count, uint32_t least) {
    const int result = check_open(encoder);
    if (result < 0 || encoder->format < least) {
        return result < 0 ? result : HYCUBE_ERROR_VERSION;
    }
    if (encoder->input_lines || encoder->phase == HYC_FLUSHING ||
        (encoder->format == 2 && encoder->memory.control->gap)) {
        return HYCUBE_ERROR_BUSY;
    }
    return count > HYC_MOST_LINES - encoder->line ? HYCUBE_ERROR_LIMIT : HYCUBE_OK;
}

int hycube_push_timed(hycube_encoder *encoder, const void *lines, uint32_t count,
                      const uint64_t *times) {
    if (!lines || (uintptr_t)lines % sizeof(uint16_t)) {
        return HYCUBE_ERROR_ARGUMENT;
    }
    const int result = check_room(encoder, count, times ? 2 : 1);
    if (result == HYCUBE_OK) {
        encoder->input = lines;
        encoder->input_lines = count;
        if (encoder->format == 2) {
            encoder->memory.control->times = times;
        }
        hyc_guard_seal(encoder);
    }
    return result;
}

int hycube_push(hycube_encoder *encoder, const void *lines, uint32_t count) {
    return hycube_push_timed(encoder, lines, count, NULL);
}

int hycube_skip(hycube_encoder *encoder, uint32_t count) {
    const int result = check_room(encoder, count, 2);
    if (result == HYCUBE_OK) {
        encoder->memory.control->gap = count;
        hyc_guard_seal(encoder);
    }
    return result;
}

static int enter_phase(hycube_encoder *encoder, enum hyc_phase phase) {
    const int result = check_open(encoder);
    if (result == HYCUBE_OK) {
        encoder->phase = phase;
        hyc_guard_seal(encoder);
    }
    return result;
}

int hycube_flush(hycube_encoder *encoder) { return enter_phase(encoder, HYC_FLUSHING); }

int hycube_finish(hycube_encoder *encoder) { return enter_phase(encoder, HYC_CLOSING); }

/* One step of a flush, or of the scene's end. */
static void wind_up(hycube_encoder *encoder) {
    if (IS_FORMAT1(encoder) ? hyc_scene1_close(encoder) : hyc_scene2_close(encoder)) {
        return;
    }
    if (encoder->phase == HYC_CLOSING) {
        uint8_t *at = hyc_store(encoder->scratch + HYC_PACKET_HEAD, encoder->line, 3);
        hyc_link_send(&encoder->link, HYC_KIND_END, encoder->scratch,
                      hyc_store(at, encoder->pairs, 2));
        encoder->phase = HYC_PADDING;
    } else if (!hyc_link_pad(&encoder->link)) {
        encoder->phase = encoder->phase == HYC_FLUSHING ? HYC_OPEN : HYC_DONE;
    }
}

/* Does one piece of work, which queues at most one unit. Returns false if there is none. */
static bool step(hycube_encoder *encoder) {
    if (encoder->header.next < encoder->header.packets) {
        hyc_send_piece(encoder, &encoder->header);
    } else if (!(IS_FORMAT1(encoder) ? hyc_scene1_step(encoder) : hyc_scene2_step(encoder))) {
        if (encoder->phase == HYC_OPEN || encoder->phase == HYC_DONE) {
            return false;
        }
        wind_up(encoder);
    }
    return true;
}

/* With no `steps`, works until the output is full or the input is consumed. */
static int pull(hycube_encoder *encoder, uint8_t *output, size_t capacity, uint32_t steps,
                size_t *written) {
    if (!encoder || !output || !capacity || capacity > INT32_MAX) {
        return HYCUBE_ERROR_ARGUMENT;
    }
    if (!hyc_guard_check(encoder, true)) {
        return HYCUBE_ERROR_UPSET;
    }
    encoder->is_limited = steps != 0;
    uint32_t size = 0;
    bool has_more = true;
    do {
        size += hyc_link_drain(&encoder->link, output + size, (uint32_t)capacity - size);
    } while (size < capacity && (!encoder->is_limited || steps--) && (has_more = step(encoder)));
    hyc_guard_seal(encoder);
    *written = size;
    return has_more;
}

int32_t hycube_pull(hycube_encoder *encoder, uint8_t *output, size_t capacity) {
    size_t written = 0;
    const int result = pull(encoder, output, capacity, 0, &written);
    return result < 0 ? result : (int32_t)written;
}

int hycube_pull_limited(hycube_encoder *encoder, uint8_t *output, size_t capacity, uint32_t steps,
                        size_t *written) {
    if (!written || !steps) {
        return HYCUBE_ERROR_ARGUMENT;
    }
    *written = 0;
    return pull(encoder, output, capacity, steps, written);
}

int hycube_get_status(const hycube_encoder *encoder, hycube_status *status) {
    if (!encoder || !status) {
        return HYCUBE_ERROR_ARGUMENT;
    }
    if (!hyc_guard_check(encoder, false)) {
        return HYCUBE_ERROR_UPSET;
    }
    const hyc_link *link = &encoder->link;
    *status = (hycube_status){.lines = encoder->line,
                              .samples = (uint16_t)encoder->samples,
                              .bands = (uint16_t)encoder->bands,
                              .unit_size = link->unit_size,
                              .packet_count = link->packet_counts[0],
                              .frame_count = link->framers[0].count,
                              .kernel = "portable",
                              .segment = encoder->format == 2 ? encoder->design.segment : 0,
                              .remainder_packet_count = link->packet_counts[1],
                              .remainder_frame_count = link->framers[1].count};
#ifdef HYC_FAST_NAME
    if (encoder->fast) {
        status->kernel = encoder->wide ? "avx512" : HYC_FAST_NAME;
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
        return "not in the plan's format version";
    case HYCUBE_ERROR_WORKSPACE:
        return "the workspace is too small";
    case HYCUBE_ERROR_BUSY:
        return "earlier lines are not consumed yet";
    case HYCUBE_ERROR_FINISHED:
        return "the scene has been finished";
    case HYCUBE_ERROR_LIMIT:
        return "too many lines, or a workspace of 2 GiB or more";
    case HYCUBE_ERROR_UPSET:
        return "the workspace is corrupt";
    default:
        return code < 0 ? "unknown error" : "no error";
    }
}

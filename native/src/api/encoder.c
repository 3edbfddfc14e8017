/* The public functions. They check each call, and hand the work to the plan's format. */
#include "../format1/format1.h"
#include "../format2/format2.h"

struct hycube_encoder {
    uint32_t seal; /* see hyc_seal */
    uint32_t format;
    union {
        hyc_scene scene; /* the first member of both the others */
        hyc_format1 format1;
        hyc_format2 format2;
    };
};

#define IS_FORMAT1(encoder) (HYC_WITH_FORMAT1 && (encoder)->format == 1)

/* Ends every call that changes the workspace, so that the next can tell whether it was upset. */
static void seal(hycube_encoder *encoder) {
    if (!IS_FORMAT1(encoder)) {
        hyc_format2_seal(&encoder->format2);
    }
    hyc_seal(&encoder->seal, encoder, sizeof *encoder);
}

static bool is_intact(const hycube_encoder *encoder, int zones) {
    return hyc_is_sealed(encoder, sizeof *encoder) &&
           (IS_FORMAT1(encoder) || hyc_format2_check(&encoder->format2, zones));
}

static int configure(hycube_encoder *encoder, const hycube_config *config) {
    if (!config || !config->plan || (config->metadata_size && !config->metadata)) {
        return HYCUBE_ERROR_ARGUMENT;
    }
    if (config->plan_size < 5 || hyc_load(config->plan, 4) != HYC_PLAN_MAGIC) {
        return HYCUBE_ERROR_PLAN;
    }
    memset(encoder, 0, sizeof *encoder);
    encoder->format = config->plan[4];
    if (IS_FORMAT1(encoder)) {
        return hyc_format1_configure(&encoder->format1, config);
    }
    return hyc_within(encoder->format, 2, HYC_NEWEST_FORMAT)
               ? hyc_format2_configure(&encoder->format2, config)
               : HYCUBE_ERROR_VERSION;
}

static int32_t measure_workspace(hycube_encoder *encoder, const hycube_config *config) {
    const int result = configure(encoder, config);
    if (result < 0) {
        return result;
    }
    hyc_arena arena = {NULL, HYC_ALIGNMENT};
    hyc_take(&arena, sizeof *encoder);
    const uint64_t size = IS_FORMAT1(encoder) ? hyc_format1_reserve(&encoder->format1, &arena)
                                              : hyc_format2_reserve(&encoder->format2, &arena);
    return size > INT32_MAX ? HYCUBE_ERROR_LIMIT : (int32_t)size;
}

HYC_PUBLIC int32_t hycube_workspace_size(const hycube_config *config) {
    hycube_encoder trial;
    return measure_workspace(&trial, config);
}

/* Kept apart, so that its stack frame and that of measure_workspace do not add up. */
static HYC_NOINLINE uint64_t dump_bound(hycube_encoder *encoder, uint32_t lines) {
    const hyc_link *link = &encoder->scene.link;
    const uint64_t data = IS_FORMAT1(encoder) ? hyc_format1_bound(&encoder->format1, lines)
                                              : hyc_format2_bound(&encoder->format2, lines);
    return data + hyc_message_repeats_bound(link, data) + hyc_link_end_bound(link) +
           hyc_link_cost(link, 2 * (uint64_t)encoder->scene.header.cost);
}

HYC_PUBLIC int64_t hycube_bound(const hycube_config *config, uint32_t lines) {
    hycube_encoder trial;
    const int32_t result = measure_workspace(&trial, config);
    if (result < 0 || lines > HYC_MOST_LINES) {
        return result < 0 ? result : HYCUBE_ERROR_LIMIT;
    }
    return (int64_t)dump_bound(&trial, lines);
}

static hycube_encoder *place_in(void *workspace) {
    return (void *)((uint8_t *)workspace + (size_t)(0 - (uintptr_t)workspace) % HYC_ALIGNMENT);
}

HYC_PUBLIC int hycube_init(hycube_encoder **encoder, const hycube_config *config, void *workspace,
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
    const hyc_kernels most = IS_FORMAT1(self) ? HYC_FAST : HYC_WIDE;
    self->scene.kernels = hyc_choose_kernels(config->portable ? HYC_PORTABLE : most);
    const int result = IS_FORMAT1(self) ? hyc_format1_start(&self->format1, &arena)
                                        : hyc_format2_start(&self->format2, &arena);
    if (result < 0) {
        return result;
    }
    hyc_link_start(&self->scene.link, config);
    seal(self);
    *encoder = self;
    return HYCUBE_OK;
}

HYC_PUBLIC int hycube_restart(hycube_encoder **encoder, const hycube_config *config,
                              void *workspace, size_t workspace_size) {
    if (!encoder || !workspace || !config || !config->plan || config->plan_size < 5) {
        return HYCUBE_ERROR_ARGUMENT;
    }
    if (config->plan[4] < 2) {
        return HYCUBE_ERROR_VERSION;
    }
    if (workspace_size < 2 * HYC_ALIGNMENT + sizeof(hycube_encoder) + sizeof(hyc_control)) {
        return HYCUBE_ERROR_WORKSPACE;
    }
    hyc_resume resume;
    hyc_arena arena = {(uint8_t *)place_in(workspace), 0};
    hyc_take(&arena, sizeof **encoder);
    if (!hyc_format2_recover(hyc_take(&arena, sizeof(hyc_control)), &resume)) {
        return HYCUBE_ERROR_UPSET;
    }
    const int result = hycube_init(encoder, config, workspace, workspace_size);
    if (result < 0) {
        return result;
    }
    hyc_format2_resume(&(*encoder)->format2, &resume);
    seal(*encoder);
    return HYCUBE_OK;
}

/* Whether the scene can take another instruction. */
static int check_open(const hycube_encoder *encoder) {
    if (!encoder) {
        return HYCUBE_ERROR_ARGUMENT;
    }
    if (!is_intact(encoder, HYC_CONSTANT_ZONE)) {
        return HYCUBE_ERROR_UPSET;
    }
    return encoder->scene.input.phase > HYC_FLUSHING ? HYCUBE_ERROR_FINISHED : HYCUBE_OK;
}

/* Whether it can take so many more lines now, with a feature of format `least`. */
static int check_room(const hycube_encoder *encoder, uint32_t count, uint32_t least) {
    const int result = check_open(encoder);
    if (result < 0 || encoder->format < least) {
        return result < 0 ? result : HYCUBE_ERROR_VERSION;
    }
    if (encoder->scene.input.lent || encoder->scene.input.gap ||
        encoder->scene.input.phase == HYC_FLUSHING) {
        return HYCUBE_ERROR_BUSY;
    }
    return count > HYC_MOST_LINES - encoder->scene.input.line ? HYCUBE_ERROR_LIMIT : HYCUBE_OK;
}

HYC_PUBLIC int hycube_push_masked(hycube_encoder *encoder, const void *lines, uint32_t count,
                                  const uint64_t *times, const uint8_t *clouds) {
    if (!lines || (uintptr_t)lines % sizeof(uint16_t)) {
        return HYCUBE_ERROR_ARGUMENT;
    }
    if (clouds && !HYC_WITH_CLOUDS) {
        return HYCUBE_ERROR_VERSION;
    }
    const int result = check_room(encoder, count, clouds ? 3 : times ? 2 : 1);
    if (result == HYCUBE_OK) {
        encoder->scene.input.codes = lines;
        encoder->scene.input.lent = count;
        encoder->scene.input.times = times;
        encoder->scene.input.clouds = clouds;
        seal(encoder);
    }
    return result;
}

HYC_PUBLIC int hycube_push_timed(hycube_encoder *encoder, const void *lines, uint32_t count,
                                 const uint64_t *times) {
    return hycube_push_masked(encoder, lines, count, times, NULL);
}

HYC_PUBLIC int hycube_push(hycube_encoder *encoder, const void *lines, uint32_t count) {
    return hycube_push_timed(encoder, lines, count, NULL);
}

HYC_PUBLIC int hycube_skip(hycube_encoder *encoder, uint32_t count) {
    const int result = check_room(encoder, count, 2);
    if (result == HYCUBE_OK) {
        encoder->scene.input.gap = count;
        seal(encoder);
    }
    return result;
}

static int enter_phase(hycube_encoder *encoder, enum hyc_phase phase) {
    const int result = check_open(encoder);
    if (result == HYCUBE_OK) {
        encoder->scene.input.phase = phase;
        seal(encoder);
    }
    return result;
}

HYC_PUBLIC int hycube_flush(hycube_encoder *encoder) { return enter_phase(encoder, HYC_FLUSHING); }

HYC_PUBLIC int hycube_finish(hycube_encoder *encoder) { return enter_phase(encoder, HYC_CLOSING); }

/* One step of a flush, or of the scene's end. */
static void wind_up(hycube_encoder *encoder) {
    if (IS_FORMAT1(encoder) ? hyc_format1_close(&encoder->format1)
                            : hyc_format2_close(&encoder->format2)) {
        return;
    }
    if (encoder->scene.input.phase == HYC_CLOSING) {
        hyc_send_end(&encoder->scene, IS_FORMAT1(encoder) ? encoder->format1.pairs : 0);
        encoder->scene.input.phase = HYC_PADDING;
    } else if (!hyc_link_pad(&encoder->scene.link)) {
        encoder->scene.input.phase =
            encoder->scene.input.phase == HYC_FLUSHING ? HYC_OPEN : HYC_DONE;
    }
}

/* Does one piece of work, which queues at most one unit. Returns false if there is none. */
static bool take_step(hycube_encoder *encoder) {
    if (encoder->scene.header.next < encoder->scene.header.packets) {
        hyc_send_piece(&encoder->scene, &encoder->scene.header);
    } else if (!(IS_FORMAT1(encoder) ? hyc_format1_step(&encoder->format1)
                                     : hyc_format2_step(&encoder->format2))) {
        if (encoder->scene.input.phase == HYC_OPEN || encoder->scene.input.phase == HYC_DONE) {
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
    /* A pull that only hands out queued octets takes no step, so the basis can wait. If an upset
     * has struck these counts, the check of the struct finds it. */
    const hyc_link *link = &encoder->scene.link;
    const bool only_drains = link->part_left > capacity + link->unit_size;
    if (!is_intact(encoder, only_drains ? HYC_BASIS_ZONE : HYC_ZONES)) {
        return HYCUBE_ERROR_UPSET;
    }
    encoder->scene.input.is_limited = steps != 0;
    uint32_t size = 0;
    bool has_more = true;
    do {
        size += hyc_link_drain(&encoder->scene.link, output + size, (uint32_t)capacity - size);
    } while (size < capacity && (!encoder->scene.input.is_limited || steps--) &&
             (has_more = take_step(encoder)));
    seal(encoder);
    *written = size;
    return has_more;
}

HYC_PUBLIC int32_t hycube_pull(hycube_encoder *encoder, uint8_t *output, size_t capacity) {
    size_t written = 0;
    const int result = pull(encoder, output, capacity, 0, &written);
    return result < 0 ? result : (int32_t)written;
}

HYC_PUBLIC int hycube_pull_limited(hycube_encoder *encoder, uint8_t *output, size_t capacity,
                                   uint32_t steps, size_t *written) {
    if (!written || !steps) {
        return HYCUBE_ERROR_ARGUMENT;
    }
    *written = 0;
    return pull(encoder, output, capacity, steps, written);
}

HYC_PUBLIC int hycube_get_status(const hycube_encoder *encoder, hycube_status *status) {
    if (!encoder || !status) {
        return HYCUBE_ERROR_ARGUMENT;
    }
    if (!is_intact(encoder, HYC_CONSTANT_ZONE)) {
        return HYCUBE_ERROR_UPSET;
    }
    const hyc_link *link = &encoder->scene.link;
    *status = (hycube_status){.lines = encoder->scene.input.line,
                              .samples = (uint16_t)encoder->scene.input.samples,
                              .bands = (uint16_t)encoder->scene.input.bands,
                              .unit_size = link->unit_size,
                              .packet_count = link->packet_counts[0],
                              .frame_count = link->framers[0].count,
                              .kernel = hyc_kernels_name(encoder->scene.kernels),
                              .segment = IS_FORMAT1(encoder) ? 0 : encoder->format2.plan.segment,
                              .remainder_packet_count = link->packet_counts[1],
                              .remainder_frame_count = link->framers[1].count};
    return HYCUBE_OK;
}

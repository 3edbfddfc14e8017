#include "model.h"

static uint32_t vector_size(const hyc_plan *plan) {
    return (uint32_t)sizeof(int32_t) * hyc_round_up(plan->bands, 16);
}

int32_t hyg_model_size(const uint8_t *bytes, uint32_t plan_size) {
    hyc_plan plan;
    if (hyc_plan_read(&plan, bytes, plan_size) < 0) {
        return -1;
    }
    return (int32_t)(4 * HYC_ALIGNMENT + sizeof(hyg_model) + hyc_basis_size(&plan) +
                     vector_size(&plan));
}

static void build_guides(hyg_model *model) {
    for (uint32_t index = 0; index < HYC_CLASSES; index++) {
        const uint16_t *cumulative = model->tables.cumulative + HYC_TABLE_SIZE * index;
        uint8_t token = 0;
        for (uint32_t slice = 0; slice < sizeof model->guides[index]; slice++) {
            while (slice << HYG_GUIDE_SHIFT >= cumulative[token + 1]) {
                token++;
            }
            model->guides[index][slice] = token;
        }
    }
}

static void build_peeks(hyg_model *model) {
    hyc_prefix_build(&model->prefixes);
    for (uint32_t i = 0; i < sizeof model->peeks / sizeof *model->peeks; i++) {
        const bool is_served = i >> HYG_PEEK_BITS < HYC_PREFIX_TABLES;
        model->peeks[i].token = is_served ? HYG_LONG_PREFIX : HYC_PREFIX_TOKENS - 1;
    }
    for (uint32_t table = 0; table < HYC_PREFIX_TABLES; table++) {
        for (uint8_t token = 0; hyg_prefix_length(model, table, token) <= HYG_PEEK_BITS; token++) {
            const uint8_t length = (uint8_t)hyg_prefix_length(model, table, token);
            const uint32_t spare = HYG_PEEK_BITS - (uint32_t)length;
            const uint32_t first = table << HYG_PEEK_BITS | hyg_prefix_code(model, table, token)
                                                                << spare;
            for (uint32_t i = 0; i < 1u << spare; i++) {
                model->peeks[first + i] = (hyg_prefix){length, token};
            }
        }
    }
}

hyg_model *hyg_model_load(void *memory, const uint8_t *bytes, uint32_t plan_size,
                          const uint8_t *record, uint32_t record_size, int mixes) {
    const int32_t size = hyg_model_size(bytes, plan_size);
    if (size < 0) {
        return NULL;
    }
    memset(memory, 0, (size_t)size);
    hyc_arena arena = {(uint8_t *)memory + (size_t)(0 - (uintptr_t)memory) % HYC_ALIGNMENT, 0};
    hyg_model *model = hyc_take(&arena, sizeof *model);
    hyc_plan_read(&model->plan, bytes, plan_size);
    void *rows = hyc_take(&arena, hyc_basis_size(&model->plan));
    hyc_basis_place(&model->basis, &model->plan, rows, hyc_take(&arena, vector_size(&model->plan)));
    hyc_tables_build(&model->tables);
    build_guides(model);
    if (!record_size) {
        build_peeks(model);
    }
    model->kernels = hyc_choose_kernels(HYC_WIDE);
    int result = record_size != 0;
    hyc_basis_open(&model->basis, record, record_size);
    while (result > 0 && (mixes || !hyc_basis_is_read(&model->basis))) {
        result = hyc_basis_load(&model->basis, &model->plan, &model->tables);
    }
    model->check = hyc_basis_check(&model->basis);
    return result < 0 ? NULL : model;
}

void hyg_describe(const hyg_model *model, hyg_description *description) {
    const hyc_basis *basis = &model->basis;
    *description = (hyg_description){.rank = basis->rank,
                                     .shared = basis->shared,
                                     .each = basis->each,
                                     .outside = basis->outside,
                                     .width = basis->width,
                                     .slots = basis->slots,
                                     .mean = basis->mean,
                                     .gains = basis->gains,
                                     .rows = basis->rows,
                                     .settings = basis->settings,
                                     .filters = basis->filters.entries};
}

#include "bank.h"

#include "hycube.h"

enum {
    FINE_NORM = 1 << 26,          /* a vector is worked on at this length, so rounding is slight */
    LEAST_REST = FINE_NORM / 256, /* one that shrinks below this lies in the earlier rows' span */
    SHARE_BITS = 12,              /* of fraction in the share of a row that a vector holds */
    DRAWS_PER_ROW =
        HYC_PLAN1_MOST_BANDS, /* seeded numbers set aside, so that no two rows share any */
    MOST_WEIGHT = 65535       /* of a row's magnitudes: no samples can then overflow a 32-bit sum */
};

static uint32_t all_rows(const hyc_plan1 *plan) {
    return hyc_plan1_rows(plan) + HYC_PROBE_SETS * plan->probes;
}

void hyc_bank_reserve(hyc_bank *bank, const hyc_plan1 *plan, hyc_arena *arena) {
    bank->width = hyc_round_up(plan->bands, 16);
    bank->norm = hyc_plan1_norm(plan);
    bank->second_slot = hyc_round_up(plan->shared, HYC_SLOT_GROUP);
    bank->probe_slot =
        bank->second_slot + hyc_round_up(plan->measurements - plan->shared, HYC_SLOT_GROUP);
    bank->slots = bank->probe_slot + HYC_SLOT_GROUP;
    bank->rows = hyc_take(arena, sizeof(int16_t) * bank->width * all_rows(plan));
    bank->offsets = hyc_take(arena, sizeof(int32_t) * (all_rows(plan) + HYC_SLOT_GROUP));
    for (int i = 0; i < HYC_SETTINGS; i++) {
        bank->settings[i] = hyc_take(arena, sizeof(int32_t) * bank->probe_slot);
    }
}

/* A working vector, the mean, and the basis with the probes after it. */
uint64_t hyc_bank_scratch_size(const hyc_bank *bank, const hyc_plan1 *plan) {
    return 2 * sizeof(int32_t) * bank->width +
           sizeof(int16_t) * bank->width * (plan->rank + HYC_PROBE_SETS * plan->probes);
}

static bool read_slot_settings(hyc_bank *bank, const hyc_plan1 *plan, hyc_reader *reader,
                               const hyc_tables *tables, int32_t *vector) {
    for (int i = 0; i < HYC_SETTINGS; i++) {
        if (!hyc_get_vector(reader, tables, vector, plan->measurements)) {
            return false;
        }
        for (uint32_t row = 0; row < plan->measurements; row++) {
            if (!hyc_setting_fits(i, vector[row])) {
                return false;
            }
            uint32_t slot = row < plan->shared ? row : bank->second_slot + row - plan->shared;
            bank->settings[i][slot] = vector[row];
        }
    }
    for (uint32_t slot = 0; slot < bank->probe_slot; slot++) {
        uint32_t weight = 0; /* bounded, so that a prediction fits 32 bits */
        for (int i = HYC_WEST; i <= HYC_NORTHEAST; i++) {
            weight += hyc_abs(bank->settings[i][slot]);
        }
        if (weight > HYC_WEIGHT_LIMIT) {
            return false;
        }
    }
    return true;
}

static bool read_mean(const hyc_plan1 *plan, hyc_reader *reader, const hyc_tables *tables,
                      int32_t *mean) {
    if (!hyc_get_vector(reader, tables, mean, plan->bands)) {
        return false;
    }
    for (uint32_t band = 0; band < plan->bands; band++) {
        int64_t value = (int64_t)mean[band] * plan->mean_step - (plan->is_signed ? 0 : 32768);
        mean[band] = hyc_narrow(value, INT16_MIN, INT16_MAX);
    }
    return true;
}

static void rescale(int32_t *vector, uint32_t bands, uint32_t from, uint32_t to) {
    for (uint32_t band = 0; band < bands; band++) {
        int32_t size = (int32_t)(((uint64_t)hyc_abs(vector[band]) * to + from / 2) / from);
        vector[band] = vector[band] < 0 ? -size : size;
    }
}

static void remove_share(int32_t *vector, const int16_t *row, uint32_t bands) {
    int64_t product = 0, energy = 0;
    for (uint32_t band = 0; band < bands; band++) {
        product += (int64_t)vector[band] * row[band];
        energy += row[band] * row[band];
    }
    int64_t share = energy ? product * (1 << SHARE_BITS) / energy : 0;
    for (uint32_t band = 0; band < bands; band++) {
        vector[band] -= (int32_t)((share * row[band] + (1 << SHARE_BITS) / 2) >> SHARE_BITS);
    }
}

/* Gram-Schmidt: makes `row` a unit row at right angles to the `earlier` rows before it. This lets
 * a plan give weak components in two or three bits an entry without leaking strong ones. */
static void make_unit(const hyc_bank *bank, uint32_t bands, int32_t *vector, int16_t *row,
                      uint32_t earlier) {
    rescale(vector, bands, hyc_length(vector, bands) + 1, FINE_NORM);
    for (uint32_t back = earlier; back > 0; back--) {
        remove_share(vector, row - (size_t)back * bank->width, bands);
    }
    uint32_t length = hyc_length(vector, bands);
    bool independent = length >= LEAST_REST;
    rescale(vector, bands, length + 1, independent ? bank->norm : 0);
    memset(row, 0, sizeof *row * bank->width);
    for (uint32_t band = 0; band < bands; band++) {
        row[band] = (int16_t)vector[band];
    }
}

static void draw_signs(const hyc_plan1 *plan, enum hyc_stream stream, uint32_t row,
                       int32_t *vector) {
    for (uint32_t band = 0; band < plan->bands; band++) {
        vector[band] = hyc_draw(plan->seed, stream, row * DRAWS_PER_ROW + band) & 1 ? -1 : 1;
    }
}

/* Each vector's weight is an odd number from -15 to 15, so none is left out. */
static void draw_mixture(const hyc_bank *bank, const hyc_plan1 *plan, const int16_t *basis,
                         uint32_t row, int32_t *vector) {
    memset(vector, 0, sizeof *vector * plan->bands);
    for (uint32_t component = 0; component < plan->rank; component++, basis += bank->width) {
        uint32_t draw = hyc_draw(plan->seed, HYC_ROWS, row * DRAWS_PER_ROW + component);
        for (uint32_t band = 0; band < plan->bands; band++) {
            vector[band] += (2 * (int32_t)(draw & 15) - 15) * basis[band];
        }
    }
}

static bool read_basis(const hyc_bank *bank, const hyc_plan1 *plan, hyc_reader *reader,
                       const hyc_tables *tables, int32_t *vector, int16_t *basis) {
    for (uint32_t index = 0; index < plan->rank; index++, basis += bank->width) {
        if (!hyc_get_vector(reader, tables, vector, plan->bands)) {
            return false;
        }
        if (plan->family != HYC_UNIFORM) {
            make_unit(bank, plan->bands, vector, basis, index);
            continue;
        }
        for (uint32_t band = 0; band < plan->bands; band++) {
            if (hyc_abs(vector[band]) > INT16_MAX) {
                return false;
            }
            basis[band] = (int16_t)vector[band];
        }
    }
    for (uint32_t probe = 0; probe < HYC_PROBE_SETS * plan->probes; probe++, basis += bank->width) {
        draw_signs(plan, HYC_PROBES, probe, vector);
        make_unit(bank, plan->bands, vector, basis, plan->rank + probe);
    }
    return true;
}

/* Which row of the basis, or of the probes after it, a row of the bank copies. */
static uint32_t source_of(const hyc_plan1 *plan, uint32_t row) {
    if (row >= hyc_plan1_rows(plan)) {
        return plan->rank + row - hyc_plan1_rows(plan);
    }
    if (row < plan->shared) {
        return row;
    }
    uint32_t each = plan->measurements - plan->shared, place = row - plan->shared;
    return plan->shared + place % each * plan->groups + place / each;
}

int hyc_bank_build(hyc_bank *bank, const hyc_plan1 *plan, const hyc_tables *tables, void *scratch) {
    int32_t *vector = scratch, *mean = vector + bank->width;
    int16_t *basis = (int16_t *)(mean + bank->width);
    hyc_reader reader = hyc_reader_at(plan->tables, plan->tables_size);
    if (!read_slot_settings(bank, plan, &reader, tables, vector) ||
        !read_mean(plan, &reader, tables, mean) ||
        !read_basis(bank, plan, &reader, tables, vector, basis)) {
        return HYCUBE_ERROR_PLAN;
    }
    for (uint32_t index = 0; index < all_rows(plan); index++) {
        int16_t *row = bank->rows + (size_t)index * bank->width;
        if (plan->family >= HYC_MATCHED || index >= hyc_plan1_rows(plan)) {
            memcpy(row, basis + (size_t)source_of(plan, index) * bank->width,
                   sizeof *row * bank->width);
        } else {
            if (plan->family == HYC_RANDOM) {
                draw_signs(plan, HYC_ROWS, index, vector);
            } else {
                draw_mixture(bank, plan, basis, index, vector);
            }
            make_unit(bank, plan->bands, vector, row, 0);
        }
        uint32_t weight = 0;
        int64_t offset = 0;
        for (uint32_t band = 0; band < plan->bands; band++) {
            weight += hyc_abs(row[band]);
            offset += row[band] * mean[band];
        }
        if (weight > MOST_WEIGHT) {
            return HYCUBE_ERROR_PLAN;
        }
        bank->offsets[index] = (int32_t)offset;
    }
    return HYCUBE_OK;
}

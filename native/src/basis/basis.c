#include "basis.h"

#include "../base/crc.h"

enum {
    FINE_BITS = 28,       /* a vector is worked on at about this length */
    LEAST_LEFT = 1 << 20, /* one that shrinks below this lies in the span of the earlier rows */
    TURN_COSINE = 26214,  /* 4/5 and 3/5, in 1/32,768: the angle that mixes two rows */
    TURN_SINE = 19661,
    FILLING_WEIGHT = 8 /* a row that only some pixels measure follows its neighbours' mean */
};

static uint32_t filter_entries(const hyc_plan *plan) {
    return HYC_WITH_GASES ? plan->gas_count * hyc_filter_stride(plan->bands) : 0;
}

uint32_t hyc_basis_size(const hyc_plan *plan) {
    /* An even number of rows, since they are rebuilt in pairs. */
    const uint32_t vectors = 3 + hyc_round_up(plan->most_rank, 2);
    return (uint32_t)sizeof(int16_t) *
           (vectors * hyc_round_up(plan->bands, 16) + filter_entries(plan) +
            HYC_SETTINGS * hyc_round_up(plan->most_rank, 8));
}

void hyc_basis_place(hyc_basis *basis, const hyc_plan *plan, void *memory, int32_t *vector) {
    basis->bands = plan->bands;
    basis->width = hyc_round_up(plan->bands, 16);
    basis->slots = hyc_round_up(plan->most_rank, 8);
    basis->mean = memory;
    basis->gains = basis->mean + basis->width;
    basis->weights = (uint16_t *)basis->gains + basis->width;
    if (HYC_WITH_GASES) {
        basis->filters =
            (hyc_filters){basis->gains + 2 * basis->width, plan->gas_count, plan->bands};
    }
    basis->settings = basis->gains + 2 * basis->width + filter_entries(plan);
    basis->rows = hyc_settings_of(basis, HYC_SETTINGS);
    basis->vector = vector;
}

uint32_t hyc_basis_check(const hyc_basis *basis) {
    return hyc_checksum(basis->mean,
                        sizeof(int16_t) * (size_t)(hyc_row(basis, basis->rank) - basis->mean));
}

void hyc_basis_set_gains(hyc_basis *basis, bool has_gains) {
    basis->has_gains = has_gains;
    for (uint32_t band = 0; band < basis->bands; band++) {
        const uint32_t code = has_gains ? (uint32_t)basis->vector[band] : 0;
        const uint32_t gain = hyc_expand(8 * HYC_GAIN_BITS + 2 * code);
        basis->gains[band] = (int16_t)gain;
        basis->weights[band] = (uint16_t)((1u << (HYC_WEIGHT_BITS + HYC_GAIN_BITS)) / gain);
    }
}

static bool read_gains(hyc_basis *basis, const hyc_tables *tables) {
    const bool has_gains = hyc_get_bits(&basis->reader, 1);
    if (has_gains && !hyc_get_vector(&basis->reader, tables, basis->vector, basis->bands)) {
        return false;
    }
    for (uint32_t band = 0; has_gains && band < basis->bands; band++) {
        if ((uint32_t)basis->vector[band] >= HYC_GAIN_CODES) {
            return false;
        }
    }
    hyc_basis_set_gains(basis, has_gains);
    return true;
}

static void remove_row(int32_t *restrict vector, const int16_t *restrict row, uint32_t bands) {
    const int64_t half = 1 << (HYC_ROW_BITS - 1);
    int64_t product = half;
    for (uint32_t band = 0; band < bands; band++) {
        product += (int64_t)vector[band] * row[band];
    }
    const int32_t share = (int32_t)(product >> HYC_ROW_BITS);
    for (uint32_t band = 0; band < bands; band++) {
        const int64_t part = (int64_t)share * row[band] + half;
        vector[band] = (int32_t)(vector[band] - (part >> HYC_ROW_BITS));
    }
}

void hyc_basis_set_row(const hyc_basis *basis, uint32_t index) {
    int32_t *vector = basis->vector;
    const uint32_t bands = basis->bands;
    const uint32_t shift = FINE_BITS - hyc_min(hyc_log2(hyc_length(vector, bands) | 1), FINE_BITS);
    for (uint32_t band = 0; band < bands; band++) {
        vector[band] = (int32_t)((uint32_t)vector[band] << shift);
    }
    for (uint32_t earlier = 0; earlier < index; earlier++) {
        remove_row(vector, hyc_row(basis, earlier), bands);
    }
    const uint32_t length = hyc_length(vector, bands);
    const int64_t factor = length < LEAST_LEFT ? 0 : ((int64_t)1 << (36 + HYC_ROW_BITS)) / length;
    int16_t *row = hyc_row(basis, index);
    for (uint32_t band = 0; band < basis->width; band++) {
        row[band] =
            (int16_t)(band < bands ? (vector[band] * factor + ((int64_t)1 << 35)) >> 36 : 0);
    }
}

static bool read_settings(hyc_basis *basis, const hyc_tables *tables) {
    memset(basis->settings, 0, sizeof *basis->settings * HYC_SETTINGS * basis->slots);
    for (int setting = 0; setting < HYC_SETTINGS; setting++) {
        if (!hyc_get_vector(&basis->reader, tables, basis->vector, basis->rank)) {
            return false;
        }
        for (uint32_t row = 0; row < basis->rank; row++) {
            if (!hyc_setting_fits(setting, basis->vector[row])) {
                return false;
            }
            hyc_settings_of(basis, setting)[row] = (int16_t)basis->vector[row];
        }
    }
    for (uint32_t row = 0; row < basis->rank; row++) {
        uint32_t total = 0;
        for (int setting = HYC_WEST; setting <= HYC_NORTHEAST; setting++) {
            int16_t *weight = hyc_settings_of(basis, setting) + row;
            total += hyc_abs(*weight);
            *weight = row < basis->shared ? *weight : FILLING_WEIGHT;
        }
        if (total > HYC_WEIGHT_LIMIT) {
            return false;
        }
    }
    return true;
}

static bool read_head(hyc_basis *basis, const hyc_plan *plan, const hyc_tables *tables) {
    const uint32_t rank = hyc_get_bits(&basis->reader, HYC_RECORD_FIELD);
    const uint32_t shared = hyc_get_bits(&basis->reader, HYC_RECORD_FIELD);
    const uint32_t each = hyc_get_bits(&basis->reader, HYC_RECORD_FIELD);
    if (!hyc_within(rank, 1, plan->most_rank) || !hyc_within(shared + each, 1, rank)) {
        return false;
    }
    basis->rank = rank;
    basis->shared = shared;
    basis->each = each;
    basis->outside = hyc_get_bits(&basis->reader, HYC_RECORD_FIELD);
    if (!read_gains(basis, tables) || (basis->has_gains && plan->goal != HYCUBE_GOAL_BOUND) ||
        !read_settings(basis, tables) ||
        !hyc_get_vector(&basis->reader, tables, basis->vector, basis->bands)) {
        return false;
    }
    for (uint32_t band = 0; band < basis->bands; band++) {
        basis->mean[band] =
            (int16_t)hyc_clamp32(basis->vector[band] - hyc_flip(plan), INT16_MIN, INT16_MAX);
    }
    return !HYC_WITH_GASES ||
           hyc_filters_read(&basis->filters, &basis->reader, tables, basis->vector);
}

/* Turns each row with another, drawn at random. The rows stay orthonormal and keep their span. */
static void mix_rows(const hyc_basis *basis, uint32_t seed, uint32_t round) {
    for (uint32_t index = 0; index < basis->rank; index++) {
        const uint32_t draw = hyc_draw(seed, HYC_MIXING, round * HYC_MOST_RANK + index);
        int16_t *one = hyc_row(basis, index);
        int16_t *other = hyc_row(basis, (index + 1 + draw % (basis->rank - 1)) % basis->rank);
        for (uint32_t band = 0; band < basis->bands; band++) {
            const int32_t first = one[band], second = other[band];
            one[band] = (int16_t)((TURN_COSINE * first + TURN_SINE * second + 16384) >> 15);
            other[band] = (int16_t)((TURN_COSINE * second - TURN_SINE * first + 16384) >> 15);
        }
    }
}

/* Every mixture is much like the strongest component, divided by the root of the rank. */
static void mix_settings(const hyc_basis *basis) {
    for (int setting = 0; setting < HYC_SETTINGS; setting++) {
        int16_t *entries = hyc_settings_of(basis, setting);
        int32_t value = entries[0];
        if (setting >= HYC_START_SCALE) {
            value = hyc_clamp32(value - (int32_t)hyc_log_code(basis->rank) / 2, 0, value);
        }
        for (uint32_t row = 0; row < basis->rank; row++) {
            const bool keeps_filling = setting <= HYC_NORTHEAST && row >= basis->shared;
            entries[row] = keeps_filling ? entries[row] : (int16_t)value;
        }
    }
}

void hyc_basis_open(hyc_basis *basis, const uint8_t *record, uint32_t size) {
    basis->reader = hyc_reader_at(record, size);
    basis->loaded = 0;
}

int hyc_basis_load(hyc_basis *basis, const hyc_plan *plan, const hyc_tables *tables) {
    const uint32_t step = basis->loaded++;
    if (step == 0) {
        return read_head(basis, plan, tables) ? 1 : HYCUBE_ERROR_PLAN;
    }
    if (step <= basis->rank) {
        if (!hyc_get_vector(&basis->reader, tables, basis->vector, basis->bands)) {
            return HYCUBE_ERROR_PLAN;
        }
        hyc_basis_set_row(basis, step - 1);
        return step < basis->rank || (plan->flags & HYC_MIXED && basis->rank > 1);
    }
    const uint32_t round = step - basis->rank - 1;
    mix_rows(basis, plan->seed, round);
    if (round <= hyc_log2(basis->rank)) { /* a round about doubles the components in a row */
        return 1;
    }
    mix_settings(basis);
    return 0;
}

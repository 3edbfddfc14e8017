/* Codes the rows of one pixel: see entropy/prediction.h. The kernels take the usual pixels. */
#include "steps.h"

/* The pixel's place in the history holds its northern neighbour, which the next pixel needs. */
static void replace(const hyc_rows *rows, uint32_t row, int32_t value, uint32_t activity) {
    rows->corner[row] = rows->here.values[row];
    rows->here.values[row] = value;
    rows->here.activities[row] = (uint16_t)activity;
    rows->digests[row] = hyc_digest(rows->digests[row], value);
}

void hyc_pass_over(const hyc_rows *rows) {
    for (uint32_t row = 0; row < rows->rank; row++) {
        replace(rows, row, rows->near.north.values[row], rows->near.north.activities[row]);
    }
}

/* For any pixel, even one that has no neighbour or skips rows. */
HYC_NOINLINE static uint64_t code_any_rows(const hyc_coder *coder, const hyc_rows *rows) {
    const hyc_basis *basis = &coder->meter->basis;
    const hyc_surroundings *near = &rows->near;
    const uint32_t turn =
        hyc_first_turn(basis, coder->plan->window, coder->input->line, coder->input->column);
    uint64_t gap = 0;
    for (uint32_t row = 0; row < rows->rank; row++) {
        const int32_t guess = hyc_guess(rows->settings, rows->slots, near, row);
        const int32_t measurement = rows->measurements[row];
        if (!hyc_is_measured(basis, turn, row)) {
            gap += (uint64_t)((int64_t)(measurement - guess) * (measurement - guess));
            replace(rows, row, hyc_dequantise(guess, 0, false, 0), near->north.activities[row]);
            continue;
        }
        int32_t value;
        const int32_t index = hyc_settle(measurement, guess, rows->quantiser,
                                         hyc_settings_of(basis, HYC_ROUNDING)[row], &value);
        const uint32_t running = hyc_min(rows->running[row], HYC_SCALE_LIMIT);
        uint32_t scale, activity = hyc_min(hyc_abs(index), HYC_ACTIVITY_LIMIT);
        if (near->is_alone) {
            scale =
                hyc_planned_scale(hyc_settings_of(basis, HYC_START_SCALE)[row], rows->quantiser);
            activity = hyc_usual_activity(running);
        } else {
            scale = hyc_scale(rows->settings, rows->slots, near, row, running);
            rows->running[row] = hyc_adapt(running, activity, hyc_running_shift(rows->item));
        }
        hyc_put_value(rows->writer, rows->tables, index, scale);
        replace(rows, row, value, activity);
    }
    return gap >> 2 * HYC_QUARTER_BITS;
}

uint64_t hyc_code_rows(const hyc_coder *coder, const hyc_rows *rows) {
    if (!hyc_is_usual(coder, rows)) {
        return code_any_rows(coder, rows);
    }
    hyc_code_usual_rows(rows, coder->meter->kernels);
    return 0;
}

/* Rare pixels: those that the basis misses get their remainder coded band by band, in the patch.
 *
 * A new material leaves a remainder that is smooth along the bands, and a hot sample leaves a
 * spike. So the remainder is coded as differences or directly, whichever is shorter, and only if
 * the error that it removes is worth its bits. */
#include "steps.h"

enum {
    STEP_SIXTEENTHS = 16, /* of the measurements' step: a remainder is coded a little finer */
    ROUNDING = 13,        /* in 1/32 of a step */
    RARE_BIT_PRICE = 48   /* the error that a bit is worth, in 1/256 of a squared step */
};

/* No finer than leaves the usual energy, however fine the measurements are. */
static uint32_t step_code(const hyc_coder *coder) {
    const hyc_basis *basis = &coder->meter->basis;
    const uint32_t loosest = coder->plan->measurements ? 12 : 0;
    const uint32_t step =
        hyc_max(((coder->rate->quantiser.step >> HYC_QUARTER_BITS) * STEP_SIXTEENTHS + 128) >> 8,
                hyc_sqrt(hyc_energy_of(basis->outside) * loosest / basis->bands));
    return hyc_log_code(hyc_min(hyc_max(step, 1), INT16_MAX));
}

typedef struct trial {
    uint64_t error; /* squared codes left */
    uint32_t cost;  /* in 1/16 bit, roughly */
    uint32_t first; /* the total magnitude of the first eight indices */
} trial;

/* Quantises the remainder into the coder's indices. */
static trial try_remainder(const hyc_coder *coder, const int16_t *actual, uint32_t step,
                           bool is_chained) {
    const uint32_t reciprocal = UINT32_MAX / step;
    trial found = {0, 0, 0};
    int32_t last = 0;
    uint32_t scale = 0;
    for (uint32_t band = 0; band < coder->plan->bands; band++) {
        const int32_t wanted = actual[band] - coder->meter->rebuilt[band];
        const uint32_t size = hyc_quantise(hyc_abs(wanted - last), reciprocal, ROUNDING);
        coder->indices[band] = wanted < last ? -(int32_t)size : (int32_t)size;
        const int32_t reached = hyc_rare_remainder(last, coder->indices[band], step);
        found.error += (uint64_t)((int64_t)(wanted - reached) * (wanted - reached));
        found.first += band < 8 ? size : 0;
        /* About four bits for a lone one, and fewer for each among many. */
        scale = hyc_adapt(scale, size, HYC_RARE_SHIFT);
        found.cost += 2 * hyc_log_code(HYC_SCALE_ONE + 4 * scale) - 160 + (size ? 10 : 0);
        last = is_chained ? reached : 0;
    }
    return found;
}

static uint64_t price_of(trial found, uint32_t step) {
    return found.error + ((uint64_t)found.cost * step * step * RARE_BIT_PRICE >> 12);
}

static void put_remainder(hyc_coder *coder, hyc_patch *patch, uint32_t code, bool is_chained,
                          trial found) {
    const uint32_t start = hyc_min(hyc_log2(found.first + 1), 15);
    uint32_t scale = 128u << start;
    hyc_put_bits(&patch->writer, code, HYC_RARE_STEP_BITS);
    hyc_put_bits(&patch->writer, is_chained, 1);
    hyc_put_bits(&patch->writer, start, HYC_RARE_SCALE_BITS);
    patch->digest =
        hyc_digest(patch->digest, (int32_t)(2 * code + is_chained + patch->items * 256));
    for (uint32_t band = 0; band < coder->plan->bands; band++) {
        const int32_t index = coder->indices[band];
        hyc_put_adapting(&patch->writer, coder->tables, index, &scale, HYC_RARE_SHIFT);
        patch->digest = hyc_digest(patch->digest, index);
    }
}

void hyc_rare_code(hyc_coder *coder, hyc_patch *patch, const int16_t *actual, uint64_t threshold) {
    uint64_t error = 0;
    for (uint32_t band = 0; band < coder->plan->bands; band++) {
        const uint32_t size = hyc_abs(actual[band] - coder->meter->rebuilt[band]);
        error += size * size;
    }
    const uint32_t code = step_code(coder), step = hyc_expand(code);
    bool is_rare = error > threshold, is_chained = false;
    trial best = {0, 0, 0};
    if (is_rare) {
        const trial chained = try_remainder(coder, actual, step, true);
        best = try_remainder(coder, actual, step, false);
        is_chained = price_of(chained, step) < price_of(best, step);
        best = is_chained ? try_remainder(coder, actual, step, true) : best;
        best.cost += 16 * 24; /* the flag, and the numbers that open a remainder */
        is_rare = price_of(best, step) < error;
    }
    const uint8_t *before = patch->writer.next;
    hyc_put_adapting(&patch->writer, coder->tables, is_rare, &patch->rare_scale, HYC_FLAG_SHIFT);
    if (is_rare) {
        put_remainder(coder, patch, code, is_chained, best);
        coder->rate->symbols += coder->plan->bands;
        hyc_charge_room(coder, (uint32_t)(patch->writer.next - before));
    }
}

#include "rate.h"

enum {
    FINE_OCTAVE = 128 * 256, /* of the step, in the fine level's units */
    FARTHEST = 256,          /* lines: the longest horizon */
    OPEN_HORIZON = 64,       /* lines: the horizon when the scene's end is unknown */
    SLOWEST = 16,            /* periods over which the level closes a small gap */
    HURRIED = 4              /* the same after a period that took over twice the usual */
};

void hyc_set_level(hyc_rate *rate, uint32_t level, uint32_t updates) {
    rate->fine_level = (int32_t)level * 256 + 128;
    rate->updates = updates;
    rate->quantiser = hyc_quantiser_at(level);
}

uint32_t hyc_lines_ahead(const hyc_input *input, uint32_t fewest) {
    const bool end_known = input->expected_lines > input->line;
    return hyc_max(
        end_known ? hyc_min(input->expected_lines - input->line, FARTHEST) : OPEN_HORIZON, fewest);
}

int64_t hyc_account(hyc_rate *rate, const hyc_link *link, int64_t budget, uint64_t open) {
    const uint64_t data_bits = 8 * hyc_link_cost(link, link->sent - rate->message_octets + open);
    const int64_t used = (int64_t)(data_bits - rate->accounted);
    rate->accounted = data_bits;
    rate->debt += used - budget;
    return used;
}

void hyc_steer(hyc_rate *rate, int64_t used, int64_t wanted, int64_t usual, uint32_t horizon) {
    if (rate->symbols) {
        /* Doubling the step saves a bit a symbol, or about all the bits if they are fewer. */
        const int64_t slope = hyc_clamp(used > usual ? used : usual, 1, (int64_t)rate->symbols);
        /* An even step gives the least error, so move gently; a quarter of the horizon damps
         * the loop critically. The first periods and large excesses move faster. */
        uint32_t inertia = hyc_min(horizon / 4, used > 2 * usual ? HURRIED : SLOWEST);
        inertia = hyc_max(1, hyc_min(inertia, ++rate->updates));
        const int32_t move = hyc_narrow((used - wanted) * FINE_OCTAVE / (slope * inertia),
                                        -2 * FINE_OCTAVE, 4 * FINE_OCTAVE);
        rate->fine_level = hyc_clamp32(rate->fine_level + move, 0, 256 * HYC_LEVELS - 1);
    }
    rate->symbols = 0;
    rate->quantiser = hyc_quantiser_at((uint32_t)rate->fine_level >> 8);
}

#include "rate.h"

enum {
    OCTAVE = 128 * 256, /* of the step, in the fine level's units */
    SLOWEST = 16,       /* periods over which the level closes a small gap */
    FEWEST_AHEAD = 16,  /* lines: paying off the last of a debt would ruin a scene's last lines */
    FLOOD = 4           /* a period that takes this many times its bits needs a leap */
};

void hyc_rate_start(hyc_rate *rate, uint32_t level) {
    rate->fine_level = (int32_t)level * 256 + 128;
    rate->quantiser = hyc_quantiser_at(level);
}

int64_t hyc_rate_wanted(const hyc_rate *rate, int64_t budget, uint32_t horizon) {
    return hyc_clamp(budget - rate->debt / horizon, budget / 4, budget * 4);
}

uint32_t hyc_lines_ahead(const hyc_rate *rate, const hyc_input *input) {
    const bool end_known = input->expected_lines > input->line;
    const uint32_t fewest = rate->can_leap ? FEWEST_AHEAD : 1;
    return end_known ? hyc_max(hyc_min(input->expected_lines - input->line, 256), fewest) : 64;
}

void hyc_control_rate(hyc_rate *rate, const hyc_input *input, const hyc_link *link,
                      uint32_t pixel_rate, uint32_t lines, uint64_t open) {
    const uint64_t octets = link->sent - rate->message_octets + open;
    const uint64_t data_bits = 8 * hyc_link_cost(link, octets);
    const int64_t budget = (int64_t)((uint64_t)pixel_rate * input->samples * lines >> 8);
    const int64_t used = (int64_t)(data_bits - rate->accounted);
    const uint32_t horizon = hyc_divide_up(hyc_lines_ahead(rate, input), lines);
    rate->accounted = data_bits;
    rate->debt += used - budget;
    if (rate->symbols) {
        const int64_t wanted = hyc_rate_wanted(rate, budget, horizon);
        /* Doubling the step saves a bit a symbol, or about all the bits if they are fewer. */
        const int64_t slope = hyc_clamp(used > wanted ? used : wanted, 1, (int64_t)rate->symbols);
        /* An even step gives the least error, so move gently; a quarter of the horizon damps
         * the loop critically. The first periods and large excesses move faster. */
        uint32_t inertia = hyc_min(horizon / 4, used > 2 * wanted ? 4 : SLOWEST);
        inertia = hyc_max(1, hyc_min(inertia, ++rate->updates));
        int64_t move =
            hyc_clamp((used - wanted) * OCTAVE / (slope * inertia), -2 * OCTAVE, 4 * OCTAVE);
        /* When rare pixels flood a line, only a much coarser step makes them ordinary again. */
        if (rate->can_leap && wanted > 0 && used > FLOOD * wanted) {
            move = (int64_t)hyc_log2((uint32_t)hyc_clamp(used / wanted, 1, 256)) * OCTAVE * 2 / 3;
        }
        rate->fine_level = (int32_t)hyc_clamp(rate->fine_level + move, 0, 256 * HYC_LEVELS - 1);
    }
    rate->symbols = 0;
    rate->quantiser = hyc_quantiser_at((uint32_t)rate->fine_level >> 8);
}

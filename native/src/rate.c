#include "rate.h"

#include "entropy.h"

enum { OCTAVE = 128 * 256, SLOWEST = 16 };

uint32_t hyc_rate_update(hyc_rate *rate, const hyc_period *period) {
    int64_t used = (int64_t)(period->data_bits - rate->accounted);
    rate->accounted = period->data_bits;
    rate->debt += used - period->budget;
    if (period->symbols) {
        int64_t wanted = hyc_clamp(period->budget - rate->debt / period->horizon,
                                   period->budget / 4, period->budget * 4);
        /* Doubling the step saves a bit a symbol, or about all the bits if they are fewer. */
        int64_t slope = hyc_clamp(used > wanted ? used : wanted, 1, period->symbols);
        /* An even step gives the least error, so move gently; a quarter of the horizon damps
         * the loop critically. The first periods and large excesses move faster. */
        uint32_t inertia = hyc_min(period->horizon / 4, used > 2 * wanted ? 4 : SLOWEST);
        inertia = hyc_max(1, hyc_min(inertia, ++rate->updates));
        int64_t move =
            hyc_clamp((used - wanted) * OCTAVE / (slope * inertia), -2 * OCTAVE, 4 * OCTAVE);
        rate->fine_level = (int32_t)hyc_clamp(rate->fine_level + move, 0, 256 * HYC_LEVELS - 1);
    }
    return (uint32_t)rate->fine_level >> 8;
}

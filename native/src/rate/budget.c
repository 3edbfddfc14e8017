#include "budget.h"

enum {
    NEAREST = 16, /* lines: paying off the last of a debt would ruin a scene's last lines */
    /* Noise gives up a third of a bit a sample, in 1/256, which costs it 2 dB at most. */
    NOISE_SAVING = 85,
    LEAST_SHARE = HYC_WHOLE_SHARE / 8,
    OPEN_LOAN = 128,     /* lines over which a loan is repaid if the scene's end is unknown... */
    LONGEST_LOAN = 4096, /* ...and at most */
    MOST_SAVED = 128,    /* lines' worth of bits */
    SPENDING_LINES = 24, /* at the end of a scene, in which the last savings are spent */
    /* Where the end is unknown, savings may never be spent. Noise may still save this many lines'
     * worth, but other lines only one in so many of the scene so far. */
    OPEN_SAVED = 64,
    OPEN_SAVED_SHARE = 24,
    HEAVY_PADDING_SHIFT = 5, /* padding is heavy from 1/32 of the rate */
    /* A flush sends a frame in any case, so aiming at under 5/8 of one would save nothing. */
    FREE_BITS_AN_OCTET = 5
};

void hyc_budget_start(hyc_budget *budget, hyc_rate *rate, const hyc_input *input,
                      uint32_t pixel_rate) {
    const uint32_t saved = HYC_WHOLE_SHARE * NOISE_SAVING * input->bands / (pixel_rate | 1);
    budget->rate = rate;
    budget->input = input;
    budget->line_bits = (int64_t)((uint64_t)pixel_rate * input->samples >> 8);
    budget->share = HYC_WHOLE_SHARE;
    budget->noise_share = HYC_WHOLE_SHARE - hyc_min(saved, HYC_WHOLE_SHARE - LEAST_SHARE);
}

void hyc_borrow(hyc_budget *budget, const hyc_link *link, uint64_t octets) {
    budget->rate->message_octets += octets;
    budget->loan += 8 * (int64_t)hyc_link_cost(link, octets);
}

/* What a line repays of the loan. Only a pattern needs one. */
static int64_t instalment(const hyc_budget *budget) {
    const hyc_input *input = budget->input;
    const int32_t ahead = (int32_t)(input->expected_lines - input->line);
    return HYC_WITH_PATTERN
               ? budget->loan / (ahead > 0 ? hyc_clamp32(ahead, NEAREST, LONGEST_LOAN) : OPEN_LOAN)
               : 0;
}

/* The lines' worth of bits that saving lines try to hold at the end of the next `lines`. */
static uint32_t lines_to_save(const hyc_budget *budget, uint32_t share, uint32_t lines) {
    const hyc_input *input = budget->input;
    if (input->expected_lines > input->line) {
        const uint32_t after = input->expected_lines - input->line;
        return hyc_min(after - hyc_min(after, lines + SPENDING_LINES), MOST_SAVED);
    }
    return hyc_min(share == budget->noise_share ? OPEN_SAVED : input->line / OPEN_SAVED_SHARE,
                   OPEN_SAVED);
}

/* The lines over which a debt is repaid. Padding takes up any small saving, so where flushes are
 * frequent only a brisk change of step saves a frame. */
static uint32_t horizon_of(const hyc_budget *budget) {
    return budget->padding > budget->line_bits >> HEAVY_PADDING_SHIFT
               ? NEAREST
               : hyc_lines_ahead(budget->input, NEAREST);
}

int64_t hyc_aim(const hyc_budget *budget, uint32_t share, uint32_t lines) {
    int64_t debt = budget->rate->debt, least = 0;
    uint32_t horizon = horizon_of(budget);
    if (HYC_WITH_LOOK_AHEAD && share < HYC_WHOLE_SHARE) {
        debt += budget->line_bits * lines_to_save(budget, share, lines);
        horizon = hyc_max(lines, NEAREST);
        least = share;
    }
    /* Padding is owed again on every line. */
    const int64_t aim = budget->line_bits - budget->padding - instalment(budget) - debt / horizon;
    least = budget->line_bits * (least ? least : HYC_WHOLE_SHARE / 4) >> 8;
    least = hyc_clamp(budget->free_bits, least, budget->line_bits);
    return hyc_clamp(aim, least, 4 * budget->line_bits);
}

void hyc_budget_end_line(hyc_budget *budget, const hyc_link *link, uint32_t weight, uint32_t lines,
                         uint64_t open) {
    hyc_rate *rate = budget->rate;
    const int64_t padding = (int64_t)(8 * hyc_link_cost(link, link->padded) - budget->padded);
    budget->padded += (uint64_t)padding;
    budget->padding += (padding - budget->padding) >> 3;
    const int32_t free_bits = padding ? FREE_BITS_AN_OCTET * link->data_size : 0;
    budget->free_bits += (free_bits - budget->free_bits) >> 3;
    const int64_t repaid = instalment(budget);
    budget->loan -= repaid;
    const int64_t used =
        hyc_account(rate, link, (budget->line_bits * weight >> 16) - padding - repaid, open);
    const int64_t aim = hyc_aim(budget, budget->share, lines), wanted = aim * weight >> 16;
    const int64_t usual = wanted > aim ? wanted : aim;
    /* One odd line must not coarsen the next, so a great excess counts only as it repeats. */
    budget->last_used =
        hyc_clamp(used, 0, 2 * (budget->last_used > usual ? budget->last_used : usual));
    hyc_steer(rate, budget->last_used, wanted, usual, horizon_of(budget));
    if (budget->share == HYC_WHOLE_SHARE) {
        budget->usual_level = rate->quantiser.level;
    }
}

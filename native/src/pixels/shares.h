/* Shares out a pixel's total magnitude among its bands. The encoder and the ground both follow this
 * file.
 *
 * A band's share is the running mean of its indices' magnitude. A unit states the shares before it
 * first needs them, so it decodes alone. In format 2 they learn from each pixel at once. Format 3
 * saves most of that work: the shares learn from batches of up to 16 pixels, and a scale is a sum
 * of two log codes where format 2 has a product. */
#ifndef HYCUBE_PIXELS_SHARES_H
#define HYCUBE_PIXELS_SHARES_H

#include "../kernels/choice.h"
#include "remainder_model.h"

enum {
    HYC_LARGEST_BATCH_BITS = 4,
    /* One less than the log code of HYC_SCALE_ONE, since scales that are a little small cost less.
     */
    HYC_GAIN_OFFSET = 79,
    HYC_LARGEST_SCALE_CODE = 183
};

#define HYC_IS_BATCHED(shares) (HYC_WITH_FORMAT3 && (shares)->is_batched)

/* Starts a band from the code of its share. */
HYC_INLINE void hyc_share_start(const hyc_shares *self, uint32_t band, uint32_t code) {
    self->shares[band] = hyc_expand(2 * code + 1);
    self->sums[band] = self->digests[band] = 0;
}

/* Call it before each pixel that has indices. */
HYC_LOOP void hyc_shares_prepare(hyc_shares *self) {
    if (self->waiting) {
        return;
    }
    const uint32_t *restrict shares = self->shares, bands = self->bands;
    uint64_t sum = 0;
    for (size_t band = 0; band < bands; band++) {
        sum += shares[band];
    }
    const uint32_t floor = (uint32_t)(sum >> (HYC_IS_BATCHED(self) ? 8 : 6)) / bands + 16;
    self->floor = floor;
    self->whole = sum + (uint64_t)floor * bands;
    /* Where most indices are zero, it takes more pixels to learn a share. */
    const bool is_sparse = sum <= (uint64_t)bands << (HYC_SHARE_BITS - 2);
    self->shift = hyc_min(hyc_log2(self->experience + 2), is_sparse              ? 8
                                                          : HYC_IS_BATCHED(self) ? 7
                                                                                 : 6);
    self->batch_bits = 0;
    if (HYC_IS_BATCHED(self)) {
        self->batch_bits = hyc_min(hyc_max(self->shift, 2) - 2, HYC_LARGEST_BATCH_BITS);
        uint8_t *restrict logs = self->logs;
        for (size_t band = 0; band < bands; band++) { /* hyc_log_code, for 32 bits */
            const uint32_t share = shares[band] + floor, drop = hyc_log2(share | 8) - 3;
            logs[band] = (uint8_t)(8 * drop + 16 + (share >> drop));
        }
    }
    self->waiting = 1u << self->batch_bits;
}

/* A quotient, or the most that 32 bits hold. */
static inline uint32_t hyc_capped_quotient(uint64_t dividend, uint64_t divisor) {
    const uint64_t quotient = dividend / divisor;
    return quotient >> 32 ? UINT32_MAX : (uint32_t)quotient;
}

/* Format 2's scales. */
HYC_INLINE void hyc_share_out(const hyc_shares *self, uint32_t grade, uint32_t *restrict scales) {
    const uint32_t gain = hyc_capped_quotient((uint64_t)hyc_total_of(grade) << 30, self->whole);
    const uint32_t most = hyc_capped_quotient((uint64_t)HYC_SCALE_LIMIT << 20, gain | 1);
    const uint32_t *restrict shares = self->shares, floor = self->floor;
    for (size_t band = 0, bands = self->bands; band < bands; band++) {
        scales[band] = (uint32_t)((uint64_t)hyc_min(shares[band] + floor, most) * gain >> 20);
    }
}

/* Format 3's scales, as log codes: each is an entry of `logs` plus `gain`. */
typedef struct hyc_log_scales {
    const uint8_t *logs;
    int32_t gain;
} hyc_log_scales;

/* `saturated` is null, or marks the bands that have no part in the total. They count as usual for
 * their shares, and `spare` is room for the logs. */
HYC_INLINE hyc_log_scales hyc_share_out_logs(const hyc_shares *self, uint32_t grade,
                                             const uint8_t *saturated, uint8_t *spare) {
    uint64_t whole = self->whole;
    for (uint32_t band = 0; saturated && band < self->bands; band++) {
        spare[band] = saturated[band] ? 0 : self->logs[band];
        if (saturated[band]) {
            whole -= self->shares[band] + self->floor;
            self->sums[band] += (self->shares[band] + (1 << HYC_SHARE_BITS >> 1)) >> HYC_SHARE_BITS;
        }
    }
    const uint32_t gain = hyc_log_code(hyc_total_of(grade)) + HYC_GAIN_OFFSET - hyc_log_code(whole);
    return (hyc_log_scales){saturated ? spare : self->logs, (int32_t)gain};
}

HYC_INLINE uint32_t hyc_scale_of(hyc_log_scales scales, size_t band) {
    const uint32_t code =
        (uint32_t)hyc_clamp32(scales.logs[band] + scales.gain, 0, HYC_LARGEST_SCALE_CODE);
    return (8 + (code & 7)) << (code >> 3) >> 3;
}

HYC_LOOP void hyc_expand_scales(hyc_log_scales logs, size_t bands, uint32_t *restrict scales) {
    for (size_t band = 0; band < bands; band++) {
        scales[band] = hyc_scale_of(logs, band);
    }
}

HYC_LOOP void hyc_tally(const int32_t *restrict index, const int32_t *end, uint32_t *restrict sums,
                        uint32_t *restrict digests) {
    HYC_UNROLL_SCALAR
    do {
        *sums++ += hyc_abs(*index);
        *digests = hyc_digest(*digests, *index++);
        digests++;
    } while (index != end);
}

/* One odd pixel must not set the shares, so a batch counts for at most eight times a share. */
HYC_LOOP void hyc_learn_batch(const hyc_shares *self) {
    uint32_t *restrict share = self->shares, *restrict sum = self->sums;
    const uint32_t *end = share + self->bands, bits = self->batch_bits, shift = self->shift - bits;
    do {
        const uint32_t size = hyc_min(*sum, (uint32_t)HYC_ACTIVITY_LIMIT << bits)
                              << (HYC_SHARE_BITS - bits);
        const uint32_t seen = hyc_min(size, 8 * *share + (2 << HYC_SHARE_BITS));
        *share += (uint32_t)((int32_t)(seen - *share) >> shift);
        *sum++ = 0;
    } while (++share != end);
}

/* Call it with the indices of each pixel that was prepared for. */
HYC_INLINE void hyc_shares_learn(hyc_shares *self, const int32_t *indices) {
    hyc_tally(indices, indices + self->bands, self->sums, self->digests);
    self->experience = hyc_min(self->experience + 1, (1 << HYC_EXPERIENCE_BITS) - 1);
    if (!--self->waiting) {
        hyc_learn_batch(self);
    }
}

#endif

/* Codes what the rebuild leaves of each sample of one bounded pixel: see remainder_model.h. */
#include "../kernels/prefixed.h"
#include "shares.h"
#include "steps.h"

/* The shares are rounded to the codes that the ground is told. */
HYC_NOINLINE void hyc_put_shares(hyc_coder *coder) {
    hyc_shares *shares = &coder->bounding.shares;
    int32_t *codes = coder->meter->basis.vector;
    for (uint32_t band = 0; band < shares->bands; band++) {
        const uint32_t code =
            hyc_min(hyc_log_code(shares->shares[band] | 1) / 2, HYC_SHARE_CODES - 1);
        codes[band] = (int32_t)code;
        hyc_share_start(shares, band, code);
    }
    shares->waiting = 0;
    hyc_put_bits(&coder->remainder.writer, shares->experience, HYC_EXPERIENCE_BITS);
    hyc_put_vector(&coder->remainder.writer, coder->tables, codes, shares->bands);
    coder->remainder.has_shares = true;
}

static int32_t index_at(int32_t remainder, uint32_t limit) {
    const int32_t size = (int32_t)((hyc_abs(remainder) + limit) / (2 * limit + 1));
    return remainder < 0 ? -size : size;
}

static uint32_t first_limit(const hyc_coder *coder, uint32_t band) {
    return hyc_first_limit(coder->plan, coder->limits[band], coder->meter->rebuilt[band]);
}

/* Each of the next three fills the indices, and returns their total magnitude. */
HYC_LOOP uint32_t subtract_codes(const int16_t *restrict actual, const int16_t *restrict rebuilt,
                                 int32_t *restrict index, const int32_t *end) {
    uint32_t total = 0;
    HYC_UNROLL_SCALAR
    do {
        *index = *actual++ - *rebuilt++;
        total += hyc_abs(*index);
    } while (++index != end);
    return total;
}

/* A product stands in for each division. */
HYC_LOOP uint32_t quantise(const hyc_coder *coder, const int16_t *restrict actual) {
    const int16_t *restrict rebuilt = coder->meter->rebuilt;
    const uint32_t bands = coder->plan->bands;
    const uint32_t *restrict limits = coder->limits;
    const uint32_t *restrict reciprocals = limits + bands;
    int32_t *restrict indices = coder->indices;
    uint32_t total = 0;
    for (size_t band = 0; band < bands; band++) {
        const int32_t remainder = actual[band] - rebuilt[band];
        const uint32_t reach = hyc_abs(remainder) + limits[band], step = 2 * limits[band] + 1;
        uint32_t size = (uint32_t)((uint64_t)reach * reciprocals[band] >> 32);
        size += reach - size * step >= step;
        indices[band] = remainder < 0 ? -(int32_t)size : (int32_t)size;
        total += size;
    }
    return total;
}

static uint32_t quantise_relative(const hyc_coder *coder, const int16_t *actual) {
    uint32_t total = 0;
    for (uint32_t band = 0; band < coder->plan->bands; band++) {
        coder->indices[band] =
            index_at(actual[band] - coder->meter->rebuilt[band], first_limit(coder, band));
        total += hyc_abs(coder->indices[band]);
    }
    return total;
}

static void put_second_indices(hyc_coder *coder, const int16_t *actual) {
    hyc_remainder *unit = &coder->remainder;
    for (uint32_t band = 0; band < coder->plan->bands; band++) {
        const uint32_t first = first_limit(coder, band);
        const int32_t code =
            hyc_corrected(coder->meter->rebuilt[band], coder->indices[band], first);
        const uint32_t second = hyc_second_limit(coder->plan, coder->limits[band], code, first);
        if (coder->indices[band] && second < first) {
            const int32_t index = index_at(actual[band] - code, second);
            hyc_put_value(&unit->writer, coder->tables, index, hyc_second_scale(first, second));
            unit->digest = hyc_digest(unit->digest, index);
        }
    }
}

/* A saturated sample needs no index. Returns the pixel's new total, and notes if it has any. */
static uint32_t drop_saturated(const hyc_coder *coder, const int16_t *actual, uint32_t total,
                               bool *has_any) {
    const int32_t ceiling = coder->meter->pattern.ceiling;
    for (uint32_t band = 0; band < coder->plan->bands; band++) {
        if (actual[band] == ceiling) {
            total -= hyc_abs(coder->indices[band]);
            coder->indices[band] = 0;
            *has_any = true;
        }
    }
    return total;
}

static void put_saturation_flag(hyc_coder *coder, uint32_t *scale, bool flag) {
    hyc_put_adapting(&coder->remainder.writer, coder->tables, flag, scale, HYC_SATURATION_SHIFT);
}

/* `actual` is null if no sample is saturated. */
static void put_saturation(hyc_coder *coder, const int16_t *actual) {
    hyc_remainder *unit = &coder->remainder;
    uint8_t *saturated = coder->bounding.saturated;
    put_saturation_flag(coder, &unit->saturation.any_scale, actual != NULL);
    for (uint32_t band = 0; actual && band < coder->plan->bands; band++) {
        const bool is_saturated = actual[band] == coder->meter->pattern.ceiling;
        put_saturation_flag(coder, hyc_saturation_scale(&unit->saturation, saturated, band),
                            is_saturated != (saturated[band] & 1));
        saturated[band] = is_saturated;
        unit->digest = hyc_digest(unit->digest, is_saturated);
    }
}

/* Writes what prefix codes serve. Returns how many indices are left, and fills their scales. */
HYC_INLINE uint32_t put_prefixed(hyc_coder *coder, hyc_log_scales logs, uint32_t *scales) {
    const hyc_prefixing job = {.writer = &coder->remainder.bits,
                               .tables = coder->bounding.prefixes,
                               .indices = coder->indices,
                               .logs = logs.logs,
                               .gain = logs.gain,
                               .bands = coder->plan->bands,
                               .deferred = scales};
    const uint32_t count = hyc_put_prefixed(&job, coder->meter->kernels);
    for (uint32_t i = 0; i < count; i++) {
        const uint32_t band = scales[i];
        coder->bounding.deferred[i] = coder->indices[band];
        scales[i] = hyc_scale_of(logs, band);
    }
    return count;
}

HYC_INLINE void code_indices(hyc_coder *coder, uint32_t grade, bool has_saturated) {
    hyc_bounding *bounding = &coder->bounding;
    hyc_shares *shares = &bounding->shares;
    if (!coder->remainder.has_shares) {
        hyc_put_shares(coder);
    }
    hyc_shares_prepare(shares);
    uint32_t *restrict scales = (uint32_t *)coder->meter->basis.vector;
    const int32_t *values = coder->indices;
    uint32_t count = shares->bands;
    if (!HYC_IS_BATCHED(shares)) {
        hyc_share_out(shares, grade, scales);
    } else {
        const hyc_log_scales logs = hyc_share_out_logs(
            shares, grade, has_saturated ? bounding->saturated : NULL, bounding->saturated + count);
        if (bounding->is_lossless) {
            values = bounding->deferred;
            count = put_prefixed(coder, logs, scales);
        } else {
            hyc_expand_scales(logs, count, scales);
        }
    }
    hyc_put_values_on(coder->meter->kernels, &coder->remainder.writer, coder->tables, values,
                      scales, count);
    hyc_shares_learn(shares, coder->indices);
}

/* The bits that some of a pixel's codes take plain. They never fall within a unit, so that its
 * grades stay alike. */
static uint32_t plain_bits_of(const hyc_coder *coder, const int16_t *actual, size_t count) {
    const uint16_t flip = hyc_flip(coder->plan);
    uint16_t all = 1;
    for (size_t band = 0; band < count; band++) {
        all |= hyc_plain_of(actual[band], flip);
    }
    return hyc_max(hyc_log2(all) + 1, coder->remainder.plain_bits);
}

/* An index costs a little over two bits more than the log of the mean magnitude. Its grade costs
 * about three bits, which counts where the bands are few. No total is over 2^27. */
static bool is_cheaper_plain(const hyc_coder *coder, uint32_t bits) {
    const uint32_t bands = coder->plan->bands;
    return (bands < 16 ? 10u : 5u) * (uint64_t)coder->remainder.usual_total > (uint64_t)bands
                                                                                  << bits;
}

static void put_grade(hyc_coder *coder, uint32_t grade) {
    hyc_remainder *unit = &coder->remainder;
    hyc_put_value(&unit->writer, coder->tables, (int32_t)grade - hyc_expected_grade(&unit->grading),
                  unit->grading.scale);
    hyc_note_grade(&unit->grading, grade);
    unit->digest = hyc_digest(unit->digest, (int32_t)grade);
}

/* Sends the codes plain if they must go so, or if their indices are likely to take more bits. One
 * band nearly always shows that they are not. */
static bool put_plain(hyc_coder *coder, const int16_t *actual, bool must) {
    hyc_remainder *unit = &coder->remainder;
    const uint32_t bands = coder->plan->bands;
    if (!must && !is_cheaper_plain(coder, plain_bits_of(coder, actual + bands / 3, 1))) {
        return false;
    }
    const uint32_t bits = plain_bits_of(coder, actual, bands);
    if (!must && !is_cheaper_plain(coder, bits)) {
        return false;
    }
    unit->plain_bits = bits;
    put_grade(coder, HYC_HIGHEST_GRADE + bits);
    for (uint32_t band = 0; band < bands; band++) {
        const uint16_t plain = hyc_plain_of(actual[band], hyc_flip(coder->plan));
        hyc_put_bits(&unit->writer, plain, bits);
        unit->digest = hyc_digest(unit->digest, plain);
    }
    return true;
}

HYC_INLINE const int16_t *counts_of(const hyc_coder *coder) {
    return coder->meter->spectra + hyc_current_pixel(coder) * coder->meter->basis.width;
}

static bool code_clear_pixel(hyc_coder *coder) {
    hyc_remainder *unit = &coder->remainder;
    const int16_t *actual = counts_of(coder);
    uint32_t total = HYC_WITH_FORMAT3 && coder->bounding.is_lossless
                         ? subtract_codes(actual, coder->meter->rebuilt, coder->indices,
                                          coder->indices + coder->plan->bands)
                     : coder->plan->relative ? quantise_relative(coder, actual)
                                             : quantise(coder, actual);
    bool has_saturated = false;
    if (HYC_HAS_CEILING(coder)) {
        total = drop_saturated(coder, actual, total, &has_saturated);
    }
    unit->usual_total = unit->items ? (15 * unit->usual_total + total) >> 4 : total;
    if (put_plain(coder, actual, false)) {
        return true;
    }
    const uint32_t grade = hyc_grade(total);
    put_grade(coder, grade);
    if (HYC_HAS_CEILING(coder)) {
        put_saturation(coder, has_saturated ? actual : NULL);
    }
    if (grade) {
        code_indices(coder, grade, has_saturated);
    }
    if (grade && coder->plan->relative) {
        put_second_indices(coder, actual);
    }
    return true;
}
HYC_VECTORISE(code_clear_pixel, hyc_coder)

void hyc_code_samples(hyc_coder *coder, uint32_t state) {
    if (state == HYC_CLEAR) {
        (void)code_clear_pixel_on(coder->meter->kernels, coder);
    } else if (HYC_WITH_FORMAT3 && state == HYC_UNMEASURED) {
        (void)put_plain(coder, counts_of(coder), true);
    } else {
        put_grade(coder, 0);
        if (HYC_HAS_CEILING(coder)) {
            put_saturation(coder, NULL);
        }
    }
}

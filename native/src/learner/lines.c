/* The learner's view of the lent lines. */
#include "../clouds/clouds.h"
#include "steps.h"

enum {
    /* Lines after which the pattern is sent whole again, for a station that has lost a part of it
     * or locked on late. That costs about 1% at the default rate, and 0.3% when lossless. */
    REFRESH = 4096,
    BOUNDED_REFRESH = 1024,
    SATURATED_BANDS = 4, /* fewer in a row are cut off too little to matter */
    LIKELY_LINES = 256   /* a scene of unknown length goes on as long again, and at least so long */
};

int32_t hyc_raw_code(const hyc_learner *learner, uint32_t ahead, uint32_t column, uint32_t band) {
    const hyc_input *input = learner->input;
    const size_t place = input->is_bip ? (size_t)column * input->bands + band
                                       : (size_t)band * input->samples + column;
    return (int16_t)(hyc_line_ahead(input, ahead)[place] ^ hyc_flip(learner->plan));
}

uint32_t hyc_clear_pixels(const hyc_learner *learner, uint32_t ahead, uint32_t column,
                          uint32_t pixels) {
    const hyc_plan *plan = learner->plan;
    const int32_t void_code = (int16_t)(plan->void_code ^ hyc_flip(plan));
    uint32_t clear = (1u << pixels) - 1;
    for (uint32_t pixel = 0; plan->flags & HYC_HAS_VOID && pixel < pixels; pixel++) {
        const bool is_void =
            hyc_raw_code(learner, ahead, column + pixel, plan->void_band) == void_code;
        clear ^= (uint32_t)is_void << pixel;
    }
    if (HYC_WITH_CLOUDS && (plan->cloud_rule_count || learner->input->clouds)) {
        const hyc_cloud_rules rules = {plan->cloud_rules, plan->cloud_rule_count, hyc_flip(plan)};
        clear &= ~hyc_clouds_find(learner->input, &rules, ahead, column, pixels);
    }
    return clear;
}

uint32_t hyc_stage_raw(const hyc_desk *desk, uint32_t ahead, uint32_t column, uint32_t pixels,
                       int16_t *spectra) {
    const hyc_input *input = desk->learner->input;
    const uint32_t pixel_stride = input->is_bip ? desk->bands : 1;
    const hyc_staging job = {.first = hyc_line_ahead(input, ahead) + (size_t)column * pixel_stride,
                             .pixel_stride = pixel_stride,
                             .band_stride = input->is_bip ? 1 : input->samples,
                             .pixels = pixels,
                             .bands = desk->bands,
                             .width = desk->width,
                             .flip = hyc_flip(desk->learner->plan),
                             .spectra = spectra};
    hyc_stage(&job, desk->pattern->kernels);
    uint32_t clear = hyc_clear_pixels(desk->learner, ahead, column, pixels);
    const uint32_t quarter = desk->bands / 4;
    for (uint32_t pixel = 0; pixel < pixels; pixel++, spectra += desk->width) {
        /* A fill value has not come through the detector. */
        const bool is_blank = spectra[0] == spectra[quarter] &&
                              spectra[0] == spectra[2 * quarter] &&
                              spectra[0] == spectra[desk->bands - 1];
        clear &= ~((uint32_t)is_blank << pixel);
    }
    return clear;
}

bool hyc_is_full_scale(const hyc_learner *learner, int32_t code) {
    const int32_t raw = code + hyc_flip(learner->plan);
    return raw >= UINT8_MAX && !((uint32_t)raw & ((uint32_t)raw + 1));
}

bool hyc_looks_saturated(const hyc_desk *desk, const int16_t *spectrum) {
    int32_t highest = INT16_MIN;
    for (size_t band = 0; band < desk->bands; band += SATURATED_BANDS) {
        highest = spectrum[band] > highest ? spectrum[band] : highest;
    }
    return hyc_is_full_scale(desk->learner, highest);
}

uint32_t hyc_chunk_pixels(const hyc_learner *learner) {
    return hyc_min(HYC_CHUNK, learner->plan->samples - learner->column);
}

uint32_t hyc_refresh_lines(const hyc_plan *plan) {
    return HYC_IS_BOUNDED(plan) ? BOUNDED_REFRESH : REFRESH;
}

uint32_t hyc_pattern_horizon(const hyc_learner *learner) {
    const hyc_input *input = learner->input;
    const uint32_t ahead = input->expected_lines > input->line ? input->expected_lines - input->line
                                                               : hyc_max(input->line, LIKELY_LINES);
    return hyc_min(hyc_max(ahead, learner->lines), hyc_refresh_lines(learner->plan));
}

#include "changes.h"

#include "../base/logs.h"

enum {
    WATCHED_BANDS = 8,
    FEWEST_COLUMNS = 8,         /* fewer say too little to cut a segment by */
    SLIGHT = 2 * WATCHED_BANDS, /* codes added to each sum of differences, for blank lines' sake */
    ABRUPT = 2 * HYC_OCTAVE,    /* log of a jump, over the roughness and over the usual jump */
    ROUGHER = 2 * HYC_OCTAVE,   /* log of a change in roughness, either way */
    REMEMBERED = 16             /* lines after a change that make up the usual roughness */
};

bool hyc_watch_line(hyc_watch *watch, const hyc_input *input, uint32_t ahead,
                    const hyc_cloud_rules *rules) {
    const uint16_t flip = rules->flip;
    const uint32_t columns = hyc_min(input->samples - 1, HYC_WATCHED_COLUMNS);
    const size_t pixel_stride = input->is_bip ? input->bands : 1;
    const size_t band_stride = input->is_bip ? 1 : input->samples;
    int32_t roughness = 0, jump = 0, seen = 0;
    for (uint32_t i = 0; i < columns; i++) {
        const uint32_t column = (2 * i + 1) * (input->samples - 1) / (2 * columns);
        if (HYC_WITH_CLOUDS && hyc_clouds_find(input, rules, ahead, column, 2)) {
            continue;
        }
        const uint16_t *pixel = hyc_line_ahead(input, ahead) + column * pixel_stride;
        seen++;
        int32_t brightness = 0;
        uint32_t differences = SLIGHT;
        for (uint32_t k = 0; k < WATCHED_BANDS; k++) {
            const uint16_t *sample =
                pixel + (2 * k + 1) * input->bands / (2 * WATCHED_BANDS) * band_stride;
            const int32_t code = (int16_t)(*sample ^ flip);
            brightness += code;
            differences += hyc_abs((int16_t)(sample[pixel_stride] ^ flip) - code);
        }
        roughness += hyc_log(differences);
        jump += hyc_log(SLIGHT + hyc_abs(brightness - watch->brightness[i]));
        watch->brightness[i] = brightness;
    }
    if (seen < FEWEST_COLUMNS) {
        return false;
    }
    roughness /= seen;
    jump /= seen;
    if (!watch->lines) {
        watch->usual_jump = jump = roughness;
    }
    const bool is_abrupt =
        jump - ABRUPT > (roughness < watch->roughness ? roughness : watch->roughness) &&
        jump - ABRUPT > watch->usual_jump;
    const bool changes =
        !watch->lines || is_abrupt || hyc_abs(roughness - watch->usual_roughness) > ROUGHER;
    watch->roughness = roughness;
    watch->usual_jump += (jump - watch->usual_jump) >> 3;
    watch->lines = changes ? 1 : watch->lines + 1;
    if (watch->lines <= REMEMBERED) {
        watch->usual_roughness += (roughness - watch->usual_roughness) / (int32_t)watch->lines;
    }
    return changes;
}

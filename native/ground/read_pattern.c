/* Reads and applies the detector pattern, with the encoder's own code. */
#include "../src/pattern/pattern.h"
#include "ground_pattern.h"

enum { MOST_BANDS = 2048 };

static hyc_pattern pattern_of(const hyg_pattern *given) {
    return (hyc_pattern){.table = given->table,
                         .bands = given->bands,
                         .pivot = given->pivot,
                         .ceiling = given->ceiling,
                         .kernels = hyc_choose_kernels(HYC_WIDE)};
}

int hyg_read_pattern(hyg_pattern *pattern, const uint8_t *code, uint32_t size) {
    hyc_pattern own = pattern_of(pattern);
    hyc_tables tables;
    int32_t vectors[2 * MOST_BANDS];
    hyc_tables_build(&tables);
    const bool is_sound = hyc_pattern_read(&own, code, size, pattern->columns, &tables, vectors);
    pattern->pivot = own.pivot;
    pattern->ceiling = own.ceiling;
    return is_sound;
}

static void flip_codes(uint16_t *codes, uint32_t bands, uint16_t flip) {
    for (uint32_t band = 0; flip && band < bands; band++) {
        codes[band] ^= flip;
    }
}

void hyg_apply_pattern(const hyg_pattern *pattern, uint16_t *codes, uint32_t lines,
                       uint32_t samples, const uint8_t *chosen, int is_signed) {
    const hyc_pattern own = pattern_of(pattern);
    const uint16_t flip = is_signed ? 0 : 0x8000;
    for (size_t line = 0; line < lines; line++) {
        for (uint32_t column = 0; column < pattern->columns; column++) {
            uint16_t *pixel = codes + (line * samples + column) * own.bands;
            if (*chosen++) {
                flip_codes(pixel, own.bands, flip);
                hyc_pattern_apply(&own, column, (int16_t *)pixel);
                flip_codes(pixel, own.bands, flip);
            }
        }
    }
}

#include "prefix.h"

/* The longest codes are the smallest numbers, so a code lies near its token. */
void hyc_prefix_build(hyc_prefix_tables *tables) {
    /* How many tokens have a code of each length, from 1 bit up. They are Huffman's lengths for
     * Student's law with ten degrees of freedom: noise, with room for a few outliers. */
    static const uint8_t counts[HYC_PREFIX_TABLES][HYC_LONGEST_PREFIX] = {
        {0, 2, 3, 0, 2, 2, 2, 2, 2, 2, 0, 2, 0, 3, 42},
        {0, 1, 4, 2, 2, 2, 2, 2, 2, 2, 0, 2, 1, 2, 40},
        {0, 1, 4, 2, 2, 2, 2, 2, 2, 1, 2, 2, 1, 3, 38},
        {0, 0, 5, 4, 2, 2, 2, 2, 1, 3, 2, 2, 2, 3, 34},
        {0, 0, 4, 5, 3, 3, 3, 3, 3, 3, 2, 2, 4, 3, 26},
        {0, 0, 3, 6, 5, 3, 3, 3, 2, 4, 4, 3, 3, 3, 22},
        {0, 0, 1, 10, 4, 4, 4, 4, 4, 4, 4, 4, 2, 5, 14},
        {0, 0, 0, 11, 6, 4, 4, 4, 4, 4, 4, 3, 5, 5, 10},
        {0, 0, 0, 9, 8, 6, 7, 5, 5, 5, 6, 5, 4, 4, 0},
    };
    for (uint32_t place = 0; place < HYC_PREFIXED_SPAN; place++) {
        const uint32_t bypass = hyc_prefix_bypass(place);
        tables->classes[place] = (hyc_prefix_class){
            (uint16_t)(hyc_prefix_table(place, bypass) * HYC_PREFIX_TOKENS), (uint16_t)bypass};
    }
    for (int32_t table = 0; table < HYC_PREFIX_TABLES; table++) {
        int32_t token = HYC_PREFIX_TOKENS, code = 0;
        for (int32_t length = HYC_LONGEST_PREFIX; length; length--, code /= 2) {
            for (uint32_t left = counts[table][length - 1]; left; left--, code++) {
                token--;
                tables->entries[table * HYC_PREFIX_TOKENS + token] =
                    (int16_t)((code - token) * (1 << HYC_PREFIX_LENGTH_BITS) + length);
            }
        }
    }
}

uint8_t *hyc_bit_writer_end(const hyc_bit_writer *writer) {
    uint8_t *last = writer->last;
    uint32_t bits = writer->held << 1 << (31 - writer->count);
    for (uint32_t done = 0; done < writer->count; done += 8, bits <<= 8) {
        *--last = (uint8_t)(bits >> 24);
    }
    return last;
}

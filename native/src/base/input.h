/* What the caller has lent and asked for, and how far the encoder has come with it. */
#ifndef HYCUBE_BASE_INPUT_H
#define HYCUBE_BASE_INPUT_H

#include "base.h"

enum { HYC_MOST_LINES = (1 << 24) - 1 };

enum hyc_phase {
    HYC_OPEN,
    HYC_FLUSHING, /* the open units are being sent, and then the scene goes on */
    HYC_CLOSING,  /* the same, and then it ends */
    HYC_PADDING,  /* the end has been queued; its frame is not full yet */
    HYC_DONE
};

typedef struct hyc_input {
    enum hyc_phase phase;
    bool is_bip;
    bool is_limited; /* whether this call counts its steps */

    const uint16_t *codes; /* the current line */
    const uint64_t *times; /* of the current line, or null */
    const uint8_t *clouds; /* the current line's mask, an octet for each pixel, or null */
    uint32_t lent;         /* lines not yet consumed, the current one included */
    uint32_t gap;          /* lines that the sensor dropped, not yet reported */
    uint32_t samples, bands;
    uint32_t expected_lines; /* of the scene; 0 if unknown */
    uint32_t line, column;   /* the next pixel to code */
} hyc_input;

/* The lent line that lies so many after the current one. */
static inline const uint16_t *hyc_line_ahead(const hyc_input *input, uint32_t ahead) {
    return input->codes + (size_t)ahead * input->samples * input->bands;
}

static inline void hyc_consume_line(hyc_input *input) {
    input->codes = hyc_line_ahead(input, 1);
    input->times = input->times ? input->times + 1 : NULL;
    input->clouds = HYC_WITH_CLOUDS && input->clouds ? input->clouds + input->samples : NULL;
    input->lent--;
    input->column = 0;
    input->line++;
}

#endif

/* The encoder's state: what both formats share, and then one format's own. */
#ifndef HYCUBE_STATE_H
#define HYCUBE_STATE_H

#include "../format1/format1.h"
#include "../format2/format2.h"
#include "../kernels/project.h"
#include "../link/message.h"
#include "../rate/rate.h"

enum hyc_phase {
    HYC_OPEN,
    HYC_FLUSHING, /* the open units are being sent, and then the scene goes on */
    HYC_CLOSING,  /* the same, and then it ends */
    HYC_PADDING,  /* the end has been queued; its frame is not full yet */
    HYC_DONE
};

struct hycube_encoder {
    uint32_t seal; /* makes this struct's checksum a known number: see guard.c */
    uint32_t format;
    hyc_link link;
    hyc_message header;
    hyc_rate rate;
    hyc_quantiser quantiser;
    hyc_tables *tables;
    uint8_t *scratch;      /* for the unit of a message, a gap or the end */
    int16_t *spectra;      /* the chunk's pixels, staged */
    int32_t *sums;         /* the chunk's pixels times the rows */
    const uint16_t *input; /* the current line */
    uint32_t input_lines;  /* lent and not yet consumed, the current one included */
    uint32_t samples, bands;
    uint32_t expected_lines; /* 0 if unknown */
    uint32_t line, column;   /* the next pixel to code */
    uint32_t pairs;          /* pilot pairs sent */
    enum hyc_phase phase;
    uint8_t announced[3]; /* the header's first part: the expected lines */
    bool is_bip;
    bool fast;       /* whether the accelerated kernels are used */
    bool wide;       /* whether those of AVX-512 are */
    bool is_limited; /* whether this call counts its steps */
    union {
        struct { /* format 1 */
            hyc_plan plan;
            hyc_bank bank;
            union {
                hyc_hyca hyca;
                hyc_uniform uniform;
            };
        };
        struct { /* format 2 */
            hyc_design design;
            hyc_memory memory;
        };
    };
};

/* Queues a message's next packet, whose cost the rate control is to repay slowly. */
void hyc_send_piece(hycube_encoder *encoder, hyc_message *message);

/* Moves on to the next line. */
static inline void hyc_consume_line(hycube_encoder *encoder) {
    encoder->input += (size_t)encoder->samples * encoder->bands;
    encoder->input_lines--;
    encoder->column = 0;
    encoder->line++;
}

/* The lines over which the rate control repays its debt. */
uint32_t hyc_lines_ahead(const hycube_encoder *encoder);

/* Sets the level after `lines` lines at `rate` bits a pixel, in 1/256. Open units hold `open`
 * octets. */
void hyc_control_rate(hycube_encoder *encoder, uint32_t rate, uint32_t lines, uint64_t open);

/* Asks for input that a later chunk needs, a pixel's worth at a time, so that memory is read
 * while the coder works. A chunk of BIL touches every band, so there the next line is fetched. */
HYC_INLINE void hyc_prefetch(const hycube_encoder *encoder, uint32_t column) {
#if defined(HYC_AVX2) || defined(HYC_NEON)
    const size_t samples = encoder->samples, bands = encoder->bands;
    size_t pixel = column + (encoder->is_bip ? 2 * HYC_CHUNK : samples);
    if (pixel < samples * hyc_min(encoder->input_lines, 2)) {
        for (size_t band = 0; band < bands; band += 32) {
            __builtin_prefetch(encoder->input + pixel * bands + band, 0, 2);
        }
    }
#else
    (void)encoder;
    (void)column;
#endif
}

#endif

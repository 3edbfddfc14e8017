/* The encoder's state, and the steps that the two schemes contribute to it. */
#ifndef HYCUBE_STATE_H
#define HYCUBE_STATE_H

#include "header.h"
#include "predict.h"
#include "project.h"
#include "rate.h"

enum {
    HYC_PIXELS_HEAD = HYC_PACKET_HEAD + 11,
    HYC_TILE_HEAD = HYC_PACKET_HEAD + 12,
    HYC_PILOTS_HEAD = HYC_PACKET_HEAD + 4,
    HYC_MOST_ITEMS = 16384, /* in one packet, so that a loss stays small on flat scenes */
    HYC_PILOT_GAP = 67      /* pixels per pair: just under 3% */
};

/* One open packet. Each block of columns fills its own, so no lines need buffering. */
typedef struct hyc_lane {
    hyc_writer writer;
    uint64_t outside; /* energy that the probes saw */
    uint8_t *packet;
    int32_t *running;
    uint32_t first_line, first_column, line, items, measured, level, status, status_scale;
} hyc_lane;

typedef struct hyc_hyca {
    hyc_run runs[2];
    hyc_lane *lanes;
    uint32_t lane_count, closed;
    hyc_lane pilots;
    uint64_t next_pilot;
} hyc_hyca;

typedef struct hyc_uniform {
    int32_t *strip, *work; /* a row of tiles, each source by source; one source's transform */
    uint16_t *order, *picks;
    uint8_t *packet;
    int16_t *scale_codes;  /* by source; negative if the tile lacks it */
    uint32_t arranged;     /* the tile size that order and picks were drawn for */
    uint32_t height;       /* lines held */
    uint32_t column, next; /* the tile being sent, and its next measurement */
} hyc_uniform;

enum hyc_phase { HYC_OPEN, HYC_CLOSING, HYC_ENDING, HYC_PADDING, HYC_DONE };

struct hycube_encoder {
    hyc_plan plan;
    hyc_bank bank;
    hyc_link link;
    hyc_header header;
    hyc_rate rate;
    hyc_quantiser quantiser;
    hyc_tables *tables;
    uint8_t *scratch; /* header, end and idle packets */
    int16_t *spectra;
    int32_t *sums;
    const uint16_t *input;
    uint64_t header_octets, symbols;
    uint32_t input_lines, expected_lines, line, column, pairs;
    enum hyc_phase phase;
    bool is_bip, fast;
    union {
        hyc_hyca hyca;
        hyc_uniform uniform;
    };
};

/* Room for a packet that is closed only after the item that fills it. */
static inline uint32_t hyc_packet_room(const hyc_plan *plan, uint32_t values_per_item) {
    return HYC_TILE_HEAD + plan->packet_bytes + HYC_VALUE_BYTES * (values_per_item + 2) + 12;
}

/* Stages and projects the chunk that starts at the encoder's column; returns its pixels. */
uint32_t hyc_measure_chunk(hycube_encoder *encoder);
uint32_t hyc_group_of(const hyc_plan *plan, uint32_t line, uint32_t column);

void hyc_hyca_reserve(hycube_encoder *encoder, hyc_arena *arena);
void hyc_hyca_start(hycube_encoder *encoder);
/* Codes pixels until the line ends or a packet is queued. */
void hyc_hyca_advance(hycube_encoder *encoder);
/* Queues one of the packets still open; returns false when there is none. */
bool hyc_hyca_close(hycube_encoder *encoder);
uint64_t hyc_hyca_open_octets(const hycube_encoder *encoder);

void hyc_pilots_schedule(hycube_encoder *encoder);
/* Codes the pair at the encoder's column, if both are there; returns true if that queued a packet.
 */
bool hyc_pilots_take(hycube_encoder *encoder);
void hyc_pilots_close(hycube_encoder *encoder);

void hyc_uniform_reserve(hycube_encoder *encoder, hyc_arena *arena);
void hyc_uniform_take_line(hycube_encoder *encoder);
/* Queues the next packet of the strip; returns false after its last. */
bool hyc_uniform_send(hycube_encoder *encoder);

static inline bool hyc_is_void(const hycube_encoder *encoder, uint32_t pixel) {
    const hyc_plan *plan = &encoder->plan;
    uint32_t code = (uint16_t)encoder->spectra[pixel * encoder->bank.width + plan->void_band];
    return plan->has_void && (code ^ (plan->is_signed ? 0 : 0x8000)) == plan->void_code;
}

/* Asks for input that a later chunk needs, a pixel's worth at a time, so that memory is read
 * while the coder works. A chunk of BIL touches every band, so there the next line is fetched. */
HYC_INLINE void hyc_prefetch(const hycube_encoder *encoder, uint32_t column) {
#if defined(HYC_AVX2) || defined(HYC_NEON)
    const size_t samples = encoder->plan.samples, bands = encoder->plan.bands;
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

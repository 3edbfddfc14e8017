/* The state of format 1, and the steps that its two schemes contribute. */
#ifndef HYCUBE_STATE1_H
#define HYCUBE_STATE1_H

#include "link.h"
#include "predict.h"

enum {
    HYC_PIXELS_HEAD = HYC_PACKET_HEAD + 11,
    HYC_TILE_HEAD = HYC_PACKET_HEAD + 12,
    HYC_PILOTS_HEAD = HYC_PACKET_HEAD + 4,
    HYC_PILOT_GAP = 67 /* pixels per pair: just under 3% */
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

/* Room for a packet that is closed only after the item that fills it. */
static inline uint32_t hyc_packet_room(const hyc_plan *plan, uint32_t values_per_item) {
    return HYC_TILE_HEAD + plan->packet_bytes + HYC_VALUE_BYTES * (values_per_item + 2) + 12;
}

/* scene1.c: the order of work. */
uint64_t hyc_scene1_reserve(hycube_encoder *encoder, hyc_arena *arena);
int hyc_scene1_start(hycube_encoder *encoder, hyc_arena *arena);
uint64_t hyc_scene1_bound(const hycube_encoder *encoder, uint32_t lines);
/* These queue at most one packet, and return false if there is nothing to do. */
bool hyc_scene1_step(hycube_encoder *encoder);
bool hyc_scene1_close(hycube_encoder *encoder);

/* Stages and projects the chunk that starts at the encoder's column; returns its pixels. */
uint32_t hyc_measure_chunk(hycube_encoder *encoder);
uint32_t hyc_group_of(const hyc_plan *plan, uint32_t line, uint32_t column);
bool hyc_is_void(const hycube_encoder *encoder, uint32_t pixel);

void hyc_hyca_reserve(hycube_encoder *encoder, hyc_arena *arena);
void hyc_hyca_start(hycube_encoder *encoder);
/* Codes pixels until the block ends or a packet is queued. */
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

#endif

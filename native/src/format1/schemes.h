/* The state of format 1, and the steps that its two schemes contribute. */
#ifndef HYCUBE_FORMAT1_SCHEMES_H
#define HYCUBE_FORMAT1_SCHEMES_H

#include "../scene/scene.h"
#include "bank.h"

enum {
    /* Octets before the range code of each kind of packet. */
    HYC_PIXELS_HEAD = HYC_PACKET_HEAD + 11,
    HYC_TILE_HEAD = HYC_PACKET_HEAD + 12,
    HYC_PILOTS_HEAD = HYC_PACKET_HEAD + 4,
    HYC_PILOT_GAP = 67 /* pixels per pair: just under 3% */
};

/* The rows that share a reach: the shared ones, or the multiplexed ones. Their history is a ring
 * with `count` entries for each of the latest pixels. */
typedef struct hyc_run {
    int32_t *values;      /* rebuilt, in measurement units */
    uint16_t *activities; /* in steps */
    uint32_t count;       /* rows */
    uint32_t slot;        /* of the first */
    uint32_t reach;       /* pixels to the nearest that has the same rows in the same packet */
    uint32_t length;      /* entries in the ring */
    uint32_t here;        /* the current pixel's first entry */
} hyc_run;

/* A lane is one open packet: see hyca.c. */
typedef struct hyc_lane {
    hyc_writer writer;
    uint64_t outside; /* the sum of the probes' squared readings, in squared measurement units */
    uint8_t *packet;
    int32_t *running; /* for each slot, the running mean of its indices' magnitudes, as a scale */
    uint32_t first_line, first_column; /* of its first pixel */
    uint32_t line;                     /* the last for which it has stated the level */
    uint32_t items;                    /* pixels, or pairs of pilots, so far; 0 if it is not open */
    uint32_t measured;                 /* of those pixels, the ones that are not void */
    uint32_t level;                    /* as last stated */
    uint32_t status;                   /* of its latest pixel: ordinary, rare or void */
    uint32_t status_scale;             /* of a change in that */
} hyc_lane;

typedef struct hyc_hyca {
    hyc_run runs[2]; /* the shared rows, and the multiplexed ones */
    hyc_lane *lanes; /* for each block, pitch x pitch of them */
    uint32_t lane_count;
    uint32_t closed;     /* lanes already looked at, while all are being closed */
    hyc_lane *pilots;    /* only its writer, packet and items are used */
    uint64_t next_pilot; /* the next pair's place, in pixels from the scene's start */
} hyc_hyca;

typedef struct hyc_uniform {
    int32_t *strip;       /* a row of tiles, each source by source */
    int32_t *work;        /* one source of one tile, while it is transformed */
    uint16_t *order;      /* the tile's pixels, shuffled */
    uint16_t *picks;      /* the rows of the transform that are kept */
    int16_t *scale_codes; /* log code of each source's scale; negative if the tile lacks it */
    uint8_t *packet;
    const uint8_t *full; /* the open packet is closed once its writer gets here */
    hyc_writer writer;
    uint32_t shuffled, picked; /* pixels of the tile that `order` and `picks` were drawn for */
    uint32_t height;           /* whole lines held */
    uint32_t column;           /* the left edge of the tile being sent */
    uint32_t source;           /* the one being measured; the rank once all are */
    uint32_t span;             /* of its transform's next pass; 0 before it is shuffled */
    uint32_t first, next;      /* the open packet's first measurement, and its next */
} hyc_uniform;

/* Octets for a packet that is closed only after the item that fills it. An item may bring a status
 * and a level too; the end of the range code and the CRC follow it. */
static inline uint32_t hyc_packet_room(const hyc_plan1 *plan, uint32_t values_per_item) {
    return HYC_TILE_HEAD + plan->packet_bytes + HYC_VALUE_BYTES * (values_per_item + 2) +
           (uint32_t)sizeof(uint64_t) + HYC_PACKET_TAIL;
}

typedef struct hyc_format1 {
    hyc_scene scene;
    hyc_plan1 plan;
    hyc_bank bank;
    int16_t *spectra; /* the chunk's pixels, staged */
    int32_t *sums;    /* the chunk's pixels times the rows */
    uint32_t pairs;   /* pilot pairs sent */
    union {
        hyc_hyca hyca;
        hyc_uniform uniform;
    };
} hyc_format1;

/* Stages and projects the chunk that starts at the encoder's column; returns its pixels. */
uint32_t hyc_measure_chunk(hyc_format1 *self);
/* Which of the plan's sets of multiplexed rows a pixel measures. */
uint32_t hyc_group_of(const hyc_plan1 *plan, uint32_t line, uint32_t column);
/* `pixel` counts from the start of the staged chunk. */
bool hyc_is_void(const hyc_format1 *self, uint32_t pixel);

void hyc_hyca_reserve(hyc_format1 *self, hyc_arena *arena);
void hyc_hyca_start(hyc_format1 *self);
/* Codes pixels until the block ends or a packet is queued. */
void hyc_hyca_advance(hyc_format1 *self);
/* Queues one of the packets still open; returns false when there is none. */
bool hyc_hyca_close(hyc_format1 *self);
uint64_t hyc_hyca_open_octets(const hyc_format1 *self);

void hyc_pilots_schedule(hyc_format1 *self);
/* Codes the pair at the encoder's column, if both are there; returns true if that queued a packet.
 */
bool hyc_pilots_take(hyc_format1 *self);
void hyc_pilots_close(hyc_format1 *self);

void hyc_uniform_reserve(hyc_format1 *self, hyc_arena *arena);
/* Stores the rest of the line's sources, or in a limited pull those of one chunk. */
void hyc_uniform_take_pixels(hyc_format1 *self);
/* One step of sending the row of tiles; returns false after the last. */
bool hyc_uniform_send(hyc_format1 *self);

#endif

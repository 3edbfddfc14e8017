/* Codes the pixels of formats 2 and 3 into patches and remainders, and queues each as it fills. */
#ifndef HYCUBE_PIXELS_PIXELS_H
#define HYCUBE_PIXELS_PIXELS_H

#include "../basis/measure.h"
#include "../entropy/prefix.h"
#include "../link/message.h"
#include "../rate/rate.h"
#include "remainder_model.h"

enum {
    HYC_PATCH_HEAD = HYC_PACKET_HEAD + 16,
    HYC_REMAINDER_HEAD = HYC_PACKET_HEAD + 13,
    HYC_REMAINDER_BYTES = 16384 /* a unit's opening shares then cost under half a per cent */
};

/* One open patch. Each block of columns fills its own, so no lines need buffering. */
typedef struct hyc_patch {
    uint8_t state; /* enum hyc_pixel_state, of its latest pixel */

    hyc_writer writer;
    uint32_t first_line, first_column, first_level;
    uint32_t line, level; /* of its latest pixel */
    uint32_t items;       /* pixels so far; 0 if it is not open */
    uint32_t state_scale, rare_scale;
    uint32_t digest; /* of flags, levels and rare pixels' indices */
    uint32_t
        seal; /* of its pixels in the open remainder; 0 if it has none. It outlives the patch. */
} hyc_patch;

/* The open unit of a bounded scene's remainder. */
typedef struct hyc_remainder {
    bool has_shares; /* whether it has stated them */
    bool is_full;

    hyc_writer writer;
    hyc_bit_writer bits; /* format 3's prefix codes */
    hyc_grading grading;
    hyc_saturation saturation;
    uint32_t first_line, first_column;
    uint32_t items;       /* pixels so far; 0 if it is not open */
    uint32_t digest;      /* of grades, second indices, flags of saturation and plain codes */
    uint32_t usual_total; /* running mean of the pixels' total magnitudes */
    uint32_t plain_bits;  /* of the latest plain pixel's codes */
    uint32_t open_seals;  /* those that its end will bring */
    uint32_t size;        /* octets of payload so far, with those seals */
} hyc_remainder;

/* What a bounded scene keeps from one unit of its remainder to the next. Arrays have an entry for
 * each band, unless they say otherwise. */
typedef struct hyc_bounding {
    hyc_shares shares;
    hyc_prefix_tables *prefixes;
    int32_t *deferred;  /* the indices that prefix codes leave to the range coder */
    uint8_t *saturated; /* in the latest pixel that had such samples; then as much spare room */
    uint8_t *buffer;    /* of the unit */
    int64_t credit;     /* octets by which the pixels so far lie under hyc_pixels_bound */
    bool is_lossless;
} hyc_bounding;

typedef struct hyc_coder {
    bool is_staged; /* whether `chunk` is measured and waiting to be coded */

    const hyc_plan *plan;
    hyc_input *input;
    hyc_meter *meter;
    hyc_link *link;
    hyc_rate *rate;
    const hyc_tables *tables;
    hyc_patch *patches;
    uint8_t *work;    /* see hyc_patches_size */
    int32_t *indices; /* an entry for each band of the width */
    uint32_t *limits; /* bounded scenes: each band's limit, then 2^32 over each one's step */
    uint32_t patch_count;
    uint32_t basis_id;   /* of the basis in use */
    uint32_t closed;     /* patches already looked at, while all are being closed */
    uint32_t full_patch; /* the index, plus one, of a patch that is full and not yet queued */

    hyc_chunk chunk;
    int64_t room;       /* link octets left for the current line's rare pixels */
    uint64_t usual_gap; /* running mean of the squared error of rows that a pixel skips */
    hyc_remainder remainder;
    hyc_bounding bounding;
} hyc_coder;

/* Octets of the work zone. */
uint64_t hyc_patches_size(const hyc_plan *plan);
/* Codes pixels until the chunk ends, or a unit is full. */
void hyc_patches_advance(hyc_coder *coder);
/* Queues the full patch. */
void hyc_patches_close_full(hyc_coder *coder);
/* Queues one of the patches still open; returns false when there is none. */
bool hyc_patches_close(hyc_coder *coder);
/* The packet octets that the open patches would take if they were closed now. */
uint64_t hyc_patches_open_octets(const hyc_coder *coder);

/* Only bounded scenes call these. The limits never change once started. */
void hyc_remainder_reserve_limits(hyc_coder *coder, uint32_t bands, hyc_arena *arena);
void hyc_remainder_reserve_buffers(hyc_coder *coder, uint32_t bands, hyc_arena *arena);
void hyc_remainder_start(hyc_coder *coder);
void hyc_remainder_close(hyc_coder *coder);

/* The most payload octets that so many pixels of a bounded scene of format 3 can take, in patches
 * and remainders together. It leaves out up to 12 octets that open and end each unit's code. */
uint64_t hyc_pixels_bound(const hyc_plan *plan, uint64_t pixels);

#endif

/* The state of format 2, and the steps that its files contribute.
 *
 * The workspace has four zones, by what an upset in each would do and how it is caught:
 *
 *   control    counters, pointers and coder tables     checksum, at every call
 *   constants  CRC and channel tables, limits          checksum, at every pull
 *   basis      the rows in use, and their record       checksum, at every pull, and on the ground
 *   work       histories and open units                the ground checks each unit's digest
 *
 * A fit and the open patches are never live at once, so they share the work zone. The ground cannot
 * tell a poor basis from a good one, so a limited pull that ends within a fit sums that zone too.
 */
#ifndef HYCUBE_STATE2_H
#define HYCUBE_STATE2_H

#include "../fit/fit.h"
#include "../kernels/project.h"
#include "../link/message.h"
#include "../pixels/remainder_model.h"

enum {
    HYC_PATCH_HEAD = HYC_PACKET_HEAD + 16,
    HYC_REMAINDER_HEAD = HYC_PACKET_HEAD + 13,
    HYC_REMAINDER_BYTES = 16384, /* a unit's opening shares then cost under half a per cent */
    HYC_TIME_SIZE = 11,          /* octets: a line, and its time */
    HYC_MOST_TIMES = 32          /* in one unit */
};

/* Up to HYC_CHUNK pixels of a lent line, from `column`. */
typedef struct hyc_chunk {
    const uint16_t *line;
    uint32_t column;
    uint32_t pixels; /* set by staging */
    uint32_t voids;  /* a bit for each pixel; set by staging */
} hyc_chunk;

/* One open patch. Each block of columns fills its own, so no lines need buffering. */
typedef struct hyc_patch {
    hyc_writer writer;
    uint32_t first_line, first_column, first_level;
    uint32_t line, level; /* of its latest pixel */
    uint32_t items;       /* pixels so far; 0 if it is not open */
    uint32_t void_scale, rare_scale;
    uint32_t digest; /* of flags, levels and rare pixels' indices */
    bool was_void;
} hyc_patch;

/* A patch's own part of the work zone. Each array has an entry for every slot. */
typedef struct hyc_patch_memory {
    uint32_t *running, *digests;
    hyc_neighbour corner; /* the pixel that the history held before the latest one replaced it */
    uint8_t *unit;
} hyc_patch_memory;

/* The next pixels of a patch, which lie side by side in the chunk. All but `count` and `full`
 * describe the first of them. */
typedef struct hyc_pixel_run {
    hyc_patch *patch;
    hyc_patch_memory own;
    hyc_surroundings near;
    hyc_neighbour here; /* its place in the history */
    const int32_t *measurements;
    uint32_t place, across; /* it is the `place`th of the patch's `across` pixels in a line */
    uint32_t count;
    const uint8_t *full; /* the patch is closed once its code reaches this */
} hyc_pixel_run;

/* The open unit of a bounded scene's remainder. */
typedef struct hyc_remainder {
    hyc_writer writer;
    hyc_grading grading;
    uint32_t first_line, first_column;
    uint32_t items;       /* pixels so far; 0 if it is not open */
    uint32_t digest;      /* of grades, second indices and plain codes */
    uint32_t usual_total; /* running mean of the pixels' total magnitudes */
    uint32_t plain_bits;  /* of the latest plain pixel's codes */
    bool is_full;
} hyc_remainder;

/* What hycube_restart needs. It is kept twice, since an upset may strike one copy. */
typedef struct hyc_resume {
    const uint16_t *input;
    const uint64_t *times;
    uint32_t input_lines, line, phase;
    uint16_t packet_counts[2];
    uint8_t frame_counts[2];
    uint32_t seal;
} hyc_resume;

typedef struct hyc_control {
    hyc_resume resumes[2];
    hyc_basis basis;
    hyc_message record; /* of the basis in use */
    hyc_fit fit;
    hyc_remainder remainder;
    hyc_chunk chunk;
    const uint64_t *times; /* of the current line, or null */
    int64_t excess;        /* of the first row's squared length over what it should be */
    int64_t allowance;     /* link octets that a scene under rate control may have taken by now */
    int64_t room;          /* octets of that left for the current line's rare pixels */
    uint64_t usual_gap;    /* running mean of the squared error of rows that a pixel skips */
    uint32_t segment_end;  /* the first line after the segment; 0 if none is open */
    uint32_t gap;          /* dropped lines not yet reported */
    uint32_t closed;       /* patches already looked at, while all are being closed */
    uint32_t time_count;   /* entries in `time_unit` */
    bool is_staged;        /* whether `chunk` is measured and waiting to be coded */
    bool is_centred;       /* whether the encoder's `spectra` hold its pixels less the mean */
    bool is_closing;       /* whether every open unit is to be sent before work goes on */
    bool repeats_header;   /* whether the header is to follow the first basis once more */
    uint8_t time_unit[HYC_PACKET_HEAD + HYC_MOST_TIMES * HYC_TIME_SIZE + HYC_PACKET_TAIL];
} hyc_control;

/* A run of the workspace that a checksum covers. */
typedef struct hyc_zone {
    const uint8_t *start;
    uint32_t size, sum;
} hyc_zone;

enum {
    HYC_CONTROL_ZONE,
    HYC_CONSTANT_ZONE,
    HYC_BASIS_ZONE,
    HYC_RECORD_ZONE,
    HYC_FIT_ZONE,
    HYC_ZONES
};

typedef struct hyc_memory {
    hyc_zone zones[HYC_ZONES];
    hyc_control *control;
    hyc_patch *patches;
    uint32_t *limits; /* bounded scenes: each band's limit, then 2^32 over each one's step */
    uint8_t *basis;   /* see hyc_basis_size */
    uint8_t *records; /* two: the one in use, and the fit's candidate */
    hyc_component *components; /* the fit's findings */
    int32_t *vector;           /* an entry for each band of the width */
    int32_t *indices;          /* the same, for a pixel's remainder */
    int16_t *actual, *rebuilt; /* a pixel's spectrum, in signed codes */
    uint64_t *outside;         /* for each staged pixel, the energy that the basis leaves */
    int16_t *outside_logs;     /* the same for the fit's surveyed pixels, as logs */
    uint32_t *shares;          /* bounded scenes: see remainder_model.h; then the bands' digests */
    int16_t *weighted;         /* bounded scenes: the staged pixels, divided by the bands' gains */
    int16_t *woven;            /* the staged pixels as AVX-512 wants them */
    uint8_t *remainder_unit;
    uint8_t *work; /* see hyc_patches_size and hyc_fit_size */
    uint32_t patch_count;
    uint32_t record_room; /* octets for each record */
} hyc_memory;

/* segment.c: the order of work. */
uint64_t hyc_scene2_reserve(hycube_encoder *encoder, hyc_arena *arena);
int hyc_scene2_start(hycube_encoder *encoder, hyc_arena *arena);
/* These queue at most one unit, and return false if there is nothing to do. */
bool hyc_scene2_step(hycube_encoder *encoder);
bool hyc_scene2_close(hycube_encoder *encoder);
/* Takes note of rows that have just been loaded or fitted. */
void hyc_adopt_rows(hycube_encoder *encoder);

/* allowance.c: the most that a scene can take. */
uint64_t hyc_scene2_bound(const hycube_encoder *encoder, uint32_t lines);
int64_t hyc_allowance(const hycube_encoder *encoder, uint32_t lines, uint32_t segments);
int64_t hyc_reserve(const hycube_encoder *encoder);

/* guard.c: hyc_guard_check returns false after an upset. The whole check is for pulls. */
void hyc_guard_start(hycube_encoder *encoder);
void hyc_guard_seal(hycube_encoder *encoder);
bool hyc_guard_check(const hycube_encoder *encoder, bool whole);
bool hyc_guard_recover(const hycube_encoder *encoder, hyc_resume *resume);

/* chunk.c */
/* Fills the encoder's `spectra` with signed codes. */
void hyc_stage_chunk(hycube_encoder *encoder, hyc_chunk *chunk);
/* Fills `sums` with the measurements, `slots` to a pixel, and the memory's `outside`. */
void hyc_measure_pixels(hycube_encoder *encoder, hyc_chunk *chunk);
/* Fills the memory's `actual` for a staged pixel, and `rebuilt` from its measurements. */
void hyc_compare_pixel(hycube_encoder *encoder, uint32_t pixel, const int32_t *values);

#ifdef HYC_AVX512
bool hyc_wide_available(void);
/* hyc_project for spectra and rows that are bands of the fit's batch. */
void hyc_project_batch(const hyc_projection *job);
/* Returns false, with the chunk not measured, if a pixel lies too far from the mean. */
bool hyc_measure_wide(hycube_encoder *encoder, const hyc_staging *staging);
#endif

/* rows.c: returns the squared error, in squared codes, of the rows that the pixel skips. */
uint64_t hyc_code_rows(hycube_encoder *encoder, const hyc_pixel_run *run);
void hyc_pass_over(const hyc_basis *basis, const hyc_pixel_run *run);

/* patch.c */
uint64_t hyc_patches_size(const hycube_encoder *encoder);
/* Codes pixels until the chunk ends, or a unit is full. */
void hyc_patches_advance(hycube_encoder *encoder);
#ifdef HYC_AVX512
/* Codes pixels that have a neighbour, measure every row and are neither void nor rare. It stops
 * early if a unit is full, and returns how many it has coded. */
uint32_t hyc_code_run_wide(hycube_encoder *encoder, const hyc_pixel_run *run);
#endif
/* Queues one of the patches still open; returns false when there is none. */
bool hyc_patches_close(hycube_encoder *encoder);
uint64_t hyc_patches_open_octets(const hycube_encoder *encoder);

/* rare.c: energies are in squared codes. */
/* Above which a pixel may be rare, given the log code of the usual energy and a step. */
uint64_t hyc_rare_threshold(const hycube_encoder *encoder, uint32_t usual, uint32_t step);
/* Codes the flag of a pixel that may be rare, and its remainder if that pays. */
void hyc_rare_code(hycube_encoder *encoder, hyc_patch *patch, uint64_t threshold);

/* remainder.c */
void hyc_remainder_start(hycube_encoder *encoder);
/* Codes the remainder of the pixel that was compared; a void pixel has none. */
void hyc_remainder_code(hycube_encoder *encoder, bool is_void);
void hyc_remainder_close(hycube_encoder *encoder);

#endif

/* The state of formats 2 and 3.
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
#ifndef HYCUBE_FORMAT2_STATE_H
#define HYCUBE_FORMAT2_STATE_H

#include "../fit/fit.h"
#include "../pixels/pixels.h"
#include "../scene/scene.h"
#include "times.h"

/* What hycube_restart needs. It is kept twice, since an upset may strike one copy. */
typedef struct hyc_resume {
    hyc_input input;
    uint16_t packet_counts[2];
    uint8_t frame_counts[2];
    uint32_t seal;
} hyc_resume;

/* It opens the control zone, which directly follows the encoder's own struct. */
typedef struct hyc_control {
    hyc_resume resumes[2];
    hyc_meter meter;
    hyc_coder coder;
    hyc_fit fit;
    int64_t allowance;    /* link octets that a scene under rate control may have taken by now */
    uint32_t segment_end; /* the first line after the segment; 0 if none is open */
    bool is_closing;      /* whether every open unit is to be sent before work goes on */
    bool repeats_header;  /* whether the header is to follow the first basis once more */
    hyc_times times;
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

/* This much lies on the stack while a workspace is only being measured, so it is kept small. */
typedef struct hyc_format2 {
    hyc_scene scene;
    hyc_plan plan;
    hyc_zone zones[HYC_ZONES];
    hyc_control *control;
} hyc_format2;

#endif

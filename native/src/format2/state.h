/* The state of formats 2 and 3.
 *
 * The workspace has four zones, by what an upset in each would do and how it is caught:
 *
 *   control    counters, pointers and coder tables     checksum, at every call
 *   constants  CRC and channel tables, limits          checksum, at every pull
 *   basis      the rows in use, and their record       checksum, before a pull's steps, and on the
 * ground work       histories and open units                the ground checks each unit's digest
 *
 * A fit and the open patches are never live at once, so they share the work zone. The ground cannot
 * tell a poor basis from a good one, so a limited pull that ends within a fit sums that zone too.
 */
#ifndef HYCUBE_FORMAT2_STATE_H
#define HYCUBE_FORMAT2_STATE_H

#include "../fit/fit.h"
#include "../learner/learner.h"
#include "../pixels/pixels.h"
#include "../rate/changes.h"
#include "../scene/scene.h"
#include "estimate.h"
#include "times.h"

/* Lines that the sensor dropped. */
typedef struct hyc_gap {
    uint32_t first, count;
} hyc_gap;

/* What hycube_restart needs. It is kept twice, since an upset may strike one copy. */
typedef struct hyc_resume {
    hyc_input input;
    hyc_ties ties;
    hyc_gap gap; /* the latest, whose unit may have been in the open frame */
    uint16_t packet_counts[2];
    uint8_t frame_counts[2];
    uint32_t seal;
} hyc_resume;

/* It opens the control zone, which directly follows the encoder's own struct. Narrow fields come
 * first, where short instructions reach them. */
typedef struct hyc_control {
    bool is_gap_due;     /* whether `gap` has yet to be sent */
    bool has_changed;    /* whether the current line is a change that the level must still follow */
    bool is_line_open;   /* whether the current line is ready to be coded */
    bool is_closing;     /* whether every open unit is to be sent before work goes on */
    bool repeats_header; /* whether the header is to follow the first basis once more */
    /* A span is the lines that the encoder looks at together: the plan's segment, or as much of it
     * as was lent. With a fixed basis it is one line. Changes cut it into segments. */
    uint32_t span_end;    /* the first line after it */
    uint32_t watched;     /* lines, from the current one, that the watch has seen */
    uint32_t next_change; /* the line at which the watch has seen one, plus one; 0 for none */
    uint32_t segment_end; /* the first line after the segment; 0 if none is open */
    hyc_gap gap;          /* the latest */
    /* Link octets that a scene under rate control may have taken by now, and those that it has. */
    int64_t allowance, spent;
    hyc_budget budget;
    int64_t pattern_room; /* packet octets that the learner may still send */
    hyc_meter meter;
    hyc_coder coder;
    hyc_fit fit;
    hyc_learner learner;
    hyc_watch watch;
    hyc_estimate estimate;
    hyc_times times;
    hyc_ties ties; /* the link's */
    hyc_resume resumes[2];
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

/* The ground's readers of format 2. They share the encoder's model, and trust nothing they read.
 * They are not part of the flight library, and not a public interface. */
#ifndef HYCUBE_GROUND_H
#define HYCUBE_GROUND_H

#include <stddef.h>
#include <stdint.h>

enum hyg_status { HYG_ORDINARY, HYG_RARE, HYG_VOID, HYG_CLOUD };
/* Of a pixel, in a window. An unknown one has its patch, but its codes could not be worked out. */
enum hyg_presence { HYG_ABSENT, HYG_PLACED, HYG_PLACED_VOID, HYG_UNKNOWN };
enum { HYG_EXTRAS = 4 };

/* A plan, with a basis if a record was given. It is only read once loaded, so threads may share it.
 */
typedef struct hyg_model hyg_model;

typedef struct hyg_description {
    uint32_t rank, shared, each;
    uint32_t outside;      /* log code of the energy that a usual pixel leaves */
    uint32_t width, slots; /* the lengths of a row, and of a run of settings */
    const int16_t *mean;   /* signed codes */
    const int16_t *gains;  /* in 1/16 */
    const int16_t *rows;
    const int16_t *settings;
    const int16_t *filters; /* one for each gas: see gases.h */
} hyg_description;

/* A unit's fields and payload. A remainder has no level. */
typedef struct hyg_unit {
    uint32_t line, column, count, level, check;
    const uint8_t *payload;
    uint32_t size;
} hyg_unit;

/* Arrays with an entry for each pixel of a patch. */
typedef struct hyg_pixels {
    int32_t *values;   /* `rank` each, in quarters of a code */
    uint8_t *statuses; /* enum hyg_status */
    uint16_t *levels;
    int32_t *remainders; /* a row of `bands` for each rare pixel or cloud shape, in their order */
    uint32_t room;       /* rows that `remainders` can hold */
    int32_t *extras; /* HYG_EXTRAS each: a clear pixel's gas indices, or a cloud's shape and gain */
} hyg_pixels;

/* Some lines and columns of a cube of 16-bit codes, with the bands of a pixel together. */
typedef struct hyg_window {
    uint16_t *codes;
    uint32_t top, left, lines, samples;
} hyg_window;

/* Returns the octets that a model needs, or a negative number if the plan is malformed. */
int32_t hyg_model_size(const uint8_t *plan, uint32_t plan_size);

/* Returns null if the record is malformed. The plan must stay in place. Without `mixes`, the rows
 * of a subspace plan are left as the components. */
hyg_model *hyg_model_load(void *memory, const uint8_t *plan, uint32_t plan_size,
                          const uint8_t *record, uint32_t record_size, int mixes);
void hyg_describe(const hyg_model *model, hyg_description *description);

/* Returns the number of rows of `remainders`, which are stored only while there is room, or -1
 * if the patch is malformed or fails its check. */
int32_t hyg_read_patch(const hyg_model *model, const hyg_unit *unit, const hyg_pixels *pixels);

/* Writes values that are nearer the truth, on average, than the patch's own: see smooth.c. */
void hyg_smooth_patch(const hyg_model *model, const hyg_unit *unit, const hyg_pixels *pixels,
                      int32_t *smoothed);

/* Rebuilds the pixels that lie in the window. */
void hyg_place_patch(const hyg_model *model, const hyg_unit *unit, const hyg_pixels *pixels,
                     const hyg_window *window);

/* Corrects the unit's pixels that are in the window, which is of full width, and `placed` there:
 * that has a hyg_presence for each pixel. The model must have no basis. Returns 0, having changed
 * nothing, if the unit is malformed, fails its check or a seal, or lacks a pixel that it needs. */
int hyg_add_remainder(const hyg_model *model, const hyg_unit *unit, const hyg_window *window,
                      const uint8_t *placed);

#endif

/* Reads a patch's clouds and gases: the mirror of clouds.c and gases.c. */
#ifndef HYCUBE_GROUND_SCIENCE_H
#define HYCUBE_GROUND_SCIENCE_H

#include "../src/clouds/clouds.h"
#include "model.h"

/* A cloud pixel's extras: its shape's row among the remainders, plus one or 0 for none; its gain.
 */
enum { HYG_SHAPE_ROW, HYG_CLOUD_GAIN };

/* It starts as zeros. */
typedef struct hyg_science {
    hyc_cloud_model clouds;
    uint32_t shape_rows[HYC_SHAPES], shape_energies[HYC_SHAPES];
    uint32_t gas_scales[HYCUBE_MOST_GASES];
} hyg_science;

/* Where a reader stands in its patch. `rows` counts the remainders that it has met. */
typedef struct hyg_cursor {
    hyc_reader *reader;
    uint32_t *digest, *rows;
    uint32_t item;
} hyg_cursor;

/* Returns false if the pixel is malformed. */
bool hyg_read_cloud(const hyg_model *model, hyg_science *science, hyg_cursor at,
                    const hyg_pixels *pixels);
void hyg_read_gases(const hyg_model *model, hyg_science *science, hyg_cursor at,
                    const hyg_pixels *pixels);

/* A cloud pixel's quick look, in signed codes. */
void hyg_rebuild_cloud(const hyg_model *model, const hyg_pixels *pixels, uint32_t item,
                       int16_t *spectrum);

#endif

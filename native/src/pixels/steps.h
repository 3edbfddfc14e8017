/* The steps of coding one pixel, which patch.c takes in turn. */
#ifndef HYCUBE_PIXELS_STEPS_H
#define HYCUBE_PIXELS_STEPS_H

#include "pixels.h"

typedef struct hyc_science hyc_science;

/* The next pixels of a patch, which lie side by side in the chunk. */
typedef struct hyc_pixel_run {
    hyc_patch *patch;
    hyc_science *science; /* the patch's; format 3 only */
    hyc_rows rows;        /* of the first pixel */
    hyc_stretch stretch;  /* all of them */
} hyc_pixel_run;

/* The place in the chunk of the pixel that is being coded. */
HYC_INLINE uint32_t hyc_current_pixel(const hyc_coder *coder) {
    return coder->input->column - coder->chunk.column;
}

/* Its signed codes, as they were measured. */
HYC_INLINE const int16_t *hyc_current_spectrum(const hyc_coder *coder) {
    return hyc_spectrum_of(coder->meter, &coder->chunk, hyc_current_pixel(coder));
}

/* Charges a rare pixel's or a cloud shape's octets as if they had a unit of their own, which they
 * may bring about. */
static inline void hyc_charge_room(hyc_coder *coder, uint32_t octets) {
    coder->room -=
        (int64_t)hyc_link_cost(coder->link, hyc_link_packet_octets(coder->link, octets + 32));
}

/* Whether the kernels can code a pixel's rows: it has a neighbour, and measures them all. */
HYC_INLINE bool hyc_is_usual(const hyc_coder *coder, const hyc_rows *rows) {
    return HYC_HAS_ROW_KERNELS && !rows->near.is_alone && coder->meter->basis.shared == rows->rank;
}

/* rows.c: returns the squared error, in squared codes, of the rows that the pixel skips. */
uint64_t hyc_code_rows(const hyc_coder *coder, const hyc_rows *rows);
/* A pixel without measurements passes on a neighbour's, so that prediction carries across it. */
void hyc_pass_over(const hyc_rows *rows);

/* rare.c: codes the flag of a pixel that may be rare, and its remainder if that pays. It needs the
 * meter's `rebuilt`. */
void hyc_rare_code(hyc_coder *coder, hyc_patch *patch, const int16_t *actual, uint64_t threshold);

/* remainder.c: codes the remainder of the patch's latest pixel, which has taken `octets` there.
 * Unless that is void or a cloud, it needs the meter's `rebuilt`, and the chunk's counts staged. */
void hyc_remainder_code(hyc_coder *coder, hyc_patch *patch, uint32_t octets);

/* indices.c: codes a bounded pixel's grade and what follows it, by its hyc_pixel_state. */
void hyc_code_samples(hyc_coder *coder, uint32_t state);
/* States the shares in the open unit. */
void hyc_put_shares(hyc_coder *coder);

#define HYC_HAS_CEILING(coder) (HYC_WITH_PATTERN && (coder)->meter->pattern.has_ceiling)

#endif

/* The portable kernels of a processor with 32 registers and no vector unit.
 *
 * A product costs a multiplication and an addition at the least. All the rest is loads and loop
 * counting, so these kernels work on HYC_BLOCK vectors at once, and each load serves them all. */
#include "chunk.h"

#ifdef HYC_BLOCKED
enum {
    PARTNERS = 3, /* vectors that meet a block: 12 sums, 7 pointers and 5 entries fit registers */
    RUN = 16,     /* entries for each turn of a loop; every width is a multiple of it */
    CENTRING_RUN = 8, /* the same for centring, whose loop exists four times */
    SPAN_BITS = 6     /* the squares of 2 to this power of bands are added in 32 bits */
};

/* Vectors that lie `stride` entries apart, and whose sums lie `sum_stride` apart. */
typedef struct vectors {
    const int16_t *first;
    size_t stride, sum_stride;
} vectors;

/* `count` of the partners is a constant. Sums are unsigned, since an upset may make them wrap. */
HYC_INLINE void multiply(const vectors *block, const vectors *partners, size_t count, size_t width,
                         int32_t *sums) {
    uint32_t totals[PARTNERS][HYC_BLOCK] = {{0}};
    const int16_t *from[HYC_BLOCK + PARTNERS];
    HYC_UNROLL(8)
    for (size_t i = 0; i < HYC_BLOCK + count; i++) {
        from[i] = i < HYC_BLOCK ? block->first + i * block->stride
                                : partners->first + (i - HYC_BLOCK) * partners->stride;
    }
    const int16_t *end = from[0] + width;
    do {
        HYC_UNROLL(16)
        for (size_t entry = 0; entry < RUN; entry++) {
            HYC_UNROLL(12)
            for (size_t sum = 0; sum < count * HYC_BLOCK; sum++) {
                const size_t partner = sum / HYC_BLOCK, i = sum % HYC_BLOCK;
                totals[partner][i] += (uint32_t)(from[i][entry] * from[HYC_BLOCK + partner][entry]);
                HYC_PIN(totals[partner][i]);
            }
        }
        HYC_UNROLL(4)
        for (size_t i = 0; i < HYC_BLOCK; i++) {
            from[i] += RUN;
        }
        HYC_UNROLL(4)
        for (size_t i = 0; i < count; i++) {
            from[HYC_BLOCK + i] += RUN;
        }
    } while (from[0] != end);
    HYC_UNROLL(12)
    for (size_t sum = 0; sum < count * HYC_BLOCK; sum++) {
        const size_t partner = sum / HYC_BLOCK, i = sum % HYC_BLOCK;
        sums[i * block->sum_stride + partner * partners->sum_stride] = (int32_t)totals[partner][i];
    }
}

HYC_NOINLINE static void multiply_by_several(const vectors *block, const vectors *partners,
                                             size_t width, int32_t *sums) {
    multiply(block, partners, PARTNERS, width, sums);
}

HYC_NOINLINE static void multiply_by_one(const vectors *block, const vectors *partners,
                                         size_t width, int32_t *sums) {
    multiply(block, partners, 1, width, sums);
}

/* Multiplies every whole block among the first `count` of `blocks` by `partner_count` partners. */
static void multiply_blocks(vectors blocks, size_t count, vectors partners, size_t partner_count,
                            size_t width, int32_t *sums) {
    for (size_t first = 0; first + HYC_BLOCK <= count; first += HYC_BLOCK) {
        vectors block = blocks, some = partners;
        block.first += first * blocks.stride;
        for (size_t done = 0; done < partner_count;) {
            int32_t *to = sums + first * blocks.sum_stride + done * partners.sum_stride;
            some.first = partners.first + done * partners.stride;
            if (done + PARTNERS <= partner_count) {
                multiply_by_several(&block, &some, width, to);
                done += PARTNERS;
            } else {
                multiply_by_one(&block, &some, width, to);
                done++;
            }
        }
    }
}

/* For the pixels that fill no block, such as the fit's single vector, the rows form the blocks. */
void hyc_project_blocked(const hyc_projection *job) {
    const size_t whole = job->pixels / HYC_BLOCK * HYC_BLOCK;
    const vectors rows = {job->rows, hyc_row_stride(job), 1};
    vectors spectra = {job->spectra, job->spectrum_stride, job->sum_stride};
    multiply_blocks(spectra, whole, rows, job->row_count, job->width, job->sums);
    if (whole < job->pixels) {
        spectra.first += whole * spectra.stride;
        multiply_blocks(rows, job->row_count, spectra, job->pixels - whole, job->width,
                        job->sums + whole * job->sum_stride);
    }
}

/* A block of pixels that is being centred. */
typedef struct centring {
    const uint16_t
        *from[HYC_BLOCK]; /* in BIL the pixels are neighbours, and the first serves all */
    int16_t *to[HYC_BLOCK];
    const int16_t *mean;
    uint32_t sums[HYC_BLOCK]; /* of squares */
    uint32_t bits;            /* all squares ORed together: shows if any was too large for a sum */
} centring;

/* `count` and `is_signed` are constants, and so is whether `band_stride` is 0, which means BIP. */
HYC_INLINE void centre_bands(centring *at, size_t count, bool is_signed, size_t band_stride) {
    HYC_UNROLL(8)
    for (size_t band = 0; band < count; band++) {
        int32_t centre = at->mean[band] + (is_signed ? 0 : 32768);
        HYC_PIN(centre);
        HYC_UNROLL(4)
        for (size_t i = 0; i < HYC_BLOCK; i++) {
            const uint16_t code = band_stride ? at->from[0][i] : at->from[i][band];
            const uint32_t difference = (uint32_t)((is_signed ? (int16_t)code : code) - centre);
            at->to[i][band] = (int16_t)difference;
            at->sums[i] += difference * difference;
            at->bits |= difference * difference;
            HYC_PIN(at->sums[i]);
            HYC_PIN(at->bits);
        }
        at->from[0] += band_stride;
        HYC_PIN(at->from[0]);
    }
    at->mean += count;
    HYC_UNROLL(4)
    for (size_t i = 0; i < HYC_BLOCK; i++) {
        at->from[i] += band_stride ? 0 : count;
        at->to[i] += count;
        HYC_PIN(at->to[i]);
    }
}

/* Returns false if a sum may have wrapped. */
HYC_INLINE bool centre_block(const hyc_staging *job, size_t first, const int16_t *mean,
                             uint64_t *energies, bool is_signed, size_t band_stride) {
    centring at = {.mean = mean};
    HYC_UNROLL(4)
    for (size_t i = 0; i < HYC_BLOCK; i++) {
        at.from[i] = job->first + (first + i) * job->pixel_stride;
        at.to[i] = job->spectra + (first + i) * job->width;
    }
    for (const int16_t *last = mean + job->bands; at.mean != last;) {
        const int16_t *end = at.mean + hyc_min((uint32_t)(last - at.mean), 1 << SPAN_BITS);
        for (size_t turns = (size_t)(end - at.mean) / CENTRING_RUN; turns; turns--) {
            centre_bands(&at, CENTRING_RUN, is_signed, band_stride);
        }
        while (at.mean != end) {
            centre_bands(&at, 1, is_signed, band_stride);
        }
        HYC_UNROLL(4)
        for (size_t i = 0; i < HYC_BLOCK; i++) {
            energies[first + i] += at.sums[i];
            at.sums[i] = 0;
        }
    }
    return !(at.bits >> (32 - SPAN_BITS));
}

uint32_t hyc_centre_blocked(const hyc_staging *job, const int16_t *mean, uint64_t *energies) {
    const size_t stride = job->pixel_stride == 1 ? job->band_stride : 0;
    uint32_t done = 0;
    memset(energies, 0, sizeof *energies * job->pixels);
    for (size_t first = 0; first + HYC_BLOCK <= job->pixels; first += HYC_BLOCK) {
        const bool is_exact =
            job->flip ? (stride ? centre_block(job, first, mean, energies, false, stride)
                                : centre_block(job, first, mean, energies, false, 0))
                      : (stride ? centre_block(job, first, mean, energies, true, stride)
                                : centre_block(job, first, mean, energies, true, 0));
        for (size_t pixel = first; is_exact && pixel < first + HYC_BLOCK; pixel++) {
            done |= (uint32_t)(energies[pixel] < HYC_SAFE_ENERGY) << pixel;
        }
    }
    return done;
}
#endif

/* The one interface to each processor's own code. Every kernel gives the results of the portable
 * one, so the choice among them never changes a byte. */
#ifndef HYCUBE_KERNELS_KERNELS_H
#define HYCUBE_KERNELS_KERNELS_H

#include "../base/crc.h"
#include "../base/input.h"
#include "chunk.h"
#include "rows.h"

enum {
    HYC_BATCH = 128, /* pixels whose moments the fit adds up at once */
    /* Between the bands of a batch; a power of two would crowd a cache's sets. */
    HYC_BATCH_STRIDE = HYC_BATCH + 32
};

#ifdef HYC_AVX512
void hyc_project_batch_wide(const hyc_projection *job);

/* Each folds all whole blocks of 16 octets, at least one, into one block that leaves the same CRC
 * register from zero as they do from `crc`. They return the octets taken. */
uint32_t hyc_fold32(uint32_t crc, const uint8_t *bytes, uint32_t size, uint8_t folded[16]);
uint32_t hyc_fold16(uint32_t crc, const uint8_t *bytes, uint32_t size, uint8_t folded[16]);
#endif

/* hyc_project for spectra and rows that are bands of a batch. */
HYC_INLINE void hyc_project_batch(const hyc_projection *job, hyc_kernels kernels) {
#ifdef HYC_AVX512
    if (kernels == HYC_WIDE) {
        hyc_project_batch_wide(job);
        return;
    }
#endif
    hyc_project(job, kernels);
}

/* hyc_crc32 and hyc_crc16, with the processor's help. */
HYC_INLINE uint32_t hyc_crc32_on(hyc_kernels kernels, const hyc_crc_tables *tables, uint32_t crc,
                                 const uint8_t *bytes, uint32_t size) {
    uint32_t done = 0;
#ifdef HYC_AVX512
    if (kernels == HYC_WIDE && size >= 16) {
        uint8_t folded[16];
        done = hyc_fold32(~crc, bytes, size, folded);
        crc = hyc_crc32(tables, UINT32_MAX, folded, sizeof folded);
    }
#endif
    (void)kernels;
    return hyc_crc32(tables, crc, bytes + done, size - done);
}

HYC_INLINE uint32_t hyc_crc16_on(hyc_kernels kernels, const hyc_crc_tables *tables, uint32_t crc,
                                 const uint8_t *bytes, uint32_t size) {
    uint32_t done = 0;
#ifdef HYC_AVX512
    if (kernels == HYC_WIDE && size >= 16) {
        uint8_t folded[16];
        done = hyc_fold16(crc, bytes, size, folded);
        crc = hyc_crc16(tables, 0, folded, sizeof folded);
    }
#endif
    (void)kernels;
    return hyc_crc16(tables, crc, bytes + done, size - done);
}

/* Asks for input that a later chunk needs, a pixel's worth at a time, so that memory is read
 * while the coder works. A chunk of BIL touches every band, so there the next line is fetched. */
HYC_INLINE void hyc_prefetch(const hyc_input *input, uint32_t column) {
#if defined(HYC_AVX2) || defined(HYC_NEON)
    const size_t samples = input->samples, bands = input->bands;
    size_t pixel = column + (input->is_bip ? 2 * HYC_CHUNK : samples);
    if (pixel < samples * hyc_min(input->lent, 2)) {
        for (size_t band = 0; band < bands; band += 32) {
            __builtin_prefetch(input->codes + pixel * bands + band, 0, 2);
        }
    }
#else
    (void)input;
    (void)column;
#endif
}

#endif

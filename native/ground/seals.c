#include "seals.h"

#include <stdlib.h>

bool hyg_seals_start(hyg_seals *seals, uint32_t patches, uint32_t pixels) {
    *seals = (hyg_seals){calloc(patches, sizeof(hyg_seal)), malloc(sizeof(uint32_t) * pixels), 0};
    if (!seals->by_patch || !seals->listed) {
        hyg_seals_free(seals);
        return false;
    }
    return true;
}

void hyg_seals_free(hyg_seals *seals) {
    free(seals->by_patch);
    free(seals->listed);
}

void hyg_seal_pixel(hyg_seals *seals, uint32_t patch, uint8_t presence, uint32_t sum) {
    hyg_seal *seal = &seals->by_patch[patch];
    if (!seal->is_listed) {
        seal->is_listed = true;
        seals->listed[seals->count++] = patch;
    }
    seal->digest = hyc_sealed(seal->digest, sum);
    seal->has_placed |= presence != HYG_ABSENT;
    seal->has_absent |= presence == HYG_ABSENT;
    seal->has_unknown |= presence == HYG_UNKNOWN;
}

bool hyg_read_seal(hyg_seals *seals, uint32_t patch, hyc_reader *reader) {
    const hyg_seal seal = seals->by_patch[patch];
    const uint32_t sent = hyc_get_bits(reader, HYC_SEAL_BITS);
    seals->by_patch[patch] = (hyg_seal){.is_listed = seal.is_listed};
    const bool agrees = seal.has_unknown || sent == seal.digest >> (32 - HYC_SEAL_BITS);
    return !seal.has_placed || (agrees && !seal.has_absent);
}

static int compare_patches(const void *one, const void *other) {
    const uint32_t first = *(const uint32_t *)one, second = *(const uint32_t *)other;
    return (first > second) - (first < second);
}

bool hyg_read_last_seals(hyg_seals *seals, hyc_reader *reader) {
    qsort(seals->listed, seals->count, sizeof *seals->listed, compare_patches);
    for (uint32_t i = 0; i < seals->count; i++) {
        if (!hyg_read_seal(seals, seals->listed[i], reader)) {
            return false;
        }
    }
    return true;
}

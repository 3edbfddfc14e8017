/* Flips one bit of an encoder's workspace between two calls, knowing nothing of its layout. */
#ifndef UPSET_H
#define UPSET_H

#include "../src/base/base.h"

/* Much of a workspace is idle at any moment, so most aims narrow the choice to what is live. */
enum aim {
    AIM_ANYWHERE,
    AIM_CONTROL, /* the first CONTROL_OCTETS, which hold the pointers and the counters */
    AIM_NONZERO, /* an octet that has been written at all */
    AIM_CHANGED  /* an octet that the call before has just changed */
};

enum { CONTROL_OCTETS = 2048 };

typedef struct upset {
    uint32_t call; /* it strikes before this one, counted from 1; 0 means never */
    uint32_t aim, seed;
    uint8_t *workspace, *earlier; /* the second is room for a copy */
    uint32_t size;
} upset;

static inline bool is_aimed_at(const upset *planned, uint32_t at) {
    return planned->aim == AIM_CONTROL   ? at < CONTROL_OCTETS
           : planned->aim == AIM_NONZERO ? planned->workspace[at] != 0
           : planned->aim == AIM_CHANGED ? planned->workspace[at] != planned->earlier[at]
                                         : true;
}

static inline void upset_before_call(const upset *planned, uint32_t call) {
    if (call + 1 == planned->call) {
        memcpy(planned->earlier, planned->workspace, planned->size);
    } else if (call && call == planned->call) {
        /* Each candidate replaces the choice so far with a chance of one in their number. */
        uint32_t chosen = hyc_mix(planned->seed) % planned->size, candidates = 0;
        for (uint32_t at = 0; at < planned->size; at++) {
            if (is_aimed_at(planned, at) && hyc_mix(planned->seed + at) % ++candidates == 0) {
                chosen = at;
            }
        }
        planned->workspace[chosen] ^= (uint8_t)(1 << planned->seed % 8);
    }
}

#endif

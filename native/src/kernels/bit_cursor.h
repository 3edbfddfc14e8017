/* What the kernels of prefixed.h share. Only they include this file. */
#ifndef HYCUBE_KERNELS_BIT_CURSOR_H
#define HYCUBE_KERNELS_BIT_CURSOR_H

#include "prefixed.h"

enum { LAST_TOKEN = HYC_PREFIX_TOKENS - 1, LENGTH_MASK = (1 << HYC_PREFIX_LENGTH_BITS) - 1 };

/* The bit writer as the loop holds it. No word is over 27 bits long. */
#if defined(HYC_HAS_VECTORS) && defined(HYC_WORDWISE)
#define HYC_JOINS_WORDS /* vector kernels join words, up to 56 bits, before they append them */

typedef struct bit_cursor {
    uint8_t *last;
    uint64_t held;
    uint32_t count;
} bit_cursor;

HYC_INLINE bit_cursor cursor_of(const hyc_bit_writer *writer) {
    return (bit_cursor){writer->last, writer->held, writer->count};
}

HYC_INLINE hyc_bit_writer writer_of(const bit_cursor *at) {
    return (hyc_bit_writer){at->last, (uint32_t)at->held, at->count};
}

/* It stores after every word, since no processor can foresee when an octet is due. */
HYC_INLINE void append_word(bit_cursor *at, uint64_t word, uint32_t length) {
    at->held = at->held << length | word;
    at->count += length;
    const uint64_t top = at->held << (-at->count & 63);
    __builtin_memcpy(at->last - sizeof top, &top, sizeof top);
    at->last -= at->count / 8;
    at->count %= 8;
}
#else
typedef struct bit_cursor {
    uint8_t *last; /* it moves by whole words, so it stays aligned */
    uint32_t held;
    int32_t room; /* bits that `held` can take and still not be full */
} bit_cursor;

HYC_INLINE bit_cursor cursor_of(const hyc_bit_writer *writer) {
    return (bit_cursor){writer->last, writer->held, 31 - (int32_t)writer->count};
}

HYC_INLINE hyc_bit_writer writer_of(const bit_cursor *at) {
    return (hyc_bit_writer){at->last, at->held, (uint32_t)(31 - at->room)};
}

HYC_INLINE void append_word(bit_cursor *at, uint32_t word, uint32_t length) {
    at->room -= (int32_t)length;
    if (at->room >= 0) {
        at->held = at->held << length | word;
        return;
    }
    const uint32_t over = ~(uint32_t)at->room, full = at->held << (length - over) | word >> over;
    at->last -= 4;
    const uint32_t swapped = full << 24 | (full & 0xFF00) << 8 | (full >> 8 & 0xFF00) | full >> 24;
    *(uint32_t *)(void *)at->last = hyc_is_little_endian() ? full : swapped;
    at->held = word;
    at->room += 32;
}
#endif

/* The portable kernel, from one band on, when so many have been deferred already. */
uint32_t hyc_put_prefixed_from(const hyc_prefixing *job, uint32_t first, uint32_t deferred);
#ifdef HYC_JOINS_WORDS
uint32_t hyc_put_prefixed_fast(const hyc_prefixing *job);
#endif
#ifdef HYC_AVX512
uint32_t hyc_put_prefixed_wide(const hyc_prefixing *job);
#endif

#endif

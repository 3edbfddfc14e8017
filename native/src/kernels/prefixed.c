#include "prefixed.h"

enum { LAST_TOKEN = HYC_PREFIX_TOKENS - 1, LENGTH_MASK = (1 << HYC_PREFIX_LENGTH_BITS) - 1 };

/* The bit writer as the loop holds it. No word is over 27 bits long. */
#ifdef HYC_WORDWISE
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
    at->last[0] = (uint8_t)full;
    at->last[1] = (uint8_t)(full >> 8);
    at->last[2] = (uint8_t)(full >> 16);
    at->last[3] = (uint8_t)(full >> 24);
    at->held = word;
    at->room += 32;
}
#endif

/* Writes indices from `first` on, and returns the first band that must be deferred, or `end`. */
HYC_LOOP uint32_t put_until_deferred(const hyc_prefixing *job, uint32_t first, uint32_t end) {
    bit_cursor at = cursor_of(job->writer);
    const int16_t *entries = job->tables->entries;
    const int32_t *index = job->indices + first, offset = job->gain - HYC_FIRST_PREFIXED;
    const uint8_t *log = job->logs + first, *last = job->logs + end;
    do {
        const uint32_t place = (uint32_t)(*log + offset);
        if (place >= HYC_PREFIXED_SPAN) {
            break;
        }
        const uint32_t bypass = hyc_prefix_bypass(place), number = hyc_zigzag(*index++);
        const uint32_t token = number >> bypass;
        const uint32_t row = hyc_prefix_table(place, bypass) * HYC_PREFIX_TOKENS;
        if (token >= LAST_TOKEN) { /* whose code is zeros */
            append_word(&at, 0, (uint32_t)entries[row + LAST_TOKEN] & LENGTH_MASK);
            break;
        }
        const int32_t entry = entries[row + token];
        append_word(&at, number + ((uint32_t)(entry >> HYC_PREFIX_LENGTH_BITS) << bypass),
                    ((uint32_t)entry & LENGTH_MASK) + bypass);
    } while (++log != last);
    *job->writer = writer_of(&at);
    return (uint32_t)(log - job->logs);
}

HYC_INLINE uint32_t put_bands(const hyc_prefixing *job, uint32_t first, uint32_t end,
                              uint32_t deferred) {
    for (uint32_t band = first; band < end; band++) {
        if ((uint32_t)(job->logs[band] + job->gain - HYC_FIRST_PREFIXED) < HYC_PREFIXED_SPAN) {
            band = put_until_deferred(job, band, end);
        }
        if (band < end) {
            job->deferred[deferred++] = band;
        }
    }
    return deferred;
}

#ifdef HYC_AVX2
#include <immintrin.h>

/* Eight bands at a time: their words are joined in pairs, so the writer takes four steps. */
HYC_AVX2 static uint32_t put_bands_avx2(const hyc_prefixing *restrict job) {
    const __m256i offset = _mm256_set1_epi32(job->gain - HYC_FIRST_PREFIXED);
    const __m256i zero = _mm256_setzero_si256(), last_token = _mm256_set1_epi32(LAST_TOKEN);
    bit_cursor at = cursor_of(job->writer);
    append_word(&at, 0, 0); /* which leaves under 8 bits waiting, and so room for two words */
    uint32_t band = 0, deferred = 0;
    for (; band + 8 <= job->bands; band += 8) {
        const __m256i logs =
            _mm256_cvtepu8_epi32(_mm_loadl_epi64((const void *)(job->logs + band)));
        const __m256i wanted = _mm256_add_epi32(logs, offset);
        const __m256i place = _mm256_min_epu32(wanted, _mm256_set1_epi32(HYC_PREFIXED_SPAN - 1));
        const __m256i served = _mm256_cmpeq_epi32(place, wanted);
        const __m256i bypass = _mm256_srli_epi32(
            _mm256_subs_epu16(place, _mm256_set1_epi32(2 * (HYC_PREFIX_TABLES - 4))), 3);
        const __m256i table =
            _mm256_sub_epi32(_mm256_srli_epi32(place, 1), _mm256_slli_epi32(bypass, 2));
        const __m256i index = _mm256_loadu_si256((const void *)(job->indices + band));
        const __m256i number =
            _mm256_xor_si256(_mm256_add_epi32(index, index), _mm256_srai_epi32(index, 31));
        const __m256i token = _mm256_min_epu32(_mm256_srlv_epi32(number, bypass), last_token);
        const __m256i is_coded = _mm256_andnot_si256(_mm256_cmpeq_epi32(token, last_token), served);
        const __m256i entry = _mm256_srai_epi32(
            _mm256_slli_epi32(_mm256_mask_i32gather_epi32(
                                  zero, (const void *)job->tables->entries,
                                  _mm256_add_epi32(_mm256_slli_epi32(table, 6), token), served, 2),
                              16),
            16);
        const __m256i words = _mm256_and_si256(
            is_coded, _mm256_add_epi32(
                          number, _mm256_sllv_epi32(
                                      _mm256_srai_epi32(entry, HYC_PREFIX_LENGTH_BITS), bypass)));
        const __m256i lengths =
            _mm256_add_epi32(_mm256_and_si256(entry, _mm256_set1_epi32(LENGTH_MASK)),
                             _mm256_and_si256(is_coded, bypass));
        const __m256i odd_lengths = _mm256_srli_epi64(lengths, 32);
        uint64_t pairs[4], pair_lengths[4];
        _mm256_storeu_si256(
            (void *)pairs,
            _mm256_or_si256(_mm256_sllv_epi64(_mm256_blend_epi32(words, zero, 0xAA), odd_lengths),
                            _mm256_srli_epi64(words, 32)));
        _mm256_storeu_si256((void *)pair_lengths, _mm256_add_epi32(lengths, odd_lengths));
        HYC_UNROLL(4)
        for (size_t i = 0; i < 4; i++) {
            append_word(&at, pairs[i], (uint32_t)pair_lengths[i]);
        }
        for (uint32_t left = (uint32_t)_mm256_movemask_ps(_mm256_castsi256_ps(is_coded)) ^ 255;
             left; left &= left - 1) {
            job->deferred[deferred++] = band + (uint32_t)__builtin_ctz(left);
        }
    }
    *job->writer = writer_of(&at);
    return put_bands(job, band, job->bands, deferred);
}
#endif

uint32_t hyc_put_prefixed(const hyc_prefixing *job, hyc_kernels kernels) {
#ifdef HYC_AVX2
    if (kernels) {
        return put_bands_avx2(job);
    }
#endif
    (void)kernels;
    return put_bands(job, 0, job->bands, 0);
}

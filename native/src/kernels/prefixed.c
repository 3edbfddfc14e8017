#include "prefixed.h"

enum { LAST_TOKEN = HYC_PREFIX_TOKENS - 1, LENGTH_MASK = (1 << HYC_PREFIX_LENGTH_BITS) - 1 };

/* The bit writer as the loop holds it. No word is over 27 bits long. */
#if defined(HYC_HAS_VECTORS) && defined(HYC_WORDWISE)
#define JOINS_WORDS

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

/* Writes indices from `first` on, and returns the first band that must be deferred, or `end`. */
HYC_LOOP uint32_t put_until_deferred(const hyc_prefixing *job, uint32_t first, uint32_t end) {
    bit_cursor at = cursor_of(job->writer);
    const int16_t *entries = job->tables->entries;
    const hyc_prefix_class *classes = job->tables->classes;
    const int32_t *index = job->indices + first, offset = job->gain - HYC_FIRST_PREFIXED;
    const uint8_t *log = job->logs + first, *last = job->logs + end;
    do {
        const uint32_t place = (uint32_t)(*log + offset);
        if (place >= HYC_PREFIXED_SPAN) {
            break;
        }
        const uint32_t bypass = classes[place].bypass, number = hyc_zigzag(*index++);
        const uint32_t token = number >> bypass;
        const uint32_t row = classes[place].row;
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

#ifdef JOINS_WORDS
enum { JOINED_BANDS = 8 };

/* The words of some neighbouring bands, joined in pairs so that the writer takes half the steps. */
typedef struct joined_words {
    uint64_t pairs[JOINED_BANDS / 2], lengths[JOINED_BANDS / 2];
    uint32_t deferred; /* a bit for each band */
} joined_words;

#ifdef HYC_AVX2
#include <immintrin.h>

#define FOR_VECTORS HYC_AVX2

HYC_AVX2 HYC_INLINE joined_words join_words(const hyc_prefixing *job, size_t band) {
    const __m256i offset = _mm256_set1_epi32(job->gain - HYC_FIRST_PREFIXED);
    const __m256i zero = _mm256_setzero_si256(), last_token = _mm256_set1_epi32(LAST_TOKEN);
    joined_words found;
    const __m256i logs = _mm256_cvtepu8_epi32(_mm_loadl_epi64((const void *)(job->logs + band)));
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
        is_coded,
        _mm256_add_epi32(
            number, _mm256_sllv_epi32(_mm256_srai_epi32(entry, HYC_PREFIX_LENGTH_BITS), bypass)));
    const __m256i lengths =
        _mm256_add_epi32(_mm256_and_si256(entry, _mm256_set1_epi32(LENGTH_MASK)),
                         _mm256_and_si256(is_coded, bypass));
    const __m256i odd_lengths = _mm256_srli_epi64(lengths, 32);
    _mm256_storeu_si256(
        (void *)found.pairs,
        _mm256_or_si256(_mm256_sllv_epi64(_mm256_blend_epi32(words, zero, 0xAA), odd_lengths),
                        _mm256_srli_epi64(words, 32)));
    _mm256_storeu_si256((void *)found.lengths, _mm256_add_epi32(lengths, odd_lengths));
    found.deferred = (uint32_t)_mm256_movemask_ps(_mm256_castsi256_ps(is_coded)) ^ 255;
    return found;
}
#else
#include <arm_neon.h>

#define FOR_VECTORS

HYC_INLINE void join_four(joined_words *found, size_t first, uint32x4_t number, uint16x4_t is_coded,
                          int16x4_t bypass, int16x4_t change, uint16x4_t lengths) {
    const uint32x4_t sum =
        vaddq_u32(number, vreinterpretq_u32_s32(vshlq_s32(vmovl_s16(change), vmovl_s16(bypass))));
    const uint64x2_t words = vreinterpretq_u64_u32(
        vandq_u32(sum, vreinterpretq_u32_s32(vmovl_s16(vreinterpret_s16_u16(is_coded)))));
    const uint32x4_t wide_lengths = vmovl_u16(lengths);
    const int64x2_t odd_lengths =
        vreinterpretq_s64_u64(vshrq_n_u64(vreinterpretq_u64_u32(wide_lengths), 32));
    const uint64x2_t evens = vshlq_u64(vandq_u64(words, vdupq_n_u64(UINT32_MAX)), odd_lengths);
    vst1q_u64(found->pairs + first, vsraq_n_u64(evens, words, 32));
    vst1q_u64(found->lengths + first, vpaddlq_u32(wide_lengths));
}

HYC_INLINE uint32x4_t zigzag_four(const int32_t *indices) {
    const int32x4_t index = vld1q_s32(indices);
    return vreinterpretq_u32_s32(veorq_s32(vaddq_s32(index, index), vshrq_n_s32(index, 31)));
}

HYC_INLINE joined_words join_words(const hyc_prefixing *job, size_t band) {
    const uint16x8_t offset = vdupq_n_u16((uint16_t)(job->gain - HYC_FIRST_PREFIXED));
    const uint16x8_t wanted = vaddw_u8(offset, vld1_u8(job->logs + band));
    const uint16x8_t place = vminq_u16(wanted, vdupq_n_u16(HYC_PREFIXED_SPAN - 1));
    const uint16x8_t served = vceqq_u16(place, wanted);
    const uint16x8_t bypass =
        vshrq_n_u16(vqsubq_u16(place, vdupq_n_u16(2 * (HYC_PREFIX_TABLES - 4))), 3);
    const int16x8_t up = vreinterpretq_s16_u16(bypass), down = vnegq_s16(up);
    const uint32x4_t low = zigzag_four(job->indices + band),
                     high = zigzag_four(job->indices + band + 4);
    const uint16x8_t whole_token =
        vqmovn_high_u32(vqmovn_u32(vshlq_u32(low, vmovl_s16(vget_low_s16(down)))),
                        vshlq_u32(high, vmovl_high_s16(down)));
    const uint16x8_t token = vminq_u16(whole_token, vdupq_n_u16(LAST_TOKEN));
    const uint16x8_t is_coded = vandq_u16(served, vcltq_u16(token, vdupq_n_u16(LAST_TOKEN)));
    const uint16x8_t slots =
        vmlaq_n_u16(token, vmlsq_n_u16(vshrq_n_u16(place, 1), bypass, 4), HYC_PREFIX_TOKENS);
    int16x8_t entries = down;
    HYC_UNROLL(8)
    for (int lane = 0; lane < 8; lane++) {
        entries[lane] = job->tables->entries[slots[lane]];
    }
    const uint16x8_t prefix_lengths =
        vandq_u16(vandq_u16(vreinterpretq_u16_s16(entries), served), vdupq_n_u16(LENGTH_MASK));
    const uint16x8_t lengths = vaddq_u16(prefix_lengths, vandq_u16(bypass, is_coded));
    const int16x8_t changes = vshrq_n_s16(entries, HYC_PREFIX_LENGTH_BITS);
    joined_words found;
    join_four(&found, 0, low, vget_low_u16(is_coded), vget_low_s16(up), vget_low_s16(changes),
              vget_low_u16(lengths));
    join_four(&found, 2, high, vget_high_u16(is_coded), vget_high_s16(up), vget_high_s16(changes),
              vget_high_u16(lengths));
    const uint16x8_t bits = {1, 2, 4, 8, 16, 32, 64, 128};
    found.deferred = vaddvq_u16(vbicq_u16(bits, is_coded));
    return found;
}
#endif

FOR_VECTORS static uint32_t put_joined(const hyc_prefixing *prefixing) {
    const hyc_prefixing job = *prefixing;
    bit_cursor at = cursor_of(job.writer);
    append_word(&at, 0, 0); /* which leaves under 8 bits waiting, and so room for two words */
    uint32_t band = 0, deferred = 0;
    for (; band + JOINED_BANDS <= job.bands; band += JOINED_BANDS) {
        const joined_words found = join_words(&job, band);
        HYC_UNROLL(4)
        for (size_t i = 0; i < JOINED_BANDS / 2; i++) {
            append_word(&at, found.pairs[i], (uint32_t)found.lengths[i]);
        }
        for (uint32_t left = found.deferred; left; left &= left - 1) {
            job.deferred[deferred++] = band + (uint32_t)__builtin_ctz(left);
        }
    }
    *job.writer = writer_of(&at);
    return put_bands(prefixing, band, job.bands, deferred);
}
#endif

uint32_t hyc_put_prefixed(const hyc_prefixing *job, hyc_kernels kernels) {
#ifdef JOINS_WORDS
    if (kernels) {
        return put_joined(job);
    }
#endif
    (void)kernels;
    return put_bands(job, 0, job->bands, 0);
}

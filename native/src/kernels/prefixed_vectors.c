/* hyc_put_prefixed with AVX2, with AArch64's NEON, and with AVX-512. */
#include "bit_cursor.h"

#ifdef HYC_JOINS_WORDS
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

FOR_VECTORS uint32_t hyc_put_prefixed_fast(const hyc_prefixing *prefixing) {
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
    return hyc_put_prefixed_from(prefixing, band, deferred);
}
#endif

#ifdef HYC_AVX512
/* The words of sixteen bands, from their entries. Where they fit, four are joined into one. */
HYC_AVX512 HYC_INLINE void put_sixteen(bit_cursor *at, __m512i number, __m256i narrow_entry,
                                       __m256i narrow_bypass, __mmask16 is_coded) {
    const __m512i entry = _mm512_cvtepi16_epi32(narrow_entry);
    const __m512i bypass = _mm512_maskz_cvtepu16_epi32(is_coded, narrow_bypass);
    const __m512i words = _mm512_maskz_add_epi32(
        is_coded, number,
        _mm512_sllv_epi32(_mm512_srai_epi32(entry, HYC_PREFIX_LENGTH_BITS), bypass));
    const __m512i lengths =
        _mm512_add_epi32(_mm512_and_si512(entry, _mm512_set1_epi32(LENGTH_MASK)), bypass);
    const __m512i odd_lengths = _mm512_srli_epi64(lengths, 32);
    __m512i joined =
        _mm512_or_si512(_mm512_sllv_epi64(_mm512_maskz_mov_epi32(0x5555, words), odd_lengths),
                        _mm512_srli_epi64(words, 32));
    __m512i joined_lengths = _mm512_maskz_add_epi32(0x5555, lengths, odd_lengths);
    const __m512i next_lengths = _mm512_bsrli_epi128(joined_lengths, 8);
    const __m512i four_lengths = _mm512_add_epi64(joined_lengths, next_lengths);
    const bool fours_fit = !_mm512_cmpgt_epu64_mask(four_lengths, _mm512_set1_epi64(56));
    if (fours_fit) {
        joined = _mm512_or_si512(_mm512_sllv_epi64(joined, next_lengths),
                                 _mm512_bsrli_epi128(joined, 8));
        joined_lengths = four_lengths;
    }
    uint64_t all[8], all_lengths[8];
    _mm512_storeu_si512(all, joined);
    _mm512_storeu_si512(all_lengths, joined_lengths);
    __asm__("" : "+m"(all), "+m"(all_lengths)); /* loading them is cheaper than extracting them */
    HYC_UNROLL(8)
    for (size_t i = 0; i < 8; i++) {
        if (i % 2 == 0 || !fours_fit) {
            append_word(at, all[i], (uint32_t)all_lengths[i]);
        }
    }
}

HYC_AVX512 HYC_INLINE __m512i zigzag_sixteen(const int32_t *indices, __mmask16 live) {
    const __m512i index = _mm512_maskz_loadu_epi32(live, indices);
    return _mm512_xor_si512(_mm512_add_epi32(index, index), _mm512_srai_epi32(index, 31));
}

HYC_AVX512 HYC_INLINE __m256i tokens_of(__m512i numbers, __m256i bypass) {
    return _mm512_cvtusepi32_epi16(_mm512_srlv_epi32(numbers, _mm512_cvtepu16_epi32(bypass)));
}

/* 32 bands at a time. A table fits two registers, so trying each in turn beats a gather. */
HYC_AVX512 uint32_t hyc_put_prefixed_wide(const hyc_prefixing *prefixing) {
    const hyc_prefixing job = *prefixing;
    const __m512i offset = _mm512_set1_epi16((short)(job.gain - HYC_FIRST_PREFIXED));
    bit_cursor at = cursor_of(job.writer);
    append_word(&at, 0, 0);
    uint32_t deferred = 0;
    for (uint32_t band = 0; band < job.bands; band += 32) {
        const __mmask32 live = _bzhi_u32(~0u, hyc_min(job.bands - band, 32));
        const __m512i place = _mm512_add_epi16(
            _mm512_cvtepu8_epi16(_mm256_maskz_loadu_epi8(live, job.logs + band)), offset);
        const __mmask32 served =
            _mm512_mask_cmplt_epu16_mask(live, place, _mm512_set1_epi16(HYC_PREFIXED_SPAN));
        const __m512i bypass = _mm512_srli_epi16(
            _mm512_subs_epu16(place, _mm512_set1_epi16(2 * (HYC_PREFIX_TABLES - 4))), 3);
        const __m512i table =
            _mm512_sub_epi16(_mm512_srli_epi16(place, 1), _mm512_slli_epi16(bypass, 2));
        const __m256i low_bypass = _mm512_castsi512_si256(bypass),
                      high_bypass = _mm512_extracti64x4_epi64(bypass, 1);
        const __m512i low = zigzag_sixteen(job.indices + band, (__mmask16)live);
        const __m512i high = zigzag_sixteen(job.indices + band + 16, (__mmask16)(live >> 16));
        const __m512i token =
            _mm512_min_epu16(_mm512_inserti64x4(_mm512_castsi256_si512(tokens_of(low, low_bypass)),
                                                tokens_of(high, high_bypass), 1),
                             _mm512_set1_epi16(LAST_TOKEN));
        __m512i entries = _mm512_setzero_si512();
        HYC_UNROLL(9)
        for (short which = 0; which < HYC_PREFIX_TABLES; which++) {
            const int16_t *row = job.tables->entries + which * HYC_PREFIX_TOKENS;
            entries = _mm512_mask_mov_epi16(
                entries, _mm512_mask_cmpeq_epi16_mask(served, table, _mm512_set1_epi16(which)),
                _mm512_permutex2var_epi16(_mm512_loadu_si512(row), token,
                                          _mm512_loadu_si512(row + 32)));
        }
        const __mmask32 is_coded =
            _mm512_mask_cmplt_epu16_mask(served, token, _mm512_set1_epi16(LAST_TOKEN));
        put_sixteen(&at, low, _mm512_castsi512_si256(entries), low_bypass, (__mmask16)is_coded);
        put_sixteen(&at, high, _mm512_extracti64x4_epi64(entries, 1), high_bypass,
                    (__mmask16)(is_coded >> 16));
        for (uint32_t left = live & ~is_coded; left; left &= left - 1) {
            job.deferred[deferred++] = band + (uint32_t)__builtin_ctz(left);
        }
    }
    *job.writer = writer_of(&at);
    return deferred;
}
#endif

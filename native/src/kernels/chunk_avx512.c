/* hyc_measure with AVX-512, for a chunk whose pixels all lie near the mean.
 *
 * A register holds one pair of bands for each of the chunk's sixteen pixels. One instruction then
 * multiplies and adds for a whole chunk, nothing is summed across a register, and a BIL line needs
 * no transposition. */
#include "chunk.h"

#ifdef HYC_AVX512
#include <immintrin.h>

HYC_AVX512 HYC_INLINE __m512i pair_at_wide(const void *pair) {
    int32_t both;
    __builtin_memcpy(&both, pair, sizeof both);
    return _mm512_set1_epi32(both);
}

/* Of a 16 x 16 matrix of 32-bit entries. */
HYC_AVX512 HYC_INLINE void transpose_wide(__m512i rows[16]) {
    __m512i halfway[16];
    for (int i = 0; i < 16; i += 2) {
        halfway[i] = _mm512_unpacklo_epi32(rows[i], rows[i + 1]);
        halfway[i + 1] = _mm512_unpackhi_epi32(rows[i], rows[i + 1]);
    }
    for (int i = 0; i < 8; i++) {
        const int from = i / 2 * 4 + i % 2, to = i * 2;
        rows[to] = _mm512_unpacklo_epi64(halfway[from], halfway[from + 2]);
        rows[to + 1] = _mm512_unpackhi_epi64(halfway[from], halfway[from + 2]);
    }
    for (int i = 0; i < 8; i++) {
        const int at = i / 4 * 8 + i % 4;
        halfway[at] = _mm512_shuffle_i32x4(rows[at], rows[at + 4], 0x88);
        halfway[at + 4] = _mm512_shuffle_i32x4(rows[at], rows[at + 4], 0xDD);
    }
    for (int i = 0; i < 8; i++) {
        rows[i] = _mm512_shuffle_i32x4(halfway[i], halfway[i + 8], 0x88);
        rows[i + 8] = _mm512_shuffle_i32x4(halfway[i], halfway[i + 8], 0xDD);
    }
}

/* Energies are summed in 32 bits; the largest term shows whether that was enough. */
typedef struct centring {
    __m512i flip, energies, peaks;
} centring;

HYC_AVX512 HYC_INLINE void centre_wide(centring *state, const hyc_measuring *job, bool has_gains,
                                       __m512i codes, size_t pair, int16_t *staged) {
    __m512i centred =
        _mm512_subs_epi16(_mm512_xor_si512(codes, state->flip), pair_at_wide(job->mean + 2 * pair));
    __m512i squares = _mm512_madd_epi16(centred, centred);
    state->peaks = _mm512_max_epu32(state->peaks, squares);
    if (has_gains) { /* a weight of one is too large for the product, and needs none */
        const __m512i weights = pair_at_wide(job->weights + 2 * pair);
        centred =
            _mm512_mask_mulhrs_epi16(centred, ~_mm512_movepi16_mask(weights), centred, weights);
        squares = _mm512_madd_epi16(centred, centred);
    }
    state->energies = _mm512_add_epi32(state->energies, squares);
    _mm512_storeu_si512(staged + 32 * pair, centred);
}

/* Lanes past the last pixel repeat the first. The band after an odd last one is staged as zero. */
HYC_AVX512 HYC_INLINE void stage_wide(centring *state, const hyc_measuring *job, bool has_gains,
                                      int16_t *staged) {
    const hyc_staging *lent = &job->staging;
    const size_t bands = lent->bands, stride = lent->band_stride;
    const __m512i blank = state->flip;
    if (stride == 1) {
        for (size_t first = 0; first < bands; first += 32) {
            const __mmask32 real = _bzhi_u32(~0u, hyc_min((uint32_t)(bands - first), 32));
            __m512i rows[16];
            for (size_t pixel = 0; pixel < 16; pixel++) {
                const size_t from = pixel < lent->pixels ? pixel * lent->pixel_stride : 0;
                rows[pixel] = _mm512_mask_loadu_epi16(blank, real, lent->first + from + first);
            }
            transpose_wide(rows);
            HYC_UNROLL(16)
            for (size_t pair = 0; pair < 16; pair++) {
                if (first + 2 * pair < bands) {
                    centre_wide(state, job, has_gains, rows[pair], first / 2 + pair, staged);
                }
            }
        }
        return;
    }
    const __mmask16 real = (__mmask16)_bzhi_u32(~0u, lent->pixels);
    const __m512i places = _mm512_maskz_mov_epi32(
        real, _mm512_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15));
    const __m512i weave = _mm512_add_epi32(_mm512_mullo_epi32(places, _mm512_set1_epi32(0x10001)),
                                           _mm512_set1_epi32(32 << 16));
    const uint16_t *from = lent->first;
    for (size_t pair = 0; 2 * pair < bands; pair++) {
        const __m256i even = _mm256_maskz_loadu_epi16(real, from + 2 * pair * stride);
        const __m256i odd = 2 * pair + 1 < bands
                                ? _mm256_maskz_loadu_epi16(real, from + (2 * pair + 1) * stride)
                                : _mm512_castsi512_si256(blank);
        centre_wide(state, job, has_gains,
                    _mm512_permutex2var_epi16(_mm512_castsi256_si512(even), weave,
                                              _mm512_castsi256_si512(odd)),
                    pair, staged);
    }
}

/* `count` is a constant, and enough to hide the latency of the sums. Rows past the last repeat it.
 */
HYC_AVX512 HYC_INLINE void project_wide(const hyc_measuring *job, const int16_t *staged,
                                        uint32_t first, uint32_t count, __m512i *sums) {
    const int16_t *rows[12];
    __m512i totals[12];
    HYC_UNROLL(12)
    for (uint32_t i = 0; i < count; i++) {
        rows[i] = job->rows + hyc_min(first + i, job->rank - 1) * job->staging.width;
        totals[i] = _mm512_setzero_si512();
    }
    for (size_t band = 0, bands = job->staging.bands; band < bands; band += 2) {
        const __m512i pixels = _mm512_loadu_si512(staged + 16 * band);
        HYC_UNROLL(12)
        for (uint32_t i = 0; i < count; i++) { /* gcc's intrinsic copies each sum twice */
            __asm__("vpdpwssd %2%{1to16%}, %1, %0"
                    : "+v"(totals[i])
                    : "v"(pixels), "m"(*(const int16_t(*)[2])(rows[i] + band)));
        }
    }
    HYC_UNROLL(12)
    for (uint32_t i = 0; i < count; i++) {
        sums[i] = totals[i];
    }
}

HYC_AVX512 static void project_all(const hyc_measuring *job, const int16_t *staged, __m512i *sums) {
    for (uint32_t first = 0; first < job->rank;) {
        const uint32_t left = job->rank - first;
        if (left <= 8 || (left > 12 && left <= 16)) {
            project_wide(job, staged, first, 8, sums + first);
            first += 8;
        } else if (left <= 10 || (left > 12 && left <= 20)) {
            project_wide(job, staged, first, 10, sums + first);
            first += 10;
        } else {
            project_wide(job, staged, first, 12, sums + first);
            first += 12;
        }
    }
}

/* The rest of measure_chunk in chunk.c. Energies of even and odd pixels are kept apart, in 64
 * bits. */
HYC_AVX512 static void finish_wide(const hyc_measuring *job, const __m512i *sums,
                                   __m512i energies) {
    const __m512i excess = _mm512_set1_epi64(-job->excess);
    __m512i inside[2];
    for (int odd = 0; odd < 2; odd++) {
        const __m512i first = odd ? _mm512_srli_epi64(sums[0], 32) : sums[0];
        const __m512i strongest =
            _mm512_srli_epi64(_mm512_mul_epi32(first, first), 2 * HYC_ROW_BITS);
        inside[odd] = _mm512_mullox_epi64(strongest, excess);
    }
    for (uint32_t first = 0; first < job->rank; first += 16) {
        __m512i rows[16];
        HYC_UNROLL(16)
        for (uint32_t i = 0; i < 16; i++) {
            const __m512i even = first + i < job->rank ? sums[first + i] : _mm512_setzero_si512();
            const __m512i odd = _mm512_srli_epi64(even, 32);
            inside[0] = _mm512_add_epi64(inside[0], _mm512_mul_epi32(even, even));
            inside[1] = _mm512_add_epi64(inside[1], _mm512_mul_epi32(odd, odd));
            const __m512i doubled = _mm512_srai_epi32(even, HYC_ROW_BITS - HYC_QUARTER_BITS - 1);
            rows[i] = _mm512_srai_epi32(_mm512_add_epi32(doubled, _mm512_set1_epi32(1)), 1);
        }
        transpose_wide(rows);
        const __mmask16 slots = job->slots - first < 16 ? 0xFF : 0xFFFF;
        HYC_UNROLL(16)
        for (uint32_t pixel = 0; pixel < HYC_CHUNK; pixel++) {
            _mm512_mask_storeu_epi32(job->sums + pixel * job->slots + first, slots, rows[pixel]);
        }
    }
    __m512i outside[2];
    for (int odd = 0; odd < 2; odd++) {
        const __m512i whole =
            odd ? _mm512_srli_epi64(energies, 32) : _mm512_maskz_mov_epi32(0x5555, energies);
        const __m512i part = _mm512_srli_epi64(inside[odd], 2 * HYC_ROW_BITS);
        outside[odd] = _mm512_sub_epi64(_mm512_max_epu64(whole, part), part);
    }
    for (int half = 0; half < 2; half++) {
        const __m512i weave = _mm512_add_epi64(_mm512_setr_epi64(0, 8, 1, 9, 2, 10, 3, 11),
                                               _mm512_set1_epi64(4 * half));
        _mm512_storeu_si512(job->outside + 8 * half,
                            _mm512_permutex2var_epi64(outside[0], weave, outside[1]));
    }
}

HYC_AVX512 bool hyc_measure_wide(const hyc_measuring *measuring) {
    const hyc_measuring job = *measuring;
    int16_t *staged = job.staging.spectra + HYC_CHUNK * job.staging.width;
    centring state = {_mm512_set1_epi16((short)job.staging.flip), _mm512_setzero_si512(),
                      _mm512_setzero_si512()};
    if (job.weights) {
        stage_wide(&state, &job, true, staged);
    } else {
        stage_wide(&state, &job, false, staged);
    }
    const uint32_t most = (15u << 28) / hyc_max(hyc_divide_up(job.staging.bands, 2), 4);
    if (_mm512_cmpgt_epu32_mask(state.peaks, _mm512_set1_epi32((int)most))) {
        return false;
    }
    __m512i sums[HYC_KERNEL_ROWS + 8];
    project_all(&job, staged, sums);
    finish_wide(&job, sums, state.energies);
    return true;
}
#endif

/* Both CRCs by carry-less multiplication, which every processor with AVX-512 has.
 *
 * Sixteen octets times a power of x, modulo the polynomial, can be added to the sixteen after
 * them without changing the CRC. So a long run folds down to its last sixteen octets. */
#include "kernels.h"

#ifdef HYC_AVX512
#include <immintrin.h>

HYC_AVX512 HYC_INLINE uint32_t fold_blocks(const uint8_t *bytes, uint32_t size, __m128i start,
                                           __m128i powers, __m128i order, uint8_t folded[16]) {
    __m128i sum =
        _mm_xor_si128(_mm_shuffle_epi8(_mm_loadu_si128((const void *)bytes), order), start);
    uint32_t done = 16;
    for (; done + 16 <= size; done += 16) {
        const __m128i next = _mm_shuffle_epi8(_mm_loadu_si128((const void *)(bytes + done)), order);
        sum = _mm_xor_si128(_mm_xor_si128(_mm_clmulepi64_si128(sum, powers, 0x00), next),
                            _mm_clmulepi64_si128(sum, powers, 0x11));
    }
    _mm_storeu_si128((void *)folded, _mm_shuffle_epi8(sum, order));
    return done;
}

HYC_AVX512 uint32_t hyc_fold32(uint32_t crc, const uint8_t *bytes, uint32_t size,
                               uint8_t folded[16]) {
    const __m128i powers = _mm_set_epi64x(0x0CCAA009E, 0x1751997D0); /* x^96, x^160; reflected */
    const __m128i order = _mm_setr_epi8(0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15);
    return fold_blocks(bytes, size, _mm_cvtsi32_si128((int)crc), powers, order, folded);
}

HYC_AVX512 uint32_t hyc_fold16(uint32_t crc, const uint8_t *bytes, uint32_t size,
                               uint8_t folded[16]) {
    const __m128i powers = _mm_set_epi64x(0x650B, 0xAEFC); /* x^192, x^128 */
    const __m128i order = _mm_setr_epi8(15, 14, 13, 12, 11, 10, 9, 8, 7, 6, 5, 4, 3, 2, 1, 0);
    return fold_blocks(bytes, size, _mm_slli_si128(_mm_cvtsi32_si128((int)crc), 14), powers, order,
                       folded);
}
#endif

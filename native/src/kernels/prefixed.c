#include "bit_cursor.h"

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

uint32_t hyc_put_prefixed_from(const hyc_prefixing *job, uint32_t first, uint32_t deferred) {
    const uint32_t end = job->bands;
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

uint32_t hyc_put_prefixed(const hyc_prefixing *job, hyc_kernels kernels) {
#ifdef HYC_AVX512
    if (kernels == HYC_WIDE) {
        return hyc_put_prefixed_wide(job);
    }
#endif
#ifdef HYC_JOINS_WORDS
    if (kernels) {
        return hyc_put_prefixed_fast(job);
    }
#endif
    (void)kernels;
    return hyc_put_prefixed_from(job, 0, 0);
}

/* Reads, writes and applies the gases' filters: see gases.h. */
#include "gases.h"

#if HYC_WITH_GASES
bool hyc_filters_read(const hyc_filters *filters, hyc_reader *reader, const hyc_tables *tables,
                      int32_t *vector) {
    for (uint32_t gas = 0; gas < filters->count; gas++) {
        uint16_t *filter = (uint16_t *)hyc_filter_at(filters, gas);
        memset(filter, 0, sizeof *filter * hyc_filter_stride(filters->bands));
        for (int field = 0; field < HYC_FILTER_FIELDS; field++) {
            filter[field] = (uint16_t)hyc_get_bits(reader, 16);
        }
        const uint32_t count = filter[HYC_FILTER_COUNT];
        if (!count || filter[HYC_FILTER_FIRST] + count > filters->bands ||
            filter[HYC_FILTER_SHIFT] > HYC_LARGEST_FILTER_SHIFT ||
            !hyc_get_vector(reader, tables, vector, count)) {
            return false;
        }
        for (uint32_t i = 0; i < count; i++) {
            filter[HYC_FILTER_HEAD + i] = (uint16_t)hyc_clamp32(vector[i], INT16_MIN, INT16_MAX);
        }
    }
    return true;
}

#if HYC_WITH_FIT
void hyc_filters_write(const hyc_filters *filters, hyc_writer *writer, const hyc_tables *tables,
                       int32_t *vector) {
    for (uint32_t gas = 0; gas < filters->count; gas++) {
        const int16_t *filter = hyc_filter_at(filters, gas);
        const uint32_t count = (uint16_t)filter[HYC_FILTER_COUNT];
        for (int field = 0; field < HYC_FILTER_FIELDS; field++) {
            hyc_put_bits(writer, (uint16_t)filter[field], 16);
        }
        for (uint32_t i = 0; i < count; i++) {
            vector[i] = filter[HYC_FILTER_HEAD + i];
        }
        hyc_put_vector(writer, tables, vector, count);
    }
}
#endif

static int32_t gas_index(const int16_t *filter, const hyc_gas_job *job) {
    const int16_t *spectrum = job->spectrum + filter[HYC_FILTER_FIRST];
    const int16_t *mean = job->mean + filter[HYC_FILTER_FIRST];
    int64_t output = (int64_t)1 << filter[HYC_FILTER_SHIFT] >> 1;
    for (int32_t i = 0; i < filter[HYC_FILTER_COUNT]; i++) {
        output += (int64_t)(spectrum[i] - mean[i]) * filter[HYC_FILTER_HEAD + i];
    }
    return hyc_narrow(output >> filter[HYC_FILTER_SHIFT], -HYC_VALUE_LIMIT, HYC_VALUE_LIMIT);
}

uint32_t hyc_gases_code(const hyc_filters *filters, const hyc_gas_job *job, uint32_t digest) {
    for (uint32_t gas = 0; gas < filters->count; gas++) {
        const int32_t index = gas_index(hyc_filter_at(filters, gas), job);
        hyc_put_value(job->writer, job->tables, index, hyc_gas_scale(job->scales[gas]));
        digest = hyc_gas_learn(&job->scales[gas], index, digest);
    }
    return digest;
}
#endif

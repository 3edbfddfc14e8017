/* Codes a new basis as the record that is sent. */
#include "record.h"

#include "model.h"
#include "survey.h"

static void write_head(hyc_fit *fit) {
    const hyc_basis *basis = &fit->meter->basis;
    uint8_t *record = hyc_record_at(fit, fit->current ^= 1);
    memset(record - HYC_RECORD_HEAD, 0, HYC_RECORD_HEAD);
    fit->writer = hyc_writer_at(record);
    const uint32_t numbers[] = {basis->rank, basis->shared, basis->each, basis->outside};
    for (size_t i = 0; i < sizeof numbers / sizeof *numbers; i++) {
        hyc_put_bits(&fit->writer, numbers[i], HYC_RECORD_FIELD);
    }
    hyc_put_bits(&fit->writer, basis->has_gains, 1);
    if (basis->has_gains) {
        for (uint32_t band = 0; band < basis->bands; band++) {
            basis->vector[band] =
                (int32_t)(hyc_log_code((uint16_t)basis->gains[band]) / 2 - 4 * HYC_GAIN_BITS);
        }
        hyc_put_vector(&fit->writer, fit->tables, basis->vector, basis->bands);
    }
    for (int setting = 0; setting < HYC_SETTINGS; setting++) {
        for (uint32_t row = 0; row < basis->rank; row++) {
            basis->vector[row] = hyc_settings_of(basis, setting)[row];
        }
        hyc_put_vector(&fit->writer, fit->tables, basis->vector, basis->rank);
    }
    for (uint32_t band = 0; band < basis->bands; band++) {
        basis->vector[band] = basis->mean[band] + hyc_flip(fit->plan);
    }
    hyc_put_vector(&fit->writer, fit->tables, basis->vector, basis->bands);
    if (HYC_WITH_GASES) {
        hyc_filters_write(&basis->filters, &fit->writer, fit->tables, basis->vector);
    }
}

/* A vector for which there may be no room is sent as zeros, which take next to none. */
static void write_vector(hyc_fit *fit, uint32_t row) {
    const hyc_basis *basis = &fit->meter->basis;
    const uint32_t used = (uint32_t)(fit->writer.next - hyc_record_at(fit, fit->current));
    const uint32_t needed = HYC_RECORD_HEAD + 16 + HYC_VALUE_BYTES * (basis->bands + 1) +
                            (basis->rank - row) * (basis->bands / 64 + 3);
    const int32_t length = used + needed > fit->record_room
                               ? 0
                               : (int32_t)hyc_power(hyc_vector_length(fit, row, fit->level));
    for (uint32_t band = 0; band < basis->bands; band++) {
        basis->vector[band] =
            (hyc_row(basis, row)[band] * length + (1 << (HYC_ROW_BITS - 1))) >> HYC_ROW_BITS;
    }
    hyc_put_vector(&fit->writer, fit->tables, basis->vector, basis->bands);
}

/* A step for each row's settings, one for the head, and one for each vector. */
bool hyc_fit_write(hyc_fit *fit) {
    const uint32_t step = fit->step++, rank = fit->meter->basis.rank;
    if (step < rank) {
        hyc_choose_settings(fit, step);
    } else if (step == rank) {
        write_head(fit);
    } else {
        write_vector(fit, step - rank - 1);
    }
    if (step == 2 * rank) {
        hyc_message *message = &fit->record;
        const uint8_t *record = hyc_record_at(fit, fit->current);
        message->parts[0] = record;
        message->part_sizes[0] = (uint32_t)(hyc_writer_end(&fit->writer) - record);
        message->id = fit->input->line;
        hyc_message_cut(message, fit->link, fit->link->data_size);
        hyc_basis_open(&fit->meter->basis, record, message->size);
    }
    return step == 2 * rank;
}

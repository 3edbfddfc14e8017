#include "repair.h"

enum {
    ERASURE_FIELD = 0x11D, /* x^8 + x^4 + x^3 + x^2 + 1 */
    ERASURE_ORDER = 255,   /* of the element x */
    ERASURE_POINTS = 256,  /* source and parity rows together */
    /* A last block's extra is at most the parity so far over this, to keep a small scene's rate. */
    EXTRA_SHARE = 4
};

void hyc_repair_configure(hyc_repair *repair, uint32_t percent, uint32_t streams) {
    const uint32_t rows = hyc_min(HYC_COLUMN_OCTETS, ERASURE_POINTS * percent / (100 + percent));
    repair->percent = (uint8_t)percent;
    repair->parity_rows = (uint8_t)rows;
    repair->source_rows = (uint8_t)(100 * rows / percent);
    repair->row_size = (uint16_t)(HYC_ROW_OCTETS / streams);
}

static uint32_t log_distance(const hyc_repair_memory *memory, uint32_t row, uint32_t other) {
    return memory->logs[memory->points[row] ^ memory->points[other]];
}

void hyc_repair_start(hyc_repair *repair) {
    hyc_repair_memory *memory = repair->memory;
    uint32_t power = 1;
    for (uint32_t exponent = 0; exponent < ERASURE_ORDER; exponent++) {
        memory->points[exponent + 1] = (uint8_t)power;
        memory->logs[power] = (uint8_t)exponent;
        power = (uint8_t)(power << 1 ^ ((power & 0x80) ? ERASURE_FIELD : 0));
    }
    for (uint32_t row = 0; row < ERASURE_POINTS; row++) {
        uint32_t sum = 0; /* logs[0] is 0, so a row's distance from itself adds nothing */
        for (uint32_t source = 0; source < repair->source_rows; source++) {
            sum += log_distance(memory, row, source);
        }
        memory->spans[row] = (uint8_t)(sum % ERASURE_ORDER);
    }
}

/* Lagrange's formula gives the weight of a source row in each parity row. */
static void begin_row(const hyc_repair *repair, uint32_t stream, uint32_t row) {
    hyc_repair_memory *memory = repair->memory;
    for (uint32_t index = 0; index < repair->parity_rows; index++) {
        const uint32_t own = repair->source_rows + index;
        const uint32_t weight = 2u * ERASURE_ORDER + memory->spans[own] - memory->spans[row] -
                                log_distance(memory, own, row);
        for (uint32_t half = 0; half < HYC_HALVES; half++) {
            const uint32_t octet = half < 16 ? half : (half - 16) << 4;
            const uint32_t exponent = (weight + memory->logs[octet]) % ERASURE_ORDER;
            ((uint8_t *)memory->products[stream][half])[index] =
                octet ? memory->points[exponent + 1] : 0;
        }
    }
}

static void add_to_column(uint32_t *restrict column, const uint32_t *restrict low,
                          const uint32_t *restrict high) {
    for (int word = 0; word < HYC_COLUMN_WORDS; word++) {
        column[word] ^= low[word] ^ high[word];
    }
}

void hyc_repair_add(hyc_repair *repair, uint32_t stream, const uint8_t *octets, uint32_t size) {
    hyc_repair_memory *memory = repair->memory;
    const uint32_t row_size = repair->row_size, start = repair->blocks[stream].size;
    uint32_t column = start % row_size;
    for (uint32_t i = 0; i < size; i++) {
        if (!column) {
            begin_row(repair, stream, (start + i) / row_size);
        }
        add_to_column(memory->parity[stream * row_size + column],
                      memory->products[stream][octets[i] & 15],
                      memory->products[stream][16 + (octets[i] >> 4)]);
        column = column + 1 < row_size ? column + 1 : 0;
    }
    repair->blocks[stream].size = start + size;
}

void hyc_repair_close_blocks(hyc_repair *repair, bool is_last) {
    const uint32_t row_size = repair->row_size;
    const uint32_t extra = is_last ? repair->earlier / EXTRA_SHARE : 0;
    for (int stream = 0; stream < 2; stream++) {
        hyc_block *block = &repair->blocks[stream];
        if (is_last ? block->size != 0
                    : block->size + HYC_REPAIRED_PACKET > repair->source_rows * row_size) {
            const uint32_t share = hyc_divide_up(block->size * repair->percent, 100);
            const uint32_t wanted = hyc_max(share, hyc_min(block->size, row_size)) + extra;
            block->due = hyc_min(wanted, repair->parity_rows * row_size);
            repair->earlier = hyc_min(repair->earlier + block->due, HYC_LAST_EXTRA * EXTRA_SHARE);
        }
    }
}

/* The parity leaves row after row, so that a lost packet takes little from any one column. */
uint32_t hyc_repair_write(hyc_repair *repair, uint32_t stream, uint32_t main_apid, uint32_t room) {
    hyc_block *block = &repair->blocks[stream];
    const uint32_t row_size = repair->row_size;
    const uint32_t count = hyc_min(room - HYC_REPAIR_FIELDS, block->due - block->sent);
    uint8_t *at = hyc_store(repair->memory->unit, main_apid << 8 | repair->source_rows, 3);
    at = hyc_store(at, row_size, 2);
    at = hyc_store(at, block->size, 3);
    at = hyc_store(at, block->sent, 2);
    uint8_t *parity = (uint8_t *)repair->memory->parity + stream * row_size * HYC_COLUMN_OCTETS;
    for (uint32_t i = 0; i < count; i++, block->sent++) {
        at[i] = parity[block->sent % row_size * HYC_COLUMN_OCTETS + block->sent / row_size];
    }
    if (block->sent == block->due) {
        memset(parity, 0, (size_t)HYC_COLUMN_OCTETS * row_size);
        block->size = block->due = block->sent = 0;
    }
    return HYC_REPAIR_FIELDS + count;
}

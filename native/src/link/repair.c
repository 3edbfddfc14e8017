#include "repair.h"

enum {
    ERASURE_FIELD = 0x11D, /* x^8 + x^4 + x^3 + x^2 + 1 */
    ERASURE_ORDER = 255,   /* of the element x */
    ERASURE_POINTS = 256,  /* source and parity rows together */
    COLUMN_OCTETS = 24,    /* the most parity rows */
    COLUMN_WORDS = COLUMN_OCTETS / 4,
    ROW_OCTETS = 1792,     /* of all streams together, so that the parity takes 42 KiB */
    HALVES = 32,           /* the values of an octet's low half, and then of its high half */
    LONGEST_PACKET = 2200, /* octets; no packet is longer when there is repair */
    LAST_EXTRA = 16384, /* octets of parity: a burst of 12 frames, should the last block be short */
    EXTRA_SHARE =
        4 /* the extra is at most the parity so far over this, to keep a small scene's rate */
};

void hyc_repair_configure(hyc_repair *repair, uint32_t percent, uint32_t streams) {
    const uint32_t rows = hyc_min(COLUMN_OCTETS, ERASURE_POINTS * percent / (100 + percent));
    repair->percent = (uint8_t)percent;
    repair->parity_rows = (uint8_t)rows;
    repair->source_rows = (uint8_t)(100 * rows / percent);
    repair->row_size = (uint16_t)(ROW_OCTETS / streams);
}

void hyc_repair_reserve(hyc_repair *repair, uint32_t streams, uint32_t longest, hyc_arena *arena) {
    for (uint32_t stream = 0; stream < streams; stream++) {
        repair->blocks[stream].parity = hyc_take(arena, COLUMN_OCTETS * ROW_OCTETS / streams);
        repair->blocks[stream].products = hyc_take(arena, COLUMN_OCTETS * HALVES);
    }
    repair->unit = hyc_take(arena, longest);
}

/* The log of the difference of two rows' points. Row 0 has the point 0, and row r has x^(r-1). */
static uint32_t log_distance(const hyc_galois_tables *tables, uint32_t row, uint32_t other) {
    return tables
        ->logs[(row ? tables->powers[row - 1] : 0) ^ (other ? tables->powers[other - 1] : 0)];
}

void hyc_repair_start(hyc_repair *repair) {
    hyc_galois_tables *tables = repair->tables;
    uint32_t power = 1;
    for (uint32_t exponent = 0; exponent < ERASURE_ORDER; exponent++) {
        tables->powers[exponent] = (uint8_t)power;
        tables->logs[power] = (uint8_t)exponent;
        power = power << 1 ^ (power & 0x80 ? ERASURE_FIELD : 0);
    }
    for (uint32_t row = 0; row < ERASURE_POINTS; row++) {
        uint32_t sum = 0; /* logs[0] is 0, so a row's distance from itself adds nothing */
        for (uint32_t source = 0; source < repair->source_rows; source++) {
            sum += log_distance(tables, row, source);
        }
        tables->spans[row] = (uint8_t)(sum % ERASURE_ORDER);
    }
}

/* Lagrange's formula gives the weight of a source row in each parity row. */
static void begin_row(const hyc_repair *repair, const hyc_block *block, uint32_t row) {
    const hyc_galois_tables *tables = repair->tables;
    uint8_t *products = (uint8_t *)block->products;
    for (uint32_t index = 0; index < repair->parity_rows; index++) {
        const uint32_t own = repair->source_rows + index;
        const uint32_t weight = 2u * ERASURE_ORDER + tables->spans[own] - tables->spans[row] -
                                log_distance(tables, own, row);
        for (uint32_t half = 0; half < HALVES; half++) {
            const uint32_t octet = half < 16 ? half : (half - 16) << 4;
            products[half * COLUMN_OCTETS + index] =
                octet ? tables->powers[(weight + tables->logs[octet]) % ERASURE_ORDER] : 0;
        }
    }
}

static void add_to_column(uint32_t *restrict column, const uint32_t *restrict low,
                          const uint32_t *restrict high) {
    for (int word = 0; word < COLUMN_WORDS; word++) {
        column[word] ^= low[word] ^ high[word];
    }
}

void hyc_repair_add(hyc_repair *repair, uint32_t stream, const uint8_t *octets, uint32_t size) {
    hyc_block *block = &repair->blocks[stream];
    while (size) {
        const uint32_t first = block->size % repair->row_size;
        const uint32_t count = hyc_min(size, repair->row_size - first);
        if (!first) {
            begin_row(repair, block, block->size / repair->row_size);
        }
        uint32_t *column = block->parity + first * COLUMN_WORDS;
        const uint32_t *low = block->products, *high = low + 16 * COLUMN_WORDS;
        for (uint32_t i = 0; i < count; i++, column += COLUMN_WORDS) {
            const uint32_t octet = *octets++;
            add_to_column(column, low + (octet & 15) * COLUMN_WORDS,
                          high + (octet >> 4) * COLUMN_WORDS);
        }
        block->size += count;
        size -= count;
    }
}

void hyc_repair_close_blocks(hyc_repair *repair, bool is_last) {
    const uint32_t row_size = repair->row_size;
    const uint32_t extra = is_last ? repair->earlier / EXTRA_SHARE : 0;
    for (int stream = 0; stream < 2; stream++) {
        hyc_block *block = &repair->blocks[stream];
        if (is_last ? block->size != 0
                    : block->size + LONGEST_PACKET > repair->source_rows * row_size) {
            const uint32_t share = hyc_divide_up(block->size * repair->percent, 100);
            const uint32_t wanted = hyc_max(share, hyc_min(block->size, row_size)) + extra;
            block->due = hyc_min(wanted, repair->parity_rows * row_size);
            repair->earlier = hyc_min(repair->earlier + block->due, LAST_EXTRA * EXTRA_SHARE);
        }
    }
}

/* The parity leaves row after row, so that a lost packet takes little from any one column. */
uint32_t hyc_repair_write(hyc_repair *repair, uint32_t stream, uint32_t main_apid, uint32_t room) {
    hyc_block *block = &repair->blocks[stream];
    const uint32_t row_size = repair->row_size;
    const uint32_t count = hyc_min(room - HYC_REPAIR_FIELDS, block->due - block->sent);
    uint8_t *at = hyc_store(repair->unit, main_apid << 8 | repair->source_rows, 3);
    at = hyc_store(at, row_size, 2);
    at = hyc_store(at, block->size, 3);
    at = hyc_store(at, block->sent, 2);
    const uint8_t *parity = (const uint8_t *)block->parity;
    for (uint32_t i = 0; i < count; i++, block->sent++) {
        at[i] = parity[block->sent % row_size * COLUMN_OCTETS + block->sent / row_size];
    }
    if (block->sent == block->due) {
        memset(block->parity, 0, (size_t)COLUMN_OCTETS * row_size);
        block->size = block->due = block->sent = 0;
    }
    return HYC_REPAIR_FIELDS + count;
}

uint32_t hyc_repair_most_extra(const hyc_repair *repair) {
    return LAST_EXTRA + (uint32_t)repair->row_size;
}

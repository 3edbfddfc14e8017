/* The detector's pattern: an offset and a gain for each element, and the elements that are stuck.
 *
 * An element is one band of one column. The pattern is undone when a pixel is staged, so the fit
 * and the patches see corrected codes. It is applied again after the rebuild, so a bound holds for
 * the raw codes. See "Detector pattern" in docs/format-2.md, and learner/ for where it comes from.
 *
 * The table is too large to sum at every pull. Each column's entry has a seal of its own instead,
 * which is tested whenever a patch of that column is closed, and before the entry is changed. */
#ifndef HYCUBE_PATTERN_PATTERN_H
#define HYCUBE_PATTERN_PATTERN_H

#include "../entropy/entropy.h"
#include "../kernels/choice.h"

enum {
    HYC_PATTERN_GAIN_BITS = 15,       /* of fraction in a gain, which is stored less one */
    HYC_PATTERN_OFFSET_LIMIT = 16384, /* codes: with any gain, a correction then fits 16 bits */
    HYC_PATTERN_GAIN_LIMIT = 12288,   /* 3/8: beyond it, applying would no longer invert undoing */
    HYC_PLAN_PATTERN = 0xFFFFFF,      /* the id of the plan's own pattern */
    HYC_STUCK_COUNT_BITS = 9,
    HYC_STUCK_BAND_BITS = 11,
    HYC_PATTERN_STEP_BITS = 7
};

typedef struct hyc_pattern {
    int16_t *table; /* an entry for each column: see hyc_column_of */
    uint32_t bands;
    uint32_t id;     /* the line at which this version was learnt, or HYC_PLAN_PATTERN */
    int32_t pivot;   /* the signed code that gains leave as it is */
    int32_t ceiling; /* the signed code of a saturated sample; INT16_MAX if none is known */
    int32_t plateau; /* the corrected code that stands in for it */
    hyc_kernels kernels;
    bool is_active;   /* if not, codes need no correction */
    bool has_ceiling; /* it may be known without a pattern */
    bool is_upset;    /* a seal has failed */
} hyc_pattern;

typedef struct hyc_stuck {
    int16_t band, code;
} hyc_stuck;

/* One column's entry. The stuck elements are in order of band, and unused places hold zeros. */
typedef struct hyc_column {
    int16_t *offsets, *gains, *stuck_count;
    hyc_stuck *stuck;
} hyc_column;

static inline uint32_t hyc_most_stuck(uint32_t bands) { return bands / 8; }

/* The 16-bit words of an entry, of which the last is the seal. */
static inline uint32_t hyc_column_words(uint32_t bands) {
    return 2 * (bands + hyc_most_stuck(bands) + 1);
}

static inline hyc_column hyc_column_of(const hyc_pattern *pattern, uint32_t column) {
    const size_t bands = pattern->bands;
    int16_t *first = pattern->table + (size_t)column * hyc_column_words(pattern->bands);
    return (hyc_column){first, first + bands, first + 2 * bands, (void *)(first + 2 * bands + 1)};
}

/* The last of an even `count` of words seals the others. hyc_test_words notes an upset in the
 * pattern. */
void hyc_seal_words(int16_t *words, uint32_t count);
bool hyc_test_words(hyc_pattern *pattern, const int16_t *words, uint32_t count);

/* From raw to corrected codes, in place, for staged pixels of neighbouring columns. */
void hyc_pattern_undo(const hyc_pattern *pattern, uint32_t column, uint32_t pixels,
                      int16_t *spectra);
/* The first part of that for one pixel: gives each stuck element the mean of its neighbours. */
void hyc_fill_stuck(const hyc_pattern *pattern, uint32_t column, int16_t *spectrum);
/* From corrected to raw codes, in place. */
void hyc_pattern_apply(const hyc_pattern *pattern, uint32_t column, int16_t *spectrum);

/* Sets the plateau for the table's ceiling. `spectrum` is room to work in. */
void hyc_pattern_set_plateau(hyc_pattern *pattern, uint32_t column, int16_t *spectrum);

/* Ties a unit to the pattern of the columns from `first` to before `end`. */
uint32_t hyc_pattern_check(const hyc_pattern *pattern, uint32_t first, uint32_t end);
/* Opens the code of a patch of those columns. */
void hyc_pattern_put_stamp(const hyc_pattern *pattern, hyc_writer *writer, uint32_t first,
                           uint32_t end);
/* Tests their seals. Returns what to add to the patch's check: 0, unless one has failed. */
uint32_t hyc_pattern_audit(hyc_pattern *pattern, uint32_t first, uint32_t end);

/* record.c: a column's changes are sent in steps that follow from its step code. A band's gains
 * take finer steps the more the band varies, which its spread says in half octaves. */
uint32_t hyc_offset_step(uint32_t code);
uint32_t hyc_gain_step(uint32_t code, int32_t spread);
void hyc_change_gain(int16_t *gain, int32_t index, uint32_t step);
void hyc_change_offset(int16_t *offset, int32_t index, uint32_t step);

/* Adds the changes of `columns` columns to the table's first entries, and seals them. `vectors`
 * has room for two numbers a band. Returns false if the code is malformed. */
bool hyc_pattern_read(hyc_pattern *pattern, const uint8_t *code, uint32_t size, uint32_t columns,
                      const hyc_tables *tables, int32_t *vectors);

#endif

/* Learns the detector's pattern from a lent segment, in short steps, before the basis is fitted.
 *
 * A scene's spectra lie near a subspace of a few components; a pattern does not. So the gains are
 * those that bring a column's variation into that subspace, and the offsets those that bring its
 * mean there. Both problems are linear in the pixels. A column's pixels are therefore summed up in
 * three classes of like spectra, and only the class means are kept and worked on.
 *
 *   probe    Do two distant lines share fine detail that the table leaves?           probe.c
 *   scan     Find the stuck elements. Stop here, unless there is something new.      stuck.c
 *   train    Find the subspace, from differences between pixels of one column.       subspace.c
 *   gather   Add lines to the class means, without outlying pixels.                  gather.c
 *   train    Again, now with the gains that the class means give.                    gains.c
 *   send     Solve each column, and code what has changed.                           units.c
 *
 * The class means outlast the segment, so water in one and land in the next give a gain together.
 * Like the table, they are sealed column by column. A "log" is that of base/logs.h. */
#ifndef HYCUBE_LEARNER_LEARNER_H
#define HYCUBE_LEARNER_LEARNER_H

#include "../basis/plan.h"
#include "../kernels/project.h"
#include "../link/link.h"
#include "../pattern/pattern.h"

enum hyc_learner_stage {
    HYC_LEARNER_IDLE,
    HYC_LEARNER_PROBE,
    HYC_LEARNER_SCAN,
    HYC_LEARNER_TRAIN,
    HYC_LEARNER_GATHER,
    HYC_LEARNER_SEND
};

enum {
    HYC_UNKNOWN_LEVEL = HYC_LEVELS,
    /* Of the budget, for each unit: its fields, its flags, and the head and tail of a packet. */
    HYC_PATTERN_UNIT_OCTETS = 128
};

/* What two lines share, as sums over their differences between neighbouring elements. */
typedef struct hyc_probe {
    uint64_t together, apart; /* magnitudes of the two lines' sum, and of their difference */
    uint64_t signal;          /* magnitudes of codes above zero, for one band of each pair */
    uint32_t pairs;           /* of neighbouring pixels that were compared */
    int32_t highest;          /* signed code */
    uint32_t saturated;       /* samples that hold it, if it is a full scale */
} hyc_probe;

typedef struct hyc_learner {
    enum hyc_learner_stage stage;
    bool is_whole;    /* whether this version stands alone */
    bool is_stale;    /* whether all columns are to be learnt, not only those with news */
    bool has_news;    /* whether the ceiling has changed, or a column has news */
    bool has_spreads; /* whether the open unit has them */

    hyc_pattern *pattern;
    const hyc_plan *plan;
    const hyc_input *input;
    const hyc_tables *tables;
    int16_t *classes; /* for each column, its class means and counts, and a seal */
    uint8_t *work;    /* see hyc_learner_size; it holds nothing while the learner is idle */

    /* From segment to segment. */
    uint32_t due;        /* the line from which on the next probe is made */
    uint32_t age;        /* lines since the pattern was sent whole, and more for each version */
    uint32_t experience; /* lines learnt from so far */
    int32_t wariness;    /* log: how much more than usual a probe must find, after recent updates */

    /* Within a segment. */
    uint32_t round;  /* within the stage */
    uint32_t column; /* where the next step works; in training, the sampled column's number */
    uint32_t turn;   /* within the gathering of one chunk */
    uint32_t lines;  /* that may be looked at */
    uint32_t segment_lines; /* the first of them, which are about to be coded */
    uint32_t level;         /* of the measurements' step, or HYC_UNKNOWN_LEVEL */
    int32_t spare;          /* octets of the budget that are left */
    int32_t tolerance;      /* log of the squared error in a sample that the goal accepts anyway */
    int32_t noise;          /* log of what the subspace leaves of a sample, in squared codes */
    int32_t noise_total;    /* of such logs, in this round */
    uint32_t noise_count;   /* how many */
    uint32_t sampled;       /* columns in the reference spectrum */
    uint32_t weight;        /* their pixels */
    int32_t darkest, brightest; /* signed codes, among their means */
    uint32_t held, unsaturated; /* a bit for each column of the chunk: see gather.c */
    uint32_t base;              /* the id of the version that this one adds to */
    uint32_t coarseness;        /* added to the step code, to stay within the budget */

    hyc_probe probe;
    hyc_writer writer;
} hyc_learner;

/* With fewer bands, a pattern could hardly be told from the scene. */
#define HYC_LEARNS(plan)                                                                           \
    (HYC_WITH_PATTERN && HYC_FITS(plan) && (plan)->flags & HYC_LEARNS_PATTERN &&                   \
     (plan)->bands >= 16)

/* Take the memory that outlasts a segment. It must start as zeros. */
int16_t *hyc_pattern_reserve(const hyc_plan *plan, hyc_arena *arena);
int16_t *hyc_learner_reserve(const hyc_plan *plan, hyc_arena *arena);
/* Octets of work zone that the learner needs. */
uint32_t hyc_learner_size(const hyc_plan *plan);

/* Loads the plan's pattern, if it has one. `vectors` has room for two numbers a band. Returns false
 * if the record is malformed. */
bool hyc_pattern_start(hyc_pattern *pattern, const hyc_plan *plan, const hyc_tables *tables,
                       int32_t *vectors);

/* Starts on a segment of so many `lines`, and learns from all `held` lines from its first on. The
 * units of this segment will take at most `budget` octets, counting HYC_PATTERN_UNIT_OCTETS for
 * each besides its code. */
void hyc_learner_open(hyc_learner *learner, uint32_t lines, uint32_t held, uint32_t level,
                      int64_t budget);

/* Does one step, while the stage is not idle. It may queue a unit, and is then not idle yet. */
void hyc_learner_step(hyc_learner *learner, hyc_link *link);

#endif

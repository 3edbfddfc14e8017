/* Takes some of the quantiser's error out of a patch, with what prediction could not use.
 *
 * A pixel was predicted from the neighbours before it. Those after it say more: where they lie to
 * one side, the truth more likely does too. So each value moves a little towards its neighbours,
 * as far as its row is predictable, and never by more than a fraction of a step. Only the patch's
 * own pixels take part, so that a loss elsewhere changes nothing here. */
#include "model.h"

/* Weights in 1/256 of a difference, which is first limited to one step. */
enum {
    AFTER = 28,   /* east and south */
    BEFORE = 10,  /* west and north */
    DIAGONAL = 9, /* south-east and south-west */
    OWN = 20,     /* away from zero, where a wide zero bin has drawn it */
    NEIGHBOURS = 6
};

/* In 1/16: a row gains most if it is predictable and has a wide zero bin. */
static int32_t strength_of(const hyc_basis *basis, uint32_t row) {
    int32_t total = 0;
    for (int setting = HYC_WEST; setting <= HYC_NORTHEAST; setting++) {
        total += hyc_settings_of(basis, setting)[row];
    }
    const int32_t width = hyc_clamp32(15 - hyc_settings_of(basis, HYC_ROUNDING)[row], 0, 5);
    return row < basis->shared ? hyc_clamp32(total, 0, 28) * width * 16 / (28 * 5) : 0;
}

HYC_INLINE void smooth(const hyg_model *model, const hyg_unit *unit, const hyg_pixels *pixels,
                       int32_t *restrict smoothed) {
    const size_t rank = model->basis.rank;
    const hyg_geometry shape = hyg_geometry_of(&model->plan, unit->column);
    const int32_t across = (int32_t)shape.across;
    const int32_t downs[NEIGHBOURS] = {0, 1, 0, -1, 1, 1}, sides[NEIGHBOURS] = {1, 0, -1, 0, 1, -1};
    int32_t strengths[HYC_MOST_RANK];
    for (uint32_t row = 0; row < rank; row++) {
        strengths[row] = strength_of(&model->basis, row);
    }
    int32_t place = (int32_t)shape.first;
    for (int32_t item = 0; item < (int32_t)unit->count; item++, smoothed += rank) {
        const int32_t *here = pixels->values + (size_t)item * rank, *near[NEIGHBOURS];
        const int32_t step = (int32_t)hyc_min(hyc_step_at(pixels->levels[item]) >> 4, 1 << 18);
        for (int i = 0; i < NEIGHBOURS; i++) {
            const int32_t other = item + downs[i] * across + sides[i];
            const bool counts = (uint32_t)(place + sides[i]) < shape.across &&
                                (uint32_t)other < unit->count &&
                                (pixels->statuses[item] | pixels->statuses[other]) == HYG_ORDINARY;
            near[i] = counts ? pixels->values + (size_t)other * rank : here;
        }
        for (size_t row = 0; row < rank; row++) {
            int32_t pull = OWN * hyc_clamp32(here[row], -step, step) *
                           (pixels->statuses[item] == HYG_ORDINARY);
            for (int i = 0; i < NEIGHBOURS; i++) {
                const int32_t weight = i < 2 ? AFTER : i < 4 ? BEFORE : DIAGONAL;
                pull += weight * hyc_clamp32(near[i][row] - here[row], -step, step);
            }
            smoothed[row] = here[row] + ((pull * strengths[row] + 2048) >> 12);
        }
        place = place + 1 == across ? 0 : place + 1;
    }
}

typedef struct smoothing {
    const hyg_model *model;
    const hyg_unit *unit;
    const hyg_pixels *pixels;
    int32_t *smoothed;
} smoothing;

static bool smooth_job(smoothing *job) {
    smooth(job->model, job->unit, job->pixels, job->smoothed);
    return true;
}
HYC_VECTORISE(smooth_job, smoothing)

void hyg_smooth_patch(const hyg_model *model, const hyg_unit *unit, const hyg_pixels *pixels,
                      int32_t *smoothed) {
    smoothing job = {model, unit, pixels, smoothed};
    (void)smooth_job_on(hyg_narrow_kernels(model), &job);
}

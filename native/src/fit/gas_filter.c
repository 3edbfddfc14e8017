/* The matched filter f of a gas solves C f = t over the bands in which it absorbs. C is their
 * covariance, and the signature t is the absorption times the mean light. Of all filters that
 * answer equally to t, this one varies least over the background.
 *
 * Cholesky's method factors C into L times its transpose, a row at a step, and solves L y = t as it
 * goes. The last step solves for f. The deviation of f's output is y's length, so scaling y first
 * makes the output's step a power of two. The matrix has 30 bits and L is given 15 more of
 * fraction, so no sum of products exceeds 2^60. Sums are unsigned so that an upset only wraps them.
 */
#include "gas_filter.h"

#if HYC_WITH_GASES
enum {
    FACTOR_BITS = 15, /* of fraction in L */
    FACTOR_LIMIT = 1 << 30,
    SIGNATURE_BITS = 42, /* of t's largest entry, so that y fills its 30 bits */
    LEAST_RIDGE = 64,    /* units of the matrix: what rounding its entries may have cost */
    FILTER_BITS = 13,    /* the largest weight is at least 2 to this power */
    OUTPUT_BITS = 24,    /* by which y is scaled up; the step is then one deviation of the output */
    DARK_DEVIATIONS = 4,
    BRIGHTEST = 1 << 25 /* codes of light that count, so that t has at most 40 bits */
};

typedef struct filter_job {
    const hyc_plan *plan;
    const int16_t *matrix; /* the sample's moments, on and below the diagonal */
    const int16_t *mean;   /* signed codes */
    int32_t *work;         /* L and y */
    int16_t *filter;       /* the output */
    int64_t zero;          /* the signed code of a value of zero */
    uint32_t gas, bands, sampled, exponent;
} filter_job;

static int32_t absorption_at(const filter_job *job, uint32_t band) {
    return hyc_absorption(job->plan, job->gas, band);
}

static uint32_t absorbing_before(const hyc_plan *plan, uint32_t gas, uint32_t end) {
    uint32_t count = 0;
    for (uint32_t band = 0; band < end; band++) {
        count += hyc_absorption(plan, gas, band) != 0;
    }
    return count;
}

/* The rows of L lie end to end, each up to its diagonal. A row after the last one holds y. */
HYC_NOINLINE static uint32_t triangle(uint32_t rows) { return rows * (rows + 1) / 2; }

uint64_t hyc_gas_filter_size(const hyc_plan *plan) {
    uint32_t most = 0;
    for (uint32_t gas = 0; gas < plan->gas_count; gas++) {
        most = hyc_max(most, absorbing_before(plan, gas, plan->bands));
    }
    return sizeof(int32_t) * (plan->bands * hyc_round_up(plan->bands, 16) + triangle(most + 1));
}

static int32_t moment_at(const filter_job *job, uint32_t band, uint32_t other) {
    const size_t width = hyc_round_up(job->bands, 16);
    return hyc_entry(job->matrix + 2 * band * width, width, other);
}

static uint32_t own_moment(const filter_job *job, uint32_t band) {
    return (uint32_t)hyc_clamp32(moment_at(job, band, band), 0, FACTOR_LIMIT);
}

/* Samples that have a detector pattern are raw, and have a dark level, which a gas does not dim. It
 * lies just below the darkest band's samples: in a band that the air blocks, it is all there is. */
static uint32_t dark_level(const filter_job *job) {
    uint32_t darkest = 0;
    for (uint32_t band = 1; band < job->bands; band++) {
        darkest = job->mean[band] < job->mean[darkest] ? band : darkest;
    }
    const uint64_t moment = (uint64_t)own_moment(job, darkest) << job->exponent;
    const int64_t spread = DARK_DEVIATIONS * (int64_t)hyc_sqrt(moment / hyc_max(job->sampled, 1));
    return (uint32_t)hyc_narrow(job->mean[darkest] - job->zero - spread, 0, UINT16_MAX);
}

/* A band that never changes would seem free of noise, and take all the weight. */
static int64_t signature_at(const filter_job *job, uint32_t band) {
    const int64_t light = job->mean[band] - job->zero - (uint16_t)job->filter[HYC_FILTER_DARK];
    return own_moment(job, band)
               ? absorption_at(job, band) * (int64_t)hyc_narrow(light, 0, BRIGHTEST)
               : 0;
}

static int64_t scaled_signature(const filter_job *job, uint32_t band) {
    uint64_t bits = 1;
    for (uint32_t other = 0; other < job->bands; other++) {
        const int64_t entry = signature_at(job, other);
        bits |= (uint64_t)(entry < 0 ? -entry : entry);
    }
    return signature_at(job, band) * ((int64_t)1 << (SIGNATURE_BITS - 1 - hyc_log_code(bits) / 8));
}

static int64_t less_products(int64_t start, const int32_t *one, const int32_t *other,
                             uint32_t count) {
    uint64_t rest = (uint64_t)start;
    for (uint32_t i = 0; i < count; i++) {
        rest -= (uint64_t)((int64_t)one[i] * other[i]);
    }
    return (int64_t)rest;
}

HYC_NOINLINE static int32_t over_pivot(int64_t value, int32_t pivot) {
    return hyc_narrow(value / (pivot > 0 ? pivot : 1), -FACTOR_LIMIT, FACTOR_LIMIT);
}

/* Added to the diagonal: the rounding of decoded codes, the matrix's own, and for a sample of few
 * pixels a share of the band's variance, or the filter would fit that sample's noise. */
static int64_t ridge_at(const filter_job *job, uint32_t band, uint32_t size) {
    return (job->sampled / 12 >> job->exponent) + LEAST_RIDGE +
           (own_moment(job, band) >> hyc_min(4 + 2 * job->sampled / size, 31));
}

static void factor_band(const filter_job *job, uint32_t band, uint32_t size) {
    const int64_t unit = (int64_t)1 << 2 * FACTOR_BITS;
    int32_t *row = job->work + triangle(absorbing_before(job->plan, job->gas, band));
    int32_t *solution = job->work + triangle(size);
    uint32_t place = 0;
    for (uint32_t other = 0; other < band; other++) {
        if (absorption_at(job, other)) {
            const int32_t *earlier = job->work + triangle(place);
            row[place] =
                over_pivot(less_products(moment_at(job, band, other) * unit, row, earlier, place),
                           earlier[place]);
            place++;
        }
    }
    const int64_t ridge = ridge_at(job, band, size) * unit;
    const int64_t left = less_products(own_moment(job, band) * unit + ridge, row, row, place);
    row[place] = (int32_t)hyc_sqrt((uint64_t)hyc_clamp(left, ridge, unit * unit * 2));
    solution[place] =
        over_pivot(less_products(scaled_signature(job, band), row, solution, place), row[place]);
}

/* Turns y into f, whose output has a step of 2^(23 + exponent / 2). Returns all its entries' bits.
 */
static uint32_t solve_filter(const filter_job *job, uint32_t size) {
    int32_t *solution = job->work + triangle(size);
    const uint64_t root = hyc_sqrt((uint64_t)job->sampled << (28 - job->exponent % 2));
    const uint64_t scale = (root << OUTPUT_BITS) / hyc_max(hyc_length(solution, size), 1);
    uint32_t bits = 1;
    for (uint32_t place = size; place--;) {
        uint64_t rest = (uint64_t)solution[place] * scale;
        for (uint32_t later = place + 1; later < size; later++) {
            rest -= (uint64_t)((int64_t)job->work[triangle(later) + place] * solution[later]);
        }
        solution[place] = over_pivot((int64_t)rest, job->work[triangle(place) + place]);
        bits |= hyc_abs(solution[place]);
    }
    return bits;
}

static void store_filter(const filter_job *job, uint32_t size) {
    const uint32_t drop = hyc_max(hyc_log2(solve_filter(job, size)), FILTER_BITS) - FILTER_BITS;
    const int32_t *solution = job->work + triangle(size);
    uint32_t first = 0, count = 1;
    while (size && !absorption_at(job, first)) {
        first++;
    }
    for (uint32_t i = 0; first + i < job->bands; i++) {
        job->filter[HYC_FILTER_HEAD + i] = 0;
        if (absorption_at(job, first + i)) {
            job->filter[HYC_FILTER_HEAD + i] = (int16_t)((*solution++ + (1 << drop >> 1)) >> drop);
            count = i + 1;
        }
    }
    job->filter[HYC_FILTER_FIRST] = (int16_t)first;
    job->filter[HYC_FILTER_COUNT] = (int16_t)count;
    job->filter[HYC_FILTER_SHIFT] = (int16_t)(23 + job->exponent / 2 - drop);
}

bool hyc_fit_gas_filters(hyc_fit *fit) {
    const hyc_basis *basis = &fit->meter->basis;
    const uint32_t gas = fit->step / (basis->bands + 1), band = fit->step % (basis->bands + 1);
    const hyc_fit_memory own = hyc_fit_memory_of(fit);
    const filter_job job = {.plan = fit->plan,
                            .gas = gas,
                            .matrix = own.matrix,
                            .mean = basis->mean,
                            .work = (void *)own.batch,
                            .filter = hyc_filter_at(&basis->filters, gas),
                            .zero = hyc_zero(fit->plan),
                            .bands = basis->bands,
                            .sampled = fit->sampled,
                            .exponent = (uint32_t)fit->exponent};
    const uint32_t size = absorbing_before(job.plan, gas, job.bands);
    if (!band) {
        job.filter[HYC_FILTER_DARK] = (int16_t)(HYC_HAS_PATTERN(fit->meter) ? dark_level(&job) : 0);
    }
    if (band == job.bands) {
        store_filter(&job, size);
    } else if (absorption_at(&job, band)) {
        factor_band(&job, band, size);
    }
    return ++fit->step == fit->plan->gas_count * (basis->bands + 1);
}
#endif

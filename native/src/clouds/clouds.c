/* Chooses each cloud pixel's shape and gain: see clouds.h. Energies are in squared codes. */
#include "clouds.h"

#if HYC_WITH_CLOUDS
enum {
    CLOUD_RATIO = 144,    /* of energy to error: 21.6 dB, which leaves a margin over 20 */
    SLACK_SHIFT = 6,      /* slack fades over 64 pixels, so that no one pixel can take much */
    SHAPE_STEPS = 8,      /* in a shape's root mean square: its rounding then leaves 29 dB */
    USUAL_SHIFT = 5,      /* the usual error is that of 32 pixels */
    UNUSUAL = 4,          /* times that */
    PEAK_SHIFT = 9,       /* the peak fades over 512 pixels */
    SLIGHT_SHIFT = 10,    /* an error 30 dB below the peak is not worth another pixel's shape */
    PIXELS_PER_SHAPE = 16 /* at least, once all places are taken */
};

typedef struct cloud_match {
    int64_t error;
    int32_t choice;
    uint32_t gain; /* log code */
    uint32_t shape_energy;
} cloud_match;

uint32_t hyc_clouds_find(const hyc_input *input, const hyc_cloud_rules *rules, uint32_t ahead,
                         uint32_t column, uint32_t pixels) {
    const uint16_t *line = hyc_line_ahead(input, ahead);
    uint32_t clouds = 0;
    for (uint32_t pixel = 0; pixel < pixels; pixel++, column++) {
        bool is_cloud = rules->count != 0;
        const uint8_t *rule = rules->rules;
        for (uint32_t i = 0; is_cloud && i < rules->count; i++) {
            const uint32_t band = hyc_next_field(&rule, 2), code = hyc_next_field(&rule, 2);
            const uint16_t sample =
                line[input->is_bip ? column * input->bands + band : band * input->samples + column];
            is_cloud = (int16_t)(sample ^ rules->flip) > (int16_t)(code ^ rules->flip);
        }
        is_cloud |= input->clouds && input->clouds[(size_t)ahead * input->samples + column];
        clouds |= (uint32_t)is_cloud << pixel;
    }
    return clouds;
}

static uint32_t seal_of_clouds(const hyc_clouds *clouds) {
    const uint64_t both = (uint64_t)(clouds->slack ^ clouds->usual) ^ clouds->peak;
    return (uint32_t)(both ^ both >> 32) ^ clouds->pixels;
}

HYC_NOINLINE static uint64_t cloud_energy(const hyc_cloud_job *job) {
    uint64_t energy = 0;
    for (uint32_t band = 0; band < job->bands; band++) {
        const int32_t signal = job->spectrum[band] - job->origin;
        energy += (uint64_t)((int64_t)signal * signal);
    }
    return energy;
}

/* The gain that brings the shape in this place nearest to the pixel, and the error that is left. */
static void match_shape(const hyc_cloud_job *job, uint32_t place, uint64_t energy,
                        cloud_match *match) {
    const int8_t *shape = job->shapes + place * job->bands;
    int64_t product = 0;
    uint32_t shape_energy = 0;
    for (uint32_t band = 0; band < job->bands; band++) {
        product += (int64_t)(job->spectrum[band] - job->origin) * shape[band];
        shape_energy += (uint32_t)(shape[band] * shape[band]);
    }
    /* A log code rounds down, by a 24th on average. */
    const uint64_t raised = product > 0 ? (uint64_t)product * (25 << HYC_CLOUD_GAIN_BITS) : 0;
    match->gain =
        hyc_min(hyc_log_code(raised / (24 * shape_energy + 1) | 1), HYC_LARGEST_CLOUD_GAIN);
    const int64_t gain = hyc_expand(match->gain);
    const int64_t change = gain * (gain * shape_energy - product * (2 << HYC_CLOUD_GAIN_BITS));
    match->error = (int64_t)energy + (change >> 2 * HYC_CLOUD_GAIN_BITS);
    match->shape_energy = shape_energy;
}

/* The first shape, from the latest in use, that leaves no more than is allowed; or else the best.
 */
static cloud_match find_shape(const hyc_cloud_model *model, const hyc_cloud_job *job,
                              uint64_t energy, int64_t allowed) {
    cloud_match best = {.error = INT64_MAX}, match;
    for (match.choice = 0; match.choice < HYC_SHAPES && best.error > allowed; match.choice++) {
        const uint32_t place = (model->shape + (uint32_t)match.choice) % HYC_SHAPES;
        if (place < model->shapes) {
            match_shape(job, place, energy, &match);
            best = match.error < best.error ? match : best;
        }
    }
    best.error = model->shapes ? best.error : (int64_t)energy; /* an empty place holds zeros */
    return best;
}

/* Rounds the pixel into this place, and into the job's vector. */
static void make_shape(const hyc_cloud_job *job, uint32_t place, uint64_t energy) {
    const uint32_t step = hyc_sqrt(energy / job->bands) / SHAPE_STEPS + 1;
    for (uint32_t band = 0; band < job->bands; band++) {
        const int32_t signal = job->spectrum[band] - job->origin;
        const int32_t size = (int32_t)hyc_min((hyc_abs(signal) + step / 2) / step, HYC_SHAPE_LIMIT);
        job->vector[band] = signal < 0 ? -size : size;
        job->shapes[place * job->bands + band] = (int8_t)job->vector[band];
    }
}

/* No shape helps against noise, which leaves much the same error in every pixel. So once all places
 * are taken, shapes are rationed unless the error is unusual. And dark pixels, which are the noisy
 * ones, may not take places from bright ones. */
static bool may_send_shape(const hyc_clouds *clouds, int64_t error) {
    const bool is_due = clouds->model.shapes < HYC_SHAPES + clouds->pixels / PIXELS_PER_SHAPE ||
                        error / UNUSUAL > clouds->usual;
    return clouds->model.shapes < HYC_SHAPES ||
           (is_due && error > (int64_t)(clouds->peak >> SLIGHT_SHIFT));
}

uint32_t hyc_cloud_code(hyc_clouds *clouds, const hyc_cloud_job *job, uint32_t digest) {
    hyc_cloud_model *model = &clouds->model;
    digest += clouds->seal ^ seal_of_clouds(clouds);
    model->choice_scale = hyc_min(model->choice_scale, HYC_SCALE_LIMIT); /* in case of an upset */
    model->gain_scale = hyc_min(model->gain_scale, HYC_SCALE_LIMIT);
    const uint64_t energy = cloud_energy(job);
    const int64_t allowed = (int64_t)(energy / CLOUD_RATIO);
    cloud_match match = find_shape(model, job, energy, allowed);
    clouds->slack += allowed - (clouds->slack >> SLACK_SHIFT);
    clouds->peak -= clouds->peak >> PEAK_SHIFT;
    clouds->peak = energy > clouds->peak ? energy : clouds->peak;
    clouds->usual += (match.error >> USUAL_SHIFT) - (clouds->usual >> USUAL_SHIFT);
    if (match.error > allowed && match.error > clouds->slack && job->has_room &&
        may_send_shape(clouds, match.error)) {
        make_shape(job, model->shapes % HYC_SHAPES, energy);
        match_shape(job, model->shapes % HYC_SHAPES, energy, &match);
        match.choice = HYC_NEW_SHAPE;
    }
    clouds->slack -= match.error;
    clouds->pixels++;
    clouds->seal = seal_of_clouds(clouds);
    const int32_t change = (int32_t)(match.gain - model->gain);
    hyc_put_value(job->writer, job->tables, match.choice, model->choice_scale);
    if (match.choice == HYC_NEW_SHAPE) {
        hyc_put_vector(job->writer, job->tables, job->vector, job->bands);
    }
    hyc_put_value(job->writer, job->tables, change, model->gain_scale);
    hyc_cloud_learn(model, match.choice, change);
    return hyc_cloud_digest(digest, match.shape_energy, match.gain);
}
#endif

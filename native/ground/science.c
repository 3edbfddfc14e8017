#include "science.h"

_Static_assert(HYG_EXTRAS >= HYCUBE_MOST_GASES, "a pixel's extras hold an index for each gas");

static bool read_shape(const hyg_model *model, hyg_science *science, hyg_cursor at,
                       const hyg_pixels *pixels) {
    const uint32_t bands = model->plan.bands, place = science->clouds.shapes % HYC_SHAPES;
    int32_t spare[2048];
    int32_t *shape =
        *at.rows < pixels->room ? pixels->remainders + (size_t)*at.rows * bands : spare;
    if (!hyc_get_vector(at.reader, &model->tables, shape, bands)) {
        return false;
    }
    science->shape_rows[place] = ++*at.rows;
    science->shape_energies[place] = 0;
    for (uint32_t band = 0; band < bands; band++) {
        if (hyc_abs(shape[band]) > HYC_SHAPE_LIMIT) {
            return false;
        }
        science->shape_energies[place] += (uint32_t)(shape[band] * shape[band]);
    }
    return true;
}

bool hyg_read_cloud(const hyg_model *model, hyg_science *science, hyg_cursor at,
                    const hyg_pixels *pixels) {
    hyc_cloud_model *clouds = &science->clouds;
    const int32_t choice = hyg_get_value(at.reader, model, clouds->choice_scale);
    if (choice < HYC_NEW_SHAPE || choice >= HYC_SHAPES ||
        (choice == HYC_NEW_SHAPE && !read_shape(model, science, at, pixels))) {
        return false;
    }
    hyc_cloud_learn(clouds, choice, hyg_get_value(at.reader, model, clouds->gain_scale));
    *at.digest = hyc_cloud_digest(*at.digest, science->shape_energies[clouds->shape], clouds->gain);
    int32_t *extras = pixels->extras + (size_t)at.item * HYG_EXTRAS;
    extras[HYG_SHAPE_ROW] = (int32_t)science->shape_rows[clouds->shape];
    extras[HYG_CLOUD_GAIN] = (int32_t)clouds->gain;
    return clouds->gain <= HYC_LARGEST_CLOUD_GAIN;
}

void hyg_read_gases(const hyg_model *model, hyg_science *science, hyg_cursor at,
                    const hyg_pixels *pixels) {
    for (uint32_t gas = 0; gas < model->plan.gas_count; gas++) {
        uint32_t *scale = &science->gas_scales[gas];
        const int32_t index = hyg_get_value(at.reader, model, hyc_gas_scale(*scale));
        *at.digest = hyc_gas_learn(scale, index, *at.digest);
        pixels->extras[(size_t)at.item * HYG_EXTRAS + gas] = index;
    }
}

void hyg_rebuild_cloud(const hyg_model *model, const hyg_pixels *pixels, uint32_t item,
                       int16_t *spectrum) {
    const int32_t *extras = pixels->extras + (size_t)item * HYG_EXTRAS;
    const uint32_t bands = model->plan.bands, row = (uint32_t)extras[HYG_SHAPE_ROW];
    const int32_t gain = (int32_t)hyc_expand((uint32_t)extras[HYG_CLOUD_GAIN]);
    const int32_t origin = hyc_cloud_origin(hyc_zero(&model->plan));
    for (uint32_t band = 0; band < bands; band++) {
        const int32_t entry = row ? pixels->remainders[(size_t)(row - 1) * bands + band] : 0;
        const int32_t signal =
            (entry * gain + (1 << HYC_CLOUD_GAIN_BITS >> 1)) >> HYC_CLOUD_GAIN_BITS;
        spectrum[band] = (int16_t)hyc_clamp32(origin + signal, INT16_MIN, INT16_MAX);
    }
}

/* Hands a pixel of a patch to the coders of clouds and gases. */
#include "science.h"

#if HYC_WITH_CLOUDS
void hyc_code_cloud(hyc_coder *coder, const hyc_pixel_run *run) {
    hyc_patch *patch = run->patch;
    hyc_clouds *clouds = &run->science->clouds;
    const hyc_cloud_job job = {.writer = &patch->writer,
                               .tables = coder->tables,
                               .spectrum = hyc_current_spectrum(coder),
                               .shapes = (int8_t *)(run->science + 1),
                               .vector = coder->indices,
                               .bands = coder->plan->bands,
                               .origin = hyc_cloud_origin(hyc_zero(coder->plan)),
                               .has_room = coder->room > 0};
    const uint8_t *before = patch->writer.next;
    const uint32_t shapes = clouds->model.shapes;
    patch->digest = hyc_cloud_code(clouds, &job, patch->digest);
    /* Or the rate control would try to pay for a line of cloud out of its few clear pixels. */
    coder->rate->symbols += coder->meter->basis.shared + coder->meter->basis.each;
    if (clouds->model.shapes != shapes) {
        hyc_charge_room(coder, (uint32_t)(patch->writer.next - before));
    }
}
#endif

#if HYC_WITH_GASES
void hyc_code_gases(hyc_coder *coder, const hyc_pixel_run *run) {
    const hyc_basis *basis = &coder->meter->basis;
    const hyc_gas_job job = {.writer = &run->patch->writer,
                             .tables = coder->tables,
                             .spectrum = hyc_current_spectrum(coder),
                             .mean = basis->mean,
                             .scales = run->science->gas_scales};
    run->patch->digest = hyc_gases_code(&basis->filters, &job, run->patch->digest);
}
#endif

#include "runs.h"

static uint64_t chunk_count(const hyc_plan *plan, uint32_t lines) {
    return (uint64_t)lines * hyc_divide_up(plan->samples, HYC_CHUNK);
}

uint32_t hyc_run_count(const hyc_plan *plan, uint32_t lines, uint32_t wanted) {
    const uint64_t chunks = chunk_count(plan, lines);
    return chunks < wanted ? (uint32_t)chunks : wanted;
}

hyc_chunk hyc_place_run(const hyc_plan *plan, uint32_t lines, uint32_t run, uint32_t runs) {
    const uint64_t chunks = chunk_count(plan, lines);
    const uint64_t start = chunks * run / runs, share = chunks * (run + 1) / runs - start;
    const uint64_t chunk = start + (share * (hyc_draw(runs, HYC_RUNS, run) >> 16) >> 16);
    const uint32_t across = hyc_divide_up(plan->samples, HYC_CHUNK);
    return (hyc_chunk){.ahead = (uint32_t)(chunk / across),
                       .column = (uint32_t)(chunk % across) * HYC_CHUNK};
}

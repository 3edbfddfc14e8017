#include "times.h"

static uint8_t *end_of_times(hyc_times *times) {
    return times->unit + HYC_PACKET_HEAD + HYC_TIME_SIZE * times->count;
}

void hyc_times_note(hyc_times *times, const hyc_input *input) {
    const uint64_t time = input->times ? *input->times : HYCUBE_NO_TIME;
    if (time != HYCUBE_NO_TIME) {
        uint8_t *at = hyc_store(end_of_times(times), input->line, 3);
        hyc_store(hyc_store(at, (uint32_t)(time >> 32), 4), (uint32_t)time, 4);
        times->count++;
    }
}

void hyc_times_send(hyc_times *times, hyc_link *link) {
    hyc_link_send(link, HYC_KIND_TIMES, times->unit, end_of_times(times));
    times->count = 0;
}

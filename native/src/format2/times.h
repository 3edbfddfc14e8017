/* The times of lines, gathered into units. */
#ifndef HYCUBE_FORMAT2_TIMES_H
#define HYCUBE_FORMAT2_TIMES_H

#include "../base/input.h"
#include "../link/link.h"

enum {
    HYC_TIME_SIZE = 11, /* octets: a line, and its time */
    HYC_MOST_TIMES = 32 /* in one unit */
};

typedef struct hyc_times {
    uint32_t count; /* entries in the unit */
    uint8_t unit[HYC_PACKET_HEAD + HYC_MOST_TIMES * HYC_TIME_SIZE + HYC_PACKET_TAIL];
} hyc_times;

/* Adds the current line's time, if it has one. */
void hyc_times_note(hyc_times *times, const hyc_input *input);
void hyc_times_send(hyc_times *times, hyc_link *link);

#endif

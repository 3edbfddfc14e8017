/* Finds the lines at which a scene changes: a coast, the edge of night, a blank or garbled line.
 *
 * It looks at a few samples of each line, and needs no basis. Two things show a change: a jump from
 * the line before that is far larger than the differences along either line, or differences along
 * the line that are far from the usual. Means are taken of logs, so that a few odd pixels do not
 * count. */
#ifndef HYCUBE_RATE_CHANGES_H
#define HYCUBE_RATE_CHANGES_H

#include "../clouds/clouds.h"

enum { HYC_WATCHED_COLUMNS = 32 };

/* Sizes are logs. */
typedef struct hyc_watch {
    int32_t brightness[HYC_WATCHED_COLUMNS]; /* of the line before: sums of a few signed codes */
    int32_t roughness;                       /* of the differences along that line */
    int32_t usual_roughness;                 /* since the last change */
    int32_t usual_jump;                      /* running mean, whatever changes */
    uint32_t lines;                          /* seen since the last change */
} hyc_watch;

/* Give it each line in turn. Returns true if the scene changes there, as it does at the first.
 * Clouds are not looked at, so a line that is nearly all cloud is passed over. */
bool hyc_watch_line(hyc_watch *watch, const hyc_input *input, uint32_t ahead,
                    const hyc_cloud_rules *rules);

#endif

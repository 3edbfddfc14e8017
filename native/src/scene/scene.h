/* What a scene of any format has: its input, its link, its header and its rate. */
#ifndef HYCUBE_SCENE_SCENE_H
#define HYCUBE_SCENE_SCENE_H

#include "../kernels/kernels.h"
#include "../link/message.h"
#include "../rate/rate.h"

typedef struct hyc_scene {
    hyc_kernels kernels;
    uint8_t announced[3]; /* the header's first part: the expected lines */
    hyc_tables *tables;
    uint8_t *scratch; /* for the unit of a message, a gap or the end */

    hyc_input input;
    hyc_link link;
    hyc_message header;
    hyc_rate rate;
} hyc_scene;

/* Checks the config, and sets up the link and the header for a plan of this format. */
int hyc_scene_configure(hyc_scene *scene, const hycube_config *config, uint32_t format);

/* Queues a message's next packet, whose cost the rate control is to repay slowly. */
void hyc_send_piece(hyc_scene *scene, hyc_message *message);

/* Queues the scene's last unit. Only format 1 has `pairs` of pilots. */
void hyc_send_end(hyc_scene *scene, uint32_t pairs);

#endif

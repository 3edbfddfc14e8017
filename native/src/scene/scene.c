#include "scene.h"

enum {
    MOST_METADATA = 8000000,
    MOST_PIECES = 60000 /* with their parity, a header's pieces are counted in 16 bits */
};

int hyc_scene_configure(hyc_scene *scene, const hycube_config *config, uint32_t format) {
    if (config->layout > HYCUBE_BIP || config->lines > HYC_MOST_LINES ||
        config->metadata_size > MOST_METADATA) {
        return HYCUBE_ERROR_CONFIG;
    }
    const uint32_t check = hyc_load(config->plan + config->plan_size - 2, 2);
    const int result = hyc_link_configure(&scene->link, config, format, check);
    if (result < 0) {
        return result;
    }
    scene->input.expected_lines = config->lines;
    scene->input.is_bip = config->layout == HYCUBE_BIP;
    hyc_message *header = &scene->header;
    hyc_store(scene->announced, config->lines, sizeof scene->announced);
    header->parts[0] = scene->announced;
    header->parts[1] = config->plan;
    header->parts[2] = config->metadata;
    header->part_sizes[0] = sizeof scene->announced;
    header->part_sizes[1] = config->plan_size;
    header->part_sizes[2] = config->metadata_size;
    hyc_message_cut(header, &scene->link, scene->link.data_size);
    return header->pieces > MOST_PIECES ? HYCUBE_ERROR_CONFIG : HYCUBE_OK;
}

void hyc_send_piece(hyc_scene *scene, hyc_message *message) {
    const uint64_t before = scene->link.sent;
    hyc_message_send(message, &scene->link, scene->scratch);
    const uint64_t size = scene->link.sent - before;
    scene->rate.message_octets += size;
    scene->rate.debt += 8 * (int64_t)hyc_link_cost(&scene->link, size);
}

void hyc_send_end(hyc_scene *scene, uint32_t pairs) {
    uint8_t *at = hyc_store(scene->scratch + HYC_PACKET_HEAD, scene->input.line, 3);
    hyc_link_send(&scene->link, HYC_KIND_END, scene->scratch, hyc_store(at, pairs, 2));
}

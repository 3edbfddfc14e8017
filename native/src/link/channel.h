/* Reed-Solomon (255,223) in the dual basis, and the randomisers, of CCSDS 131.0-B. */
#ifndef HYCUBE_CHANNEL_H
#define HYCUBE_CHANNEL_H

#include "../base/base.h"

enum { HYC_PARITY = 32, HYC_MESSAGE = 223 }; /* octets of a codeword */

typedef struct hyc_channel {
    /* The generator times each half of an octet: two rows make one step of the division. */
    uint8_t product[2][16][HYC_PARITY];
    uint8_t to_dual[256], from_dual[256]; /* an octet in the other basis */
    uint8_t noise[8 * 255]; /* the randomiser, for the longest frame: eight codewords */
} hyc_channel;

void hyc_channel_build(hyc_channel *channel, bool short_randomiser);

/* Appends the parity to a frame, then randomises both. */
void hyc_channel_code(const hyc_channel *channel, uint8_t *frame, uint32_t length, uint32_t depth);

#endif

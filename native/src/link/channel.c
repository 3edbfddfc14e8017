#include "channel.h"

enum {
    FIELD = 0x187,     /* x^8 + x^7 + x^2 + x + 1, which defines the field */
    ALPHA_11 = 173,    /* the generator's roots are powers of this element... */
    FIRST_ROOT = 112,  /* ...from this one on */
    SHORT_SEED = 0xFF, /* the randomisers' first bits, of which bit 0 leaves first */
    LONG_SEED = 0x18E38
};

static uint8_t multiply(uint32_t a, uint32_t b) {
    uint32_t product = 0;
    for (; b; b >>= 1) {
        product ^= b & 1 ? a : 0;
        a = a << 1 ^ (a & 0x80 ? FIELD : 0);
    }
    return (uint8_t)product;
}

static void build_generator(hyc_channel *channel) {
    uint8_t generator[HYC_PARITY + 1] = {1}; /* highest power first */
    uint8_t root = 1;
    for (int i = 0; i < FIRST_ROOT; i++) {
        root = multiply(root, ALPHA_11);
    }
    for (int degree = 1; degree <= HYC_PARITY; degree++) {
        for (int i = degree; i > 0; i--) {
            generator[i] ^= multiply(generator[i - 1], root);
        }
        root = multiply(root, ALPHA_11);
    }
    for (uint32_t half = 0; half < 16; half++) {
        for (int i = 0; i < HYC_PARITY; i++) {
            channel->product[0][half][i] = multiply(generator[i + 1], half);
            channel->product[1][half][i] = multiply(generator[i + 1], half << 4);
        }
    }
}

/* The change to the dual basis is linear, so the images of the eight bits define it. */
static void build_basis(hyc_channel *channel) {
    static const uint8_t images[8] = {0x7B, 0xAF, 0x99, 0xFA, 0x86, 0xEC, 0xEF, 0x8D};
    for (uint32_t octet = 0; octet < 256; octet++) {
        uint8_t dual = 0;
        for (int bit = 0; bit < 8; bit++) {
            dual ^= octet >> bit & 1 ? images[bit] : 0;
        }
        channel->to_dual[octet] = dual;
        channel->from_dual[dual] = (uint8_t)octet;
    }
}

/* The polynomials are x^8 + x^7 + x^5 + x^3 + 1 and x^17 + x^14 + 1. */
static void build_noise(hyc_channel *channel, bool is_short) {
    uint32_t state = is_short ? SHORT_SEED : LONG_SEED;
    for (size_t i = 0; i < 8 * sizeof channel->noise; i++) {
        uint32_t taps = state ^ (is_short ? state >> 3 ^ state >> 5 ^ state >> 7 : state >> 14);
        channel->noise[i / 8] = (uint8_t)((uint32_t)channel->noise[i / 8] << 1 | (state & 1));
        state = state >> 1 | (taps & 1) << (is_short ? 7 : 16);
    }
}

void hyc_channel_build(hyc_channel *channel, bool short_randomiser) {
    build_generator(channel);
    build_basis(channel);
    build_noise(channel, short_randomiser);
}

void hyc_channel_code(const hyc_channel *channel, uint8_t *frame, uint32_t length, uint32_t depth) {
    for (uint32_t word = 0; word < depth; word++) {
        uint8_t remainder[HYC_PARITY + 1] = {0};
        for (uint32_t at = word; at < length; at += depth) {
            uint32_t feedback = channel->from_dual[frame[at]] ^ remainder[0];
            const uint8_t *low = channel->product[0][feedback & 15];
            const uint8_t *high = channel->product[1][feedback >> 4];
            for (int i = 0; i < HYC_PARITY; i++) {
                remainder[i] = remainder[i + 1] ^ low[i] ^ high[i];
            }
        }
        for (uint32_t i = 0; i < HYC_PARITY; i++) {
            frame[length + i * depth + word] = channel->to_dual[remainder[i]];
        }
    }
    for (uint32_t at = 0; at < length + HYC_PARITY * depth; at++) {
        frame[at] ^= channel->noise[at];
    }
}

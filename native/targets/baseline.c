/* Runs a CCSDS 123 encoder between the marks that count_plugin.c looks for. instructions.py
 * supplies the encoder as peer.c, and cases.bin: lines, samples and bands, then the BIP samples,
 * all in 16 bits, big-endian. */
#define _POSIX_C_SOURCE 200809L
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#define abs __builtin_abs                  /* the LEON3 board's small C library has none */
#if __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__ /* the peer swaps each word, as if on x86 */
#define __builtin_bswap32(word) ((uint32_t)(word))
#endif
#include "peer.c"

static volatile int is_inside;
__attribute__((noinline)) void call_begins(void) { is_inside = 1; }
__attribute__((noinline)) void call_ends(void) { is_inside = 0; }

static uint16_t *read_numbers(int input, size_t count) {
    uint16_t *numbers = malloc(2 * count);
    if (!numbers || read(input, numbers, 2 * count) != (ssize_t)(2 * count)) {
        exit(1);
    }
    for (size_t i = 0; i < count; i++) {
        const uint8_t *octets = (const uint8_t *)(numbers + i);
        numbers[i] = (uint16_t)(octets[0] << 8 | octets[1]);
    }
    return numbers;
}

int main(void) {
    const int input = open("cases.bin", O_RDONLY);
    const uint16_t *shape = read_numbers(input, 3);
    const size_t size = (size_t)shape[0] * shape[1] * shape[2];
    const uint16_t *cube = read_numbers(input, size);
    band_state *states = malloc(sizeof *states * shape[2]);
    uint32_t *output = malloc(5 * size); /* no sample takes over 34 bits */
    if (!states || !output) {
        return 1;
    }
    call_begins();
    const uint64_t bits = encode(cube, shape[0], shape[1], shape[2], states, output);
    call_ends();
    printf("octets %ld\n", (long)(bits / 8));
    return 0;
}

/* Start, output and exit on QEMU's leon3_generic board, whose boot code has enabled the UART. */
#include "board.h"
#include "library.h"

#include <stdint.h>

#define UART_DATA (*(volatile uint32_t *)0x80000100)

__asm__(".section .text.start, \"ax\"\n"
        ".global _start\n"
        "_start: set stack_top, %sp\n"
        "        call main\n"
        "        nop\n"
        "        call exit\n"
        "        nop\n"
        ".text");

void send_record(enum record kind, const void *bytes, size_t size) {
    UART_DATA = kind;
    for (int shift = 24; shift >= 0; shift -= 8) {
        UART_DATA = size >> shift & 255;
    }
    for (size_t i = 0; i < size; i++) {
        UART_DATA = ((const uint8_t *)bytes)[i];
    }
}

/* Traps are disabled, so this one shuts the board down, and any other ends QEMU with an error. */
void exit(int status) {
    const uint8_t octet = (uint8_t)status;
    send_record(RECORD_EXIT, &octet, 1);
    for (;;) {
        __asm__ volatile("ta 0");
    }
}

/* The board's one way out is its UART, which carries records for run.py to act on. */
#ifndef BOARD_H
#define BOARD_H

#include <stddef.h>

enum record { RECORD_TEXT, RECORD_CREATE, RECORD_WRITE, RECORD_EXIT };

/* Sends the kind, the size in four octets, and the bytes. */
void send_record(enum record kind, const void *bytes, size_t size);

#endif

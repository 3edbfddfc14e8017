/* As much of the C library as the example and the tests use. One file can be read, which run.py
 * has loaded into memory, and one written. */
#include "library.h"
#include "board.h"

#include <stdarg.h>
#include <stdint.h>

extern uint8_t heap_start[], heap_end[];
extern const uint8_t input_bytes[];
extern const uint32_t input_size;

void *memcpy(void *restrict to, const void *restrict from, size_t size) {
    return memmove(to, from, size);
}

void *memmove(void *to, const void *from, size_t size) {
    uint8_t *target = to;
    const uint8_t *source = from;
    if ((uintptr_t)to - (uintptr_t)from >= size) {
        for (size_t i = 0; i < size; i++) {
            target[i] = source[i];
        }
    } else {
        while (size--) {
            target[size] = source[size];
        }
    }
    return to;
}

void *memset(void *to, int value, size_t size) {
    while (size--) {
        ((uint8_t *)to)[size] = (uint8_t)value;
    }
    return to;
}

int memcmp(const void *one, const void *other, size_t size) {
    int difference = 0;
    for (size_t i = 0; i < size && !difference; i++) {
        difference = ((const uint8_t *)one)[i] - ((const uint8_t *)other)[i];
    }
    return difference;
}

size_t strlen(const char *text) {
    size_t length = 0;
    while (text[length]) {
        length++;
    }
    return length;
}

/* The heap is a stack: freeing a block frees all that were allocated after it. */
static uint8_t *heap_next = heap_start;

void *malloc(size_t size) {
    if (size + 8 > (size_t)(heap_end - heap_next)) {
        return NULL;
    }
    void *block = heap_next;
    heap_next += (size + 7) / 8 * 8;
    return block;
}

void free(void *block) { heap_next = block ? block : heap_next; }

int open(const char *name, int flags, ...) {
    if (flags & O_CREAT) {
        send_record(RECORD_CREATE, name, strlen(name));
    }
    return 3;
}

ssize_t read(int file, void *bytes, size_t size) {
    static size_t position;
    (void)file;
    size = size < input_size - position ? size : input_size - position;
    memcpy(bytes, input_bytes + position, size);
    position += size;
    return (ssize_t)size;
}

ssize_t write(int file, const void *bytes, size_t size) {
    (void)file;
    send_record(RECORD_WRITE, bytes, size);
    return (ssize_t)size;
}

int close(int file) { return file < 0 ? -1 : 0; }

struct stream {
    int file;
};

FILE *fopen(const char *name, const char *mode) {
    static FILE stream;
    stream.file = open(name, *mode == 'w' ? O_CREAT : O_RDONLY);
    return &stream;
}

size_t fwrite(const void *items, size_t size, size_t count, FILE *stream) {
    return (size_t)write(stream->file, items, size * count) / size;
}

int fclose(FILE *stream) { return close(stream->file); }

static void print_number(long number) {
    char digits[12], *first = digits + sizeof digits;
    unsigned long left = number < 0 ? 0 - (unsigned long)number : (unsigned long)number;
    do {
        *--first = (char)('0' + left % 10);
    } while (left /= 10);
    if (number < 0) {
        *--first = '-';
    }
    send_record(RECORD_TEXT, first, (size_t)(digits + sizeof digits - first));
}

/* Knows %s, %d and %ld. */
int printf(const char *format, ...) {
    va_list values;
    va_start(values, format);
    for (; *format; format++) {
        if (*format != '%') {
            send_record(RECORD_TEXT, format, 1);
        } else if (*++format == 's') {
            const char *text = va_arg(values, const char *);
            send_record(RECORD_TEXT, text, strlen(text));
        } else if (*format == 'l') {
            format++;
            print_number(va_arg(values, long));
        } else {
            print_number(va_arg(values, int));
        }
    }
    va_end(values);
    return 0;
}

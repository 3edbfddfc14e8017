/* What library.c supplies. The build copies this to the name of each standard header. */
#ifndef LIBRARY_H
#define LIBRARY_H

#include <stddef.h>

void *memcpy(void *restrict to, const void *restrict from, size_t size);
void *memmove(void *to, const void *from, size_t size);
void *memset(void *to, int value, size_t size);
int memcmp(const void *one, const void *other, size_t size);
size_t strlen(const char *text);

void *malloc(size_t size);
void free(void *block);
_Noreturn void exit(int status);

enum { O_RDONLY = 0, O_WRONLY = 1, O_CREAT = 2, O_TRUNC = 4 };
typedef int ssize_t;
int open(const char *name, int flags, ...);
ssize_t read(int file, void *bytes, size_t size);
ssize_t write(int file, const void *bytes, size_t size);
int close(int file);

typedef struct stream FILE;
FILE *fopen(const char *name, const char *mode);
size_t fwrite(const void *items, size_t size, size_t count, FILE *stream);
int fclose(FILE *stream);
int printf(const char *format, ...);

#endif

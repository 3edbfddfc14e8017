/* Counts the claims of a test program, and prints those that break. */
#ifndef CHECK_H
#define CHECK_H

#include <stdio.h>

static int passed, failed;

#define CHECK(claim) ((claim) ? passed++ : (failed++, printf("line %d: %s\n", __LINE__, #claim)))

/* Returns the program's exit status. */
static int report(void) {
    printf("C checks: %d held, %d broke\n", passed, failed);
    return failed != 0;
}

#endif

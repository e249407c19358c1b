/* The body that every benchmark serves, stores and checks. servers.py has the same formula. */
#ifndef TESTS_BENCH_PATTERN_H
#define TESTS_BENCH_PATTERN_H

#include <stdlib.h>

static inline char *pattern_new(size_t size)
{
    char *body = malloc(size + 1);
    if (!body)
        abort();
    for (size_t i = 0; i < size; i++)
        body[i] = (char)('!' + i * 7 % 89);
    return body;
}

#endif

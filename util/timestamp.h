/* Times in the form 2026-01-05T10:00:00.123Z, free of the locale and the time zone. */
#ifndef UTIL_TIMESTAMP_H
#define UTIL_TIMESTAMP_H

#include "util/span.h"

enum {
    TIMESTAMP_LENGTH = 24
};

/* Writes TIMESTAMP_LENGTH bytes and returns their end. Years are held within 1970 to 9999. */
char *timestamp_write(char *out, int64_t milliseconds);

/* Reads that form, also with a longer, a shorter or no fraction. */
bool timestamp_parse(struct span text, int64_t *milliseconds);

#endif

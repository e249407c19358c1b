/* Makes untrusted bytes safe to put in JSON or on a terminal. The result is always valid UTF-8. */
#ifndef UTIL_ESCAPE_H
#define UTIL_ESCAPE_H

#include "util/buf.h"

/* The length of the UTF-8 character that starts `text`, or 0 if none does. `text` is not empty. */
size_t utf8_decode(struct span text, uint32_t *code_point);

/* How many bytes at the start are printable ASCII other than a quote or a backslash. */
size_t escape_count_plain(struct span text);

/* The most that escape_json() makes of one byte. */
enum {
    ESCAPE_JSON_GROWTH = 6
};

/*
 * Writes the inside of a JSON string, in at most `room` bytes, and returns its end. A byte that is
 * not UTF-8 becomes U+FFFD. What does not fit gives way to "...", so `room` is at least 3.
 */
char *escape_json(char *out, size_t room, struct span text);

/* Appends a whole JSON string, with its quotes. */
void escape_add_json(struct buf *out, struct span text);

/* Appends one line's worth of text, with \xNN for each byte that could steer a terminal. */
void escape_add_text(struct buf *out, struct span text);

#endif

/*
 * Header fields, read in place from raw lines. A "head" is a status line and its field lines, each
 * with the terminator that it came with, and the blank line. A request's fields have no first line
 * and no blank one. Lines without a colon, the status line among them, are passed over.
 */
#ifndef POLICY_HTTP_FIELDS_H
#define POLICY_HTTP_FIELDS_H

#include "util/buf.h"

struct field {
    struct span name;
    struct span value; /* trimmed; a folded value keeps its inner line breaks */
    struct span raw;   /* the whole line or lines, with terminators */
};

/* Takes the next field off the front of `lines`. */
bool fields_next(struct span *lines, struct field *field);

/* The first field of that name, in any letter case. `value` may be NULL. */
bool fields_find(struct span lines, struct span name, struct span *value);

/* The status of "HTTP/1.1 200 OK" or "HTTP/2 200"; 0 if `head` does not start with such a line. */
int head_status(struct span head);

/* False when Content-Length is absent or not one number. */
bool head_content_length(struct span head, uint64_t *length);

#endif

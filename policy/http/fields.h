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

/* Takes the next member, trimmed, off a comma-separated list. A quoted string may hold commas, and
 * empty members are passed over (RFC 9110 section 5.6.1). */
bool list_next(struct span *list, struct span *member);

/* The members of one list-valued field, over all its lines. Set `lines` and `name` to start. */
struct members {
    struct span lines;
    struct span name;
    struct span rest;
};

bool members_next(struct members *members, struct span *member);

/* Whether the list-valued field `name` has that member, in any letter case. */
bool fields_list_has(struct span lines, struct span name, struct span member);

/* Whether `name` is among `names`, in any letter case. */
bool name_is_among(struct span name, const struct span *names, size_t count);

/* For tables of names, where SPAN() is not a constant. */
// clang-format off
#define NAME(literal) {"" literal, sizeof(literal) - 1}
// clang-format on

/* "text/html" of "text/html; charset=utf-8"; empty without a Content-Type. */
struct span fields_media_type(struct span lines);

/* Appends `lines` byte for byte, but for the fields that `unwanted` picks. */
typedef bool field_test(struct span name, const void *context);
void fields_add_except(struct buf *out, struct span lines, field_test *unwanted,
                       const void *context);

/* The blank line that ends `head`, "\r\n" or "\n"; empty if there is none. */
struct span head_blank_line(struct span head);

/* The status of "HTTP/1.1 200 OK" or "HTTP/2 200"; 0 if `head` does not start with such a line. */
int head_status(struct span head);

/* False when Content-Length is absent or not one number. */
bool head_content_length(struct span head, uint64_t *length);

#endif

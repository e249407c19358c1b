/*
 * A span is a view of bytes that someone else owns. It is not NUL-terminated, and an empty span
 * may have a NULL pointer. Letter case is ASCII's, whatever the host program's locale.
 */
#ifndef UTIL_SPAN_H
#define UTIL_SPAN_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

struct span {
    const char *ptr;
    size_t len;
};

#define SPAN(literal) ((struct span){"" literal, sizeof(literal) - 1})
#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))

static inline char ascii_lower(char c)
{
    return (char)(c >= 'A' && c <= 'Z' ? c + ('a' - 'A') : c);
}

static inline bool ascii_digit(char c)
{
    return c >= '0' && c <= '9';
}

/* -1 when `c` is no hexadecimal digit. */
static inline int hex_value(char c)
{
    char lower = ascii_lower(c);
    return ascii_digit(c) ? c - '0' : lower >= 'a' && lower <= 'f' ? lower - 'a' + 10 : -1;
}

/* NULL gives the empty span. */
static inline struct span span_of(const char *text)
{
    return (struct span){text, text ? strlen(text) : 0};
}

static inline bool span_equal(struct span a, struct span b)
{
    return a.len == b.len && (a.len == 0 || memcmp(a.ptr, b.ptr, a.len) == 0);
}

static inline bool span_equal_nocase(struct span a, struct span b)
{
    if (a.len != b.len)
        return false;
    for (size_t i = 0; i < a.len; i++)
        if (a.ptr[i] != b.ptr[i] && ascii_lower(a.ptr[i]) != ascii_lower(b.ptr[i]))
            return false;
    return true;
}

/* The first `count` bytes, and what follows them. Both stop at the end of the span. */
static inline struct span span_take(struct span text, size_t count)
{
    return (struct span){text.ptr, count < text.len ? count : text.len};
}

static inline struct span span_skip(struct span text, size_t count)
{
    if (count >= text.len)
        return (struct span){text.len ? text.ptr + text.len : text.ptr, 0};
    return (struct span){text.ptr + count, text.len - count};
}

static inline bool span_starts(struct span text, struct span prefix)
{
    return span_equal(span_take(text, prefix.len), prefix);
}

static inline bool span_starts_nocase(struct span text, struct span prefix)
{
    return span_equal_nocase(span_take(text, prefix.len), prefix);
}

bool span_ends_nocase(struct span text, struct span suffix);
bool span_contains_nocase(struct span text, struct span part);

static inline bool ascii_blank(char c)
{
    return (unsigned char)c <= ' ' && (c == ' ' || c == '\t' || c == '\r' || c == '\n');
}

/* Without spaces, tabs, CR and LF at either end. */
static inline struct span span_trim(struct span text)
{
    for (; text.len && ascii_blank(text.ptr[0]); text.len--)
        text.ptr++;
    while (text.len && ascii_blank(text.ptr[text.len - 1]))
        text.len--;
    return text;
}

/* How many bytes precede the first `separator`; all of them if there is none. */
static inline size_t span_length_before(struct span text, char separator)
{
    const char *found = text.len ? memchr(text.ptr, separator, text.len) : NULL;
    return found ? (size_t)(found - text.ptr) : text.len;
}

/* Returns what precedes the first `separator`, or all, and leaves what follows it in `rest`. */
static inline struct span span_cut(struct span *rest, char separator)
{
    struct span first = {rest->ptr, span_length_before(*rest, separator)};
    *rest = span_skip(span_skip(*rest, first.len), 1);
    return first;
}

/* Returns the first line with its terminator, and leaves what follows in `rest`. */
static inline struct span span_cut_line(struct span *rest)
{
    struct span line = {rest->ptr, span_length_before(*rest, '\n')};
    line.len += line.len < rest->len;
    *rest = span_skip(*rest, line.len);
    return line;
}

/* Decimal digits only; false when empty or too large. */
bool span_to_u64(struct span text, uint64_t *value);

#endif

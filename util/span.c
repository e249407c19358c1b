#include "util/span.h"

bool span_ends_nocase(struct span text, struct span suffix)
{
    return text.len >= suffix.len &&
           span_equal_nocase(span_skip(text, text.len - suffix.len), suffix);
}

bool span_contains_nocase(struct span text, struct span part)
{
    for (size_t at = 0; at + part.len <= text.len; at++)
        if (span_starts_nocase(span_skip(text, at), part))
            return true;
    return false;
}

static bool is_blank(char c)
{
    return c == ' ' || c == '\t' || c == '\r' || c == '\n';
}

struct span span_trim(struct span text)
{
    while (text.len && is_blank(text.ptr[0]))
        text = span_skip(text, 1);
    while (text.len && is_blank(text.ptr[text.len - 1]))
        text.len--;
    return text;
}

static size_t length_before(struct span text, char separator)
{
    const char *found = text.len ? memchr(text.ptr, separator, text.len) : NULL;
    return found ? (size_t)(found - text.ptr) : text.len;
}

struct span span_cut(struct span *rest, char separator)
{
    struct span first = span_take(*rest, length_before(*rest, separator));
    *rest = span_skip(*rest, first.len + 1);
    return first;
}

struct span span_cut_line(struct span *rest)
{
    struct span line = span_take(*rest, length_before(*rest, '\n') + 1);
    *rest = span_skip(*rest, line.len);
    return line;
}

bool span_to_u64(struct span text, uint64_t *value)
{
    uint64_t sum = 0;
    for (size_t i = 0; i < text.len; i++) {
        if (!ascii_digit(text.ptr[i]) || __builtin_mul_overflow(sum, 10, &sum) ||
            __builtin_add_overflow(sum, (uint64_t)(text.ptr[i] - '0'), &sum))
            return false;
    }
    *value = sum;
    return text.len > 0;
}

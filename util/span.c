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

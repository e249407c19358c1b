#include "policy/http/range.h"

enum range_fit range_fit(struct span value, uint64_t size, uint64_t *offset, uint64_t *length)
{
    if (size == 0 || !span_equal_nocase(span_cut(&value, '='), SPAN("bytes")) || !value.len ||
        !memchr(value.ptr, '-', value.len))
        return RANGE_UNCLEAR;
    struct span from = span_cut(&value, '-');
    uint64_t first = 0;
    uint64_t last = UINT64_MAX;

    if (!from.len) {
        uint64_t suffix;
        if (!span_to_u64(value, &suffix) || suffix == 0)
            return RANGE_UNCLEAR;
        first = suffix < size ? size - suffix : 0;
    } else if (!span_to_u64(from, &first) || (value.len && !span_to_u64(value, &last)) ||
               last < first) {
        return RANGE_UNCLEAR;
    }
    if (first >= size)
        return RANGE_UNSATISFIABLE;
    *offset = first;
    *length = (last < size ? last + 1 : size) - first;
    return RANGE_SATISFIABLE;
}

/* The Range field (RFC 9110 section 14). */
#ifndef POLICY_HTTP_RANGE_H
#define POLICY_HTTP_RANGE_H

#include "util/span.h"

enum range_fit {
    RANGE_UNCLEAR, /* malformed, several ranges, or a case on which origins differ */
    RANGE_SATISFIABLE,
    RANGE_UNSATISFIABLE
};

/* Fits "bytes=..." to a body of `size` bytes. A satisfiable range has a byte or more, all within.
 */
enum range_fit range_fit(struct span value, uint64_t size, uint64_t *offset, uint64_t *length);

#endif

/* Cache-Control, of a request or a response (RFC 9111 section 5.2, RFC 5861, RFC 8246). */
#ifndef POLICY_HTTP_DIRECTIVES_H
#define POLICY_HTTP_DIRECTIVES_H

#include "util/span.h"

enum directive {
    /* These take a number of seconds. */
    CC_MAX_AGE,
    CC_MAX_STALE,
    CC_MIN_FRESH,
    CC_STALE_WHILE_REVALIDATE,
    CC_STALE_IF_ERROR,
    CC_TIMED_COUNT,

    CC_NO_STORE = CC_TIMED_COUNT,
    CC_NO_CACHE,
    CC_MUST_REVALIDATE,
    CC_MUST_UNDERSTAND,
    CC_ONLY_IF_CACHED,
    CC_IMMUTABLE,
    CC_PRIVATE,
    CC_PUBLIC,
    CC_COUNT
};

/* Section 1.2.2: what stands for any greater number of seconds. */
#define DELTA_SECONDS_MOST ((int64_t)1 << 31)

/* A zeroed struct holds no directive. */
struct directives {
    uint32_t present;                /* bit N stands for directive N */
    int64_t seconds[CC_TIMED_COUNT]; /* 0 when absent or malformed */
};

/* Adds those of one field line. Of a repeated directive, the first counts (section 4.2.1). */
void directives_read(struct directives *directives, struct span value);

static inline bool directives_have(const struct directives *directives, enum directive directive)
{
    return directives->present >> directive & 1;
}

/* Digits only; saturates at DELTA_SECONDS_MOST. */
bool delta_seconds_parse(struct span text, int64_t *seconds);

#endif

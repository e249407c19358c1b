/* What a request's own fields ask of a cache. The spans point into the request. */
#ifndef POLICY_HTTP_WISHES_H
#define POLICY_HTTP_WISHES_H

#include "policy/caching.h"
#include "policy/http/names.h"

struct wishes {
    /* Pragma: no-cache counts as the directive. Empty when the policy or the mode overrules them.
     */
    struct directives directives;
    uint32_t conditions; /* bit N stands for enum request_field N */
    bool repeats_condition;
    bool overrides_with_write; /* X-HTTP-Method-Override names an unsafe method */
    struct span range;
    struct span if_range;
    struct span if_modified_since;
};

void wishes_read(struct wishes *wishes, const struct inquiry *inquiry);

static inline bool wishes_have(const struct wishes *wishes, enum request_field condition)
{
    return wishes->conditions >> condition & 1;
}

/* Whether there is a condition other than Range. */
static inline bool wishes_have_validator(const struct wishes *wishes)
{
    return wishes->conditions & ~(1U << FIELD_RANGE);
}

#endif

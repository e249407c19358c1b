/* What a response's head says about caching, read in one pass so that a hit needs no other. */
#ifndef POLICY_HTTP_TRAITS_H
#define POLICY_HTTP_TRAITS_H

#include "policy/http/directives.h"

enum trait {
    TRAIT_AGE = 1 << 0, /* each of these says that the field is present, valid or not */
    TRAIT_CACHE_CONTROL = 1 << 1,
    TRAIT_CONTENT_ENCODING = 1 << 2,
    TRAIT_DATE = 1 << 3,
    TRAIT_ETAG = 1 << 4,
    TRAIT_EXPIRES = 1 << 5,
    TRAIT_LAST_MODIFIED = 1 << 6,
    TRAIT_SET_COOKIE = 1 << 7,
    TRAIT_VARY = 1 << 8,
};

struct traits {
    uint32_t present; /* of enum trait */
    struct directives directives;
    int64_t date_s;    /* the time of receipt when Date is absent or invalid */
    int64_t expires_s; /* date_s, so already expired, when Expires is absent or invalid */
    int64_t age_s;     /* 0 when Age is absent or invalid */
};

/* The trait that a field of this name gives, or 0. */
uint32_t trait_of(struct span name);

void traits_read(struct traits *traits, struct span head, int64_t received_ms);

#endif

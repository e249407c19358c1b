/* How old an entry is, and how long it lives (RFC 9111 section 4.2). */
#ifndef POLICY_HTTP_FRESHNESS_H
#define POLICY_HTTP_FRESHNESS_H

#include "policy/entry.h"

struct freshness {
    int64_t age_ms;       /* since the origin made or confirmed the response */
    int64_t remaining_ms; /* of the lifetime; zero or less once stale */
    bool forced;          /* the origin's no-store, no-cache and must-revalidate are overruled */
};

struct freshness freshness_of(const struct entry *entry, const struct policy *policy,
                              int64_t now_ms);

/* The lifetime that the policy gives in place of the origin's, or DURATION_UNSET. */
int64_t policy_ttl_s(const struct policy *policy, bool is_final);

/* Whether the origin has given a lifetime. */
bool has_explicit_lifetime(const struct traits *traits);

/* Whether a response without one may be stored all the same (sections 3 and 4.2.2). */
bool is_cacheable_by_default(int status, const struct traits *traits);

/* no-store, unless must-understand lifts it (section 5.2.2.3). */
bool forbids_storing(int status, const struct traits *traits);

#endif

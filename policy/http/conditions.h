/* A request's own validators and Range, evaluated against an entry (RFC 9111 section 4.3.2). */
#ifndef POLICY_HTTP_CONDITIONS_H
#define POLICY_HTTP_CONDITIONS_H

#include "policy/http/wishes.h"

/* False when only the origin can tell what they call for. */
bool conditions_evaluate(struct answer *answer, const struct entry *entry,
                         const struct inquiry *inquiry, const struct wishes *wishes);

bool conditions_can_be_met(const struct entry *entry, const struct inquiry *inquiry,
                           const struct wishes *wishes);

/* Zeros when the request has none. False when out of memory. */
bool conditions_digest(struct digest *digest, const struct inquiry *inquiry);

/* The weak comparison of RFC 9110 section 8.8.3.2. */
bool etags_match_weakly(struct span a, struct span b);

/* False when the field is absent, or not a date. */
bool head_last_modified(struct span head, int64_t now_ms, int64_t *seconds);

#endif

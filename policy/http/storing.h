/* What storing a response and freshening one have in common. */
#ifndef POLICY_HTTP_STORING_H
#define POLICY_HTTP_STORING_H

#include "policy/caching.h"

/* Whether `head` is a whole head, of a size that can be searched field by field. */
bool head_is_sound(struct span head);

/* A 304 speaks of a resource that exists, so it confirms no redirect or error; and with a method
 * other than GET or HEAD, a validator is a precondition and would earn a 412. */
bool can_be_revalidated(int status, struct span method);

/* Whether the policy leaves Set-Cookie fields in an entry. */
bool keeps_cookies(const struct policy *policy);

/* Derives traits, lifetime, flags and variant from the entry's bytes and times and from today's
 * policy. Of the flags it keeps those that tell of the body. False when out of memory. */
bool entry_settle(struct entry *entry, const struct inquiry *inquiry);

#endif

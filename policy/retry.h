/* How long to wait before a request is tried again. Pure: time and chance are arguments. */
#ifndef POLICY_RETRY_H
#define POLICY_RETRY_H

#include "policy/policy.h"

/* The pause after `attempts` failed ones: exponential, capped, plus jitter drawn from `random`. */
int64_t retry_backoff_ms(const struct retry_policy *retry, unsigned attempts, uint64_t random);

/*
 * What the Retry-After of `head` asks for, at most max_retry_after_s; DURATION_UNSET when it is
 * absent or malformed. `retry` may be NULL, for a host with a rate limit alone.
 */
int64_t retry_after_ms(const struct retry_policy *retry, struct span head, int64_t now_ms);

#endif

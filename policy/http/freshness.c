#include "policy/http/freshness.h"

#include "policy/http/conditions.h"

enum {
    /* Section 4.2.2 suggests a tenth of the time since the last change. */
    HEURISTIC_DIVISOR = 10,
    HEURISTIC_MOST_S = 24 * 3600,
    /* How far ahead of ours the clock of another machine of a fleet may run. */
    CLOCK_SKEW_MS = 5000
};

/* Longer than any lifetime that matters, and short enough to count in milliseconds. */
#define FOREVER_S ((int64_t)1 << 42)

static int64_t larger(int64_t a, int64_t b)
{
    return a > b ? a : b;
}

static int64_t smaller(int64_t a, int64_t b)
{
    return a < b ? a : b;
}

int64_t policy_ttl_s(const struct policy *policy, bool is_final)
{
    if (is_final && policy->final && policy->final->ttl_s != DURATION_UNSET)
        return policy->final->ttl_s;
    return policy->ttl_s;
}

bool has_explicit_lifetime(const struct traits *traits)
{
    return directives_have(&traits->directives, CC_MAX_AGE) || (traits->present & TRAIT_EXPIRES);
}

bool is_cacheable_by_default(int status, const struct traits *traits)
{
    /* RFC 9110 section 15.1 */
    static const int statuses[] = {200, 203, 204, 206, 300, 301, 308, 404, 405, 410, 414, 501};
    for (size_t i = 0; i < COUNT_OF(statuses); i++)
        if (status == statuses[i])
            return true;
    return directives_have(&traits->directives, CC_PUBLIC) ||
           directives_have(&traits->directives, CC_PRIVATE);
}

/* The final statuses that RFC 9110 defines. */
static bool is_understood(int status)
{
    return (status >= 200 && status <= 206) || (status >= 300 && status <= 304) || status == 307 ||
           status == 308 || (status >= 400 && status <= 417) || status == 421 || status == 422 ||
           status == 426 || (status >= 500 && status <= 505);
}

bool forbids_storing(int status, const struct traits *traits)
{
    if (directives_have(&traits->directives, CC_MUST_UNDERSTAND))
        return !is_understood(status);
    return directives_have(&traits->directives, CC_NO_STORE);
}

/* Section 4.2.1. s-maxage is for shared caches. */
static int64_t origin_lifetime_s(const struct entry *entry, bool may_guess)
{
    const struct traits *traits = &entry->traits;
    if (directives_have(&traits->directives, CC_MAX_AGE))
        return traits->directives.seconds[CC_MAX_AGE];
    if (traits->present & TRAIT_EXPIRES)
        return larger(traits->expires_s - traits->date_s, 0);

    int64_t modified_s;
    if (!may_guess || !is_cacheable_by_default(entry->status, traits) ||
        !head_last_modified(entry->head, entry->received_ms, &modified_s))
        return 0;
    return smaller(larger(traits->date_s - modified_s, 0) / HEURISTIC_DIVISOR, HEURISTIC_MOST_S);
}

/* Section 4.2.3. Date is cut to whole seconds, so it stands for any moment of its second. */
static int64_t initial_age_ms(const struct entry *entry)
{
    int64_t apparent_ms = entry->received_ms - (entry->traits.date_s * 1000 + 999);
    int64_t delay_ms = larger(entry->received_ms - entry->requested_ms, 0);
    return larger(apparent_ms, entry->traits.age_s * 1000 + delay_ms);
}

struct freshness freshness_of(const struct entry *entry, const struct policy *policy,
                              int64_t now_ms)
{
    /* Offline, an entry keeps the terms that it was stored on, where the policy sets no others. */
    bool remembers = mode_is_offline(policy->mode);
    uint32_t remembered = remembers ? entry->flags : 0;
    int64_t ttl_s = policy_ttl_s(policy, entry->flags & ENTRY_FINAL);
    if (ttl_s == DURATION_UNSET && remembers)
        ttl_s = entry->ttl_s;

    int64_t resident_ms = larger(now_ms - entry->received_ms, 0);
    struct freshness freshness = {.age_ms = initial_age_ms(entry) + resident_ms,
                                  .forced = policy->force_cache || (remembered & ENTRY_FORCED)};
    bool may_guess = policy->allow_heuristics || (remembered & ENTRY_HEURISTIC);

    if (entry->received_ms - now_ms > CLOCK_SKEW_MS)
        freshness.remaining_ms = -FOREVER_S * 1000; /* the clock stepped back: its age is unknown */
    else if (ttl_s != DURATION_UNSET)
        freshness.remaining_ms = smaller(ttl_s, FOREVER_S) * 1000 - resident_ms;
    else
        freshness.remaining_ms = origin_lifetime_s(entry, may_guess) * 1000 - freshness.age_ms;
    return freshness;
}

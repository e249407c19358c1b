/*
 * The policy of one request: every level of the configuration, merged. All that it points to
 * belongs to the configuration and lives as long as that does.
 */
#ifndef POLICY_POLICY_H
#define POLICY_POLICY_H

#include "util/span.h"

/* A duration that is not set. */
#define DURATION_UNSET ((int64_t)-1)

/* The values are stored in entries. */
enum role {
    ROLE_METADATA,
    ROLE_LANDING,
    ROLE_ARTIFACT,
    ROLE_COUNT
};

enum run_mode {
    MODE_ONLINE,
    MODE_OFFLINE,
    MODE_RECORD,
    MODE_REPLAY
};

enum set_cookie {
    SET_COOKIE_SKIP,
    SET_COOKIE_STRIP,
    SET_COOKIE_KEEP
};

struct name_list {
    const char *const *names;
    size_t count;
};

/* Bit N stands for status N. */
struct status_set {
    bool any;
    uint64_t bits[10];
};

struct key_policy {
    struct name_list ignore_params;
    struct name_list only_params; /* empty: all of them */
    struct name_list ignore_headers;
    bool sort_params;
};

struct rate_limit {
    double capacity;
    double refill_per_sec; /* above zero */
    double burst;
    bool shared;
};

struct retry_policy {
    unsigned max_attempts; /* the first one included */
    struct status_set statuses;
    int64_t base_delay_ms;
    int64_t max_delay_ms;
    int64_t jitter_ms;
    int64_t max_retry_after_s;
};

struct final_policy {
    const char *json;   /* a JSON pointer */
    const char *equals; /* the scalar as written in cache.yaml, or NULL */
    const char *from;   /* a path in which $1 is the rule's first "*", or NULL */
    int64_t ttl_s;
    bool only;
};

struct policy {
    enum run_mode mode;
    int64_t ttl_s;
    int64_t swrv_s; /* unset outside the metadata role */
    int64_t stale_if_error_s;
    bool allow_stale;
    bool force_cache;
    bool always_revalidate;
    bool allow_heuristics;
    bool cache_private;
    bool body_key;
    bool cache_status_header;
    enum set_cookie set_cookie;
    unsigned failure_threshold;
    struct name_list cacheable_methods;          /* upper case */
    const struct status_set *cacheable_statuses; /* never NULL */
    struct key_policy key;
    const struct rate_limit *rate_limit; /* these three are NULL when not configured */
    const struct retry_policy *retry;
    const struct final_policy *final;
};

static inline bool status_set_has(const struct status_set *set, int status)
{
    return set->any || (status >= 0 && status < 640 && (set->bits[status / 64] >> status % 64 & 1));
}

/* Whether the mode forbids all use of the network. */
static inline bool mode_is_offline(enum run_mode mode)
{
    return mode == MODE_OFFLINE || mode == MODE_REPLAY;
}

static inline const char *role_name(enum role role)
{
    return role == ROLE_ARTIFACT ? "artifact" : role == ROLE_LANDING ? "landing" : "metadata";
}

#endif

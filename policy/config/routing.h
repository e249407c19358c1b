/*
 * The loaded form of controller, tiers, hosts and rules, for the router and for the commands that
 * explain it. Each level is a layer of settings; a request's policy is its layers, applied in
 * order.
 */
#ifndef POLICY_CONFIG_ROUTING_H
#define POLICY_CONFIG_ROUTING_H

#include "policy/config/name_map.h"
#include "policy/config/schema.h"
#include "policy/route.h"

struct source {
    const char *name; /* a file or a variable */
    unsigned line;    /* 0 for a variable, or a file as a whole */
};

/* Appends "FILE:LINE" or "VARIABLE". */
void source_add(struct buf *out, struct source source);

struct setting {
    const struct config_key *key;
    union value value;
    const struct setting *next;
    struct source source;
};

/* What the setting of rate_limit, retry or final points to. */
struct feature {
    union {
        struct rate_limit rate_limit;
        struct retry_policy retry;
        struct final_policy final;
    };
    const struct setting *settings; /* its own, then those that it inherits */
};

struct level {
    const struct level *tier; /* applies first */
    const char *tier_name;
    const struct setting *settings;
    const struct setting *cache; /* its own or its tier's, or NULL */
    bool gives_lifetime;         /* ttl_s or final */
};

struct rule {
    struct span pattern;
    struct url_regex *regex; /* NULL: the pattern is a glob */
    bool has_role;
    enum role role;
    struct level level;
    struct rule *next;
    struct source source;
};

struct host {
    const char *name; /* in its normal form, with "*." and the port */
    bool wildcard;
    bool cached; /* some role or rule of it is */
    struct level level;
    const struct level *roles[ROLE_COUNT]; /* NULL where the role has no keys of its own */
    struct rule *rules;
    struct host *next; /* in the file's order */
    struct source source;
};

struct routing {
    struct policy base; /* the defaults with the controller applied */
    struct level controller;
    struct rule *rules;
    struct host *hosts;
    struct name_map by_name; /* ".example.org" stands for "*.example.org" */
    bool has_ports, has_wildcards;
    bool cache_by_default;
    bool cache_artifacts;

    /* For reports alone. */
    const struct setting *general; /* of storage, telemetry and controller.default */
    size_t host_count, tier_count, rule_count;
    struct name_list environments;

    struct url_regex *regexes;
    struct arena arena;
};

/* The first setting of that key, or NULL. */
const struct setting *setting_find(const struct setting *settings, enum config_key_id key);

/* The policy before any level has spoken. */
extern const struct policy default_policy;

void level_apply(const struct level *level, struct policy *policy);

/* Where a request stands in the configuration. `host` and `rule` may be NULL. */
struct position {
    const struct host *host;
    const struct rule *rule;
    enum role role;
    struct span ending; /* of the path, if that gave the role */
};

/* The position that route_request() takes for a URL. */
struct position route_locate(const struct config *config, const struct url *url);

/* Fills in the role, the refusal, the policy and what is known of the host. */
void route_at(struct route *route, const struct config *config, const struct position *position);

/* The setting that decides a policy key there; NULL when its default holds. */
const struct setting *route_setting(const struct config *config, const struct position *position,
                                    enum config_key_id key);

/* Whether the mode overrules what the configuration says of a key. */
bool route_mode_decides(enum run_mode mode, enum config_key_id key);

/* Whether some role or rule of the host is cached, were there no global rules. */
bool host_has_cached_route(const struct routing *routing, const struct host *host);

#endif

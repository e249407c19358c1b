#include "policy/config/level.h"

#include "policy/config/values.h"

#define STATUS_BIT(status) (UINT64_C(1) << (status) % 64)

static const char *const default_methods[] = {"GET", "HEAD"};

static const struct status_set default_statuses = {
    .bits = {[200 / 64] = STATUS_BIT(200), [301 / 64] = STATUS_BIT(301) | STATUS_BIT(308)},
};

const struct policy default_policy = {
    .ttl_s = DURATION_UNSET,
    .swrv_s = DURATION_UNSET,
    .stale_if_error_s = DURATION_UNSET,
    .cache_private = true,
    .failure_threshold = 3,
    .cacheable_methods = {default_methods, COUNT_OF(default_methods)},
    .cacheable_statuses = &default_statuses,
};

static const struct feature default_rate_limit = {.rate_limit = {.capacity = 1}};

static const struct feature default_retry = {
    .retry.max_attempts = 4,
    .retry.statuses.bits = {[429 / 64] = STATUS_BIT(429),
                            [500 / 64] = STATUS_BIT(500) | STATUS_BIT(502) | STATUS_BIT(503) |
                                         STATUS_BIT(504)},
    .retry.base_delay_ms = 200,
    .retry.max_delay_ms = 4000,
    .retry.jitter_ms = 100,
    .retry.max_retry_after_s = 60,
};

static const struct feature default_final = {.final = {.ttl_s = DURATION_UNSET}};

const struct setting *setting_find(const struct setting *settings, enum config_key_id key)
{
    while (settings && config_key_id(settings->key) != key)
        settings = settings->next;
    return settings;
}

void level_apply(const struct level *level, struct policy *policy)
{
    if (level->tier)
        level_apply(level->tier, policy);
    for (const struct setting *setting = level->settings; setting; setting = setting->next)
        config_key_store(setting->key, policy, &setting->value);
}

static bool finish_retry(struct loader *loader, const struct node *node, struct feature *feature)
{
    struct retry_policy *retry = &feature->retry;
    if (retry->base_delay_ms <= retry->max_delay_ms)
        return true;
    if (node_member(node, CONFIG_BASE_DELAY) && node_member(node, CONFIG_MAX_DELAY))
        return refuse(loader, node->source, "max_delay_ms must be at least base_delay_ms");
    if (node_member(node, CONFIG_BASE_DELAY))
        retry->max_delay_ms = retry->base_delay_ms;
    else
        retry->base_delay_ms = retry->max_delay_ms;
    return true;
}

static bool is_json_pointer(const char *text)
{
    for (const char *tilde = text; (tilde = strchr(tilde, '~')); tilde++)
        if (tilde[1] != '0' && tilde[1] != '1')
            return false;
    return text[0] == '/' || text[0] == '\0';
}

static bool finish_final(struct loader *loader, const struct node *node, struct feature *feature,
                         const struct policy *policy)
{
    struct final_policy *final = &feature->final;
    if (!final->json)
        return refuse(loader, node->source, "final needs json, a JSON pointer such as /done");
    if (!is_json_pointer(final->json))
        return refuse(loader, node_member(node, CONFIG_FINAL_JSON)->source,
                      "json must be a JSON pointer such as /job/done, not %s",
                      quoted(loader, span_of(final->json)));
    if (final->from && final->from[0] != '/')
        return refuse(loader, node_member(node, CONFIG_FINAL_FROM)->source,
                      "from must be a path on the same host, such as /jobs/$1/details");

    const struct setting *own = setting_find(feature->settings, CONFIG_FINAL_TTL);
    if (!own || (own->source.line && loader->pinned[CONFIG_TTL]))
        final->ttl_s = policy->ttl_s;
    return final->ttl_s != DURATION_UNSET ||
           refuse(loader, node->source, "final needs ttl_s, the lifetime of a final response");
}

static struct feature *read_feature(struct loader *loader, const struct node *node,
                                    const struct policy *policy)
{
    enum config_key_id id = config_key_id(node->key);
    const struct feature *inherited = config_key_fetch(node->key, policy).pointer;
    struct feature *feature = arena_alloc(loader->kept, sizeof *feature);
    if (!feature)
        return NULL;
    /* The keys of one `final` make one condition, so it inherits none. */
    if (id == CONFIG_FINAL)
        *feature = default_final;
    else if (inherited)
        *feature = *inherited;
    else
        *feature = id == CONFIG_RETRY ? default_retry : default_rate_limit;
    if (!section_read(loader, node, feature, &feature->settings))
        return NULL;

    bool complete;
    if (id == CONFIG_FINAL)
        complete = finish_final(loader, node, feature, policy);
    else if (id == CONFIG_RETRY)
        complete = finish_retry(loader, node, feature);
    else
        complete = feature->rate_limit.refill_per_sec > 0 ||
                   refuse(loader, node->source,
                          "rate_limit needs refill_per_sec, the requests allowed each second");
    return complete ? feature : NULL;
}

static void add_setting(struct level *level, struct setting *setting, struct policy *policy)
{
    config_key_store(setting->key, policy, &setting->value);
    setting->next = level->settings;
    level->settings = setting;
}

static bool read_features(struct loader *loader, const struct node *mapping, struct level *level,
                          struct policy *policy)
{
    for (struct node *member = node_first(mapping); member; member = member->next) {
        if (member->key->type != TYPE_FEATURE || member->kind == NODE_NULL)
            continue;
        struct setting *setting = arena_alloc(loader->kept, sizeof *setting);
        if (!setting)
            return false;
        *setting = (struct setting){.key = member->key, .source = member->source};
        setting->value.pointer = NULL;
        if (!feature_is_off(member)) {
            setting->value.pointer = read_feature(loader, member, policy);
            if (!setting->value.pointer)
                return false;
            level->gives_lifetime |= config_key_id(member->key) == CONFIG_FINAL;
        }
        add_setting(level, setting, policy);
    }
    return true;
}

static bool read_values(struct loader *loader, const struct node *mapping, struct level *level,
                        struct policy *policy)
{
    for (struct node *member = node_first(mapping); member; member = member->next) {
        const struct config_key *key = member->key;
        enum config_key_id id = config_key_id(key);
        if (member->kind == NODE_NULL || key->inner || (!key->size && id != CONFIG_CACHE) ||
            (loader->pinned[id] && member->source.line))
            continue;
        struct setting *setting = setting_read(loader, member);
        if (!setting)
            return false;
        add_setting(level, setting, policy);
        level->cache = id == CONFIG_CACHE ? setting : level->cache;
        level->gives_lifetime |= id == CONFIG_TTL;
    }
    return true;
}

bool level_read(struct loader *loader, const struct node *mapping, struct level *level,
                struct policy *policy)
{
    if (level->tier) {
        level_apply(level->tier, policy);
        level->cache = level->tier->cache;
        level->gives_lifetime = level->tier->gives_lifetime;
    }
    return read_values(loader, mapping, level, policy) &&
           read_values(loader, node_member(mapping, CONFIG_KEY), level, policy) &&
           read_features(loader, mapping, level, policy);
}

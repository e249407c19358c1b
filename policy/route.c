#include "policy/route.h"

#include "policy/config/routing.h"
#include "policy/config/url_regex.h"
#include "policy/role.h"

enum {
    PORT_SIZE = sizeof ":65535",
    USUAL_URL_SIZE = 1024
};

/* ---- The host ---- */

static const struct host *find_host(const struct routing *routing, const struct url *url)
{
    char with_port[HOST_SIZE + PORT_SIZE];
    struct span name = span_of(url->host);
    size_t port_length = 0;
    if (routing->has_ports) {
        memcpy(with_port, name.ptr, name.len);
        name.ptr = with_port;
        with_port[name.len + port_length++] = ':';
        for (unsigned place = 10000; place; place /= 10)
            if (url->port >= place)
                with_port[name.len + port_length++] = (char)('0' + url->port / place % 10);
    }
    /* The name itself, then each of its suffixes from a dot on, the longest first. */
    for (;;) {
        const struct host *host = NULL;
        if (port_length)
            host = name_map_get(&routing->by_name, (struct span){name.ptr, name.len + port_length});
        if (!host)
            host = name_map_get(&routing->by_name, name);
        if (host || !routing->has_wildcards || name.len < 2)
            return host;
        const char *dot = memchr(name.ptr + 1, '.', name.len - 1);
        if (!dot)
            return NULL;
        name = span_skip(name, (size_t)(dot - name.ptr));
    }
}

/* ---- The rule ---- */

/* The URL as one text, written out when the first rule asks for it. */
struct subject {
    const struct url *url;
    struct buf text;
    size_t path_start;
    char space[USUAL_URL_SIZE];
};

static bool write_subject(struct subject *subject)
{
    const struct url *url = subject->url;
    struct buf *text = &subject->text;
    if (text->len || text->failed)
        return !text->failed;
    /* A buffer that is known to have room never reallocates, so it may lie on the stack. */
    if (sizeof "https://." + HOST_SIZE + PORT_SIZE + url->path.len + url->query.len <
        USUAL_URL_SIZE)
        *text = (struct buf){.data = subject->space, .cap = sizeof subject->space};
    buf_add_span(text, url->https ? SPAN("https://") : SPAN("http://"));
    buf_add_str(text, url->host);
    if (url->port != (url->https ? 443 : 80)) {
        buf_add_char(text, ':');
        buf_add_u64(text, url->port);
    }
    subject->path_start = text->len;
    buf_add_span(text, url->path);
    if (url->has_query) {
        buf_add_char(text, '?');
        buf_add_span(text, url->query);
    }
    return !text->failed;
}

/* The same bytes in the URL itself, as far as they lie in its path, or else in its query. */
static struct span point_into_url(const struct subject *subject, struct span part)
{
    const struct url *url = subject->url;
    size_t start = (size_t)(part.ptr - subject->text.data), end = start + part.len;
    size_t query_start = subject->path_start + url->path.len + 1;
    if (start >= query_start)
        return span_take(span_skip(url->query, start - query_start), part.len);
    if (end <= subject->path_start)
        return (struct span){0};
    return span_skip(span_take(url->path, end - subject->path_start),
                     start > subject->path_start ? start - subject->path_start : 0);
}

static bool rule_matches(const struct rule *rule, struct subject *subject, struct span *first_star)
{
    if (!rule->regex && rule->pattern.ptr[0] == '/')
        return glob_capture(rule->pattern, subject->url->path, first_star);
    if (!write_subject(subject))
        return false;
    struct span text = buf_span(&subject->text);
    struct span without_query = span_take(text, subject->path_start + subject->url->path.len);
    if (!(rule->regex ? url_regex_search(rule->regex, text.ptr, first_star)
                      : glob_capture(rule->pattern, without_query, first_star)))
        return false;
    *first_star = point_into_url(subject, *first_star);
    return true;
}

/* False when memory ran out, so that a rule may have been missed. */
static bool find_rule(struct position *position, const struct routing *routing,
                      const struct url *url, struct span *first_star)
{
    const struct rule *lists[] = {position->host ? position->host->rules : NULL, routing->rules};
    struct subject subject;
    subject.url = url;
    subject.text = (struct buf){0};
    for (size_t i = 0; i < COUNT_OF(lists); i++)
        for (const struct rule *rule = lists[i]; rule && !position->rule; rule = rule->next)
            if (rule_matches(rule, &subject, first_star))
                position->rule = rule;
    if (!position->rule)
        *first_star = (struct span){0};
    bool complete = !subject.text.failed;
    if (subject.text.data && subject.text.data != subject.space)
        buf_free(&subject.text);
    return complete;
}

static bool locate(struct position *position, const struct routing *routing, const struct url *url,
                   struct span *first_star)
{
    *position = (struct position){.host = find_host(routing, url)};
    bool complete = find_rule(position, routing, url, first_star);
    if (position->rule && position->rule->has_role)
        position->role = position->rule->role;
    else
        position->role = role_of_path(url->path, &position->ending);
    return complete;
}

struct position route_locate(const struct config *config, const struct url *url)
{
    struct position position;
    struct span first_star;
    locate(&position, config->routing, url, &first_star);
    return position;
}

/* ---- The policy ---- */

/* In the order in which they apply. */
enum {
    LEVEL_CONTROLLER,
    LEVEL_HOST,
    LEVEL_ROLE,
    LEVEL_RULE,
    LEVEL_COUNT
};

/* NULL where the position has none. */
static const struct level *level_at(const struct routing *routing, const struct position *position,
                                    int which)
{
    if (which == LEVEL_CONTROLLER)
        return &routing->controller;
    if (which == LEVEL_RULE)
        return position->rule ? &position->rule->level : NULL;
    if (!position->host)
        return NULL;
    return which == LEVEL_HOST ? &position->host->level : position->host->roles[position->role];
}

static enum reason refusal_at(const struct routing *routing, const struct position *position)
{
    const struct host *host = position->host;
    if (!host && !routing->cache_by_default)
        return REASON_UNKNOWN_HOST;

    const struct setting *cache = NULL;
    bool asked_for_here = false, cached = routing->cache_by_default;
    for (int which = 0; which < LEVEL_COUNT; which++) {
        const struct level *level = level_at(routing, position, which);
        cached |= level && level->gives_lifetime;
        if (level && level->cache) {
            cache = level->cache;
            asked_for_here = which >= LEVEL_ROLE;
        }
    }
    if (cache && !cache->value.flag)
        return REASON_CACHE_FALSE;
    cached |= cache != NULL;
    if (position->role != ROLE_ARTIFACT || asked_for_here)
        return cached ? REASON_OK : REASON_NO_POLICY;
    if (!cached && !(host && host->cached))
        return REASON_NO_POLICY;
    return routing->cache_artifacts ? REASON_OK : REASON_ARTIFACT;
}

static bool some_role_is_cached(const struct routing *routing, struct position position)
{
    for (position.role = 0; position.role < ROLE_COUNT; position.role++) {
        enum reason refusal = refusal_at(routing, &position);
        if (refusal == REASON_OK || refusal == REASON_ARTIFACT)
            return true;
    }
    return false;
}

bool host_has_cached_route(const struct routing *routing, const struct host *host)
{
    bool cached = some_role_is_cached(routing, (struct position){.host = host});
    for (const struct rule *rule = host->rules; rule && !cached; rule = rule->next)
        cached = some_role_is_cached(routing, (struct position){.host = host, .rule = rule});
    return cached;
}

static bool mode_caches_everything(enum run_mode mode)
{
    return mode == MODE_RECORD || mode == MODE_REPLAY;
}

static const struct status_set any_status = {.any = true};

static const struct {
    enum config_key_id key;
    union value value;
} recording_policy[] = {
    {CONFIG_CACHE, {.flag = true}},
    {CONFIG_STATUSES, {.pointer = &any_status}},
    {CONFIG_BODY_KEY, {.flag = true}},
    {CONFIG_CACHE_PRIVATE, {.flag = true}},
    {CONFIG_SET_COOKIE, {.small = SET_COOKIE_KEEP}},
    {CONFIG_FINAL, {.pointer = NULL}},
};

static void apply_recording_policy(struct policy *policy)
{
    for (size_t i = 0; i < COUNT_OF(recording_policy); i++)
        config_key_store(&config_keys[recording_policy[i].key], policy, &recording_policy[i].value);
}

bool route_mode_decides(enum run_mode mode, enum config_key_id key)
{
    for (size_t i = 0; i < COUNT_OF(recording_policy); i++)
        if (recording_policy[i].key == key)
            return mode_caches_everything(mode);
    return false;
}

static enum reason refusal_in_mode(const struct config *config, const struct position *position)
{
    if (config->storage.max_size == 0 && config->mode != MODE_REPLAY)
        return REASON_CACHE_OFF;
    return mode_caches_everything(config->mode) ? REASON_OK : refusal_at(config->routing, position);
}

void route_at(struct route *route, const struct config *config, const struct position *position)
{
    const struct routing *routing = config->routing;
    const struct host *host = position->host;
    route->role = position->role;
    route->refusal = refusal_in_mode(config, position);
    route->listed_by_name = host && !host->wildcard;
    route->host_is_cached = route->refusal == REASON_OK || route->refusal == REASON_ARTIFACT ||
                            (route->refusal != REASON_CACHE_OFF && host && host->cached);

    route->policy = routing->base;
    for (int which = LEVEL_HOST; which < LEVEL_COUNT; which++) {
        const struct level *level = level_at(routing, position, which);
        if (level)
            level_apply(level, &route->policy);
    }
    if (route->role != ROLE_METADATA)
        route->policy.swrv_s = DURATION_UNSET;
    if (mode_caches_everything(config->mode))
        apply_recording_policy(&route->policy);
}

const struct setting *route_setting(const struct config *config, const struct position *position,
                                    enum config_key_id key)
{
    const struct setting *setting = NULL;
    for (int which = LEVEL_COUNT - 1; which >= 0 && !setting; which--)
        for (const struct level *level = level_at(config->routing, position, which);
             level && !setting; level = level->tier)
            setting = setting_find(level->settings, key);
    return setting;
}

/* ---- A request ---- */

static void route_url(struct route *route, const struct config *config, const struct url *url,
                      bool as_artifact)
{
    struct position position;
    bool complete = locate(&position, config->routing, url, &route->first_star);
    if (as_artifact)
        position.role = ROLE_ARTIFACT;
    route_at(route, config, &position);
    if (!complete)
        route->refusal = REASON_NO_MEMORY;

    route->role_is_guess =
        complete && position.role == ROLE_METADATA && !(position.rule && position.rule->has_role);
    position.role = ROLE_ARTIFACT;
    route->cached_if_artifact =
        route->role_is_guess && refusal_in_mode(config, &position) == REASON_OK;
}

void route_request(struct route *route, const struct config *config, const struct url *url)
{
    route_url(route, config, url, false);
}

void route_by_content_type(struct route *route, const struct config *config, const struct url *url,
                           struct span content_type)
{
    if (route->role_is_guess && content_type_is_artifact(content_type))
        route_url(route, config, url, true);
}

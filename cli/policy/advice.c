#include "cli/policy/advice.h"

#include "cli/policy/describe.h"

/* The key that has a say in each refusal. */
static const struct {
    enum reason reason;
    enum config_key_id key;
} deciding_keys[] = {
    {REASON_CACHE_FALSE, CONFIG_CACHE},     {REASON_NO_POLICY, CONFIG_TTL},
    {REASON_ARTIFACT, CONFIG_ROLES},        {REASON_CACHE_OFF, CONFIG_MAX_SIZE},
    {REASON_TOO_LARGE, CONFIG_MAX_SIZE},    {REASON_METHOD, CONFIG_METHODS},
    {REASON_STATUS, CONFIG_STATUSES},       {REASON_PRIVATE, CONFIG_CACHE_PRIVATE},
    {REASON_SET_COOKIE, CONFIG_SET_COOKIE}, {REASON_NO_FRESHNESS, CONFIG_TTL},
    {REASON_NOT_FINAL, CONFIG_FINAL},       {REASON_WRONG_KEY, CONFIG_KEY_FILE},
};

static void add_place(struct buf *out, const char *before, struct source source)
{
    buf_add_str(out, before);
    source_add_short(out, source);
    buf_add_char(out, ')');
}

/* Where the key is set, or else where it could be. */
static void add_place_of_key(struct buf *out, const struct prospect *prospect,
                             enum config_key_id key)
{
    const struct config *config = prospect->config;
    bool of_storage = config_keys[key].places == IN_STORAGE;
    const struct setting *setting = of_storage ? setting_find(config->routing->general, key)
                                               : route_setting(config, &prospect->position, key);
    if (setting)
        add_place(out, " (set by ", setting->source);
    else if (prospect->position.host && !of_storage)
        add_place(out, " (the host is at ", prospect->position.host->source);
}

static void add_advice(struct buf *out, const struct prospect *prospect, enum reason reason)
{
    buf_add_str(out, reason_advice(reason));
    for (size_t i = 0; i < COUNT_OF(deciding_keys); i++)
        if (deciding_keys[i].reason == reason)
            add_place_of_key(out, prospect, deciding_keys[i].key);
}

void add_last_remedy(struct buf *out, const struct prospect *prospect)
{
    add_advice(out, prospect, prospect->last.reason);
}

void add_outcome(struct buf *out, const struct prospect *prospect)
{
    static const char *const outcomes[] = {
        [NEXT_SERVE] = "a hit, served from the cache",
        [NEXT_SERVE_AND_REFRESH] = "a stale hit, served at once and refreshed in the background",
        [NEXT_REVALIDATE] = "revalidated with the origin, and served from the cache if unchanged",
        [NEXT_FETCH] = "a miss, fetched from the origin and stored if the response allows",
        [NEXT_BYPASS] = "not cached, passed to the origin",
        [NEXT_OFFLINE_504] = "answered with a 504",
    };
    buf_add_str(out, outcomes[prospect->next]);
    if (prospect->next == NEXT_FETCH && prospect->config->storage.shared.url)
        buf_add_str(out, ", unless the shared layer has it");
}

/* Why a request that the policy caches must still go to the origin. */
enum miss {
    MISS_RECORDING,
    MISS_MEMORY_STORE,
    MISS_LAST_REFUSED,
    MISS_NOTHING_STORED,
    MISS_UNSUITABLE,
    MISS_NOT_PLAIN,
    MISS_ALWAYS_REVALIDATE,
    MISS_NO_CACHE,
    MISS_STALE
};

/* Whether the request, the response or a failure was the cause. Routing and the mode are left out:
 * today's may differ. */
static bool was_refused(enum reason reason)
{
    switch (reason) {
    case REASON_OK:
    case REASON_NOT_MODIFIED:
    case REASON_STALE_WHILE_REVALIDATE:
    case REASON_STALE_IF_ERROR:
    case REASON_STALE_ALLOWED:
    case REASON_UNKNOWN_HOST:
    case REASON_NO_POLICY:
    case REASON_CACHE_FALSE:
    case REASON_ARTIFACT:
    case REASON_CACHE_OFF:
    case REASON_CONFIG_ERROR:
    case REASON_OFFLINE_MISS:
    case REASON_OFFLINE_STALE:
    case REASON_OFFLINE_WRITE:
        return false;
    default:
        return true;
    }
}

static enum miss miss_of(const struct prospect *prospect)
{
    if (prospect->config->mode == MODE_RECORD)
        return MISS_RECORDING;
    if (!prospect->usable && was_refused(prospect->last.reason))
        return MISS_LAST_REFUSED;
    if (prospect->config->storage.kind == STORAGE_MEMORY)
        return MISS_MEMORY_STORE;
    if (!prospect->usable)
        return prospect->stored ? MISS_UNSUITABLE : MISS_NOTHING_STORED;
    if (!prospect->plain)
        return MISS_NOT_PLAIN;
    if (prospect->route.policy.always_revalidate)
        return MISS_ALWAYS_REVALIDATE;
    const struct directives *origin = &prospect->found.entry.traits.directives;
    return directives_have(origin, CC_NO_CACHE) && !prospect->route.policy.force_cache
               ? MISS_NO_CACHE
               : MISS_STALE;
}

static bool is_plain_miss(const struct prospect *prospect)
{
    return prospect->reason == REASON_OK && prospect->next != NEXT_SERVE;
}

void add_cause(struct buf *out, const struct prospect *prospect)
{
    static const char *const causes[] = {
        [MISS_RECORDING] = "--record sends every request to the origin",
        [MISS_MEMORY_STORE] = "storage.kind is memory, so each process starts with an empty cache",
        [MISS_LAST_REFUSED] = "last time, ",
        [MISS_NOTHING_STORED] = "nothing is stored for this URL yet",
        [MISS_UNSUITABLE] =
            "what is stored is for another method, or this policy would not keep it",
        [MISS_NOT_PLAIN] =
            "what is stored answers only the credentials and options it was fetched with",
        [MISS_ALWAYS_REVALIDATE] = "always_revalidate is on",
        [MISS_NO_CACHE] = "the origin sent Cache-Control: no-cache",
        [MISS_STALE] = "the stored response is stale",
    };
    enum reason reason = prospect->reason;
    if (is_plain_miss(prospect)) {
        enum miss miss = miss_of(prospect);
        buf_add_str(out, causes[miss]);
        reason = miss == MISS_LAST_REFUSED ? prospect->last.reason : REASON_OK;
    }
    if (reason != REASON_OK)
        buf_addf(out, "%s (%s)", reason_meaning(reason), reason_token(reason));
}

void add_remedy(struct buf *out, const struct prospect *prospect)
{
    if (!is_plain_miss(prospect)) {
        add_advice(out, prospect, prospect->reason);
        return;
    }
    switch (miss_of(prospect)) {
    case MISS_MEMORY_STORE:
        buf_add_str(out, "set kind: file");
        add_place_of_key(out, prospect, CONFIG_KIND);
        break;
    case MISS_LAST_REFUSED:
        add_last_remedy(out, prospect);
        break;
    case MISS_ALWAYS_REVALIDATE:
        buf_add_str(out, "turn it off");
        add_place_of_key(out, prospect, CONFIG_ALWAYS_REVALIDATE);
        break;
    case MISS_NO_CACHE:
        buf_add_str(out, "use --force with --ttl, or set force_cache: true and ttl_s");
        break;
    case MISS_STALE:
        buf_add_str(out, "give it a longer life with --ttl or ttl_s");
        add_place_of_key(out, prospect, CONFIG_TTL);
        break;
    default:
        break;
    }
}

void add_host_choice(struct buf *out, const struct prospect *prospect)
{
    const struct routing *routing = prospect->config->routing;
    const struct host *host = prospect->position.host;
    const struct setting *fallback = setting_find(routing->general, CONFIG_DEFAULT);
    if (host) {
        buf_add_str(out, host->name);
        add_place(out, " (", host->source);
        if (host->level.tier)
            buf_addf(out, ", tier %s", host->level.tier_name);
        return;
    }
    buf_addf(out, "%s is not listed, and default is %s", prospect->request.url.host,
             config_keys[CONFIG_DEFAULT].choices[routing->cache_by_default]);
    if (fallback)
        add_place(out, " (", fallback->source);
}

void add_role_choice(struct buf *out, const struct prospect *prospect)
{
    const struct position *position = &prospect->position;
    if (prospect->role_by_content_type)
        buf_add_str(out, "by the Content-Type that the origin last sent");
    else if (position->rule && position->rule->has_role)
        add_place(out, "by the rule (", position->rule->source);
    else if (position->ending.len)
        buf_addf(out, "by the ending %.*s", (int)position->ending.len, position->ending.ptr);
    else
        buf_add_str(out, "by default; a PDF or archive Content-Type makes it artifact");
}

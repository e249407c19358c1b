/* From the merged tree to the settings of the store, the shared layer and the log. */
#include "policy/config/expand.h"
#include "policy/config/values.h"
#include "policy/redis_url.h"

#include <sys/un.h>
#include <unistd.h>

enum {
    SHORTEST_SECRET = 32,
    LONGEST_SECRET = 1 << 20
};

static const struct storage_config default_storage = {
    .max_size = UINT64_C(1) << 30,
    .max_idle_s = DURATION_UNSET,
    .check_ttl_every_s = 600,
    .shared.timeout_ms = 250,
};

static const struct telemetry_config default_telemetry = {.max_size = UINT64_C(64) << 20};

static const char *keep_path(struct loader *loader, struct buf *path)
{
    struct source none = {"withcache", 0};
    const char *kept = path->failed ? NULL : path_resolve(loader, buf_span(path), none);
    buf_free(path);
    return kept;
}

static bool fill_default_paths(struct loader *loader)
{
    struct config *config = loader->config;
    struct buf path = {0};
    if (!config->storage.path) {
        if (xdg_directory_add(&path, loader->envp, "XDG_CACHE_HOME", ".cache")) {
            buf_add_str(&path, "/withcache");
        } else {
            buf_add_str(&path, "/tmp/withcache-");
            buf_add_u64(&path, geteuid());
        }
        config->storage.path = keep_path(loader, &path);
        if (!config->storage.path)
            return false;
    }
    if (setting_find(config->routing->general, CONFIG_LOG_PATH))
        return true;
    buf_add_str(&path, config->storage.path);
    buf_add_str(&path, "/events.jsonl");
    config->telemetry.in_store = true;
    config->telemetry.path = keep_path(loader, &path);
    return config->telemetry.path;
}

static bool read_secret(struct loader *loader)
{
    struct config *config = loader->config;
    if (!config->key_file)
        return true;
    struct source source = setting_find(config->routing->general, CONFIG_KEY_FILE)->source;
    struct buf what = {0}, secret = {0};
    buf_addf(&what, "encryption_key_file %s", config->key_file);
    if (loader_read_file(loader, config->key_file, LONGEST_SECRET, &secret, source,
                         buf_str(&what))) {
        if (secret.len < SHORTEST_SECRET)
            refuse(loader, source,
                   "%s holds %zu bytes, but a key needs %d or more; make one with "
                   "head -c 32 /dev/urandom",
                   buf_str(&what), secret.len, SHORTEST_SECRET);
        else
            config->storage.secret =
                (struct span){arena_copy(loader->kept, buf_span(&secret)), secret.len};
    }
    if (secret.data)
        explicit_bzero(secret.data, secret.len);
    buf_free(&secret);
    buf_free(&what);
    loader->blames_machine = !config->storage.secret.ptr;
    return config->storage.secret.ptr;
}

/* ---- The shared layer. No message repeats its URL, which may hold a password. ---- */

static bool is_made_of(struct span text, const char *punctuation)
{
    for (size_t i = 0; i < text.len; i++) {
        char c = ascii_lower(text.ptr[i]);
        if (!(c >= 'a' && c <= 'z') && !ascii_digit(c) && !strchr(punctuation, c))
            return false;
    }
    return text.len > 0;
}

static const char *redis_problem(const char *text)
{
    struct redis_url url;
    const char *problem = redis_url_parse(&url, text);
    struct span host = span_of(url.address.host);
    if (!problem && url.address.port && !is_made_of(host, ".-_:"))
        problem = "it has no valid host; write redis://[user][:password]@host[:port][/db]";
    if (!problem && !url.address.port && host.len >= sizeof((struct sockaddr_un){0}).sun_path)
        problem = "the path is too long for a Unix socket";
    redis_url_free(&url);
    return problem;
}

static const char *url_problem(const char *text)
{
    if (!span_starts(span_of(text), SPAN("s3://")))
        return redis_problem(text);
    struct span rest = span_of(text + strlen("s3://"));
    if (!is_made_of(span_cut(&rest, '/'), ".-_"))
        return "it needs a bucket, as in s3://bucket/prefix; credentials go in the AWS_* variables";
    return NULL;
}

static bool read_shared(struct loader *loader, const struct node *node)
{
    struct config *config = loader->config;
    const struct shared_config *shared = &config->storage.shared;
    if (!node || feature_is_off(node))
        return true;
    if (!section_read(loader, node, config, &config->routing->general))
        return false;
    const struct node *url = node_member(node, CONFIG_SHARED_URL);
    if (!url)
        return refuse(loader, node->source, "shared needs a url, such as redis://cache.internal");
    const char *problem = shared->url ? url_problem(shared->url) : NULL;
    if (problem)
        return refuse(loader, url->source, "bad storage.shared.url: %s", problem);

    struct url endpoint;
    if (shared->endpoint && (!url_parse(&endpoint, span_of(shared->endpoint)) ||
                             endpoint.has_userinfo || endpoint.has_query))
        return refuse(loader, node_member(node, CONFIG_ENDPOINT)->source,
                      "endpoint must be a plain URL such as https://s3.example.org:9000");
    if (shared->region && !is_made_of(span_of(shared->region), "-_"))
        return refuse(loader, node_member(node, CONFIG_REGION)->source,
                      "region must be a name such as eu-west-1");
    return true;
}

bool storage_build(struct loader *loader, const struct node *root)
{
    struct config *config = loader->config;
    const struct setting **general = &config->routing->general;
    const struct node *storage = node_member(root, CONFIG_STORAGE);
    config->storage = default_storage;
    config->telemetry = default_telemetry;
    return section_read(loader, storage, config, general) &&
           section_read(loader, node_member(root, CONFIG_TELEMETRY), config, general) &&
           read_shared(loader, node_member(storage, CONFIG_SHARED)) && fill_default_paths(loader) &&
           read_secret(loader);
}

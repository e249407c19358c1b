/* --check. The configuration has loaded already; this tries the other environments, and looks for
 * settings that are valid but cannot do what they seem to. */
#include "cli/command.h"
#include "cli/output/human.h"
#include "cli/output/terminal.h"
#include "cli/policy/describe.h"
#include "cli/policy/surprises.h"
#include "cli/report/log_access.h"
#include "policy/config/loader.h"
#include "policy/redis_url.h"

#include <sys/stat.h>
#include <unistd.h>

enum {
    /* Each costs a load of the whole file. The keys and values of the rest are checked anyway. */
    MOST_ENVIRONMENTS_TRIED = 32,
    /* An empty index takes about this much. */
    SMALLEST_USEFUL_SIZE = 64 << 10
};

/* `warnings` holds a line for each. */
static void warn(struct buf *warnings, struct source source, const char *text)
{
    source_add(warnings, source);
    buf_addf(warnings, ": %s\n", text);
}

static int try_environments(const struct config *config, struct buf *warnings)
{
    const struct name_list *list = &config->routing->environments;
    struct buf error = {0};
    int status = 0;
    for (size_t i = 0; i < list->count && i < MOST_ENVIRONMENTS_TRIED && status == 0; i++) {
        const char *name = list->names[i];
        buf_reset(&error);
        enum config_verdict verdict = config_try_environment(environ, config->path, name, &error);
        if (verdict == CONFIG_IS_INVALID)
            status = fail("%s (with --env %s)", buf_str(&error), name);
        else if (verdict == CONFIG_FAILS_HERE)
            buf_addf(warnings, "%s (with --env %s)\n", buf_str(&error), name);
    }
    buf_free(&error);
    return status;
}

static void examine_level(const struct config *config, const struct level *level,
                          struct position position, struct buf *warnings)
{
    struct route route;
    route_at(&route, config, &position);
    const struct setting *window = setting_find(level->settings, CONFIG_SWRV);
    const struct setting *lifetime = setting_find(level->settings, CONFIG_TTL);
    if (window && position.role != ROLE_METADATA)
        warn(warnings, window->source, "swrv_s has no effect outside the metadata role");
    if (lifetime && route.refusal == REASON_ARTIFACT)
        warn(warnings, lifetime->source,
             "artifacts are not cached on ttl_s alone; add cache: true beside it");
}

static void examine_rules(const struct config *config, const struct host *host,
                          const struct rule *rule, struct buf *warnings)
{
    for (; rule; rule = rule->next) {
        examine_level(config, &rule->level, position_of_rule(host, rule), warnings);
        if (!rule->regex && memchr(rule->pattern.ptr, '=', rule->pattern.len) &&
            memchr(rule->pattern.ptr, '?', rule->pattern.len))
            warn(warnings, rule->source, "match never sees the query; use regex");
    }
}

static void examine_routing(const struct config *config, struct buf *warnings)
{
    const struct routing *routing = config->routing;
    for (const struct host *host = routing->hosts; host; host = host->next) {
        struct route route;
        route_at(&route, config, &(struct position){.host = host});
        if (!host->cached && route.refusal == REASON_NO_POLICY && !routing->rules &&
            !route.policy.rate_limit && !route.policy.retry)
            warn(warnings, host->source, "the host is not cached; give it ttl_s or cache: true");
        for (enum role role = 0; role < ROLE_COUNT; role++)
            if (host->roles[role])
                examine_level(config, host->roles[role],
                              (struct position){.host = host, .role = role}, warnings);
        examine_rules(config, host, host->rules, warnings);
    }
    examine_rules(config, NULL, routing->rules, warnings);
}

static void examine_storage(const struct config *config, struct buf *warnings)
{
    const struct routing *routing = config->routing;
    if (config->storage.max_size > 0 && config->storage.max_size < SMALLEST_USEFUL_SIZE)
        warn(warnings, setting_find(routing->general, CONFIG_MAX_SIZE)->source,
             "max_size is under 64KB; a plain number is bytes");
    const char *trouble = config->telemetry.path ? log_write_trouble(config->telemetry.path) : NULL;
    if (trouble)
        buf_addf(warnings, "this user cannot write the log: %s\n", trouble);

    struct stat key;
    if (config->key_file && stat(config->key_file, &key) == 0 && (key.st_mode & S_IROTH))
        warn(warnings, setting_find(routing->general, CONFIG_KEY_FILE)->source,
             "every user may read encryption_key_file; chmod 600 it");
}

static void add_without_password(struct buf *out, const char *url)
{
    if (span_starts(span_of(url), SPAN("s3://")))
        buf_add_str(out, url);
    else
        redis_url_describe(out, url);
}

static void print_report(const struct config *config, const char *shared, struct span warnings)
{
    const struct routing *routing = config->routing;
    const struct storage_config *storage = &config->storage;
    print_safe(stdout, span_of(config->path));
    printf(" is %svalid%s\n", terminal_style(stdout, STYLE_GOOD),
           terminal_style(stdout, STYLE_PLAIN));
    if (config->environment)
        print_fact(stdout, "environment", "%s", config->environment);
    print_fact(stdout, "routing", "%s, %s, %s; other hosts are %s",
               human_plural(routing->host_count, "host", "hosts").text,
               human_plural(routing->tier_count, "tier", "tiers").text,
               human_plural(routing->rule_count, "rule", "rules").text,
               routing->cache_by_default ? "cached" : "not cached");
    print_fact(stdout, "store", "%s", storage->kind == STORAGE_FILE ? storage->path : "in memory");
    if (storage->max_size == 0)
        print_fact(stdout, "limit", "0, so caching is off");
    else
        print_fact(stdout, "limit", "%s, %s%s", human_size(storage->max_size).text,
                   config_keys[CONFIG_EVICTION].choices[storage->eviction],
                   config->key_file ? ", encrypted" : "");
    if (shared)
        print_fact(stdout, "shared layer", "%s%s", shared,
                   storage->shared.read_only ? ", read-only" : "");
    print_fact(stdout, "log", "%s", config->telemetry.path ? config->telemetry.path : "off");
    warnings_print(warnings);
}

static void emit_storage(struct emitter *json, const struct config *config, const char *shared)
{
    const struct storage_config *storage = &config->storage;
    emit_object(json, "storage");
    emit_string(json, "kind", config_keys[CONFIG_KIND].choices[storage->kind]);
    emit_string(json, "path", storage->path);
    emit_uint(json, "max_size", storage->max_size);
    emit_uint(json, "max_entries", storage->max_entries);
    emit_string(json, "eviction", config_keys[CONFIG_EVICTION].choices[storage->eviction]);
    emit_duration(json, "max_idle_s", storage->max_idle_s);
    emit_duration(json, "check_ttl_every_s", storage->check_ttl_every_s);
    emit_string(json, "encryption_key_file", config->key_file);
    emit_string(json, "shared", shared);
    emit_end(json);
}

static void emit_report(const struct config *config, const char *shared, struct span warnings)
{
    const struct routing *routing = config->routing;
    struct emitter json = {.stream = stdout};
    emit_object(&json, NULL);
    emit_bool(&json, "valid", true);
    emit_string(&json, "config", config->path);
    emit_string(&json, "environment", config->environment);
    emit_string(&json, "default", config_keys[CONFIG_DEFAULT].choices[routing->cache_by_default]);
    emit_uint(&json, "hosts", routing->host_count);
    emit_uint(&json, "tiers", routing->tier_count);
    emit_uint(&json, "rules", routing->rule_count);
    emit_storage(&json, config, shared);
    emit_object(&json, "telemetry");
    emit_string(&json, "path", config->telemetry.path);
    emit_uint(&json, "max_size", config->telemetry.max_size);
    emit_end(&json);
    warnings_emit(&json, warnings);
    emit_end(&json);
}

int command_check(const struct command *command)
{
    const struct config *config = command->config;
    struct buf warnings = {0}, shared = {0};
    int status = try_environments(config, &warnings);
    if (status == 0) {
        examine_routing(config, &warnings);
        examine_storage(config, &warnings);
        surprises_add(&warnings, config);
        if (config->storage.shared.url)
            add_without_password(&shared, config->storage.shared.url);
        (command->format == FORMAT_JSON ? emit_report : print_report)(config, shared.data,
                                                                      buf_span(&warnings));
    }
    buf_free(&warnings);
    buf_free(&shared);
    return status;
}

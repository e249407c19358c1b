/* The WITHCACHE_* variables and their override strings. */
#include "policy/config/host_name.h"
#include "policy/config/values.h"

#define HOST_PREFIX "WITHCACHE_HOST__"
#define ROLE_PREFIX "WITHCACHE_ROLE__"

enum {
    DEEPEST_KEY = 4
};

/* Variables that stand for one key. Those of the controller beat every level of the file. */
static const struct {
    const char *name;
    enum config_key_id section;
    enum config_key_id key;
} key_variables[] = {
    {"WITHCACHE_DIR", CONFIG_STORAGE, CONFIG_STORAGE_PATH},
    {"WITHCACHE_MAX_SIZE", CONFIG_STORAGE, CONFIG_MAX_SIZE},
    {"WITHCACHE_LOG", CONFIG_TELEMETRY, CONFIG_LOG_PATH},
    {"WITHCACHE_TTL", CONFIG_CONTROLLER, CONFIG_TTL},
    {"WITHCACHE_FORCE", CONFIG_CONTROLLER, CONFIG_FORCE_CACHE},
    {"WITHCACHE_REFRESH", CONFIG_CONTROLLER, CONFIG_ALWAYS_REVALIDATE},
    {"WITHCACHE_ALLOW_STALE", CONFIG_CONTROLLER, CONFIG_ALLOW_STALE},
};

/* Checks {section: content} and lays it over the file. */
static bool overlay(struct loader *loader, struct node *root, enum config_key_id section,
                    struct node *content)
{
    struct node *tree = node_wrap(loader, config_keys[section].name, content);
    return tree && check_tree(loader, tree, IN_ENVIRONMENT) && node_overlay(loader, root, tree);
}

static bool overlay_key(struct loader *loader, struct node *root, enum config_key_id section,
                        enum config_key_id key, const char *value, const char *variable)
{
    struct node *scalar = node_new_scalar(loader, span_of(value), (struct source){variable, 0});
    return overlay(loader, root, section, node_wrap(loader, config_keys[key].name, scalar));
}

/* ---- Override strings: "ttl_s:60,cacheable_statuses:200,301,retry.max_attempts:4" ---- */

static bool contains(struct span text, char c)
{
    return text.len && memchr(text.ptr, c, text.len);
}

/* Reads `first`, and the items without a colon that follow it in `rest`. */
static struct node *take_values(struct loader *loader, struct span first, struct span *rest,
                                struct source source)
{
    struct node *list = node_new(loader, NODE_SEQUENCE, source);
    for (struct span text = first; list;) {
        struct node *item = node_new_scalar(loader, span_trim(text), source);
        if (!item || !node_add(loader, list, item))
            break;
        struct span after = *rest;
        text = span_cut(&after, ',');
        if (contains(text, ':') || !span_trim(text).len)
            return list->count == 1 ? item : list;
        *rest = after;
    }
    return NULL;
}

/* Makes {a: {b: value}} of "a.b". */
static struct node *nest(struct loader *loader, struct span path, struct node *value)
{
    const char *dot;
    for (int depth = 1; depth < DEEPEST_KEY && (dot = memrchr(path.ptr, '.', path.len)); depth++) {
        size_t length = (size_t)(dot - path.ptr);
        value = node_wrap(loader, span_skip(path, length + 1), value);
        path.len = length;
    }
    return node_wrap(loader, path, value);
}

static struct node *parse_overrides(struct loader *loader, struct span text, struct source source)
{
    struct node *mapping = node_new(loader, NODE_MAPPING, source);
    while (mapping && text.len) {
        struct span item = span_trim(span_cut(&text, ','));
        if (!item.len)
            continue;
        if (!contains(item, ':')) {
            refuse(loader, source, "%s is not KEY:VALUE, as in ttl_s:60", quoted(loader, item));
            return NULL;
        }
        struct span path = span_trim(span_cut(&item, ':'));
        struct node *one = nest(loader, path, take_values(loader, item, &text, source));
        if (!one || !node_overlay(loader, mapping, one))
            return NULL;
    }
    return mapping;
}

/* ---- Hosts and roles ---- */

/* `role` is NULL for the host itself. */
static bool overlay_host(struct loader *loader, struct node *root, struct span host,
                         const struct span *role, struct span overrides, struct source source)
{
    struct node *content = parse_overrides(loader, overrides, source);
    if (role)
        content =
            node_wrap(loader, config_keys[CONFIG_ROLES].name, node_wrap(loader, *role, content));
    return overlay(loader, root, CONFIG_HOSTS, node_wrap(loader, host, content));
}

/* "HOST=..." and "HOST:ROLE=...", joined by ";". */
static bool overlay_host_list(struct loader *loader, struct node *root)
{
    struct source source = {"WITHCACHE_HOSTS", 0};
    for (struct span list = span_of(env_get_filled(loader->envp, source.name)); list.len;) {
        struct span overrides = span_trim(span_cut(&list, ';'));
        if (!overrides.len)
            continue;
        if (!contains(overrides, '=') || overrides.ptr[overrides.len - 1] == '=')
            return refuse(loader, source,
                          "%s is not HOST=KEY:VALUE or HOST:ROLE=KEY:VALUE, as in "
                          "example.org=ttl_s:60",
                          quoted(loader, overrides));
        struct span host = span_trim(span_cut(&overrides, '='));
        struct span role = host_name_split(host).port;
        bool has_role = role.len && !ascii_digit(role.ptr[0]) && !contains(role, '/');
        if (has_role)
            host.len -= role.len + 1;
        if (!overlay_host(loader, root, host, has_role ? &role : NULL, overrides, source))
            return false;
    }
    return true;
}

static bool spells(struct span spelling, struct span host)
{
    if (spelling.len != host.len)
        return false;
    for (size_t i = 0; i < host.len; i++)
        if (ascii_lower(spelling.ptr[i]) != host.ptr[i] &&
            !(spelling.ptr[i] == '_' && strchr(".-:", host.ptr[i])))
            return false;
    return true;
}

static bool overlay_spelled_host(struct loader *loader, struct node *root, struct span spelling,
                                 const struct span *role, struct span overrides,
                                 struct source source)
{
    bool listed = false;
    const struct node *hosts = node_member(root, CONFIG_HOSTS);
    for (struct node *host = node_first(hosts); host; host = host->next) {
        if (!spells(spelling, host->name))
            continue;
        listed = true;
        if (!overlay_host(loader, root, host->name, role, overrides, source))
            return false;
    }
    if (listed)
        return true;
    char *dotted = arena_copy(&loader->scratch, spelling);
    for (char *at = dotted; at && (at = strchr(at, '_'));)
        *at = '.';
    return dotted && overlay_host(loader, root, span_of(dotted), role, overrides, source);
}

static bool overlay_host_variable(struct loader *loader, struct node *root, const char *entry)
{
    struct span overrides = span_of(entry);
    struct span name = span_cut(&overrides, '=');
    struct source source = {arena_copy(loader->kept, name), 0};
    if (!overrides.len || !source.name)
        return source.name;
    if (span_starts(name, SPAN(HOST_PREFIX)))
        return overlay_spelled_host(loader, root, span_skip(name, strlen(HOST_PREFIX)), NULL,
                                    overrides, source);

    /* The last "__", since punycode has one of its own. */
    name = span_skip(name, strlen(ROLE_PREFIX));
    size_t start = name.len;
    while (start >= 2 && !span_starts(span_skip(name, start - 2), SPAN("__")))
        start--;
    if (start < 2)
        return refuse(loader, source, "the name must be " ROLE_PREFIX "HOST__ROLE");
    struct span role = span_skip(name, start);
    return overlay_spelled_host(loader, root, span_take(name, start - 2), &role, overrides, source);
}

static bool overlay_prefixed(struct loader *loader, struct node *root, const char *prefix)
{
    for (char *const *entry = loader->envp; entry && *entry; entry++)
        if (**entry == prefix[0] && strncmp(*entry, prefix, strlen(prefix)) == 0 &&
            !overlay_host_variable(loader, root, *entry))
            return false;
    return true;
}

bool variables_overlay(struct loader *loader, struct node *root)
{
    struct source source = {"WITHCACHE_DEFAULTS", 0};
    const char *value = env_get_filled(loader->envp, source.name);
    if (value &&
        !overlay(loader, root, CONFIG_CONTROLLER, parse_overrides(loader, span_of(value), source)))
        return false;

    for (size_t i = 0; i < COUNT_OF(key_variables); i++) {
        const char *name = key_variables[i].name;
        enum config_key_id section = key_variables[i].section, key = key_variables[i].key;
        value = env_get_filled(loader->envp, name);
        if (!value)
            continue;
        loader->pinned[key] = section == CONFIG_CONTROLLER;
        if (!overlay_key(loader, root, section, key, value, name) ||
            (key == CONFIG_TTL &&
             !overlay_key(loader, root, section, CONFIG_DEFAULT, "CACHE", name)))
            return false;
    }
    return overlay_prefixed(loader, root, HOST_PREFIX) &&
           overlay_prefixed(loader, root, ROLE_PREFIX) && overlay_host_list(loader, root);
}

/* ---- Switches ---- */

static bool switch_is_on(char *const *envp, const char *name)
{
    const char *value = env_get_filled(envp, name);
    bool on = false;
    return value && (!bool_parse(span_of(value), &on) || on);
}

enum run_mode config_mode(char *const *envp)
{
    if (switch_is_on(envp, "WITHCACHE_REPLAY"))
        return MODE_REPLAY;
    if (switch_is_on(envp, "WITHCACHE_OFFLINE"))
        return MODE_OFFLINE;
    return switch_is_on(envp, "WITHCACHE_RECORD") ? MODE_RECORD : MODE_ONLINE;
}

bool config_is_disabled(char *const *envp)
{
    return switch_is_on(envp, "WITHCACHE_DISABLE");
}

static bool read_switch(struct loader *loader, const char *name, bool *on)
{
    struct span value = span_of(env_get_filled(loader->envp, name));
    *on = false;
    return !value.len || bool_parse(value, on) ||
           refuse(loader, (struct source){name, 0}, "must be 1 or 0, not %s",
                  quoted(loader, value));
}

bool variables_read_switches(struct loader *loader)
{
    struct config *config = loader->config;
    bool offline, replay, record;
    if (!read_switch(loader, "WITHCACHE_VERBOSE", &config->verbose) ||
        !read_switch(loader, "WITHCACHE_ARTIFACTS", &config->routing->cache_artifacts) ||
        !read_switch(loader, "WITHCACHE_OFFLINE", &offline) ||
        !read_switch(loader, "WITHCACHE_REPLAY", &replay) ||
        !read_switch(loader, "WITHCACHE_RECORD", &record))
        return false;
    if (record && (offline || replay))
        return refuse(loader, (struct source){"WITHCACHE_RECORD", 0},
                      "--record needs the network, so it cannot go with %s",
                      replay ? "--replay" : "--offline");
    config->mode = config_mode(loader->envp);

    const char *run_id = env_get_filled(loader->envp, "WITHCACHE_RUN_ID");
    config->run_id = run_id ? arena_copy(loader->kept, span_of(run_id)) : NULL;
    return config->run_id || !run_id;
}

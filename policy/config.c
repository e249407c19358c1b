/* Finds cache.yaml and takes it through the steps of policy/config/loader.h. */
#include "policy/config/expand.h"
#include "policy/config/node.h"
#include "policy/config/url_regex.h"

#include <stdlib.h>
#include <unistd.h>

#define SYSTEM_CONFIG "/etc/withcache/cache.yaml"

enum {
    LARGEST_FILE = 4 << 20
};

static bool find_file(struct loader *loader, const char *shipped_path)
{
    struct source source = {"WITHCACHE_CONFIG", 0};
    struct buf own = {0};
    const char *path = env_get_filled(loader->envp, source.name);
    if (!path && xdg_directory_add(&own, loader->envp, "XDG_CONFIG_HOME", ".config")) {
        buf_add_str(&own, "/withcache/cache.yaml");
        path = access(buf_str(&own), F_OK) == 0 ? own.data : NULL;
    }
    if (!path)
        path = access(SYSTEM_CONFIG, F_OK) == 0 || !shipped_path ? SYSTEM_CONFIG : shipped_path;
    if (!own.failed)
        loader->config->path = path_resolve(loader, span_of(path), source);
    buf_free(&own);
    return loader->config->path;
}

static struct node *read_document(struct loader *loader)
{
    struct source source = {loader->config->path, 0};
    struct buf text = {0};
    struct node *root = NULL;
    if (loader_read_file(loader, source.name, LARGEST_FILE, &text, source, "the configuration"))
        root = document_parse(loader, buf_span(&text));
    buf_free(&text);
    return root;
}

static bool overlay_environment(struct loader *loader, struct node *root)
{
    struct config *config = loader->config;
    const struct node *environments = node_member(root, CONFIG_ENVIRONMENTS);
    struct name_list *list = &config->routing->environments;
    const char **names =
        arena_alloc(loader->kept, (environments ? environments->count : 0) * sizeof *names);
    if (!names)
        return false;
    for (struct node *environment = node_first(environments); environment;
         environment = environment->next)
        names[list->count++] = environment->name.ptr;
    list->names = names;

    struct span name = span_of(loader->environment ? loader->environment
                                                   : env_get_filled(loader->envp, "WITHCACHE_ENV"));
    if (!name.len)
        return true;
    struct node *chosen = node_find(environments, name);
    if (!chosen) {
        refuse(loader, (environments ? environments : root)->source,
               "unknown environment %s (from --env or WITHCACHE_ENV)", quoted(loader, name));
        return node_hint_member(loader, environments, name);
    }
    config->environment = chosen->name.ptr;
    return node_overlay(loader, root, chosen);
}

static bool check_some_host_is_cached(struct loader *loader, const struct node *root)
{
    const struct routing *routing = loader->config->routing;
    if (routing->hosts || routing->cache_by_default || loader->config->mode != MODE_ONLINE)
        return true;
    const struct setting *setting = setting_find(routing->general, CONFIG_DEFAULT);
    return refuse(loader, setting ? setting->source : root->source,
                  "default is DO_NOT_CACHE and no host is listed, so nothing would be cached; "
                  "list one under hosts, set default: CACHE, or use --ttl");
}

static bool run_steps(struct loader *loader, const char *shipped_path, bool needs_host)
{
    if (!variables_read_switches(loader) || !find_file(loader, shipped_path))
        return false;
    struct node *root = read_document(loader);
    return root && check_tree(loader, root, IN_FILE) && overlay_environment(loader, root) &&
           variables_overlay(loader, root) && routing_build(loader, root) &&
           storage_build(loader, root) && (!needs_host || check_some_host_is_cached(loader, root));
}

/* Names and values come from the user, yet the error must be one line and safe on a terminal. */
static void finish_error(struct buf *error, size_t start)
{
    if (error->len == start)
        buf_add_str(error, "cache.yaml: out of memory");
    for (size_t i = start; i < error->len; i++)
        if ((unsigned char)error->data[i] < ' ' || error->data[i] == 0x7f)
            error->data[i] = '?';
}

static struct config *load(struct loader *loader, const char *shipped_path, bool needs_host)
{
    size_t start = loader->error->len;
    struct config *config = calloc(1, sizeof *config);
    if (config)
        config->routing = calloc(1, sizeof *config->routing);
    bool loaded = false;
    if (config && config->routing) {
        loader->config = config;
        loader->kept = &config->routing->arena;
        loaded = run_steps(loader, shipped_path, needs_host);
        arena_free(&loader->scratch);
        buf_free(&loader->text);
    }
    if (loaded)
        return config;
    finish_error(loader->error, start);
    config_free(config);
    return NULL;
}

struct config *config_load(char *const *envp, const char *shipped_path, struct buf *error)
{
    return load(&(struct loader){.envp = envp, .error = error}, shipped_path, true);
}

struct config *config_load_for_store(char *const *envp, const char *shipped_path, struct buf *error)
{
    return load(&(struct loader){.envp = envp, .error = error}, shipped_path, false);
}

enum config_verdict config_try_environment(char *const *envp, const char *shipped_path,
                                           const char *environment, struct buf *error)
{
    struct loader loader = {.envp = envp, .error = error, .environment = environment};
    struct config *config = load(&loader, shipped_path, true);
    enum config_verdict verdict = config                  ? CONFIG_LOADS
                                  : loader.blames_machine ? CONFIG_FAILS_HERE
                                                          : CONFIG_IS_INVALID;
    config_free(config);
    return verdict;
}

void config_free(struct config *config)
{
    if (config && config->routing) {
        if (config->storage.secret.ptr)
            explicit_bzero((char *)config->storage.secret.ptr, config->storage.secret.len);
        url_regex_free_all(config->routing->regexes);
        arena_free(&config->routing->arena);
        free(config->routing);
    }
    free(config);
}

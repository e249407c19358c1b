#include "cli/manage/manage.h"
#include "cli/output/human.h"
#include "cli/output/terminal.h"
#include "cli/report/log_access.h"
#include "store/log/history.h"
#include "util/clock.h"

#include <errno.h>
#include <unistd.h>

enum {
    BAR_CELLS = 20
};

static const char *const cause_names[EVICTION_CAUSES] = {"size", "idle", "health", "corruption"};
static const char *const eviction_names[] = {"lru", "lfu", "fifo"};

struct layer_health {
    enum layer layer;
    const char *location;
    bool checked;
    enum reason health;
    const char *detail;
};

struct overview {
    const struct config *config;
    struct store_status store;
    struct shared_status shared;
    struct layer_health layers[2];
    size_t layer_count;
    uint64_t log_bytes;
    size_t log_files;
    const char *log_trouble; /* or NULL */
};

static void inspect_log(struct overview *overview, const char *path)
{
    struct history history;
    bool readable = history_open(&history, path) || errno == ESPIPE;
    overview->log_trouble = readable ? log_write_trouble(path) : strerror(errno);
    overview->log_bytes = history.bytes;
    overview->log_files = history.count;
    history_close(&history);
}

static void inspect(struct overview *overview, struct store *store)
{
    const struct storage_config *storage = &overview->config->storage;
    bool on_disk = storage->kind == STORAGE_FILE;
    store_read_status(store, &overview->store);
    overview->layers[overview->layer_count++] =
        (struct layer_health){on_disk ? LAYER_DISK : LAYER_MEMORY, on_disk ? storage->path : NULL,
                              true, overview->store.health, overview->store.detail};
    if (storage->shared.url) {
        struct shared *shared = manage_open_shared(overview->config);
        if (shared)
            shared_read_status(shared, &overview->shared);
        overview->layers[overview->layer_count++] =
            (struct layer_health){LAYER_SHARED, shared ? overview->shared.location : NULL,
                                  shared != NULL, overview->shared.health, overview->shared.detail};
        shared_close(shared);
    }
    if (overview->config->telemetry.path)
        inspect_log(overview, overview->config->telemetry.path);
}

static void emit_layers(struct emitter *json, const struct overview *overview)
{
    emit_array(json, "layers");
    for (size_t i = 0; i < overview->layer_count; i++) {
        const struct layer_health *layer = &overview->layers[i];
        emit_object(json, NULL);
        emit_string(json, "layer", layer_name(layer->layer));
        emit_string(json, "location", layer->location);
        emit_string(json, "health", layer->checked ? reason_token(layer->health) : NULL);
        emit_string(json, "detail", *layer->detail ? layer->detail : NULL);
        emit_end(json);
    }
    emit_end(json);
}

static void print_json(const struct overview *overview)
{
    const struct config *config = overview->config;
    const struct store_status *store = &overview->store;
    struct emitter json = {.stream = stdout};
    emit_object(&json, NULL);
    emit_string(&json, "path", config->storage.path);
    emit_string(&json, "config", config->path);
    emit_bool(&json, "exists", store->exists);
    emit_uint(&json, "format", store->format);
    emit_bool(&json, "encrypted", store->encrypted);
    emit_uint(&json, "entries", store->entries);
    emit_uint(&json, "bytes", store->disk_bytes);
    emit_uint(&json, "max_size", config->storage.max_size);
    if (config->storage.max_entries)
        emit_uint(&json, "max_entries", config->storage.max_entries);
    else
        emit_null(&json, "max_entries");
    emit_string(&json, "eviction", eviction_names[config->storage.eviction]);
    emit_time(&json, "oldest", store->oldest_ms);
    emit_time(&json, "newest", store->newest_ms);
    emit_object(&json, "evictions");
    for (size_t i = 0; i < EVICTION_CAUSES; i++)
        emit_uint(&json, cause_names[i], store->evictions[i]);
    emit_end(&json);
    emit_layers(&json, overview);
    emit_object(&json, "log");
    emit_string(&json, "path", config->telemetry.path);
    emit_uint(&json, "bytes", overview->log_bytes);
    emit_uint(&json, "files", overview->log_files);
    emit_string(&json, "error", overview->log_trouble);
    emit_end(&json);
    emit_end(&json);
}

static void print_moment(const char *label, int64_t at_ms)
{
    if (at_ms)
        print_fact(stdout, label, "%s (%s)", human_time(at_ms).text,
                   human_ago(at_ms, clock_wall_ms()).text);
}

static void print_use(const struct storage_config *storage, const struct store_status *store)
{
    if (storage->max_entries)
        print_fact(stdout, "Entries", "%s of %s", human_count(store->entries).text,
                   human_count(storage->max_entries).text);
    else
        print_fact(stdout, "Entries", "%s", human_count(store->entries).text);
    if (storage->max_size == 0) {
        print_fact(stdout, "Size", "%s; caching is off, since max_size is 0",
                   human_size(store->disk_bytes).text);
    } else {
        double share = (double)store->disk_bytes / (double)storage->max_size;
        print_fact(stdout, "Size", "%s of %s  %s %s", human_size(store->disk_bytes).text,
                   human_size(storage->max_size).text, human_bar(share, BAR_CELLS).text,
                   human_percent(share).text);
    }
    print_moment("Oldest", store->oldest_ms);
    print_moment("Newest", store->newest_ms);
    struct buf evictions = {0};
    for (size_t i = 0; i < EVICTION_CAUSES; i++)
        buf_addf(&evictions, "%s%s %s", i ? ", " : "", cause_names[i],
                 human_count(store->evictions[i]).text);
    print_fact(stdout, "Evictions", "%s (%s)", buf_str(&evictions),
               eviction_names[storage->eviction]);
    buf_free(&evictions);
    if (store->encrypted)
        print_fact(stdout, "Encrypted", "yes");
}

static void print_health(const struct layer_health *layer)
{
    struct buf text = {0};
    buf_add_str(&text, layer->checked ? reason_token(layer->health) : "not tried while offline");
    if (layer->layer == LAYER_SHARED && layer->location)
        buf_addf(&text, " at %s", layer->location);
    if (layer->health != REASON_OK)
        buf_addf(&text, ": %s", reason_meaning(layer->health));
    if (*layer->detail)
        buf_addf(&text, " (%s)", layer->detail);
    const char *advice = reason_advice(layer->health);
    if (*advice && !strstr(advice, "--status"))
        buf_addf(&text, "; %s", advice);
    fputs(terminal_style(stdout, layer->health == REASON_OK ? STYLE_GOOD : STYLE_BAD), stdout);
    print_fact(stdout, layer_name(layer->layer), "%s", buf_str(&text));
    fputs(terminal_style(stdout, STYLE_PLAIN), stdout);
    buf_free(&text);
}

static void print_log(const struct overview *overview)
{
    const struct telemetry_config *telemetry = &overview->config->telemetry;
    print_fact(stdout, "Path", "%s", telemetry->path ? telemetry->path : "off");
    if (overview->log_files)
        print_fact(stdout, "Size", "%s in %s", human_size(overview->log_bytes).text,
                   human_plural(overview->log_files, "file", "files").text);
    if (overview->log_trouble)
        print_fact(stdout, "Unusable", "%s", overview->log_trouble);
}

static void print_text(const struct overview *overview)
{
    const struct config *config = overview->config;
    print_heading(stdout, "Store");
    if (config->storage.kind == STORAGE_MEMORY) {
        print_fact(stdout, "Kind", "memory: each process has its own, of up to %s",
                   human_size(config->storage.max_size).text);
    } else {
        bool is_new = !overview->store.exists && overview->store.health == REASON_OK;
        print_fact(stdout, "Path", "%s%s", config->storage.path,
                   is_new ? " (nothing stored yet)" : "");
        print_use(&config->storage, &overview->store);
    }
    if (config->path)
        print_fact(stdout, "Configuration", "%s", config->path);
    putchar('\n');
    print_heading(stdout, "Layers");
    for (size_t i = 0; i < overview->layer_count; i++)
        print_health(&overview->layers[i]);
    putchar('\n');
    print_heading(stdout, "Log");
    print_log(overview);
}

static int status(const struct command *command, struct store *store)
{
    struct overview overview = {.config = command->config};
    inspect(&overview, store);
    if (command->format == FORMAT_JSON)
        print_json(&overview);
    else
        print_text(&overview);
    return 0;
}

int command_status(const struct command *command)
{
    return manage_with_store(command, status);
}

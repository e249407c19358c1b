#include "cli/variables.h"

#include "cli/command.h"
#include "store/event.h"
#include "util/install.h"

#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

#define PIN_PREFIX "WITHCACHE_PINNED_"
#define PRELOAD_SEPARATORS " :"

/* `record` holds "CONFIG:ENVIRONMENT:PATH" while `variable` is ours and not the user's. */
static const struct pin {
    const char *variable;
    const char *record;
} store_pin = {"WITHCACHE_DIR", PIN_PREFIX "DIR"}, log_pin = {"WITHCACHE_LOG", PIN_PREFIX "LOG"};

const char *variable_get(const char *name)
{
    const char *value = getenv(name);
    return value && *value ? value : NULL;
}

void variable_set(const char *name, const char *value)
{
    if (setenv(name, value, 1) != 0)
        exit(fail("cannot set %s: %s", name, strerror(errno)));
}

static void set_and_free(const char *name, struct buf *value)
{
    if (value->failed)
        exit(fail("cannot set %s: %s", name, strerror(ENOMEM)));
    variable_set(name, buf_str(value));
    buf_free(value);
}

void variable_append(const char *name, char separator, const char *value)
{
    struct buf joined = {0};
    buf_add_str(&joined, variable_get(name));
    if (joined.len > 0 && joined.data[joined.len - 1] != separator)
        buf_add_char(&joined, separator);
    buf_add_str(&joined, value);
    set_and_free(name, &joined);
}

bool variable_is_internal(struct span name)
{
    return span_starts(name, SPAN(PIN_PREFIX)) || span_equal(name, SPAN("WITHCACHE_BUILD_DIR")) ||
           span_equal(name, SPAN(SUMMARY_LOGS_VARIABLE));
}

void variables_make_absolute(const struct config *config)
{
    variable_set("WITHCACHE_CONFIG", config->path);
    if (variable_get(store_pin.variable) && config->storage.path)
        variable_set(store_pin.variable, config->storage.path);
    if (variable_get(log_pin.variable) && config->telemetry.path)
        variable_set(log_pin.variable, config->telemetry.path);
}

static void add_record(struct buf *record, const char *path)
{
    buf_add_str(record, variable_get("WITHCACHE_CONFIG"));
    buf_add_char(record, ':');
    buf_add_str(record, variable_get("WITHCACHE_ENV"));
    buf_add_char(record, ':');
    buf_add_str(record, path);
}

static void pin_path(const struct pin *pin, const char *path)
{
    if (!path || variable_get(pin->variable))
        return;
    struct buf record = {0};
    add_record(&record, path);
    set_and_free(pin->record, &record);
    variable_set(pin->variable, path);
}

void variables_pin_paths(const struct config *config)
{
    pin_path(&store_pin, config->storage.path);
    if (!config->telemetry.in_store)
        pin_path(&log_pin, config->telemetry.path);
}

static bool record_names(const char *record, const char *path)
{
    size_t record_len = strlen(record), path_len = strlen(path);
    return record_len > path_len && record[record_len - path_len - 1] == ':' &&
           strcmp(record + record_len - path_len, path) == 0;
}

static void release_pin(const struct pin *pin)
{
    const char *record = variable_get(pin->record), *path = variable_get(pin->variable);
    if (!record)
        return;
    struct buf current = {0};
    add_record(&current, path);
    if (strcmp(record, buf_str(&current)) != 0) {
        if (path && record_names(record, path))
            unsetenv(pin->variable);
        unsetenv(pin->record);
    }
    buf_free(&current);
}

void variables_release_pins(void)
{
    release_pin(&store_pin);
    release_pin(&log_pin);
}

/* Appends LD_PRELOAD as it is spelled, but for any copy of our library. */
static void add_other_preloads(struct buf *others)
{
    for (const char *rest = variable_get("LD_PRELOAD"); rest && *rest;) {
        struct span gap = {rest, strspn(rest, PRELOAD_SEPARATORS)};
        struct span entry = {rest + gap.len, strcspn(rest + gap.len, PRELOAD_SEPARATORS)};
        rest = entry.ptr + entry.len;
        if (entry.len == 0 || span_equal(entry, SPAN(INSTALL_PRELOAD)) ||
            span_ends_nocase(entry, SPAN("/" INSTALL_PRELOAD)))
            continue;
        if (others->len > 0)
            buf_add_span(others, gap);
        buf_add_span(others, entry);
    }
}

/* What in `directory` the dynamic loader would split at or expand; it knows no quoting. */
static const char *unloadable_part(const char *directory)
{
    static const char *const parts[] = {":",    "$ORIGIN", "${ORIGIN}",  "$PLATFORM",
                                        "$LIB", "${LIB}",  "${PLATFORM}"};
    for (size_t i = 0; i < COUNT_OF(parts); i++)
        if (strstr(directory, parts[i]))
            return parts[i];
    return preload_needs_search_path(directory) && strchr(directory, ';') ? ";" : NULL;
}

static void search_first(const char *directory)
{
    struct span old = span_of(variable_get("LD_LIBRARY_PATH")), rest = old;
    if (span_equal(span_cut(&rest, ':'), span_of(directory)))
        return;
    struct buf path = {0};
    buf_add_str(&path, directory);
    if (old.len > 0)
        buf_add_char(&path, ':');
    buf_add_span(&path, old);
    set_and_free("LD_LIBRARY_PATH", &path);
}

/* A missing library would cost the program a warning from the loader, and --offline its word. */
static int check_readable(const char *directory, const char *name)
{
    struct buf path = {0};
    buf_addf(&path, "%s/%s", directory, name);
    int status = 0;
    if (access(buf_str(&path), R_OK) != 0)
        status = fail("%s: %s; build or install withcache again", buf_str(&path), strerror(errno));
    buf_free(&path);
    return status;
}

int variables_add_preload(const char *directory)
{
    const char *part = unloadable_part(directory);
    if (part)
        return fail("the dynamic loader cannot preload from %s, because of the \"%s\" in it; move "
                    "withcache to another directory",
                    directory, part);
    if (check_readable(directory, INSTALL_PRELOAD) != 0 ||
        check_readable(directory, INSTALL_ENGINE) != 0)
        return EXIT_OWN_ERROR;

    struct buf preload = {0};
    add_other_preloads(&preload);
    if (preload.len > 0)
        buf_add_char(&preload, ':');
    if (preload_needs_search_path(directory))
        search_first(directory);
    else
        buf_addf(&preload, "%s/", directory);
    buf_add_str(&preload, INSTALL_PRELOAD);
    set_and_free("LD_PRELOAD", &preload);
    return 0;
}

#include "shim/runtime.h"

#include "store/shared.h"
#include "store/throttle.h"
#include "util/clock.h"
#include "util/file.h"
#include "util/install.h"

#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <unistd.h>

struct runtime runtime;

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static _Atomic(struct shared *) shared_layer;
static _Atomic(struct throttle *) throttle;

void runtime_lock(void)
{
    pthread_mutex_lock(&mutex);
}

void runtime_unlock(void)
{
    pthread_mutex_unlock(&mutex);
}

static bool is_in_environment(const char *variable)
{
    size_t length = strcspn(variable, "=") + 1;
    for (char **other = environ; other && *other; other++)
        if (strncmp(*other, variable, length) == 0)
            return true;
    return false;
}

/* A copy of the environment, with those of our variables that the program has since removed. */
static char **copy_variables(char *const *initial)
{
    struct buf text = {0};
    size_t count = 0;
    for (char **variable = environ; variable && *variable; variable++, count++)
        buf_add(&text, *variable, strlen(*variable) + 1);
    for (; initial && *initial; initial++) {
        if (!is_in_environment(*initial)) {
            buf_add(&text, *initial, strlen(*initial) + 1);
            count++;
        }
    }
    char **copy = text.failed ? NULL : calloc(1, (count + 1) * sizeof *copy + text.len);
    if (copy && text.len) {
        char *next = memcpy(copy + count + 1, text.data, text.len);
        for (size_t i = 0; i < count; i++, next += strlen(next) + 1)
            copy[i] = next;
    }
    buf_free(&text);
    return copy;
}

static struct config *load_config(void)
{
    struct buf shipped = {0}, error = {0};
    buf_addf(&shipped, "%s/" INSTALL_CONFIG, runtime.host->directory);
    buf_add_str(&error, "withcache: ");
    struct config *config = config_load(runtime.variables, buf_str(&shipped), &error);
    if (!config) {
        buf_add_char(&error, '\n');
        runtime_complain(buf_span(&error));
    }
    buf_free(&shipped);
    buf_free(&error);
    return config;
}

void runtime_complain(struct span line)
{
    struct stat now;
    const struct stat *then = runtime.host->initial_stderr;
    if (then && fstat(STDERR_FILENO, &now) == 0 && now.st_dev == then->st_dev &&
        now.st_ino == then->st_ino)
        file_write_quietly(STDERR_FILENO, line);
}

bool runtime_start(const struct engine_host *host, const char *program)
{
    runtime.host = host;
    runtime.variables = copy_variables(host->initial_variables);
    runtime.config = runtime.variables ? load_config() : NULL;
    if (!runtime.config)
        return false;

    static struct buf helper;
    buf_addf(&helper, "%s/" INSTALL_HELPER, host->directory);
    runtime.helper = buf_str(&helper);
    runtime.log = event_log_open(runtime.config, program, runtime.helper);
    if (!runtime.log)
        return false;
    event_log_expect_stderr(runtime.log, host->initial_stderr);
    event_log_join_summaries(runtime.log, runtime.variables);
    runtime.store = store_open(&runtime.config->storage, runtime_notice);
    return runtime.store && pthread_atfork(runtime_lock, runtime_unlock, runtime_unlock) == 0;
}

struct shared *runtime_shared(const struct libcurl *lib)
{
    if (shared_layer || !runtime.config->storage.shared.url)
        return shared_layer;
    struct shared *first = NULL;
    struct shared *opened =
        shared_open(&runtime.config->storage, runtime.variables, lib->handle, runtime_notice);
    if (!atomic_compare_exchange_strong(&shared_layer, &first, opened))
        shared_close(opened);
    return shared_layer;
}

struct throttle *runtime_throttle(const struct libcurl *lib)
{
    if (throttle)
        return throttle;
    struct throttle *first = NULL;
    struct throttle *opened = throttle_open(&runtime.config->storage, runtime_shared(lib));
    if (opened && !atomic_compare_exchange_strong(&throttle, &first, opened))
        throttle_close(opened);
    return throttle;
}

void runtime_notice(enum layer layer, enum reason reason, const char *detail)
{
    event_log_write(runtime.log, &(struct event){.type = RECORD_NOTICE,
                                                 .outcome = OUTCOME_ERROR,
                                                 .reason = reason,
                                                 .detail = detail,
                                                 .at_ms = clock_wall_ms(),
                                                 .content_length = -1,
                                                 .layer = layer});
}

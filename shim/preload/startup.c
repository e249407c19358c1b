/* The preload's switches, and opening the engine. Every process pays for what runs at load. */
#include "shim/preload/preload.h"

#include "util/file.h"
#include "util/install.h"

#include <dlfcn.h>
#include <errno.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <unistd.h>

#define PREFIX "WITHCACHE_"

enum {
    ROOM_BYTES = 1024
};

const struct engine *engine;

static char **initial_variables;
static struct stat initial_stderr;
static bool had_stderr;
static char *directory;
static _Atomic(const void *) engine_entry;

/* Programs clear their environment, or overwrite it with a title, before they first use libcurl. */
static void remember_variables(void)
{
    size_t count = 0, bytes = 0;
    for (char **variable = environ; variable && *variable; variable++) {
        if (strncmp(*variable, PREFIX, strlen(PREFIX)) == 0) {
            count++;
            bytes += strlen(*variable) + 1;
        }
    }
    /* Mostly they fit on a page that loading has touched already; starting malloc costs more. */
    static char *room[ROOM_BYTES / sizeof(char *)];
    bytes += (count + 1) * sizeof(char *);
    char **copies = bytes <= sizeof room ? room : calloc(1, bytes);
    if (!count || !copies)
        return;
    char *text = (char *)(copies + count + 1);
    initial_variables = copies;
    for (char **variable = environ; *variable; variable++) {
        if (strncmp(*variable, PREFIX, strlen(PREFIX)) == 0) {
            *copies++ = text;
            text = stpcpy(text, *variable) + 1;
        }
    }
}

static bool find_directory(void)
{
    struct object self;
    if (!directory && object_at(&directory, &self) && (directory = realpath(self.name, NULL)))
        *strrchr(directory, '/') = '\0';
    return directory != NULL;
}

/* Also called on first use, which another library's constructor may bring about before ours. */
__attribute__((constructor)) static void on_load(void)
{
    static bool done;
    if (done)
        return;
    done = true;
    int saved_errno = errno;
    remember_variables();
    had_stderr = fstat(STDERR_FILENO, &initial_stderr) == 0;
    /* A relative LD_PRELOAD means nothing once the program has changed directory. */
    struct object self;
    if (object_at(&directory, &self) && self.name[0] != '/')
        find_directory();
    errno = saved_errno;
}

bool switch_is_on(const char *name)
{
    const char *value = getenv(name);
    size_t length = strlen(name);
    for (char **variable = initial_variables; !value && variable && *variable; variable++)
        if (strncmp(*variable, name, length) == 0 && (*variable)[length] == '=')
            value = *variable + length + 1;

    static const char *const off[] = {"", "0", "no", "off", "false"};
    for (size_t i = 0; i < COUNT_OF(off); i++)
        if (span_equal_nocase(span_of(value), span_of(off[i])))
            return false;
    return true;
}

static bool must_stay_offline(void)
{
    return !switch_is_on("WITHCACHE_DISABLE") &&
           (switch_is_on("WITHCACHE_OFFLINE") || switch_is_on("WITHCACHE_REPLAY"));
}

bool fail_closed(const struct libcurl *lib, CURL *handle)
{
    if (!must_stay_offline())
        return false;
    lib->easy_setopt(handle, CURLOPT_PROTOCOLS, (long)CURLPROTO_FILE);
    return true;
}

static void explain_missing_engine(const char *cause)
{
    if (!had_stderr || (!switch_is_on("WITHCACHE_VERBOSE") && !must_stay_offline()))
        return;
    struct buf line = {0};
    buf_addf(&line, "withcache: cannot load the engine: %s\n", cause ? cause : "not found");
    file_write_quietly(STDERR_FILENO, buf_span(&line));
    buf_free(&line);
}

static void open_engine(void)
{
    on_load();
    if (switch_is_on("WITHCACHE_DISABLE"))
        return;
    struct buf path = {0};
    void *library = NULL;
    if (find_directory()) {
        buf_addf(&path, "%s/" INSTALL_ENGINE, directory);
        library = path.failed ? NULL : dlopen(path.data, RTLD_LAZY | RTLD_LOCAL);
        buf_free(&path);
    }
    engine_start_fn *start = library ? real_dlsym(library, ENGINE_START) : NULL;
    if (!start) {
        explain_missing_engine(dlerror());
        return;
    }
    engine_entry = start;

    static struct engine_host host;
    host = (struct engine_host){directory, initial_variables, had_stderr ? &initial_stderr : NULL,
                                registry_state_of};
    engine = start(&host);
}

const struct engine *engine_get(void)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    int saved_errno = errno;
    pthread_once(&once, open_engine);
    errno = saved_errno;
    return engine;
}

bool engine_contains(const void *address)
{
    struct object ours, theirs;
    return engine_entry && object_at(engine_entry, &ours) && object_at(address, &theirs) &&
           ours.segments == theirs.segments;
}

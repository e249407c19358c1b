/* What the preload's files share. None of it is exported. All of it is safe under threads and fork.
 */
#ifndef SHIM_PRELOAD_PRELOAD_H
#define SHIM_PRELOAD_PRELOAD_H

#include "shim/engine.h"

#include <link.h>
#include <stdarg.h>

#define EXPORT __attribute__((visibility("default")))
#define CALLER __builtin_return_address(0)

/* Those that are newer than the headers we may be built with. */
#define FUNCTION(result, name, parameters)
/* NOLINTNEXTLINE(bugprone-macro-parentheses): a declaration */
#define INTERPOSED(result, name, parameters) EXPORT result curl_##name parameters;
#include "shim/libcurl.tbl"
#undef INTERPOSED
#undef FUNCTION

/* ---- startup.c ---- */

/* Whether a WITHCACHE_* variable is on, now or when the process started. */
bool switch_is_on(const char *name);

/* Opens the engine on first use. NULL when the shim is disabled or the engine does not work. */
const struct engine *engine_get(void);

/* The engine, to a caller that holds a state which it made. */
extern const struct engine *engine;

bool engine_contains(const void *address);

/* Keeps a handle that the engine does not know off the network when offline. True if it did. */
bool fail_closed(const struct libcurl *lib, CURL *handle);

/* ---- objects.c: the loaded objects, and the libcurls among them ---- */

struct object {
    const char *name; /* "" for the program */
    ElfW(Addr) base;
    const ElfW(Phdr) * segments;
    size_t segment_count;
};

bool object_at(const void *address, struct object *object);

/* glibc's own, whatever we export under that name. */
void *real_dlsym(void *scope, const char *name);

/* The libcurl that code at `caller` would have reached without us; NULL if there is none. */
const struct libcurl *libcurl_for_caller(const void *caller);

/* The libcurl that `scope`, a handle from dlopen() or RTLD_NEXT, leads to; NULL if there is none.
 */
const struct libcurl *libcurl_in_scope(void *scope);

/* The bound libcurl whose own code is at `caller`: it calls itself through our symbols. */
const struct libcurl *libcurl_containing(const void *caller);

/* Libraries are numbered from 0 as they are bound. */
unsigned libcurl_number(const struct libcurl *lib);
const struct libcurl *libcurl_numbered(unsigned number);

/* ---- registry.c: the handles that the program made ---- */

struct binding {
    const struct libcurl *lib;
    void *state; /* the engine's, or NULL */
};

/* Registers a handle without a state. Returns where to put one, or NULL without memory. */
void **registry_add(const void *handle, const struct libcurl *lib);
void registry_remove(const void *handle);
void *registry_state_of(const void *handle);

/* A handle that is not registered gets the caller's libcurl, which may be NULL, and no state. */
struct binding registry_find(const void *handle, const void *caller);

/* ---- easy.c, multi.c ---- */

CURL *easy_init_in(const struct libcurl *lib);
CURLSH *share_init_in(const struct libcurl *lib);
CURLM *multi_init_in(const struct libcurl *lib);
union argument argument_read(int option, va_list *list);

/* ---- rebind.c ---- */

/* Our stand-in for the function `name` of `lib`; NULL when that is not interposed. */
void *wrapper_for(const char *name, const struct libcurl *lib);
bool name_is_interposed(const char *name);

/* Points the libcurl references of a module opened with RTLD_DEEPBIND, and its libraries', at us.
 */
void rebind_module(void *module);

#endif

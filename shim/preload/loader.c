/*
 * dlopen() and dlsym(), for programs that reach libcurl past the preload.
 *
 * glibc reads the return address of both to settle $ORIGIN, RUNPATH and RTLD_NEXT. So each wrapper
 * ends in a tail call, which leaves that address as it was, and the Makefile forces the compiler
 * flags that make it a jump. Sanitizer runtimes call dlsym() before libc is ready: on the way to
 * the jump, call nothing that they intercept.
 */
#include "shim/preload/preload.h"

#include <dlfcn.h>
#include <errno.h>
#include <stdatomic.h>

#define OUT_OF_LINE __attribute__((noinline))

typedef void *library_opener(const char *, int);

static atomic_bool deep_binding_seen;

OUT_OF_LINE static symbol_lookup *glibc_dlsym(void)
{
    static _Atomic(symbol_lookup *) found;
    static const char *const versions[] = {"GLIBC_2.34", "GLIBC_2.2.5", "GLIBC_2.17", "GLIBC_2.27",
                                           "GLIBC_2.4",  "GLIBC_2.2",   "GLIBC_2.0",  NULL};
    for (const char *const *version = versions; !found && *version; version++)
        found = dlvsym(RTLD_NEXT, "dlsym", *version);
    return found;
}

OUT_OF_LINE void *real_dlsym(void *scope, const char *name)
{
    /* Not a tail call: RTLD_NEXT must mean next after the preload. */
    void *volatile symbol = glibc_dlsym()(scope, name);
    return symbol;
}

static bool hooks_are_on(void)
{
    return !switch_is_on("WITHCACHE_NO_DLHOOK") && !switch_is_on("WITHCACHE_DISABLE");
}

EXPORT void *dlopen(const char *file, int mode)
{
    static _Atomic(library_opener *) next;
    if (!next)
        next = real_dlsym(RTLD_NEXT, "dlopen");
    /* Nothing can run after the jump, so the module is rebound when a symbol is asked of it. */
    if ((mode & RTLD_DEEPBIND) && hooks_are_on())
        deep_binding_seen = true;
    return next(file, mode);
}

static bool starts_with_curl(const char *name)
{
    for (const char *prefix = "curl_"; *prefix; prefix++, name++)
        if (*name != *prefix)
            return false;
    return true;
}

/* Sets `*symbol` and returns true when the answer is not glibc's. */
static bool answer_for_libcurl(void *scope, const char *name, const void *caller, void **symbol)
{
    if (!name_is_interposed(name) || !hooks_are_on() || engine_contains(caller))
        return false;
    struct object ours, owner;
    if (!object_at(&deep_binding_seen, &ours) || !object_at(real_dlsym(scope, name), &owner))
        return false;

    if (owner.segments != ours.segments) {
        const struct libcurl *lib = scope == RTLD_DEFAULT ? NULL : libcurl_in_scope(scope);
        *symbol = lib ? wrapper_for(name, lib) : NULL;
        return *symbol != NULL;
    }
    /* A program that probes for libcurl, or for a newer function, must not find ours instead. */
    struct object asking;
    void *module = object_at(caller, &asking) && asking.name[0] && scope == RTLD_DEFAULT
                       ? dlopen(asking.name, RTLD_LAZY | RTLD_NOLOAD)
                       : NULL;
    bool exists = module && real_dlsym(module, name);
    if (module)
        dlclose(module);
    *symbol = NULL;
    return !exists && !real_dlsym(RTLD_NEXT, name);
}

/* Returns what to hand the program: the symbol, or `&deep_binding_seen` for glibc's answer. */
OUT_OF_LINE static void *intercept(void *scope, const char *name, const void *caller)
{
    int saved_errno = errno;
    void *symbol = NULL;
    if (deep_binding_seen && scope != RTLD_DEFAULT)
        rebind_module(scope);
    if (!answer_for_libcurl(scope, name, caller, &symbol))
        symbol = &deep_binding_seen;
    else if (symbol)
        dlerror();
    errno = saved_errno;
    return symbol;
}

EXPORT void *dlsym(void *restrict scope, const char *restrict name)
{
    if (scope != RTLD_NEXT && (deep_binding_seen || starts_with_curl(name))) {
        void *symbol = intercept(scope, name, CALLER);
        if (symbol != &deep_binding_seen)
            return symbol;
    }
    return glibc_dlsym()(scope, name);
}

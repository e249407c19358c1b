/*
 * The configuration: cache.yaml, its environment block and the WITHCACHE_* variables, laid over
 * each other. Command-line options arrive as variables. Once loaded it never changes, so threads
 * share it without a lock. It owns all that it points to, and every path in it is absolute.
 */
#ifndef POLICY_CONFIG_H
#define POLICY_CONFIG_H

#include "policy/policy.h"
#include "util/buf.h"

enum storage_kind {
    STORAGE_FILE,
    STORAGE_MEMORY
};

enum eviction {
    EVICTION_LRU,
    EVICTION_LFU,
    EVICTION_FIFO
};

struct shared_config {
    const char *url; /* NULL: no shared layer. It may hold a password. */
    const char *endpoint;
    const char *region;
    bool read_only;
    int64_t timeout_ms;
};

struct storage_config {
    enum storage_kind kind;
    const char *path;
    uint64_t max_size;    /* 0: caching is off */
    uint64_t max_entries; /* 0: no limit */
    enum eviction eviction;
    int64_t max_idle_s; /* or DURATION_UNSET */
    int64_t check_ttl_every_s;
    struct span secret; /* the contents of encryption_key_file; empty without one */
    struct shared_config shared;
};

struct telemetry_config {
    const char *path; /* NULL: no log */
    bool in_store;    /* the path is the default one, inside storage.path */
    uint64_t max_size;
};

struct routing;

struct config {
    const char *path;        /* of cache.yaml */
    const char *environment; /* or NULL */
    const char *key_file;    /* or NULL */
    const char *run_id;      /* or NULL */
    enum run_mode mode;
    bool verbose;
    struct storage_config storage;
    struct telemetry_config telemetry;
    struct routing *routing; /* see policy/config/routing.h */
};

/*
 * Loads what the NULL-terminated `envp` asks for; the process's own environment is not read.
 * `shipped_path` is the last place to look for cache.yaml. On failure returns NULL and appends one
 * line, "FILE:LINE: cause" or "VARIABLE: cause", without a newline, to `error`.
 */
struct config *config_load(char *const *envp, const char *shipped_path, struct buf *error);

/* The same, but a file that lists no host is accepted: for commands that only look at the store. */
struct config *config_load_for_store(char *const *envp, const char *shipped_path,
                                     struct buf *error);

enum config_verdict {
    CONFIG_LOADS,
    CONFIG_FAILS_HERE, /* for want of a variable or a key file, which another machine may have */
    CONFIG_IS_INVALID
};

/* Whether config_load() would succeed with another environment. */
enum config_verdict config_try_environment(char *const *envp, const char *shipped_path,
                                           const char *environment, struct buf *error);

void config_free(struct config *config);

/* The mode alone, which holds even when the rest does not load. A value that cannot be read
 * counts as set, so that offline fails closed. */
enum run_mode config_mode(char *const *envp);

/* Whether WITHCACHE_DISABLE turns the shim off. */
bool config_is_disabled(char *const *envp);

#endif

/*
 * What all transfers of a process share. runtime_start() fills it once; after that only the shared
 * layer and the throttle are added, on first use.
 */
#ifndef SHIM_RUNTIME_H
#define SHIM_RUNTIME_H

#include "shim/engine.h"
#include "store/event.h"
#include "store/store.h"

struct runtime {
    const struct engine_host *host;
    char **variables; /* the environment that the configuration was loaded from */
    const char *helper;
    struct config *config;
    struct store *store;
    struct event_log *log;
};

extern struct runtime runtime;

/* `program` names the process in the log. Says on stderr what is wrong with the configuration. */
bool runtime_start(const struct engine_host *host, const char *program);

/* NULL when there is none. `lib` is the libcurl to reach S3 through. */
struct shared *runtime_shared(const struct libcurl *lib);
struct throttle *runtime_throttle(const struct libcurl *lib);

/* Writes to stderr, unless that descriptor has become one of the program's own files. */
void runtime_complain(struct span line);

/* Logs what belongs to no one request. */
notice_fn runtime_notice;

/* Guards the engine's rarely used shared state. Never held across a callback or a wait. */
void runtime_lock(void);
void runtime_unlock(void);

#endif

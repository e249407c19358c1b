/*
 * The inside of the shared layer: its sessions, and the frame around each use of the server.
 *
 *   if (use_begin(shared, &use, service)) {
 *       shared->backend->get(use.session, &use.call, ...);
 *       use_end(shared, &use);
 *   }
 *
 * A thread has a session to itself for the length of a use, and holds no lock meanwhile.
 */
#ifndef STORE_SHARED_LAYER_H
#define STORE_SHARED_LAYER_H

#include "store/seal.h"
#include "store/shared.h"
#include "store/shared/health.h"

#include <stdatomic.h>

enum {
    IDLE_SESSIONS_MOST = 8
};

struct shared {
    const struct storage_config *config;
    const struct backend *backend;
    struct backend_setup setup;
    notice_fn *notice;
    _Atomic int64_t unreachable_at_us; /* when the last use failed; 0 if it did not */
    char purge_error[CALL_ERROR_SIZE]; /* empty unless the last purge failed */

    /* Under turns_lock(). The first three do not change once layer_prepare() has succeeded. */
    bool prepared;
    struct seal *seal;
    struct buf location;
    struct health health;
    unsigned fork_count;
    void *idle[IDLE_SESSIONS_MOST];
    size_t idle_count;
};

struct use {
    enum service service;
    void *session;
    struct call call;
};

/* Does what shared_open() leaves undone, so that local hits pay nothing. False without memory. */
bool layer_prepare(struct shared *shared);

/* False if the layer is suspended or cannot be used. Failures are counted and told. */
bool use_begin(struct shared *shared, struct use *use, enum service service);
void use_end(struct shared *shared, struct use *use);

/* For a command that a person gave: it ignores a suspension, and neither counts nor tells. */
bool use_begin_direct(struct shared *shared, struct use *use);
void use_end_direct(struct shared *shared, struct use *use);

/* Whether this process's last use failed to reach the server, less than `within_us` ago. */
bool layer_lately_unreachable(struct shared *shared, int64_t within_us);

void layer_tell(const struct shared *shared, enum reason reason, const char *detail);

/* What is suspended, for a message. */
const char *service_name(enum service service);

#endif

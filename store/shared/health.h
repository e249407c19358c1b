/*
 * What the machine's processes know of the shared layer, kept in STORE/turns/shared: whether it is
 * suspended, and which invalidations it missed. Safe under threads. The file is not locked, since
 * the worst that a race can do is to miscount a failure.
 */
#ifndef STORE_SHARED_HEALTH_H
#define STORE_SHARED_HEALTH_H

#include "policy/reason.h"
#include "store/shared/backend.h"
#include "store/turns/turn_file.h"

/* A server that refuses writes or scripts still answers look-ups, so each is suspended apart. */
enum service {
    SERVICE_ANY,
    SERVICE_WRITES,
    SERVICE_BUCKETS,
    SERVICES
};

enum {
    FAILURES_TO_SUSPEND = 3,
    MISSED_PLACES = 4096
};

struct service_state {
    uint64_t failures; /* in a row */
    int64_t suspended_until_us;
    char error[CALL_ERROR_SIZE];
};

struct health_record {
    uint64_t server;
    struct service_state services[SERVICES];
    uint64_t checksum;
};

struct missed_invalidation {
    uint64_t url;
    int64_t at_ms;
};

/* Set the first three fields and zero the rest. */
struct health {
    const struct storage_config *config;
    uint64_t server; /* tells one server, and login, from another */
    int64_t pause_us;
    struct turn_file file;
    struct health_record record; /* as last read, and all there is if the file cannot be kept */
    bool unsaved;
    struct missed_invalidation *missed; /* this process's own, or NULL */
};

void health_close(struct health *health);

/* Whether to try the server. When a suspension is over, it says yes to one caller at a time. */
bool health_admits(struct health *health, enum service service, int64_t timeout_us, int64_t now_us);

/* Takes the result of a call. Returns REASON_LAYER_SUSPENDED or _RESUMED if that is the news. */
enum reason health_note(struct health *health, enum service service, const struct call *call,
                        int64_t now_us);

/* Creates no file. */
void health_read(struct health *health, struct health_record *record);

/* The server may still hold what a write has outdated: entries of the URL up to `at_ms`. */
void health_note_missed(struct health *health, const struct name *name, int64_t at_ms);

/* 0 if no invalidation of the URL is known to have been missed. */
int64_t health_missed_at_ms(struct health *health, const struct name *name);

#endif

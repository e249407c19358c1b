/*
 * Token buckets and Retry-After holds, one per host, shared by every process on the store.
 *
 * Nothing here sleeps: the caller is told how long to wait, and asks again. Safe under threads and
 * fork. Where the store cannot be written, the buckets are this process's own.
 */
#ifndef STORE_THROTTLE_H
#define STORE_THROTTLE_H

#include "policy/config.h"
#include "policy/url.h"

struct shared;
struct throttle;

/* A request's place in the queue. Zeroed, it has none. */
struct ticket {
    bool queued;
    int64_t due_us;
    int64_t arrived_us;
    uint64_t id;
};

/* Touches no file. `shared` may be NULL. NULL without memory. */
struct throttle *throttle_open(const struct storage_config *config, struct shared *shared);
void throttle_close(struct throttle *throttle);

/*
 * Returns 0 when the request may start now, which spends a token and zeroes the ticket; else the
 * microseconds after which to ask again with the same ticket. Asking sooner is harmless. With a
 * NULL `limit` only holds apply.
 */
int64_t throttle_admit(struct throttle *throttle, const struct url *url,
                       const struct rate_limit *limit, struct ticket *ticket);

/* Spends a token on a request that could not be made to wait. Later requests pay any debt. */
void throttle_charge(struct throttle *throttle, const struct url *url,
                     const struct rate_limit *limit);

/* Gives up a place in the queue. Harmless on a zeroed ticket. */
void throttle_leave(struct throttle *throttle, const struct url *url,
                    const struct rate_limit *limit, struct ticket *ticket);

/* Holds back every process from the host. A longer hold that is in force stays. */
void throttle_hold(struct throttle *throttle, const struct url *url, const struct rate_limit *limit,
                   int64_t duration_ms);

#endif

/* The token buckets of `rate_limit: {shared: true}`, for store/throttle.c. `shared` may be NULL. */
#ifndef STORE_SHARED_FLEET_BUCKET_H
#define STORE_SHARED_FLEET_BUCKET_H

#include "store/turns/bucket.h"

struct shared;

/* Whether the layer can keep buckets at all: it is on Redis, and may be written. */
bool fleet_bucket_exists(const struct shared *shared);

/* As bucket_claim(). False when the server is away, and the local bucket must decide. */
bool fleet_bucket_claim(struct shared *shared, const char *host, const struct pace *pace,
                        const struct claim *claim, int64_t *wait_us);

void fleet_bucket_hold(struct shared *shared, const char *host, int64_t duration_us);

#endif

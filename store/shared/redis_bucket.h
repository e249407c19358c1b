/* The fleet's token buckets: `claim` and `hold` of the Redis back end. */
#ifndef STORE_SHARED_REDIS_BUCKET_H
#define STORE_SHARED_REDIS_BUCKET_H

#include "store/shared/backend.h"

bool redis_bucket_claim(void *session, struct call *call, const char *host, const struct pace *pace,
                        const struct claim *claim, int64_t *wait_us);
bool redis_bucket_hold(void *session, struct call *call, const char *host, int64_t duration_us);

#endif

/*
 * Where the buckets are kept: in STORE/turns/buckets, or in this process when that cannot be.
 *
 * The file has a fixed number of places, which idle buckets give up, so it cannot grow with the
 * number of hosts. Its locks are leases: a process that is stopped while it holds one keeps the
 * others out for two LEASE_US at most.
 */
#ifndef STORE_TURNS_LEDGER_H
#define STORE_TURNS_LEDGER_H

#include "store/turns/bucket.h"
#include "store/turns/turn_file.h"

enum {
    LEASE_US = 20000
};

struct own_bucket;

/* Set `config` and zero the rest. */
struct ledger {
    const struct storage_config *config;
    struct turn_file file;
    struct own_bucket *own;
    struct bucket loaded; /* working space, too large for a stranger's stack */
};

/* Returns whether it changed the bucket. It may run twice, and then only the last run counts. */
typedef bool bucket_change(struct bucket *bucket, int64_t now_us, void *context);

/* Applies `change` to the host's bucket. False, and no change, if another process is at it. */
bool ledger_update(struct ledger *ledger, const char *host, bucket_change *change, void *context);

void ledger_close(struct ledger *ledger);

#endif

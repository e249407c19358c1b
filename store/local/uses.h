/*
 * When each entry was last used, and how often: a hash table in a file beside the index.
 *
 * It takes no lock among processes and has no checksum. A lost or garbled use only makes eviction
 * less exact, and a hit never needs a write transaction.
 */
#ifndef STORE_LOCAL_USES_H
#define STORE_LOCAL_USES_H

#include "policy/config.h"
#include "store/local/locks.h"
#include "store/local/record.h"

struct use {
    uint32_t tag; /* of the slot; never 0 */
    uint32_t count;
    int64_t at_us;
};

/* One lane's uses that are not in the file yet. A zeroed struct is empty. */
struct use_batch {
    struct use *uses;
    unsigned count;
    unsigned burst; /* uses written at once since the last pause */
    int64_t written_us;
};

struct uses {
    const char *path;
    struct mapping mapping;
    int fd;
    size_t buckets;
    bool mapped;
};

/* Writes at once, unless hits come so fast that batches pay. The caller holds the batch's lane. */
void uses_note(struct uses *uses, struct use_batch *batch, const struct slot *slot, int64_t now_us);
void uses_flush(struct uses *uses, struct use_batch *batch);

/* uses_of() and uses_forget() go between these two, which take and release LOCK_USES. */
void uses_open(struct uses *uses, size_t expected_calls);
void uses_close(struct uses *uses);

/* An entry that was never used counts as last used when it was stored. */
struct use uses_of(struct uses *uses, const struct label *label);
void uses_forget(struct uses *uses, const struct slot *slot);

/* Under the write lock: sizes the table, and returns what it takes on disk. */
uint64_t uses_fit(const struct uses *uses, uint64_t entries, uint64_t max_size);

/* The lowest rank is evicted first. */
uint64_t use_rank(enum eviction eviction, int64_t stored_us, struct use use, int64_t now_us);
bool use_is_idle(const struct storage_config *config, struct use use, int64_t now_us);

#endif

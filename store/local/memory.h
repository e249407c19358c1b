/* The memory layer: this process's own entries, bounded like the disk's. Safe under threads. */
#ifndef STORE_LOCAL_MEMORY_H
#define STORE_LOCAL_MEMORY_H

#include "store/local/disk.h"

#include <sys/queue.h>

/* Never changes but for its links, and lives while the layer or a reader refers to it. */
struct item {
    LIST_ENTRY(item) by_key;
    LIST_ENTRY(item) by_url;
    TAILQ_ENTRY(item) order;
    struct key key;
    struct entry entry;
    struct buf record; /* that `entry` points into */
    struct buf body;
    int64_t stored_us;
    struct use use;
    unsigned references;
    bool listed;
};

struct chains {
    LIST_HEAD(, item) by_key;
    LIST_HEAD(, item) by_url;
};

struct memory {
    const struct storage_config *config;
    uint64_t limit;
    uint64_t bytes;
    _Atomic size_t count;
    struct chains *table;
    size_t table_size;
    TAILQ_HEAD(, item) order; /* the next to be evicted comes first */
    int64_t swept_us;
    uint64_t evictions[EVICTION_CAUSES];
    atomic_bool evicted_recording;
};

/* `memory` is zeroed. */
void memory_init(struct memory *memory, const struct storage_config *config, uint64_t limit);
void memory_clear(struct memory *memory);

/* The caller releases what it finds. */
struct item *memory_find(struct memory *memory, const struct query *query);
void item_release(struct item *item);

/* Takes the contents of `body`. With `replaced`, does nothing unless that is still stored. */
enum reason memory_put(struct memory *memory, const struct key *key, const struct entry *entry,
                       struct buf *body, struct item *replaced);

void memory_remove(struct memory *memory, struct item *item, enum eviction_cause cause);
void memory_remove_variant(struct memory *memory, const struct key *key,
                           const struct digest *variant);
void memory_invalidate(struct memory *memory, const struct digest *url);

#endif

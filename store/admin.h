/*
 * What the management commands do to the local store. All of it is safe while programs use the
 * store, and none of it creates a store that does not exist: that counts as an empty one.
 */
#ifndef STORE_ADMIN_H
#define STORE_ADMIN_H

#include "store/store.h"

struct store_status {
    enum reason health; /* REASON_OK, or why the disk layer is unusable or read-only */
    char detail[256];
    bool exists;
    bool encrypted;
    unsigned format;
    uint64_t entries;
    uint64_t disk_bytes; /* real use, index included */
    int64_t oldest_ms;   /* 0 without entries */
    int64_t newest_ms;
    uint64_t evictions[EVICTION_CAUSES];
};

void store_read_status(struct store *store, struct store_status *status);

struct listed {
    const struct entry *entry;
    int64_t used_ms; /* coarse */
    uint64_t uses;   /* approximate */
};

enum visit {
    VISIT_KEEP,
    VISIT_REMOVE,
    VISIT_STOP
};

/* Runs outside any transaction, so it may block. */
typedef enum visit entry_visitor(const struct listed *listed, void *context);

/* Visits each readable entry, in no useful order. */
enum reason store_each(struct store *store, entry_visitor *visit, void *context);

/* Like store_find(), among all entries of a URL, whatever their method and credentials. The result
 * is for reading only, and does not count as a use. */
bool store_find_by_url(struct store *store, const struct digest *url, entry_filter *accept,
                       void *context, struct found *found, enum reason *trouble);

struct upkeep_report {
    uint64_t checked;
    uint64_t removed;
    uint64_t orphans; /* body and temporary files that no entry owns */
    uint64_t bytes_before;
    uint64_t bytes_after;
    bool index_rebuilt;
};

/* May be NULL. */
typedef void progress_fn(uint64_t done, uint64_t total);

/* Removes every entry, and no file that withcache did not make. The log stays. */
enum reason store_clear(struct store *store, struct upkeep_report *report);

/* Sweeps in full and compacts the index. */
enum reason store_vacuum(struct store *store, progress_fn *progress, struct upkeep_report *report);

/* Checks every entry, drops the damaged ones and rebuilds a damaged index. */
enum reason store_verify(struct store *store, progress_fn *progress, struct upkeep_report *report);

#endif

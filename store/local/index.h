/*
 * The index as its one writer sees it: read through `snapshot`, queue changes, commit them at once.
 * The only place that calls LMDB. The caller holds the write lock from attach to detach; between
 * those times the mappings stay, but no descriptor does. A zeroed struct is ready for use.
 */
#ifndef STORE_LOCAL_INDEX_H
#define STORE_LOCAL_INDEX_H

#include "store/local/layout.h"
#include "store/local/mapping.h"
#include "store/local/tree.h"

struct index {
    struct snapshot snapshot; /* of the last commit; queued changes do not show in it */
    struct stat status;
    bool appends; /* every key will be above all before it, so pages may be filled to the brim */
    bool attached;
    int fd;
    const char *path;
    struct mapping mapping;
    struct MDB_env *lmdb;
    uint64_t lmdb_map_size;
    struct buf changes;
    struct buf values;
    struct buf scratch;
};

/* After REASON_CORRUPT it is attached, and the snapshot shows what can be salvaged. */
enum reason index_attach(struct index *index, const char *path);

/* Makes an empty index at `path`, in place of any file there, and attaches it. */
enum reason index_create(struct index *index, const char *path);

/* Both are harmless when not attached, and drop the changes that are queued. */
void index_detach(struct index *index);
void index_free(struct index *index);

/* `value` is copied, and must fit in one page. */
void index_put(struct index *index, const struct slot *key, struct span value);
void index_delete(struct index *index, const struct slot *key);
size_t index_queued(const struct index *index);

enum reason index_commit(struct index *index);

/* Gives the pages that the last so many commits freed back to the file system, until the file takes
 * no more than `target` bytes. False if it cannot have holes. */
bool index_release(struct index *index, uint64_t target, size_t commits);

static inline uint64_t index_live_bytes(const struct index *index)
{
    return (uint64_t)index->snapshot.live_pages * index->snapshot.entries.page_size;
}

#endif

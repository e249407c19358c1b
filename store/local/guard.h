/*
 * Checks the pages that LMDB is about to walk, split, merge or reuse in a write transaction, since
 * LMDB itself would crash on a damaged one. The caller holds the write lock.
 */
#ifndef STORE_LOCAL_GUARD_H
#define STORE_LOCAL_GUARD_H

#include "store/local/tree.h"
#include "util/buf.h"

struct change {
    struct slot key;
    bool deletes;
    size_t offset; /* of a new value, among the transaction's values */
    size_t size;
};

/* The most pages that a transaction of so many changes can take. */
size_t guard_page_budget(const struct snapshot *snapshot, size_t changes);

/* False on damage, or with `scratch` failed. */
bool guard_changes(const struct snapshot *snapshot, const struct change *changes, size_t count,
                   struct buf *scratch);

/* The same for every page of the index. */
bool guard_everything(const struct snapshot *snapshot, struct buf *scratch);

/* The numbers in a value of the tree of free pages, which descend. */
size_t free_list_count(struct span list);
size_t free_list_page(struct span list, size_t at);

#endif

/*
 * Reads an LMDB file without trusting it.
 *
 * LMDB follows the offsets in its pages unchecked, so one flipped bit can crash its reader. This
 * walk checks each offset against its page and each page against the file. It also needs no lock
 * and no reader slot: a writer may reuse the pages under it, which yields nonsense but no fault.
 * Without the write lock, believe a result only if snapshot_is_current() holds afterwards.
 */
#ifndef STORE_LOCAL_TREE_H
#define STORE_LOCAL_TREE_H

#include "util/span.h"

/* A key of the index, which holds it as three big-endian words. In LMDB's list of free pages a key
 * is a transaction's number, and stands in `url`. */
struct slot {
    uint64_t url;
    uint64_t request;
    uint64_t tail;
};

static inline int slot_compare(const struct slot *a, const struct slot *b)
{
    if (a->url != b->url)
        return a->url < b->url ? -1 : 1;
    if (a->request != b->request)
        return a->request < b->request ? -1 : 1;
    return a->tail < b->tail ? -1 : a->tail > b->tail;
}

void slot_encode(const struct slot *slot, char bytes[sizeof(struct slot)]);

struct tree {
    const char *file;
    size_t page_size;
    size_t page_count; /* that lie within the file */
    size_t key_size;
    size_t root;
    unsigned depth; /* 0: empty */
};

struct snapshot {
    struct tree entries;
    struct tree free_pages;
    size_t transaction;
    size_t next_page;  /* the first that was never used */
    size_t live_pages; /* that hold data */
    bool sound;        /* both meta pages are as LMDB leaves them */
};

/* False when neither meta page can be used. A snapshot that is not sound is good for salvage. */
bool snapshot_take(struct snapshot *snapshot, const char *file, size_t file_size);
bool snapshot_is_current(const struct snapshot *snapshot);

enum {
    TREE_DEEPEST = 12
};

struct page {
    const char *bytes;
    unsigned count; /* of nodes */
};

struct cursor {
    const struct tree *tree;
    struct slot key;
    bool damaged; /* it has passed over something that it could not read */
    unsigned top;
    size_t visits;
    struct page pages[TREE_DEEPEST];
    unsigned at[TREE_DEEPEST];
};

/* To the first key that is not below `key`, and to the next. False at the end. */
bool cursor_seek(struct cursor *cursor, const struct tree *tree, const struct slot *key);
bool cursor_next(struct cursor *cursor);

/* Points into the file. */
bool cursor_value(struct cursor *cursor, struct span *value);

/* Finds exactly `key`. */
bool tree_get(const struct tree *tree, const struct slot *key, struct span *value);

#endif

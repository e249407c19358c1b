/*
 * Numbered entries for the store's tests. Entry N's key and bytes follow from N and a version, so
 * any process can tell whether what it found is right.
 */
#ifndef TESTS_UNIT_STOCK_H
#define TESTS_UNIT_STOCK_H

#include "store/admin.h"

enum {
    KB = 1024,
    MB = 1024 * KB
};

struct goods {
    unsigned number;
    uint64_t size;
    unsigned version; /* of the bytes; also when it was received */
    unsigned variant;
    uint32_t flags;
};

struct key stock_key(unsigned number);
struct entry stock_entry(struct goods goods);

/* Begins a writer and gives it the whole body. NULL sets `reason`. */
struct store_writer *stock_write(struct store *store, struct goods goods, enum reason *reason);
enum reason stock_put(struct store *store, struct goods goods, enum layer *layer);

enum stock_state {
    STOCK_ABSENT,
    STOCK_RIGHT,
    STOCK_CUT_SHORT,
    STOCK_WRONG
};

/* Reads the body of what was found, from `offset` on. */
enum stock_state stock_check(struct found *found, unsigned number, uint64_t offset);

/* Finds and checks. `trouble` may be NULL. */
enum stock_state stock_get(struct store *store, unsigned number, enum reason *trouble);

/* What everything under `path` takes on disk. */
uint64_t stock_disk_use(const char *path);
void stock_remove_tree(const char *path);

#endif

/* What a store is made of; for store.c, writer.c and admin.c. */
#ifndef STORE_LOCAL_LAYERS_H
#define STORE_LOCAL_LAYERS_H

#include "store/local/breaker.h"
#include "store/local/disk.h"
#include "store/local/memory.h"

struct store {
    struct disk disk;
    const struct storage_config *config;
    struct memory memory;
    struct breaker reading;
    struct breaker writing;
};

static inline bool store_has_disk(const struct store *store)
{
    return store->config->kind == STORAGE_FILE;
}

bool store_search(struct store *store, const struct query *query, struct found *found,
                  enum reason *trouble);

#endif

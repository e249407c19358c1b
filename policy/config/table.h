/* A hash table from names to pointers, in an arena. It borrows the names. Zeroed, it is empty. */
#ifndef POLICY_CONFIG_TABLE_H
#define POLICY_CONFIG_TABLE_H

#include "policy/config/arena.h"

struct table {
    struct table_slot *slots;
    uint32_t capacity; /* zero or a power of two */
    uint32_t count;
};

/* NULL when the name is not there. */
void *table_get(const struct table *table, struct span name);

/* Adds or replaces; `value` is not NULL. False without memory. */
bool table_put(struct table *table, struct arena *arena, struct span name, void *value);

#endif

/* A hash table from names to pointers, in an arena. It borrows the names. Zeroed, it is empty. */
#ifndef POLICY_CONFIG_NAME_MAP_H
#define POLICY_CONFIG_NAME_MAP_H

#include "policy/config/arena.h"

struct name_map {
    struct name_slot *slots;
    uint32_t capacity; /* zero or a power of two */
    uint32_t count;
};

/* NULL when the name is not there. */
void *name_map_get(const struct name_map *map, struct span name);

/* Adds or replaces; `value` is not NULL. False without memory. */
bool name_map_put(struct name_map *map, struct arena *arena, struct span name, void *value);

#endif

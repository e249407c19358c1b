#include "policy/config/name_map.h"

#include <xxhash.h>

enum {
    FIRST_CAPACITY = 32
};

struct name_slot {
    struct span name;
    void *value; /* NULL: the slot is free */
};

/* The table is at most half full, so the search ends. */
static struct name_slot *find_slot(const struct name_map *map, struct span name)
{
    for (uint64_t at = XXH3_64bits(name.ptr, name.len);; at++) {
        struct name_slot *slot = &map->slots[at & (map->capacity - 1)];
        if (!slot->value || span_equal(slot->name, name))
            return slot;
    }
}

void *name_map_get(const struct name_map *map, struct span name)
{
    return map->count ? find_slot(map, name)->value : NULL;
}

static bool grow(struct name_map *map, struct arena *arena)
{
    struct name_map grown = {NULL, map->capacity ? map->capacity * 2 : FIRST_CAPACITY, map->count};
    grown.slots = arena_alloc(arena, grown.capacity * sizeof *grown.slots);
    if (!grown.slots)
        return false;
    for (uint32_t i = 0; i < map->capacity; i++)
        if (map->slots[i].value)
            *find_slot(&grown, map->slots[i].name) = map->slots[i];
    *map = grown;
    return true;
}

bool name_map_put(struct name_map *map, struct arena *arena, struct span name, void *value)
{
    if (map->count >= map->capacity / 2 && !grow(map, arena))
        return false;
    struct name_slot *slot = find_slot(map, name);
    map->count += !slot->value;
    *slot = (struct name_slot){name, value};
    return true;
}

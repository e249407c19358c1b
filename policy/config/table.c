#include "policy/config/table.h"

#include <xxhash.h>

enum {
    FIRST_CAPACITY = 32
};

struct table_slot {
    struct span name;
    void *value; /* NULL: the slot is free */
};

/* The table is at most half full, so the search ends. */
static struct table_slot *find_slot(const struct table *table, struct span name)
{
    for (uint64_t at = XXH3_64bits(name.ptr, name.len);; at++) {
        struct table_slot *slot = &table->slots[at & (table->capacity - 1)];
        if (!slot->value || span_equal(slot->name, name))
            return slot;
    }
}

void *table_get(const struct table *table, struct span name)
{
    return table->count ? find_slot(table, name)->value : NULL;
}

static bool grow(struct table *table, struct arena *arena)
{
    struct table grown = {NULL, table->capacity ? table->capacity * 2 : FIRST_CAPACITY,
                          table->count};
    grown.slots = arena_alloc(arena, grown.capacity * sizeof *grown.slots);
    if (!grown.slots)
        return false;
    for (uint32_t i = 0; i < table->capacity; i++)
        if (table->slots[i].value)
            *find_slot(&grown, table->slots[i].name) = table->slots[i];
    *table = grown;
    return true;
}

bool table_put(struct table *table, struct arena *arena, struct span name, void *value)
{
    if (table->count >= table->capacity / 2 && !grow(table, arena))
        return false;
    struct table_slot *slot = find_slot(table, name);
    table->count += !slot->value;
    *slot = (struct table_slot){name, value};
    return true;
}

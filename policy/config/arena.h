/* Memory that is given out in pieces and released all at once. A zeroed struct is empty. */
#ifndef POLICY_CONFIG_ARENA_H
#define POLICY_CONFIG_ARENA_H

#include "util/span.h"

struct arena {
    struct arena_block *newest;
    size_t used; /* of the newest block */
};

/* Zeroed and aligned for any of our types; NULL without memory. */
void *arena_alloc(struct arena *arena, size_t size);

/* A NUL-terminated copy; NULL without memory. */
char *arena_copy(struct arena *arena, struct span text);

void arena_free(struct arena *arena);

#endif

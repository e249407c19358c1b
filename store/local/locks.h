/*
 * The local store's locks among threads, in the order in which they may be taken. They are the
 * process's and not a store's, so that one set of fork handlers covers them.
 */
#ifndef STORE_LOCAL_LOCKS_H
#define STORE_LOCAL_LOCKS_H

#include <stdbool.h>

enum {
    LANES = 16
};

enum lock {
    LOCK_EDIT,
    /* A look-up takes only its processor's lane; changing what look-ups use takes them all. */
    LOCK_FIRST_LANE,
    LOCK_USES = LOCK_FIRST_LANE + LANES,
    LOCK_MEMORY,
    LOCK_COUNT
};

/* Call before any other. */
void locks_init(void);

void lock_take(enum lock lock);
bool lock_try(enum lock lock);
void lock_release(enum lock lock);

/* Returns the lane that it took. */
unsigned lane_enter(void);
void lane_leave(unsigned lane);

void lanes_close(void);
void lanes_open(void);

#endif

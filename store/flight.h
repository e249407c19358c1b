/*
 * Who is fetching what, so that concurrent misses make one origin request.
 *
 * A flight is a lock on a request, across threads and processes, that the kernel releases when its
 * holder dies. Nothing here waits: a caller that finds the flight taken asks again later.
 */
#ifndef STORE_FLIGHT_H
#define STORE_FLIGHT_H

#include "policy/config.h"
#include "policy/key.h"
#include "util/file.h"

/* Zeroed, it is not held. */
struct flight {
    bool held;
    uint64_t slot;
    unsigned fork_count; /* a forked child does not end its parent's flight */
};

enum flight_result {
    FLIGHT_OURS,  /* fetch, then call flight_end() */
    FLIGHT_TAKEN, /* someone else is fetching */
    FLIGHT_NONE   /* fetch without one: the URL proved uncacheable, or locks do not work here */
};

enum flight_result flight_begin(struct flight *flight, const struct storage_config *config,
                                const struct fingerprint *print);

/* Harmless when not held. */
void flight_end(struct flight *flight);

/* Records whether the URL's last response could be stored. While it could not, nobody waits. */
void flight_note_cacheable(const struct storage_config *config, const struct fingerprint *print,
                           bool cacheable);

#endif

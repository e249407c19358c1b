/* Visits every record for a command, holding no lock between one and the next. */
#ifndef STORE_LOCAL_TOUR_H
#define STORE_LOCAL_TOUR_H

#include "store/local/edit.h"

enum {
    TOUR_ATTEMPTS = 100
};

/* Set the first three fields, and zero the rest. */
struct tour {
    struct disk *disk;
    bool loads;                   /* whole records, and not labels alone */
    struct upkeep_report *report; /* or NULL */

    struct label label;
    struct buf record;
    bool intact;
    bool damaged; /* something on the way was */

    struct slot from;
    struct buf doomed; /* labels */
    enum eviction_cause cause;
    enum reason failure;
};

bool tour_next(struct tour *tour);

/* Removes the current record, in a batch with others, unless it is replaced before then. */
void tour_remove(struct tour *tour, enum eviction_cause cause);

/* Carries out the last removals, and returns the first failure. */
enum reason tour_free(struct tour *tour);

#endif

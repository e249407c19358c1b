/* The counts of the lines that rotation has removed. The file is replaced in one step. */
#ifndef STORE_LOG_TOTALS_H
#define STORE_LOG_TOTALS_H

#include "store/log/series.h"
#include "store/log/tally.h"

struct totals {
    struct tally tally;
    uint64_t number; /* of the rotated file whose first `offset` bytes are in the tally; or 0 */
    uint64_t offset;
    uint64_t checksum; /* 0 without a file */
    bool damaged;      /* the file was, and the counts start again */
};

/* A missing file is empty. False, with errno, when it cannot be read. Free the tally either way. */
bool totals_load(struct totals *totals, struct series *series);

bool totals_save(const struct totals *totals, struct series *series, bool synced);

#endif

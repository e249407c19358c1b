/*
 * All of a log as it stood at one moment: its totals, its rotated files and its current one. Every
 * line is in exactly one of them, however writers append, rotate and fold meanwhile, and they never
 * wait for the reader.
 */
#ifndef STORE_LOG_HISTORY_H
#define STORE_LOG_HISTORY_H

#include "store/log/scan.h"
#include "store/log/totals.h"

struct history {
    struct totals totals;
    struct scan *files; /* oldest first; each starts after what the totals hold */
    size_t count;
    uint64_t bytes;
    uint64_t damaged; /* lines that history_read() passed over */
};

/*
 * A log that does not exist is empty. False, with errno, when it cannot be read: ESPIPE if it is
 * not a file. Call history_close() either way.
 */
bool history_open(struct history *history, const char *path);

/* Visits the lines that the totals do not hold, or with `every_line` all that are left. */
bool history_read(struct history *history, bool every_line, record_visitor *visit, void *context);

void history_close(struct history *history);

#endif

/*
 * The files of one log:
 *
 *   events.jsonl           the one being written
 *   events.jsonl.000007    rotated, and read-only; a higher number is newer
 *   .events.jsonl.totals   the counts of the rotated files that have been removed
 *   .events.jsonl.due      present while rotated files await removal; whoever removes them locks it
 *
 * A rotated file keeps its name for life, so a reader never sees it move. Its lost write permission
 * tells every process that still has it open to move on, whatever size limit that one has.
 */
#ifndef STORE_LOG_SERIES_H
#define STORE_LOG_SERIES_H

#include "util/file.h"

enum {
    SERIES_KEPT = 2 /* rotated files */
};

#define SERIES_TOTALS "totals"
#define SERIES_DUE "due"

struct series {
    struct buf path; /* of the current file, with symbolic links to it followed */
    size_t name_start;
    struct buf other;
    uint64_t *numbers; /* after series_list(): the rotated files, oldest first */
    size_t count;
};

/* Call series_free() whether or not it succeeds. */
bool series_init(struct series *series, const char *path);
void series_free(struct series *series);

bool series_list(struct series *series);

/* Paths that last until the next call; "" without memory. */
const char *series_rotated(struct series *series, uint64_t number);
const char *series_hidden(struct series *series, const char *suffix);

/* Creates the `due` file if more files are rotated than are kept. */
void series_mark_if_due(struct series *series);

enum rotation {
    ROTATION_DONE, /* by us or by another */
    ROTATION_BUSY,
    ROTATION_FAILED
};

/* Rotates the current file if it is still the one with this inode. Never waits. */
enum rotation series_rotate(const char *path, uint64_t inode);

#endif

/*
 * Changing the disk layer. An edit is a step run under the write lock, which queues changes and
 * commits them, as often as it likes. A step that returns REASON_CORRUPT has the index rebuilt, and
 * is run once more.
 */
#ifndef STORE_LOCAL_EDIT_H
#define STORE_LOCAL_EDIT_H

#include "store/admin.h"
#include "store/local/disk.h"
#include "store/local/gate.h"

enum {
    /* Keeps a commit short, and its list of freed pages within one page. */
    MOST_REMOVALS = 64
};

struct edit {
    struct disk *disk;
    struct index *index;
    struct gate gate;
    struct ledger ledger; /* with the queued changes */
    int64_t now_us;
    struct buf gone; /* labels of queued removals, whose files and uses go after the commit */
    struct buf path; /* scratch */
    struct upkeep_report *report;
};

enum edit_mode {
    EDIT_CREATES = 1, /* without it, a store that does not exist is left so, with REASON_OK */
    EDIT_BY_COMMAND = 2,
    EDIT_WITHOUT_INDEX = 4 /* the step gets the lock, and nothing else */
};

typedef enum reason edit_step(struct edit *edit, void *context);

/* `report` may be NULL. */
enum reason edit_run(struct disk *disk, unsigned mode, edit_step *step, void *context,
                     struct upkeep_report *report);

/* Queues the removal of a record that is in the snapshot. Of a damaged one the slot is enough. */
enum reason edit_remove(struct edit *edit, const struct label *label, enum eviction_cause cause);

/* The same, where a new record takes its place; the file goes unless that one has the same id. */
enum reason edit_replace(struct edit *edit, const struct label *old, const struct label *label);

/* For one commit. Each may copy a page, and a small store has no room for many copies. */
size_t edit_most_removals(const struct edit *edit);

enum reason edit_commit(struct edit *edit);

/* Removes every record of a URL, and commits. */
enum reason edit_remove_url(struct edit *edit, uint64_t url);

/* evict.c: evicts until there is room for so much more. `own` may name a file in tmp/ that the
 * demand includes. */
struct demand {
    uint64_t entries;
    uint64_t index_bytes;
    uint64_t file_bytes;
    uint64_t own;
    bool
        compacts; /* the caller rewrites the index next, so its free pages need not be given back */
};
enum reason edit_make_room(struct edit *edit, const struct demand *demand);

/* sweep.c: one bounded step of a sweep, if one is due or under way. */
enum reason edit_sweep(struct edit *edit);

/* sweep.c: removes all body files that no entry owns, at once. */
enum reason edit_remove_orphans(struct edit *edit);

/* sweep.c: removes the files of dead writers from tmp/, and returns what the others have reserved.
 */
uint64_t edit_survey_tmp(struct edit *edit, uint64_t own);

#define TMP_SUFFIX ".tmp"

/* rebuild.c: copies every record that is whole into a new index, which replaces the old. */
enum rebuild_cause {
    REBUILD_MISSING,
    REBUILD_DAMAGED,
    REBUILD_COMPACT
};
enum reason edit_rebuild(struct edit *edit, enum rebuild_cause cause, bool may_take_long);

#endif

/* Looking through the store. local/upkeep.c has the commands that mend it. */
#include "store/admin.h"

#include "store/directory.h"
#include "store/local/layers.h"
#include "store/local/tour.h"

#include <errno.h>
#include <stdio.h>
#include <sys/statvfs.h>
#include <unistd.h>

enum {
    FEWEST_FREE_BLOCKS = 8 /* what a commit needs */
};

static void note_age(struct store_status *status, int64_t received_ms)
{
    if (status->entries++ == 0 || received_ms < status->oldest_ms)
        status->oldest_ms = received_ms;
    if (received_ms > status->newest_ms)
        status->newest_ms = received_ms;
}

static enum reason read_ledger(struct disk *disk, struct ledger *ledger)
{
    enum reason reason = REASON_CORRUPT;
    for (unsigned attempt = 0; reason == REASON_CORRUPT && attempt < TOUR_ATTEMPTS; attempt++) {
        struct reading reading;
        struct snapshot snapshot;
        reason = view_enter(disk, &reading);
        if (reason != REASON_OK)
            return reason;
        if (!view_snapshot(disk, &reading, &snapshot) || !ledger_read(ledger, &snapshot))
            reason = REASON_CORRUPT;
        view_leave(&reading);
    }
    return reason == REASON_OK && ledger_locks_out(ledger, disk->key_id) ? REASON_WRONG_KEY
                                                                         : reason;
}

static bool is_absent(enum reason reason)
{
    return reason == REASON_STORE_ERROR && errno == ENOENT;
}

static enum reason check_writable(const struct layout *layout)
{
    enum reason reason = layout_check_local(layout);
    if (reason == REASON_OK)
        reason = store_directory_prepare(layout->root);
    if (reason == REASON_OK && access(layout->paths[PATH_INDEX], W_OK) != 0 && errno != ENOENT)
        reason = reason_of(errno);
    if (reason != REASON_OK)
        return reason;
    if (gate_is_stuck(layout->paths[PATH_LOCK]))
        return REASON_STORE_BUSY;
    struct statvfs disk;
    if (statvfs(layout->root, &disk) != 0 || disk.f_blocks == 0 ||
        (geteuid() == 0 ? disk.f_bfree : disk.f_bavail) > FEWEST_FREE_BLOCKS)
        return REASON_OK;
    errno = ENOSPC;
    return REASON_STORE_FULL;
}

static enum reason read_disk_status(struct disk *disk, struct store_status *status)
{
    enum reason reason = layout_inspect(disk->layout.root, &status->format);
    if (is_absent(reason))
        return REASON_OK;
    status->exists = true;
    if (reason != REASON_OK)
        return reason;
    status->format = STORE_FORMAT;
    status->disk_bytes = layout_measure(&disk->layout);

    struct ledger ledger = {0};
    reason = read_ledger(disk, &ledger);
    if (is_absent(reason))
        return check_writable(&disk->layout);
    if (reason != REASON_OK && reason != REASON_WRONG_KEY && reason != REASON_CORRUPT)
        return reason;
    status->encrypted |= reason == REASON_WRONG_KEY;
    memcpy(status->evictions, ledger.evictions, sizeof status->evictions);

    struct tour tour = {.disk = disk};
    while (tour_next(&tour))
        if (tour.intact)
            note_age(status, tour.label.received_ms);
    tour_free(&tour);
    if (reason == REASON_OK && tour.damaged)
        reason = REASON_CORRUPT;
    return reason == REASON_OK ? check_writable(&disk->layout) : reason;
}

void store_read_status(struct store *store, struct store_status *status)
{
    *status = (struct store_status){.encrypted = store->disk.seal};
    if (!store_has_disk(store)) {
        struct memory *memory = &store->memory;
        lock_take(LOCK_MEMORY);
        for (struct item *item = TAILQ_FIRST(&memory->order); item; item = TAILQ_NEXT(item, order))
            note_age(status, item->entry.received_ms);
        memcpy(status->evictions, memory->evictions, sizeof status->evictions);
        lock_release(LOCK_MEMORY);
        return;
    }
    status->health = read_disk_status(&store->disk, status);
    if (status->health == REASON_OK)
        return;
    struct buf detail = {0};
    describe_failure(&detail, store->config->path, status->health, errno);
    snprintf(status->detail, sizeof status->detail, "%s", buf_str(&detail));
    buf_free(&detail);
}

static enum visit show(struct tour *tour, entry_visitor *visit, void *context)
{
    struct disk *disk = tour->disk;
    struct key key;
    struct entry entry;
    struct span body;
    if (!tour->intact || tour->label.key_id != disk->key_id ||
        !record_open(&tour->record, &tour->label, disk->seal, &key, &entry, &body))
        return VISIT_KEEP;
    uses_open(&disk->uses, 1);
    struct use use = uses_of(&disk->uses, &tour->label);
    uses_close(&disk->uses);
    return visit(&(struct listed){&entry, use.at_us / 1000, use.count}, context);
}

enum reason store_each(struct store *store, entry_visitor *visit, void *context)
{
    if (!store_has_disk(store))
        return REASON_OK;
    struct disk *disk = &store->disk;
    struct ledger ledger;
    enum reason reason = read_ledger(disk, &ledger);
    if (reason != REASON_OK)
        return is_absent(reason) ? REASON_OK : reason;
    disk_flush_uses(disk);

    struct tour tour = {.disk = disk, .loads = true};
    for (enum visit verdict = VISIT_KEEP; verdict != VISIT_STOP && tour_next(&tour);) {
        verdict = show(&tour, visit, context);
        if (verdict == VISIT_REMOVE)
            tour_remove(&tour, REMOVED);
    }
    return tour_free(&tour);
}

bool store_find_by_url(struct store *store, const struct digest *url, entry_filter *accept,
                       void *context, struct found *found, enum reason *trouble)
{
    struct digest wanted = *url;
    return store_search(store, &(struct query){&wanted, NULL, accept, context}, found, trouble);
}

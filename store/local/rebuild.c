/* A new index: empty, compacted, or with what can be saved of a damaged one. */
#include "store/local/edit.h"
#include "store/local/voids.h"
#include "util/clock.h"

#include <errno.h>
#include <stdio.h>
#include <unistd.h>

enum {
    PARTS_PER_COMMIT = 128,
    /* A request gives up on the rest of a damaged index when both of these are spent. */
    SALVAGE_US = 500000,
    SALVAGE_BYTES = 16 << 20
};

static enum reason copy_records(const struct snapshot *old, struct index *fresh,
                                struct ledger *ledger, bool may_take_long)
{
    int64_t deadline_us = may_take_long ? CLOCK_NEVER : clock_mono_us() + SALVAGE_US;
    struct buf record = {0};
    struct scan scan;
    enum reason reason = REASON_OK;
    for (scan_start(&scan, old, &(struct slot){0}); reason == REASON_OK && scan_next(&scan);) {
        reason = scan_load(&scan, &record);
        if (reason != REASON_OK) {
            reason = reason == REASON_CORRUPT ? REASON_OK : reason;
            continue;
        }
        record_put(fresh, &scan.label.slot, buf_span(&record));
        tally_count(&ledger->total, &scan.label, true);
        if (scan.label.key_id)
            ledger->key_id = scan.label.key_id;
        scan.from = slot_after(&scan.label.slot);
        if (index_queued(fresh) < PARTS_PER_COMMIT)
            continue;
        reason = index_commit(fresh);
        if (index_live_bytes(fresh) > SALVAGE_BYTES && clock_mono_us() > deadline_us)
            break;
    }
    buf_free(&record);
    return reason;
}

static enum reason fill(struct edit *edit, struct index *fresh, struct ledger *ledger,
                        bool may_take_long)
{
    const struct snapshot *old = &edit->index->snapshot;
    struct ledger before;
    if (!ledger_read(&before, old))
        before = (struct ledger){0};
    memcpy(ledger->evictions, before.evictions, sizeof ledger->evictions);

    fresh->appends = true;
    enum reason reason = copy_records(old, fresh, ledger, may_take_long);
    if (reason != REASON_OK)
        return reason;
    if (before.total.entries > ledger->total.entries) {
        ledger->evictions[EVICTED_CORRUPTION] += before.total.entries - ledger->total.entries;
        edit->report->removed += before.total.entries - ledger->total.entries;
    }
    ledger_put(ledger, fresh);
    reason = index_commit(fresh);
    fresh->appends = false;
    return reason;
}

enum reason edit_rebuild(struct edit *edit, enum rebuild_cause cause, bool may_take_long)
{
    const struct layout *layout = &edit->disk->layout;
    const char *path = layout->paths[PATH_INDEX], *new_path = layout->paths[PATH_NEW_INDEX];
    struct index fresh = {0};
    /* With no time of a last sweep, the next commit starts one, which finds the orphaned files. */
    struct ledger ledger = {0};
    enum reason reason = layout_create(layout);
    if (reason == REASON_OK)
        reason = index_create(&fresh, new_path);
    if (reason == REASON_OK)
        reason = fill(edit, &fresh, &ledger, may_take_long);
    if (reason == REASON_OK && cause != REBUILD_MISSING)
        voids_raise_flag(&fresh);
    if (reason == REASON_OK && (rename(new_path, path) != 0 || fstat(fresh.fd, &fresh.status) != 0))
        reason = reason_of(errno);
    if (reason != REASON_OK) {
        int failure = errno;
        index_free(&fresh);
        unlink(new_path);
        errno = failure;
        return reason;
    }
    index_free(edit->index);
    fresh.path = path;
    *edit->index = fresh;
    edit->ledger = ledger;
    edit->report->index_rebuilt |= cause == REBUILD_DAMAGED;
    gate_mark_commit(&edit->gate, false);
    atomic_store(&edit->disk->view.checked_us, 0);
    return voids_apply(edit);
}

/* Taking entries off the disk for a request. */
#include "store/local/edit.h"
#include "store/local/voids.h"

#include <errno.h>

struct removal {
    const struct label *label;
    enum eviction_cause cause;
};

static enum reason remove_body(struct edit *edit, void *context)
{
    const struct removal *removal = context;
    const struct slot *slot = &removal->label->slot;
    struct scan scan;
    scan_start(&scan, &edit->index->snapshot, &(struct slot){slot->url, slot->request, 0});
    if (!scan_to_id(&scan, removal->label->id))
        return scan.cursor.damaged ? REASON_CORRUPT : REASON_OK;
    enum reason reason = edit_remove(edit, &scan.label, removal->cause);
    return reason == REASON_OK ? edit_commit(edit) : reason;
}

void disk_remove(struct disk *disk, const struct label *label, enum eviction_cause cause)
{
    enum reason reason = edit_run(disk, 0, remove_body, &(struct removal){label, cause}, NULL);
    if (reason != REASON_OK && cause == REMOVED)
        voids_add(disk, label->slot.url);
}

static enum reason remove_if_damaged(struct edit *edit, void *context)
{
    const struct slot *slot = context;
    struct scan scan;
    struct buf record = {0};
    struct key key;
    struct entry entry;
    struct span body;
    scan_start(&scan, &edit->index->snapshot, slot);
    scan.to = *slot;
    enum reason state = scan_next(&scan) ? scan_load(&scan, &record) : REASON_OK;
    if (record.len && state == REASON_OK && scan.label.key_id == edit->disk->key_id &&
        !record_open(&record, &scan.label, edit->disk->seal, &key, &entry, &body))
        state = REASON_CORRUPT;
    buf_free(&record);
    if (scan.cursor.damaged)
        return REASON_CORRUPT;
    if (state != REASON_CORRUPT)
        return state;
    enum reason reason = edit_remove(edit, &scan.label, EVICTED_CORRUPTION);
    return reason == REASON_OK ? edit_commit(edit) : reason;
}

void disk_remove_damaged(struct disk *disk, const struct slot *slot)
{
    struct slot copy = *slot;
    edit_run(disk, 0, remove_if_damaged, &copy, NULL);
}

static bool may_hold(struct disk *disk, uint64_t url)
{
    struct reading reading;
    enum reason reason = view_enter(disk, &reading);
    if (reason != REASON_OK)
        return reason != REASON_STORE_UNSAFE && reason != REASON_STORE_NEWER &&
               (reason != REASON_STORE_ERROR || (errno != ENOENT && errno != ENOTDIR));
    struct snapshot snapshot;
    bool holds = true;
    if (view_snapshot(disk, &reading, &snapshot)) {
        struct scan scan;
        scan_start(&scan, &snapshot, &(struct slot){.url = url});
        scan.to = (struct slot){url, UINT64_MAX, UINT64_MAX};
        for (holds = false; !holds && scan_next(&scan);)
            holds = !voids_hide(disk, &reading.status, &scan.label);
        holds |= scan.cursor.damaged || !snapshot_is_current(&snapshot);
    }
    view_leave(&reading);
    return holds;
}

static enum reason remove_url(struct edit *edit, void *context)
{
    return edit_remove_url(edit, *(const uint64_t *)context);
}

void disk_invalidate(struct disk *disk, const struct digest *url)
{
    uint64_t folded = slot_url(disk->seal, url);
    if (may_hold(disk, folded) && edit_run(disk, 0, remove_url, &folded, NULL) != REASON_OK)
        voids_add(disk, folded);
}

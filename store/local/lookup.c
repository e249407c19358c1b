/* Finding an entry on disk, with no lock that another process could hold. */
#include "store/local/disk.h"
#include "store/local/voids.h"

#include <errno.h>

enum {
    ATTEMPTS = 8
};

struct search {
    struct disk *disk;
    const struct query *query;
    struct found *found;
    struct disk_hit *hit;
    struct slot from;
    bool matched;
    bool settled; /* no commit came between, so damage is real and so is absence */
    enum reason trouble;
    struct slot damaged; /* zeroed, or a record to drop */
};

static bool is_wanted(const struct query *query, const struct key *key, const struct entry *entry)
{
    return memcmp(&key->url, query->url, sizeof key->url) == 0 &&
           (!query->key || memcmp(key, query->key, sizeof *key) == 0) &&
           (!query->accept || query->accept(entry, query->context));
}

/* The index names the very record that was verified last time, so that copy is still good. */
static bool is_held(const struct disk_hit *hit, const struct scan *scan)
{
    return scan->intact && hit->record.len && hit->sum == scan->sum &&
           hit->label.id == scan->label.id &&
           slot_compare(&hit->label.slot, &scan->label.slot) == 0;
}

static bool load_if_wanted(struct search *search, struct scan *scan)
{
    struct disk_hit *hit = search->hit;
    struct key key;
    struct entry entry;
    struct span body;
    enum reason reason = scan_load(scan, &hit->spare);
    if (reason == REASON_OK &&
        !record_open(&hit->spare, &scan->label, search->disk->seal, &key, &entry, &body))
        reason = REASON_CORRUPT;
    if (reason != REASON_OK) {
        search->trouble = reason;
        if (reason == REASON_CORRUPT)
            search->damaged = scan->label.slot;
        return false;
    }
    if (!is_wanted(search->query, &key, &entry))
        return false;

    struct buf taken = hit->spare;
    hit->spare = hit->record;
    hit->record = taken;
    hit->sum = scan->sum;
    hit->key = key;
    hit->entry = entry;
    hit->inline_body = body;
    return true;
}

static void consider(struct search *search, struct scan *scan)
{
    const struct label *label = &scan->label;
    struct disk_hit *hit = search->hit;
    if (scan->intact && (label->key_id != search->disk->key_id ||
                         (search->matched && label->received_ms < hit->label.received_ms)))
        return;
    if (is_held(hit, scan) ? !is_wanted(search->query, &hit->key, &hit->entry)
                           : !load_if_wanted(search, scan))
        return;
    hit->label = *label;
    search->found->key = hit->key;
    search->found->entry = hit->entry;
    search->matched = true;
}

static void search_snapshot(struct search *search, const struct reading *reading,
                            const struct snapshot *snapshot)
{
    struct scan scan;
    scan_start(&scan, snapshot, &search->from);
    scan.to = (struct slot){search->from.url,
                            search->query->key ? search->from.request : UINT64_MAX, UINT64_MAX};
    while (scan_next(&scan))
        if (!voids_hide(search->disk, &reading->status, &scan.label))
            consider(search, &scan);

    struct ledger ledger;
    if (scan.cursor.damaged)
        search->trouble = REASON_CORRUPT;
    else if (!search->matched && ledger_read(&ledger, snapshot) &&
             ledger_locks_out(&ledger, search->disk->key_id))
        search->trouble = REASON_WRONG_KEY;
}

/* Returns whether to search again. */
static bool search_once(struct search *search)
{
    struct disk *disk = search->disk;
    struct reading reading;
    search->matched = search->settled = false;
    search->damaged = (struct slot){0};
    search->trouble = view_enter(disk, &reading);
    if (search->trouble != REASON_OK) {
        if (search->trouble == REASON_STORE_ERROR && errno == ENOENT)
            search->trouble = REASON_OK;
        return false;
    }

    struct snapshot snapshot;
    if (view_snapshot(disk, &reading, &snapshot)) {
        search_snapshot(search, &reading, &snapshot);
        search->settled = snapshot_is_current(&snapshot);
        if (!search->settled)
            search->trouble = REASON_OK;
        /* The file may have grown since its size was taken. If it was cut short, it stays so. */
        if (search->trouble == REASON_CORRUPT && snapshot.entries.page_count < snapshot.next_page)
            search->settled = false;
    } else {
        search->trouble = REASON_CORRUPT;
    }
    if (search->settled && search->matched && search->query->key)
        uses_note(&disk->uses, &disk->lanes[reading.lane].batch, &search->hit->label.slot,
                  reading.now_us);
    view_leave(&reading);
    return !search->settled;
}

static void search_index(struct search *search)
{
    for (unsigned attempt = 0; attempt < ATTEMPTS && search_once(search);)
        attempt++;
    if (search->settled && search->damaged.url && search->query->key)
        disk_remove_damaged(search->disk, &search->damaged);
}

bool disk_find(struct disk *disk, const struct query *query, struct found *found,
               struct disk_hit *hit, enum reason *trouble)
{
    struct search search = {.disk = disk, .query = query, .found = found, .hit = hit};
    search.from = query->key ? slot_of_key(disk->seal, query->key)
                             : (struct slot){.url = slot_url(disk->seal, query->url)};
    uint64_t failed_id = 0;
    for (unsigned attempt = 0; attempt < ATTEMPTS; attempt++) {
        search_index(&search);
        *trouble = search.trouble;
        if (!search.matched)
            return false;
        if (hit->label.file_size && hit->label.id == failed_id) {
            *trouble = REASON_CORRUPT;
            if (query->key)
                disk_remove(disk, &hit->label, EVICTED_CORRUPTION);
            return false;
        }
        *trouble = REASON_OK;
        if (hit->label.file_size == 0)
            return true;
        *trouble =
            hit->label.file_size == body_file_size(found->entry.body_size, disk->seal)
                ? body_open(&hit->reader, &disk->layout, &hit->label, disk->seal, CHECK_UNLESS_HUGE)
                : REASON_CORRUPT;
        if (*trouble == REASON_OK)
            return true;
        body_close(&hit->reader);
        if (*trouble != REASON_CORRUPT)
            return false;
        /* A file that is gone may just have been replaced, which another look will show. */
        failed_id = hit->label.id;
    }
    *trouble = REASON_OK;
    return false;
}

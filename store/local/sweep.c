/*
 * A sweep goes through the body files and then through the entries, a step with each commit. The
 * ledger says how far it has got, so whichever process writes next takes the next step.
 */
#include "store/local/edit.h"
#include "store/local/listing.h"

#include <fcntl.h>

enum {
    FILES_PER_STEP = 128,
    ENTRIES_PER_STEP = 256
};

uint64_t edit_survey_tmp(struct edit *edit, uint64_t own)
{
    const char *directory = edit->disk->layout.paths[PATH_TMP];
    struct listing listing;
    uint64_t reserved = 0, id;
    listing_open(&listing, directory, 0);
    while (listing_next(&listing)) {
        if (!layout_parse_name(listing.name, &id, 1, TMP_SUFFIX) || id == own)
            continue;
        int fd = layout_open(layout_name(&edit->path, directory, &id, 1, TMP_SUFFIX), O_RDONLY);
        struct stat status;
        if (fd >= 0 && !file_is_locked(fd))
            edit->report->orphans += listing_remove(&listing);
        else if (fstatat(listing.fd, listing.name, &status, 0) == 0)
            reserved += whole_blocks((uint64_t)status.st_size);
        close_quietly(fd);
    }
    listing_close(&listing);
    return reserved;
}

/* A body gets its name and its record under one hold of the lock, so one without is an orphan. */
static enum reason remove_orphans(struct edit *edit, uint64_t *offset, uint64_t most)
{
    struct listing listing;
    enum reason reason = REASON_OK;
    uint64_t seen = 0;
    listing_open(&listing, edit->disk->layout.paths[PATH_BODIES], *offset);
    for (; reason == REASON_OK && seen < most && listing_next(&listing); seen++) {
        uint64_t words[BODY_NAME_WORDS];
        if (!layout_parse_name(listing.name, words, BODY_NAME_WORDS, BODY_SUFFIX))
            continue;
        struct scan scan;
        scan_start(&scan, &edit->index->snapshot, &(struct slot){words[0], words[1], 0});
        if (scan_to_id(&scan, words[2]))
            continue;
        if (scan.cursor.damaged)
            reason = REASON_CORRUPT;
        else
            edit->report->orphans += listing_remove(&listing);
    }
    *offset = seen < most ? 0 : listing.offset;
    listing_close(&listing);
    return reason;
}

enum reason edit_remove_orphans(struct edit *edit)
{
    return remove_orphans(edit, &(uint64_t){0}, UINT64_MAX);
}

static enum reason sweep_files(struct edit *edit)
{
    struct ledger *ledger = &edit->ledger;
    enum reason reason = remove_orphans(edit, &ledger->sweep_offset, FILES_PER_STEP);
    if (ledger->sweep_offset == 0) {
        ledger->sweep_phase = SWEEP_ENTRIES;
        ledger->sweep_from = (struct slot){0};
        ledger->swept = (struct tally){0};
    }
    return reason;
}

static enum reason sweep_entries(struct edit *edit)
{
    struct disk *disk = edit->disk;
    struct ledger *ledger = &edit->ledger;
    bool expires = disk->config->max_idle_s >= 0, more = true;
    if (expires) {
        disk_flush_uses(disk);
        uses_open(&disk->uses, ENTRIES_PER_STEP);
    }
    struct scan scan;
    enum reason reason = REASON_OK;
    scan_start(&scan, &edit->index->snapshot, &ledger->sweep_from);
    for (unsigned seen = 0, removed = 0;
         reason == REASON_OK && seen < ENTRIES_PER_STEP && removed < edit_most_removals(edit) &&
         (more = scan_next(&scan));
         seen++) {
        const struct label *label = &scan.label;
        if (!scan.intact ||
            (expires && !(label->flags & LABEL_RECORDED) &&
             use_is_idle(disk->config, uses_of(&disk->uses, label), edit->now_us))) {
            reason = edit_remove(edit, label, scan.intact ? EVICTED_IDLE : EVICTED_CORRUPTION);
            removed++;
        } else {
            tally_count(&ledger->swept, label, true);
        }
        ledger->sweep_from = slot_after(&label->slot);
        edit->report->checked++;
    }
    if (expires)
        uses_close(&disk->uses);
    if (!more) {
        ledger->total = ledger->swept;
        ledger->sweep_phase = SWEEP_RESTING;
    }
    return scan.cursor.damaged ? REASON_CORRUPT : reason;
}

static bool sweep_is_due(const struct edit *edit)
{
    int64_t swept_us = (int64_t)edit->ledger.swept_us;
    return swept_us <= 0 || swept_us > edit->now_us ||
           (edit->now_us - swept_us) / 1000000 >= edit->disk->config->check_ttl_every_s;
}

enum reason edit_sweep(struct edit *edit)
{
    struct ledger *ledger = &edit->ledger;
    if (ledger->sweep_phase == SWEEP_RESTING) {
        if (!sweep_is_due(edit))
            return REASON_OK;
        ledger->sweep_phase = SWEEP_FILES;
        ledger->sweep_offset = 0;
        ledger->swept_us = (uint64_t)edit->now_us;
    }
    enum reason reason = ledger->sweep_phase == SWEEP_FILES ? sweep_files(edit) : REASON_OK;
    if (reason == REASON_OK && ledger->sweep_phase != SWEEP_FILES)
        reason = sweep_entries(edit);
    return reason == REASON_OK ? edit_commit(edit) : reason;
}

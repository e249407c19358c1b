/* --clear, --vacuum and --verify. They take the lock step by step, so that programs get a turn. */
#include "store/local/guard.h"
#include "store/local/layers.h"
#include "store/local/listing.h"
#include "store/local/tour.h"
#include "store/local/voids.h"

#include <errno.h>
#include <unistd.h>

struct job {
    struct disk *disk;
    progress_fn *progress;
    struct upkeep_report *report;
    uint64_t total;
    bool more;
};

typedef enum reason job_fn(struct job *job);

static enum reason run_job(struct store *store, job_fn *work, progress_fn *progress,
                           struct upkeep_report *report)
{
    *report = (struct upkeep_report){0};
    if (!store_has_disk(store))
        return REASON_OK;
    struct disk *disk = &store->disk;
    unsigned format;
    enum reason reason = layout_inspect(disk->layout.root, &format);
    if (reason != REASON_OK)
        return reason == REASON_STORE_ERROR && errno == ENOENT ? REASON_OK : reason;
    report->bytes_before = layout_measure(&disk->layout);
    reason = work(&(struct job){.disk = disk, .progress = progress, .report = report});
    report->bytes_after = layout_measure(&disk->layout);
    return reason;
}

static enum reason take_step(struct job *job, edit_step *step)
{
    return edit_run(job->disk, EDIT_BY_COMMAND, step, job, job->report);
}

static void show_progress(const struct job *job, uint64_t done)
{
    if (job->progress)
        job->progress(done < job->total ? done : job->total, job->total);
}

static bool remove_named(const char *directory, size_t words, const char *suffix)
{
    struct listing listing;
    uint64_t name[BODY_NAME_WORDS];
    bool removed = true;
    listing_open(&listing, directory, 0);
    while (listing_next(&listing))
        if (layout_parse_name(listing.name, name, words, suffix))
            removed &= listing_remove(&listing);
    return listing_close(&listing) && removed;
}

/* It writes nothing, so it works on a full disk, a damaged index, and under any key. */
static enum reason remove_files(struct edit *edit, void *context)
{
    (void)context;
    char *const *paths = edit->disk->layout.paths;
    if (index_attach(edit->index, paths[PATH_INDEX]) == REASON_OK &&
        ledger_read(&edit->ledger, &edit->index->snapshot))
        edit->report->checked = edit->report->removed = edit->ledger.total.entries;
    index_free(edit->index);
    if (unlink(paths[PATH_INDEX]) != 0 && errno != ENOENT)
        return reason_of(errno);
    unlink(paths[PATH_NEW_INDEX]);
    unlink(paths[PATH_USES]);
    edit_survey_tmp(edit, 0);
    if (!remove_named(paths[PATH_BODIES], BODY_NAME_WORDS, BODY_SUFFIX) ||
        !remove_named(paths[PATH_TMP], 1, VOID_SUFFIX))
        return reason_of(errno);
    /* A directory keeps the size that it once had. */
    rmdir(paths[PATH_BODIES]);
    return REASON_OK;
}

static enum reason clear(struct job *job)
{
    return edit_run(job->disk, EDIT_BY_COMMAND | EDIT_WITHOUT_INDEX, remove_files, NULL,
                    job->report);
}

enum reason store_clear(struct store *store, struct upkeep_report *report)
{
    memory_clear(&store->memory);
    return run_job(store, clear, NULL, report);
}

static enum reason begin_sweep(struct edit *edit, void *context)
{
    struct job *job = context;
    if (ledger_locks_out(&edit->ledger, edit->disk->key_id))
        return REASON_WRONG_KEY;
    job->total = edit->ledger.total.entries;
    job->more = true;
    edit_survey_tmp(edit, 0);
    edit->ledger.sweep_phase = SWEEP_RESTING;
    edit->ledger.swept_us = 0;
    return edit_commit(edit);
}

static enum reason continue_sweep(struct edit *edit, void *context)
{
    struct job *job = context;
    enum reason reason = edit_sweep(edit);
    job->more = edit->ledger.sweep_phase != SWEEP_RESTING;
    return reason;
}

static enum reason sweep(struct job *job)
{
    enum reason reason = take_step(job, begin_sweep);
    while (reason == REASON_OK && job->more) {
        job->more = false;
        reason = take_step(job, continue_sweep);
        show_progress(job, job->report->checked);
    }
    return reason;
}

static enum reason fit_limits(struct edit *edit, void *context)
{
    struct job *job = context;
    uint64_t before = edit->ledger.total.entries;
    enum reason reason = edit_make_room(edit, &(struct demand){.compacts = true});
    if (reason != REASON_STORE_FULL || errno != NO_ROOM_YET)
        return reason;
    job->more = edit->ledger.total.entries < before;
    return REASON_OK;
}

static enum reason compact(struct edit *edit, void *context)
{
    (void)context;
    return edit_rebuild(edit, REBUILD_COMPACT, true);
}

static enum reason vacuum(struct job *job)
{
    enum reason reason = sweep(job);
    /* A max_size of 0 turns caching off; it does not ask for the store to be emptied. */
    for (bool more = job->disk->config->max_size; reason == REASON_OK && more; more = job->more) {
        job->more = false;
        reason = take_step(job, fit_limits);
    }
    return reason == REASON_OK ? take_step(job, compact) : reason;
}

enum reason store_vacuum(struct store *store, progress_fn *progress, struct upkeep_report *report)
{
    return run_job(store, vacuum, progress, report);
}

static enum reason check_index(struct edit *edit, void *context)
{
    struct job *job = context;
    job->total = edit->ledger.total.entries;
    if (guard_everything(&edit->index->snapshot, &edit->path))
        return layout_create(&edit->disk->layout);
    return edit->path.failed ? REASON_NO_MEMORY : REASON_CORRUPT;
}

/* Under another key the checksums can still be checked. */
static enum reason check_entry(struct tour *tour, struct body_reader *reader)
{
    const struct label *label = &tour->label;
    const struct disk *disk = tour->disk;
    bool ours = label->key_id == disk->key_id;
    struct key key;
    struct entry entry;
    struct span body;
    if (!tour->intact ||
        (ours && !record_open(&tour->record, label, disk->seal, &key, &entry, &body)))
        return REASON_CORRUPT;
    return label->file_size
               ? body_open(reader, &disk->layout, label, ours ? disk->seal : NULL, CHECK_ALL)
               : REASON_OK;
}

static enum reason check_entries(struct job *job)
{
    struct tour tour = {.disk = job->disk, .loads = true, .report = job->report};
    struct body_reader reader = {0};
    while (tour_next(&tour)) {
        enum reason state = check_entry(&tour, &reader);
        if (state == REASON_CORRUPT)
            tour_remove(&tour, EVICTED_CORRUPTION);
        else
            tour.failure = state;
        show_progress(job, ++job->report->checked);
    }
    body_free(&reader);
    return tour_free(&tour);
}

static enum reason remove_orphans(struct edit *edit, void *context)
{
    (void)context;
    edit_survey_tmp(edit, 0);
    return edit_remove_orphans(edit);
}

static enum reason verify(struct job *job)
{
    enum reason reason = take_step(job, check_index);
    if (reason == REASON_OK)
        reason = check_entries(job);
    return reason == REASON_OK ? take_step(job, remove_orphans) : reason;
}

enum reason store_verify(struct store *store, progress_fn *progress, struct upkeep_report *report)
{
    return run_job(store, verify, progress, report);
}

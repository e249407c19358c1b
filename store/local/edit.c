#include "store/local/edit.h"

#include "store/directory.h"
#include "store/local/voids.h"
#include "util/clock.h"

#include <errno.h>
#include <unistd.h>

enum {
    /* Up to this size a rebuild is quick and loses nothing, so one death is cause enough. */
    SMALL_INDEX = 8 << 20,
    DEATHS_OF_A_LARGE_INDEX = 3
};

enum reason edit_replace(struct edit *edit, const struct label *old, const struct label *label)
{
    if (!record_delete(edit->index, &old->slot))
        return REASON_CORRUPT;
    ledger_count(&edit->ledger, old, false);
    struct label gone = *old;
    if (label && label->id == old->id)
        gone.file_size = 0;
    /* From here on, a size of 0 says that the slot lives on, and keeps its uses. */
    gone.size = !label || slot_compare(&label->slot, &old->slot) != 0;
    buf_add(&edit->gone, &gone, sizeof gone);
    return REASON_OK;
}

enum reason edit_remove(struct edit *edit, const struct label *label, enum eviction_cause cause)
{
    if (cause < EVICTION_CAUSES)
        edit->ledger.evictions[cause]++;
    if (cause == EVICTED_SIZE && label->flags & LABEL_RECORDED)
        atomic_store(&edit->disk->evicted_recording, true);
    /* Which file a damaged record had is unknown, so a sweep has to find it. */
    if (label->id == 0)
        edit->ledger.swept_us = 0;
    edit->report->removed++;
    return edit_replace(edit, label, NULL);
}

size_t edit_most_removals(const struct edit *edit)
{
    /* After max_size was lowered, the copies are as nothing beside what is about to go. */
    uint64_t room = edit->disk->config->max_size, half_live = index_live_bytes(edit->index) / 2;
    uint64_t affordable = (room > half_live ? room : half_live) / 100 / DISK_BLOCK + 1;
    return affordable < MOST_REMOVALS ? (size_t)affordable : MOST_REMOVALS;
}

static void bury(struct edit *edit)
{
    const struct label *labels = (const void *)edit->gone.data;
    size_t count = edit->gone.len / sizeof *labels;
    if (count == 0)
        return;
    struct uses *uses = &edit->disk->uses;
    uses_open(uses, count);
    for (size_t i = 0; i < count; i++)
        if (labels[i].size)
            uses_forget(uses, &labels[i].slot);
    uses_close(uses);
    for (size_t i = 0; i < count; i++)
        if (labels[i].file_size)
            unlink(body_path(&edit->path, &edit->disk->layout, &labels[i]));
}

enum reason edit_commit(struct edit *edit)
{
    ledger_put(&edit->ledger, edit->index);
    gate_mark_commit(&edit->gate, true);
    enum reason reason = index_commit(edit->index);
    gate_mark_commit(&edit->gate, false);
    if (reason == REASON_OK)
        bury(edit);
    buf_reset(&edit->gone);
    return reason;
}

enum reason edit_remove_url(struct edit *edit, uint64_t url)
{
    for (unsigned removed = MOST_REMOVALS; removed == MOST_REMOVALS;) {
        struct scan scan;
        enum reason reason = REASON_OK;
        scan_start(&scan, &edit->index->snapshot, &(struct slot){.url = url});
        scan.to = (struct slot){url, UINT64_MAX, UINT64_MAX};
        for (removed = 0; reason == REASON_OK && removed < MOST_REMOVALS && scan_next(&scan);
             removed++)
            reason = edit_remove(edit, &scan.label, REMOVED);
        if (scan.cursor.damaged)
            reason = REASON_CORRUPT;
        if (reason == REASON_OK && removed)
            reason = edit_commit(edit);
        if (reason != REASON_OK)
            return reason;
    }
    return REASON_OK;
}

static enum reason enter(struct edit *edit, unsigned mode, bool *absent)
{
    const struct layout *layout = &edit->disk->layout;
    const char *lock = layout->paths[PATH_LOCK];
    enum patience patience = mode & EDIT_BY_COMMAND ? PATIENCE_COMMAND : PATIENCE_REQUEST;
    unsigned format;
    enum reason reason = layout_inspect(layout->root, &format);
    if (reason == REASON_OK)
        reason = layout_check_local(layout);
    if (reason == REASON_OK && format != STORE_FORMAT && mode & EDIT_CREATES)
        reason = layout_create(layout);
    if (reason == REASON_OK)
        reason = gate_enter(&edit->gate, lock, patience);
    if (reason != REASON_STORE_ERROR || errno != ENOENT)
        return reason;
    *absent = !(mode & EDIT_CREATES);
    if (*absent)
        return REASON_OK;
    reason = store_directory_prepare(layout->root);
    if (reason == REASON_OK)
        reason = layout_check_local(layout);
    if (reason == REASON_OK)
        reason = layout_create(layout);
    return reason == REASON_OK ? gate_enter(&edit->gate, lock, patience) : reason;
}

static enum reason load(struct edit *edit, unsigned mode)
{
    struct index *index = edit->index;
    enum reason reason = index_attach(index, edit->disk->layout.paths[PATH_INDEX]);
    if (reason == REASON_STORE_ERROR && errno == ENOENT)
        return edit_rebuild(edit, REBUILD_MISSING, mode & EDIT_BY_COMMAND);
    if (reason != REASON_OK)
        return reason;
    /* What killed the last writers inside LMDB may have been the index. */
    uint64_t suspicious = index->status.st_size <= SMALL_INDEX ? 1 : DEATHS_OF_A_LARGE_INDEX;
    if (edit->gate.deaths >= suspicious || !ledger_read(&edit->ledger, &index->snapshot))
        return REASON_CORRUPT;
    if (edit->gate.holder_died) {
        unlink(edit->disk->layout.paths[PATH_NEW_INDEX]);
        edit->ledger.swept_us = 0;
    }
    return REASON_OK;
}

static enum reason run_step(struct edit *edit, edit_step *step, void *context)
{
    enum reason reason = voids_apply(edit);
    return reason == REASON_OK ? step(edit, context) : reason;
}

static enum reason run_with_index(struct edit *edit, unsigned mode, edit_step *step, void *context)
{
    enum reason reason = load(edit, mode);
    if (reason == REASON_OK)
        reason = run_step(edit, step, context);
    if (reason == REASON_CORRUPT) {
        buf_reset(&edit->gone);
        reason = edit_rebuild(edit, REBUILD_DAMAGED, mode & EDIT_BY_COMMAND);
        if (reason == REASON_OK)
            reason = run_step(edit, step, context);
    }
    index_detach(edit->index);
    return reason;
}

enum reason edit_run(struct disk *disk, unsigned mode, edit_step *step, void *context,
                     struct upkeep_report *report)
{
    struct upkeep_report unwanted = {0};
    struct edit edit = {.disk = disk, .index = &disk->index, .report = report ? report : &unwanted};
    bool absent = false;
    enum reason reason = enter(&edit, mode, &absent);
    if (reason != REASON_OK || absent)
        return reason;
    edit.now_us = edit.gate.since_us;
    reason = mode & EDIT_WITHOUT_INDEX ? step(&edit, context)
                                       : run_with_index(&edit, mode, step, context);
    gate_leave(&edit.gate);
    buf_free(&edit.gone);
    buf_free(&edit.path);
    return reason;
}

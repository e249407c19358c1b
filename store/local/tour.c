#include "store/local/tour.h"

#include <errno.h>

/* Returns whether what it read can be believed. */
static bool try_next(struct tour *tour, const struct reading *reading, bool *more, bool *damaged)
{
    struct snapshot snapshot;
    struct scan scan;
    *more = false;
    *damaged = true;
    if (!view_snapshot(tour->disk, reading, &snapshot))
        return false;
    scan_start(&scan, &snapshot, &tour->from);
    *more = scan_next(&scan);
    if (*more) {
        enum reason state = scan.intact ? REASON_OK : REASON_CORRUPT;
        if (tour->loads)
            state = scan_load(&scan, &tour->record);
        if (state == REASON_NO_MEMORY)
            tour->failure = state;
        tour->label = scan.label;
        tour->intact = state == REASON_OK;
    }
    *damaged = scan.cursor.damaged || (*more && !tour->intact);
    return snapshot_is_current(&snapshot);
}

bool tour_next(struct tour *tour)
{
    bool more = false, damaged = false;
    /* Damage must show twice, since the file may have grown after its size was taken. */
    for (unsigned attempt = 0, sightings = 0; attempt < TOUR_ATTEMPTS; attempt++) {
        struct reading reading;
        enum reason reason = tour->failure ? tour->failure : view_enter(tour->disk, &reading);
        if (reason != REASON_OK) {
            if (reason != REASON_STORE_ERROR || errno != ENOENT)
                tour->failure = reason;
            return false;
        }
        bool believed = try_next(tour, &reading, &more, &damaged);
        view_leave(&reading);
        if (believed && (!damaged || ++sightings == 2))
            break;
    }
    tour->damaged |= damaged;
    if (!more || slot_compare(&tour->label.slot, &tour->from) < 0)
        return false;
    tour->from = slot_after(&tour->label.slot);
    return tour->failure == REASON_OK;
}

static enum reason remove_doomed(struct edit *edit, void *context)
{
    const struct tour *tour = context;
    const struct label *labels = (const void *)tour->doomed.data;
    for (size_t i = 0; i < tour->doomed.len / sizeof *labels; i++) {
        struct scan scan;
        scan_start(&scan, &edit->index->snapshot, &labels[i].slot);
        scan.to = labels[i].slot;
        enum reason reason = scan_next(&scan) && scan.label.id == labels[i].id
                                 ? edit_remove(edit, &scan.label, tour->cause)
                                 : REASON_OK;
        if (reason != REASON_OK || scan.cursor.damaged)
            return REASON_CORRUPT;
    }
    return edit_commit(edit);
}

static void carry_out(struct tour *tour)
{
    if (tour->failure == REASON_OK && tour->doomed.failed)
        tour->failure = REASON_NO_MEMORY;
    if (tour->failure == REASON_OK && tour->doomed.len)
        tour->failure = edit_run(tour->disk, EDIT_BY_COMMAND, remove_doomed, tour, tour->report);
    buf_reset(&tour->doomed);
}

void tour_remove(struct tour *tour, enum eviction_cause cause)
{
    tour->cause = cause;
    buf_add(&tour->doomed, &tour->label, sizeof tour->label);
    if (tour->doomed.len / sizeof tour->label >= MOST_REMOVALS)
        carry_out(tour);
}

enum reason tour_free(struct tour *tour)
{
    carry_out(tour);
    buf_free(&tour->doomed);
    buf_free(&tour->record);
    return tour->failure;
}

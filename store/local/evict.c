/*
 * Keeps the store within max_size and max_entries.
 *
 * Slots are hashes, so any run of them is a fair sample. Eviction ranks the next run and removes
 * its worst; a store no larger than one sample is evicted in exact order.
 */
#include "store/local/edit.h"

#include <errno.h>
#include <stdlib.h>

enum {
    SAMPLE = 512,
    /* The lock, the format file, and the directories but for bodies/. */
    FIXED_BYTES = 5 * DISK_BLOCK,
    /* LMDB copies the pages that it changes, and reuses them two commits later. */
    LEAST_SLACK = 8 * DISK_BLOCK,
    MOST_SLACK = 4 << 20,
    /* An index of one entry needs about half of this. */
    SMALLEST_LIMIT = 160 << 10,
    LARGEST_COMPACTED = 32 << 20,
    MOST_COMMITS_RELEASED = 4096,
    /* What one request will evict: so many entries, and enough of the smallest for its own body. */
    MOST_EVICTIONS = 4096,
    SMALLEST_ENTRY = 256
};

struct candidate {
    uint64_t rank;
    struct label label;
};

struct budget {
    uint64_t limit;
    uint64_t beside; /* all that is neither the index nor a committed body */
    uint64_t reserved_by_others;
};

static uint64_t above(uint64_t amount, uint64_t limit)
{
    return amount > limit ? amount - limit : 0;
}

static enum reason no_room(void)
{
    errno = NO_ROOM_YET;
    return REASON_STORE_FULL;
}

static int by_rank(const void *left, const void *right)
{
    const struct candidate *a = left, *b = right;
    return a->rank < b->rank ? -1 : a->rank > b->rank;
}

/* Goes on from the last sample, and around the end. Returns SIZE_MAX on damage. */
static size_t take_sample(struct edit *edit, struct candidate *sample)
{
    const struct slot start = edit->ledger.sample_from;
    size_t count = 0;
    for (unsigned lap = 0; lap < 2 && count < SAMPLE; lap++) {
        struct scan scan;
        scan_start(&scan, &edit->index->snapshot, lap ? &(struct slot){0} : &start);
        if (lap)
            scan.to = start;
        while (count < SAMPLE && scan_next(&scan))
            sample[count++].label = scan.label;
        if (scan.cursor.damaged)
            return SIZE_MAX;
    }
    edit->ledger.sample_from =
        count == SAMPLE ? slot_after(&sample[count - 1].label.slot) : (struct slot){0};
    return count;
}

static void rank(struct edit *edit, struct candidate *sample, size_t count)
{
    struct disk *disk = edit->disk;
    uses_open(&disk->uses, count);
    for (size_t i = 0; i < count; i++)
        sample[i].rank = use_rank(disk->config->eviction, sample[i].label.stored_us,
                                  uses_of(&disk->uses, &sample[i].label), edit->now_us);
    uses_close(&disk->uses);
    qsort(sample, count, sizeof *sample, by_rank);
}

static enum reason evict_worst(struct edit *edit, struct candidate *sample, uint64_t bytes,
                               uint64_t entries)
{
    size_t count = take_sample(edit, sample);
    if (count == SIZE_MAX)
        return REASON_CORRUPT;
    if (count < SAMPLE && count != edit->ledger.total.entries) {
        /* That was all of them, so it is the ledger that is wrong. */
        edit->ledger.total = (struct tally){0};
        for (size_t i = 0; i < count; i++)
            tally_count(&edit->ledger.total, &sample[i].label, true);
        return edit_commit(edit);
    }
    rank(edit, sample, count);
    for (size_t i = 0; i < count && i < edit_most_removals(edit) && (bytes || entries); i++) {
        const struct label *label = &sample[i].label;
        enum reason reason =
            edit_remove(edit, label, label->id ? EVICTED_SIZE : EVICTED_CORRUPTION);
        if (reason != REASON_OK)
            return reason;
        bytes = above(bytes, label_footprint(label));
        entries = above(entries, 1);
    }
    return edit_commit(edit);
}

static struct budget draw_up(struct edit *edit, const struct demand *demand)
{
    struct disk *disk = edit->disk;
    uint64_t limit = disk->config->max_size;
    struct budget budget = {.limit = limit > SMALLEST_LIMIT ? limit : SMALLEST_LIMIT};
    struct stat bodies;
    budget.reserved_by_others = edit_survey_tmp(edit, demand->own);
    budget.beside = FIXED_BYTES + budget.reserved_by_others + whole_blocks(demand->file_bytes) +
                    uses_fit(&disk->uses, edit->ledger.total.entries, budget.limit) +
                    (stat(disk->layout.paths[PATH_BODIES], &bodies) == 0 ? disk_use(&bodies) : 0);
    return budget;
}

static uint64_t excess_bytes(const struct edit *edit, const struct budget *budget,
                             const struct demand *demand)
{
    uint64_t slack = budget->limit / 64 < MOST_SLACK ? budget->limit / 64 : MOST_SLACK;
    return above(budget->beside + edit->ledger.total.file_bytes + index_live_bytes(edit->index) +
                     demand->index_bytes + LEAST_SLACK + slack,
                 budget->limit);
}

/* The index never gets shorter, so the pages that eviction has freed must be given back. */
static bool release_pages(struct edit *edit, const struct budget *budget, size_t commits)
{
    uint64_t target = above(budget->limit, budget->beside + edit->ledger.total.file_bytes);
    return disk_use(&edit->index->status) <= target + budget->limit / 50 ||
           index_release(edit->index, target, commits);
}

static enum reason evict(struct edit *edit, const struct budget *budget,
                         const struct demand *demand)
{
    uint64_t most_entries = edit->disk->config->max_entries, tolerance = budget->limit / 32;
    uint64_t rounds =
        (MOST_EVICTIONS + demand->file_bytes / SMALLEST_ENTRY) / edit_most_removals(edit);
    struct candidate *sample = NULL;
    enum reason reason = REASON_OK;
    for (uint64_t round = 0; reason == REASON_OK && edit->ledger.total.entries; round++) {
        uint64_t bytes = excess_bytes(edit, budget, demand);
        uint64_t entries =
            most_entries ? above(edit->ledger.total.entries + demand->entries, most_entries) : 0;
        /* Small entries free a page only now and then, so a slight excess waits for the next turn.
         */
        if (!entries && bytes <= (round ? tolerance : 0))
            break;
        if (!sample) {
            disk_flush_uses(edit->disk);
            sample = malloc(SAMPLE * sizeof *sample);
        }
        /* A little more than is needed, so that most commits find room. */
        if (!sample)
            reason = REASON_NO_MEMORY;
        else if (round < rounds)
            reason = evict_worst(edit, sample, bytes ? bytes + budget->limit / 256 : 0,
                                 entries ? entries + most_entries / 256 : 0);
        else
            reason = no_room();
        if (reason == REASON_OK && !demand->compacts)
            release_pages(edit, budget, 1);
    }
    free(sample);
    return reason;
}

enum reason edit_make_room(struct edit *edit, const struct demand *demand)
{
    struct budget budget = draw_up(edit, demand);
    /* Bodies on their way in cannot be evicted. */
    if (budget.reserved_by_others && budget.beside + SMALLEST_LIMIT / 2 > budget.limit)
        return no_room();
    enum reason reason = evict(edit, &budget, demand);
    if (reason != REASON_OK || demand->compacts ||
        release_pages(edit, &budget, MOST_COMMITS_RELEASED))
        return reason;
    /* On a file system without holes, only a new file gives the room back. */
    uint64_t live = index_live_bytes(edit->index);
    if (disk_use(&edit->index->status) < live + LEAST_SLACK + budget.limit / 20)
        return REASON_OK;
    return live <= LARGEST_COMPACTED ? edit_rebuild(edit, REBUILD_COMPACT, true) : no_room();
}

/* Putting an entry on disk. A body file gets its name before the record that points to it. */
#include "store/local/checksum.h"
#include "store/local/edit.h"
#include "util/clock.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <sys/random.h>
#include <unistd.h>

enum {
    MOST_VARIANTS = 64,
    LARGEST_RESERVATION_STEP = 4 << 20
};

/* Never 0, which stands for no body. */
static uint64_t new_id(void)
{
    static _Atomic uint64_t counter;
    uint64_t seed[] = {0, (uint64_t)clock_wall_us(), (uint64_t)getpid(), ++counter};
    if (getrandom(seed, sizeof *seed, GRND_NONBLOCK) < 0)
        seed[0] = (uintptr_t)seed;
    return checksum(seed, sizeof seed) | 1;
}

/* A copy of the store may lack its empty directories. */
static int create_file(struct disk *disk, const char *path)
{
    int fd = layout_open(path, O_RDWR | O_CREAT | O_EXCL);
    if (fd < 0 && errno == ENOENT && layout_create(&disk->layout) == REASON_OK)
        fd = layout_open(path, O_RDWR | O_CREAT | O_EXCL);
    return fd;
}

/* Opens the file again if the program has closed it. A forked child leaves it to its parent. */
static bool spool_is_open(struct spool *spool)
{
    struct stat status;
    errno = ESTALE;
    if (spool->owner != getpid())
        return false;
    if (kept_fd_check(&spool->file, &status))
        return status.st_nlink > 0;
    return kept_fd_adopt(&spool->file, layout_open(buf_str(&spool->path), O_RDWR)) &&
           file_try_lock(spool->file.fd);
}

/* Other writers count a temporary file by its length, so making it longer reserves the room. */
static enum reason reserve(struct edit *edit, void *context)
{
    struct spool *spool = context;
    if (ledger_locks_out(&edit->ledger, edit->disk->key_id))
        return REASON_WRONG_KEY;
    enum reason reason =
        edit_make_room(edit, &(struct demand){.file_bytes = spool->reserved, .own = spool->id});
    if (reason != REASON_OK)
        return reason;
    if (!spool->owner) {
        const char *path = layout_name(&spool->path, edit->disk->layout.paths[PATH_TMP], &spool->id,
                                       1, TMP_SUFFIX);
        spool->owner = getpid();
        if (!kept_fd_adopt(&spool->file, create_file(edit->disk, path)) ||
            !file_try_lock(spool->file.fd))
            return reason_of(errno);
    }
    return spool_is_open(spool) && ftruncate(spool->file.fd, (off_t)spool->reserved) == 0
               ? REASON_OK
               : reason_of(errno);
}

enum reason spool_write(struct disk *disk, struct spool *spool, struct span plain)
{
    if (!spool->id)
        spool->id = new_id();
    buf_reset(&spool->encoded);
    if (!body_encode(&spool->encoded, plain, spool->size, spool->id, disk->seal))
        return REASON_NO_MEMORY;

    uint64_t start = body_file_size(spool->size, disk->seal), end = start + spool->encoded.len;
    if (end > spool->reserved) {
        uint64_t step = disk->config->max_size / 64;
        spool->reserved = end + (step < LARGEST_RESERVATION_STEP ? step : LARGEST_RESERVATION_STEP);
        if (!file_size_allowed(spool->reserved))
            spool->reserved = end;
        errno = EFBIG;
        enum reason reason = file_size_allowed(end)
                                 ? edit_run(disk, EDIT_CREATES, reserve, spool, NULL)
                                 : REASON_STORE_FULL;
        if (reason != REASON_OK)
            return reason;
    }
    if (!spool_is_open(spool) ||
        !file_write_at(spool->file.fd, spool->encoded.data, spool->encoded.len, start))
        return reason_of(errno);
    spool->size += plain.len;
    return REASON_OK;
}

void spool_free(struct spool *spool)
{
    int cause = errno;
    if (spool->path.len && spool->owner == getpid())
        unlink(spool->path.data);
    kept_fd_close(&spool->file);
    buf_free(&spool->path);
    buf_free(&spool->encoded);
    *spool = (struct spool){0};
    errno = cause;
}

struct insertion {
    struct label label;
    struct buf record;
    struct spool *spool;          /* the body's file, or its bytes if it is short; or NULL */
    const struct label *replaced; /* by an update, whose file it keeps; or NULL */
};

/* What an insertion finds under its key. A label with a zeroed slot is absent. */
struct neighbours {
    struct label same_slot;
    struct label same_body;
    struct label oldest;
    unsigned variants;
};

static bool look_around(const struct edit *edit, const struct label *label, struct neighbours *near)
{
    struct scan scan;
    *near = (struct neighbours){0};
    scan_start(&scan, &edit->index->snapshot,
               &(struct slot){label->slot.url, label->slot.request, 0});
    scan.to = (struct slot){label->slot.url, label->slot.request, UINT64_MAX};
    while (scan_next(&scan)) {
        if (slot_compare(&scan.label.slot, &label->slot) == 0) {
            near->same_slot = scan.label;
        } else if (scan.label.id == label->id) {
            near->same_body = scan.label;
        } else if (!(scan.label.flags & LABEL_RECORDED)) {
            if (!near->variants++ || scan.label.stored_us < near->oldest.stored_us)
                near->oldest = scan.label;
        }
    }
    return !scan.cursor.damaged;
}

static enum reason queue_record(struct edit *edit, const struct insertion *insertion,
                                const struct neighbours *near)
{
    const struct label *label = &insertion->label;
    enum reason reason = REASON_OK;
    if (near->same_slot.slot.url)
        reason = edit_replace(edit, &near->same_slot, label);
    if (reason == REASON_OK && near->same_body.slot.url)
        reason = edit_replace(edit, &near->same_body, label);
    /* A look-up reads every variant, so a header that always differs must not pile them up. */
    if (reason == REASON_OK && near->variants >= MOST_VARIANTS)
        reason = edit_remove(edit, &near->oldest, EVICTED_SIZE);
    if (label->key_id || edit->ledger.total.entries == 0)
        edit->ledger.key_id = label->key_id;
    ledger_count(&edit->ledger, label, true);
    record_put(edit->index, &label->slot, buf_span(&insertion->record));
    return reason;
}

static bool place_body(struct disk *disk, struct spool *spool, const struct label *label,
                       const char *path)
{
    if (spool->owner) {
        if (!spool_is_open(spool) || ftruncate(spool->file.fd, (off_t)label->file_size) != 0)
            return false;
        return rename(spool->path.data, path) == 0 ||
               (layout_create(&disk->layout) == REASON_OK && rename(spool->path.data, path) == 0);
    }
    int fd = create_file(disk, path);
    bool written = fd >= 0 && file_write_at(fd, spool->encoded.data, spool->encoded.len, 0);
    close_quietly(fd);
    return written;
}

static enum reason commit_with_body(struct edit *edit, const struct insertion *insertion)
{
    struct spool *spool = insertion->spool;
    struct buf path = {0};
    body_path(&path, &edit->disk->layout, &insertion->label);
    enum reason reason = path.failed ? REASON_NO_MEMORY
                         : place_body(edit->disk, spool, &insertion->label, path.data)
                             ? edit_commit(edit)
                             : reason_of(errno);
    int cause = errno;
    /* Back to where it was, since the step may be run again. */
    if (reason != REASON_OK && !path.failed &&
        (!spool->owner || rename(path.data, spool->path.data) != 0))
        unlink(path.data);
    buf_free(&path);
    errno = cause;
    return reason;
}

static enum reason insert(struct edit *edit, void *context)
{
    const struct insertion *insertion = context;
    const struct label *label = &insertion->label;
    if (ledger_locks_out(&edit->ledger, label->key_id))
        return REASON_WRONG_KEY;
    struct neighbours near;
    enum reason reason = insertion->replaced ? REASON_OK : edit_sweep(edit);
    if (reason != REASON_OK || !look_around(edit, label, &near))
        return reason == REASON_OK ? REASON_CORRUPT : reason;

    if (insertion->replaced) {
        if (near.same_slot.id != label->id && near.same_body.id != label->id)
            return REASON_OK;
    } else {
        struct demand demand = {.entries = !near.same_slot.slot.url,
                                .index_bytes = whole_blocks(label->size),
                                .file_bytes = label->file_size,
                                .own = label->id};
        reason = edit_make_room(edit, &demand);
        if (reason != REASON_OK || !look_around(edit, label, &near))
            return reason == REASON_OK ? REASON_CORRUPT : reason;
    }
    reason = queue_record(edit, insertion, &near);
    if (reason != REASON_OK)
        return reason;
    return insertion->spool ? commit_with_body(edit, insertion) : edit_commit(edit);
}

static enum reason run_insertion(struct disk *disk, struct insertion *insertion,
                                 const struct key *key, const struct entry *entry, struct span body)
{
    insertion->label.slot = slot_of_variant(disk->seal, key, &entry->variant);
    insertion->label.key_id = disk->key_id;
    enum reason reason =
        record_build(&insertion->record, &insertion->label, disk->seal, key, entry, body);
    if (reason == REASON_OK)
        reason = edit_run(disk, insertion->replaced ? 0 : EDIT_CREATES, insert, insertion, NULL);
    buf_free(&insertion->record);
    return reason;
}

enum reason disk_commit(struct disk *disk, struct spool *spool, struct span rest,
                        const struct key *key, const struct entry *entry)
{
    if (!spool->id)
        spool->id = new_id();
    struct insertion insertion = {.label = {.id = spool->id, .stored_us = clock_wall_us()}};
    if (spool->size == 0 && rest.len <= LARGEST_INLINE_BODY)
        return run_insertion(disk, &insertion, key, entry, rest);

    /* A body that was never spooled is written under the lock, once there is room for it. */
    enum reason reason = REASON_OK;
    if (spool->size)
        reason = spool_write(disk, spool, rest);
    else if (!body_encode(&spool->encoded, rest, 0, spool->id, disk->seal))
        reason = REASON_NO_MEMORY;
    insertion.spool = spool;
    insertion.label.file_size = body_file_size(entry->body_size, disk->seal);
    return reason == REASON_OK ? run_insertion(disk, &insertion, key, entry, (struct span){0})
                               : reason;
}

enum reason disk_update(struct disk *disk, const struct disk_hit *hit, const struct key *key,
                        const struct entry *entry)
{
    struct insertion insertion = {.label = hit->label, .replaced = &hit->label};
    return run_insertion(disk, &insertion, key, entry, hit->inline_body);
}

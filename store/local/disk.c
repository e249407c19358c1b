#include "store/local/disk.h"

#include "util/clock.h"
#include "util/descriptors.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/mman.h>

enum {
    /* How long a process may go on reading a store that has been moved away or opened to others. */
    RECHECK_US = 1000000,
    ATTEMPTS = 8
};

bool disk_init(struct disk *disk, const struct storage_config *config)
{
    disk->config = config;
    if (!layout_init(&disk->layout, config->path ? config->path : ""))
        return false;
    disk->uses.path = disk->layout.paths[PATH_USES];
    if (config->secret.len == 0)
        return true;
    disk->seal = seal_new(config->secret);
    if (disk->seal)
        disk->key_id = (uint32_t)slot_url(disk->seal, &(struct digest){{0}}) | 1;
    return disk->seal;
}

void disk_flush_uses(struct disk *disk)
{
    for (unsigned lane = 0; lane < LANES; lane++) {
        lock_take(LOCK_FIRST_LANE + lane);
        uses_flush(&disk->uses, &disk->lanes[lane].batch);
        lane_leave(lane);
    }
}

void disk_try_flush_uses(struct disk *disk)
{
    /* A signal handler may call exit() while its own thread holds one of these. */
    if (!lock_try(LOCK_USES))
        return;
    lock_release(LOCK_USES);
    for (unsigned lane = 0; lane < LANES; lane++) {
        if (!lock_try(LOCK_FIRST_LANE + lane))
            continue;
        uses_flush(&disk->uses, &disk->lanes[lane].batch);
        lane_leave(lane);
    }
}

static void view_close(struct view *view)
{
    int cause = errno;
    kept_fd_close(&view->file);
    mapping_drop(&view->mapping);
    errno = cause;
}

void disk_free(struct disk *disk)
{
    disk_flush_uses(disk);
    for (unsigned lane = 0; lane < LANES; lane++)
        free(disk->lanes[lane].batch.uses);
    view_close(&disk->view);
    mapping_drop(&disk->uses.mapping);
    index_free(&disk->index);
    buf_free(&disk->hidden);
    seal_free(disk->seal);
    layout_free(&disk->layout);
}

static enum reason map_index(struct view *view, const char *path)
{
    struct stat status;
    int fd = layout_open(path, O_RDONLY);
    enum reason reason = REASON_OK;
    if (fd < 0 || fstat(fd, &status) != 0)
        reason = REASON_STORE_ERROR;
    else if (!S_ISREG(status.st_mode))
        reason = REASON_CORRUPT;
    else if (!mapping_cover(&view->mapping, fd, &status, PROT_READ))
        reason = errno == ENOMEM ? REASON_NO_MEMORY : REASON_STORE_ERROR;
    if (reason != REASON_OK || descriptors_are_scarce())
        close_quietly(fd);
    else
        kept_fd_adopt(&view->file, fd);
    return reason;
}

/* With all lanes closed. */
static enum reason view_open(struct disk *disk, int64_t now_us)
{
    unsigned format;
    kept_fd_close(&disk->view.file);
    enum reason reason = layout_inspect(disk->layout.root, &format);
    if (reason == REASON_OK)
        reason = map_index(&disk->view, disk->layout.paths[PATH_INDEX]);
    atomic_store_explicit(&disk->view.checked_us, now_us, memory_order_relaxed);
    return reason;
}

/* The one system call tells that the mapped file is still in place, and how long it is. */
static bool view_is_usable(struct disk *disk, struct reading *reading)
{
    struct view *view = &disk->view;
    struct stat *status = &reading->status;
    int64_t age_us =
        reading->now_us - atomic_load_explicit(&view->checked_us, memory_order_relaxed);
    return view->mapping.base && age_us < RECHECK_US && age_us > -RECHECK_US &&
           (view->file.open ? kept_fd_check(&view->file, status)
                            : stat(disk->layout.paths[PATH_INDEX], status) == 0) &&
           status->st_nlink > 0 && mapping_covers(&view->mapping, status);
}

enum reason view_enter(struct disk *disk, struct reading *reading)
{
    for (unsigned attempt = 0; attempt < ATTEMPTS; attempt++) {
        reading->now_us = clock_wall_us();
        reading->lane = lane_enter();
        if (view_is_usable(disk, reading))
            return REASON_OK;
        lane_leave(reading->lane);

        lanes_close();
        enum reason reason = view_open(disk, clock_wall_us());
        if (reason != REASON_OK)
            view_close(&disk->view);
        lanes_open();
        if (reason != REASON_OK)
            return reason;
    }
    return REASON_STORE_BUSY;
}

void view_leave(const struct reading *reading)
{
    lane_leave(reading->lane);
}

bool view_snapshot(const struct disk *disk, const struct reading *reading,
                   struct snapshot *snapshot)
{
    return snapshot_take(snapshot, disk->view.mapping.base, (size_t)reading->status.st_size) &&
           snapshot->sound;
}

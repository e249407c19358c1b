#include "store/local/disk.h"

#include "util/clock.h"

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

/* With all lanes closed. */
static enum reason view_open(struct disk *disk, int64_t now_us)
{
    struct view *view = &disk->view;
    const char *path = disk->layout.paths[PATH_INDEX];
    unsigned format;
    enum reason reason = layout_inspect(disk->layout.root, &format);
    if (reason != REASON_OK)
        return reason;

    struct stat status, named;
    if (!kept_fd_check(&view->file, &status) || stat(path, &named) != 0 ||
        named.st_ino != status.st_ino || named.st_dev != status.st_dev) {
        kept_fd_close(&view->file);
        if (!kept_fd_adopt(&view->file, layout_open(path, O_RDONLY)) ||
            !kept_fd_check(&view->file, &status))
            return REASON_STORE_ERROR;
    }
    if (!S_ISREG(status.st_mode))
        return REASON_CORRUPT;
    if (!mapping_cover(&view->mapping, view->file.fd, &status, PROT_READ))
        return errno == ENOMEM ? REASON_NO_MEMORY : REASON_STORE_ERROR;
    atomic_store_explicit(&view->checked_us, now_us, memory_order_relaxed);
    return REASON_OK;
}

/* The one system call tells that the descriptor is ours, the file in place, and how long it is. */
static bool view_is_usable(struct view *view, struct reading *reading)
{
    int64_t age_us =
        reading->now_us - atomic_load_explicit(&view->checked_us, memory_order_relaxed);
    return age_us < RECHECK_US && age_us > -RECHECK_US &&
           kept_fd_check(&view->file, &reading->status) && reading->status.st_nlink > 0 &&
           mapping_covers(&view->mapping, &reading->status);
}

enum reason view_enter(struct disk *disk, struct reading *reading)
{
    for (unsigned attempt = 0; attempt < ATTEMPTS; attempt++) {
        reading->now_us = clock_wall_us();
        reading->lane = lane_enter();
        if (view_is_usable(&disk->view, reading))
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

#include "store/local/voids.h"

#include "store/local/listing.h"
#include "util/clock.h"

#include <fcntl.h>
#include <unistd.h>

struct hidden_url {
    uint64_t url;
    int64_t until_us;
};

static const char *void_path(struct buf *path, const struct disk *disk, uint64_t url)
{
    return layout_name(path, disk->layout.paths[PATH_TMP], &url, 1, VOID_SUFFIX);
}

void voids_add(struct disk *disk, uint64_t url)
{
    struct buf path = {0};
    const char *index = disk->layout.paths[PATH_INDEX];
    struct stat status;
    int fd = -1;
    if (stat(index, &status) == 0 && layout_check_local(&disk->layout) == REASON_OK &&
        layout_create(&disk->layout) == REASON_OK)
        fd = layout_open(void_path(&path, disk, url), O_WRONLY | O_CREAT);
    close_quietly(fd);
    buf_free(&path);
    if (fd >= 0 && chmod(index, (status.st_mode & ACCESSPERMS) | S_IXUSR) == 0)
        return;
    lanes_close();
    buf_add(&disk->hidden, &(struct hidden_url){url, clock_wall_us()}, sizeof(struct hidden_url));
    lanes_open();
}

bool voids_hide(const struct disk *disk, const struct stat *index, const struct label *label)
{
    const struct hidden_url *hidden = (const void *)disk->hidden.data;
    for (size_t i = 0; i < disk->hidden.len / sizeof *hidden; i++)
        if (hidden[i].url == label->slot.url && label->stored_us <= hidden[i].until_us)
            return true;
    if (!(index->st_mode & S_IXUSR))
        return false;
    struct buf path = {0};
    bool marked = access(void_path(&path, disk, label->slot.url), F_OK) == 0 || path.failed;
    buf_free(&path);
    return marked;
}

void voids_raise_flag(const struct index *index)
{
    fchmod(index->fd, (index->status.st_mode & ACCESSPERMS) | S_IXUSR);
}

static enum reason apply_listed(struct edit *edit)
{
    struct listing listing;
    uint64_t url;
    enum reason reason = REASON_OK;
    listing_open(&listing, edit->disk->layout.paths[PATH_TMP], 0);
    while (reason == REASON_OK && listing_next(&listing)) {
        if (!layout_parse_name(listing.name, &url, 1, VOID_SUFFIX))
            continue;
        reason = edit_remove_url(edit, url);
        if (reason == REASON_OK)
            listing_remove(&listing);
    }
    if (!listing_close(&listing) && reason == REASON_OK)
        reason = REASON_STORE_ERROR;
    return reason;
}

enum reason voids_apply(struct edit *edit)
{
    struct index *index = edit->index;
    if (!(index->status.st_mode & S_IXUSR))
        return REASON_OK;
    enum reason reason = apply_listed(edit);
    if (reason != REASON_OK)
        return reason;
    /* Again, for one that was added while the flag was still up. */
    fchmod(index->fd, index->status.st_mode & ACCESSPERMS & ~(mode_t)S_IXUSR);
    reason = apply_listed(edit);
    if (reason != REASON_OK)
        voids_raise_flag(index);
    return reason;
}

#include "store/local/listing.h"

#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

void listing_open(struct listing *listing, const char *path, uint64_t offset)
{
    *listing = (struct listing){.fd = file_open(path, O_RDONLY | O_DIRECTORY, 0)};
    if (listing->fd >= 0) {
        if (offset)
            lseek(listing->fd, (off_t)offset, SEEK_SET);
        listing->directory = fdopendir(listing->fd);
    }
    if (!listing->directory) {
        listing->failed = errno != ENOENT;
        close_quietly(listing->fd);
    }
}

bool listing_next(struct listing *listing)
{
    const struct dirent *entry = listing->directory ? readdir(listing->directory) : NULL;
    if (entry) {
        listing->name = entry->d_name;
        listing->offset = (uint64_t)entry->d_off;
    }
    return entry;
}

bool listing_remove(const struct listing *listing)
{
    return unlinkat(listing->fd, listing->name, 0) == 0;
}

bool listing_close(struct listing *listing)
{
    int cause = errno;
    if (listing->directory)
        closedir(listing->directory);
    errno = cause;
    return !listing->failed;
}

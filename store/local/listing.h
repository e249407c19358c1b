/* Reads a directory, from where an earlier listing, even another process's, left off. */
#ifndef STORE_LOCAL_LISTING_H
#define STORE_LOCAL_LISTING_H

#include "store/local/layout.h"

#include <dirent.h>

struct listing {
    DIR *directory; /* NULL lists nothing */
    int fd;
    bool failed;
    const char *name;
    uint64_t offset; /* of what follows `name` */
};

void listing_open(struct listing *listing, const char *path, uint64_t offset);
bool listing_next(struct listing *listing);
bool listing_remove(const struct listing *listing);

/* False if the directory is there but could not be read. */
bool listing_close(struct listing *listing);

#endif

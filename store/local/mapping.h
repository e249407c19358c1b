/*
 * A shared mapping of a whole file, with room to grow. Touching it past the file's end raises
 * SIGBUS, so take the file's size afresh before each use. A zeroed struct maps nothing.
 */
#ifndef STORE_LOCAL_MAPPING_H
#define STORE_LOCAL_MAPPING_H

#include <stdbool.h>
#include <stdint.h>
#include <sys/stat.h>

struct mapping {
    char *base;
    uint64_t length;
    dev_t device;
    ino_t inode;
};

static inline bool mapping_is_of(const struct mapping *mapping, const struct stat *status)
{
    return mapping->base && mapping->device == status->st_dev && mapping->inode == status->st_ino;
}

static inline bool mapping_covers(const struct mapping *mapping, const struct stat *status)
{
    return mapping_is_of(mapping, status) && (uint64_t)status->st_size <= mapping->length;
}

/* In proportion to the file and not to max_size, so that it fits under `ulimit -v`. */
uint64_t mapping_length_for(uint64_t file_size);

/* Maps the file anew unless it is covered already. */
bool mapping_cover(struct mapping *mapping, int fd, const struct stat *status, int protection);
void mapping_drop(struct mapping *mapping);

#endif

#include "store/local/mapping.h"

#include <errno.h>
#include <stddef.h>
#include <sys/mman.h>
#include <sys/resource.h>

enum {
    MAPPING_STEP = 1 << 20
};

uint64_t mapping_length_for(uint64_t file_size)
{
    return ((file_size + file_size / 2) / MAPPING_STEP + 1) * MAPPING_STEP;
}

/* Under `ulimit -v`, what is mapped here is taken from the program. */
static uint64_t most_address_space(void)
{
    struct rlimit limit;
    bool limited = getrlimit(RLIMIT_AS, &limit) == 0 && limit.rlim_cur < SIZE_MAX;
    return (limited ? limit.rlim_cur : SIZE_MAX) / 8;
}

bool mapping_cover(struct mapping *mapping, int fd, const struct stat *status, int protection)
{
    if (mapping_covers(mapping, status))
        return true;
    mapping_drop(mapping);
    uint64_t length = mapping_length_for((uint64_t)status->st_size);
    errno = ENOMEM;
    void *base = length > most_address_space()
                     ? MAP_FAILED
                     : mmap(NULL, (size_t)length, protection, MAP_SHARED, fd, 0);
    if (base == MAP_FAILED)
        return false;
    madvise(base, (size_t)length, MADV_RANDOM);
    *mapping = (struct mapping){base, length, status->st_dev, status->st_ino};
    return true;
}

void mapping_drop(struct mapping *mapping)
{
    if (mapping->base)
        munmap(mapping->base, (size_t)mapping->length);
    *mapping = (struct mapping){0};
}

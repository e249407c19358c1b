/* Whether a descriptor that we keep open may be one that the program needs. */
#ifndef UTIL_DESCRIPTORS_H
#define UTIL_DESCRIPTORS_H

#include <stdbool.h>
#include <sys/resource.h>

enum {
    PLENTY_OF_DESCRIPTORS = 128
};

/* If so, open, use and close within one call. One system call. */
static inline bool descriptors_are_scarce(void)
{
    struct rlimit limit;
    return getrlimit(RLIMIT_NOFILE, &limit) == 0 && limit.rlim_cur < PLENTY_OF_DESCRIPTORS;
}

#endif

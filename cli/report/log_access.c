#include "cli/report/log_access.h"

#include <errno.h>
#include <libgen.h>
#include <limits.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

const char *log_write_trouble(const char *path)
{
    struct stat file;
    if (stat(path, &file) == 0 && S_ISDIR(file.st_mode))
        return strerror(EISDIR);

    /* Missing directories are made, so the nearest one that exists decides. */
    char copy[PATH_MAX];
    if (snprintf(copy, sizeof copy, "%s", path) >= (int)sizeof copy)
        return strerror(ENAMETOOLONG);
    for (char *nearest = copy; access(nearest, W_OK) != 0; nearest = dirname(nearest))
        if (errno != ENOENT || strlen(nearest) <= 1)
            return strerror(errno);
    return NULL;
}

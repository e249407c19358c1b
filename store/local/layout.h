/*
 * The disk layer's files, and whether a directory may be used. docs/storage.md describes them.
 *
 * Throughout store/local/, a function that fails because of a system call leaves its errno.
 */
#ifndef STORE_LOCAL_LAYOUT_H
#define STORE_LOCAL_LAYOUT_H

#include "policy/reason.h"
#include "util/file.h"

#include <errno.h>

enum {
    STORE_FORMAT = 1,
    DISK_BLOCK = 4096,
    HEX_WORD = 16 /* digits of a 64-bit number in a file's name */
};

/* The errno of a REASON_STORE_FULL that is max_size's doing, and no failure of the disk. */
#define NO_ROOM_YET ENOBUFS

enum path {
    PATH_FORMAT,
    PATH_STORE,
    PATH_BODIES,
    PATH_TMP,
    PATH_INDEX,
    PATH_NEW_INDEX,
    PATH_LOCK,
    PATH_USES,
    PATH_COUNT
};

struct layout {
    const char *root;
    char *paths[PATH_COUNT];
};

bool layout_init(struct layout *layout, const char *root);
void layout_free(struct layout *layout);

/*
 * Whether the directory may be read. A missing one is REASON_STORE_ERROR with ENOENT. `format` is 0
 * when the file that names it is missing or damaged.
 */
enum reason layout_inspect(const char *root, unsigned *format);

/* Fails with EREMOTE on a network file system, where two machines' mappings would disagree. */
enum reason layout_check_local(const struct layout *layout);

/* Makes whichever directories and format file are missing. */
enum reason layout_create(const struct layout *layout);

/* What the store's own files take on disk. */
uint64_t layout_measure(const struct layout *layout);

/* Opens a regular file. One that it creates is 0600, whatever the umask. */
int layout_open(const char *path, int flags);
void close_quietly(int fd);

/* Sets `path` to DIRECTORY/HEX...SUFFIX, and returns it; "" without memory. */
const char *layout_name(struct buf *path, const char *directory, const uint64_t *words,
                        size_t count, const char *suffix);

/* The reverse, for a name without its directory. False for a name that is not ours. */
bool layout_parse_name(const char *name, uint64_t *words, size_t count, const char *suffix);

/* What a failed write means. */
enum reason reason_of(int cause);

static inline uint64_t whole_blocks(uint64_t bytes)
{
    return (bytes + DISK_BLOCK - 1) / DISK_BLOCK * DISK_BLOCK;
}

static inline uint64_t disk_use(const struct stat *status)
{
    return (uint64_t)status->st_blocks * 512;
}

#endif

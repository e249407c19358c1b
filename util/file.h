/*
 * Files, for code that runs inside someone else's process.
 *
 * Everything is opened close-on-exec and never as descriptor 0, 1 or 2, which a program that has
 * closed one of them may still write to. Failures are reported through errno.
 */
#ifndef UTIL_FILE_H
#define UTIL_FILE_H

#include "util/buf.h"

#include <sys/stat.h>
#include <sys/types.h>

/* open(2) under the rules above. */
int file_open(const char *path, int flags, mode_t mode);

/* Moves `fd` above the standard descriptors if need be. On failure closes it and returns -1. */
int file_avoid_stdio(int fd);

/* Appends what is left of `fd`, or the whole file. More than `limit` bytes fail with EFBIG. */
bool file_read_fd(int fd, size_t limit, struct buf *out);
bool file_read(const char *path, size_t limit, struct buf *out);

/* Whether a file may be written up to `size` bytes: past RLIMIT_FSIZE a write raises SIGXFSZ. */
bool file_size_allowed(uint64_t size);

/* Writes all of `bytes` at `offset`, or fails with EFBIG where that would raise SIGXFSZ. */
bool file_write_at(int fd, const void *bytes, size_t count, uint64_t offset);

/* Reads exactly `count` bytes; a file that ends sooner fails with EIO. */
bool file_read_at(int fd, void *bytes, size_t count, uint64_t offset);

/* Writes all of `bytes` to a pipe, socket, terminal or file without raising SIGPIPE or SIGXFSZ. */
bool file_write_quietly(int fd, struct span bytes);

/* mkdir -p. Directories that it creates are 0700. */
bool file_make_directories(const char *path);

/*
 * A descriptor that stays open while the program runs. The program may close it and get its number
 * for a file of its own, so call kept_fd_check() before each use. A zeroed struct is closed. The
 * caller serialises opening and closing.
 */
struct kept_fd {
    bool open;
    int fd;
    dev_t device;
    ino_t inode;
};

bool kept_fd_open(struct kept_fd *kept, const char *path, int flags, mode_t mode);

/* Takes over `fd`, which it may renumber; closes it on failure. */
bool kept_fd_adopt(struct kept_fd *kept, int fd);

/* Whether the number still names our file. Fills `status` if so. One system call. */
bool kept_fd_check(const struct kept_fd *kept, struct stat *status);

/* Closes the descriptor only if it is still ours. */
void kept_fd_close(struct kept_fd *kept);

#endif

/* Writing to what is not a file of ours: an inherited descriptor, a pipe or a terminal. */
#ifndef STORE_LOG_STREAM_H
#define STORE_LOG_STREAM_H

#include "util/file.h"

#include <stdatomic.h>

/* The descriptor that /dev/stderr, /dev/fd/3 and the like stand for; -1 for any other path. */
int stream_named_by(const char *path);

/* Notes what `fd` is now, for kept_fd_check(). One that is close-on-exec was not inherited, so it
 * is the program's own file and counts as closed. Never close the result. */
struct kept_fd stream_borrow(int fd);

/* Waits briefly for a slow reader, then drops the line. While `stalled`, it does not wait again. */
void stream_write(int fd, struct span line, atomic_bool *stalled);

#endif

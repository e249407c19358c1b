/*
 * One destination of log lines: a file that rotates, a pipe, or an inherited descriptor.
 *
 * A line to a file costs one look at the descriptor and one O_APPEND write, and takes no lock of
 * ours. Threads can do without one because the descriptor's number stays while the file behind it
 * is replaced.
 */
#ifndef STORE_LOG_SINK_H
#define STORE_LOG_SINK_H

#include "util/file.h"

#include <stdatomic.h>

/* Set the first group and zero the rest, then call sink_init(). The strings are borrowed. */
struct sink {
    const char *path;
    const char *store;  /* the store's directory if the log is inside it, else NULL */
    const char *helper; /* or NULL */
    uint64_t max_size;  /* 0: never rotate */
    bool makes_folder;

    bool borrows;
    struct kept_fd borrowed;
    atomic_int fd;
    _Atomic uint64_t device;
    _Atomic uint64_t inode;
    _Atomic int64_t review_at_us;
    _Atomic int64_t rotate_after_us;
    _Atomic int64_t limit_read_us;
    _Atomic uint64_t size_limit; /* RLIMIT_FSIZE */
    atomic_uint limit_reads;
    atomic_bool stalled;
    atomic_bool folding; /* the helper could not be started, so lines share its work */
};

void sink_init(struct sink *sink);
void sink_close(struct sink *sink);

/* Returns false, with nothing written, if the line is too long for a pipe to take in one piece. */
bool sink_append(struct sink *sink, struct span line);

#endif

/*
 * A file under STORE/turns/, through which processes take turns.
 *
 * Its locks are POSIX record locks: they belong to the process, so a forked child never keeps a
 * dead parent's lock alive. They do not tell threads apart, and closing any descriptor of the file
 * drops them all; so each file is opened once, and used only between turns_lock() and
 * turns_unlock(). Nothing in these files matters after a reboot, and any content is tolerated.
 */
#ifndef STORE_TURNS_TURN_FILE_H
#define STORE_TURNS_TURN_FILE_H

#include "policy/config.h"
#include "util/file.h"

/* Zeroed, it is closed. */
struct turn_file {
    struct kept_fd kept;
    int64_t next_try_us; /* after a failure to open it */
};

/* The mutex over all that this process knows of turns. Nothing that waits is done under it. */
void turns_lock(void);
void turns_unlock(void);

/* Goes up in a forked child, which inherits no lock. */
unsigned turns_fork_count(void);

/*
 * The descriptor, opened anew if the file was deleted or the program closed it; else -1. Where
 * descriptors are scarce, turns_unlock() closes it and so drops its locks: use one file at a time.
 */
int turn_file_get(struct turn_file *file, const struct storage_config *config, const char *name);
void turn_file_close(struct turn_file *file);

/* What lies beyond the end of the file reads as zeros. */
bool turn_file_read(int fd, void *bytes, size_t count, uint64_t offset);

enum range_lock {
    RANGE_LOCKED,
    RANGE_BUSY,
    RANGE_FAILED
};

enum range_lock turn_file_try_lock(int fd, uint64_t start, uint64_t count);
void turn_file_unlock(int fd, uint64_t start, uint64_t count);

/* Differs from boot to boot. As the seed of a checksum, it voids what was written before. */
uint64_t turns_boot_seed(void);

#endif

/*
 * The write lock, among threads and processes.
 *
 * It is a lock on an open file description, so the kernel frees it when its holder dies, closing
 * another descriptor does not drop it, and process ids play no part. It is only ever tried, so a
 * holder that is stopped delays others for a bounded time.
 */
#ifndef STORE_LOCAL_GATE_H
#define STORE_LOCAL_GATE_H

#include "store/local/layout.h"

struct gate {
    int fd;
    int64_t since_us;
    bool holder_died; /* the last holder did not leave */
    uint64_t deaths;  /* holders in a row that died inside LMDB */
};

enum patience {
    PATIENCE_REQUEST,
    PATIENCE_COMMAND
};

enum reason gate_enter(struct gate *gate, const char *path, enum patience patience);
void gate_leave(struct gate *gate);

/* Whether a holder has had it for so long that requests no longer wait for it. */
bool gate_is_stuck(const char *path);

/* Brackets a commit, so that the next holder knows if this one does not survive it. */
void gate_mark_commit(struct gate *gate, bool begins);

/* The same kind of lock on another file: as a sign that its writer is alive. */
bool file_try_lock(int fd);
bool file_is_locked(int fd);

#endif

/*
 * Leaves the disk alone for a while once it has failed three times in a row. Reading and writing
 * have one each, since a store that cannot be written may still serve hits. Safe under threads.
 */
#ifndef STORE_LOCAL_BREAKER_H
#define STORE_LOCAL_BREAKER_H

#include "store/notice.h"
#include "util/buf.h"

#include <stdatomic.h>

struct breaker {
    const char *activity; /* "reading" or "writing" */
    const char *path;
    notice_fn *notice;
    atomic_uint failures;
    _Atomic enum reason reason;
    _Atomic int64_t until_us;
};

/* REASON_OK, or the failure for which the disk is being left alone. */
enum reason breaker_objection(struct breaker *breaker);

/* Takes the result of an attempt, with its errno. */
void breaker_report(struct breaker *breaker, enum reason reason);

/* Appends what went wrong, in words. */
void describe_failure(struct buf *out, const char *path, enum reason reason, int cause);

#endif

#include "store/local/breaker.h"

#include "store/local/layout.h"
#include "util/clock.h"

#include <errno.h>

enum {
    FAILURES_IN_A_ROW = 3,
    FIRST_REST_US = 2000000,
    MOST_DOUBLINGS = 4
};

enum reason breaker_objection(struct breaker *breaker)
{
    if (atomic_load_explicit(&breaker->failures, memory_order_relaxed) < FAILURES_IN_A_ROW)
        return REASON_OK;
    return clock_mono_us() < breaker->until_us ? breaker->reason : REASON_OK;
}

static const char *words_for(enum reason reason, int cause)
{
    if (reason != REASON_STORE_ERROR && reason != REASON_STORE_FULL &&
        reason != REASON_STORE_READ_ONLY)
        return reason_meaning(reason);
    if (cause == EREMOTE)
        return "a network file system cannot hold a store";
    /* Not strerror(), which translates. */
    const char *words = cause && cause != NO_ROOM_YET ? strerrordesc_np(cause) : NULL;
    return words ? words : reason_meaning(reason);
}

void describe_failure(struct buf *out, const char *path, enum reason reason, int cause)
{
    buf_add_str(out, path);
    buf_add_str(out, ": ");
    buf_add_str(out, words_for(reason, cause));
}

static void announce(const struct breaker *breaker, enum reason news, enum reason reason, int cause)
{
    if (!breaker->notice)
        return;
    struct buf detail = {0};
    buf_add_str(&detail, breaker->activity);
    buf_add_char(&detail, ' ');
    if (reason == REASON_OK)
        buf_add_str(&detail, breaker->path);
    else
        describe_failure(&detail, breaker->path, reason, cause);
    breaker->notice(LAYER_DISK, news, buf_str(&detail));
    buf_free(&detail);
}

void breaker_report(struct breaker *breaker, enum reason reason)
{
    if (reason == REASON_OK) {
        if (atomic_load_explicit(&breaker->failures, memory_order_relaxed) == 0)
            return;
        breaker->reason = REASON_OK;
        if (atomic_exchange(&breaker->failures, 0) >= FAILURES_IN_A_ROW)
            announce(breaker, REASON_LAYER_RESUMED, REASON_OK, 0);
        return;
    }
    int cause = errno;
    breaker->reason = reason;
    unsigned failures = ++breaker->failures;
    if (failures >= FAILURES_IN_A_ROW) {
        unsigned doublings = failures - FAILURES_IN_A_ROW;
        breaker->until_us =
            clock_mono_us() +
            ((int64_t)FIRST_REST_US << (doublings < MOST_DOUBLINGS ? doublings : MOST_DOUBLINGS));
    }
    if (failures == 1 || failures == FAILURES_IN_A_ROW)
        announce(breaker, failures == 1 ? reason : REASON_LAYER_SUSPENDED, reason, cause);
}

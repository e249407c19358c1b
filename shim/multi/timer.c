/* Every way in which a program waits on a multi handle, cut short when one of our transfers is due.
 */
#include "shim/multi/state.h"

#include <errno.h>
#include <sys/timerfd.h>

static int64_t own_due_us(const struct multi *multi)
{
    int64_t due_us = CLOCK_NEVER;
    /* From the newest, which is the likeliest to be due at once. */
    for (struct link *item = multi->waiting.previous; item != &multi->waiting && due_us;
         item = item->previous) {
        int64_t wake_us = EASY_OF(item, waiting)->transfer.run.wake_us;
        due_us = wake_us < due_us ? wake_us : due_us;
    }
    return due_us;
}

/* Rounded up, so that the transfer is due when the wait ends. -1 for never. */
static long milliseconds_until(int64_t due_us)
{
    if (due_us == CLOCK_NEVER || due_us == 0)
        return due_us ? -1 : 0;
    int64_t left_ms = (due_us - clock_mono_us() + 999) / 1000;
    return left_ms < 0 ? 0 : left_ms > INT32_MAX ? INT32_MAX : (long)left_ms;
}

static void note_real_timeout(struct multi *multi, long timeout_ms)
{
    multi->real_due_us = timeout_ms < 0 ? CLOCK_NEVER
                         : timeout_ms   ? clock_mono_us() + (int64_t)timeout_ms * 1000
                                        : 0;
}

CURLMcode update_timer(struct multi *multi)
{
    if (!multi->timer || multi->dead)
        return CURLM_OK;
    int64_t due_us = own_due_us(multi);
    due_us = multi->real_due_us < due_us ? multi->real_due_us : due_us;
    if (due_us == multi->armed_us)
        return CURLM_OK;
    multi->armed_us = due_us;
    multi->busy++;
    multi->dead = multi->timer(multi->real, milliseconds_until(due_us), multi->timer_data) == -1;
    multi->busy--;
    return multi->dead ? CURLM_ABORTED_BY_CALLBACK : CURLM_OK;
}

int on_real_timer(CURLM *real, long timeout_ms, void *context)
{
    (void)real;
    struct multi *multi = context;
    note_real_timeout(multi, timeout_ms);
    /* libcurl asks anew, so the program must hear it even if the time is the same. */
    if (multi->armed_us == multi->real_due_us && timeout_ms >= 0)
        multi->armed_us = TIMER_UNKNOWN;
    return multi->busy || update_timer(multi) == CURLM_OK ? 0 : -1;
}

void refresh_real_timer(struct multi *multi)
{
    long timeout_ms = -1;
    if (multi->lib->multi_timeout(multi->real, &timeout_ms) == CURLM_OK)
        note_real_timeout(multi, timeout_ms);
}

CURLMcode multi_timeout(struct multi *multi, long *milliseconds)
{
    if (multi->busy)
        return CURLM_RECURSIVE_API_CALL;
    CURLMcode code = multi->lib->multi_timeout(multi->real, milliseconds);
    long own_ms = multi->dead ? 0 : milliseconds_until(own_due_us(multi));
    if (code == CURLM_OK && own_ms >= 0 && (*milliseconds < 0 || own_ms < *milliseconds))
        *milliseconds = own_ms;
    return code;
}

/* A paused transfer gives libcurl nothing to wait on either. */
static bool stands_for_a_socket(const struct multi *multi)
{
    LIST_EACH (item, &multi->waiting) {
        const struct run *run = &EASY_OF(item, waiting)->transfer.run;
        if (!run->paused)
            return true;
    }
    return false;
}

CURLMcode multi_wait(struct multi *multi, bool polls, struct curl_waitfd *extra, unsigned count,
                     int timeout_ms, int *ready)
{
    if (multi->busy)
        return CURLM_RECURSIVE_API_CALL;
    const struct libcurl *lib = multi->lib;
    int64_t due_us = own_due_us(multi);
    long own_ms = milliseconds_until(due_us);
    if (own_ms >= 0 && own_ms < timeout_ms)
        timeout_ms = (int)own_ms;
    /* With no socket curl_multi_wait() returns at once, and the program would spin. */
    bool is_active = stands_for_a_socket(multi);
    polls |= is_active && timeout_ms > 0 && lib->multi_poll;
    CURLMcode code =
        (polls ? lib->multi_poll : lib->multi_wait)(multi->real, extra, count, timeout_ms, ready);
    /* And programs sleep when they are told that nothing was ready. */
    if (code == CURLM_OK && ready && !*ready && is_active && milliseconds_until(due_us) == 0)
        *ready = 1;
    return code;
}

/* A descriptor that is readable once one of our transfers is due; -1 when none is needed. */
static int alarm_descriptor(struct multi *multi)
{
    if (!stands_for_a_socket(multi))
        return -1;
    int saved_errno = errno;
    struct stat status;
    int64_t due_us = own_due_us(multi);
    /* Zero would disarm it. */
    struct itimerspec when = {.it_value = {due_us / 1000000, due_us % 1000000 * 1000 + 1}};
    bool armed =
        (kept_fd_check(&multi->alarm, &status) ||
         kept_fd_adopt(&multi->alarm, file_avoid_stdio(timerfd_create(
                                          CLOCK_MONOTONIC, TFD_CLOEXEC | TFD_NONBLOCK)))) &&
        timerfd_settime(multi->alarm.fd, TFD_TIMER_ABSTIME, &when, NULL) == 0;
    errno = saved_errno;
    return armed ? multi->alarm.fd : -1;
}

CURLMcode multi_fdset(struct multi *multi, fd_set *reading, fd_set *writing, fd_set *failing,
                      int *highest)
{
    if (multi->busy)
        return CURLM_RECURSIVE_API_CALL;
    CURLMcode code = multi->lib->multi_fdset(multi->real, reading, writing, failing, highest);
    int fd = code == CURLM_OK && reading ? alarm_descriptor(multi) : -1;
    if (fd >= 0 && fd < FD_SETSIZE) {
        FD_SET((size_t)fd, reading);
        *highest = fd > *highest ? fd : *highest;
    }
    return code;
}

CURLMcode multi_waitfds(struct multi *multi, struct curl_waitfd *fds, unsigned size,
                        unsigned *count)
{
    if (multi->busy)
        return CURLM_RECURSIVE_API_CALL;
    unsigned used = 0;
    CURLMcode code =
        multi->lib->multi_waitfds(multi->real, fds, size, count || !fds ? count : &used);
    if (count)
        used = *count;
    int fd = code == CURLM_OK || code == CURLM_OUT_OF_MEMORY ? alarm_descriptor(multi) : -1;
    if (fd < 0)
        return code;
    if (count)
        ++*count;
    if (fds && used < size)
        fds[used] = (struct curl_waitfd){.fd = fd, .events = CURL_WAIT_POLLIN};
    return fds && used >= size ? CURLM_OUT_OF_MEMORY : code;
}

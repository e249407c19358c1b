/*
 * A preload that brings about what a test cannot arrange from outside, or not without privileges:
 *
 *   MISHAP_CLOCK=SECONDS       the wall clock is off by this much
 *   MISHAP_DISK_ROOM=BYTES     the store's disk is full after this many bytes
 *   MISHAP_SIGNAL=N            the process gets this signal at a write to the store,
 *   MISHAP_AT=COUNT            after so many others,
 *   MISHAP_FILE=NAME           counting only files with this in their path
 */
#include <errno.h>
#include <limits.h>
#include <signal.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <time.h>
#include <unistd.h>

static long setting(const char *name, long otherwise)
{
    const char *text = getenv(name);
    return text ? strtol(text, NULL, 10) : otherwise;
}

int clock_gettime(clockid_t clock, struct timespec *now)
{
    int result = (int)syscall(SYS_clock_gettime, clock, now);
    if (clock == CLOCK_REALTIME)
        now->tv_sec += setting("MISHAP_CLOCK", 0);
    return result;
}

static bool may_write(int fd, size_t count)
{
    static long writes, bytes;
    char link[32], path[PATH_MAX] = "";
    snprintf(link, sizeof link, "/proc/self/fd/%d", fd);
    if (readlink(link, path, sizeof path - 1) < 0 || !strstr(path, "/store.v1/"))
        return true;
    const char *name = getenv("MISHAP_FILE");
    if ((!name || strstr(path, name)) && writes++ == setting("MISHAP_AT", 0))
        raise((int)setting("MISHAP_SIGNAL", 0));
    bytes += (long)count;
    errno = ENOSPC;
    return bytes <= setting("MISHAP_DISK_ROOM", LONG_MAX);
}

ssize_t pwrite(int fd, const void *bytes, size_t count, off_t offset)
{
    return may_write(fd, count) ? syscall(SYS_pwrite64, fd, bytes, count, offset) : -1;
}

ssize_t pwrite64(int fd, const void *bytes, size_t count, off64_t offset)
{
    return pwrite(fd, bytes, count, offset);
}

ssize_t writev(int fd, const struct iovec *pieces, int count)
{
    size_t total = 0;
    for (int i = 0; i < count; i++)
        total += pieces[i].iov_len;
    return may_write(fd, total) ? syscall(SYS_writev, fd, pieces, count) : -1;
}

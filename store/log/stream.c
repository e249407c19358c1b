#include "store/log/stream.h"

#include "util/clock.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <poll.h>
#include <unistd.h>

enum {
    PATIENCE_US = 250000
};

int stream_named_by(const char *path)
{
    struct span name = span_of(path);
    if (span_equal(name, SPAN("/dev/stdout")))
        return STDOUT_FILENO;
    if (span_equal(name, SPAN("/dev/stderr")))
        return STDERR_FILENO;
    const struct span folders[] = {SPAN("/dev/fd/"), SPAN("/proc/self/fd/")};
    for (size_t i = 0; i < COUNT_OF(folders); i++) {
        uint64_t fd;
        if (span_starts(name, folders[i]) && span_to_u64(span_skip(name, folders[i].len), &fd) &&
            fd <= INT_MAX)
            return (int)fd;
    }
    return -1;
}

struct kept_fd stream_borrow(int fd)
{
    struct stat status;
    if (fcntl(fd, F_GETFD) != 0 || fstat(fd, &status) != 0)
        return (struct kept_fd){0};
    return (struct kept_fd){true, fd, status.st_dev, status.st_ino};
}

void stream_write(int fd, struct span line, atomic_bool *stalled)
{
    int64_t left_us = *stalled ? 0 : PATIENCE_US;
    int64_t deadline_us = clock_mono_us() + left_us;
    do {
        struct pollfd room = {.fd = fd, .events = POLLOUT};
        if (poll(&room, 1, (int)((left_us + 999) / 1000)) > 0 &&
            (file_write_quietly(fd, line) || errno != EAGAIN)) {
            *stalled = false;
            return;
        }
        left_us = deadline_us - clock_mono_us();
    } while (left_us > 0);
    *stalled = true;
}

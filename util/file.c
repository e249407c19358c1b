#include "util/file.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <pthread.h>
#include <signal.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <unistd.h>

enum {
    READ_STEP = 16384,
    /* Clear of the numbers that programs and shells pick by hand or expect open() to return, yet
     * within the kernel's first descriptor table, whose growth stalls a threaded process. */
    FIRST_KEPT_FD = 40,
};

static void close_keeping_errno(int fd)
{
    int cause = errno;
    close(fd);
    errno = cause;
}

int file_avoid_stdio(int fd)
{
    if (fd < 0 || fd > STDERR_FILENO)
        return fd;
    int moved = fcntl(fd, F_DUPFD_CLOEXEC, STDERR_FILENO + 1);
    close_keeping_errno(fd);
    return moved;
}

int file_open(const char *path, int flags, mode_t mode)
{
    int fd;
    do {
        fd = open(path, flags | O_CLOEXEC | O_NOCTTY, mode);
    } while (fd < 0 && errno == EINTR);
    return file_avoid_stdio(fd);
}

bool file_read_fd(int fd, size_t limit, struct buf *out)
{
    size_t start = out->len;
    while (buf_reserve(out, READ_STEP)) {
        ssize_t count = read(fd, out->data + out->len, READ_STEP);
        if (count < 0 && errno == EINTR)
            continue;
        if (count <= 0)
            return count == 0;
        buf_set_len(out, out->len + (size_t)count);
        if (out->len - start > limit) {
            errno = EFBIG;
            return false;
        }
    }
    errno = ENOMEM;
    return false;
}

bool file_read(const char *path, size_t limit, struct buf *out)
{
    int fd = file_open(path, O_RDONLY, 0);
    if (fd < 0)
        return false;
    bool complete = file_read_fd(fd, limit, out);
    close_keeping_errno(fd);
    return complete;
}

bool file_size_allowed(uint64_t size)
{
    struct rlimit limit;
    return getrlimit(RLIMIT_FSIZE, &limit) != 0 || limit.rlim_cur == RLIM_INFINITY ||
           size <= limit.rlim_cur;
}

bool file_write_at(int fd, const void *bytes, size_t count, uint64_t offset)
{
    if (!file_size_allowed(offset + count)) {
        errno = EFBIG;
        return false;
    }
    for (size_t done = 0; done < count;) {
        ssize_t step = pwrite(fd, (const char *)bytes + done, count - done, (off_t)(offset + done));
        if (step > 0)
            done += (size_t)step;
        else if (step == 0 || errno != EINTR)
            return false;
    }
    return true;
}

bool file_read_at(int fd, void *bytes, size_t count, uint64_t offset)
{
    for (size_t done = 0; done < count;) {
        ssize_t step = pread(fd, (char *)bytes + done, count - done, (off_t)(offset + done));
        if (step == 0)
            errno = EIO;
        if (step > 0)
            done += (size_t)step;
        else if (errno != EINTR)
            return false;
    }
    return true;
}

/* Takes back a signal that our write raised, unless the program had one pending already. */
static void withdraw_signal(int number, const sigset_t *pending_before)
{
    if (sigismember(pending_before, number))
        return;
    sigset_t raised;
    sigemptyset(&raised);
    sigaddset(&raised, number);
    sigtimedwait(&raised, NULL, &(struct timespec){0});
}

bool file_write_quietly(int fd, struct span bytes)
{
    sigset_t quiet, mask, pending;
    sigemptyset(&quiet);
    sigaddset(&quiet, SIGPIPE);
    sigaddset(&quiet, SIGXFSZ);
    pthread_sigmask(SIG_BLOCK, &quiet, &mask);
    sigpending(&pending);

    int cause = 0;
    while (bytes.len && !cause) {
        ssize_t step = write(fd, bytes.ptr, bytes.len);
        if (step > 0)
            bytes = span_skip(bytes, (size_t)step);
        else if (step == 0 || errno != EINTR)
            cause = step ? errno : EIO;
    }
    if (cause == EPIPE || cause == EFBIG)
        withdraw_signal(cause == EPIPE ? SIGPIPE : SIGXFSZ, &pending);
    pthread_sigmask(SIG_SETMASK, &mask, NULL);
    if (cause)
        errno = cause;
    return !cause;
}

static bool make_directory(const char *path)
{
    /* chmod, because the program's umask may take away our own rights. */
    return mkdir(path, 0700) == 0 ? chmod(path, 0700) == 0 : errno == EEXIST;
}

bool file_make_directories(const char *path)
{
    if (make_directory(path))
        return true;
    char partial[PATH_MAX];
    size_t length = strlen(path);
    if (errno != ENOENT || length == 0 || length >= sizeof partial)
        return false;
    memcpy(partial, path, length + 1);
    for (char *slash = strchr(partial + 1, '/'); slash; slash = strchr(slash + 1, '/')) {
        *slash = '\0';
        if (!make_directory(partial))
            return false;
        *slash = '/';
    }
    return make_directory(path);
}

bool kept_fd_adopt(struct kept_fd *kept, int fd)
{
    *kept = (struct kept_fd){0};
    if (fd < 0)
        return false;
    int high = fd < FIRST_KEPT_FD ? fcntl(fd, F_DUPFD_CLOEXEC, FIRST_KEPT_FD) : -1;
    if (high >= 0) {
        close(fd);
        fd = high;
    }
    struct stat status;
    if (fstat(fd, &status) != 0) {
        close_keeping_errno(fd);
        return false;
    }
    *kept = (struct kept_fd){true, fd, status.st_dev, status.st_ino};
    return true;
}

bool kept_fd_open(struct kept_fd *kept, const char *path, int flags, mode_t mode)
{
    return kept_fd_adopt(kept, file_open(path, flags, mode));
}

static int quick_fstat(int fd, struct stat *status)
{
#if defined(__x86_64__) || defined(__aarch64__)
    /* glibc's fstat() is fstatat() with an empty path, which costs the kernel a path copy. */
    return (int)syscall(SYS_fstat, fd, status);
#else
    return fstat(fd, status);
#endif
}

bool kept_fd_check(const struct kept_fd *kept, struct stat *status)
{
    return kept->open && quick_fstat(kept->fd, status) == 0 && status->st_dev == kept->device &&
           status->st_ino == kept->inode;
}

void kept_fd_close(struct kept_fd *kept)
{
    struct stat status;
    if (kept_fd_check(kept, &status))
        close(kept->fd);
    *kept = (struct kept_fd){0};
}

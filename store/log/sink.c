#include "store/log/sink.h"

#include "store/directory.h"
#include "store/log/fold.h"
#include "store/log/series.h"
#include "store/log/stream.h"
#include "util/clock.h"
#include "util/descriptors.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <pthread.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <sys/sysmacros.h>
#include <unistd.h>

enum {
    REVIEW_INTERVAL_US = 1000000,
    LIMIT_INTERVAL_US = 1000,
    LIMIT_EAGER_READS = 256,
    MOST_TRIES = 16,
};

/* What is behind the sink's descriptor. */
struct sight {
    int fd;
    uint64_t device;
    uint64_t inode;
    uint64_t size;
    unsigned mode;
    bool linked;
};

/* Held while a file is opened or rotated, never while a line is written. */
static pthread_mutex_t reopening = PTHREAD_MUTEX_INITIALIZER;

static void lock_reopening(void)
{
    pthread_mutex_lock(&reopening);
}

static void unlock_reopening(void)
{
    pthread_mutex_unlock(&reopening);
}

static void guard_forks(void)
{
    pthread_atfork(lock_reopening, unlock_reopening, unlock_reopening);
}

void sink_init(struct sink *sink)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, guard_forks);
    int inherited = stream_named_by(sink->path);
    sink->fd = -1;
    sink->borrows = inherited >= 0;
    if (sink->borrows)
        sink->borrowed = stream_borrow(inherited);
}

/* statx, to leave the times out: once they are asked for, Linux 6.13 and later make the next write
 * journal a new one. */
static bool look_at(int fd, struct sight *sight)
{
    static atomic_bool lacks_statx;
    if (!lacks_statx) {
        struct statx facts;
        if (statx(fd, "", AT_EMPTY_PATH | AT_STATX_DONT_SYNC,
                  STATX_TYPE | STATX_MODE | STATX_NLINK | STATX_INO | STATX_SIZE, &facts) == 0) {
            *sight = (struct sight){fd,
                                    makedev(facts.stx_dev_major, facts.stx_dev_minor),
                                    facts.stx_ino,
                                    facts.stx_size,
                                    facts.stx_mode,
                                    facts.stx_nlink > 0};
            return true;
        }
        if (errno != ENOSYS && errno != EPERM && errno != EINVAL)
            return false;
        lacks_statx = true;
    }
    struct stat status;
    if (fstat(fd, &status) != 0)
        return false;
    *sight = (struct sight){fd,
                            status.st_dev,
                            status.st_ino,
                            (uint64_t)status.st_size,
                            status.st_mode,
                            status.st_nlink > 0};
    return true;
}

/* Whether the descriptor is still ours: the program may have closed it and reused the number. */
static bool look(const struct sink *sink, struct sight *sight)
{
    int fd = sink->fd;
    return fd >= 0 && look_at(fd, sight) && sight->inode == sink->inode &&
           sight->device == sink->device;
}

static bool is_retired(const struct sight *sight)
{
    return S_ISREG(sight->mode) && (!sight->linked || !(sight->mode & S_IWUSR));
}

static bool is_full(const struct sink *sink, const struct sight *sight, size_t length,
                    int64_t now_us)
{
    return sink->max_size && sight->size && sight->size + length > sink->max_size &&
           S_ISREG(sight->mode) && now_us >= sink->rotate_after_us;
}

static bool is_named(const struct sink *sink, const struct sight *sight)
{
    struct stat status;
    return stat(sink->path, &status) == 0 && status.st_ino == sight->inode &&
           status.st_dev == sight->device;
}

static bool make_folder_of(const char *path)
{
    const char *slash = strrchr(path, '/');
    char *folder = slash ? strndup(path, (size_t)(slash - path)) : NULL;
    bool made = folder && file_make_directories(folder);
    free(folder);
    return made;
}

static int open_path(const struct sink *sink)
{
    /* Without O_NONBLOCK, opening a FIFO waits for a reader. */
    const int flags = O_WRONLY | O_APPEND | O_CREAT | O_NONBLOCK;
    if (sink->store && store_directory_prepare(sink->store) != REASON_OK)
        return -1;
    int fd = file_open(sink->path, flags, 0600);
    if (fd >= 0)
        return fd;
    /* EACCES may come from a file that was rotated as we reached it. */
    if (errno == EACCES || (errno == ENOENT && sink->makes_folder && make_folder_of(sink->path)))
        fd = file_open(sink->path, flags, 0600);
    return fd;
}

/* Puts the file that the path names now behind the sink's descriptor. */
static bool reopen(struct sink *sink, bool number_is_ours, struct sight *sight)
{
    int fd = open_path(sink);
    if (fd < 0)
        return false;
    if (number_is_ours) {
        bool replaced = dup3(fd, sink->fd, O_CLOEXEC) >= 0;
        close(fd);
        if (!replaced)
            return false;
        fd = sink->fd;
    } else {
        struct kept_fd kept;
        if (!kept_fd_adopt(&kept, fd))
            return false;
        fd = kept.fd;
    }
    if (!look_at(fd, sight))
        return false;
    /* The program's umask may have taken away our own rights to a new file. */
    if (S_ISREG(sight->mode) && sight->size == 0 && (sight->mode & 0600) != 0600 &&
        fchmod(fd, 0600) == 0)
        sight->mode |= 0600;
    sink->device = sight->device;
    sink->inode = sight->inode;
    sink->fd = fd;
    return true;
}

/* Opens and rotates until the descriptor is fit for the line. Returns whether to write it. */
static bool settle(struct sink *sink, struct sight *sight, size_t length, int64_t now_us)
{
    bool ours = look(sink, sight);
    bool current = ours && !is_retired(sight) && is_named(sink, sight);
    for (int tries = 0; tries < MOST_TRIES; tries++) {
        if (!current) {
            if (!reopen(sink, ours, sight))
                return look(sink, sight) && sight->linked && !is_named(sink, sight);
            ours = true;
        }
        current = false;
        if (is_retired(sight)) {
            if (is_named(sink, sight))
                return false;
            continue;
        }
        if (!is_full(sink, sight, length, now_us))
            return true;
        enum rotation rotation = series_rotate(sink->path, sight->inode);
        if (rotation == ROTATION_FAILED)
            sink->rotate_after_us = now_us + REVIEW_INTERVAL_US;
        if (rotation != ROTATION_DONE)
            return true;
    }
    return true;
}

/*
 * A write past RLIMIT_FSIZE raises SIGXFSZ. Reading the limit costs half as much as the write, so a
 * process that logs at full speed reads it once a millisecond.
 */
static uint64_t size_limit(struct sink *sink, int64_t now_us)
{
    bool eager = sink->limit_reads < LIMIT_EAGER_READS;
    if (eager || now_us - sink->limit_read_us >= LIMIT_INTERVAL_US) {
        struct rlimit limit;
        bool limited = getrlimit(RLIMIT_FSIZE, &limit) == 0 && limit.rlim_cur != RLIM_INFINITY;
        sink->size_limit = limited ? limit.rlim_cur : UINT64_MAX;
        sink->limit_read_us = now_us;
        if (eager)
            sink->limit_reads++;
    }
    return sink->size_limit;
}

/*
 * A disk that fills up takes half a line. Cutting it off could take another's line with it;
 * turned into spaces, it is harmless in front of the next line.
 */
static void blank_fragment(const struct sink *sink, struct span fragment)
{
    char *bytes = malloc(fragment.len);
    int fd = file_open(sink->path, O_RDWR | O_NONBLOCK, 0);
    off_t end = fd >= 0 ? lseek(fd, 0, SEEK_END) : -1;
    uint64_t start = (uint64_t)end - fragment.len;
    if (bytes && end >= (off_t)fragment.len && file_read_at(fd, bytes, fragment.len, start) &&
        memcmp(bytes, fragment.ptr, fragment.len) == 0)
        file_write_at(fd, memset(bytes, ' ', fragment.len), fragment.len, start);
    if (fd >= 0)
        close(fd);
    free(bytes);
}

static void write_to_file(struct sink *sink, const struct sight *sight, struct span line,
                          int64_t now_us)
{
    uint64_t limit = size_limit(sink, now_us);
    if (limit != UINT64_MAX) {
        if (sight->size + line.len <= limit)
            file_write_quietly(sight->fd, line);
        return;
    }
    /* Under O_APPEND, Linux's pwrite() appends whatever the offset. Unlike write(), it does not
     * make threads queue for the descriptor's position. */
    ssize_t count;
    do {
        count = pwrite(sight->fd, line.ptr, line.len, (off_t)sight->size);
    } while (count < 0 && errno == EINTR);
    if (count > 0 && (size_t)count < line.len)
        blank_fragment(sink, span_take(line, (size_t)count));
}

/* Sees to it that old rotated files go. It picks up after a helper that was killed, too. */
static void tend(struct sink *sink)
{
    int cancel_state;
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancel_state);
    if (sink->folding || !fold_delegate(sink->path, sink->helper))
        sink->folding = fold_step(sink->path, FOLD_IN_REQUEST) == FOLD_MORE;
    pthread_setcancelstate(cancel_state, NULL);
}

static bool attend(struct sink *sink, struct sight *sight, size_t length, int64_t now_us)
{
    int cancel_state;
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancel_state);
    lock_reopening();
    bool ready = settle(sink, sight, length, now_us);
    sink->review_at_us = now_us + REVIEW_INTERVAL_US;
    unlock_reopening();
    pthread_setcancelstate(cancel_state, NULL);
    return ready;
}

static bool write_to_stream(struct sink *sink, int fd, struct span line)
{
    if (line.len > PIPE_BUF)
        return false;
    stream_write(fd, line, &sink->stalled);
    return true;
}

static bool append_by_path(struct sink *sink, struct span line)
{
    struct sight sight;
    int64_t now_us = clock_mono_us();
    bool routine = now_us < sink->review_at_us && look(sink, &sight) && !is_retired(&sight) &&
                   !is_full(sink, &sight, line.len, now_us);
    if (!routine && !attend(sink, &sight, line.len, now_us))
        return true;
    if (!S_ISREG(sight.mode))
        return write_to_stream(sink, sight.fd, line);
    write_to_file(sink, &sight, line, now_us);
    if (!routine || sink->folding)
        tend(sink);
    return true;
}

/* A descriptor that we kept could be the program's last. Not so for a FIFO, whose reader would take
 * each close for the end. */
static bool must_not_keep_open(const struct sink *sink)
{
    struct stat status;
    return sink->fd < 0 && descriptors_are_scarce() &&
           (stat(sink->path, &status) != 0 || !S_ISFIFO(status.st_mode));
}

/* Through a sink of its own, since no thread may close the descriptor that all share. */
static bool append_and_close(const struct sink *sink, struct span line)
{
    struct sink brief = {.path = sink->path,
                         .store = sink->store,
                         .helper = sink->helper,
                         .max_size = sink->max_size,
                         .makes_folder = sink->makes_folder,
                         .fd = -1};
    bool fits = append_by_path(&brief, line);
    sink_close(&brief);
    return fits;
}

bool sink_append(struct sink *sink, struct span line)
{
    if (sink->borrows) {
        struct stat status;
        return !kept_fd_check(&sink->borrowed, &status) ||
               write_to_stream(sink, sink->borrowed.fd, line);
    }
    return must_not_keep_open(sink) ? append_and_close(sink, line) : append_by_path(sink, line);
}

void sink_close(struct sink *sink)
{
    struct sight sight;
    if (look(sink, &sight))
        close(sight.fd);
    sink->fd = -1;
}

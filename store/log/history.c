#include "store/log/history.h"

#include "store/log/stream.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>

enum {
    MOST_TRIES = 1000
};

void history_close(struct history *history)
{
    int cause = errno;
    for (size_t i = 0; i < history->count; i++)
        close(history->files[i].fd);
    free(history->files);
    tally_free(&history->totals.tally);
    *history = (struct history){0};
    errno = cause;
}

/* Opening a FIFO, even for a moment, would take lines from its true reader. */
static int open_regular(const char *path, struct stat *status)
{
    if (stat(path, status) != 0)
        return -1;
    if (!S_ISREG(status->st_mode)) {
        errno = S_ISDIR(status->st_mode) ? EISDIR : ESPIPE;
        return -1;
    }
    int fd = file_open(path, O_RDONLY | O_NONBLOCK, 0);
    if (fd >= 0 && fstat(fd, status) != 0) {
        close(fd);
        return -1;
    }
    return fd;
}

static void add_file(struct history *history, int fd, const struct stat *status, uint64_t offset)
{
    history->files[history->count++] = (struct scan){fd, offset, (uint64_t)status->st_size, 0, 0};
    history->bytes += (uint64_t)status->st_size;
}

/* Adds the rotated files that are older than `current`, which may have joined them by now. */
static bool add_rotated(struct history *history, struct series *series, const struct stat *current)
{
    for (size_t i = 0; i < series->count; i++) {
        struct stat status;
        uint64_t number = series->numbers[i];
        int fd = open_regular(series_rotated(series, number), &status);
        if (fd < 0 && errno != ENOENT)
            return false;
        if (fd < 0)
            continue;
        if (current && status.st_ino == current->st_ino && status.st_dev == current->st_dev) {
            close(fd);
            break;
        }
        add_file(history, fd, &status,
                 history->totals.number == number ? history->totals.offset : 0);
    }
    return true;
}

static bool open_files(struct history *history, struct series *series)
{
    struct stat current;
    int fd = open_regular(buf_str(&series->path), &current);
    if (fd < 0 && errno != ENOENT)
        return false;
    bool opened = series_list(series) || errno == ENOENT || errno == EACCES;
    history->files = opened ? calloc(series->count + 1, sizeof *history->files) : NULL;
    opened = history->files && add_rotated(history, series, fd >= 0 ? &current : NULL);
    if (fd >= 0 && history->files)
        add_file(history, fd, &current, 0);
    else if (fd >= 0)
        close(fd);
    return opened;
}

/* Lines move from a file to the totals only when those change. */
static bool open_between_folds(struct history *history, struct series *series)
{
    for (int tries = 0; tries < MOST_TRIES; tries++) {
        struct totals after = {0};
        bool opened = totals_load(&history->totals, series) && open_files(history, series) &&
                      totals_load(&after, series);
        bool unchanged = after.checksum == history->totals.checksum;
        tally_free(&after.tally);
        if (!opened || unchanged)
            return opened;
        history_close(history);
    }
    errno = EBUSY;
    return false;
}

bool history_open(struct history *history, const char *path)
{
    *history = (struct history){0};
    if (stream_named_by(path) >= 0) {
        errno = ESPIPE;
        return false;
    }
    struct series series;
    bool opened = series_init(&series, path) && open_between_folds(history, &series);
    int cause = errno;
    series_free(&series);
    errno = cause;
    return opened;
}

bool history_read(struct history *history, bool every_line, record_visitor *visit, void *context)
{
    for (size_t i = 0; i < history->count; i++) {
        struct scan scan = history->files[i];
        if (every_line)
            scan.offset = 0;
        bool readable = scan_file(&scan, visit, context);
        history->damaged += scan.damaged;
        if (!readable || scan.offset < scan.end)
            return readable;
    }
    return true;
}

#include "store/log/series.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/file.h>
#include <unistd.h>

enum {
    MOST_LINKS = 8,
    /* Neither logrotate's .1 nor a date such as .20260105 is taken for one of ours. */
    NUMBER_DIGITS = 6,
};

static void find_name(struct series *series)
{
    const char *slash = strrchr(buf_str(&series->path), '/');
    series->name_start = slash ? (size_t)(slash + 1 - series->path.data) : 0;
}

bool series_init(struct series *series, const char *path)
{
    *series = (struct series){0};
    buf_add_str(&series->path, path);
    find_name(series);
    if (!buf_reserve(&series->other, PATH_MAX))
        return false;
    for (int hop = 0; hop < MOST_LINKS; hop++) {
        ssize_t length = readlink(buf_str(&series->path), series->other.data, PATH_MAX);
        if (length <= 0)
            break;
        buf_set_len(&series->path, series->other.data[0] == '/' ? 0 : series->name_start);
        buf_add(&series->path, series->other.data, (size_t)length);
        find_name(series);
    }
    return !series->path.failed;
}

void series_free(struct series *series)
{
    buf_free(&series->path);
    buf_free(&series->other);
    free(series->numbers);
    *series = (struct series){0};
}

static const char *other_path(struct series *series)
{
    return series->other.failed ? "" : buf_str(&series->other);
}

static struct span own_folder(const struct series *series)
{
    return (struct span){buf_str(&series->path), series->name_start};
}

static struct span own_name(const struct series *series)
{
    return span_of(buf_str(&series->path) + series->name_start);
}

const char *series_rotated(struct series *series, uint64_t number)
{
    buf_set(&series->other, span_of(buf_str(&series->path)));
    /* A longer number gets a leading zero too, which no date has. */
    buf_addf(&series->other, ".0%0*llu", NUMBER_DIGITS - 1, (unsigned long long)number);
    return other_path(series);
}

const char *series_hidden(struct series *series, const char *suffix)
{
    buf_set(&series->other, own_folder(series));
    buf_add_char(&series->other, '.');
    buf_add_span(&series->other, own_name(series));
    buf_add_char(&series->other, '.');
    buf_add_str(&series->other, suffix);
    return other_path(series);
}

static bool is_rotated(struct series *series, struct span name, uint64_t *number)
{
    struct span own = own_name(series);
    return span_starts(name, own) && span_to_u64(span_skip(name, own.len + 1), number) &&
           span_equal(name,
                      span_skip(span_of(series_rotated(series, *number)), series->name_start));
}

static int compare_numbers(const void *a, const void *b)
{
    uint64_t left = *(const uint64_t *)a, right = *(const uint64_t *)b;
    return (left > right) - (left < right);
}

static DIR *open_folder(struct series *series)
{
    buf_set(&series->other, own_folder(series));
    buf_add_char(&series->other, '.');
    int fd = file_open(other_path(series), O_RDONLY | O_DIRECTORY, 0);
    DIR *folder = fd < 0 ? NULL : fdopendir(fd);
    if (fd >= 0 && !folder)
        close(fd);
    return folder;
}

bool series_list(struct series *series)
{
    series->count = 0;
    DIR *folder = open_folder(series);
    if (!folder)
        return false;
    struct buf found = {0};
    for (const struct dirent *item; (item = readdir(folder));) {
        uint64_t number;
        if (is_rotated(series, span_of(item->d_name), &number))
            buf_add(&found, &number, sizeof number);
    }
    closedir(folder);
    free(series->numbers);
    series->numbers = (uint64_t *)(void *)found.data;
    series->count = found.failed ? 0 : found.len / sizeof *series->numbers;
    if (series->count)
        qsort(series->numbers, series->count, sizeof *series->numbers, compare_numbers);
    return !found.failed;
}

void series_mark_if_due(struct series *series)
{
    if (!series_list(series) || series->count <= SERIES_KEPT)
        return;
    int fd = file_open(series_hidden(series, SERIES_DUE), O_WRONLY | O_CREAT | O_EXCL | O_NOFOLLOW,
                       0600);
    if (fd >= 0) {
        fchmod(fd, 0600);
        close(fd);
    }
}

/* `fd` is locked, so nobody else renames its file. */
static enum rotation retire(struct series *series, int fd, uint64_t inode)
{
    struct stat held, named;
    if (fstat(fd, &held) != 0 || held.st_ino != inode ||
        stat(buf_str(&series->path), &named) != 0 || named.st_ino != inode)
        return ROTATION_DONE;
    if (!series_list(series))
        return ROTATION_FAILED;
    uint64_t number = series->count ? series->numbers[series->count - 1] + 1 : 1;
    /* The time from which writers that are on their way have their grace. */
    futimens(fd, NULL);
    if (rename(buf_str(&series->path), series_rotated(series, number)) != 0)
        return ROTATION_FAILED;
    fchmod(fd, held.st_mode & 0444);
    series_mark_if_due(series);
    return ROTATION_DONE;
}

enum rotation series_rotate(const char *path, uint64_t inode)
{
    int fd = file_open(path, O_WRONLY | O_NONBLOCK, 0);
    if (fd < 0)
        return errno == ENOENT || errno == EACCES ? ROTATION_DONE : ROTATION_FAILED;
    enum rotation result = ROTATION_BUSY;
    if (flock(fd, LOCK_EX | LOCK_NB) == 0 || errno != EWOULDBLOCK) {
        struct series series;
        result = series_init(&series, path) ? retire(&series, fd, inode) : ROTATION_FAILED;
        series_free(&series);
        /* Closing would not release it if another thread has forked meanwhile. */
        flock(fd, LOCK_UN);
    }
    close(fd);
    return result;
}

#include "store/log/fold.h"

#include "store/log/scan.h"
#include "store/log/totals.h"
#include "util/clock.h"
#include "util/spawn.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/file.h>
#include <unistd.h>

enum {
    GRACE_MS = 3000,
    NAP_US = 200000,
    REQUEST_STEP_BYTES = 64 << 10,
    HELPER_STEP_BYTES = 8 << 20,
    WORTH_A_SYNC_BYTES = 1 << 20, /* smaller files can come faster than a disk syncs */
};

/* Returns the locked `due` file; -1 if there is no work, or another process has it in hand. */
static int claim(struct series *series)
{
    int fd = file_open(series_hidden(series, SERIES_DUE), O_WRONLY | O_NOFOLLOW | O_NONBLOCK, 0);
    struct stat status;
    if (fd >= 0 &&
        (flock(fd, LOCK_EX | LOCK_NB) != 0 || fstat(fd, &status) != 0 || status.st_nlink == 0)) {
        close(fd);
        return -1;
    }
    return fd;
}

static void release(int fd)
{
    flock(fd, LOCK_UN);
    close(fd);
}

static bool is_in_grace(const struct stat *status)
{
    int64_t age_ms =
        clock_wall_ms() - status->st_mtim.tv_sec * 1000 - status->st_mtim.tv_nsec / 1000000;
    return age_ms > -GRACE_MS && age_ms < GRACE_MS;
}

/* The totals are saved before the file goes, and say how much of it they hold until it has. */
static bool fold_part(struct series *series, int fd, uint64_t size, enum fold_pace pace)
{
    uint64_t number = series->numbers[0];
    bool in_helper = pace == FOLD_IN_HELPER;
    bool synced = in_helper && size >= WORTH_A_SYNC_BYTES;
    struct totals totals;
    bool folded = totals_load(&totals, series);
    struct scan scan = {fd, totals.number == number ? totals.offset : 0, size,
                        in_helper ? HELPER_STEP_BYTES : REQUEST_STEP_BYTES, 0};
    folded = folded && scan_file(&scan, tally_add, &totals.tally) && !totals.tally.failed;
    totals.tally.damaged += scan.damaged;
    totals.number = number;
    totals.offset = scan.offset;
    folded = folded && totals_save(&totals, series, synced);
    if (folded && scan.offset >= size) {
        totals.number = 0;
        folded =
            unlink(series_rotated(series, number)) == 0 && totals_save(&totals, series, synced);
    }
    tally_free(&totals.tally);
    return folded;
}

/* Once the `due` file is gone, nobody tries again before the next rotation. */
static enum fold_result give_up(struct series *series)
{
    unlink(series_hidden(series, SERIES_DUE));
    return FOLD_DONE;
}

static enum fold_result step(struct series *series, enum fold_pace pace)
{
    if (!series_list(series) || series->count <= SERIES_KEPT) {
        give_up(series);
        /* A rotation just now may have counted on the file that we removed. */
        series_mark_if_due(series);
        return FOLD_DONE;
    }
    int fd = file_open(series_rotated(series, series->numbers[0]),
                       O_RDONLY | O_NOFOLLOW | O_NONBLOCK, 0);
    if (fd < 0)
        return give_up(series);
    struct stat status;
    bool known = fstat(fd, &status) == 0;
    enum fold_result result = FOLD_MORE;
    if (known && is_in_grace(&status))
        result = FOLD_LATER;
    else if (!known || !fold_part(series, fd, (uint64_t)status.st_size, pace))
        result = give_up(series);
    close(fd);
    return result;
}

bool fold_delegate(const char *path, const char *helper)
{
    struct series series;
    int fd = series_init(&series, path) ? claim(&series) : -1;
    series_free(&series);
    if (fd < 0)
        return true;
    release(fd);
    char *const argv[] = {(char *)helper, HELPER_LOG_JOB, (char *)path, NULL};
    char *const no_variables[] = {NULL};
    return helper && spawn_detached(argv, no_variables, (struct span){0});
}

enum fold_result fold_step(const char *path, enum fold_pace pace)
{
    struct series series;
    enum fold_result result = FOLD_DONE;
    int fd = series_init(&series, path) ? claim(&series) : -1;
    if (fd >= 0) {
        result = step(&series, pace);
        release(fd);
    }
    series_free(&series);
    return result;
}

void fold_all(const char *path)
{
    struct series series;
    int fd = series_init(&series, path) ? claim(&series) : -1;
    if (fd < 0) {
        /* A writer that only wanted to know may have held the lock. */
        clock_sleep_us(NAP_US);
        fd = claim(&series);
    }
    if (fd >= 0) {
        for (enum fold_result result; (result = step(&series, FOLD_IN_HELPER)) != FOLD_DONE;)
            if (result == FOLD_LATER)
                clock_sleep_us(NAP_US);
        release(fd);
    }
    series_free(&series);
}

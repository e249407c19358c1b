#include "store/local/gate.h"

#include "store/local/locks.h"
#include "util/clock.h"

#include <errno.h>
#include <fcntl.h>

enum {
    FIRST_PAUSE_US = 50,
    LONGEST_PAUSE_US = 8000,
    /* No request holds the lock this long, so a holder that has is taken to be stopped. */
    STUCK_US = 1000000,
    /* A new holder needs a moment to replace a dead one's note. */
    SHORTEST_WAIT_US = 10000,
    REQUEST_WAIT_US = 2000000,
    COMMAND_WAIT_US = 10000000
};

/* The lock file's contents, which only its holder writes. */
struct note {
    int64_t since_us; /* 0: the last holder left */
    uint64_t deaths;
    uint64_t check;
};

static bool set_lock(int fd, short type)
{
    return fcntl(fd, F_OFD_SETLK, &(struct flock){.l_type = type, .l_whence = SEEK_SET}) == 0;
}

bool file_try_lock(int fd)
{
    return set_lock(fd, F_WRLCK);
}

bool file_is_locked(int fd)
{
    struct flock lock = {.l_type = F_WRLCK, .l_whence = SEEK_SET};
    return fcntl(fd, F_OFD_GETLK, &lock) != 0 || lock.l_type != F_UNLCK;
}

static struct note read_note(int fd)
{
    struct note note;
    if (file_read_at(fd, &note, sizeof note, 0) &&
        note.check == ~((uint64_t)note.since_us + note.deaths))
        return note;
    return (struct note){0};
}

static void write_note(int fd, int64_t since_us, uint64_t deaths)
{
    int cause = errno;
    struct note note = {since_us, deaths, ~((uint64_t)since_us + deaths)};
    file_write_at(fd, &note, sizeof note, 0);
    errno = cause;
}

static enum reason try_to_enter(struct gate *gate, const char *path, struct note *note)
{
    lock_take(LOCK_EDIT);
    gate->fd = layout_open(path, O_RDWR | O_CREAT);
    enum reason reason = REASON_OK;
    if (gate->fd < 0)
        reason = reason_of(errno);
    else if (!file_try_lock(gate->fd))
        reason = errno == EAGAIN || errno == EACCES ? REASON_STORE_BUSY : REASON_STORE_ERROR;
    if (reason == REASON_OK || reason == REASON_STORE_BUSY)
        *note = read_note(gate->fd);
    if (reason != REASON_OK) {
        close_quietly(gate->fd);
        lock_release(LOCK_EDIT);
    }
    return reason;
}

static bool is_old(const struct note *note)
{
    return note->since_us && note->since_us < clock_wall_us() - STUCK_US;
}

bool gate_is_stuck(const char *path)
{
    int fd = layout_open(path, O_RDONLY);
    struct note note = read_note(fd);
    bool stuck = is_old(&note) && file_is_locked(fd);
    close_quietly(fd);
    return stuck;
}

static bool worth_waiting(const struct note *note, int64_t waited_us, enum patience patience)
{
    if (patience == PATIENCE_COMMAND)
        return waited_us < COMMAND_WAIT_US;
    return waited_us < (is_old(note) ? SHORTEST_WAIT_US : REQUEST_WAIT_US);
}

enum reason gate_enter(struct gate *gate, const char *path, enum patience patience)
{
    int64_t start_us = clock_mono_us();
    struct note note = {0};
    enum reason reason;
    for (int64_t pause_us = FIRST_PAUSE_US;
         (reason = try_to_enter(gate, path, &note)) == REASON_STORE_BUSY;) {
        if (!worth_waiting(&note, clock_mono_us() - start_us, patience))
            return reason;
        clock_sleep_us(pause_us);
        if (pause_us < LONGEST_PAUSE_US)
            pause_us += pause_us / 2;
    }
    if (reason != REASON_OK)
        return reason;
    gate->holder_died = note.since_us != 0;
    gate->deaths = note.deaths;
    gate->since_us = clock_wall_us();
    write_note(gate->fd, gate->since_us, gate->deaths);
    return REASON_OK;
}

void gate_mark_commit(struct gate *gate, bool begins)
{
    gate->deaths = begins ? gate->deaths + 1 : 0;
    write_note(gate->fd, gate->since_us, gate->deaths);
}

void gate_leave(struct gate *gate)
{
    int cause = errno;
    write_note(gate->fd, 0, gate->deaths);
    /* Closing is not enough while a child between vfork and exec shares the description. */
    set_lock(gate->fd, F_UNLCK);
    close_quietly(gate->fd);
    lock_release(LOCK_EDIT);
    errno = cause;
}

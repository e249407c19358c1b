#include "store/turns/turn_file.h"

#include "store/directory.h"
#include "util/clock.h"
#include "util/descriptors.h"

#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <unistd.h>
#include <xxhash.h>

enum {
    REOPEN_PAUSE_US = 1000000
};

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static pthread_once_t fork_handlers_once = PTHREAD_ONCE_INIT;
static unsigned fork_count;
static struct turn_file *borrowed; /* to be closed at turns_unlock() */

static void lock_mutex(void)
{
    pthread_mutex_lock(&mutex);
}

void turns_unlock(void)
{
    if (borrowed)
        kept_fd_close(&borrowed->kept);
    borrowed = NULL;
    pthread_mutex_unlock(&mutex);
}

static void unlock_in_child(void)
{
    fork_count++;
    turns_unlock();
}

static void add_fork_handlers(void)
{
    pthread_atfork(lock_mutex, turns_unlock, unlock_in_child);
}

void turns_lock(void)
{
    pthread_once(&fork_handlers_once, add_fork_handlers);
    lock_mutex();
}

unsigned turns_fork_count(void)
{
    return fork_count;
}

static bool open_regular(struct kept_fd *kept, const char *path)
{
    struct stat status;
    if (!kept_fd_open(kept, path, O_RDWR | O_CREAT | O_NOFOLLOW | O_NONBLOCK, 0600))
        return false;
    if (!kept_fd_check(kept, &status) || !S_ISREG(status.st_mode)) {
        kept_fd_close(kept);
        errno = EINVAL;
        return false;
    }
    /* The program's umask may have taken away rights that the next process needs. */
    if ((status.st_mode & 0600) != 0600)
        fchmod(kept->fd, 0600);
    return true;
}

static bool open_in_store(struct kept_fd *kept, const char *store, const char *name)
{
    if (store_directory_prepare(store) != REASON_OK)
        return false;
    struct buf path = {0};
    buf_add_str(&path, store);
    buf_add_str(&path, "/turns");
    bool opened = !path.failed && file_make_directories(path.data);
    buf_add_char(&path, '/');
    buf_add_str(&path, name);
    opened = opened && !path.failed && open_regular(kept, path.data);
    buf_free(&path);
    return opened;
}

int turn_file_get(struct turn_file *file, const struct storage_config *config, const char *name)
{
    if (config->kind == STORAGE_MEMORY)
        return -1;
    struct stat status;
    if (kept_fd_check(&file->kept, &status) && status.st_nlink > 0)
        return file->kept.fd;

    kept_fd_close(&file->kept);
    int64_t now_us = clock_mono_us();
    if (now_us < file->next_try_us)
        return -1;
    if (!open_in_store(&file->kept, config->path, name)) {
        file->next_try_us = now_us + REOPEN_PAUSE_US;
        return -1;
    }
    if (descriptors_are_scarce())
        borrowed = file;
    return file->kept.fd;
}

void turn_file_close(struct turn_file *file)
{
    kept_fd_close(&file->kept);
    file->next_try_us = 0;
}

bool turn_file_read(int fd, void *bytes, size_t count, uint64_t offset)
{
    memset(bytes, 0, count);
    return pread(fd, bytes, count, (off_t)offset) >= 0;
}

static int set_lock(int fd, short type, uint64_t start, uint64_t count)
{
    struct flock range = {
        .l_type = type, .l_whence = SEEK_SET, .l_start = (off_t)start, .l_len = (off_t)count};
    return fcntl(fd, F_SETLK, &range);
}

enum range_lock turn_file_try_lock(int fd, uint64_t start, uint64_t count)
{
    if (set_lock(fd, F_WRLCK, start, count) == 0)
        return RANGE_LOCKED;
    return errno == EAGAIN || errno == EACCES ? RANGE_BUSY : RANGE_FAILED;
}

void turn_file_unlock(int fd, uint64_t start, uint64_t count)
{
    set_lock(fd, F_UNLCK, start, count);
}

uint64_t turns_boot_seed(void)
{
    static uint64_t seed;
    if (seed)
        return seed;
    char boot_id[36] = {0};
    int fd = file_open("/proc/sys/kernel/random/boot_id", O_RDONLY, 0);
    if (fd >= 0) {
        turn_file_read(fd, boot_id, sizeof boot_id, 0);
        close(fd);
    }
    seed = XXH3_64bits(boot_id, sizeof boot_id);
    return seed;
}

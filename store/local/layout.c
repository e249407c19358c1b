#include "store/local/layout.h"

#include "store/local/listing.h"

#include <endian.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <linux/magic.h>
#include <stdlib.h>
#include <sys/vfs.h>
#include <unistd.h>

#define FORMAT_PREFIX "withcache store format "

static const char *const names[PATH_COUNT] = {
    [PATH_FORMAT] = "/withcache.format",  [PATH_STORE] = "/store.v1",
    [PATH_BODIES] = "/store.v1/bodies",   [PATH_TMP] = "/store.v1/tmp",
    [PATH_INDEX] = "/store.v1/index.mdb", [PATH_NEW_INDEX] = "/store.v1/index.new",
    [PATH_LOCK] = "/store.v1/lock",       [PATH_USES] = "/store.v1/uses",
};

static char *path_in(const char *root, enum path which)
{
    struct buf path = {0};
    buf_add_str(&path, root);
    buf_add_str(&path, names[which]);
    if (path.failed)
        buf_free(&path);
    return path.data;
}

bool layout_init(struct layout *layout, const char *root)
{
    *layout = (struct layout){.root = root};
    for (enum path which = 0; which < PATH_COUNT; which++) {
        layout->paths[which] = path_in(root, which);
        if (!layout->paths[which])
            return false;
    }
    return true;
}

void layout_free(struct layout *layout)
{
    for (enum path which = 0; which < PATH_COUNT; which++)
        free(layout->paths[which]);
}

enum reason reason_of(int cause)
{
    switch (cause) {
    case ENOSPC:
    case EDQUOT:
    case EFBIG:
        return REASON_STORE_FULL;
    case EROFS:
    case EACCES:
    case EPERM:
        return REASON_STORE_READ_ONLY;
    case ENOMEM:
        return REASON_NO_MEMORY;
    default:
        return REASON_STORE_ERROR;
    }
}

void close_quietly(int fd)
{
    int cause = errno;
    if (fd >= 0)
        close(fd);
    errno = cause;
}

int layout_open(const char *path, int flags)
{
    /* O_NONBLOCK, so that a FIFO in a file's place cannot hang the program. */
    flags |= O_NONBLOCK;
    if (!(flags & O_EXCL)) {
        int fd = file_open(path, flags & ~O_CREAT, 0);
        if (fd >= 0 || errno != ENOENT || !(flags & O_CREAT))
            return fd;
    }
    int fd = file_open(path, flags, 0600);
    if (fd >= 0)
        fchmod(fd, 0600);
    return fd;
}

static bool read_format(const char *root, unsigned *format)
{
    char *path = path_in(root, PATH_FORMAT);
    int fd = path ? layout_open(path, O_RDONLY) : -1;
    int cause = errno;
    free(path);
    errno = cause;
    if (fd < 0)
        return errno == ENOENT;

    char text[64];
    ssize_t count = read(fd, text, sizeof text);
    close(fd);
    struct span rest = {text, count > 0 ? (size_t)count : 0};
    struct span line = span_trim(span_cut_line(&rest));
    uint64_t number;
    if (span_starts(line, SPAN(FORMAT_PREFIX)) &&
        span_to_u64(span_skip(line, sizeof FORMAT_PREFIX - 1), &number))
        *format = number < UINT_MAX ? (unsigned)number : UINT_MAX;
    return true;
}

/* The user's own group may write: that is what a umask of 002 makes of a copied store. */
static bool is_private(const struct stat *status)
{
    return status->st_uid == geteuid() && !(status->st_mode & S_IWOTH) &&
           (!(status->st_mode & S_IWGRP) || status->st_gid == getegid());
}

enum reason layout_inspect(const char *root, unsigned *format)
{
    *format = 0;
    struct stat status;
    if (stat(root, &status) != 0)
        return REASON_STORE_ERROR;
    errno = ENOTDIR;
    if (!S_ISDIR(status.st_mode))
        return REASON_STORE_ERROR;
    if (!is_private(&status))
        return REASON_STORE_UNSAFE;
    if (!read_format(root, format))
        return REASON_STORE_ERROR;
    return *format > STORE_FORMAT ? REASON_STORE_NEWER : REASON_OK;
}

enum reason layout_check_local(const struct layout *layout)
{
    static const uint32_t remote[] = {NFS_SUPER_MAGIC, SMB_SUPER_MAGIC, CIFS_SUPER_MAGIC,
                                      SMB2_SUPER_MAGIC, AFS_FS_MAGIC};
    struct statfs system;
    if (statfs(layout->root, &system) != 0)
        return REASON_OK;
    for (size_t i = 0; i < COUNT_OF(remote); i++) {
        if ((uint32_t)system.f_type == remote[i]) {
            errno = EREMOTE;
            return REASON_STORE_ERROR;
        }
    }
    return REASON_OK;
}

enum reason layout_create(const struct layout *layout)
{
    unsigned format;
    enum reason reason = layout_inspect(layout->root, &format);
    if (reason != REASON_OK)
        return reason;
    if (format != STORE_FORMAT) {
        struct span text = SPAN(FORMAT_PREFIX "1\n");
        int fd = layout_open(layout->paths[PATH_FORMAT], O_WRONLY | O_CREAT | O_TRUNC);
        bool written = fd >= 0 && file_write_at(fd, text.ptr, text.len, 0);
        close_quietly(fd);
        if (!written)
            return reason_of(errno);
    }
    bool made = file_make_directories(layout->paths[PATH_BODIES]) &&
                file_make_directories(layout->paths[PATH_TMP]);
    return made ? REASON_OK : reason_of(errno);
}

uint64_t layout_measure(const struct layout *layout)
{
    uint64_t total = 0;
    struct stat status;
    for (enum path which = 0; which < PATH_COUNT; which++) {
        if (stat(layout->paths[which], &status) == 0)
            total += disk_use(&status);
        if (which != PATH_BODIES && which != PATH_TMP)
            continue;
        struct listing listing;
        listing_open(&listing, layout->paths[which], 0);
        while (listing_next(&listing))
            if (fstatat(listing.fd, listing.name, &status, 0) == 0 && S_ISREG(status.st_mode))
                total += disk_use(&status);
        listing_close(&listing);
    }
    return total;
}

const char *layout_name(struct buf *path, const char *directory, const uint64_t *words,
                        size_t count, const char *suffix)
{
    buf_set(path, span_of(directory));
    buf_add_char(path, '/');
    for (size_t i = 0; i < count; i++) {
        uint64_t word = htobe64(words[i]);
        buf_add_hex(path, &word, sizeof word);
    }
    buf_add_str(path, suffix);
    return path->failed ? "" : path->data;
}

bool layout_parse_name(const char *name, uint64_t *words, size_t count, const char *suffix)
{
    if (strspn(name, "0123456789abcdef") != count * HEX_WORD ||
        strcmp(name + count * HEX_WORD, suffix) != 0)
        return false;
    memset(words, 0, count * sizeof *words);
    for (size_t i = 0; i < count * HEX_WORD; i++) {
        int digit = ascii_digit(name[i]) ? name[i] - '0' : name[i] - 'a' + 10;
        words[i / HEX_WORD] = words[i / HEX_WORD] << 4 | (unsigned)digit;
    }
    return true;
}

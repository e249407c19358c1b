#include "store/log/totals.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <unistd.h>
#include <xxhash.h>

/* The file: this, the checksum of the rest, the number, the offset and the tally. */
#define MAGIC "withcache totals 1\n"

enum {
    LARGEST_FILE = 32 << 20
};

static bool decode(struct totals *totals, struct span bytes)
{
    struct wire_reader in = {bytes, false};
    struct span magic = wire_take(&in, sizeof MAGIC - 1);
    totals->checksum = wire_get_u64(&in);
    if (!span_equal(magic, SPAN(MAGIC)) ||
        totals->checksum != XXH3_64bits(in.rest.ptr, in.rest.len))
        return false;
    totals->number = wire_get_u64(&in);
    totals->offset = wire_get_u64(&in);
    return tally_decode(&totals->tally, &in);
}

bool totals_load(struct totals *totals, struct series *series)
{
    *totals = (struct totals){0};
    int fd = file_open(series_hidden(series, SERIES_TOTALS), O_RDONLY | O_NONBLOCK, 0);
    if (fd < 0)
        return errno == ENOENT;
    struct buf bytes = {0};
    int cause = file_read_fd(fd, LARGEST_FILE, &bytes) || errno == EFBIG ? 0 : errno;
    close(fd);
    if (!cause && !decode(totals, buf_span(&bytes))) {
        cause = totals->tally.failed ? ENOMEM : 0;
        tally_free(&totals->tally);
        *totals = (struct totals){.damaged = true};
    }
    buf_free(&bytes);
    errno = cause;
    return !cause;
}

static bool replace_file(struct series *series, struct span bytes, bool synced)
{
    struct buf draft = {0};
    buf_add_str(&draft, series_hidden(series, SERIES_TOTALS ".new"));
    unlink(buf_str(&draft));
    int fd = file_open(buf_str(&draft), O_WRONLY | O_CREAT | O_EXCL, 0600);
    /* Whoever may read the log may read its totals. */
    struct stat log;
    mode_t mode = 0600 | (stat(buf_str(&series->path), &log) == 0 ? log.st_mode & 0044 : 0);
    bool saved = fd >= 0 && fchmod(fd, mode) == 0 && file_write_at(fd, bytes.ptr, bytes.len, 0) &&
                 (!synced || fdatasync(fd) == 0) &&
                 rename(buf_str(&draft), series_hidden(series, SERIES_TOTALS)) == 0;
    if (fd >= 0)
        close(fd);
    if (!saved)
        unlink(buf_str(&draft));
    buf_free(&draft);
    return saved;
}

bool totals_save(const struct totals *totals, struct series *series, bool synced)
{
    struct buf body = {0}, file = {0};
    wire_put_u64(&body, totals->number);
    wire_put_u64(&body, totals->offset);
    tally_encode(&body, &totals->tally);
    buf_add_span(&file, SPAN(MAGIC));
    wire_put_u64(&file, XXH3_64bits(body.data, body.len));
    buf_add_span(&file, buf_span(&body));
    bool saved = !body.failed && !file.failed && replace_file(series, buf_span(&file), synced);
    buf_free(&body);
    buf_free(&file);
    return saved;
}

/* Certificates and keys count by their contents, so that editing one changes the key. */
#include "shim/request/hop.h"
#include "shim/runtime.h"
#include "util/file.h"
#include "util/wire.h"

#include <fcntl.h>
#include <sodium.h>
#include <stdlib.h>
#include <unistd.h>

enum {
    PIECE_SIZE = 16384,
    REMEMBERED_COUNT = 8,
    /* Time stamps are coarse: a file changed this lately could change again and keep its own. */
    SETTLED_AFTER_S = 2,
};

struct version {
    dev_t device;
    ino_t inode;
    off_t size;
    time_t changed_s;
    long changed_ns;
};

static struct {
    struct version version;
    struct digest digest;
} remembered[REMEMBERED_COUNT];

static bool same_version(const struct version *a, const struct version *b)
{
    return a->device == b->device && a->inode == b->inode && a->size == b->size &&
           a->changed_s == b->changed_s && a->changed_ns == b->changed_ns;
}

/* In pieces, since touching memory for a whole CA bundle costs more than hashing it. */
static bool hash_file(struct digest *digest, const char *path, uint64_t size)
{
    crypto_generichash_state state;
    char *piece = malloc(PIECE_SIZE);
    int fd = piece ? file_open(path, O_RDONLY | O_NONBLOCK, 0) : -1;
    bool complete = fd >= 0 && crypto_generichash_init(&state, NULL, 0, sizeof digest->bytes) == 0;
    for (uint64_t offset = 0; complete && offset < size; offset += PIECE_SIZE) {
        size_t count = size - offset < PIECE_SIZE ? (size_t)(size - offset) : PIECE_SIZE;
        complete = file_read_at(fd, piece, count, offset) &&
                   crypto_generichash_update(&state, (unsigned char *)piece, count) == 0;
    }
    if (fd >= 0)
        close(fd);
    free(piece);
    return complete && crypto_generichash_final(&state, digest->bytes, sizeof digest->bytes) == 0;
}

static bool digest_contents(struct digest *digest, const char *path, const struct stat *status)
{
    struct version version = {status->st_dev, status->st_ino, status->st_size,
                              status->st_ctim.tv_sec, status->st_ctim.tv_nsec};
    size_t slot = status->st_ino % REMEMBERED_COUNT;
    runtime_lock();
    bool known = same_version(&remembered[slot].version, &version);
    *digest = remembered[slot].digest;
    runtime_unlock();
    if (known)
        return true;

    known = hash_file(digest, path, (uint64_t)status->st_size);
    if (known && time(NULL) - version.changed_s >= SETTLED_AFTER_S) {
        runtime_lock();
        remembered[slot].version = version;
        remembered[slot].digest = *digest;
        runtime_unlock();
    }
    return known;
}

bool file_digest_add(struct buf *out, const char *path)
{
    struct stat status;
    if (stat(path, &status) != 0) {
        buf_add_char(out, 't');
        wire_put_span(out, span_of(path));
        return true;
    }
    if (S_ISDIR(status.st_mode)) {
        char *directory = realpath(path, NULL);
        buf_add_char(out, 'd');
        wire_put_span(out, span_of(directory));
        wire_put_u64(out, (uint64_t)status.st_mtim.tv_sec);
        wire_put_u64(out, (uint64_t)status.st_mtim.tv_nsec);
        bool known = directory != NULL;
        free(directory);
        return known;
    }
    struct digest digest;
    if (!S_ISREG(status.st_mode) || !digest_contents(&digest, path, &status))
        return false;
    buf_add_char(out, 'f');
    buf_add(out, digest.bytes, sizeof digest.bytes);
    return true;
}

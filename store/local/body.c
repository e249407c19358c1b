#include "store/local/body.h"

#include "store/local/checksum.h"
#include "util/wire.h"

#include <errno.h>
#include <fcntl.h>
#include <stdatomic.h>
#include <stdlib.h>

enum {
    SUM_SIZE = sizeof(uint64_t),
    LARGEST_STRIDE = BODY_BLOCK + SEAL_OVERHEAD + SUM_SIZE,
    /* A body that fits in the window is read once; a longer one is read to check it, then again. */
    WINDOW_BLOCKS = 20,
    STREAM_BLOCKS = 4,
    BLOCKS_CHECKED_AHEAD = 1024
};

/* Kept between hits, since faulting in a fresh megabyte takes longer than reading it. */
static _Atomic(char *) spare_windows[2];

static char *borrow_window(void)
{
    for (size_t i = 0; i < COUNT_OF(spare_windows); i++) {
        char *window = atomic_exchange(&spare_windows[i], NULL);
        if (window)
            return window;
    }
    return malloc((size_t)WINDOW_BLOCKS * LARGEST_STRIDE);
}

static void return_window(char *window)
{
    for (size_t i = 0; i < COUNT_OF(spare_windows) && window; i++)
        window = atomic_exchange(&spare_windows[i], window);
    free(window);
}

const char *body_path(struct buf *path, const struct layout *layout, const struct label *label)
{
    uint64_t words[BODY_NAME_WORDS] = {label->slot.url, label->slot.request, label->id};
    return layout_name(path, layout->paths[PATH_BODIES], words, BODY_NAME_WORDS, BODY_SUFFIX);
}

static size_t block_overhead(bool sealed)
{
    return SUM_SIZE + (sealed ? SEAL_OVERHEAD : 0);
}

uint64_t body_file_size(uint64_t body_size, bool sealed)
{
    return body_size + (body_size + BODY_BLOCK - 1) / BODY_BLOCK * block_overhead(sealed);
}

static struct span place_of(uint64_t words[2], uint64_t id, uint64_t block)
{
    words[0] = htole64(id);
    words[1] = htole64(block);
    return (struct span){(const char *)words, 2 * sizeof *words};
}

static uint64_t block_sum(struct span place, const char *bytes, size_t count)
{
    return checksum(place.ptr, place.len) ^ checksum(bytes, count);
}

bool body_encode(struct buf *out, struct span plain, uint64_t offset, uint64_t id,
                 const struct seal *seal)
{
    if (!buf_reserve(out, (size_t)body_file_size(plain.len, seal)))
        return false;
    for (uint64_t block = offset / BODY_BLOCK; plain.len; block++) {
        uint64_t words[2];
        struct span place = place_of(words, id, block), piece = span_take(plain, BODY_BLOCK);
        size_t start = out->len;
        if (!seal)
            buf_add_span(out, piece);
        else if (!seal_encrypt(seal, out, piece, place))
            return false;
        wire_put_u64(out, block_sum(place, out->data + start, out->len - start));
        plain = span_skip(plain, BODY_BLOCK);
    }
    return !out->failed;
}

static bool verify_block(const struct body_reader *reader, char *bytes, size_t size, uint64_t block)
{
    if (size <= reader->stride - BODY_BLOCK)
        return false;
    size -= SUM_SIZE;
    uint64_t words[2];
    struct span place = place_of(words, reader->id, block), plain;
    struct wire_reader sum = {.rest = {bytes + size, SUM_SIZE}};
    return wire_get_u64(&sum) == block_sum(place, bytes, size) &&
           (!reader->seal || seal_decrypt_in_place(reader->seal, bytes, size, place, &plain));
}

static enum reason reason_of_read(int cause)
{
    return cause == ENOENT || cause == EIO || cause == EISDIR || cause == ESPIPE
               ? REASON_CORRUPT
               : REASON_STORE_ERROR;
}

static enum reason fill_window(struct body_reader *reader, int fd, uint64_t first, size_t blocks)
{
    uint64_t start = first * reader->stride;
    size_t size = blocks * reader->stride;
    if (size > reader->file_size - start)
        size = (size_t)(reader->file_size - start);
    reader->window_size = 0;
    /* In steps, so that each is still in the processor's cache when it is checked. */
    for (size_t at = 0, filled = 0; at < size; at += reader->stride) {
        if (at == filled) {
            size_t step = STREAM_BLOCKS * reader->stride;
            filled = size - at < step ? size : at + step;
            if (!file_read_at(fd, reader->window + at, filled - at, start + at))
                return reason_of_read(errno);
        }
        if (!verify_block(reader, reader->window + at,
                          size - at < reader->stride ? size - at : reader->stride,
                          first + at / reader->stride))
            return REASON_CORRUPT;
    }
    reader->first_block = first;
    reader->window_size = size;
    return REASON_OK;
}

static enum reason check_ahead(struct body_reader *reader, uint64_t blocks, enum body_check check)
{
    struct stat status;
    if (!kept_fd_check(&reader->file, &status) || (uint64_t)status.st_size < reader->file_size)
        return REASON_CORRUPT;
    if (check == CHECK_UNLESS_HUGE && blocks > BLOCKS_CHECKED_AHEAD)
        blocks = 1;
    enum reason reason = REASON_OK;
    for (uint64_t block = 0; reason == REASON_OK && block < blocks; block += STREAM_BLOCKS)
        reason = fill_window(reader, reader->file.fd, block, STREAM_BLOCKS);
    return reason;
}

enum reason body_open(struct body_reader *reader, const struct layout *layout,
                      const struct label *label, const struct seal *seal, enum body_check check)
{
    body_close(reader);
    reader->seal = seal;
    reader->id = label->id;
    reader->file_size = label->file_size;
    reader->stride = BODY_BLOCK + block_overhead(label->key_id != 0);
    uint64_t blocks = (label->file_size - 1) / reader->stride + 1;

    buf_reset(&reader->small);
    if (blocks > 1)
        reader->window = borrow_window();
    else if (buf_reserve(&reader->small, (size_t)label->file_size))
        reader->window = reader->small.data;
    const char *path = body_path(&reader->path, layout, label);
    if (!reader->window || reader->path.failed)
        return REASON_NO_MEMORY;

    int fd = layout_open(path, O_RDONLY);
    if (fd < 0)
        return reason_of_read(errno);
    if (blocks > WINDOW_BLOCKS)
        return kept_fd_adopt(&reader->file, fd) ? check_ahead(reader, blocks, check)
                                                : REASON_STORE_ERROR;
    enum reason reason = fill_window(reader, fd, 0, WINDOW_BLOCKS);
    close_quietly(fd);
    return reason;
}

enum reason body_read(struct body_reader *reader, uint64_t offset, struct span *bytes)
{
    uint64_t block = offset / BODY_BLOCK;
    if (block < reader->first_block ||
        (block - reader->first_block) * reader->stride >= reader->window_size) {
        /* The program may have closed our descriptor in one of its callbacks. */
        struct stat status;
        if (!kept_fd_check(&reader->file, &status) &&
            !kept_fd_adopt(&reader->file, layout_open(reader->path.data, O_RDONLY)))
            return REASON_STORE_ERROR;
        enum reason reason = fill_window(reader, reader->file.fd, block, STREAM_BLOCKS);
        if (reason != REASON_OK)
            return reason;
    }
    size_t at = (size_t)(block - reader->first_block) * reader->stride;
    struct span stored =
        span_take((struct span){reader->window + at, reader->window_size - at}, reader->stride);
    struct span plain = {stored.ptr + (reader->seal ? SEAL_NONCE_SIZE : 0),
                         stored.len - block_overhead(reader->seal)};
    *bytes = span_skip(plain, offset % BODY_BLOCK);
    return REASON_OK;
}

void body_close(struct body_reader *reader)
{
    if (!reader->window)
        return;
    kept_fd_close(&reader->file);
    if (reader->window != reader->small.data)
        return_window(reader->window);
    reader->window = NULL;
    reader->window_size = 0;
}

void body_free(struct body_reader *reader)
{
    body_close(reader);
    buf_free(&reader->path);
    buf_free(&reader->small);
}

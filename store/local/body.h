/*
 * A body in a file of its own: blocks of 64 KB, each sealed if there is a key, and each followed by
 * a checksum that also covers the body's id and the block's number. A file never changes once it
 * has its name. It is read and not mapped, so that truncating it cannot raise SIGBUS.
 */
#ifndef STORE_LOCAL_BODY_H
#define STORE_LOCAL_BODY_H

#include "store/local/record.h"

#define BODY_SUFFIX ".body"

enum {
    BODY_BLOCK = 65536,
    BODY_NAME_WORDS = 3 /* the slot's url and request, and the id */
};

const char *body_path(struct buf *path, const struct layout *layout, const struct label *label);
uint64_t body_file_size(uint64_t body_size, bool sealed);

/* Appends the stored form of `plain`, which lies at `offset` in the body, on a block's boundary. */
bool body_encode(struct buf *out, struct span plain, uint64_t offset, uint64_t id,
                 const struct seal *seal);

/* Zeroed, it is closed. */
struct body_reader {
    struct kept_fd file; /* closed once the whole body is in the window */
    struct buf path;
    const struct seal *seal;
    uint64_t id;
    uint64_t file_size;
    size_t stride; /* of a block in the file */
    char *window;  /* verified blocks, in `small` or borrowed */
    struct buf small;
    uint64_t first_block;
    size_t window_size;
};

enum body_check {
    CHECK_UNLESS_HUGE,
    CHECK_ALL
};

/*
 * Opens and checks the body. Without a seal a sealed body can be checked but not read. A file that
 * is missing is REASON_CORRUPT too.
 */
enum reason body_open(struct body_reader *reader, const struct layout *layout,
                      const struct label *label, const struct seal *seal, enum body_check check);
enum reason body_read(struct body_reader *reader, uint64_t offset, struct span *bytes);
void body_close(struct body_reader *reader);
void body_free(struct body_reader *reader);

#endif

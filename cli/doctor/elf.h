/*
 * What the dynamic loader would read of an executable or library. The file may hold anything:
 * every offset in it is checked. Strings point into the mapping, and last until binary_close().
 */
#ifndef CLI_DOCTOR_ELF_H
#define CLI_DOCTOR_ELF_H

#include "util/span.h"

enum binary_kind {
    BINARY_NOT_ELF,
    BINARY_DAMAGED,
    BINARY_OTHER_WORD_SIZE,
    BINARY_OTHER_MACHINE,
    BINARY_NATIVE
};

struct binary {
    enum binary_kind kind;
    struct span bytes;
    /* The rest is for native files only, and empty or NULL where the file has none. */
    const char *loader;
    const char *rpath;
    const char *runpath;
    struct span dynamic;
    struct span strings;
};

/* Fails, with errno, if `path` is no regular file that can be read. */
bool binary_open(struct binary *binary, const char *path);
void binary_close(struct binary *binary);

/* The libraries that it names, one per call, then NULL. `cursor` starts at 0. */
const char *binary_next_needed(const struct binary *binary, size_t *cursor);

/* The rest of the file from the first `text` on; empty if there is none. */
struct span binary_find(const struct binary *binary, struct span text);

#endif

#include "store/log/scan.h"

#include "store/log/line.h"
#include "util/clock.h"

#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

enum {
    BLOCK_SIZE = 2 * LINE_LARGEST_SIZE,
    WRITE_SETTLES_US = 20000,
};

struct walk {
    struct scan *scan;
    record_visitor *visit;
    void *context;
    struct record record;
    bool in_long_line;
    bool stopped;
};

/* A writer that was killed can leave half a line, with the next whole one straight after it. */
static struct span last_line_within(struct span line)
{
    const struct span start = SPAN("{\"v\":1,");
    struct span last = {0};
    for (struct span rest = span_skip(line, 1); rest.len; rest = span_skip(last, 1)) {
        const char *found = memmem(rest.ptr, rest.len, start.ptr, start.len);
        if (!found)
            break;
        last = span_skip(rest, (size_t)(found - rest.ptr));
    }
    return last;
}

static void take_line(struct walk *walk, struct span line)
{
    line = span_trim(line);
    if (walk->in_long_line || line.len == 0) {
        walk->in_long_line = false;
        return;
    }
    if (!record_parse(&walk->record, line)) {
        walk->scan->damaged++;
        line = last_line_within(line);
        if (line.len == 0 || !record_parse(&walk->record, line))
            return;
    }
    walk->stopped = !walk->visit(&walk->record, walk->context);
}

/* A line that crosses a page shows in two steps, so one without an end may be on its way. */
static bool is_growing(const struct scan *scan)
{
    struct stat status;
    if (fstat(scan->fd, &status) == 0 && (uint64_t)status.st_size == scan->end &&
        status.st_mode & S_IWUSR)
        clock_sleep_us(WRITE_SETTLES_US);
    return fstat(scan->fd, &status) == 0 && (uint64_t)status.st_size > scan->end;
}

/* Returns how much of the block it has dealt with. */
static size_t take_block(struct walk *walk, struct span block, bool is_last)
{
    struct span rest = block;
    for (const char *end; !walk->stopped && (end = memchr(rest.ptr, '\n', rest.len));) {
        struct span line = span_take(rest, (size_t)(end - rest.ptr));
        rest = span_skip(rest, line.len + 1);
        take_line(walk, line);
    }
    if (walk->stopped || rest.len == 0)
        return block.len - rest.len;
    if (is_last) {
        if (!is_growing(walk->scan))
            take_line(walk, rest);
        return block.len;
    }
    if (rest.len < block.len)
        return block.len - rest.len;
    walk->scan->damaged += !walk->in_long_line;
    walk->in_long_line = true;
    return block.len;
}

bool scan_file(struct scan *scan, record_visitor *visit, void *context)
{
    char *block = malloc(BLOCK_SIZE);
    if (!block)
        return false;
    struct walk walk = {.scan = scan, .visit = visit, .context = context};
    uint64_t pause = scan->budget ? scan->offset + scan->budget : UINT64_MAX;
    int cause = 0;
    while (!cause && !walk.stopped && scan->offset < scan->end &&
           (scan->offset < pause || walk.in_long_line)) {
        uint64_t left = scan->end - scan->offset;
        ssize_t count =
            pread(scan->fd, block, left < BLOCK_SIZE ? left : BLOCK_SIZE, (off_t)scan->offset);
        if (count > 0)
            scan->offset +=
                take_block(&walk, (struct span){block, (size_t)count}, (uint64_t)count == left);
        else if (count == 0)
            scan->offset = scan->end;
        else if (errno != EINTR)
            cause = errno;
    }
    record_free(&walk.record);
    free(block);
    errno = cause;
    return !cause;
}

#include "store/local/uses.h"

#include <fcntl.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/vfs.h>
#include <unistd.h>

enum {
    WAYS = 8,
    BATCH = 512,
    LONGEST_BATCH_US = 5000,
    /* After a quiet time so many are written one by one, since no later hit may come to flush. */
    BURST = 16,
    QUIET_US = 250000,
    WORTH_MAPPING = 16,
    SPARE_BLOCKS = 4096,
    COPY_STEP = 65536
};

#define WEEK_US (INT64_C(7) * 86400 * 1000000)

struct bucket {
    struct use ways[WAYS];
};

static uint32_t tag_of(const struct slot *slot)
{
    uint32_t tag = (uint32_t)((slot->url ^ slot->request * 3 ^ slot->tail * 5) >> 32);
    return tag ? tag : 1;
}

static size_t buckets_in(off_t file_size)
{
    size_t buckets = (size_t)file_size / sizeof(struct bucket);
    while (buckets & (buckets - 1))
        buckets &= buckets - 1;
    return buckets;
}

/* A store through a mapping raises SIGBUS if it needs a block that the disk does not have. */
static bool safe_to_map(int fd, const struct stat *status)
{
    struct statfs system;
    return disk_use(status) >= (uint64_t)status->st_size && fstatfs(fd, &system) == 0 &&
           system.f_bavail > SPARE_BLOCKS;
}

void uses_open(struct uses *uses, size_t expected_calls)
{
    lock_take(LOCK_USES);
    uses->fd = layout_open(uses->path, O_RDWR);
    bool writable = uses->fd >= 0;
    if (!writable)
        uses->fd = layout_open(uses->path, O_RDONLY);
    struct stat status;
    bool usable = uses->fd >= 0 && fstat(uses->fd, &status) == 0 && S_ISREG(status.st_mode);
    uses->buckets = usable ? buckets_in(status.st_size) : 0;
    uses->mapped = uses->buckets && writable && expected_calls >= WORTH_MAPPING &&
                   safe_to_map(uses->fd, &status) &&
                   mapping_cover(&uses->mapping, uses->fd, &status, PROT_READ | PROT_WRITE);
}

void uses_close(struct uses *uses)
{
    close_quietly(uses->fd);
    lock_release(LOCK_USES);
}

static size_t offset_of(const struct uses *uses, uint32_t tag)
{
    return (tag & (uses->buckets - 1)) * sizeof(struct bucket);
}

/* Finds the tag's way, or else the one to take for it: a vacant one, or the longest unused. */
static bool find_way(const struct uses *uses, uint32_t tag, struct use *use, size_t *offset)
{
    struct bucket bucket;
    size_t start = offset_of(uses, tag);
    *offset = SIZE_MAX;
    if (uses->mapped)
        memcpy(&bucket, uses->mapping.base + start, sizeof bucket);
    else if (!uses->buckets || !file_read_at(uses->fd, &bucket, sizeof bucket, start))
        return false;

    int64_t oldest = INT64_MAX;
    for (size_t way = 0; way < WAYS; way++) {
        *use = bucket.ways[way];
        /* A table grows by copying itself, so a way may hold another bucket's tag. */
        int64_t at_us = use->tag && offset_of(uses, use->tag) == start ? use->at_us : INT64_MIN;
        if (use->tag == tag || at_us <= oldest) {
            oldest = at_us;
            *offset = start + way * sizeof *use;
        }
        if (use->tag == tag)
            return true;
    }
    return false;
}

static void write_way(const struct uses *uses, const struct use *use, size_t offset)
{
    if (offset == SIZE_MAX)
        return;
    if (uses->mapped)
        memcpy(uses->mapping.base + offset, use, sizeof *use);
    else
        file_write_at(uses->fd, use, sizeof *use, offset);
}

static void write_uses(struct uses *uses, const struct use *list, unsigned count)
{
    uses_open(uses, count);
    for (unsigned i = 0; uses->mapped && i < count; i++) {
        const char *bucket = uses->mapping.base + offset_of(uses, list[i].tag);
        __builtin_prefetch(bucket);
        __builtin_prefetch(bucket + sizeof(struct bucket) / 2);
    }
    for (unsigned i = 0; i < count; i++) {
        struct use use = list[i], before;
        size_t offset;
        if (find_way(uses, use.tag, &before, &offset) && before.count < INT32_MAX)
            use.count += before.count;
        write_way(uses, &use, offset);
    }
    uses_close(uses);
}

void uses_flush(struct uses *uses, struct use_batch *batch)
{
    if (batch->count)
        write_uses(uses, batch->uses, batch->count);
    batch->count = 0;
}

void uses_note(struct uses *uses, struct use_batch *batch, const struct slot *slot, int64_t now_us)
{
    struct use use = {tag_of(slot), 1, now_us};
    int64_t waited_us = now_us < batch->written_us ? QUIET_US : now_us - batch->written_us;
    if (waited_us >= QUIET_US) {
        uses_flush(uses, batch);
        batch->burst = 0;
    }
    if (batch->burst >= BURST && !batch->uses)
        batch->uses = calloc(BATCH, sizeof *batch->uses);
    if (batch->burst < BURST || !batch->uses) {
        batch->burst++;
        batch->written_us = now_us;
        write_uses(uses, &use, 1);
        return;
    }
    if (batch->count && batch->uses[batch->count - 1].tag == use.tag)
        use.count += batch->uses[--batch->count].count;
    batch->uses[batch->count++] = use;
    if (waited_us >= LONGEST_BATCH_US || batch->count == BATCH) {
        batch->written_us = now_us;
        uses_flush(uses, batch);
    }
}

struct use uses_of(struct uses *uses, const struct label *label)
{
    struct use use;
    size_t offset;
    if (!find_way(uses, tag_of(&label->slot), &use, &offset))
        return (struct use){.at_us = label->stored_us};
    if (use.at_us < label->stored_us)
        use.at_us = label->stored_us;
    return use;
}

void uses_forget(struct uses *uses, const struct slot *slot)
{
    struct use use;
    size_t offset;
    if (find_way(uses, tag_of(slot), &use, &offset))
        write_way(uses, &(struct use){0}, offset);
}

/* Fills the file up to `wanted` bytes with copies of the `size` that it has, or with zeros. */
static void grow(const char *path, uint64_t size, uint64_t wanted)
{
    int fd = layout_open(path, O_RDWR | O_CREAT);
    size_t step = size == 0 ? DISK_BLOCK : size < COPY_STEP ? (size_t)size : COPY_STEP;
    char *bytes = fd < 0 ? NULL : calloc(1, step);
    for (uint64_t at = size; bytes && at < wanted; at += step)
        if ((size && !file_read_at(fd, bytes, step, at % size)) ||
            !file_write_at(fd, bytes, step, at))
            break;
    free(bytes);
    close_quietly(fd);
}

uint64_t uses_fit(const struct uses *uses, uint64_t entries, uint64_t max_size)
{
    uint64_t wanted = DISK_BLOCK;
    while (wanted / sizeof(struct use) < entries * 2 && wanted * 2 <= max_size / 12)
        wanted *= 2;
    struct stat status;
    uint64_t size =
        stat(uses->path, &status) ? 0 : buckets_in(status.st_size) * sizeof(struct bucket);
    /* Removed and not truncated, since others may have it mapped. */
    if (size > DISK_BLOCK && size > max_size / 6 && unlink(uses->path) == 0)
        size = 0;
    if (size >= wanted)
        return size;
    grow(uses->path, size, wanted);
    return wanted;
}

uint64_t use_rank(enum eviction eviction, int64_t stored_us, struct use use, int64_t now_us)
{
    int64_t at_us = eviction == EVICTION_FIFO ? stored_us : use.at_us;
    /* A time in the future is from before the clock was set back, so older than any since. */
    if (at_us < 0 || at_us > now_us + 1000000)
        at_us = 0;
    if (eviction != EVICTION_LFU)
        return (uint64_t)at_us;
    /* The count halves with each idle week, so that old favourites leave in the end. */
    int64_t weeks = at_us && at_us < now_us ? (now_us - at_us) / WEEK_US : 0;
    uint64_t count = weeks < 32 ? use.count >> weeks : 0;
    return (count < UINT16_MAX ? count : UINT16_MAX) << 48 | (uint64_t)at_us >> 5;
}

bool use_is_idle(const struct storage_config *config, struct use use, int64_t now_us)
{
    return config->max_idle_s >= 0 && use.at_us >= 0 && use.at_us < now_us &&
           (now_us - use.at_us) / 1000000 >= config->max_idle_s;
}

#include "store/turns/ledger.h"

#include "util/clock.h"

#include <stdlib.h>
#include <xxhash.h>

/* The file: SETS rows of WAYS records, then a queue for each record. A host has one row. */
enum {
    SETS = 256,
    WAYS = 8,
    QUEUE_SPACING = 4096,
    LEASE_BITS = 44
};

struct record {
    uint64_t host;
    struct bucket_level level;
    uint64_t waiting;
    int64_t written_us;
    uint64_t checksum;
};

_Static_assert(sizeof(struct waiter) * QUEUE_PLACES <= QUEUE_SPACING, "queues must not overlap");

struct own_bucket {
    struct own_bucket *next;
    uint64_t host;
    struct bucket bucket;
};

struct update {
    uint64_t host;
    bucket_change *change;
    void *context;
    int64_t now_us;
};

enum progress {
    UPDATED,
    CONTENDED,
    UNUSABLE
};

static uint64_t queue_offset(uint64_t place)
{
    return sizeof(struct record) * SETS * WAYS + place * QUEUE_SPACING;
}

static uint64_t record_checksum(const struct record *record)
{
    return XXH3_64bits_withSeed(record, offsetof(struct record, checksum), turns_boot_seed());
}

/* A record from the future is from another boot, on a system that does not name its boots. */
static bool record_is_sound(const struct record *record, int64_t now_us)
{
    return record->checksum == record_checksum(record) && record->waiting <= QUEUE_PLACES &&
           record->written_us <= now_us;
}

/* The host's record, or one that it may take over and that is then zeroed; NULL if all are busy. */
static struct record *choose_record(struct record row[WAYS], uint64_t host, int64_t now_us)
{
    struct record *spare = NULL;
    for (struct record *record = row; record < row + WAYS; record++) {
        bool sound = record_is_sound(record, now_us);
        if (sound && record->host == host)
            return record;
        if (!sound)
            *record = (struct record){0};
        if (bucket_is_idle(&record->level, now_us) &&
            (!spare || record->written_us < spare->written_us))
            spare = record;
    }
    if (spare)
        *spare = (struct record){.host = host};
    return spare;
}

static enum progress update_row(int fd, struct bucket *bucket, const struct update *update,
                                int64_t lease_end_us)
{
    uint64_t first_place = update->host % SETS * WAYS;
    struct record row[WAYS];
    if (!turn_file_read(fd, row, sizeof row, first_place * sizeof row[0]))
        return UNUSABLE;
    int64_t now_us = clock_mono_us();
    struct record *record = choose_record(row, update->host, now_us);
    if (!record)
        return UNUSABLE;

    uint64_t place = first_place + (uint64_t)(record - row);
    bucket->level = record->level;
    bucket->waiting = (size_t)record->waiting;
    if (bucket->waiting &&
        !turn_file_read(fd, bucket->queue, bucket->waiting * sizeof bucket->queue[0],
                        queue_offset(place)))
        return UNUSABLE;
    if (!update->change(bucket, now_us, update->context))
        return UPDATED;

    *record = (struct record){update->host, bucket->level, bucket->waiting, now_us, 0};
    record->checksum = record_checksum(record);
    if (clock_mono_us() >= lease_end_us)
        return CONTENDED;
    if (!file_write_at(fd, record, sizeof *record, place * sizeof *record))
        return UNUSABLE;
    /* Without its queue a bucket still keeps its rate, so a failure here is borne. */
    if (bucket->waiting)
        file_write_at(fd, bucket->queue, bucket->waiting * sizeof bucket->queue[0],
                      queue_offset(place));
    return UPDATED;
}

/* Locks a byte for the present period and one for the next: the lock falls behind by itself. */
static enum progress update_file(struct ledger *ledger, const struct update *update)
{
    int fd = turn_file_get(&ledger->file, ledger->config, "buckets");
    if (fd < 0)
        return UNUSABLE;
    int64_t period = clock_mono_us() / LEASE_US;
    uint64_t lease = (update->host % SETS << LEASE_BITS) + (uint64_t)period;
    enum range_lock lock = turn_file_try_lock(fd, lease, 2);
    if (lock != RANGE_LOCKED)
        return lock == RANGE_BUSY ? CONTENDED : UNUSABLE;
    enum progress progress = update_row(fd, &ledger->loaded, update, (period + 2) * LEASE_US);
    turn_file_unlock(fd, lease, 2);
    return progress;
}

static struct own_bucket *find_own(const struct ledger *ledger, uint64_t host)
{
    struct own_bucket *own = ledger->own;
    while (own && own->host != host)
        own = own->next;
    return own;
}

static struct own_bucket *add_own(struct ledger *ledger, const struct update *update)
{
    struct own_bucket *own = ledger->own;
    while (own && !bucket_is_idle(&own->bucket.level, update->now_us))
        own = own->next;
    if (!own && (own = malloc(sizeof *own))) {
        own->next = ledger->own;
        ledger->own = own;
    }
    if (own) {
        own->host = update->host;
        own->bucket.level = (struct bucket_level){0};
        own->bucket.waiting = 0;
    }
    return own;
}

bool ledger_update(struct ledger *ledger, const char *host, bucket_change *change, void *context)
{
    turns_lock();
    struct update update = {XXH3_64bits(host, strlen(host)), change, context, clock_mono_us()};

    /* A bucket that had to be kept here stays here for as long as it remembers anything. */
    struct own_bucket *own = find_own(ledger, update.host);
    bool stays = own && !bucket_is_idle(&own->bucket.level, update.now_us);
    enum progress progress = stays ? UNUSABLE : update_file(ledger, &update);
    if (progress == UNUSABLE && (own || (own = add_own(ledger, &update))))
        change(&own->bucket, update.now_us, context);
    turns_unlock();
    return progress != CONTENDED;
}

void ledger_close(struct ledger *ledger)
{
    turns_lock();
    turn_file_close(&ledger->file);
    turns_unlock();
    while (ledger->own) {
        struct own_bucket *own = ledger->own;
        ledger->own = own->next;
        free(own);
    }
}

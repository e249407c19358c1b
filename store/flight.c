/*
 * Between processes a flight is a lock on one byte of STORE/turns/flights, at an offset that the
 * request's key gives. Between threads it is an element of `held`. The file's content is a table
 * of marks, one for each request that lately proved uncacheable.
 */
#include "store/flight.h"

#include "store/turns/turn_file.h"

#include <sodium.h>
#include <stdlib.h>
#include <xxhash.h>

enum {
    MARKS = 2048
};

static struct {
    const struct storage_config *config;
    struct turn_file file;
    unsigned fork_count;
    uint64_t *held;
    size_t held_count;
    size_t held_room;
    uint64_t marks[MARKS]; /* as this process last saw or set them */
} flights;

/* Keyed under encryption, since a mark on disk would otherwise confirm a guessed URL. */
static uint64_t mark_of(const struct storage_config *config, const struct key *key)
{
    if (!config->secret.len)
        return XXH3_64bits(key, sizeof *key) | (uint64_t)1 << 63;
    struct span secret = span_take(config->secret, crypto_generichash_KEYBYTES_MAX);
    uint64_t hash[2];
    crypto_generichash((uint8_t *)hash, sizeof hash, (const uint8_t *)key, sizeof *key,
                       (const uint8_t *)secret.ptr, secret.len);
    return hash[0] | (uint64_t)1 << 63;
}

/* Requests that could not use each other's response have no reason to wait for each other. */
static uint64_t slot_of(const struct fingerprint *print, uint64_t mark)
{
    const struct digest variant[] = {print->channel, print->fields};
    return XXH3_64bits_withSeed(variant, sizeof variant, mark) >> 2;
}

static void enter(const struct storage_config *config)
{
    turns_lock();
    if (flights.fork_count != turns_fork_count()) {
        flights.fork_count = turns_fork_count();
        flights.held_count = 0;
    }
    if (flights.config != config) {
        if (flights.config)
            memset(flights.marks, 0, sizeof flights.marks);
        flights.config = config;
        turn_file_close(&flights.file);
    }
}

static uint64_t *find_held(uint64_t slot)
{
    for (size_t i = 0; i < flights.held_count; i++)
        if (flights.held[i] == slot)
            return &flights.held[i];
    return NULL;
}

static bool make_room(void)
{
    if (flights.held_count < flights.held_room)
        return true;
    size_t room = flights.held_room ? flights.held_room * 2 : 16;
    uint64_t *held = realloc(flights.held, room * sizeof *held);
    if (!held)
        return false;
    flights.held = held;
    flights.held_room = room;
    return true;
}

static bool proved_uncacheable(int fd, uint64_t mark)
{
    uint64_t stored;
    /* An empty place says nothing: the disk may have been too full to take our own mark. */
    if (fd >= 0 && turn_file_read(fd, &stored, sizeof stored, mark % MARKS * sizeof mark) && stored)
        flights.marks[mark % MARKS] = stored;
    return flights.marks[mark % MARKS] == mark;
}

static enum flight_result take(uint64_t mark, uint64_t slot)
{
    int fd = turn_file_get(&flights.file, flights.config, "flights");
    if (proved_uncacheable(fd, mark) || !make_room())
        return FLIGHT_NONE;
    if (find_held(slot) || (fd >= 0 && turn_file_try_lock(fd, slot, 1) == RANGE_BUSY))
        return FLIGHT_TAKEN;
    flights.held[flights.held_count++] = slot;
    return FLIGHT_OURS;
}

enum flight_result flight_begin(struct flight *flight, const struct storage_config *config,
                                const struct fingerprint *print)
{
    flight_end(flight);
    uint64_t mark = mark_of(config, &print->key);
    uint64_t slot = slot_of(print, mark);
    enter(config);
    enum flight_result result = take(mark, slot);
    if (result == FLIGHT_OURS)
        *flight = (struct flight){true, slot, flights.fork_count};
    turns_unlock();
    return result;
}

void flight_end(struct flight *flight)
{
    if (!flight->held)
        return;
    turns_lock();
    uint64_t *held = flight->fork_count == turns_fork_count() ? find_held(flight->slot) : NULL;
    if (held) {
        *held = flights.held[--flights.held_count];
        struct stat status;
        if (kept_fd_check(&flights.file.kept, &status))
            turn_file_unlock(flights.file.kept.fd, flight->slot, 1);
    }
    turns_unlock();
    *flight = (struct flight){0};
}

/* flight_begin() has read the mark, so the file is touched only when the answer has changed. */
void flight_note_cacheable(const struct storage_config *config, const struct fingerprint *print,
                           bool cacheable)
{
    uint64_t mark = mark_of(config, &print->key);
    enter(config);
    uint64_t *known = &flights.marks[mark % MARKS];
    if ((*known == mark) == cacheable) {
        *known = cacheable ? ~mark : mark;
        int fd = turn_file_get(&flights.file, config, "flights");
        if (fd >= 0)
            file_write_at(fd, known, sizeof *known, mark % MARKS * sizeof mark);
    }
    turns_unlock();
}

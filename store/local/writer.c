/* A body on its way in: gathered in memory, and spooled to the disk once it grows. */
#include "store/local/layers.h"

#include <stdlib.h>

enum {
    SPOOL_STEP = 4 * BODY_BLOCK
};

struct store_writer {
    struct store *store;
    bool to_disk;
    uint64_t size;
    struct buf pending; /* what follows the spooled part */
    struct spool spool;
    enum reason failure;
};

static enum reason check_size(struct store *store, uint64_t size, bool to_disk)
{
    if (size > store->config->max_size / 2)
        return REASON_TOO_LARGE;
    if (to_disk || size <= store->memory.limit / 2)
        return REASON_OK;
    enum reason trouble = store_disk_trouble(store);
    return trouble == REASON_OK ? REASON_STORE_FULL : trouble;
}

struct store_writer *store_begin(struct store *store, uint64_t expected_size, enum reason *refusal)
{
    bool to_disk = store_has_disk(store) && breaker_objection(&store->writing) == REASON_OK;
    *refusal = store->config->max_size == 0
                   ? REASON_CACHE_OFF
                   : check_size(store, expected_size == SIZE_UNKNOWN ? 0 : expected_size, to_disk);
    if (*refusal != REASON_OK)
        return NULL;
    struct store_writer *writer = malloc(sizeof *writer);
    if (writer)
        *writer = (struct store_writer){.store = store, .to_disk = to_disk};
    else
        *refusal = REASON_NO_MEMORY;
    return writer;
}

/* The memory layer can take over only while the whole body is still at hand. */
static enum reason leave_disk(struct store_writer *writer, enum reason reason)
{
    if (reason != REASON_STORE_FULL || errno != NO_ROOM_YET)
        breaker_report(&writer->store->writing, reason);
    bool whole = writer->spool.size == 0;
    spool_free(&writer->spool);
    writer->to_disk = false;
    return whole && writer->size <= writer->store->memory.limit / 2 ? REASON_OK : reason;
}

static enum reason take(struct store_writer *writer, struct span bytes)
{
    writer->size += bytes.len;
    enum reason reason = check_size(writer->store, writer->size, writer->to_disk);
    while (reason == REASON_OK && bytes.len) {
        if (writer->to_disk && writer->pending.len == SPOOL_STEP) {
            reason = spool_write(&writer->store->disk, &writer->spool, buf_span(&writer->pending));
            if (reason == REASON_OK)
                buf_reset(&writer->pending);
            else
                reason = leave_disk(writer, reason);
            continue;
        }
        struct span piece =
            writer->to_disk ? span_take(bytes, SPOOL_STEP - writer->pending.len) : bytes;
        buf_add_span(&writer->pending, piece);
        bytes = span_skip(bytes, piece.len);
        if (writer->pending.failed)
            reason = REASON_NO_MEMORY;
    }
    return reason;
}

enum reason store_write(struct store_writer *writer, struct span bytes)
{
    if (writer->failure == REASON_OK)
        writer->failure = take(writer, bytes);
    return writer->failure;
}

static enum reason finish(struct store_writer *writer, const struct key *key,
                          const struct entry *entry, enum layer *layer)
{
    struct store *store = writer->store;
    if (writer->failure != REASON_OK)
        return writer->failure;
    if (entry->body_size != writer->size)
        return REASON_SIZE_MISMATCH;
    if (writer->to_disk) {
        enum reason reason =
            disk_commit(&store->disk, &writer->spool, buf_span(&writer->pending), key, entry);
        if (reason == REASON_OK) {
            breaker_report(&store->writing, REASON_OK);
            breaker_report(&store->reading, REASON_OK);
            memory_remove_variant(&store->memory, key, &entry->variant);
            *layer = LAYER_DISK;
        }
        if (reason == REASON_OK || reason == REASON_BAD_RESPONSE)
            return reason;
        reason = leave_disk(writer, reason);
        if (reason != REASON_OK)
            return reason;
    }
    enum reason reason = memory_put(&store->memory, key, entry, &writer->pending, NULL);
    if (reason == REASON_OK)
        *layer = LAYER_MEMORY;
    return reason;
}

enum reason store_commit(struct store_writer *writer, const struct key *key,
                         const struct entry *entry, enum layer *layer)
{
    *layer = LAYER_NONE;
    enum reason reason = finish(writer, key, entry, layer);
    store_abort(writer);
    return reason;
}

void store_abort(struct store_writer *writer)
{
    if (!writer)
        return;
    spool_free(&writer->spool);
    buf_free(&writer->pending);
    free(writer);
}

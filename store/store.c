#include "store/local/layers.h"

#include <errno.h>
#include <stdlib.h>

enum {
    /* Standing in for the disk, the memory layer must not swell the program to max_size. */
    LARGEST_STAND_IN = 32 << 20,
    LARGEST_KEPT_BUFFER = 65536
};

struct found_state {
    struct store *store;
    struct disk_hit hit;
    struct item *item;
};

/* A program never closes its store, and the uses of its last hits may still be in a batch. */
static _Atomic(struct store *) latest_store;

struct store *store_open(const struct storage_config *config, notice_fn *notice)
{
    locks_init();
    struct store *store = aligned_alloc(_Alignof(struct store), sizeof *store);
    if (!store)
        return NULL;
    memset(store, 0, sizeof *store);
    store->config = config;
    store->reading =
        (struct breaker){.activity = "reading", .path = config->path, .notice = notice};
    store->writing =
        (struct breaker){.activity = "writing", .path = config->path, .notice = notice};
    bool capped = store_has_disk(store) && config->max_size > LARGEST_STAND_IN;
    memory_init(&store->memory, config, capped ? LARGEST_STAND_IN : config->max_size);
    if (!disk_init(&store->disk, config)) {
        store_close(store);
        return NULL;
    }
    latest_store = store;
    return store;
}

void store_close(struct store *store)
{
    if (!store)
        return;
    atomic_compare_exchange_strong(&latest_store, &(struct store *){store}, NULL);
    memory_clear(&store->memory);
    disk_free(&store->disk);
    free(store);
}

__attribute__((destructor)) static void flush_at_exit(void)
{
    int cause = errno;
    struct store *store = latest_store;
    if (store)
        disk_try_flush_uses(&store->disk);
    errno = cause;
}

static bool search_disk(struct store *store, const struct query *query, struct found *found,
                        enum reason *trouble)
{
    *trouble = breaker_objection(&store->reading);
    if (*trouble != REASON_OK)
        return false;
    bool hit = disk_find(&store->disk, query, found, &found->state->hit, trouble);
    /* Damage and another key leave the disk readable; the request's own line reports them. */
    bool readable = *trouble == REASON_CORRUPT || *trouble == REASON_WRONG_KEY;
    breaker_report(&store->reading, readable ? REASON_OK : *trouble);
    return hit;
}

bool store_search(struct store *store, const struct query *query, struct found *found,
                  enum reason *trouble)
{
    found_release(found);
    if (!found->state)
        found->state = calloc(1, sizeof *found->state);
    *trouble = found->state ? REASON_OK : REASON_NO_MEMORY;
    if (!found->state)
        return false;
    found->state->store = store;
    if (store_has_disk(store) && search_disk(store, query, found, trouble))
        found->layer = LAYER_DISK;

    struct item *item = memory_find(&store->memory, query);
    if (item && found->layer == LAYER_DISK && found->entry.received_ms > item->entry.received_ms) {
        item_release(item);
    } else if (item) {
        body_close(&found->state->hit.reader);
        *found = (struct found){item->key, item->entry, LAYER_MEMORY, found->state};
        found->state->item = item;
        *trouble = REASON_OK;
    }
    return found->layer != LAYER_NONE;
}

bool store_find(struct store *store, const struct key *key, entry_filter *accept, void *context,
                struct found *found, enum reason *trouble)
{
    /* `key` may be the one in `found`. */
    struct key wanted = *key;
    *trouble = REASON_OK;
    return store->config->max_size &&
           store_search(store, &(struct query){&wanted.url, &wanted, accept, context}, found,
                        trouble);
}

bool found_read(struct found *found, uint64_t offset, struct span *bytes)
{
    struct found_state *state = found->state;
    if (found->layer == LAYER_NONE || offset >= found->entry.body_size)
        return false;
    if (state->item || state->hit.label.file_size == 0) {
        *bytes = span_skip(state->item ? buf_span(&state->item->body) : state->hit.inline_body,
                           (size_t)offset);
        return bytes->len > 0;
    }
    enum reason reason = body_read(&state->hit.reader, offset, bytes);
    if (reason == REASON_CORRUPT)
        disk_remove(&state->store->disk, &state->hit.label, EVICTED_CORRUPTION);
    return reason == REASON_OK;
}

void found_release(struct found *found)
{
    struct found_state *state = found->state;
    found->layer = LAYER_NONE;
    if (!state)
        return;
    if (state->item)
        item_release(state->item);
    state->item = NULL;
    body_close(&state->hit.reader);
    if (state->hit.record.cap > LARGEST_KEPT_BUFFER)
        buf_free(&state->hit.record);
    if (state->hit.spare.cap > LARGEST_KEPT_BUFFER)
        buf_free(&state->hit.spare);
}

void found_free(struct found *found)
{
    found_release(found);
    if (found->state) {
        body_free(&found->state->hit.reader);
        buf_free(&found->state->hit.record);
        buf_free(&found->state->hit.spare);
        free(found->state);
    }
    *found = (struct found){0};
}

enum reason store_update(struct store *store, const struct found *found, const struct entry *entry)
{
    if (found->layer == LAYER_NONE)
        return REASON_OK;
    if (entry->body_size != found->entry.body_size)
        return REASON_SIZE_MISMATCH;
    struct item *item = found->state->item;
    if (item) {
        struct buf body = {0};
        buf_add_span(&body, buf_span(&item->body));
        enum reason reason = memory_put(&store->memory, &found->key, entry, &body, item);
        buf_free(&body);
        return reason;
    }
    enum reason reason = breaker_objection(&store->writing);
    if (reason != REASON_OK)
        return reason;
    reason = disk_update(&store->disk, &found->state->hit, &found->key, entry);
    if (reason != REASON_BAD_RESPONSE)
        breaker_report(&store->writing, reason);
    return reason;
}

void store_remove(struct store *store, const struct found *found, enum eviction_cause cause)
{
    if (found->layer == LAYER_NONE)
        return;
    if (found->state->item)
        memory_remove(&store->memory, found->state->item, cause);
    else
        disk_remove(&store->disk, &found->state->hit.label, cause);
}

void store_invalidate(struct store *store, const struct digest *url)
{
    memory_invalidate(&store->memory, url);
    if (store_has_disk(store))
        disk_invalidate(&store->disk, url);
}

enum reason store_disk_trouble(struct store *store)
{
    return store->writing.reason;
}

bool store_evicted_recording(struct store *store)
{
    return store->disk.evicted_recording || store->memory.evicted_recording;
}

#include "store/local/memory.h"

#include "store/local/checksum.h"
#include "util/clock.h"

#include <stdlib.h>

enum {
    SMALLEST_TABLE = 64,
    LFU_SAMPLE = 64,
    ALLOCATOR_OVERHEAD = 64
};

void memory_init(struct memory *memory, const struct storage_config *config, uint64_t limit)
{
    memory->config = config;
    memory->limit = limit;
    TAILQ_INIT(&memory->order);
}

static bool is_empty(struct memory *memory)
{
    return atomic_load_explicit(&memory->count, memory_order_relaxed) == 0;
}

static struct chains *chains_of(const struct memory *memory, const void *bytes, size_t size)
{
    return &memory->table[checksum(bytes, size) & (memory->table_size - 1)];
}

static uint64_t size_of(const struct item *item)
{
    return sizeof *item + sizeof(struct chains) + ALLOCATOR_OVERHEAD + item->record.cap +
           item->body.cap;
}

static void let_go(struct item *item)
{
    if (--item->references)
        return;
    buf_free(&item->record);
    buf_free(&item->body);
    free(item);
}

void item_release(struct item *item)
{
    lock_take(LOCK_MEMORY);
    let_go(item);
    lock_release(LOCK_MEMORY);
}

static void drop(struct memory *memory, struct item *item, enum eviction_cause cause)
{
    if (cause < EVICTION_CAUSES)
        memory->evictions[cause]++;
    if (cause == EVICTED_SIZE && item->entry.flags & ENTRY_RECORDED)
        atomic_store(&memory->evicted_recording, true);
    LIST_REMOVE(item, by_key);
    LIST_REMOVE(item, by_url);
    TAILQ_REMOVE(&memory->order, item, order);
    memory->bytes -= size_of(item);
    memory->count--;
    item->listed = false;
    let_go(item);
}

static void chain(struct memory *memory, struct item *item)
{
    struct chains *of_key = chains_of(memory, &item->key, sizeof item->key);
    struct chains *of_url = chains_of(memory, &item->key.url, sizeof item->key.url);
    LIST_INSERT_HEAD(&of_key->by_key, item, by_key);
    LIST_INSERT_HEAD(&of_url->by_url, item, by_url);
}

static bool grow_table(struct memory *memory)
{
    size_t size = memory->table_size ? memory->table_size * 2 : SMALLEST_TABLE;
    struct chains *table = memory->count < memory->table_size ? NULL : calloc(size, sizeof *table);
    if (table) {
        free(memory->table);
        memory->table = table;
        memory->table_size = size;
        for (struct item *item = TAILQ_FIRST(&memory->order); item; item = TAILQ_NEXT(item, order))
            chain(memory, item);
    }
    return memory->table;
}

static void move_to_back(struct memory *memory, struct item *item)
{
    TAILQ_REMOVE(&memory->order, item, order);
    TAILQ_INSERT_TAIL(&memory->order, item, order);
}

static struct item *best_of(struct memory *memory, const struct query *query)
{
    const struct key *key = query->key;
    struct item *best = NULL;
    struct item *item =
        key ? LIST_FIRST(&chains_of(memory, key, sizeof *key)->by_key)
            : LIST_FIRST(&chains_of(memory, query->url, sizeof *query->url)->by_url);
    for (; item; item = key ? LIST_NEXT(item, by_key) : LIST_NEXT(item, by_url))
        if (memcmp(&item->key.url, query->url, sizeof *query->url) == 0 &&
            (!key || memcmp(&item->key, key, sizeof *key) == 0) &&
            (!best || item->entry.received_ms > best->entry.received_ms) &&
            (!query->accept || query->accept(&item->entry, query->context)))
            best = item;
    return best;
}

struct item *memory_find(struct memory *memory, const struct query *query)
{
    if (is_empty(memory))
        return NULL;
    lock_take(LOCK_MEMORY);
    struct item *item = memory->table ? best_of(memory, query) : NULL;
    if (item)
        item->references++;
    if (item && query->key) {
        item->use.count += item->use.count < UINT32_MAX;
        item->use.at_us = clock_wall_us();
        if (memory->config->eviction == EVICTION_LRU)
            move_to_back(memory, item);
    }
    lock_release(LOCK_MEMORY);
    return item;
}

/* For lfu the queue is a ring, of which each eviction ranks the next stretch. */
static struct item *next_victim(struct memory *memory, int64_t now_us)
{
    struct item *victim = TAILQ_FIRST(&memory->order);
    uint64_t lowest = UINT64_MAX;
    for (size_t i = 0;
         memory->config->eviction == EVICTION_LFU && i < LFU_SAMPLE && i < memory->count; i++) {
        struct item *item = TAILQ_FIRST(&memory->order);
        uint64_t rank = use_rank(EVICTION_LFU, item->stored_us, item->use, now_us);
        if (rank < lowest) {
            lowest = rank;
            victim = item;
        }
        move_to_back(memory, item);
    }
    return victim;
}

static void sweep(struct memory *memory, int64_t now_us)
{
    const struct storage_config *config = memory->config;
    if (config->max_idle_s < 0 ||
        (now_us >= memory->swept_us &&
         (now_us - memory->swept_us) / 1000000 < config->check_ttl_every_s))
        return;
    memory->swept_us = now_us;
    for (struct item *item = TAILQ_FIRST(&memory->order), *next; item; item = next) {
        next = TAILQ_NEXT(item, order);
        if (!(item->entry.flags & ENTRY_RECORDED) && use_is_idle(config, item->use, now_us))
            drop(memory, item, EVICTED_IDLE);
    }
}

static struct item *find_variant(const struct memory *memory, const struct key *key,
                                 const struct digest *variant)
{
    struct item *item =
        memory->table ? LIST_FIRST(&chains_of(memory, key, sizeof *key)->by_key) : NULL;
    while (item && (memcmp(&item->key, key, sizeof *key) != 0 ||
                    !digest_equal(&item->entry.variant, variant)))
        item = LIST_NEXT(item, by_key);
    return item;
}

static void insert(struct memory *memory, struct item *item, int64_t now_us)
{
    uint64_t most = memory->config->max_entries;
    struct item *same = find_variant(memory, &item->key, &item->entry.variant);
    if (same) {
        item->use.count = same->use.count;
        drop(memory, same, REMOVED);
    }
    sweep(memory, now_us);
    while (memory->count &&
           (memory->bytes + size_of(item) > memory->limit || (most && memory->count >= most)))
        drop(memory, next_victim(memory, now_us), EVICTED_SIZE);
    chain(memory, item);
    TAILQ_INSERT_TAIL(&memory->order, item, order);
    memory->bytes += size_of(item);
    memory->count++;
    item->references++;
    item->listed = true;
}

/* A buffer grows by doubling, and what it has to spare would count against the limit. */
static void trim(struct buf *buf)
{
    char *data = buf->data ? realloc(buf->data, buf->len + 1) : NULL;
    if (data) {
        buf->data = data;
        buf->cap = buf->len + 1;
    }
}

enum reason memory_put(struct memory *memory, const struct key *key, const struct entry *entry,
                       struct buf *body, struct item *replaced)
{
    struct item *item = malloc(sizeof *item);
    if (!item)
        return REASON_NO_MEMORY;
    int64_t now_us = clock_wall_us();
    *item = (struct item){
        .key = *key, .body = *body, .stored_us = now_us, .use.at_us = now_us, .references = 1};
    *body = (struct buf){0};
    entry_encode(&item->record, entry);
    trim(&item->record);
    trim(&item->body);

    enum reason reason = REASON_OK;
    lock_take(LOCK_MEMORY);
    if (item->record.failed || item->body.failed || !grow_table(memory)) {
        reason = REASON_NO_MEMORY;
    } else if (!entry_decode(&item->entry, buf_span(&item->record))) {
        reason = REASON_BAD_RESPONSE;
    } else if (!replaced) {
        insert(memory, item, now_us);
    } else if (replaced->listed) {
        item->use.count = replaced->use.count;
        drop(memory, replaced, REMOVED);
        insert(memory, item, now_us);
    }
    let_go(item);
    lock_release(LOCK_MEMORY);
    return reason;
}

void memory_remove(struct memory *memory, struct item *item, enum eviction_cause cause)
{
    lock_take(LOCK_MEMORY);
    if (item->listed)
        drop(memory, item, cause);
    lock_release(LOCK_MEMORY);
}

void memory_remove_variant(struct memory *memory, const struct key *key,
                           const struct digest *variant)
{
    if (is_empty(memory))
        return;
    lock_take(LOCK_MEMORY);
    struct item *item = find_variant(memory, key, variant);
    if (item)
        drop(memory, item, REMOVED);
    lock_release(LOCK_MEMORY);
}

void memory_invalidate(struct memory *memory, const struct digest *url)
{
    if (is_empty(memory))
        return;
    lock_take(LOCK_MEMORY);
    struct item *item =
        memory->table ? LIST_FIRST(&chains_of(memory, url, sizeof *url)->by_url) : NULL;
    for (struct item *next; item; item = next) {
        next = LIST_NEXT(item, by_url);
        if (memcmp(&item->key.url, url, sizeof *url) == 0)
            drop(memory, item, REMOVED);
    }
    lock_release(LOCK_MEMORY);
}

void memory_clear(struct memory *memory)
{
    lock_take(LOCK_MEMORY);
    for (struct item *item = TAILQ_FIRST(&memory->order), *next; item; item = next) {
        next = TAILQ_NEXT(item, order);
        drop(memory, item, REMOVED);
    }
    free(memory->table);
    memory->table = NULL;
    memory->table_size = 0;
    lock_release(LOCK_MEMORY);
}

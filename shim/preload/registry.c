/* A hash table from handles to bindings. */
#include "shim/preload/preload.h"

#include <pthread.h>
#include <stdatomic.h>
#include <stdint.h>
#include <stdlib.h>

enum {
    FIRST_BUCKET_COUNT = 64
};

struct registered {
    const void *handle;
    struct binding binding;
    struct registered *next;
};

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static struct registered **buckets;
static size_t bucket_count;
static size_t handle_count;

/* A thread mostly works on one handle. What it remembers holds until any handle goes. */
static atomic_uint_fast64_t removals;
static _Thread_local struct {
    const void *handle;
    const struct registered *item;
    uint64_t removals;
} latest __attribute__((tls_model("initial-exec")));

static void lock(void)
{
    pthread_mutex_lock(&mutex);
}

static void unlock(void)
{
    pthread_mutex_unlock(&mutex);
}

static void guard_forks(void)
{
    pthread_atfork(lock, unlock, unlock);
}

static struct registered **slot_of(const void *handle)
{
    uint64_t hash = (uint64_t)(uintptr_t)handle * 0x9e3779b97f4a7c15U >> 32;
    struct registered **slot = &buckets[hash & (bucket_count - 1)];
    while (*slot && (*slot)->handle != handle)
        slot = &(*slot)->next;
    return slot;
}

static void grow(void)
{
    size_t old_count = bucket_count;
    size_t count = old_count ? old_count * 4 : FIRST_BUCKET_COUNT;
    struct registered **old = buckets;
    struct registered **larger = calloc(count, sizeof(struct registered *));
    if (!larger)
        return;
    buckets = larger;
    bucket_count = count;
    for (size_t i = 0; i < old_count; i++) {
        for (struct registered *item = old[i], *next; item; item = next) {
            next = item->next;
            item->next = NULL;
            *slot_of(item->handle) = item;
        }
    }
    free(old);
}

void **registry_add(const void *handle, const struct libcurl *lib)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, guard_forks);

    /* A handle that ended where we could not see it may have had this address. */
    registry_remove(handle);
    lock();
    if (handle_count >= bucket_count)
        grow();
    struct registered *item = buckets ? malloc(sizeof *item) : NULL;
    if (item) {
        *item = (struct registered){handle, {lib, NULL}, NULL};
        *slot_of(handle) = item;
        handle_count++;
    }
    unlock();
    return item ? &item->binding.state : NULL;
}

void registry_remove(const void *handle)
{
    lock();
    struct registered **slot = buckets ? slot_of(handle) : NULL;
    struct registered *item = slot ? *slot : NULL;
    if (item) {
        *slot = item->next;
        handle_count--;
        removals++;
    }
    unlock();
    free(item);
}

static const struct registered *look_up(const void *handle)
{
    if (latest.item && latest.handle == handle && latest.removals == removals)
        return latest.item;
    lock();
    const struct registered *item = buckets ? *slot_of(handle) : NULL;
    if (item) {
        latest.handle = handle;
        latest.item = item;
        latest.removals = removals;
    }
    unlock();
    return item;
}

void *registry_state_of(const void *handle)
{
    const struct registered *item = look_up(handle);
    return item ? item->binding.state : NULL;
}

struct binding registry_find(const void *handle, const void *caller)
{
    const struct registered *item = look_up(handle);
    return item ? item->binding : (struct binding){libcurl_for_caller(caller), NULL};
}

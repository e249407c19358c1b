/* What a store does when nothing goes wrong: on disk, encrypted on disk, and in memory. */
#include "tests/unit/shop.h"

#include <pthread.h>
#include <sys/wait.h>
#include <unistd.h>

static const uint64_t small_and_large[] = {100, 2 * (uint64_t)MB};

STORY(bodies_of_every_size_come_back)
{
    static const uint64_t sizes[] = {0,     1,     1500,   4080,   4096,    8000,    16384,  16385,
                                     65536, 65537, 262144, 262145, 1310720, 1310721, 3000000};
    for (unsigned i = 0; i < COUNT_OF(sizes); i++) {
        assert_missing(i, REASON_OK);
        shop_put(i, sizes[i]);
    }
    if (shop.config.kind == STORAGE_FILE)
        shop_reopen();
    for (unsigned i = 0; i < COUNT_OF(sizes); i++) {
        struct found found = {0};
        shop_find(i, &found);
        assert_int_equal(found.entry.body_size, sizes[i]);
        assert_int_equal(stock_check(&found, i, sizes[i] / 3), STOCK_RIGHT);
        assert_int_equal(stock_check(&found, i, 0), STOCK_RIGHT);
        found_free(&found);
    }
    assert_int_equal(shop_status().entries, COUNT_OF(sizes));
}

STORY(looking_and_managing_create_nothing)
{
    struct key key = stock_key(1);
    struct upkeep_report report;
    assert_missing(1, REASON_OK);
    store_invalidate(shop.store, &key.url);
    assert_int_equal(store_clear(shop.store, &report), REASON_OK);
    assert_int_equal(store_vacuum(shop.store, NULL, &report), REASON_OK);
    assert_int_equal(store_verify(shop.store, NULL, &report), REASON_OK);
    assert_false(shop_status().exists);
    assert_int_equal(access(shop.config.path, F_OK), -1);
}

STORY(an_aborted_or_mismeasured_body_leaves_nothing)
{
    enum reason reason;
    enum layer layer;
    struct goods goods = {.number = 1, .size = MB};
    store_abort(stock_write(shop.store, goods, &reason));

    struct key key = stock_key(1);
    struct entry entry = stock_entry((struct goods){.size = MB + 1});
    assert_int_equal(store_commit(stock_write(shop.store, goods, &reason), &key, &entry, &layer),
                     REASON_SIZE_MISMATCH);
    assert_missing(1, REASON_OK);
    assert_int_equal(shop_count_files("store.v1/*/*"), 0);
}

static bool is_variant(const struct entry *entry, void *wanted)
{
    return entry->variant.bytes[0] == *(unsigned *)wanted;
}

STORY(the_newest_acceptable_variant_wins)
{
    for (unsigned variant = 0; variant < 5; variant++)
        shop_put_goods((struct goods){1, 5000, .version = variant * 3 % 5, .variant = variant});
    struct found found = {0};
    shop_find(1, &found);
    assert_int_equal(found.entry.received_ms, 4);

    enum reason trouble;
    for (unsigned variant = 0; variant < 6; variant++) {
        assert_int_equal(store_find(shop.store, &found.key, is_variant, &variant, &found, &trouble),
                         variant < 5);
        if (variant < 5)
            assert_int_equal(stock_check(&found, 1, 0), STOCK_RIGHT);
    }
    found_free(&found);
}

STORY(a_body_arrives_whole_though_replaced_and_removed_meanwhile)
{
    for (unsigned i = 0; i < COUNT_OF(small_and_large); i++) {
        struct found found = {0};
        shop_put(i, small_and_large[i]);
        shop_find(i, &found);
        shop_put_goods((struct goods){i, small_and_large[i], .version = 2});
        store_invalidate(shop.store, &found.key.url);
        assert_int_equal(stock_check(&found, i, 0), STOCK_RIGHT);
        assert_missing(i, REASON_OK);
        found_free(&found);
    }
    assert_int_equal(shop_count_files("store.v1/*/*"), 0);
}

STORY(an_update_keeps_the_body_and_may_change_the_variant)
{
    for (unsigned i = 0; i < COUNT_OF(small_and_large); i++) {
        struct found found = {0};
        shop_put(i, small_and_large[i]);
        for (unsigned variant = 0; variant < 2; variant++) {
            shop_find(i, &found);
            struct entry entry = found.entry;
            entry.failures++;
            entry.variant.bytes[0] = (uint8_t)variant;
            assert_int_equal(store_update(shop.store, &found, &entry), REASON_OK);
        }
        shop_find(i, &found);
        assert_int_equal(found.entry.failures, 2);
        assert_int_equal(stock_check(&found, i, 0), STOCK_RIGHT);
        assert_int_equal(shop_status().entries, i + 1);
        found_free(&found);
    }
}

STORY(a_late_update_or_removal_leaves_the_successor_alone)
{
    struct found old = {0}, found = {0};
    shop_put(1, 100);
    shop_find(1, &old);
    shop_put(1, 200);
    assert_int_equal(store_update(shop.store, &old, &old.entry), REASON_OK);
    store_remove(shop.store, &old, EVICTED_HEALTH);
    shop_find(1, &found);
    assert_int_equal(found.entry.body_size, 200);

    store_remove(shop.store, &found, EVICTED_HEALTH);
    assert_int_equal(store_update(shop.store, &found, &found.entry), REASON_OK);
    assert_missing(1, REASON_OK);
    assert_int_equal(shop_status().evictions[EVICTED_HEALTH], 1);
    found_free(&old);
    found_free(&found);
}

STORY(invalidation_takes_every_request_of_a_url_and_no_other)
{
    struct key key = stock_key(1);
    struct entry entry = stock_entry((struct goods){0});
    enum reason reason;
    enum layer layer;
    for (unsigned request = 0; request < 150; request++) {
        key.request[31] = (uint8_t)request;
        assert_int_equal(store_commit(store_begin(shop.store, 0, &reason), &key, &entry, &layer),
                         0);
    }
    shop_put(2, 10);
    struct found found = {0};
    assert_true(store_find_by_url(shop.store, &key.url, NULL, NULL, &found, &reason));
    store_invalidate(shop.store, &key.url);
    assert_false(store_find_by_url(shop.store, &key.url, NULL, NULL, &found, &reason));
    assert_int_equal(shop_status().entries, 1);
    assert_stored(2);
    found_free(&found);
}

STORY(a_body_over_half_of_max_size_is_refused)
{
    enum reason reason;
    enum layer layer;
    shop.config.max_size = MB;
    shop_reopen();
    assert_null(store_begin(shop.store, MB / 2 + 1, &reason));
    assert_int_equal(reason, REASON_TOO_LARGE);
    assert_int_equal(stock_put(shop.store, (struct goods){.size = MB / 2 + 1}, &layer),
                     REASON_TOO_LARGE);
    shop_put(1, MB / 2);
    assert_stored(1);
}

/* Of four entries, 0 is the oldest, 2 the longest unused and 3 the least used. */
static void check_victim(enum eviction eviction, unsigned victim)
{
    struct upkeep_report report;
    store_clear(shop.store, &report);
    shop.config.max_entries = 4;
    shop.config.eviction = eviction;
    static const unsigned uses[] = {2, 2, 2, 0, 0, 3, 1, 1};
    for (unsigned i = 0; i < 4; i++)
        shop_put(i, 100);
    for (size_t i = 0; i < COUNT_OF(uses); i++) {
        usleep(2);
        assert_stored(uses[i]);
    }
    shop_put(4, 100);
    for (unsigned i = 0; i < 5; i++)
        assert_int_equal(stock_get(shop.store, i, NULL), i == victim ? STOCK_ABSENT : STOCK_RIGHT);
}

STORY(each_eviction_order_picks_its_own_victim)
{
    check_victim(EVICTION_FIFO, 0);
    check_victim(EVICTION_LRU, 2);
    check_victim(EVICTION_LFU, 3);
}

STORY(evicting_a_recording_is_noticed)
{
    shop.config.max_entries = 1;
    shop_put(1, 10);
    shop_put_goods((struct goods){2, 10, .flags = ENTRY_RECORDED});
    assert_false(store_evicted_recording(shop.store));
    shop_put(3, 10);
    assert_true(store_evicted_recording(shop.store));
    assert_int_equal(shop_status().evictions[EVICTED_SIZE], 2);
}

STORY(a_sweep_takes_idle_entries_but_not_recorded_ones)
{
    shop.config.max_idle_s = 0;
    shop.config.check_ttl_every_s = 0;
    shop_put(1, (uint64_t)100 * KB);
    shop_put_goods((struct goods){2, 10, .flags = ENTRY_RECORDED});
    shop_put(3, 10);
    assert_missing(1, REASON_OK);
    assert_stored(2);
    assert_int_equal(shop_status().evictions[EVICTED_IDLE], 1);
    assert_int_equal(shop_count_files("store.v1/bodies/*"), 0);
}

/* Returns non-NULL if it met wrong bytes, or lost an entry that nobody removes. */
static void *churn(void *argument)
{
    unsigned seed = *(unsigned *)argument;
    for (unsigned i = 0; i < 150; i++) {
        enum layer layer;
        struct goods goods = {(i + seed) % 8, i % 7 ? 3000 : 40000, .version = seed * 1000 + i};
        if (stock_put(shop.store, goods, &layer) != REASON_OK ||
            stock_get(shop.store, i % 8, NULL) != STOCK_RIGHT)
            return argument;
    }
    return NULL;
}

STORY(threads_and_a_forked_child_share_the_store)
{
    for (unsigned i = 0; i < 8; i++)
        shop_put(i, 10);
    pthread_t threads[3];
    unsigned seeds[] = {1, 2, 3, 4};
    for (size_t i = 0; i < COUNT_OF(threads); i++)
        assert_int_equal(pthread_create(&threads[i], NULL, churn, &seeds[i]), 0);
    for (size_t i = 0; i < COUNT_OF(threads); i++) {
        void *failure;
        pthread_join(threads[i], &failure);
        assert_null(failure);
    }
    pid_t child = fork();
    if (child == 0)
        _exit(churn(&seeds[3]) != NULL);
    assert_null(churn(&seeds[0]));
    int status;
    assert_int_equal(waitpid(child, &status, 0), child);
    assert_int_equal(status, 0);
    assert_int_equal(shop_status().evictions[EVICTED_CORRUPTION], 0);
}

static int set_up_encrypted(void **state)
{
    int result = shop_set_up(state);
    shop.config.secret = SPAN("a secret of thirty-two bytes or more");
    shop_reopen();
    return result;
}

static int set_up_memory(void **state)
{
    int result = shop_set_up(state);
    shop.config.kind = STORAGE_MEMORY;
    shop_reopen();
    return result;
}

#define IN_EVERY_KIND(name)                                                                        \
    SHOP_TEST(name), {#name ", encrypted", name, set_up_encrypted, shop_tear_down, NULL},          \
    {                                                                                              \
#name ", in memory", name, set_up_memory, shop_tear_down, NULL                             \
    }

int main(void)
{
    const struct CMUnitTest tests[] = {
        IN_EVERY_KIND(bodies_of_every_size_come_back),
        IN_EVERY_KIND(looking_and_managing_create_nothing),
        IN_EVERY_KIND(an_aborted_or_mismeasured_body_leaves_nothing),
        IN_EVERY_KIND(the_newest_acceptable_variant_wins),
        IN_EVERY_KIND(a_body_arrives_whole_though_replaced_and_removed_meanwhile),
        IN_EVERY_KIND(an_update_keeps_the_body_and_may_change_the_variant),
        IN_EVERY_KIND(a_late_update_or_removal_leaves_the_successor_alone),
        IN_EVERY_KIND(invalidation_takes_every_request_of_a_url_and_no_other),
        IN_EVERY_KIND(a_body_over_half_of_max_size_is_refused),
        IN_EVERY_KIND(each_eviction_order_picks_its_own_victim),
        IN_EVERY_KIND(evicting_a_recording_is_noticed),
        IN_EVERY_KIND(a_sweep_takes_idle_entries_but_not_recorded_ones),
        IN_EVERY_KIND(threads_and_a_forked_child_share_the_store),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}

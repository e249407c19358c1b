/* The store keeps to its limits, and its upkeep goes in steps. */
#include "store/local/uses.h"
#include "tests/unit/shop.h"

#include <unistd.h>

static void assert_within_limit(void)
{
    assert_in_range(stock_disk_use(shop.config.path), 0, shop.config.max_size * 11 / 10);
}

STORY(disk_use_holds_as_the_mix_of_sizes_changes)
{
    static const uint64_t phases[][2] = {{600, 4096}, {12, 300000}, {500, 9000},
                                         {3, MB},     {300, 50},    {100, 20000}};
    shop.config.max_size = (uint64_t)2 * MB;
    unsigned number = 0;
    for (size_t phase = 0; phase < COUNT_OF(phases); phase++) {
        for (unsigned i = 0; i < phases[phase][0]; i++) {
            shop_put(++number, phases[phase][1]);
            assert_within_limit();
        }
        assert_stored(number);
        assert_true(stock_disk_use(shop.config.path) > shop.config.max_size / 2);
    }
    struct store_status status = shop_status();
    assert_int_equal(status.entries + status.evictions[EVICTED_SIZE], number);
    assert_in_range(stock_disk_use(shop.config.path) - status.disk_bytes, 0, 4096);
}

STORY(bodies_on_their_way_in_count_too)
{
    shop.config.max_size = (uint64_t)4 * MB;
    for (unsigned i = 0; i < 40; i++)
        shop_put(i, 100000);
    struct store_writer *writers[6];
    unsigned admitted = 0;
    for (unsigned i = 0; i < COUNT_OF(writers); i++) {
        enum reason reason;
        writers[i] = stock_write(shop.store, (struct goods){100 + i, .size = 1500000}, &reason);
        admitted += writers[i] != NULL;
        assert_within_limit();
    }
    assert_in_range(admitted, 2, COUNT_OF(writers));
    for (unsigned i = 0; i < COUNT_OF(writers); i++)
        store_abort(writers[i]);
    assert_int_equal(shop_count_files("store.v1/tmp/*"), 0);
    shop_put(1, 1500000);
}

STORY(a_hot_set_outlives_a_flood_in_a_store_larger_than_one_sample)
{
    shop.config.max_entries = 700;
    for (unsigned i = 0; i < 2000; i++) {
        shop_put(i, 10);
        for (unsigned hot = 0; i >= 50 && i % 100 == 0 && hot < 50; hot++)
            assert_stored(hot);
    }
    assert_in_range(shop_status().entries, 690, 700);
}

STORY(memory_keeps_to_max_size)
{
    shop.config.kind = STORAGE_MEMORY;
    shop.config.max_size = MB;
    shop_reopen();
    for (unsigned i = 0; i < 100; i++)
        shop_put(i, 100000);
    assert_int_equal(shop_status().entries, 10);
    assert_stored(90);
    assert_missing(89, REASON_OK);
    assert_int_equal(access(shop.config.path, F_OK), -1);
}

STORY(variants_do_not_pile_up)
{
    for (unsigned variant = 0; variant < 100; variant++)
        shop_put_goods((struct goods){1, 10, .version = variant, .variant = variant});
    assert_int_equal(shop_status().entries, 64);
}

STORY(a_sweep_takes_a_bounded_step_with_each_commit)
{
    for (unsigned i = 0; i < 300; i++)
        shop_put(i, 10);
    shop.config.max_idle_s = 0;
    shop.config.check_ttl_every_s = 0;
    shop_put_goods((struct goods){1000, 10, .flags = ENTRY_RECORDED});
    assert_in_range(shop_status().evictions[EVICTED_IDLE], 1, 64);

    shop.config.check_ttl_every_s = 600;
    for (unsigned i = 1; i < 5; i++) {
        shop_reopen();
        shop_put_goods((struct goods){1000 + i, 10, .flags = ENTRY_RECORDED});
    }
    assert_int_equal(shop_status().entries, 5);
}

STORY(vacuum_applies_a_lower_limit_and_shortens_the_index)
{
    for (unsigned i = 0; i < 600; i++)
        shop_put(i, 8000);
    shop.config.max_size = MB;
    struct upkeep_report report;
    assert_int_equal(store_vacuum(shop.store, NULL, &report), REASON_OK);
    assert_int_equal(report.checked, 600);
    assert_int_equal(report.removed + shop_status().entries, 600);
    assert_false(report.index_rebuilt);

    struct stat index;
    assert_int_equal(stat(shop_path("store.v1/index.mdb"), &index), 0);
    assert_in_range(index.st_size, MB / 2, MB);
    assert_stored(599);
}

STORY(upkeep_removes_our_leftovers_and_nothing_of_the_users)
{
    static const char *const theirs[] = {"notes.txt", "events.jsonl", "store.v1/bodies/README",
                                         "store.v1/tmp/mine.tmp"};
    shop_put(1, MB);
    for (size_t i = 0; i < COUNT_OF(theirs); i++)
        shop_write_file(theirs[i], "theirs");
    shop_write_file("store.v1/tmp/0123456789abcdef.tmp", "a dead writer's");
    shop_write_file("store.v1/bodies/0123456789abcdef0123456789abcdef0123456789abcdef.body", "");

    struct upkeep_report report;
    assert_int_equal(store_vacuum(shop.store, NULL, &report), REASON_OK);
    assert_int_equal(report.orphans, 2);
    assert_stored(1);
    assert_int_equal(store_clear(shop.store, &report), REASON_OK);
    assert_int_equal(report.removed, 1);
    assert_missing(1, REASON_OK);
    assert_int_equal(shop_count_files("store.v1/*/*.body"), 0);
    for (size_t i = 0; i < COUNT_OF(theirs); i++)
        assert_int_equal(access(shop_path(theirs[i]), F_OK), 0);
    shop_put(1, MB);
}

static enum visit remove_the_short(const struct listed *listed, void *uses)
{
    *(uint64_t *)uses += listed->uses;
    return listed->entry->body_size < 150 ? VISIT_REMOVE : VISIT_KEEP;
}

STORY(a_visitor_sees_each_entry_once_with_its_uses)
{
    uint64_t uses = 0;
    for (unsigned i = 0; i < 200; i++)
        shop_put(i, i);
    for (unsigned i = 0; i < 1000; i++)
        assert_stored(i % 20 * 10);
    assert_int_equal(store_each(shop.store, remove_the_short, &uses), REASON_OK);
    assert_int_equal(uses, 1000);
    assert_int_equal(shop_status().entries, 50);
    assert_stored(150);
}

STORY(entries_from_before_the_clock_stepped_back_go_first_but_are_not_idle)
{
    const int64_t now_us = INT64_C(1800000000000000), day_us = INT64_C(86400000000);
    struct use future = {.at_us = now_us + day_us}, past = {.at_us = now_us - day_us};
    for (enum eviction order = EVICTION_LRU; order <= EVICTION_FIFO; order++)
        assert_true(use_rank(order, future.at_us, future, now_us) <
                    use_rank(order, past.at_us, past, now_us));
    shop.config.max_idle_s = 3600;
    assert_false(use_is_idle(&shop.config, future, now_us));
    assert_true(use_is_idle(&shop.config, past, now_us));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        SHOP_TEST(disk_use_holds_as_the_mix_of_sizes_changes),
        SHOP_TEST(bodies_on_their_way_in_count_too),
        SHOP_TEST(a_hot_set_outlives_a_flood_in_a_store_larger_than_one_sample),
        SHOP_TEST(memory_keeps_to_max_size),
        SHOP_TEST(variants_do_not_pile_up),
        SHOP_TEST(a_sweep_takes_a_bounded_step_with_each_commit),
        SHOP_TEST(vacuum_applies_a_lower_limit_and_shortens_the_index),
        SHOP_TEST(upkeep_removes_our_leftovers_and_nothing_of_the_users),
        SHOP_TEST(a_visitor_sees_each_entry_once_with_its_uses),
        SHOP_TEST(entries_from_before_the_clock_stepped_back_go_first_but_are_not_idle),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}

/* Damage, other keys and a lock that is not given back, each placed exactly. */
#include "store/directory.h"
#include "store/local/gate.h"
#include "store/local/index.h"
#include "store/local/record.h"
#include "tests/unit/shop.h"
#include "util/clock.h"

#include <fcntl.h>
#include <unistd.h>

#define INDEX "store.v1/index.mdb"

static const struct span secret = {"a secret of thirty-two bytes or more", 36};

static void use_secret(struct span text)
{
    shop.config.secret = text;
    shop_reopen();
}

static struct buf contents_of(const char *path)
{
    struct buf contents = {0};
    assert_true(file_read(path, (size_t)16 * MB, &contents));
    return contents;
}

static void assert_falls_back(unsigned number, enum reason reason)
{
    enum layer layer;
    assert_int_equal(stock_put(shop.store, (struct goods){number, .size = 10}, &layer), REASON_OK);
    assert_int_equal(layer, LAYER_MEMORY);
    assert_string_equal(reason_token(store_disk_trouble(shop.store)), reason_token(reason));
    assert_stored(number);
}

STORY(a_flipped_bit_in_a_record_is_a_miss_and_costs_no_other_entry)
{
    shop_put(1, 10);
    shop_put(2, 4000);
    struct buf index = contents_of(shop_path(INDEX));
    struct found found = {0};
    struct span body;
    shop_find(2, &found);
    assert_true(found_read(&found, 2000, &body));
    const char *place = memmem(index.data, index.len, body.ptr, 100);
    assert_non_null(place);
    shop_flip_bit(shop_path(INDEX), (uint64_t)(place - index.data) * 8);

    assert_missing(2, REASON_CORRUPT);
    assert_missing(2, REASON_OK);
    assert_stored(1);
    assert_int_equal(shop_status().evictions[EVICTED_CORRUPTION], 1);
    found_free(&found);
    buf_free(&index);
}

STORY(a_record_does_not_answer_from_another_slot)
{
    shop_put(1, 10);
    struct index index = {0};
    struct scan scan;
    struct buf record = {0};
    struct key other = stock_key(2);
    struct slot slot = slot_of_variant(NULL, &other, &(struct digest){{0}});
    assert_int_equal(index_attach(&index, shop_path(INDEX)), REASON_OK);
    scan_start(&scan, &index.snapshot, &(struct slot){0});
    assert_true(scan_next(&scan));
    assert_int_equal(scan_load(&scan, &record), REASON_OK);
    record_put(&index, &slot, buf_span(&record));
    assert_int_equal(index_commit(&index), REASON_OK);
    index_free(&index);
    buf_free(&record);
    assert_missing(2, REASON_CORRUPT);
}

STORY(a_damaged_body_file_is_a_miss_before_any_byte_is_served)
{
    static const uint64_t sizes[] = {20000, 500000, 2000000};
    for (unsigned i = 0; i < COUNT_OF(sizes); i++) {
        shop_put(i, sizes[i]);
        shop_flip_bit(shop_body_path(), sizes[i] * 8 - 1);
        assert_missing(i, REASON_CORRUPT);
        shop_put(i, sizes[i]);
        assert_int_equal(truncate(shop_body_path(), (off_t)sizes[i] / 2), 0);
        assert_missing(i, REASON_CORRUPT);
        shop_put(i, sizes[i]);
        assert_int_equal(unlink(shop_body_path()), 0);
        assert_missing(i, REASON_CORRUPT);
    }
    assert_int_equal(shop_status().evictions[EVICTED_CORRUPTION], 9);
}

STORY(damage_that_comes_while_a_body_streams_ends_it)
{
    struct found found = {0};
    shop_put(1, 2000000);
    shop_find(1, &found);
    shop_flip_bit(shop_body_path(), 8000000);
    assert_int_equal(stock_check(&found, 1, 0), STOCK_CUT_SHORT);
    assert_missing(1, REASON_OK);
    found_free(&found);
}

STORY(an_index_cut_short_under_its_reader_is_a_miss_and_is_mended)
{
    static const off_t lengths[] = {20000, 8192, 100, 0};
    for (size_t i = 0; i < COUNT_OF(lengths); i++) {
        for (unsigned number = 0; number < 20; number++)
            shop_put(number, 5000);
        assert_stored(19);
        assert_int_equal(truncate(shop_path(INDEX), lengths[i]), 0);
        assert_int_equal(truncate(shop_path("store.v1/uses"), 0), 0);
        assert_missing(19, REASON_CORRUPT);
        shop_put(19, 5000);
        assert_stored(19);
    }
}

STORY(verify_drops_the_damaged_and_saves_the_rest_of_a_damaged_index)
{
    struct upkeep_report report;
    shop_put(1000, 100000);
    shop_flip_bit(shop_body_path(), 7);
    for (unsigned i = 0; i < 100; i++)
        shop_put(i, 500);
    assert_int_equal(store_verify(shop.store, NULL, &report), REASON_OK);
    assert_true(report.checked == 101 && report.removed == 1 && !report.index_rebuilt);

    /* After a compaction, the first page after the two meta pages is a leaf that is in use. */
    assert_int_equal(store_vacuum(shop.store, NULL, &report), REASON_OK);
    shop_flip_bit(shop_path(INDEX), (uint64_t)sysconf(_SC_PAGESIZE) * 2 * 8);
    assert_int_equal(shop_status().health, REASON_CORRUPT);
    assert_int_equal(store_verify(shop.store, NULL, &report), REASON_OK);
    assert_true(report.index_rebuilt);
    assert_in_range(report.removed, 1, 30);
    assert_int_equal(shop_status().entries, 100 - report.removed);
    assert_int_equal(shop_status().health, REASON_OK);
}

/* As a writer that was stopped a minute ago. */
static int hold_the_lock(void)
{
    uint64_t since_us = (uint64_t)clock_wall_us() - 60000000, note[] = {since_us, 0, ~since_us};
    int fd = file_open(shop_path("store.v1/lock"), O_RDWR, 0);
    assert_true(file_try_lock(fd) && file_write_at(fd, note, sizeof note, 0));
    return fd;
}

STORY(an_invalidation_holds_even_while_the_lock_is_stuck)
{
    struct key key = stock_key(1);
    shop_put(1, 10);
    shop_put(2, 10);
    int lock = hold_the_lock();
    store_invalidate(shop.store, &key.url);
    shop_reopen();
    assert_missing(1, REASON_OK);
    assert_stored(2);
    assert_falls_back(3, REASON_STORE_BUSY);

    close(lock);
    shop_put(4, 10);
    assert_int_equal(shop_status().entries, 2);
    assert_int_equal(shop_count_files("store.v1/tmp/*"), 0);
    shop_put(1, 10);
    assert_stored(1);
}

STORY(three_failures_suspend_writing_but_not_reading)
{
    shop_put(1, 10);
    int lock = hold_the_lock();
    for (unsigned i = 2; i < 5; i++)
        assert_falls_back(i, REASON_STORE_BUSY);
    assert_string_equal(buf_str(&shop.notices), "store-busy layer-suspended ");
    assert_int_equal(shop_status().health, REASON_STORE_BUSY);
    assert_stored(1);
    close(lock);
}

STORY(a_body_survives_the_loss_of_its_descriptor)
{
    enum reason reason;
    enum layer layer;
    struct found found = {0};
    struct goods goods = {.number = 2, .size = 600000};
    shop_put(1, 2000000);
    shop_find(1, &found);
    struct store_writer *writer = stock_write(shop.store, goods, &reason);

    int own = file_open(shop_path("own"), O_RDWR | O_CREAT, 0600);
    for (int fd = 40; fd < 50; fd++)
        assert_int_equal(dup2(own, fd), fd);
    struct key key = stock_key(2);
    struct entry entry = stock_entry(goods);
    assert_int_equal(store_commit(writer, &key, &entry, &layer), REASON_OK);
    assert_int_equal(stock_check(&found, 1, 0), STOCK_RIGHT);
    assert_stored(2);
    found_free(&found);
    shop_reopen();
    assert_int_equal(lseek(own, 0, SEEK_END), 0);
    for (int fd = 40; fd < 50; fd++)
        assert_int_equal(close(fd), 0);
    close(own);
}

STORY(a_directory_is_made_private_and_refused_when_it_is_not)
{
    struct stat status;
    mode_t mask = umask(0777);
    assert_int_equal(store_directory_prepare(shop.config.path), REASON_OK);
    shop_put(1, MB);
    umask(mask);
    assert_true(stat(shop.config.path, &status) == 0 && (status.st_mode & 0777) == 0700);
    assert_true(stat(shop_body_path(), &status) == 0 && (status.st_mode & 0777) == 0600);

    assert_int_equal(chmod(shop.config.path, 0775), 0);
    assert_int_equal(store_directory_prepare(shop.config.path), REASON_OK);
    assert_int_equal(chmod(shop.config.path, 0757), 0);
    assert_int_equal(store_directory_prepare(shop.config.path), REASON_STORE_UNSAFE);
    assert_int_equal(store_directory_prepare(shop_path(INDEX)), REASON_STORE_ERROR);
    shop_reopen();
    assert_missing(1, REASON_STORE_UNSAFE);
    assert_falls_back(2, REASON_STORE_UNSAFE);
}

STORY(no_command_touches_a_newer_store)
{
    struct upkeep_report report;
    shop_put(1, 10);
    shop_write_file("withcache.format", "withcache store format 2\nand more\n");
    shop_reopen();
    assert_missing(1, REASON_STORE_NEWER);
    assert_int_equal(store_directory_prepare(shop.config.path), REASON_STORE_NEWER);
    assert_int_equal(store_clear(shop.store, &report), REASON_STORE_NEWER);
    assert_int_equal(store_vacuum(shop.store, NULL, &report), REASON_STORE_NEWER);
    assert_int_equal(store_verify(shop.store, NULL, &report), REASON_STORE_NEWER);
    assert_int_equal(shop_status().format, 2);
}

STORY(another_key_or_none_reads_nothing_and_destroys_nothing)
{
    struct upkeep_report report;
    use_secret(secret);
    shop_put(1, 100000);
    struct buf before = contents_of(shop_path(INDEX));
    assert_null(memmem(before.data, before.len, "confidential", 12));

    shop.config.max_entries = 1;
    for (size_t length = 0; length < secret.len; length += 35) {
        use_secret(span_take(secret, length));
        assert_missing(1, REASON_WRONG_KEY);
        assert_falls_back(1, REASON_WRONG_KEY);
        assert_int_equal(store_vacuum(shop.store, NULL, &report), REASON_WRONG_KEY);
        assert_int_equal(store_verify(shop.store, NULL, &report), REASON_OK);
        assert_true(report.checked == 1 && report.removed == 0);
    }
    struct buf after = contents_of(shop_path(INDEX));
    assert_true(span_equal(buf_span(&before), buf_span(&after)));
    use_secret(secret);
    assert_stored(1);
    buf_free(&before);
    buf_free(&after);
}

STORY(a_key_can_be_added_to_a_store_and_changed_after_clearing)
{
    struct upkeep_report report;
    shop_put(1, 10);
    use_secret(secret);
    assert_missing(1, REASON_OK);
    shop_put(1, 10);
    use_secret(span_skip(secret, 1));
    assert_int_equal(store_clear(shop.store, &report), REASON_OK);
    shop_put(1, 10);
    assert_stored(1);
}

STORY(a_seal_opens_only_what_it_closed_in_the_same_context)
{
    struct seal *seal = seal_new(secret), *other = seal_new(span_skip(secret, 1));
    struct buf sealed = {0}, again = {0}, plain = {0};
    assert_true(seal_encrypt(seal, &sealed, SPAN("text"), SPAN("here")));
    assert_true(seal_encrypt(seal, &again, SPAN("text"), SPAN("here")));
    assert_false(span_equal(buf_span(&sealed), buf_span(&again)));
    assert_false(seal_decrypt(other, &plain, buf_span(&sealed), SPAN("here")));
    assert_false(seal_decrypt(seal, &plain, buf_span(&sealed), SPAN("there")));
    for (size_t i = 0; i < sealed.len; i++) {
        assert_false(seal_decrypt(seal, &plain, span_take(buf_span(&sealed), i), SPAN("here")));
        sealed.data[i] ^= 1;
        assert_false(seal_decrypt(seal, &plain, buf_span(&sealed), SPAN("here")));
        sealed.data[i] ^= 1;
    }
    assert_true(seal_decrypt(seal, &plain, buf_span(&sealed), SPAN("here")));
    assert_string_equal(buf_str(&plain), "text");
    buf_free(&sealed);
    buf_free(&again);
    buf_free(&plain);
    seal_free(seal);
    seal_free(other);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        SHOP_TEST(a_flipped_bit_in_a_record_is_a_miss_and_costs_no_other_entry),
        SHOP_TEST(a_record_does_not_answer_from_another_slot),
        SHOP_TEST(a_damaged_body_file_is_a_miss_before_any_byte_is_served),
        SHOP_TEST(damage_that_comes_while_a_body_streams_ends_it),
        SHOP_TEST(an_index_cut_short_under_its_reader_is_a_miss_and_is_mended),
        SHOP_TEST(verify_drops_the_damaged_and_saves_the_rest_of_a_damaged_index),
        SHOP_TEST(an_invalidation_holds_even_while_the_lock_is_stuck),
        SHOP_TEST(three_failures_suspend_writing_but_not_reading),
        SHOP_TEST(a_body_survives_the_loss_of_its_descriptor),
        SHOP_TEST(a_directory_is_made_private_and_refused_when_it_is_not),
        SHOP_TEST(no_command_touches_a_newer_store),
        SHOP_TEST(another_key_or_none_reads_nothing_and_destroys_nothing),
        SHOP_TEST(a_key_can_be_added_to_a_store_and_changed_after_clearing),
        cmocka_unit_test(a_seal_opens_only_what_it_closed_in_the_same_context),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}

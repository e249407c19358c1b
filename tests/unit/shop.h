/* A store in a temporary directory, set up afresh for each cmocka test. */
#ifndef TESTS_UNIT_SHOP_H
#define TESTS_UNIT_SHOP_H

#include "tests/unit/stock.h"

#include <setjmp.h>
#include <stdarg.h>

#include <cmocka.h>

struct shop {
    struct storage_config config; /* change it, then call shop_reopen() */
    struct store *store;
    struct buf notices; /* their tokens, each followed by a space */
};

extern struct shop shop;

int shop_set_up(void **state);
int shop_tear_down(void **state);

#define SHOP_TEST(name) cmocka_unit_test_setup_teardown(name, shop_set_up, shop_tear_down)
#define STORY(name) static void name(void **state __attribute__((unused)))

/* As a new process would. */
void shop_reopen(void);

/* Valid until the next call. */
const char *shop_path(const char *name);

/* The only file in bodies/. */
const char *shop_body_path(void);
size_t shop_count_files(const char *pattern);
void shop_write_file(const char *name, const char *text);
void shop_flip_bit(const char *path, uint64_t bit);

/* Stores it, and insists on the configured layer. */
void shop_put(unsigned number, uint64_t size);
void shop_put_goods(struct goods goods);
void shop_find(unsigned number, struct found *found);
struct store_status shop_status(void);

#define assert_stored(number) assert_int_equal(stock_get(shop.store, number, NULL), STOCK_RIGHT)
#define assert_missing(number, expected)                                                           \
    do {                                                                                           \
        enum reason trouble;                                                                       \
        assert_int_equal(stock_get(shop.store, number, &trouble), STOCK_ABSENT);                   \
        assert_string_equal(reason_token(trouble), reason_token(expected));                        \
    } while (0)

#endif

#include "tests/unit/shop.h"

#include "util/file.h"

#include <fcntl.h>
#include <glob.h>
#include <stdlib.h>
#include <unistd.h>

struct shop shop;

static struct buf parent, root, path;

static void take_notice(enum layer layer, enum reason reason, const char *detail)
{
    assert_int_equal(layer, LAYER_DISK);
    assert_non_null(strstr(detail, root.data));
    buf_addf(&shop.notices, "%s ", reason_token(reason));
}

void shop_reopen(void)
{
    store_close(shop.store);
    shop.store = store_open(&shop.config, take_notice);
    assert_non_null(shop.store);
}

int shop_set_up(void **state)
{
    (void)state;
    const char *temporary = getenv("TMPDIR");
    buf_addf(&parent, "%s/withcache-store-XXXXXX", temporary ? temporary : "/tmp");
    if (!mkdtemp(parent.data))
        return -1;
    buf_addf(&root, "%s/cache", parent.data);
    shop.config = (struct storage_config){.path = root.data,
                                          .max_size = (uint64_t)256 * MB,
                                          .max_idle_s = DURATION_UNSET,
                                          .check_ttl_every_s = 600};
    shop_reopen();
    return 0;
}

int shop_tear_down(void **state)
{
    (void)state;
    store_close(shop.store);
    stock_remove_tree(parent.data);
    buf_free(&shop.notices);
    shop = (struct shop){0};
    buf_free(&parent);
    buf_free(&root);
    buf_free(&path);
    return 0;
}

const char *shop_path(const char *name)
{
    buf_reset(&path);
    buf_addf(&path, "%s/%s", root.data, name);
    return path.data;
}

size_t shop_count_files(const char *pattern)
{
    glob_t matches = {0};
    size_t count = glob(shop_path(pattern), 0, NULL, &matches) == 0 ? matches.gl_pathc : 0;
    if (count)
        buf_set(&path, span_of(matches.gl_pathv[0]));
    globfree(&matches);
    return count;
}

const char *shop_body_path(void)
{
    assert_int_equal(shop_count_files("store.v1/bodies/*"), 1);
    return path.data;
}

void shop_write_file(const char *name, const char *text)
{
    int fd = file_open(shop_path(name), O_WRONLY | O_CREAT | O_TRUNC, 0600);
    assert_true(fd >= 0 && file_write_at(fd, text, strlen(text), 0));
    close(fd);
}

void shop_flip_bit(const char *file, uint64_t bit)
{
    int fd = file_open(file, O_RDWR, 0);
    unsigned char byte = 0;
    assert_true(file_read_at(fd, &byte, 1, bit / 8));
    byte ^= (unsigned char)(1 << bit % 8);
    assert_true(file_write_at(fd, &byte, 1, bit / 8));
    close(fd);
}

void shop_put_goods(struct goods goods)
{
    enum layer layer;
    assert_string_equal(reason_token(stock_put(shop.store, goods, &layer)), "ok");
    assert_string_equal(reason_token(store_disk_trouble(shop.store)), "ok");
    assert_int_equal(layer, shop.config.kind == STORAGE_FILE ? LAYER_DISK : LAYER_MEMORY);
}

void shop_put(unsigned number, uint64_t size)
{
    shop_put_goods((struct goods){.number = number, .size = size});
}

void shop_find(unsigned number, struct found *found)
{
    struct key key = stock_key(number);
    enum reason trouble;
    assert_true(store_find(shop.store, &key, NULL, NULL, found, &trouble));
}

struct store_status shop_status(void)
{
    struct store_status status;
    store_read_status(shop.store, &status);
    return status;
}

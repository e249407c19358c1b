#include "tests/unit/stock.h"

#include <ftw.h>
#include <stdio.h>

enum {
    PIECE = 16000,
    PATTERN = 65521 /* a prime, so that no two blocks of a body are alike */
};

struct key stock_key(unsigned number)
{
    struct key key = {0};
    for (size_t i = 0; i < 4; i++)
        key.url.bytes[i] = key.request[i] = (uint8_t)(number >> 8 * i);
    return key;
}

struct entry stock_entry(struct goods goods)
{
    return (struct entry){
        .url = SPAN("https://stock.example/confidential-path"),
        .method = SPAN("GET"),
        .head =
            SPAN("HTTP/1.1 200 OK\r\nContent-Type: text/plain\r\nX-Note: confidential-header\r\n"
                 "Cache-Control: max-age=3600\r\nETag: \"0123456789abcdef\"\r\n\r\n"),
        .status = 200,
        .flags = goods.flags,
        .requested_ms = goods.version,
        .received_ms = goods.version,
        .ttl_s = DURATION_UNSET,
        .body_size = goods.size,
        .variant = {{(uint8_t)goods.variant}},
    };
}

static char pattern[PATTERN + PIECE];

__attribute__((constructor)) static void draw_pattern(void)
{
    uint32_t state = 1;
    for (size_t i = 0; i < PATTERN; i++) {
        state = state * 1664525 + 1013904223;
        pattern[i] = (char)('a' + (state >> 24) % 26);
    }
    memcpy(pattern + PATTERN, pattern, PIECE);
}

static struct span piece_of(unsigned number, int64_t version, uint64_t offset, uint64_t most)
{
    uint64_t start = (offset + (uint64_t)number * 7919 + (uint64_t)version * 104729) % PATTERN;
    return (struct span){pattern + start, most < PIECE ? (size_t)most : PIECE};
}

struct store_writer *stock_write(struct store *store, struct goods goods, enum reason *reason)
{
    struct store_writer *writer = store_begin(store, SIZE_UNKNOWN, reason);
    for (uint64_t offset = 0; *reason == REASON_OK && offset < goods.size; offset += PIECE)
        *reason =
            store_write(writer, piece_of(goods.number, goods.version, offset, goods.size - offset));
    if (*reason == REASON_OK)
        return writer;
    store_abort(writer);
    return NULL;
}

enum reason stock_put(struct store *store, struct goods goods, enum layer *layer)
{
    enum reason reason;
    struct store_writer *writer = stock_write(store, goods, &reason);
    struct key key = stock_key(goods.number);
    struct entry entry = stock_entry(goods);
    *layer = LAYER_NONE;
    return writer ? store_commit(writer, &key, &entry, layer) : reason;
}

enum stock_state stock_check(struct found *found, unsigned number, uint64_t offset)
{
    if (!span_equal(found->entry.head, stock_entry((struct goods){0}).head))
        return STOCK_WRONG;
    while (offset < found->entry.body_size) {
        struct span bytes;
        if (!found_read(found, offset, &bytes))
            return STOCK_CUT_SHORT;
        struct span expected = piece_of(number, found->entry.requested_ms, offset, bytes.len);
        if (bytes.len == 0 || bytes.len > found->entry.body_size - offset ||
            !span_starts(bytes, expected))
            return STOCK_WRONG;
        offset += expected.len;
    }
    return STOCK_RIGHT;
}

enum stock_state stock_get(struct store *store, unsigned number, enum reason *trouble)
{
    struct key key = stock_key(number);
    struct found found = {0};
    enum reason unwanted;
    enum stock_state state =
        store_find(store, &key, NULL, NULL, &found, trouble ? trouble : &unwanted)
            ? stock_check(&found, number, 0)
            : STOCK_ABSENT;
    found_free(&found);
    return state;
}

static uint64_t bytes_seen;

static int add_file(const char *path, const struct stat *status, int kind, struct FTW *walk)
{
    (void)path, (void)walk;
    if (kind != FTW_NS)
        bytes_seen += (uint64_t)status->st_blocks * 512;
    return 0;
}

uint64_t stock_disk_use(const char *path)
{
    bytes_seen = 0;
    nftw(path, add_file, 8, FTW_PHYS);
    return bytes_seen;
}

static int remove_file(const char *path, const struct stat *status, int kind, struct FTW *walk)
{
    (void)status, (void)kind, (void)walk;
    return remove(path);
}

void stock_remove_tree(const char *path)
{
    nftw(path, remove_file, 8, FTW_PHYS | FTW_DEPTH);
}

/*
 * fill URL-PREFIX BODY-SIZE COUNT: stores PREFIX0 to PREFIX(COUNT-1) as the benchmark's client
 * would have, under the WITHCACHE_* variables. A million real misses would take too long.
 */
#include "policy/caching.h"
#include "store/store.h"
#include "tests/bench/pattern.h"
#include "util/clock.h"

#include <stdio.h>
#include <unistd.h>

static enum reason store_one(struct store *store, const struct config *config, struct span url,
                             const struct response *response, struct span body)
{
    static struct buf scratch, storage;
    struct request request = {.method = SPAN("GET"), .fields = SPAN("Accept: */*\r\n")};
    struct route route;
    struct fingerprint print;
    struct entry entry;
    enum layer layer;
    if (!url_parse(&request.url, url))
        return REASON_BAD_URL;
    route_request(&route, config, &request.url);
    if (!fingerprint_make(&print, &request, &route.policy, &scratch))
        return REASON_NO_MEMORY;

    struct inquiry inquiry = {&request, &route, &print, &scratch, clock_wall_ms()};
    buf_reset(&storage);
    enum reason reason = entry_make(&entry, &storage, response, &inquiry);
    struct store_writer *writer = reason ? NULL : store_begin(store, body.len, &reason);
    if (!writer)
        return reason;
    reason = store_write(writer, body);
    if (!reason)
        return store_commit(writer, &print.key, &entry, &layer);
    store_abort(writer);
    return reason;
}

int main(int argc, char **argv)
{
    struct buf error = {0}, head = {0}, url = {0};
    struct config *config = argc == 4 ? config_load(environ, "", &error) : NULL;
    struct store *store = config ? store_open(&config->storage, NULL) : NULL;
    if (!store) {
        fprintf(stderr, "usage: fill URL-PREFIX BODY-SIZE COUNT %s\n", buf_str(&error));
        return 2;
    }
    size_t size = strtoul(argv[2], NULL, 10);
    char *body = pattern_new(size);
    buf_addf(&head,
             "HTTP/1.1 200 OK\r\nServer: nginx\r\nDate: Mon, 05 Jan 2026 10:00:00 GMT\r\n"
             "Content-Type: application/json\r\nContent-Length: %zu\r\n"
             "Last-Modified: Sun, 04 Jan 2026 10:00:00 GMT\r\nETag: \"695a3a20-1000\"\r\n"
             "Cache-Control: max-age=86400\r\nAccept-Ranges: bytes\r\n\r\n",
             size);
    struct response response = {.head = buf_span(&head),
                                .requested_ms = clock_wall_ms(),
                                .body_size = size,
                                .wire_size = size};

    enum reason reason = REASON_OK;
    for (long i = 0, count = strtol(argv[3], NULL, 10); i < count && !reason; i++) {
        buf_reset(&url);
        buf_addf(&url, "%s%ld", argv[1], i);
        reason = store_one(store, config, buf_span(&url), &response, (struct span){body, size});
    }
    if (reason)
        fprintf(stderr, "fill: %s\n", reason_meaning(reason));
    store_close(store);
    free(body);
    return reason != REASON_OK;
}

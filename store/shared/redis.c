/*
 * The Redis back end. A value is the string withcache:1:{URL}:REQUEST. The sorted set
 * withcache:1:{URL} lists a URL's requests by expiry, and a value counts only while it is listed:
 * so deleting the set invalidates the URL at once, and no eviction can hide a value from that.
 */
#include "store/shared/backend.h"

#include "store/shared/redis_bucket.h"
#include "store/shared/redis_client.h"
#include "util/clock.h"

#include <stdio.h>

enum {
    BODY_MOST = 8 << 20,
    REMOVED_AT_ONCE = 100
};

struct keys {
    char list[sizeof REDIS_KEY_PREFIX "{}" + URL_NAME_LENGTH];
    char value[sizeof REDIS_KEY_PREFIX "{}:" + URL_NAME_LENGTH + REQUEST_NAME_LENGTH];
};

static void keys_of(struct keys *keys, const struct name *name)
{
    snprintf(keys->list, sizeof keys->list, REDIS_KEY_PREFIX "{%s}", name->url);
    snprintf(keys->value, sizeof keys->value, "%s:%s", keys->list, name->request);
}

static void redis_describe(struct buf *out, const struct backend_setup *setup)
{
    redis_url_describe(out, setup->config->url);
}

static void *redis_open(const struct backend_setup *setup, struct call *call)
{
    return redis_client_open(setup->config->url, call);
}

static void redis_close(void *session, bool inherited)
{
    (void)inherited;
    redis_client_close(session);
}

static bool run_for_effect(void *session, struct call *call, const struct name *name,
                           struct command *commands, size_t count)
{
    bool done = redis_run(session, call, name->url, commands, count);
    commands_release(commands, count);
    return done;
}

static bool redis_get(void *session, struct call *call, const struct name *name, size_t most,
                      struct buf *value)
{
    struct keys keys;
    keys_of(&keys, name);
    struct numeral last;
    struct command commands[] = {
        {.words = {SPAN("GETRANGE"), span_of(keys.value), SPAN("0"),
                   numeral_of(&last, (int64_t)most - 1)}},
        {.words = {SPAN("ZSCORE"), span_of(keys.list), span_of(name->request)}},
    };
    buf_reset(value);
    bool done = redis_run(session, call, name->url, commands, COUNT_OF(commands));
    if (done && commands[1].reply->type != REDIS_REPLY_NIL)
        buf_set(value, span_take(reply_text(commands[0].reply), most));
    commands_release(commands, COUNT_OF(commands));
    return done && (!value->failed || call_fail_memory(call));
}

static bool redis_put(void *session, struct call *call, const struct name *name, struct span value,
                      int64_t keep_ms)
{
    struct keys keys;
    keys_of(&keys, name);
    struct span list = span_of(keys.list);
    int64_t now_ms = clock_wall_ms();
    struct numeral keep, now, expiry;
    struct command commands[] = {
        {.words = {SPAN("PTTL"), list}},
        {.words = {SPAN("SET"), span_of(keys.value), value, SPAN("PX"),
                   numeral_of(&keep, keep_ms)}},
        {.words = {SPAN("ZREMRANGEBYSCORE"), list, SPAN("0"), numeral_of(&now, now_ms)}},
        {.words = {SPAN("ZADD"), list, numeral_of(&expiry, now_ms + keep_ms),
                   span_of(name->request)}},
        {.words = {SPAN("PEXPIRE"), list, numeral_of(&keep, keep_ms)}},
    };
    bool done = redis_run(session, call, name->url, commands, COUNT_OF(commands));
    int64_t others_ms = done ? commands[0].reply->integer : 0;
    commands_release(commands, COUNT_OF(commands));
    if (others_ms <= keep_ms)
        return done;

    /* The list must outlast all its values, and PEXPIRE's GT came only with Redis 7. */
    struct command extend = {.words = {SPAN("PEXPIRE"), list, numeral_of(&keep, others_ms)}};
    return run_for_effect(session, call, name, &extend, 1);
}

static bool redis_remove(void *session, struct call *call, const struct name *name)
{
    struct keys keys;
    keys_of(&keys, name);
    struct command commands[] = {
        {.words = {SPAN("DEL"), span_of(keys.value)}},
        {.words = {SPAN("ZREM"), span_of(keys.list), span_of(name->request)}},
    };
    return run_for_effect(session, call, name, commands, COUNT_OF(commands));
}

/* Only frees memory: values that are no longer listed would otherwise stay until they expire. */
static bool delete_values(void *session, struct call *call, const struct name *url,
                          const redisReply *requests)
{
    struct buf keys = {0}, commands = {0};
    size_t count = requests->type == REDIS_REPLY_ARRAY ? requests->elements : 0;
    for (size_t i = 0; i < count; i++) {
        struct name name = *url;
        struct span request = reply_text(requests->element[i]);
        if (request.len == REQUEST_NAME_LENGTH)
            memcpy(name.request, request.ptr, request.len);
        struct keys each;
        keys_of(&each, &name);
        buf_add(&keys, each.value, sizeof each.value);
    }
    for (size_t i = 0; i < count && !keys.failed; i++) {
        const char *key = keys.data + i * (keys.len / count);
        struct command command = {.words = {SPAN("DEL"), span_of(key)}};
        buf_add(&commands, &command, sizeof command);
    }
    bool done = !count || keys.failed || commands.failed ||
                run_for_effect(session, call, url, (struct command *)commands.data, count);
    buf_free(&keys);
    buf_free(&commands);
    return done;
}

static bool redis_remove_url(void *session, struct call *call, const struct name *name)
{
    struct keys keys;
    keys_of(&keys, name);
    struct numeral last;
    struct command commands[] = {
        {.words = {SPAN("ZRANGE"), span_of(keys.list), SPAN("0"),
                   numeral_of(&last, REMOVED_AT_ONCE - 1)}},
        {.words = {SPAN("DEL"), span_of(keys.list)}},
    };
    bool done = redis_run(session, call, name->url, commands, COUNT_OF(commands)) &&
                delete_values(session, call, name, commands[0].reply);
    commands_release(commands, COUNT_OF(commands));
    return done;
}

/* `page` is SCAN's: the next cursor, and the keys. */
static bool visit_page(struct call *call, const redisReply *page, struct buf *cursor,
                       name_visitor *visit, void *context)
{
    if (page->type != REDIS_REPLY_ARRAY || page->elements != 2 || !page->element[0]->len ||
        page->element[1]->type != REDIS_REPLY_ARRAY)
        return call_fail(call, "the answer to SCAN makes no sense");
    buf_set(cursor, reply_text(page->element[0]));
    for (size_t i = 0; i < page->element[1]->elements; i++) {
        struct name name;
        if (name_parse(&name, reply_text(page->element[1]->element[i]), strlen("}:")) &&
            !visit(&name, context))
            return false;
    }
    return !cursor->failed || call_fail_memory(call);
}

static bool scan_node(void *session, struct call *call, const struct redis_address *node,
                      name_visitor *visit, void *context)
{
    struct buf cursor = {0};
    bool going;
    do {
        call_start(call, call->timeout_us);
        struct command scan = {.words = {SPAN("SCAN"), cursor.len ? buf_span(&cursor) : SPAN("0"),
                                         SPAN("MATCH"), SPAN(REDIS_KEY_PREFIX "{*}:*"),
                                         SPAN("COUNT"), SPAN("1000")}};
        going = redis_run_on(session, call, node, &scan) &&
                visit_page(call, scan.reply, &cursor, visit, context);
        commands_release(&scan, 1);
    } while (going && !span_equal(buf_span(&cursor), SPAN("0")));
    buf_free(&cursor);
    return going;
}

static bool redis_each(void *session, struct call *call, name_visitor *visit, void *context)
{
    struct buf nodes = {0};
    bool going = redis_list_masters(session, call, &nodes);
    for (size_t offset = 0; going && offset < nodes.len; offset += sizeof(struct redis_address))
        going = scan_node(session, call, (const struct redis_address *)(nodes.data + offset), visit,
                          context);
    buf_free(&nodes);
    return going;
}

const struct backend redis_backend = {
    .body_most = BODY_MOST,
    .describe = redis_describe,
    .open = redis_open,
    .close = redis_close,
    .get = redis_get,
    .put = redis_put,
    .remove = redis_remove,
    .remove_url = redis_remove_url,
    .each = redis_each,
    .claim = redis_bucket_claim,
    .hold = redis_bucket_hold,
};

/* The S3 back end. A value is the object PREFIX/withcache-1/URL/REQUEST. */
#include "store/shared/backend.h"

#include "store/shared/s3_client.h"

#include <stdio.h>

enum {
    BODY_MOST = 32 << 20,
    ANSWER_MOST = 4 << 20, /* of a listing or an error */
    RANGED_BELOW = 1 << 20
};

static void s3_describe(struct buf *out, const struct backend_setup *setup)
{
    struct s3_target target;
    s3_target_read(&target, setup);
    if (target.prefix.len)
        buf_addf(out, "%s (%s)", setup->config->url, buf_str(&target.bucket_url));
    else
        buf_add_str(out, "storage.shared");
    s3_target_free(&target);
}

static void *s3_open(const struct backend_setup *setup, struct call *call)
{
    return s3_client_open(setup, call);
}

static void s3_close(void *session, bool inherited)
{
    s3_client_close(session, inherited);
}

/* Takes what follows the next `tag`, up to a "<". Enough for names of hexadecimal digits. */
static bool next_element(struct span *xml, struct span tag, struct span *text)
{
    const char *start = xml->len ? memmem(xml->ptr, xml->len, tag.ptr, tag.len) : NULL;
    if (!start)
        return false;
    *xml = span_skip(*xml, (size_t)(start - xml->ptr) + tag.len);
    *text = span_cut(xml, '<');
    return true;
}

/* A missing object is no failure, and leaves the answer empty. */
static bool check_status(struct call *call, struct s3_exchange *exchange, bool may_be_missing)
{
    if (exchange->status / 100 == 2)
        return true;
    /* Of an error only the code is told: the rest may quote the access key and the token. */
    struct span xml = buf_span(exchange->answer), code = SPAN("");
    next_element(&xml, SPAN("<Code>"), &code);
    if (may_be_missing && (exchange->status == 404 || exchange->status == 416) &&
        !span_equal(code, SPAN("NoSuchBucket"))) {
        buf_reset(exchange->answer);
        return true;
    }
    call->refused = true;
    code = span_take(code, 48);
    return call_fail(call, "the server answered %s with %ld %.*s", exchange->method,
                     exchange->status, (int)code.len, code.ptr);
}

static bool send_to(void *session, struct call *call, struct buf *url, struct s3_exchange *exchange)
{
    exchange->url = buf_str(url);
    bool answered =
        url->failed ? call_fail_memory(call) : s3_client_exchange(session, call, exchange);
    buf_free(url);
    return answered;
}

static bool send_to_object(void *session, struct call *call, const struct name *name,
                           struct s3_exchange *exchange)
{
    const struct s3_target *target = s3_client_target(session);
    struct buf url = {0};
    buf_addf(&url, "%s/", buf_str(&target->bucket_url));
    s3_add_encoded(&url, buf_span(&target->prefix), true);
    buf_addf(&url, "%s/%s", name->url, name->request);
    return send_to(session, call, &url, exchange) &&
           check_status(call, exchange, !exchange->body.len);
}

static bool s3_get(void *session, struct call *call, const struct name *name, size_t most,
                   struct buf *value)
{
    char range[32];
    snprintf(range, sizeof range, "0-%zu", most - 1);
    struct s3_exchange exchange = {.method = "GET",
                                   .range = most < RANGED_BELOW ? range : NULL,
                                   .answer_most = most,
                                   .answer = value};
    return send_to_object(session, call, name, &exchange);
}

static bool change_object(void *session, struct call *call, const struct name *name,
                          const char *method, struct span body)
{
    struct buf answer = {0};
    struct s3_exchange exchange = {
        .method = method, .body = body, .answer_most = ANSWER_MOST, .answer = &answer};
    bool done = send_to_object(session, call, name, &exchange);
    buf_free(&answer);
    return done;
}

/* S3 has no expiry per object: that takes a lifecycle rule on the bucket. */
static bool s3_put(void *session, struct call *call, const struct name *name, struct span value,
                   int64_t keep_ms)
{
    (void)keep_ms;
    return change_object(session, call, name, "PUT", value);
}

static bool s3_remove(void *session, struct call *call, const struct name *name)
{
    return change_object(session, call, name, "DELETE", (struct span){0});
}

/* Lists what follows `after`, unless that is zeroed, among the names that start with `within`. */
static bool list_page(void *session, struct call *call, const char *within,
                      const struct name *after, struct buf *page)
{
    const struct s3_target *target = s3_client_target(session);
    struct buf url = {0};
    buf_addf(&url, "%s/?", buf_str(&target->bucket_url));
    if (after->url[0]) {
        buf_add_str(&url, "marker=");
        s3_add_encoded(&url, buf_span(&target->prefix), false);
        buf_addf(&url, "%s%%2F%s&", after->url, after->request);
    }
    buf_add_str(&url, "prefix=");
    s3_add_encoded(&url, buf_span(&target->prefix), false);
    buf_add_str(&url, within);
    struct s3_exchange exchange = {.method = "GET", .answer_most = ANSWER_MOST, .answer = page};
    return send_to(session, call, &url, &exchange) && check_status(call, &exchange, false);
}

static bool comes_after(const struct name *name, const struct name *other)
{
    return memcmp(name, other, sizeof *name) > 0;
}

/* With `within` empty, this walks the whole layer and gives each page a timeout of its own. */
static bool walk(void *session, struct call *call, const char *within, name_visitor *visit,
                 void *context)
{
    struct buf page = {0};
    struct name last = {0};
    bool going = true;
    for (bool more = true; going && more;) {
        if (!*within)
            call_start(call, call->timeout_us);
        going = list_page(session, call, within, &last, &page);
        struct span xml = buf_span(&page), text;
        more = next_element(&xml, SPAN("<IsTruncated>"), &text) && span_equal(text, SPAN("true"));

        struct name first = last, name;
        for (xml = buf_span(&page); going && next_element(&xml, SPAN("<Key>"), &text);) {
            if (!name_parse(&name, text, strlen("/")) ||
                !span_starts(span_of(name.url), span_of(within)))
                continue;
            going = visit(&name, context);
            if (comes_after(&name, &last))
                last = name;
        }
        if (going && more && !comes_after(&last, &first))
            going = call_fail(call, "the bucket's listing does not advance");
    }
    buf_free(&page);
    return going;
}

struct removal {
    void *session;
    struct call *call;
};

static bool remove_listed(const struct name *name, void *context)
{
    const struct removal *removal = context;
    return s3_remove(removal->session, removal->call, name);
}

static bool s3_remove_url(void *session, struct call *call, const struct name *name)
{
    return walk(session, call, name->url, remove_listed, &(struct removal){session, call});
}

static bool s3_each(void *session, struct call *call, name_visitor *visit, void *context)
{
    return walk(session, call, "", visit, context);
}

const struct backend s3_backend = {
    .body_most = BODY_MOST,
    .describe = s3_describe,
    .open = s3_open,
    .close = s3_close,
    .get = s3_get,
    .put = s3_put,
    .remove = s3_remove,
    .remove_url = s3_remove_url,
    .each = s3_each,
};

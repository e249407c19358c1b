#include "tests/unit/scene.h"

struct scene scene;
struct policy *const policy = &scene.route.policy;
static uint64_t seed;

int scene_setup(void **state UNUSED)
{
    static const char *const methods[] = {"GET", "HEAD"};
    static const int statuses[] = {200, 301, 308};
    seed = 9111;
    scene = (struct scene){
        .request.method = SPAN("GET"),
        .route.policy = {.ttl_s = DURATION_UNSET,
                         .swrv_s = DURATION_UNSET,
                         .stale_if_error_s = DURATION_UNSET,
                         .cache_private = true,
                         .cacheable_methods = {methods, COUNT_OF(methods)},
                         .cacheable_statuses = &scene.statuses},
        .response = {.body_size = BODY_SIZE, .wire_size = BODY_SIZE},
        .inquiry = {&scene.request, &scene.route, &scene.print, &scene.scratch, NOW_S * 1000LL},
    };
    for (size_t i = 0; i < COUNT_OF(statuses); i++)
        scene.statuses.bits[statuses[i] / 64] |= 1ULL << statuses[i] % 64;
    asks_for("https://example.org/a");
    return 0;
}

int scene_teardown(void **state UNUSED)
{
    struct buf *bufs[] = {&scene.scratch, &scene.head, &scene.storage, &scene.record,
                          &scene.output};
    for (size_t i = 0; i < COUNT_OF(bufs); i++)
        buf_free(bufs[i]);
    return 0;
}

void asks_for(const char *url)
{
    assert_true(url_parse(&scene.request.url, span_of(url)));
}

void asks_with(const char *fields)
{
    scene.request.fields = span_of(fields);
}

void posts(const char *fields, const char *body)
{
    asks_with(fields);
    scene.request.method = SPAN("POST");
    scene.request.body_kind = BODY_KNOWN;
    scene.request.body = span_of(body);
}

void passes(int64_t seconds)
{
    scene.inquiry.now_ms += seconds * 1000;
}

const struct inquiry *inquiry(void)
{
    assert_true(fingerprint_make(&scene.print, &scene.request, policy, &scene.scratch));
    return &scene.inquiry;
}

struct span head_of(int status, const char *fields)
{
    buf_reset(&scene.head);
    buf_addf(&scene.head, "HTTP/1.1 %d Phrase\r\n%s\r\n", status, fields);
    return buf_span(&scene.head);
}

enum reason offer_head(struct span head)
{
    struct response response = scene.response;
    struct entry entry;
    response.head = head;
    if (!response.requested_ms)
        response.requested_ms = scene.inquiry.now_ms;
    enum reason refusal = response_refusal(head, inquiry());
    if (!refusal)
        refusal = entry_make(&entry, &scene.storage, &response, inquiry());
    if (!refusal) {
        buf_reset(&scene.record);
        entry_encode(&scene.record, &entry);
        assert_true(entry_decode(&scene.entry, buf_span(&scene.record)));
    }
    return refusal;
}

enum reason offer(int status, const char *fields)
{
    return offer_head(head_of(status, fields));
}

void stores(const char *fields)
{
    assert_string_equal(reason_token(offer(200, fields)), "ok");
}

bool matches(void)
{
    return entry_matches(&scene.entry, inquiry());
}

struct verdict verdict(void)
{
    return entry_judge(&scene.entry, inquiry());
}

enum action action(void)
{
    return verdict().action;
}

bool is_hit(void)
{
    return matches() && action() == ACTION_SERVE;
}

const char *delivered(void)
{
    struct verdict served = verdict();
    assert_true(matches());
    assert_int_not_equal(served.action, ACTION_ASK_ORIGIN);
    buf_reset(&scene.output);
    scene.answer = answer_make(&scene.output, &scene.entry, inquiry(), &served, false);
    return buf_str(&scene.output);
}

void assert_span(struct span actual, const char *expected)
{
    if (!span_equal(actual, span_of(expected)))
        fail_msg("\"%.*s\" is not \"%s\"", (int)actual.len, actual.ptr, expected);
}

uint64_t random_below(uint64_t limit)
{
    seed = seed * 6364136223846793005U + 1442695040888963407U;
    return (seed >> 24) % limit;
}

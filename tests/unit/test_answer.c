/* What a hit delivers, and what a revalidation changes. */
#include "tests/unit/scene.h"

#define MINUTE "Cache-Control: max-age=60\r\n"
#define EARLIER "Sun, 06 Nov 1994 08:00:00 GMT"
#define VALIDATED MINUTE "ETag: \"1\"\r\nLast-Modified: " EARLIER "\r\n"

/* The status that the entry gives to a request with these fields; 0 if the origin is asked. */
static int status_for(const char *fields)
{
    asks_with(fields);
    if (!is_hit())
        return 0;
    delivered();
    return scene.answer.status;
}

static const char *validators_for(const char *fields)
{
    asks_with(fields);
    buf_reset(&scene.output);
    validators_add(&scene.output, &scene.entry, inquiry());
    return buf_str(&scene.output);
}

static bool confirms(int status, const char *fields, bool ours)
{
    return entry_confirmed_by(&scene.entry, head_of(status, fields), ours);
}

static enum reason freshen(const char *fields)
{
    return entry_freshen(&scene.entry, &scene.storage, head_of(304, fields), scene.inquiry.now_ms,
                         inquiry());
}

static void a_hit_is_the_stored_bytes_and_an_age(void **state UNUSED)
{
    offer_head(SPAN("HTTP/1.0 200 Fine\nage: 3\ncache-CONTROL:max-age=60 \nA: 1\n  2\nodd\n\n"));
    passes(4);
    assert_string_equal(delivered(),
                        "HTTP/1.0 200 Fine\ncache-CONTROL:max-age=60 \nA: 1\n  2\nodd\nAge: 7\n\n");
    assert_true(scene.answer.whole);
    assert_int_equal(scene.answer.length, BODY_SIZE);
}

static void added_lines_look_like_http2s_own(void **state UNUSED)
{
    offer_head(SPAN("HTTP/2 200 \r\nexpires: Mon, 07 Nov 1994 00:00:00 GMT\r\n\r\n"));
    asks_with("Range: bytes=2-4\r\n");
    assert_string_equal(delivered(), "HTTP/2 206 \r\nexpires: Mon, 07 Nov 1994 00:00:00 GMT\r\n"
                                     "content-length: 3\r\ncontent-range: bytes 2-4/10\r\n"
                                     "age: 0\r\n\r\n");
    assert_int_equal(scene.answer.offset, 2);
    assert_false(scene.answer.whole);
}

static void the_programs_own_conditions_are_evaluated(void **state UNUSED)
{
    static const struct {
        int status;
        const char *fields;
    } cases[] = {
        {304, "If-None-Match: \"0\"\r\nIf-None-Match: \"a,b\", W/\"1\"\r\n"},
        {304, "If-None-Match: *\r\n"},
        {200, "If-None-Match: \"2\"\r\nIf-Modified-Since: " NOW "\r\n"},
        {304, "If-Modified-Since: " EARLIER "\r\n"},
        {200, "If-Modified-Since: Sun, 06 Nov 1994 07:59:59 GMT\r\n"},
        {200, "If-Modified-Since: soon\r\n"},
        {304, "If-None-Match: \"1\"\r\nRange: bytes=0-1\r\n"},
        {206, "If-Range: \"1\"\r\nRange: bytes=0-1\r\n"},
        {206, "If-Range: " EARLIER "\r\nRange: bytes=0-1\r\n"},
        {416, "Range: bytes=10-\r\n"},
        {0, "If-Range: \"2\"\r\nRange: bytes=0-1\r\n"},
        {0, "If-Range: W/\"1\"\r\nRange: bytes=0-1\r\n"},
        {0, "Range: bytes=0-1,4-5\r\n"},
        {0, "Range: bytes=0-1\r\nRange: bytes=4-5\r\n"},
        {0, "If-Match: \"1\"\r\n"},
        {0, "If-Unmodified-Since: " NOW "\r\n"},
    };
    stores(VALIDATED);
    for (size_t i = 0; i < COUNT_OF(cases); i++)
        if (status_for(cases[i].fields) != cases[i].status)
            fail_msg("not %d: %s", cases[i].status, cases[i].fields);
}

static void a_304_and_a_416_describe_no_content(void **state UNUSED)
{
    stores("Content-Type: a/b\r\nContent-Length: 10\r\n" MINUTE);
    asks_with("If-None-Match: *\r\n");
    assert_string_equal(delivered(), "HTTP/1.1 304 Not Modified\r\n" MINUTE "Age: 0\r\n\r\n");
    assert_int_equal(scene.answer.length, 0);
    asks_with("Range: bytes=10-\r\n");
    assert_string_equal(delivered(),
                        "HTTP/1.1 416 Range Not Satisfiable\r\n" MINUTE
                        "Content-Length: 0\r\nContent-Range: bytes */10\r\nAge: 0\r\n\r\n");
}

static void some_entries_yield_no_range(void **state UNUSED)
{
    stores(MINUTE "Accept-Ranges: none\r\n");
    assert_int_equal(status_for("Range: bytes=0-1\r\n"), 200);
    assert_int_equal(offer(301, VALIDATED), REASON_OK);
    assert_int_equal(status_for("Range: bytes=0-1\r\nIf-None-Match: *\r\n"), 301);
    scene.request.decodes = true;
    stores(VALIDATED "Content-Encoding: gzip\r\n");
    assert_int_equal(status_for("Range: bytes=0-1\r\n"), 0);
    assert_string_equal(validators_for("Range: bytes=0-1\r\n"), "");
}

static void cache_status_tells_what_happened(void **state UNUSED)
{
    policy->cache_status_header = true;
    policy->swrv_s = 10;
    stores(MINUTE);
    passes(5);
    assert_non_null(strstr(delivered(), "\nCache-Status: withcache; hit; ttl=55\r\n\r\n"));
    passes(58);
    assert_non_null(strstr(delivered(), "; hit; ttl=-3; detail=stale-while-revalidate\r\n"));

    buf_reset(&scene.output);
    cache_status_add_forwarded(&scene.output, false, REASON_OK);
    cache_status_add_forwarded(&scene.output, true, REASON_NO_STORE);
    answer_make_504(&scene.output, inquiry(), REASON_OFFLINE_MISS);
    assert_string_equal(
        buf_str(&scene.output),
        "Cache-Status: withcache; fwd=miss; stored\r\n"
        "Cache-Status: withcache; fwd=stale; detail=no-store\r\n"
        "HTTP/1.1 504 Gateway Timeout\r\nDate: Sun, 06 Nov 1994 08:50:40 GMT\r\n"
        "Content-Length: 0\r\nCache-Status: withcache; detail=offline-miss\r\n\r\n");
}

static void our_validators_never_mix_with_the_programs(void **state UNUSED)
{
    const char *both = "If-None-Match: \"1\"\r\nIf-Modified-Since: " EARLIER "\r\n";
    stores(VALIDATED);
    assert_string_equal(validators_for(""), both);
    assert_string_equal(validators_for("Range: bytes=0-1\r\n"), both);
    assert_string_equal(validators_for("If-None-Match: \"0\"\r\n"), "");
    posts("", "q");
    assert_string_equal(validators_for(""), "");
}

static void a_validator_cannot_add_a_line_to_the_request(void **state UNUSED)
{
    stores("ETag: \"1\"\r\n X-Evil: 1\r\n");
    assert_string_equal(validators_for(""), "");
}

static void a_304_must_speak_of_the_stored_response(void **state UNUSED)
{
    stores(VALIDATED);
    assert_true(confirms(304, "ETag: W/\"1\"\r\n", false));
    assert_true(confirms(304, "Last-Modified: " EARLIER "\r\n", false));
    assert_true(confirms(304, "", true));
    assert_false(confirms(304, "", false));
    assert_false(confirms(304, "ETag: \"2\"\r\nLast-Modified: " EARLIER "\r\n", true));
    assert_false(confirms(304, "Last-Modified: " NOW "\r\n", true));
}

static void an_answer_to_head_must_agree_in_all_it_says(void **state UNUSED)
{
    stores(VALIDATED);
    assert_true(confirms(200, "ETag: \"1\"\r\nContent-Length: 10\r\n", false));
    assert_false(confirms(200, "ETag: \"1\"\r\nContent-Length: 11\r\n", false));
    assert_false(confirms(200, "ETag: \"1\"\r\nLast-Modified: " NOW "\r\n", false));
    assert_false(confirms(410, "ETag: \"1\"\r\n", false));
}

static void a_304_updates_fields_in_place(void **state UNUSED)
{
    stores("Date: " NOW "\r\nA: 1\r\nAge: 50\r\n" MINUTE "a: 2\r\nContent-Length: 10\r\nB: 3\r\n");
    scene.entry.failures = 2;
    passes(100);
    assert_int_equal(
        freshen("C: 6\r\nA: 4\r\nA: 5\r\nContent-Length: 0\r\nConnection: B\r\nB: x\r\n"),
        REASON_OK);
    assert_string_equal(delivered(),
                        "HTTP/1.1 200 Phrase\r\nDate: Sun, 06 Nov 1994 08:51:17 GMT\r\nA: 4\r\n"
                        "A: 5\r\n" MINUTE "Content-Length: 10\r\nB: 3\r\nC: 6\r\nAge: 0\r\n\r\n");
    assert_int_equal(scene.entry.failures, 0);
}

static void a_304_can_change_the_terms(void **state UNUSED)
{
    asks_with("Foo: 1\r\n");
    stores(VALIDATED);
    assert_int_equal(freshen("Vary: Foo\r\n"), REASON_OK);
    assert_true(matches());
    assert_int_equal(status_for("Foo: 2\r\n"), 0);
    stores(VALIDATED);
    assert_int_equal(freshen("Cache-Control: no-store\r\n"), REASON_NO_STORE);
}

static void the_cookie_of_a_304_follows_the_policy(void **state UNUSED)
{
    for (enum set_cookie rule = SET_COOKIE_SKIP; rule <= SET_COOKIE_KEEP; rule++) {
        policy->set_cookie = rule;
        stores(VALIDATED);
        assert_int_equal(freshen("Set-Cookie: a=b\r\n"),
                         rule == SET_COOKIE_SKIP ? REASON_SET_COOKIE : REASON_OK);
        assert_int_equal(span_contains_nocase(scene.entry.head, SPAN("a=b")),
                         rule == SET_COOKIE_KEEP);
    }
}

static void any_head_confirmed_by_itself_stays_as_it_is(void **state UNUSED)
{
    static const char *const forms[] = {"X-%d: a\r\n", "x-%d:b \n", "X-%d: c\r\n\td\r\n",
                                        "X-%d:\r\n"};
    policy->ttl_s = 60;
    for (int round = 0; round < 300; round++) {
        buf_reset(&scene.output);
        for (int line = (int)random_below(12); line > 0; line--)
            buf_addf(&scene.output, forms[random_below(COUNT_OF(forms))], line / 2);
        stores(buf_str(&scene.output));
        assert_int_equal(freshen(buf_str(&scene.output)), REASON_OK);
        assert_span(scene.entry.head, head_of(200, buf_str(&scene.output)).ptr);
    }
}

int main(void)
{
    const struct CMUnitTest stories[] = {
        STORY(a_hit_is_the_stored_bytes_and_an_age),
        STORY(added_lines_look_like_http2s_own),
        STORY(the_programs_own_conditions_are_evaluated),
        STORY(a_304_and_a_416_describe_no_content),
        STORY(some_entries_yield_no_range),
        STORY(cache_status_tells_what_happened),
        STORY(our_validators_never_mix_with_the_programs),
        STORY(a_validator_cannot_add_a_line_to_the_request),
        STORY(a_304_must_speak_of_the_stored_response),
        STORY(an_answer_to_head_must_agree_in_all_it_says),
        STORY(a_304_updates_fields_in_place),
        STORY(a_304_can_change_the_terms),
        STORY(the_cookie_of_a_304_follows_the_policy),
        STORY(any_head_confirmed_by_itself_stays_as_it_is),
    };
    return cmocka_run_group_tests(stories, NULL, NULL);
}

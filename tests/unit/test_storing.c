/* What is stored, and which later requests it fits. */
#include "tests/unit/scene.h"

#define MINUTE "Cache-Control: max-age=60\r\n"

static bool matches_with(const char *fields)
{
    asks_with(fields);
    return matches();
}

static void each_refusal_has_its_reason(void **state UNUSED)
{
    static const struct {
        int status;
        enum reason reason;
        const char *fields;
    } cases[] = {
        {404, REASON_STATUS, MINUTE},
        {304, REASON_STATUS, MINUTE},
        {206, REASON_PARTIAL, MINUTE},
        {200, REASON_NO_STORE, MINUTE "cache-control: x=\"open, NO-STORE\r\n"},
        {200, REASON_OK, "Cache-Control: max-age=60, no-store, must-understand\r\n"},
        {200, REASON_OK, "Cache-Control: max-age=60, private\r\n"},
        {200, REASON_SET_COOKIE, MINUTE "set-cookie : a=b\r\n"},
        {200, REASON_VARY_STAR, MINUTE "Vary: A\r\nVary: B, *\r\n"},
        {200, REASON_NO_FRESHNESS, ""},
        {200, REASON_NO_CACHE, "Cache-Control: max-age=60, no-cache\r\n"},
        {200, REASON_OK, "ETag: \"1\"\r\n"},
        {301, REASON_NO_FRESHNESS, "ETag: \"1\"\r\n"},
        {200, REASON_SIZE_MISMATCH, MINUTE "Content-Length: 11\r\n"},
        {200, REASON_BAD_RESPONSE, MINUTE "Content-Length: 10, 11\r\n"},
        {200, REASON_BAD_RESPONSE, MINUTE "Transfer-Encoding: gzip, chunked\r\n"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++)
        assert_string_equal(reason_token(offer(cases[i].status, cases[i].fields)),
                            reason_token(cases[i].reason));
    assert_int_equal(offer_head(SPAN("HTTP/1.1 200 OK\r\n" MINUTE)), REASON_BAD_RESPONSE);
    policy->cache_private = false;
    assert_int_equal(offer(200, "Cache-Control: max-age=60, private\r\n"), REASON_PRIVATE);
    scene.statuses.any = true;
    assert_int_equal(offer(599, "Cache-Control: max-age=60, must-understand\r\n"), REASON_NO_STORE);
}

static void length_is_that_of_the_wire_and_head_has_none(void **state UNUSED)
{
    scene.request.decodes = true;
    scene.response.wire_size = 4;
    stores(MINUTE "Content-Encoding: gzip\r\nContent-Length: 4\r\n");
    assert_true(scene.entry.flags & ENTRY_DECODED);
    scene.request.method = SPAN("HEAD");
    stores(MINUTE "Content-Length: 99\r\n");
}

static void connection_level_fields_are_not_stored(void **state UNUSED)
{
    stores("Connection: close, X-Hop, Cache-Control\r\nx-hop: 1\r\n" MINUTE
           "Transfer-Encoding: chunked\r\nKeep-Alive: 5\r\nX-End: 2\r\n");
    assert_span(scene.entry.head, "HTTP/1.1 200 Phrase\r\n" MINUTE "X-End: 2\r\n\r\n");
}

static void cookies_follow_the_policy_wherever_they_stand(void **state UNUSED)
{
    scene.response.preamble = SPAN("HTTP/1.1 401 No\r\nSet-Cookie: a=b\r\nA: 1\r\n\r\n");
    assert_int_equal(offer(200, MINUTE), REASON_SET_COOKIE);

    policy->set_cookie = SET_COOKIE_STRIP;
    stores(MINUTE "Set-Cookie: c=d\r\n");
    assert_span(scene.entry.preamble, "HTTP/1.1 401 No\r\nA: 1\r\n\r\n");
    assert_span(scene.entry.head, "HTTP/1.1 200 Phrase\r\n" MINUTE "\r\n");

    policy->set_cookie = SET_COOKIE_KEEP;
    stores(MINUTE);
    assert_true(span_equal(scene.entry.preamble, scene.response.preamble) && matches());
    policy->set_cookie = SET_COOKIE_STRIP;
    assert_false(matches());
}

static void no_credential_of_the_request_is_in_the_record(void **state UNUSED)
{
    asks_for("https://ann:hunter2@example.org/a?api_key=hunter2");
    asks_with("Authorization: hunter2\r\nX-Odd: hunter2\r\n");
    stores(MINUTE "Vary: Authorization, X-Odd\r\n");
    assert_false(span_contains_nocase(buf_span(&scene.record), SPAN("hunter2")));
}

static bool is_shared(const char *fields)
{
    stores(fields);
    return scene.entry.flags & ENTRY_SHAREABLE;
}

static void only_what_is_the_same_for_everyone_is_shared(void **state UNUSED)
{
    assert_true(is_shared(MINUTE));
    assert_false(is_shared("Cache-Control: max-age=60, private\r\n"));
    policy->set_cookie = SET_COOKIE_KEEP;
    assert_false(is_shared(MINUTE "Set-Cookie: a=b\r\n"));
    asks_for("https://example.org/a?token=1");
    assert_false(is_shared(MINUTE));
    asks_for("http://localhost/a");
    assert_false(is_shared(MINUTE));
    scene.route.listed_by_name = true;
    assert_true(is_shared(MINUTE));
    scene.request.unverified = true;
    assert_false(is_shared(MINUTE));
}

static void vary_compares_normalised_values(void **state UNUSED)
{
    asks_with("Foo: 1, 2\r\nAccept-Encoding: gzip, br\r\n");
    stores(MINUTE "Vary: foo, Bar\r\nVary: Accept-Encoding\r\n");
    assert_true(matches_with("accept-encoding: BR,gzip\r\nFOO: 1\r\nOther: 3\r\nFoo: 2\r\n"));
    assert_false(matches_with("Foo: 2, 1\r\nAccept-Encoding: gzip, br\r\n"));
    assert_false(matches_with("Foo: 1, 2\r\nAccept-Encoding: gzip, br\r\nBar:\r\n"));
    assert_false(matches_with("Foo: 1, 2\r\n"));
}

static void an_encoded_body_varies_even_if_the_origin_forgot(void **state UNUSED)
{
    policy->key.ignore_headers = NAMES("Accept-Encoding");
    asks_with("Accept-Encoding: gzip\r\n");
    stores(MINUTE "Content-Encoding: gzip\r\n");
    assert_true(matches());
    assert_false(matches_with(""));
}

static void a_language_suits_whoever_ranks_it_first(void **state UNUSED)
{
    asks_with("Accept-Language: de, en\r\n");
    stores(MINUTE "Vary: Accept-Language\r\nContent-Language: de\r\n");
    assert_true(matches_with("Accept-Language: DE,en\r\n"));
    assert_true(matches_with("Accept-Language: fr;q=0.85, de;q=0.9\r\n"));
    assert_false(matches_with("Accept-Language: en, de\r\n"));
    assert_false(matches_with("Accept-Language: de;q=0\r\n"));
    assert_false(matches_with("Accept-Language: de-CH, de;q=0.9\r\n"));
    assert_false(matches_with(""));
}

static void every_field_counts_where_the_origin_promised_nothing(void **state UNUSED)
{
    asks_with("X-Page: 1\r\n");
    stores(MINUTE);
    assert_true(matches_with("X-Page: 2\r\n"));
    policy->ttl_s = 60;
    assert_false(matches());

    stores(MINUTE);
    struct digest second = scene.entry.variant;
    asks_with("X-Page: 3\r\n");
    stores(MINUTE);
    assert_false(digest_equal(&second, &scene.entry.variant));
    policy->ttl_s = DURATION_UNSET;
    assert_false(matches_with("X-Page: 2\r\n"));
}

static void an_ignored_field_is_ignored_in_vary_too(void **state UNUSED)
{
    policy->ttl_s = 60;
    policy->key.ignore_headers = NAMES("X-Page");
    asks_with("X-Page: 1\r\n");
    stores("Vary: X-Page\r\n");
    assert_true(matches_with("X-Page: 2\r\n"));
}

static void only_replay_crosses_proxies_and_trust(void **state UNUSED)
{
    scene.request.unverified = true;
    stores(MINUTE);
    scene.request.unverified = false;
    assert_false(matches());
    scene.request.channel = SPAN("proxy");
    policy->mode = MODE_OFFLINE;
    assert_false(matches());
    policy->mode = MODE_REPLAY;
    assert_true(matches());
}

static void a_recorded_error_is_not_served_online(void **state UNUSED)
{
    policy->mode = MODE_RECORD;
    assert_int_equal(offer(500, ""), REASON_OK);
    assert_true(scene.entry.flags & ENTRY_RECORDED);
    policy->mode = MODE_ONLINE;
    policy->ttl_s = 60;
    assert_false(matches());
}

static void an_answer_to_a_condition_fits_that_condition_alone(void **state UNUSED)
{
    static const struct {
        int status;
        const char *asked, *other;
    } cases[] = {
        {206, "Range: bytes=0-9\r\n", "Range: bytes=0-8\r\n"},
        {416, "Range: bytes=99-\r\n", "Range: bytes=0-\r\n"},
        {304, "If-None-Match: \"1\"\r\n", "If-None-Match: \"2\"\r\n"},
        {412, "If-Match: \"1\"\r\n", "If-Match: \"2\"\r\n"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        policy->mode = MODE_RECORD;
        asks_with("");
        stores("");
        struct digest whole = scene.entry.variant;
        asks_with(cases[i].asked);
        assert_int_equal(offer(cases[i].status, ""), REASON_OK);
        assert_false(digest_equal(&whole, &scene.entry.variant));

        policy->mode = MODE_REPLAY;
        delivered();
        assert_int_equal(scene.answer.status, cases[i].status);
        assert_false(matches_with(cases[i].other) || matches_with(""));
    }
}

int main(void)
{
    const struct CMUnitTest stories[] = {
        STORY(each_refusal_has_its_reason),
        STORY(length_is_that_of_the_wire_and_head_has_none),
        STORY(connection_level_fields_are_not_stored),
        STORY(cookies_follow_the_policy_wherever_they_stand),
        STORY(no_credential_of_the_request_is_in_the_record),
        STORY(only_what_is_the_same_for_everyone_is_shared),
        STORY(vary_compares_normalised_values),
        STORY(an_encoded_body_varies_even_if_the_origin_forgot),
        STORY(a_language_suits_whoever_ranks_it_first),
        STORY(every_field_counts_where_the_origin_promised_nothing),
        STORY(an_ignored_field_is_ignored_in_vary_too),
        STORY(only_replay_crosses_proxies_and_trust),
        STORY(a_recorded_error_is_not_served_online),
        STORY(an_answer_to_a_condition_fits_that_condition_alone),
    };
    return cmocka_run_group_tests(stories, NULL, NULL);
}

/* Which requests meet the store, and what their bodies and a response's JSON mean. */
#include "policy/http/graphql.h"
#include "tests/unit/scene.h"

#define JSON "Content-Type: application/json\r\n"

static enum reason refusal(void)
{
    return request_refusal(inquiry());
}

static void assert_bodies(const char *fields, const char *const *bodies, enum reason expected)
{
    policy->body_key = true;
    for (; *bodies; bodies++) {
        posts(fields, *bodies);
        if (refusal() != expected)
            fail_msg("not %s: %s", reason_token(expected), *bodies);
    }
}

#define CACHED(fields, ...) assert_bodies(fields, (const char *[]){__VA_ARGS__, NULL}, REASON_OK)
#define SENT(fields, ...)                                                                          \
    assert_bodies(fields, (const char *[]){__VA_ARGS__, NULL}, REASON_GRAPHQL_MUTATION)

static void a_write_is_never_cached_by_listing_its_method(void **state UNUSED)
{
    policy->cacheable_methods = NAMES("GET", "POST", "DELETE", "PROPFIND");
    posts("", "a");
    assert_int_equal(refusal(), REASON_METHOD);
    policy->body_key = true;
    assert_int_equal(refusal(), REASON_OK);
    scene.request.method = SPAN("PROPFIND");
    assert_int_equal(refusal(), REASON_OK);
    scene.request.method = SPAN("DELETE");
    assert_int_equal(refusal(), REASON_METHOD);
    posts("X-HTTP-Method-Override: DELETE\r\n", "a");
    assert_int_equal(refusal(), REASON_METHOD);
    posts("", "");
    scene.request.body_kind = BODY_OPAQUE;
    assert_int_equal(refusal(), REASON_REQUEST_BODY);
}

static void a_get_with_a_body_needs_body_key(void **state UNUSED)
{
    scene.request.body_kind = BODY_KNOWN;
    assert_int_equal(refusal(), REASON_REQUEST_BODY);
    policy->body_key = true;
    assert_int_equal(refusal(), REASON_OK);
}

static void the_programs_directives_hold_unless_forced_or_offline(void **state UNUSED)
{
    asks_with("Cache-Control: no-store, only-if-cached\r\n");
    assert_int_equal(refusal(), REASON_REQUEST_NO_STORE);
    assert_true(request_forbids_origin(inquiry()));
    policy->force_cache = true;
    assert_int_equal(refusal(), REASON_OK);
    policy->force_cache = false;
    policy->mode = MODE_OFFLINE;
    assert_int_equal(refusal(), REASON_OK);
}

static void a_mutation_is_recorded_and_replayed_but_fails_offline(void **state UNUSED)
{
    policy->body_key = true;
    posts(JSON, "{\"query\": \"mutation { a }\"}");
    policy->mode = MODE_RECORD;
    assert_int_equal(refusal(), REASON_OK);
    policy->mode = MODE_REPLAY;
    assert_int_equal(refusal(), REASON_OK);
    policy->mode = MODE_OFFLINE;
    assert_int_equal(refusal(), REASON_OFFLINE_WRITE);
}

static void a_document_is_a_query_when_each_definition_is(void **state UNUSED)
{
    const char *queries[] = {"{a}", "query mutation($a: In = {b: \"}\"}) @c { mutation { d } }",
                             "# mutation { a }\nfragment F on T { a }, query { ...F }",
                             "{ a(b: \"\"\" \\\"\"\" ) } mutation { \"\"\") }"};
    const char *others[] = {"",
                            "mutation{a}",
                            "subscription { a }",
                            "query A { a } mutation B { b }",
                            "{ a(b: \"#\") } mutation { c }",
                            "{ a(b: \"\\\\\") } mutation { c }",
                            "{ a } #\rmutation { b }",
                            "{ a } #\xE2\x80\xA8mutation { b }",
                            "fragment F on T { a }",
                            "{ a",
                            "{ a } }",
                            "{ a(b: \"open) }",
                            "{\"query\": \"mutation { a }\"}"};
    for (size_t i = 0; i < COUNT_OF(queries); i++)
        assert_true(graphql_is_query(span_of(queries[i])));
    for (size_t i = 0; i < COUNT_OF(others); i++)
        assert_false(graphql_is_query(span_of(others[i])));
}

static void a_mutation_is_found_in_any_wrapping(void **state UNUSED)
{
    SENT(JSON, "{\"query\": \"\\u006dutation { a }\"}", "{\"Query\": \"mutation { a }\"}",
         "[{\"query\": \"{ a }\"}, {\"query\": \"mutation { b }\"}]",
         "{\"query\": \"{ a }\", \"query\": \"mutation { b }\"}", "{\"query\": \"mutation { a }\"",
         "{\"extensions\": {\"persistedQuery\": {\"sha256Hash\": \"ab\"}}}",
         "{\"id\": \"ab\", \"variables\": {}}", "{\"doc_id\": 1, \"query\": \"{ a }\"}");
    SENT("", "{\"query\": \"mutation { a }\"}", "query=%6Dutation+%7Ba%7D", "doc_id=1&variables=2",
         "query=%7Ba%7D&query=mutation%7Bb%7D", "mutation { a }", "\x1F\x8B\x08",
         "--b\r\n\r\n{\"query\": \"mutation { a }\"}\r\n--b--",
         "{\"query\": \"mutation { a }\", \"x\": \"&query={a}&\"} ,");
    SENT("Content-Type: application/graphql; charset=utf-8\r\n", "mutation { a }", "what");
    SENT("Content-Encoding: br\r\n", "bytes");
    asks_for("https://example.org/api?query=mutation%7Ba%7D");
    SENT("", "", "{\"query\": \"{ a }\"}");
    asks_for("https://example.org/graphql");
    SENT(JSON, "{\"id\": \"ab\"}", "{}", "[]", "{\"query\": 1}");
}

static void queries_and_searches_are_cached(void **state UNUSED)
{
    CACHED(JSON, "{\"query\": \"query Q { mutations { id } }\", \"variables\": {\"a\": 1}}",
           "[{\"query\": \"{ a }\"}, {\"query\": \"{ b }\", \"operationName\": null}]",
           "{\"query\": \"BRCA1 mutation\"}", "{\"query\": {\"match\": {\"t\": \"mutation\"}}}",
           "{\"id\": 99999999999999999999999}", "[1, 2]");
    CACHED("", "q=gene+mutation", "query=SELECT+*+%7B%3Fa+%3Fb+%3Fc%7D", "query=%7Bmutations%7D",
           "");
    CACHED("Content-Type: application/graphql\r\n", "{ a }");
    CACHED("Content-Type: application/x-ndjson\r\n", "{}\n{\"query\": {\"match_all\": {}}}\n");
}

static bool is_final(const char *pointer, const char *equals, const char *json)
{
    return final_holds(&(struct final_policy){.json = pointer, .equals = equals}, span_of(json));
}

static void final_follows_a_json_pointer(void **state UNUSED)
{
    assert_true(is_final("/a", NULL, "{\"a\": 0}"));
    assert_true(is_final("/a~1b/1/~0/", NULL, "{\"a/b\": [null, {\"~\": {\"\": \"\"}}]}"));
    assert_true(is_final("", NULL, "true"));
    const char *unfinished[] = {
        "{\"a\": null}", "{\"a\": false}", "{\"A\": 1}", "{\"a\": 1", "1", ""};
    for (size_t i = 0; i < COUNT_OF(unfinished); i++)
        assert_false(is_final("/a", NULL, unfinished[i]));
    assert_false(is_final("/01", NULL, "[1, 1]"));
}

static void equals_is_read_as_the_responses_type(void **state UNUSED)
{
    assert_true(is_final("", "done", "\"done\""));
    assert_true(is_final("", "100", "100.0") && is_final("", "100", "\"100\""));
    assert_true(is_final("", "False", "false"));
    assert_false(is_final("", "done", "\"Done\"") || is_final("", "done", "0"));
    assert_false(is_final("", "9007199254740993", "9007199254740992"));
}

static void deep_json_is_not_parsed(void **state UNUSED)
{
    for (int i = 0; i < 2000; i++)
        buf_add_char(&scene.output, i < 1000 ? '[' : ']');
    assert_false(is_final("/0", NULL, buf_str(&scene.output)));
}

static void the_source_of_final_is_asked_for_by_the_same_user(void **state UNUSED)
{
    policy->final = &(struct final_policy){.from = "/jobs/$1/details"};
    scene.route.first_star = SPAN("7");
    asks_for("https://ann:pw@example.org:8443/jobs/7/console?tail=5&token=t");
    final_add_source_url(&scene.output, &scene.request.url, &scene.route);
    assert_string_equal(buf_str(&scene.output),
                        "https://ann:pw@example.org:8443/jobs/7/details?token=t");
}

int main(void)
{
    const struct CMUnitTest stories[] = {
        STORY(a_write_is_never_cached_by_listing_its_method),
        STORY(a_get_with_a_body_needs_body_key),
        STORY(the_programs_directives_hold_unless_forced_or_offline),
        STORY(a_mutation_is_recorded_and_replayed_but_fails_offline),
        STORY(a_document_is_a_query_when_each_definition_is),
        STORY(a_mutation_is_found_in_any_wrapping),
        STORY(queries_and_searches_are_cached),
        STORY(final_follows_a_json_pointer),
        STORY(equals_is_read_as_the_responses_type),
        STORY(deep_json_is_not_parsed),
        STORY(the_source_of_final_is_asked_for_by_the_same_user),
    };
    return cmocka_run_group_tests(stories, NULL, NULL);
}

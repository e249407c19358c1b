#include "tests/unit/config_support.h"

#include <locale.h>

static int64_t ttl_of(const char *url)
{
    return route_of(url).policy.ttl_s;
}

static enum reason refusal_of(const char *url)
{
    return route_of(url).refusal;
}

static struct route route_with_type(const struct config *config, const char *url, const char *type)
{
    struct url parsed;
    struct route route = route_of(url);
    assert_true(url_parse(&parsed, span_of(url)));
    route_by_content_type(&route, config, &parsed, span_of(type));
    return route;
}

static void port_beats_host_beats_the_longest_suffix(void **state)
{
    (void)state;
    LOAD("hosts: {'*.org': {ttl_s: 1}, '*.a.org': {ttl_s: 2}, '*.a.org:81': {ttl_s: 3},\n"
         "        x.a.org: {ttl_s: 4}, 'x.a.org:443': {ttl_s: 5}}");
    assert_int_equal(ttl_of("http://a.org/"), 1);
    assert_int_equal(ttl_of("http://xa.org/"), 1);
    assert_int_equal(ttl_of("http://y.x.a.org/"), 2);
    assert_int_equal(ttl_of("http://y.a.org:81/"), 3);
    assert_int_equal(ttl_of("http://X.a.org.:81/"), 4);
    assert_int_equal(ttl_of("https://x.a.org/"), 5);
    assert_int_equal(refusal_of("http://org/"), REASON_UNKNOWN_HOST);
    assert_int_equal(refusal_of("http://x.a.org.com/"), REASON_UNKNOWN_HOST);
    assert_int_equal(refusal_of("http://x.a.org@com/"), REASON_UNKNOWN_HOST);
    assert_true(route_of("http://x.a.org/").listed_by_name);
    assert_false(route_of("http://y.a.org/").listed_by_name);
}

static void later_levels_win_key_by_key(void **state)
{
    (void)state;
    LOAD("controller: {ttl_s: 1, swrv_s: 1, stale_if_error_s: 1, key: {sort_params: true},\n"
         "             retry: {max_attempts: 7}}\n"
         "tiers: {t: {ttl_s: 2, swrv_s: 2, rate_limit: {capacity: 9, refill_per_sec: 1}}}\n"
         "hosts:\n"
         "  a: {tier: t}\n"
         "  b: {tier: t, ttl_s: 3, key: {ignore_params: [x]}, retry: {jitter_ms: 5},\n"
         "      role: {landing: {ttl_s: 4, rate_limit: {refill_per_sec: 2}}},\n"
         "      rules: [{match: /r*, ttl_s: 5, retry: false}]}\n");
    assert_int_equal(ttl_of("http://a/"), 2);
    struct policy host = route_of("http://b/").policy;
    assert_true(host.ttl_s == 3 && host.swrv_s == 2 && host.stale_if_error_s == 1);
    assert_true(host.key.sort_params && host.key.ignore_params.count == 1);
    assert_true(host.retry->max_attempts == 7 && host.retry->jitter_ms == 5);
    struct policy role = route_of("http://b/a.html").policy;
    assert_true(role.ttl_s == 4 && role.swrv_s == DURATION_UNSET);
    assert_true(role.rate_limit->capacity == 9 && role.rate_limit->refill_per_sec == 2);
    struct policy rule = route_of("http://b/r.html").policy;
    assert_true(rule.ttl_s == 5 && !rule.retry && rule.rate_limit->refill_per_sec == 2);
    assert_int_equal(route_of("http://unlisted/").policy.retry->max_attempts, 7);
}

static void the_ending_or_the_content_type_gives_the_role(void **state)
{
    (void)state;
    const struct config *config =
        LOAD("hosts: {a: {ttl_s: 1, rules: [{match: /fixed, role: metadata}]},\n"
             "        b: {ttl_s: 1, role: {artifact: {cache: true, ttl_s: 2}}}}");
    static const struct {
        const char *url;
        enum role role;
    } cases[] = {{"http://a/x.PDF?d=1", ROLE_ARTIFACT},  {"http://a/x.tar.gz", ROLE_ARTIFACT},
                 {"http://a/x.AppImage", ROLE_ARTIFACT}, {"http://a/x.htm#p", ROLE_LANDING},
                 {"http://a/x.json", ROLE_METADATA},     {"http://a/x.pdf/info", ROLE_METADATA},
                 {"http://a/x?f=a.pdf", ROLE_METADATA},  {"http://a/pdf", ROLE_METADATA},
                 {"http://a/x.", ROLE_METADATA},         {"http://a.zip", ROLE_METADATA}};
    for (size_t i = 0; i < COUNT_OF(cases); i++)
        if (route_of(cases[i].url).role != cases[i].role)
            fail_msg("%s", cases[i].url);

    assert_false(route_of("http://a/x").cached_if_artifact);
    assert_true(route_of("http://b/x").cached_if_artifact);
    assert_int_equal(route_with_type(config, "http://a/x", "Application/PDF; a=b").refusal,
                     REASON_ARTIFACT);
    assert_int_equal(route_with_type(config, "http://b/x", "application/zip").policy.ttl_s, 2);
    assert_int_equal(route_with_type(config, "http://a/x", "application/json").refusal, REASON_OK);
    assert_int_equal(route_with_type(config, "http://a/x", "").refusal, REASON_OK);
    assert_int_equal(route_with_type(config, "http://a/fixed", "application/pdf").refusal,
                     REASON_OK);
}

static const char admission[] = "hosts:\n"
                                "  bare:\n"
                                "  ttl: {ttl_s: 0, role: {artifact: {ttl_s: 9}}}\n"
                                "  headers: {cache: true}\n"
                                "  pages: {role: {landing: {ttl_s: 1}}}\n"
                                "  off: {cache: false, ttl_s: 1}\n"
                                "  mixed:\n"
                                "    cache: false\n"
                                "    rules: [{match: /ok*, cache: true}]\n";

static void what_is_cached(void **state)
{
    (void)state;
    LOAD(admission);
    assert_int_equal(refusal_of("http://bare/"), REASON_NO_POLICY);
    assert_int_equal(refusal_of("http://ttl/"), REASON_OK);
    assert_int_equal(refusal_of("http://ttl/a.zip"), REASON_ARTIFACT);
    assert_int_equal(refusal_of("http://headers/"), REASON_OK);
    assert_int_equal(refusal_of("http://headers/a.zip"), REASON_ARTIFACT);
    assert_int_equal(refusal_of("http://pages/"), REASON_NO_POLICY);
    assert_int_equal(refusal_of("http://off/"), REASON_CACHE_FALSE);
    assert_int_equal(refusal_of("http://mixed/"), REASON_CACHE_FALSE);
    assert_int_equal(refusal_of("http://mixed/ok.zip"), REASON_OK);
    assert_true(route_of("http://pages/").host_is_cached);
    assert_false(route_of("http://off/").host_is_cached ||
                 route_of("http://bare/").host_is_cached ||
                 route_of("http://other/").host_is_cached);

    LOAD(admission, "WITHCACHE_ARTIFACTS=1");
    assert_int_equal(refusal_of("http://ttl/a.zip"), REASON_OK);
    assert_int_equal(refusal_of("http://pages/a.zip"), REASON_OK);
    assert_int_equal(refusal_of("http://bare/a.zip"), REASON_NO_POLICY);
    assert_int_equal(refusal_of("http://off/a.zip"), REASON_CACHE_FALSE);
    assert_int_equal(refusal_of("http://other/a.zip"), REASON_UNKNOWN_HOST);

    LOAD(admission, "WITHCACHE_DEFAULTS=default:cache");
    assert_int_equal(refusal_of("http://other/"), REASON_OK);
    assert_int_equal(refusal_of("http://bare/"), REASON_OK);
    assert_int_equal(refusal_of("http://other/a.zip"), REASON_ARTIFACT);

    LOAD(admission, "WITHCACHE_MAX_SIZE=0");
    assert_int_equal(refusal_of("http://ttl/"), REASON_CACHE_OFF);
}

static void a_recording_takes_everything(void **state)
{
    (void)state;
    LOAD(admission, "WITHCACHE_RECORD=1");
    struct route route = route_of("http://off/a.zip");
    assert_true(route.refusal == REASON_OK && route.host_is_cached && route.policy.body_key);
    assert_true(route.policy.mode == MODE_RECORD && route.policy.set_cookie == SET_COOKIE_KEEP);
    assert_true(status_set_has(route.policy.cacheable_statuses, 500));

    LOAD(admission, "WITHCACHE_OFFLINE=1");
    assert_int_equal(refusal_of("http://other/"), REASON_UNKNOWN_HOST);
}

static void assert_first_star(const char *url, const char *expected)
{
    struct span star = route_of(url).first_star;
    assert_true(span_equal(star, span_of(expected)));
    assert_true(star.ptr >= url && star.ptr + star.len <= url + strlen(url));
}

static void the_first_matching_rule_applies(void **state)
{
    (void)state;
    LOAD("rules:\n"
         "  - {match: '*/download/*', role: artifact}\n"
         "  - {match: 'https://a:81/v/*/end', ttl_s: 4}\n"
         "hosts:\n"
         "  a:\n"
         "    ttl_s: 1\n"
         "    rules:\n"
         "      - {match: /jobs/*/log, ttl_s: 2}\n"
         "      - {match: /jobs/*, ttl_s: 3}\n"
         "      - {regex: '[?&]id=(\\d+)$', ttl_s: 5}\n");
    assert_int_equal(ttl_of("http://a/jobs/1/2/log?x"), 2);
    assert_int_equal(ttl_of("http://a/jobs/1/logs"), 3);
    assert_int_equal(route_of("http://a/jobs/download/x").role, ROLE_METADATA);
    assert_int_equal(route_of("http://a/x/download/y").role, ROLE_ARTIFACT);
    assert_int_equal(route_of("http://a/x?to=/download/y").role, ROLE_METADATA);
    assert_int_equal(route_of("http://a/jobs/a.html").role, ROLE_LANDING);
    assert_int_equal(ttl_of("https://me@A.:81/v/7/end?q"), 4);
    assert_int_equal(ttl_of("http://a/x?a&id=12"), 5);
    assert_int_equal(ttl_of("http://a/x?id=d"), 1);
    assert_int_equal(refusal_of("http://other/download/x"), REASON_UNKNOWN_HOST);
    assert_first_star("http://a/jobs/1/2/log", "1/2");
    assert_first_star("https://a:81/v/7/end", "7");
    assert_first_star("http://a/x?id=12", "12");

    struct buf url = {0};
    buf_add_str(&url, "http://a/");
    for (; url.len < 3000; buf_add_char(&url, 'x')) {
        size_t length = url.len;
        buf_add_str(&url, "?id=3");
        assert_first_star(url.data, "3");
        buf_set_len(&url, length);
    }
    buf_free(&url);
}

static void regexes_read_as_people_write_them_in_any_locale(void **state)
{
    (void)state;
    static const struct {
        const char *regex, *matched, *unmatched;
    } cases[] = {
        {"^h{1}ttps?://a/v\\d{1,3}/", "http://a/v12/", "http://a/vd/"},
        {"/[\\w\\-.]+$", "http://a/x_1-.", "http://a/x+"},
        {"/[^\\d/]+$", "http://a/xy", "http://a/x1"},
        {"/[[:digit:]a-c-]$", "http://a/-", "http://a/d"},
        {"(?i)\\.JSON\\b", "http://a/x.json?q", "http://a/x.jsonl"},
        {"/(?:x|y){2}.*?z", "http://a/xy-z", "http://a/x-z"},
        {"\\?q=\\S", "http://a/?q=1", "http://a/q=1"},
        {"/..$", "http://a/é", "http://a/éé"},
    };
    assert_non_null(setlocale(LC_ALL, "C.UTF-8"));
    struct buf yaml = {0};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        buf_reset(&yaml);
        buf_addf(&yaml, "hosts: {a: {rules: [{regex: '%s', ttl_s: 1}]}}", cases[i].regex);
        LOAD(buf_str(&yaml));
        if (ttl_of(cases[i].matched) != 1 || ttl_of(cases[i].unmatched) == 1)
            fail_msg("%s", cases[i].regex);
    }
    buf_free(&yaml);
    setlocale(LC_ALL, "C");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(port_beats_host_beats_the_longest_suffix),
        cmocka_unit_test(later_levels_win_key_by_key),
        cmocka_unit_test(the_ending_or_the_content_type_gives_the_role),
        cmocka_unit_test(what_is_cached),
        cmocka_unit_test(a_recording_takes_everything),
        cmocka_unit_test(the_first_matching_rule_applies),
        cmocka_unit_test(regexes_read_as_people_write_them_in_any_locale),
    };
    return cmocka_run_group_tests(tests, scratch_home_make, scratch_home_remove);
}

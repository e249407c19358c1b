#include "policy/units.h"
#include "policy/url.h"

#include <fnmatch.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stdlib.h>

#include <cmocka.h>

static struct url parsed(const char *text)
{
    struct url url;
    if (!url_parse(&url, span_of(text)))
        fail_msg("%s does not parse", text);
    return url;
}

static void assert_span(struct span actual, const char *expected)
{
    if (!span_equal(actual, span_of(expected)))
        fail_msg("\"%.*s\" is not \"%s\"", (int)actual.len, actual.ptr, expected);
}

static void a_url_comes_apart(void **state)
{
    (void)state;
    struct url url = parsed("HTTPS://me:pw@API.Example.org.:8443/A%2fb/../c?x=1?y#top");
    assert_true(url.https && url.has_userinfo && url.has_query && url.trailing_dot);
    assert_span(url.userinfo, "me:pw");
    assert_string_equal(url.host, "api.example.org");
    assert_int_equal(url.port, 8443);
    assert_span(url.path, "/A%2fb/../c");
    assert_span(url.query, "x=1?y");

    url = parsed("http://[::FFFF:1]:?");
    assert_string_equal(url.host, "[::ffff:1]");
    assert_int_equal(url.port, 80);
    assert_span(url.path, "/");
    assert_true(url.has_query && !url.query.len);
    assert_false(parsed("http://a#b?c").has_query);
    assert_string_equal(parsed("http://a/x@b").host, "a");
    assert_string_equal(parsed("http://10.0.0.1").host, "10.0.0.1");
}

static void doubtful_urls_are_refused(void **state)
{
    (void)state;
    static const char *const urls[] = {"",
                                       "example.org",
                                       "ftp://a/",
                                       "http:/a",
                                       "http:///a",
                                       "http://",
                                       "http://:80",
                                       "http://.",
                                       "http://a../",
                                       "http://a:0/",
                                       "http://a:65536/",
                                       "http://a:x/",
                                       "http://a b/",
                                       "http://a/b c",
                                       "http://a/\r\nX:1",
                                       "http://a\\b/",
                                       "http://u@v@a/",
                                       "http://%61/",
                                       "http://[::1/",
                                       "http://[zz]/",
                                       "http://[::1]x/",
                                       "http://[fe80::1%25eth0]/",
                                       "http://::1/"};
    struct url url;
    for (size_t i = 0; i < COUNT_OF(urls); i++)
        if (url_parse(&url, span_of(urls[i])))
            fail_msg("%s parses", urls[i]);
}

static void hosts_become_lower_case_punycode(void **state)
{
    (void)state;
    assert_string_equal(parsed("http://München.example/").host, "xn--mnchen-3ya.example");
    assert_string_equal(parsed("http://MU\u0308NCHEN.example/").host, "xn--mnchen-3ya.example");
    assert_string_equal(parsed("http://faß.example/").host, "xn--fa-hia.example");
    assert_string_equal(parsed("http://a\u3002example\u3002/").host, "a.example");
    assert_string_equal(parsed("http://Bad\xff.example/").host, "bad\xff.example");

    char name[HOST_SIZE + 1], host[HOST_SIZE];
    memset(name, 'a', sizeof name);
    assert_true(host_normalise(host, (struct span){name, HOST_SIZE - 1}));
    assert_false(host_normalise(host, (struct span){name, HOST_SIZE}));
}

static void origins_and_loopback(void **state)
{
    (void)state;
    struct url a = parsed("https://a.org/x"), same = parsed("https://A.org:443/y");
    struct url port = parsed("https://a.org:444/"), scheme = parsed("http://a.org:443/");
    assert_true(url_same_origin(&a, &same));
    assert_false(url_same_origin(&a, &port) || url_same_origin(&a, &scheme));

    static const struct {
        const char *url;
        bool local;
    } cases[] = {{"http://localhost", true},      {"http://a.localhost.", true},
                 {"http://127.9.0.1", true},      {"http://127.1", true},
                 {"http://0x7f000001", true},     {"http://[0:0::1]", true},
                 {"http://0.0.0.0", true},        {"http://[::ffff:127.0.0.1]", true},
                 {"http://127.0.0.1.org", false}, {"http://notlocalhost", false},
                 {"http://128.0.0.1", false},     {"http://[::2]", false},
                 {"http://169.254.3.4", true},    {"http://169.253.3.4", false},
                 {"http://[fe80::1]", true},      {"http://[fd00:ec2::1]", true},
                 {"http://[fd00:ec3::1]", false}, {"http://10.0.0.1", false}};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct url url = parsed(cases[i].url);
        if (url_is_local(&url) != cases[i].local)
            fail_msg("%s", cases[i].url);
    }
}

static void secrets_are_redacted(void **state)
{
    (void)state;
    static const char *const cases[][2] = {
        {"http://me:pw@a:80/p?q=1&&api_key=s&", "http://a/p?q=1&&api_key=REDACTED&"},
        {"https://a:80/?X-Amz-Signature=s&sig=s",
         "https://a:80/?X-Amz-Signature=REDACTED&sig=REDACTED"},
        {"http://a/?t%6Fken=s;t&Password=", "http://a/?t%6Fken=REDACTED&Password=REDACTED"},
        {"http://a/?q=1;secret=s", "http://a/?q=1;secret=REDACTED"},
        {"http://a/?next=/b?token=s&n=2", "http://a/?next=/b?token=REDACTED&n=2"},
        {"http://a/?keyword=x&author=y&design=z&q=key",
         "http://a/?keyword=x&author=y&design=z&q=key"},
        {"http://a/?keyword_key=s&authorization=s",
         "http://a/?keyword_key=REDACTED&authorization=REDACTED"},
    };
    struct buf out = {0};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct url url = parsed(cases[i][0]);
        buf_reset(&out);
        url_add_redacted(&out, &url);
        assert_string_equal(buf_str(&out), cases[i][1]);
    }
    buf_free(&out);
}

static void references_resolve(void **state)
{
    (void)state;
    static const char *const cases[][2] = {
        {"", "http://h/one/two/three?q"},
        {"#f", "http://h/one/two/three?q#f"},
        {"?r", "http://h/one/two/three?r"},
        {"x", "http://h/one/two/x"},
        {"./x/", "http://h/one/two/x/"},
        {".", "http://h/one/two/"},
        {"..", "http://h/one/"},
        {"../x?../y", "http://h/one/x?../y"},
        {"../../../../x", "http://h/x"},
        {"/x/./y/../z", "http://h/x/z"},
        {"x//y/..", "http://h/one/two/x//"},
        {"..x/.y", "http://h/one/two/..x/.y"},
        {"//other", "http://other"},
        {"//other:1/a/../b", "http://other:1/b"},
        {"https://o/a/./b", "https://o/a/b"},
        {"mailto:me", "mailto:me"},
        {"a/b:c", "http://h/one/two/a/b:c"},
    };
    struct url base = parsed("http://h/one/two/three?q");
    struct buf out = {0};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        buf_set(&out, SPAN("/kept/"));
        assert_true(url_resolve(&out, &base, span_of(cases[i][0])));
        assert_string_equal(buf_str(&out) + strlen("/kept/"), cases[i][1]);
    }
    buf_free(&out);
}

static void globs_agree_with_fnmatch(void **state)
{
    (void)state;
    static const char *const pieces[] = {"a", "b", "/", "*", "*", "?", "[a-b]", "[!a]"};
    unsigned seed = 1;
    struct buf pattern = {0}, text = {0};
    for (int round = 0; round < 20000; round++) {
        buf_reset(&pattern);
        buf_reset(&text);
        for (int left = rand_r(&seed) % 6; left; left--)
            buf_add_str(&pattern, pieces[(size_t)rand_r(&seed) % COUNT_OF(pieces)]);
        for (int left = rand_r(&seed) % 7; left; left--)
            buf_add_str(&text, pieces[rand_r(&seed) % 3]);
        if (glob_matches(buf_span(&pattern), buf_span(&text)) !=
            (fnmatch(buf_str(&pattern), buf_str(&text), 0) == 0))
            fail_msg("%s on %s", buf_str(&pattern), buf_str(&text));
    }
    buf_free(&pattern);
    buf_free(&text);
    assert_true(glob_matches(SPAN("http://[::1]/*"), SPAN("http://[::1]/a")));
}

static void the_first_star_takes_as_little_as_it_can(void **state)
{
    (void)state;
    struct span star;
    assert_true(glob_capture(SPAN("/j/*/log"), SPAN("/j/a/log/b/log"), &star));
    assert_span(star, "a/log/b");
    assert_true(glob_capture(SPAN("/j/*/*"), SPAN("/j/a/b/c"), &star));
    assert_span(star, "a");
    assert_true(glob_capture(SPAN("/j/*"), SPAN("/j/a/b"), &star));
    assert_span(star, "a/b");
}

static void durations_as_people_write_them(void **state)
{
    (void)state;
    static const struct {
        const char *text;
        int64_t ms;
    } good[] = {{"0", 0},           {"90", 90000},       {"0.25", 250},     {"90s", 90000},
                {"30m", 1800000},   {"48H", 172800000},  {"7d", 604800000}, {"1h30m", 5400000},
                {"1.5 h", 5400000}, {"1h 30m", 5400000}, {"250ms", 250},    {"2w", 1209600000}};
    static const char *const bad[] = {"",
                                      "-1",
                                      "h",
                                      "1x",
                                      "1h30",
                                      "30m1h",
                                      "1h1h",
                                      "1,5h",
                                      "1e3",
                                      "1. ",
                                      "9999999999999999999999",
                                      "400000d"};
    int64_t ms;
    for (size_t i = 0; i < COUNT_OF(good); i++) {
        assert_true(duration_parse(span_of(good[i].text), &ms));
        assert_int_equal(ms, good[i].ms);
    }
    for (size_t i = 0; i < COUNT_OF(bad); i++)
        if (duration_parse(span_of(bad[i]), &ms))
            fail_msg("\"%s\" parses", bad[i]);
}

static void sizes_as_people_write_them(void **state)
{
    (void)state;
    static const struct {
        const char *text;
        uint64_t bytes;
    } good[] = {{"0", 0},
                {"512b", 512},
                {"1k", 1024},
                {"1 KiB", 1024},
                {"1.5MB", 3 << 19},
                {"5gB", UINT64_C(5) << 30},
                {"1T", UINT64_C(1) << 40}};
    static const char *const bad[] = {"", "-1", "MB", "1.5", "1XB", "1KBs", "1 GB 2", "99999999T"};
    uint64_t bytes;
    for (size_t i = 0; i < COUNT_OF(good); i++) {
        assert_true(size_parse(span_of(good[i].text), &bytes));
        assert_int_equal(bytes, good[i].bytes);
    }
    for (size_t i = 0; i < COUNT_OF(bad); i++)
        if (size_parse(span_of(bad[i]), &bytes))
            fail_msg("\"%s\" parses", bad[i]);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_url_comes_apart),
        cmocka_unit_test(doubtful_urls_are_refused),
        cmocka_unit_test(hosts_become_lower_case_punycode),
        cmocka_unit_test(origins_and_loopback),
        cmocka_unit_test(secrets_are_redacted),
        cmocka_unit_test(references_resolve),
        cmocka_unit_test(globs_agree_with_fnmatch),
        cmocka_unit_test(the_first_star_takes_as_little_as_it_can),
        cmocka_unit_test(durations_as_people_write_them),
        cmocka_unit_test(sizes_as_people_write_them),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}

/* Each mistake in cache.yaml or a variable gets one line: where, what, and what to write instead.
 */
#include "tests/unit/config_support.h"

#include <stdlib.h>

#define HOST "hosts:\n  a:\n    "
#define STORAGE "hosts: {a: {ttl_s: 1}}\nstorage:\n  "

struct mistake {
    const char *text; /* the file, or a variable */
    const char *start;
    const char *part;
};

static void assert_message(const char *message, const struct mistake *mistake)
{
    if (!span_starts(span_of(message), span_of(mistake->start)) ||
        !strstr(message, mistake->part) || strchr(message, '\n') || strstr(message, "hunter2"))
        fail_msg("%s\ngives: %s", mistake->text, message);
}

static void assert_files_refused(const struct mistake *mistakes, size_t count)
{
    for (size_t i = 0; i < count; i++)
        assert_message(REFUSAL(mistakes[i].text), &mistakes[i]);
}

static void bad_yaml(void **state)
{
    (void)state;
    static const struct mistake mistakes[] = {
        {"hosts:\n\ta: {}", "cache.yaml:2: bad YAML", "indent with spaces"},
        {"hosts:\n  *.a.org: {}", "cache.yaml:2: bad YAML",
         "quotes around text that starts with *"},
        {"storage: {path: ${A}/b}", "cache.yaml:1: bad YAML", "quotes around text with ${"},
        {"hosts: {a: {ttl_s: 1}\nversion: 1", "cache.yaml:2: bad YAML", "starts on line 1"},
        {"version: 1\n# caf\xe9 au lait\n", "cache.yaml:2: not UTF-8", "save the file as UTF-8"},
        {"hosts: *none", "cache.yaml:1: ", "names no anchor"},
        {"hosts: &loop {a: *loop}", "cache.yaml:1: ", "names no anchor"},
        {"hosts: {<<: 1}", "cache.yaml:1: ", "<< takes a mapping"},
        {HOST "ttl_s: 1\n    ttl_s: 2", "cache.yaml:4: ", "given twice, first on line 3"},
        {"version: 1\n---\nversion: 1", "cache.yaml:2: ", "second YAML document"},
        {"```yaml\nversion: 1\n```", "cache.yaml:1: ", "Markdown fence"},
        {"version:\u00a01\nhosts:", "cache.yaml:", "no-break space"},
        {"hosts:\n\u00a0\u00a0a: {}", "cache.yaml:2: ", "no-break space"},
        {STORAGE "path: \u201c/a\u201d", "cache.yaml:3: ", "curly quotes"},
        {"- a", "cache.yaml:1: ", "expected a mapping"},
        {"hosts:\n  [::1]: {}", "cache.yaml:2: ", "quotes"},
        {STORAGE "path: \"a\\0b\"", "cache.yaml:3: ", "NUL"},
    };
    assert_files_refused(mistakes, COUNT_OF(mistakes));
}

static void unknown_names_get_the_nearest_spelling(void **state)
{
    (void)state;
    static const struct mistake mistakes[] = {
        {"host: {}", "cache.yaml:1: unknown key \"host\"", "did you mean \"hosts\"?"},
        {HOST "ttl: 1", "cache.yaml:3: unknown key \"ttl\"", "did you mean \"ttl_s\"?"},
        {HOST "ttl_seconds: 1", "cache.yaml:3: ", "did you mean \"ttl_s\"?"},
        {HOST "roles: {}", "cache.yaml:3: ", "did you mean \"role\"?"},
        {HOST "Force-Cache: 1", "cache.yaml:3: ", "did you mean \"force_cache\"?"},
        {HOST "\"\\e[2J\\n\": 1", "cache.yaml:3: unknown key \"?[2J?\"", ""},
        {"hosts: {a: {ttl_s:1}}", "cache.yaml:1: ", "put a space after the colon"},
        {HOST "metadata: {}", "cache.yaml:3: ", "it belongs under the host's \"role\""},
        {STORAGE "path: $HOME/cache", "cache.yaml:3: ", "a variable is written ${NAME}"},
        {HOST "max_size: 1", "cache.yaml:3: ", "it belongs under storage"},
        {"ttl_s: 1", "cache.yaml:1: ", "it belongs under a host"},
        {"hosts:\n  a:\n  ttl_s: 1", "cache.yaml:3: ", "indent it further"},
        {HOST "role: {metdata: {}}", "cache.yaml:3: unknown role", "did you mean \"metadata\"?"},
        {HOST "role: {video: {}}", "cache.yaml:3: ", "choose from metadata, landing, artifact"},
        {"tiers: {static: {}}\n" HOST "tier: statc", "cache.yaml:4: unknown tier", "\"static\"?"},
        {HOST "tier: static", "cache.yaml:3: unknown tier", "none is defined"},
        {HOST "set_cookie: stirp", "cache.yaml:3: ", "did you mean \"strip\"?"},
        {HOST "cacheable_methods: [GTE]", "cache.yaml:3: unknown method", "\"GET\"?"},
        {HOST "ttl_s: 1\nenvironments:\n  unused: {storge: {}}", "cache.yaml:5: ", "\"storage\"?"},
    };
    assert_files_refused(mistakes, COUNT_OF(mistakes));
    assert_string_equal(REFUSAL("version: 1\nenvironments: {prod: }", "WITHCACHE_ENV=prd"),
                        "cache.yaml:2: unknown environment \"prd\" (from --env or WITHCACHE_ENV); "
                        "did you mean \"prod\"?");
}

static void bad_values(void **state)
{
    (void)state;
    static const struct mistake mistakes[] = {
        {"version: 2", "cache.yaml:1: ", "unknown version"},
        {HOST "ttl_s: -5m", "cache.yaml:3: ", "ttl_s cannot be negative"},
        {HOST "ttl_s: 1 fortnight", "cache.yaml:3: ", "a duration such as"},
        {HOST "ttl_s:", "cache.yaml:3: ", "ttl_s has no value"},
        {HOST "ttl_s: [1]", "cache.yaml:3: ", "one value, not a list"},
        {HOST "cache: maybe", "cache.yaml:3: ", "true or false"},
        {HOST "cacheable_statuses: [200, 99]", "cache.yaml:3: ", "from 100 to 599"},
        {HOST "key: {ignore_params: 'a, b'}", "cache.yaml:3: ", "as in [a, b]"},
        {HOST "failure_threshold: 4294967297", "cache.yaml:3: ", "at most"},
        {HOST "rate_limit: {refill_per_sec: 0}", "cache.yaml:3: ", "must be above zero"},
        {HOST "rate_limit: {refill_per_sec: 1, capacity: 0}", "cache.yaml:3: ", "at least 1"},
        {HOST "rate_limit: {capacity: 5}", "cache.yaml:3: ", "needs refill_per_sec"},
        {HOST "rate_limit: 5", "cache.yaml:3: ", "as in {capacity: 5"},
        {HOST "retry: {base_delay_ms: -1}", "cache.yaml:3: ", "cannot be negative"},
        {HOST "retry: {base_delay_ms: 9, max_delay_ms: 1}", "cache.yaml:3: ", "at least base_"},
        {HOST "retry: {max_attempts: 0}", "cache.yaml:3: ", "at least 1"},
        {HOST "retry: {retry_statuses: any}", "cache.yaml:3: ", "list of statuses"},
        {HOST "final: {ttl_s: 1}", "cache.yaml:3: ", "needs json"},
        {HOST "final: {json: done, ttl_s: 1}", "cache.yaml:3: ", "JSON pointer"},
        {HOST "final: {json: /done}", "cache.yaml:3: ", "needs ttl_s"},
        {STORAGE "check_ttl_every_s: 59", "cache.yaml:3: ", "at least 60"},
        {STORAGE "max_size: lots", "cache.yaml:3: ", "a size such as"},
        {STORAGE "path: ${DATA_ROOT}/x", "cache.yaml:3: ", "${DATA_ROOT} is not set"},
        {STORAGE "path: ${DATA", "cache.yaml:3: ", "${NAME} or ${NAME:-default}"},
        {STORAGE "path: ~no-such-user/x", "cache.yaml:3: ", "no home directory"},
        {"\ncontroller: {default: do_not_cache}", "cache.yaml:2: ", "no host is listed"},
        {"", "cache.yaml:1: ", "no host is listed"},
    };
    assert_files_refused(mistakes, COUNT_OF(mistakes));
}

static void bad_hosts_and_rules(void **state)
{
    (void)state;
    static const struct mistake mistakes[] = {
        {"hosts:\n  München.example:\n  xn--mnchen-3ya.example.:", "cache.yaml:3: ",
         "same host as the one on line 2"},
        {"hosts: {'https://a.org/': {}}", "cache.yaml:1: ", "leave out the scheme"},
        {"hosts: {'api*.org': {}}", "cache.yaml:1: ", "\"*.example.org\""},
        {"hosts: {'*': {}}", "cache.yaml:1: ", "default: CACHE"},
        {"hosts: {'a:99999': {}}", "cache.yaml:1: ", "not a host name"},
        {"hosts: [a]", "cache.yaml:1: ", "must be a mapping"},
        {HOST "rules: {match: /a}", "cache.yaml:3: ", "must be a list"},
        {HOST "rules: [{ttl_s: 1}]", "cache.yaml:3: ", "either match or regex"},
        {HOST "rules: [{match: /a, regex: a}]", "cache.yaml:3: ", "not both"},
        {HOST "rules: [{match: a/*}]", "cache.yaml:3: ", "fits no URL"},
        {HOST "rules: [{regex: '(a'}]", "cache.yaml:3: bad regex", "Unmatched"},
        {HOST "rules: [{regex: '[a'}]", "cache.yaml:3: bad regex", "Unmatched"},
        {HOST "rules: [{regex: 'a\\'}]", "cache.yaml:3: bad regex", "escape"},
        {HOST "rules: [{regex: '(a*)\\1'}]", "cache.yaml:3: bad regex", "back-references"},
        {HOST "rules: [{regex: '(^|$|){99}'}]", "cache.yaml:3: bad regex", "cannot repeat"},
        {HOST "rules: [{regex: '(?!a)'}]", "cache.yaml:3: bad regex", "look-ahead"},
        {HOST "rules: [{regex: '((a{99}){99}){99}'}]", "cache.yaml:3: bad regex", "too large"},
        {HOST "rules: [{match: /a, final: {json: /d, from: /$1, ttl_s: 1}}]",
         "cache.yaml:3: ", "has no *"},
    };
    assert_files_refused(mistakes, COUNT_OF(mistakes));
}

static void a_bad_key_file_is_never_clear_text(void **state)
{
    (void)state;
    static const struct mistake mistakes[] = {
        {STORAGE "encryption_key_file: missing", "cache.yaml:3: ", "No such file"},
        {STORAGE "encryption_key_file: short", "cache.yaml:3: ", "holds 7 bytes"},
        {STORAGE "encryption_key_file: /", "cache.yaml:3: ", "a directory"},
        {STORAGE "encryption_key_file: ${KEY:-}", "cache.yaml:3: ", "is empty"},
        {STORAGE "encryption_key_file:", "cache.yaml:3: ", "has no value"},
    };
    scratch_write("short", SPAN("hunter2"));
    assert_files_refused(mistakes, COUNT_OF(mistakes));
}

static void a_bad_shared_layer_never_shows_its_password(void **state)
{
    (void)state;
    static const struct mistake mistakes[] = {
        {STORAGE "shared: {url: 'http://:hunter2@h'}",
         "cache.yaml:3: ", "must start with redis://"},
        {STORAGE "shared: {url: 'rediss://:hunter2@h'}", "cache.yaml:3: ", "TLS"},
        {STORAGE "shared: {url: 'redis://:hunter2@'}", "cache.yaml:3: ", "needs a host"},
        {STORAGE "shared: {url: 'redis://h?password=hunter2'}", "cache.yaml:3: ", "no valid host"},
        {STORAGE "shared: {url: 'redis://me:hunter2'}", "cache.yaml:3: ", "port"},
        {STORAGE "shared: {url: 'redis://:hunter2@h/db'}",
         "cache.yaml:3: ", "database must be a number"},
        {STORAGE "shared: {url: 'unix://r.sock'}", "cache.yaml:3: ", "absolute path"},
        {STORAGE "shared: {url: 'unix:///r?password=hunter2'}", "cache.yaml:3: ", "?db=N"},
        {STORAGE "shared: {url: 's3://id:hunter2@b'}", "cache.yaml:3: ", "AWS_*"},
        {STORAGE "shared: {url: 's3://b', endpoint: s3.org}", "cache.yaml:3: ", "plain URL"},
        {STORAGE "shared: {url: 's3://b', timeout_s: 0}", "cache.yaml:3: ", "at least 1ms"},
        {STORAGE "shared: redis://:hunter2@h", "cache.yaml:3: ", "must be a mapping"},
        {STORAGE "shared: {'redis://:hunter2@h'}", "cache.yaml:3: ", "unknown key"},
        {STORAGE "shared: {read_only: true}", "cache.yaml:3: ", "needs a url"},
    };
    assert_files_refused(mistakes, COUNT_OF(mistakes));
}

static void bad_variables_are_named(void **state)
{
    (void)state;
    static const struct mistake mistakes[] = {
        {"WITHCACHE_TTL=soon", "WITHCACHE_TTL: ", "a duration"},
        {"WITHCACHE_MAX_SIZE=-1", "WITHCACHE_MAX_SIZE: ", "negative"},
        {"WITHCACHE_FORCE=2", "WITHCACHE_FORCE: ", "true or false"},
        {"WITHCACHE_OFFLINE=sure", "WITHCACHE_OFFLINE: ", "1 or 0"},
        {"WITHCACHE_DEFAULTS=ttl_s=1", "WITHCACHE_DEFAULTS: ", "KEY:VALUE"},
        {"WITHCACHE_DEFAULTS=ttl_s:1,2", "WITHCACHE_DEFAULTS: ", "one value"},
        {"WITHCACHE_HOSTS=a", "WITHCACHE_HOSTS: ", "HOST=KEY:VALUE"},
        {"WITHCACHE_HOSTS=a=", "WITHCACHE_HOSTS: ", "HOST=KEY:VALUE"},
        {"WITHCACHE_HOSTS=https://a=ttl_s:1", "WITHCACHE_HOSTS: ", "leave out the scheme"},
        {"WITHCACHE_HOSTS=a:landng=ttl_s:1", "WITHCACHE_HOSTS: ", "\"landing\"?"},
        {"WITHCACHE_HOST__a=ttl:1", "WITHCACHE_HOST__a: ", "\"ttl_s\"?"},
        {"WITHCACHE_HOST__a=tier:x", "WITHCACHE_HOST__a: ", "unknown tier"},
        {"WITHCACHE_ROLE__a=ttl_s:1", "WITHCACHE_ROLE__a: ", "HOST__ROLE"},
        {"WITHCACHE_CONFIG=/no/such.yaml", "/no/such.yaml: ", "No such file"},
        {"WITHCACHE_CONFIG=/", "/: ", "a directory"},
    };
    for (size_t i = 0; i < COUNT_OF(mistakes); i++)
        assert_message(REFUSAL(HOST "ttl_s: 1", mistakes[i].text), &mistakes[i]);
    assert_non_null(strstr(REFUSAL("", "WITHCACHE_RECORD=1", "WITHCACHE_OFFLINE=1"), "--offline"));
}

static void outsize_files_are_refused(void **state)
{
    (void)state;
    struct buf text = {0};
    while (text.len <= 4 << 20)
        buf_add_str(&text, "# padding padding padding padding padding padding padding\n");
    assert_non_null(strstr(REFUSAL(buf_str(&text)), "over 4 MB"));

    buf_set(&text, SPAN("x-deep: "));
    while (text.len < 1 << 20)
        buf_add_char(&text, '[');
    assert_string_equal(REFUSAL(buf_str(&text)), "cache.yaml:1: nested more than 32 deep");

    buf_set(&text, SPAN("x-0: &a0 []\n"));
    for (int i = 1; i < 40; i++)
        buf_addf(&text, "x-%d: &a%d [*a%d]\n", i, i, i - 1);
    assert_string_equal(REFUSAL(buf_str(&text)), "cache.yaml:32: nested more than 32 deep");

    buf_set(&text, SPAN("x-0: &a0 ha\n"));
    for (int i = 1; i < 30; i++)
        buf_addf(&text, "x-%d: &a%d [*a%d, *a%d, *a%d]\n", i, i, i - 1, i - 1, i - 1);
    assert_non_null(strstr(REFUSAL(buf_str(&text)), "too large once aliases are expanded"));

    buf_set(&text, SPAN("rules:\n"));
    for (int i = 0; i < 100; i++)
        buf_addf(&text, "  - regex: '%dx{1900}'\n", i);
    assert_non_null(strstr(REFUSAL(buf_str(&text)), "regexes are too large in all"));
    buf_free(&text);
}

static void a_damaged_file_loads_or_gets_one_line(void **state)
{
    (void)state;
    static const char valid[] =
        "x-a: &a {ttl_s: 1h, key: {ignore_params: [t]}}\n"
        "storage: {path: '${P:-~}/c', shared: {url: 'redis://:p@h:1/2'}}\n"
        "tiers: {t: *a}\n"
        "hosts:\n"
        "  '*.a.org:81': {<<: *a, tier: t, retry: true, role: {landing: {cache: no}}}\n"
        "  a:\n"
        "    rules:\n"
        "      - {regex: '/j/([\\d-]+)\\.x{1,2}', final: {json: /d, from: /$1, ttl_s: 1}}\n"
        "environments: {e: {hosts: {a: {rate_limit: {refill_per_sec: 1}}}}}\n";
    static const char noise[] = "{}[]:,*&'\" \n-#~$\\.0a";
    unsigned seed = 7;
    for (int round = 0; round < 800; round++) {
        char text[sizeof valid];
        memcpy(text, valid, sizeof valid);
        for (int left = 1 + round % 2; left; left--)
            text[(size_t)rand_r(&seed) % (sizeof valid - 1)] =
                noise[(size_t)rand_r(&seed) % (sizeof noise - 1)];
        if (try_load(span_of(text), VARIABLES("WITHCACHE_ENV=e")))
            assert_in_range(route_of("http://a/j/1.x").role, ROLE_METADATA, ROLE_ARTIFACT);
        else
            assert_message(load_error(), &(struct mistake){text, "cache.yaml:", ": "});
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(bad_yaml),
        cmocka_unit_test(unknown_names_get_the_nearest_spelling),
        cmocka_unit_test(bad_values),
        cmocka_unit_test(bad_hosts_and_rules),
        cmocka_unit_test(a_bad_key_file_is_never_clear_text),
        cmocka_unit_test(a_bad_shared_layer_never_shows_its_password),
        cmocka_unit_test(bad_variables_are_named),
        cmocka_unit_test(outsize_files_are_refused),
        cmocka_unit_test(a_damaged_file_loads_or_gets_one_line),
    };
    return cmocka_run_group_tests(tests, scratch_home_make, scratch_home_remove);
}

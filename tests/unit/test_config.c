/* What a valid cache.yaml and the variables come to. */
#include "tests/unit/config_support.h"

#include <stdlib.h>
#include <unistd.h>

#define ANY_HOST "controller: {default: CACHE}\n"

static int64_t ttl_of(const char *url)
{
    return route_of(url).policy.ttl_s;
}

static void defaults_hold_where_the_file_is_silent(void **state)
{
    (void)state;
    const struct config *config = LOAD(ANY_HOST);
    assert_string_equal(config->storage.path, scratch_path(".cache/withcache"));
    assert_string_equal(config->telemetry.path, scratch_path(".cache/withcache/events.jsonl"));
    assert_true(config->telemetry.in_store);
    assert_int_equal(config->storage.max_size, 1 << 30);
    assert_int_equal(config->storage.max_idle_s, DURATION_UNSET);
    assert_null(config->storage.shared.url);

    struct policy policy = route_of("http://a/").policy;
    assert_int_equal(policy.ttl_s, DURATION_UNSET);
    assert_int_equal(policy.failure_threshold, 3);
    assert_true(policy.cache_private && !policy.rate_limit && !policy.retry && !policy.final);
    for (int status = 100; status < 600; status++)
        assert_int_equal(status_set_has(policy.cacheable_statuses, status),
                         status == 200 || status == 301 || status == 308);
    assert_string_equal(LOAD(ANY_HOST, "XDG_CACHE_HOME=/x/")->storage.path, "/x/withcache");
}

static void every_storage_key_is_read(void **state)
{
    (void)state;
    scratch_write("key", SPAN("0123456789abcdef\0"
                              "123456789abcdef"));
    const struct config *config =
        LOAD(ANY_HOST "storage: {kind: Memory, path: ./a//b/, max_size: 5mb, max_entries: '7',\n"
                      "  eviction: FIFO, max_idle_s: 30d, check_ttl_every_s: 2m,\n"
                      "  encryption_key_file: ~/key,\n"
                      "  shared: {url: 's3://b/p', endpoint: 'http://s:9', region: r-1,\n"
                      "           read_only: yes, timeout_s: 0.5}}\n"
                      "telemetry: {path: /l.jsonl, max_size: 1K}\n");
    const struct storage_config *storage = &config->storage;
    assert_int_equal(storage->kind, STORAGE_MEMORY);
    assert_string_equal(storage->path, scratch_path("a/b"));
    assert_int_equal(storage->max_size, 5 << 20);
    assert_int_equal(storage->max_entries, 7);
    assert_int_equal(storage->eviction, EVICTION_FIFO);
    assert_int_equal(storage->max_idle_s, 30 * 86400);
    assert_int_equal(storage->check_ttl_every_s, 120);
    assert_int_equal(storage->secret.len, 32);
    assert_string_equal(storage->shared.url, "s3://b/p");
    assert_string_equal(storage->shared.endpoint, "http://s:9");
    assert_string_equal(storage->shared.region, "r-1");
    assert_true(storage->shared.read_only);
    assert_int_equal(storage->shared.timeout_ms, 500);
    assert_string_equal(config->telemetry.path, "/l.jsonl");
    assert_false(config->telemetry.in_store);
    assert_int_equal(config->telemetry.max_size, 1024);
}

static void every_policy_key_is_read(void **state)
{
    (void)state;
    LOAD(
        "hosts:\n  a:\n"
        "    {ttl_s: 1h30m, swrv_s: '9', stale_if_error_s: 1d, allow_stale: True, force_cache: "
        "on,\n"
        "     always_revalidate: Y, allow_heuristics: 1, cache_private: NO, body_key: true,\n"
        "     cacheable_methods: [get, Post], cacheable_statuses: [200, '404'], set_cookie: Keep,\n"
        "     failure_threshold: 5, cache_status_header: true,\n"
        "     key: {ignore_params: t, only_params: [q, p], sort_params: yes, ignore_headers: "
        "[X]},\n"
        "     rate_limit: {capacity: 5, refill_per_sec: 0.5, burst: 2, shared: true},\n"
        "     retry: {max_attempts: 2, retry_statuses: 503, base_delay_ms: 10, max_delay_ms: 2s,\n"
        "             jitter_ms: 0, max_retry_after_s: 5m},\n"
        "     final: {json: /s, equals: null, from: /x, ttl_s: 4h, only: true}}\n");
    struct policy p = route_of("http://a/").policy;
    assert_true(p.ttl_s == 5400 && p.swrv_s == 9 && p.stale_if_error_s == 86400);
    assert_true(p.allow_stale && p.force_cache && p.always_revalidate && p.allow_heuristics);
    assert_true(!p.cache_private && p.body_key && p.cache_status_header);
    assert_true(p.set_cookie == SET_COOKIE_KEEP && p.failure_threshold == 5);
    assert_string_equal(p.cacheable_methods.names[1], "POST");
    assert_true(status_set_has(p.cacheable_statuses, 404));
    assert_false(status_set_has(p.cacheable_statuses, 301));
    assert_true(p.key.ignore_params.count == 1 && p.key.only_params.count == 2 &&
                p.key.ignore_headers.count == 1 && p.key.sort_params);
    assert_true(p.rate_limit->capacity == 5 && p.rate_limit->refill_per_sec == 0.5 &&
                p.rate_limit->burst == 2 && p.rate_limit->shared);
    assert_true(p.retry->max_attempts == 2 && p.retry->base_delay_ms == 10 &&
                p.retry->max_delay_ms == 2000 && p.retry->jitter_ms == 0 &&
                p.retry->max_retry_after_s == 300);
    assert_true(status_set_has(&p.retry->statuses, 503) &&
                !status_set_has(&p.retry->statuses, 429));
    assert_true(p.final->only && p.final->ttl_s == 14400);
    assert_string_equal(p.final->equals, "null");
    assert_string_equal(p.final->from, "/x");
}

static void every_form_of_shared_url_loads(void **state)
{
    (void)state;
    static const char *const urls[] = {
        "U=redis://h",          "U=redis://:p%40w@h:1/2",     "U=valkey://me:p@[::1]:1/",
        "U=unix:///run/r.sock", "U=redis+unix:///run/r?db=3", "U=s3://bucket"};
    for (size_t i = 0; i < COUNT_OF(urls); i++)
        assert_string_equal(
            LOAD(ANY_HOST "storage: {shared: {url: '${U}'}}", urls[i])->storage.shared.url,
            urls[i] + 2);
    assert_null(LOAD(ANY_HOST "storage: {shared: {url: '${U:-}'}}")->storage.shared.url);
}

static void variables_and_tilde_expand(void **state)
{
    (void)state;
    const char *yaml = ANY_HOST "storage:\n  path: ${A:-${B:-~}}/c\n  max_size: ${N:-1}KB\n";
    assert_string_equal(LOAD(yaml, "A=/a", "B=/b")->storage.path, "/a/c");
    assert_string_equal(LOAD(yaml, "A=", "B=/b")->storage.path, "/b/c");
    assert_string_equal(LOAD(yaml)->storage.path, scratch_path("c"));
    assert_int_equal(LOAD(yaml, "N=3")->storage.max_size, 3072);

    /* What is overridden, or belongs to another environment, needs no variable. */
    assert_string_equal(LOAD(ANY_HOST "storage: {path: '${UNSET}'}\n"
                                      "environments: {prod: {telemetry: {path: '${UNSET}'}}}",
                             "WITHCACHE_DIR=/${d}")
                            ->storage.path,
                        "/${d}");
}

static void a_relative_path_in_a_variable_starts_at_the_current_directory(void **state)
{
    (void)state;
    char *before = getcwd(NULL, 0);
    assert_int_equal(chdir("/"), 0);
    const struct config *config = LOAD(ANY_HOST, "WITHCACHE_DIR=./d", "WITHCACHE_LOG=l");
    assert_int_equal(chdir(before), 0);
    free(before);
    assert_string_equal(config->storage.path, "/d");
    assert_string_equal(config->telemetry.path, "/l");
    assert_null(LOAD(ANY_HOST, "WITHCACHE_LOG=off")->telemetry.path);
}

static void the_file_loads_however_an_editor_saved_it(void **state)
{
    (void)state;
    static const char plain[] = "---\r\nhosts:\r\n  a: {ttl_s: 7}  \r\n...\r\n";
    static const struct span marks[] = {{"\xff\xfe", 2}, {"\xfe\xff", 2}, {"", 0}, {"", 0}};
    struct buf text = {0};
    for (size_t form = 0; form < COUNT_OF(marks); form++) {
        buf_set(&text, marks[form]);
        for (const char *c = plain; *c; c++)
            buf_add(&text, form % 2 ? (char[]){0, *c} : (char[]){*c, 0}, 2);
        assert_non_null(try_load(buf_span(&text), NULL));
        assert_int_equal(ttl_of("http://a/"), 7);
    }
    buf_free(&text);
    LOAD("\xef\xbb\xbfhosts:\r  a:\r    ttl_s: 8");
    assert_int_equal(ttl_of("http://a/"), 8);
}

static void anchors_and_merge_keys_work(void **state)
{
    (void)state;
    LOAD("x-slow: &slow {ttl_s: 1, swrv_s: 2, role: {landing: {ttl_s: 9}}}\n"
         "x-other: &other {ttl_s: 3, stale_if_error_s: 4}\n"
         "hosts:\n"
         "  a: *slow\n"
         "  b: {swrv_s: 5, <<: [*slow, *other], role: {}}\n"
         "  c: {<<: &inline {ttl_s: 6, swrv_s: 7}, ttl_s: 8}\n"
         "  d: *inline\n"
         "  e: *slow\n"
         "environments: {ci: {hosts: {a: {role: {landing: {ttl_s: 10}}}}}}\n",
         "WITHCACHE_ENV=ci");
    struct policy b = route_of("http://b/").policy, d = route_of("http://d/").policy;
    assert_true(b.ttl_s == 1 && b.swrv_s == 5 && b.stale_if_error_s == 4);
    assert_int_equal(ttl_of("http://b/x.html"), 1);
    assert_int_equal(ttl_of("http://c/"), 8);
    assert_true(d.ttl_s == 6 && d.swrv_s == 7);
    assert_int_equal(ttl_of("http://a/x.html"), 10);
    assert_int_equal(ttl_of("http://e/x.html"), 9);
}

static const char layered[] =
    "storage: {max_size: 1, max_entries: 5}\n"
    "hosts:\n"
    "  my-api.org: {ttl_s: 1, swrv_s: 1, force_cache: false, retry: {max_attempts: 9},\n"
    "               role: {landing: {ttl_s: 11}}}\n"
    "  never.org: {cache: false}\n"
    "  jobs.org: {final: {json: /done, only: true, ttl_s: 12}}\n"
    "environments:\n"
    "  ci: {storage: {max_size: 2, max_entries: null},\n"
    "       hosts: {MY-API.org.: {ttl_s: 2, retry: false}, new.org: {ttl_s: 2}}}\n";

static void file_then_environment_then_variables_then_options(void **state)
{
    (void)state;
    assert_int_equal(LOAD(layered)->storage.max_size, 1);
    assert_int_equal(route_of("http://new.org/").refusal, REASON_UNKNOWN_HOST);

    const struct config *config = LOAD(layered, "WITHCACHE_ENV=ci");
    assert_true(config->storage.max_size == 2 && config->storage.max_entries == 0);
    struct policy policy = route_of("http://my-api.org/").policy;
    assert_true(policy.ttl_s == 2 && policy.swrv_s == 1 && !policy.retry);
    assert_int_equal(ttl_of("http://new.org/"), 2);

    config = LOAD(layered, "WITHCACHE_ENV=ci", "WITHCACHE_MAX_SIZE=3",
                  "WITHCACHE_HOST__my_api_org=ttl_s:3");
    assert_int_equal(config->storage.max_size, 3);
    assert_int_equal(ttl_of("http://my-api.org/"), 3);

    LOAD(layered, "WITHCACHE_HOSTS=my-api.org=ttl_s:4", "WITHCACHE_HOST__my_api_org=ttl_s:3");
    assert_int_equal(ttl_of("http://my-api.org/"), 4);
    assert_int_equal(ttl_of("http://my-api.org/a.html"), 11);
}

static void ttl_and_the_flags_beat_every_level_of_the_file(void **state)
{
    (void)state;
    LOAD(layered, "WITHCACHE_TTL=1m", "WITHCACHE_FORCE=1", "WITHCACHE_REFRESH=1",
         "WITHCACHE_ALLOW_STALE=1", "WITHCACHE_HOSTS=own.org=ttl_s:5");
    struct policy policy = route_of("http://my-api.org/a.html").policy;
    assert_true(policy.ttl_s == 60 && policy.force_cache && policy.always_revalidate &&
                policy.allow_stale);
    assert_int_equal(route_of("http://unlisted.org/").refusal, REASON_OK);
    assert_int_equal(route_of("http://never.org/").refusal, REASON_CACHE_FALSE);
    policy = route_of("http://jobs.org/").policy;
    assert_true(policy.final->only && policy.final->ttl_s == 60);
    assert_int_equal(ttl_of("http://own.org/"), 5);

    LOAD("hosts: {a: {allow_stale: true, ttl_s: 1}}", "WITHCACHE_ALLOW_STALE=0", "WITHCACHE_TTL=");
    policy = route_of("http://a/").policy;
    assert_true(!policy.allow_stale && policy.ttl_s == 1);
}

static void override_strings_reach_every_key(void **state)
{
    (void)state;
    LOAD("hosts: {München.example: {ttl_s: 1}}",
         "WITHCACHE_DEFAULTS=cacheable_methods:GET,cacheable_statuses:200, 404,retry:true,",
         "WITHCACHE_ROLE__xn__mnchen_3ya_example__METADATA=ttl_s:2,swrv_s:3",
         "WITHCACHE_HOST__A_b_org=rate_limit.refill_per_sec:2,rate_limit.burst:1,cache:true",
         "WITHCACHE_HOSTS=[::1]:81:artifact=cache:true; *.w.org:81=ttl_s:4;;[::1]=ttl_s:5");
    struct policy policy = route_of("http://münchen.example/").policy;
    assert_true(policy.ttl_s == 2 && policy.swrv_s == 3 && policy.retry->max_attempts == 4);
    assert_int_equal(policy.cacheable_methods.count, 1);
    assert_true(status_set_has(policy.cacheable_statuses, 404));
    const struct rate_limit *limit = route_of("http://a.b.org/").policy.rate_limit;
    assert_true(limit->refill_per_sec == 2 && limit->burst == 1 && limit->capacity == 1);
    assert_int_equal(route_of("http://[::1]:81/a.pdf").refusal, REASON_OK);
    assert_int_equal(ttl_of("http://x.w.org:81/"), 4);
    assert_int_equal(ttl_of("http://[::1]/"), 5);
}

static void an_unreadable_mode_fails_closed(void **state)
{
    (void)state;
    assert_int_equal(config_mode((char *[]){"WITHCACHE_OFFLINE=0", NULL}), MODE_ONLINE);
    assert_int_equal(config_mode((char *[]){"WITHCACHE_OFFLINE=", NULL}), MODE_ONLINE);
    assert_int_equal(config_mode((char *[]){"WITHCACHE_OFFLINE=sure", NULL}), MODE_OFFLINE);
    assert_int_equal(config_mode((char *[]){"WITHCACHE_RECORD=1", "WITHCACHE_REPLAY=1", NULL}),
                     MODE_REPLAY);
    assert_int_equal(LOAD("", "WITHCACHE_RECORD=yes")->mode, MODE_RECORD);
}

static void ten_thousand_hosts_load(void **state)
{
    (void)state;
    struct buf text = {0};
    buf_add_str(&text, "x-all: &all {swrv_s: 1, role: {landing: {ttl_s: 1d}}}\nhosts:\n");
    for (int i = 0; i < 10000; i++)
        buf_addf(&text, "  h%d.example.org: {<<: *all, ttl_s: %d}\n", i, i);
    LOAD(buf_str(&text));
    for (int i = 0; i < 10000; i++) {
        buf_reset(&text);
        buf_addf(&text, "http://h%d.example.org/", i);
        assert_int_equal(ttl_of(buf_str(&text)), i);
    }
    buf_free(&text);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(defaults_hold_where_the_file_is_silent),
        cmocka_unit_test(every_storage_key_is_read),
        cmocka_unit_test(every_policy_key_is_read),
        cmocka_unit_test(every_form_of_shared_url_loads),
        cmocka_unit_test(variables_and_tilde_expand),
        cmocka_unit_test(a_relative_path_in_a_variable_starts_at_the_current_directory),
        cmocka_unit_test(the_file_loads_however_an_editor_saved_it),
        cmocka_unit_test(anchors_and_merge_keys_work),
        cmocka_unit_test(file_then_environment_then_variables_then_options),
        cmocka_unit_test(ttl_and_the_flags_beat_every_level_of_the_file),
        cmocka_unit_test(override_strings_reach_every_key),
        cmocka_unit_test(an_unreadable_mode_fails_closed),
        cmocka_unit_test(ten_thousand_hosts_load),
    };
    return cmocka_run_group_tests(tests, scratch_home_make, scratch_home_remove);
}

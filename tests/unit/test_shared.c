/* The shared layer's values and addresses. Nothing here connects: tests/e2e has the servers. */
#include "policy/redis_url.h"
#include "store/shared/bundle.h"
#include "store/shared/s3_target.h"

#include <setjmp.h>

#include <cmocka.h>

#define NOW_MS ((int64_t)1700000000000)
#define DAY_MS ((int64_t)86400000)
#define URL "https://api.example.org/works"

static const struct name name = {"url", "request"};

static struct variant variant_of(uint8_t id, int64_t received_ms, struct span body)
{
    struct variant variant = {.entry = {.url = SPAN(URL),
                                        .method = SPAN("GET"),
                                        .head = SPAN("HTTP/1.1 200 OK\r\n"
                                                     "Cache-Control: max-age=60\r\n\r\n"),
                                        .status = 200,
                                        .flags = ENTRY_SHAREABLE,
                                        .requested_ms = received_ms,
                                        .received_ms = received_ms,
                                        .ttl_s = DURATION_UNSET,
                                        .body_size = body.len,
                                        .variant = {{id}}},
                              .body = body,
                              .expires_ms = NOW_MS + DAY_MS};
    traits_read(&variant.entry.traits, variant.entry.head, received_ms);
    return variant;
}

static struct buf value_of(struct variant variant, const struct seal *seal)
{
    struct buf value = {0};
    assert_true(bundle_encode(&value, &(struct bundle){{variant}, .count = 1}, &name, seal));
    return value;
}

/* How many variants a reader gets; -1 if it refuses the value. */
static int variants_in(struct span value, const struct name *under, const struct seal *seal)
{
    struct bundle bundle = {0};
    bool sound = bundle_decode(&bundle, value, under, seal, NOW_MS);
    buf_free(&bundle.plain);
    return sound ? (int)bundle.count : -1;
}

static void check_that_only_the_whole_value_is_read(const struct seal *seal)
{
    struct buf value = value_of(variant_of(1, NOW_MS, SPAN("the body")), seal);
    struct bundle bundle = {0};
    assert_true(bundle_decode(&bundle, buf_span(&value), &name, seal, NOW_MS));
    assert_true(span_equal(bundle.variants[0].body, SPAN("the body")));
    assert_true(bundle_decode_url(&bundle.plain, span_take(buf_span(&value), 120), &name, seal));
    assert_string_equal(bundle.plain.data, URL);

    assert_int_equal(variants_in(buf_span(&value), &(struct name){"url", "other"}, seal), -1);
    for (size_t i = 0; i < value.len; i++) {
        assert_int_equal(variants_in(span_take(buf_span(&value), i), &name, seal), -1);
        value.data[i] ^= 0x10;
        assert_int_equal(variants_in(buf_span(&value), &name, seal), -1);
        value.data[i] ^= 0x10;
    }
    buf_free(&bundle.plain);
    buf_free(&value);
}

static void a_value_that_is_damaged_cut_or_moved_is_refused(void **state)
{
    (void)state;
    check_that_only_the_whole_value_is_read(NULL);
}

static void under_a_key_nothing_is_in_clear_and_clear_values_are_refused(void **state)
{
    (void)state;
    struct seal *seal = seal_new(SPAN("a secret of thirty-two bytes or more"));
    check_that_only_the_whole_value_is_read(seal);
    struct variant variant = variant_of(1, NOW_MS, SPAN("the body"));
    struct buf sealed = value_of(variant, seal), clear = value_of(variant, NULL);
    assert_false(span_contains_nocase(buf_span(&sealed), SPAN("the body")));
    assert_false(span_contains_nocase(buf_span(&sealed), SPAN("example")));
    assert_int_equal(variants_in(buf_span(&clear), &name, seal), -1);

    struct name plain, blinded;
    name_of_key(&plain, &(struct key){0}, NULL);
    name_of_key(&blinded, &(struct key){0}, seal);
    assert_string_not_equal(plain.url, blinded.url);
    assert_string_not_equal(plain.request, blinded.request);
    buf_free(&sealed);
    buf_free(&clear);
    seal_free(seal);
}

static int variants_after_round_trip(struct variant variant)
{
    struct buf value = value_of(variant, NULL);
    int count = variants_in(buf_span(&value), &name, NULL);
    buf_free(&value);
    return count;
}

static void a_sound_checksum_does_not_excuse_a_senseless_entry(void **state)
{
    (void)state;
    const struct variant good = variant_of(1, NOW_MS, SPAN("the body"));
    struct variant bad[] = {good, good, good, good};
    bad[0].entry.body_size++;
    bad[1].entry.flags = 0;
    bad[2].entry.flags |= ENTRY_RECORDED;
    bad[3].entry.head = SPAN("no status line\r\n\r\n");
    for (size_t i = 0; i < COUNT_OF(bad); i++)
        assert_int_equal(variants_after_round_trip(bad[i]), -1);
}

static void expired_entries_and_those_from_the_future_are_left_out(void **state)
{
    (void)state;
    struct variant expired = variant_of(1, NOW_MS, SPAN(""));
    expired.expires_ms = NOW_MS;
    assert_int_equal(variants_after_round_trip(expired), 0);
    assert_int_equal(variants_after_round_trip(variant_of(1, NOW_MS + DAY_MS, SPAN(""))), 0);

    struct buf value = value_of(variant_of(1, NOW_MS + 2000, SPAN("")), NULL);
    struct bundle bundle = {0};
    assert_true(bundle_decode(&bundle, buf_span(&value), &name, NULL, NOW_MS));
    assert_int_equal(bundle.variants[0].entry.received_ms, NOW_MS);
    buf_free(&value);
}

static void an_entry_expires_a_day_after_it_goes_stale(void **state)
{
    (void)state;
    struct entry entry = variant_of(1, NOW_MS, SPAN("")).entry;
    assert_int_equal(variant_expiry_ms(&entry, NOW_MS), NOW_MS + 60000 + DAY_MS);
    entry.ttl_s = 5;
    assert_int_equal(variant_expiry_ms(&entry, NOW_MS), NOW_MS + 5000 + DAY_MS);
    entry.ttl_s = (int64_t)1 << 30;
    assert_int_equal(variant_expiry_ms(&entry, NOW_MS), NOW_MS + 30 * DAY_MS);
}

static void a_bundle_keeps_the_newest_variants_that_fit(void **state)
{
    (void)state;
    struct bundle bundle = {0};
    for (uint8_t id = 1; id <= 10; id++) {
        struct variant variant = variant_of(id, NOW_MS, SPAN("body"));
        assert_true(bundle_add(&bundle, &variant, 1000));
    }
    assert_int_equal(bundle.count, VARIANTS_MOST);
    assert_int_equal(bundle.variants[VARIANTS_MOST - 1].entry.variant.bytes[0], 3);

    struct variant older = variant_of(9, NOW_MS - 1, SPAN("old"));
    struct variant newer = variant_of(9, NOW_MS + 1, SPAN("new"));
    assert_false(bundle_add(&bundle, &older, 1000));
    assert_true(bundle_add(&bundle, &newer, 60));
    assert_int_equal(bundle.count, 2);
    assert_true(span_equal(bundle.variants[0].body, SPAN("new")));
    assert_int_equal(bundle.variants[1].entry.variant.bytes[0], 10);
}

static void redis_urls_are_read_and_shown_without_their_login(void **state)
{
    (void)state;
    static const struct {
        const char *text, *user, *password, *shown;
    } cases[] = {
        {"redis://cache", "", "", "redis://cache:6379/0"},
        {"valkey://:pw@cache:7000/3", "", "pw", "valkey://cache:7000/3"},
        {"redis://ci:p%40w%zz%4@[::1]/", "ci", "p@w%zz%4", "redis://[::1]:6379/0"},
        {"redis://ci:a/b@c:d@[::1]:7/1", "ci", "a/b@c:d", "redis://[::1]:7/1"},
        {"unix:///run/a@b.sock?db=2", "", "", "unix:///run/a@b.sock?db=2"},
        {"redis+unix://:pw@/run/r.sock", "", "pw", "redis+unix:///run/r.sock?db=0"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct redis_url url;
        struct buf shown = {0};
        assert_null(redis_url_parse(&url, cases[i].text));
        assert_string_equal(buf_str(&url.user), cases[i].user);
        assert_string_equal(buf_str(&url.password), cases[i].password);
        redis_url_describe(&shown, cases[i].text);
        assert_string_equal(shown.data, cases[i].shown);
        redis_url_free(&url);
        buf_free(&shown);
    }
}

static void a_bad_redis_url_is_never_quoted(void **state)
{
    (void)state;
    const char *const texts[] = {"",           "redis://",          "redis://:hunter2",
                                 "unix://",    "redis://h:99999",   "redis://h/hunter2",
                                 "rediss://h", "unix:///s?hunter2", "http://hunter2"};
    for (size_t i = 0; i < COUNT_OF(texts); i++) {
        struct buf shown = {0};
        redis_url_describe(&shown, texts[i]);
        assert_string_equal(shown.data, "storage.shared.url");
        buf_free(&shown);
    }
}

static void s3_addresses_come_from_the_file_then_the_variables(void **state)
{
    (void)state;
    static const struct {
        struct shared_config config;
        char *variables[3];
        const char *bucket_url, *prefix;
    } cases[] = {
        {{.url = "s3://b"}, {0}, "https://b.s3.us-east-1.amazonaws.com", "withcache-1/"},
        {{.url = "s3://b.c/x/y/"},
         {"AWS_REGION=", "AWS_DEFAULT_REGION=eu-west-1"},
         "https://s3.eu-west-1.amazonaws.com/b.c",
         "x/y/withcache-1/"},
        {{.url = "s3://b/x"}, {"AWS_ENDPOINT_URL=http://s:9/"}, "http://s:9/b", "x/withcache-1/"},
        {{.url = "s3://b", .endpoint = "https://file"},
         {"AWS_ENDPOINT_URL_S3=http://variable"},
         "https://file/b",
         "withcache-1/"},
        {{.url = "s3://key:secret@b"}, {0}, NULL, NULL},
        {{.url = "s3://b"}, {"AWS_REGION=a.example.org/"}, NULL, NULL},
        {{.url = "s3://b"}, {"AWS_ENDPOINT_URL=file:///etc"}, NULL, NULL},
        {{.url = "s3://b"}, {"AWS_ACCESS_KEY_ID=alone"}, NULL, NULL},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct s3_target target;
        const char *fault = s3_target_read(
            &target, &(struct backend_setup){&cases[i].config, cases[i].variables, NULL});
        assert_int_equal(!fault, cases[i].bucket_url != NULL);
        if (!fault) {
            assert_string_equal(target.bucket_url.data, cases[i].bucket_url);
            assert_string_equal(target.prefix.data, cases[i].prefix);
        }
        s3_target_free(&target);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_value_that_is_damaged_cut_or_moved_is_refused),
        cmocka_unit_test(under_a_key_nothing_is_in_clear_and_clear_values_are_refused),
        cmocka_unit_test(a_sound_checksum_does_not_excuse_a_senseless_entry),
        cmocka_unit_test(expired_entries_and_those_from_the_future_are_left_out),
        cmocka_unit_test(an_entry_expires_a_day_after_it_goes_stale),
        cmocka_unit_test(a_bundle_keeps_the_newest_variants_that_fit),
        cmocka_unit_test(redis_urls_are_read_and_shown_without_their_login),
        cmocka_unit_test(a_bad_redis_url_is_never_quoted),
        cmocka_unit_test(s3_addresses_come_from_the_file_then_the_variables),
    };
    return cmocka_run_group_tests_name("shared", tests, NULL, NULL);
}

/* Lines as they are written, described and read back. */
#include "tests/unit/log_fixture.h"

#include "store/log/line.h"
#include "util/escape.h"
#include "util/timestamp.h"

#include <jansson.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#define SAMPLE_LINE                                                                                \
    "{\"v\":1,\"record_type\":\"attempt\",\"ts\":\"2026-01-05T10:00:00.123Z\",\"run_id\":"         \
    "\"5f1c\","                                                                                    \
    "\"pid\":812,\"program\":\"curl\",\"verb\":\"GET\",\"url\":\"https://api.crossref.org/works/"  \
    "1\","                                                                                         \
    "\"host\":\"api.crossref.org\",\"role\":\"metadata\",\"status\":\"cache-hit\",\"reason\":"     \
    "\"ok\","                                                                                      \
    "\"http_status\":200,\"content_type\":\"application/json\",\"elapsed_ms\":0.02,"               \
    "\"bytes_written\":4096,\"content_length_hdr\":4096,\"layer\":\"disk\",\"cache\":{"            \
    "\"from_cache\":true,\"revalidated\":false,\"stored\":false,\"stale\":false,\"age_s\":3}}"

static char text[LINE_LARGEST_SIZE + 1];

static uint32_t next_random(void)
{
    static uint64_t state = 1;
    state = state * 6364136223846793005U + 1442695040888963407U;
    return (uint32_t)(state >> 33);
}

/* Returns the line without its newline. */
static struct span format_as(const struct event *event, const char *run_id, const char *program)
{
    struct line_author author;
    line_author_init(&author, run_id, program);
    struct span line = line_format(text, line_room(event), &author, 812, event);
    assert_in_range(line.len, 1, line_room(event));
    assert_ptr_equal(memchr(text, '\n', line.len), text + line.len - 1);
    text[--line.len] = '\0';
    return line;
}

static struct span format(const struct event *event)
{
    return format_as(event, "5f1c", "curl");
}

static void assert_described(const struct event *event, const char *expected)
{
    struct buf out = {0};
    line_describe(&out, event);
    assert_string_equal(buf_str(&out), expected);
    buf_free(&out);
}

static void a_hit_is_the_documented_line(void **state)
{
    (void)state;
    struct event hit = sample_hit();
    assert_string_equal(format(&hit).ptr, SAMPLE_LINE);
}

static void further_fields_follow_only_when_set(void **state)
{
    (void)state;
    struct event event = sample_hit();
    event.outcome = OUTCOME_ORIGIN;
    event.origin_status = 304;
    event.content_length = -1;
    event.content_type = (struct span){0};
    event.elapsed_us = 12000;
    event.saved_bytes = 900;
    event.saved_us = 1005;
    event.waited_us = 250500;
    event.detail = "a \"b\"";
    format(&event);
    assert_non_null(strstr(text, "\"status\":\"http-304\""));
    assert_non_null(strstr(text, "\"content_type\":null,\"elapsed_ms\":12,"));
    assert_non_null(strstr(text, "\"content_length_hdr\":null"));
    assert_string_equal(strstr(text, "\"age_s\""),
                        "\"age_s\":3},\"saved_bytes\":900,\"saved_ms\":1.005,"
                        "\"waited_ms\":250.5,\"detail\":\"a \\\"b\\\"\"}");
}

static void any_bytes_make_valid_json_that_reads_back(void **state)
{
    (void)state;
    static const char awkward[] =
        "\"\\\n\033\177\xc2\x9b\xe2\x80\xae\xed\xa0\xf0\x9f\x98\xf4\x90 a";
    char bytes[41];
    struct record record = {0};
    for (int round = 0; round < 3000; round++) {
        struct span noise = {bytes, next_random() % sizeof bytes};
        for (size_t i = 0; i < noise.len; i++)
            bytes[i] =
                (char)(round % 2 ? (int)next_random() : awkward[next_random() % sizeof awkward]);
        bytes[noise.len] = '\0';
        struct event event = sample_hit();
        event.url = event.host = event.verb = event.content_type = noise;
        event.detail = bytes;
        struct span line = format_as(&event, bytes, bytes);
        assert_null(strpbrk(text, "\033\177"));
        assert_null(strstr(text, "\xc2\x9b"));
        json_t *tree = json_loadb(line.ptr, line.len, JSON_ALLOW_NUL, NULL);
        assert_non_null(tree);
        assert_true(record_parse(&record, line));
        json_t *valid = json_stringn(noise.ptr, noise.len);
        assert_int_equal(span_equal(record.url, noise), valid != NULL);
        json_decref(valid);
        json_decref(tree);
    }
    record_free(&record);
}

static void the_largest_values_fit_and_a_cut_shows(void **state)
{
    (void)state;
    static char huge[100000];
    struct record record = {0};
    const size_t url_lengths[] = {1, 335, 336, 337, 2000, 2016, 2017, 9000, sizeof huge - 1};
    for (size_t round = 0; round < 2 * COUNT_OF(url_lengths); round++) {
        memset(huge, round % 2 ? 'a' : '\1', sizeof huge - 1);
        struct span all = span_of(huge), url = span_take(all, url_lengths[round / 2]);
        struct event event = {RECORD_REFRESH,
                              OUTCOME_ORIGIN,
                              REASON_STALE_WHILE_REVALIDATE,
                              huge,
                              INT64_MAX,
                              all,
                              url,
                              all,
                              ROLE_ARTIFACT,
                              INT32_MAX,
                              INT32_MAX,
                              all,
                              INT64_MAX / 10,
                              INT64_MAX / 10,
                              INT64_MAX,
                              INT64_MAX,
                              INT64_MAX,
                              INT64_MAX / 10,
                              LAYER_MEMORY,
                              false,
                              false,
                              false,
                              false,
                              INT64_MAX};
        assert_true(record_parse(&record, format_as(&event, huge, huge)));
        assert_true(span_ends_nocase(record.detail, SPAN("...")));
        assert_true(url.len < all.len ? span_equal(record.url, url)
                                      : span_ends_nocase(record.url, SPAN("...")));
    }
    record_free(&record);
}

static void assert_same_tally(const struct record *a, const struct record *b)
{
    const struct record *both[] = {a, b};
    struct buf encoded[2] = {{0}};
    for (size_t i = 0; i < 2; i++) {
        struct tally tally = {0};
        tally_add(both[i], &tally);
        tally_encode(&encoded[i], &tally);
        tally_free(&tally);
    }
    assert_true(span_equal(buf_span(&encoded[0]), buf_span(&encoded[1])));
    buf_free(&encoded[0]);
    buf_free(&encoded[1]);
}

/* A leading space keeps a line from matching our layout, and so has jansson read it. */
static void the_quick_reader_agrees_with_jansson_on_damaged_lines(void **state)
{
    (void)state;
    static const char likely[] = "\"\\,:{} 0159.-etnul\x80\xc3\t";
    struct record quick = {0}, slow = {0};
    unsigned accepted = 0;
    for (int round = 0; round < 6000; round++) {
        char line[] = " " SAMPLE_LINE;
        size_t length = sizeof line - 1, at = 1 + next_random() % (length - 1);
        if (round % 3)
            line[at] = likely[next_random() % sizeof likely];
        else
            memmove(line + at, line + at + 1, length-- - at);
        bool readable = record_parse(&quick, (struct span){line + 1, length - 1});
        assert_int_equal(record_parse(&slow, (struct span){line, length}), readable);
        if (!readable || quick.tree)
            continue;
        assert_true(span_equal(quick.url, slow.url) && span_equal(quick.run_id, slow.run_id));
        assert_int_equal(quick.elapsed_us, slow.elapsed_us);
        assert_int_equal(quick.content_length, slow.content_length);
        if (accepted++ % 16 == 0)
            assert_same_tally(&quick, &slow);
    }
    assert_true(accepted > 200);
    record_free(&quick);
    record_free(&slow);
}

static void fields_may_come_in_any_order_among_unknown_ones(void **state)
{
    (void)state;
    struct record record = {0};
    assert_true(
        record_parse(&record, SPAN("{\"status\": \"bypass\", \"new\": [1], \"v\": 1, \"ts\": "
                                   "\"1970-01-01T00:00:02Z\", \"record_type\": \"attempt\"}")));
    assert_int_equal(record.at_ms, 2000);
    char newer[] = SAMPLE_LINE;
    *strchr(newer, '1') = '2';
    const char *const refused[] = {"{}", "[]", "3", "null", "{\"v\":1}", newer};
    for (size_t i = 0; i < COUNT_OF(refused); i++)
        assert_false(record_parse(&record, span_of(refused[i])));
    record_free(&record);
}

static void timestamps_agree_with_libc(void **state)
{
    (void)state;
    for (int64_t day = 0; day < 2932896; day += day < 50000 ? 1 : 997) {
        time_t seconds = day * 86400 + next_random() % 86400;
        struct tm parts;
        char expected[32], written[TIMESTAMP_LENGTH + 1];
        strftime(expected, sizeof expected, "%Y-%m-%dT%H:%M:%S.007Z", gmtime_r(&seconds, &parts));
        *timestamp_write(written, seconds * 1000 + 7) = '\0';
        assert_string_equal(written, expected);
        int64_t read;
        assert_true(timestamp_parse(span_of(written), &read));
        assert_int_equal(read, seconds * 1000 + 7);
    }
}

static void verbose_gives_outcome_reason_and_remedy(void **state)
{
    (void)state;
    struct event event = sample_hit();
    event.url = SPAN("http://a/\033[2J");
    assert_described(&event, "withcache: cache-hit GET http://a/\\x1b[2J [ok] served from the disk "
                             "layer, age 3 s\n");
    event = (struct event){.outcome = OUTCOME_ORIGIN,
                           .origin_status = 200,
                           .verb = SPAN("GET"),
                           .url = SPAN("http://a/"),
                           .stored = true,
                           .waited_us = 1500000};
    assert_described(&event,
                     "withcache: http-200 GET http://a/ [ok] fetched and stored, waited 1500 ms\n");
    event.reason = REASON_NO_STORE;
    event.waited_us = 0;
    assert_described(&event, "withcache: http-200 GET http://a/ [no-store] the origin sent "
                             "Cache-Control: no-store; use --force\n");
    event = (struct event){.type = RECORD_NOTICE,
                           .layer = LAYER_SHARED,
                           .reason = REASON_SHARED_ERROR,
                           .detail = "refused"};
    assert_described(&event, "withcache: shared layer [shared-error] the shared layer failed "
                             "(refused); run withcache --status\n");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_hit_is_the_documented_line),
        cmocka_unit_test(further_fields_follow_only_when_set),
        cmocka_unit_test(any_bytes_make_valid_json_that_reads_back),
        cmocka_unit_test(the_largest_values_fit_and_a_cut_shows),
        cmocka_unit_test(the_quick_reader_agrees_with_jansson_on_damaged_lines),
        cmocka_unit_test(fields_may_come_in_any_order_among_unknown_ones),
        cmocka_unit_test(timestamps_agree_with_libc),
        cmocka_unit_test(verbose_gives_outcome_reason_and_remedy),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}

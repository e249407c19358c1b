#include "policy/http/date.h"
#include "policy/http/fields.h"
#include "policy/http/range.h"
#include "tests/unit/scene.h"

#include <time.h>

static void fields_are_read_in_place(void **state UNUSED)
{
    struct span lines =
        SPAN("HTTP/1.1 200 OK: fine\r\nA:  1 \r\nno colon\r\nB: x\r\n\ty\nC :\r\n\r\n");
    struct field field;
    assert_true(fields_next(&lines, &field));
    assert_span(field.name, "A");
    assert_span(field.value, "1");
    assert_true(fields_next(&lines, &field));
    assert_span(field.value, "x\r\n\ty");
    assert_span(field.raw, "B: x\r\n\ty\n");
    assert_true(fields_next(&lines, &field));
    assert_span(field.name, "C");
    assert_span(field.value, "");
    assert_false(fields_next(&lines, &field));
}

static void a_list_spans_lines_and_respects_quotes(void **state UNUSED)
{
    struct members members = {.lines = SPAN("L: a, ,\"b,\\\"c\"\r\nM: no\r\nl: d=\"open, e\r\n"),
                              .name = SPAN("L")};
    const char *expected[] = {"a", "\"b,\\\"c\"", "d=\"open", "e"};
    struct span member;
    for (size_t i = 0; i < COUNT_OF(expected); i++) {
        assert_true(members_next(&members, &member));
        assert_span(member, expected[i]);
    }
    assert_false(members_next(&members, &member));
}

static void the_status_is_three_digits(void **state UNUSED)
{
    assert_int_equal(head_status(SPAN("HTTP/1.1 200 OK\r\n")), 200);
    assert_int_equal(head_status(SPAN("HTTP/2 404 \r\n")), 404);
    assert_int_equal(head_status(SPAN("HTTP/1.0 599\n")), 599);
    const char *bad[] = {"",          "HTTP/1.1", "HTTP/1.1 20", "HTTP/1.1 2000", "HTTP/1.1 099",
                         "ICY 200 OK"};
    for (size_t i = 0; i < COUNT_OF(bad); i++)
        assert_int_equal(head_status(span_of(bad[i])), 0);
}

static void content_length_is_one_number(void **state UNUSED)
{
    uint64_t length;
    assert_true(
        head_content_length(SPAN("content-length: 7, 7\r\nContent-Length: 7\r\n"), &length));
    assert_int_equal(length, 7);
    assert_false(head_content_length(SPAN("Content-Length: 7\r\nContent-Length: 8\r\n"), &length));
    assert_false(head_content_length(SPAN("Content-Length: -7\r\n"), &length));
    assert_false(head_content_length(SPAN("Content-Length: 99999999999999999999\r\n"), &length));
    assert_false(head_content_length(SPAN("A: 7\r\n"), &length));
}

static int64_t date_of(const char *text)
{
    int64_t seconds;
    return http_date_parse(span_of(text), NOW_S, &seconds) ? seconds : -1;
}

static void dates_come_in_three_formats_and_no_other(void **state UNUSED)
{
    assert_int_equal(date_of(NOW), NOW_S);
    assert_int_equal(date_of("Sunday, 06-Nov-94 08:49:37 GMT"), NOW_S);
    assert_int_equal(date_of("Sun Nov  6 08:49:37 1994"), NOW_S);
    assert_int_equal(date_of("SUN, 06 nov 1994 08:49:37 gmt"), NOW_S);
    const char *bad[] = {"",
                         "0",
                         "-1",
                         "1994-11-06T08:49:37Z",
                         "Sun, 06 Nov 1994 08:49:37 UTC",
                         "Sun, 06 Nov 1994 08:49:37 GMT+1",
                         "Sun, 6 Nov 1994 08:49:37 GMT",
                         "Sun, 06 Nov 94 08:49:37 GMT",
                         "Sun, 06-Nov-1994 08:49:37 GMT",
                         "Sun,  06 Nov 1994 08:49:37 GMT",
                         "Sun, 29 Feb 1900 08:49:37 GMT",
                         "Sun, 06 Nov 1994 24:00:00 GMT"};
    for (size_t i = 0; i < COUNT_OF(bad); i++)
        assert_int_equal(date_of(bad[i]), -1);
}

static void a_two_digit_year_is_at_most_fifty_ahead(void **state UNUSED)
{
    assert_int_equal(date_of("Friday, 01-Jan-44 00:00:00 GMT"),
                     date_of("Fri Jan  1 00:00:00 2044"));
    assert_int_equal(date_of("Monday, 01-Jan-45 00:00:00 GMT"), -788918400);
}

static void any_date_agrees_with_libc_and_reads_back(void **state UNUSED)
{
    for (int round = 0; round < 5000; round++) {
        time_t seconds = (time_t)random_below(253402300800);
        struct tm parts;
        char expected[40];
        strftime(expected, sizeof expected, "%a, %d %b %Y %T GMT", gmtime_r(&seconds, &parts));
        buf_reset(&scene.output);
        http_date_add(&scene.output, seconds);
        assert_string_equal(buf_str(&scene.output), expected);
        assert_int_equal(date_of(expected), seconds);
    }
}

static int64_t max_age_of(const char *value)
{
    struct directives directives = {0};
    directives_read(&directives, span_of(value));
    return directives_have(&directives, CC_MAX_AGE) ? directives.seconds[CC_MAX_AGE] : -1;
}

static void a_malformed_lifetime_is_none_at_all(void **state UNUSED)
{
    assert_int_equal(max_age_of("foo, MAX-AGE=0060"), 60);
    assert_int_equal(max_age_of("max-age=\"60\""), 60);
    assert_int_equal(max_age_of("max-age=1, max-age=60"), 1);
    assert_int_equal(max_age_of("max-age=99999999999999999999999"), DELTA_SECONDS_MOST);
    assert_int_equal(max_age_of("x=\"a, max-age=60\", s-maxage=60"), -1);
    const char *bad[] = {"max-age",     "max-age=",    "max-age=-6",
                         "max-age='6'", "max-age=6.0", "max-age =6"};
    for (size_t i = 0; i < COUNT_OF(bad); i++)
        assert_int_equal(max_age_of(bad[i]), 0);
}

static void a_range_fits_the_body(void **state UNUSED)
{
    static const struct {
        const char *value;
        enum range_fit fit;
        uint64_t offset, length;
    } cases[] = {
        {"bytes=0-0", RANGE_SATISFIABLE, 0, 1},  {"BYTES=2-", RANGE_SATISFIABLE, 2, 8},
        {"bytes=8-99", RANGE_SATISFIABLE, 8, 2}, {"bytes=-3", RANGE_SATISFIABLE, 7, 3},
        {"bytes=-99", RANGE_SATISFIABLE, 0, 10}, {"bytes=10-", RANGE_UNSATISFIABLE, 0, 0},
        {"bytes=0-1,3-4", RANGE_UNCLEAR, 0, 0},  {"bytes=3-2", RANGE_UNCLEAR, 0, 0},
        {"bytes=-0", RANGE_UNCLEAR, 0, 0},       {"bytes=5", RANGE_UNCLEAR, 0, 0},
        {"items=0-1", RANGE_UNCLEAR, 0, 0},      {"bytes=-", RANGE_UNCLEAR, 0, 0},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        uint64_t offset = 0, length = 0;
        assert_int_equal(range_fit(span_of(cases[i].value), 10, &offset, &length), cases[i].fit);
        assert_int_equal(offset, cases[i].offset);
        assert_int_equal(length, cases[i].length);
    }
}

static void a_record_reads_back_whole_or_not_at_all(void **state UNUSED)
{
    scene.response.preamble = SPAN("HTTP/1.1 103 Early Hints\r\n\r\n");
    scene.response.trailers = SPAN("Sum: 1\r\n");
    stores("Cache-Control: max-age=60\r\n");
    assert_span(scene.entry.url, "https://example.org/a");
    assert_span(scene.entry.trailers, "Sum: 1\r\n");
    entry_encode(&scene.output, &scene.entry);
    assert_true(span_equal(buf_span(&scene.output), buf_span(&scene.record)));

    struct entry entry;
    for (size_t length = 0; length < scene.record.len; length++)
        assert_false(entry_decode(&entry, span_take(buf_span(&scene.record), length)));
    buf_add_char(&scene.output, 0);
    assert_false(entry_decode(&entry, buf_span(&scene.output)));
}

int main(void)
{
    const struct CMUnitTest stories[] = {
        STORY(fields_are_read_in_place),
        STORY(a_list_spans_lines_and_respects_quotes),
        STORY(the_status_is_three_digits),
        STORY(content_length_is_one_number),
        STORY(dates_come_in_three_formats_and_no_other),
        STORY(a_two_digit_year_is_at_most_fifty_ahead),
        STORY(any_date_agrees_with_libc_and_reads_back),
        STORY(a_malformed_lifetime_is_none_at_all),
        STORY(a_range_fits_the_body),
        STORY(a_record_reads_back_whole_or_not_at_all),
    };
    return cmocka_run_group_tests(stories, NULL, NULL);
}

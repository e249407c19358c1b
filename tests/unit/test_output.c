/* Figures, tables and JSON as the commands print them, and the glob of --list and --purge. */
#include "cli/manage/pattern.h"
#include "cli/output/emit.h"
#include "cli/output/human.h"
#include "cli/output/table.h"

#include <setjmp.h>
#include <stdlib.h>

#include <cmocka.h>

static char *printed;
static size_t printed_size;

static FILE *capture(void)
{
    return open_memstream(&printed, &printed_size);
}

static void assert_printed(FILE *stream, const char *expected)
{
    fclose(stream);
    assert_string_equal(printed, expected);
    free(printed);
}

static void assert_human(struct human human, const char *expected)
{
    assert_string_equal(human.text, expected);
}

static void figures_read_well_at_their_edges(void **state)
{
    (void)state;
    assert_human(human_count(0), "0");
    assert_human(human_count(1002003), "1,002,003");
    assert_human(human_count(UINT64_MAX), "18,446,744,073,709,551,615");
    assert_human(human_short_count(9999), "9,999");
    assert_human(human_short_count(12345), "12.3k");
    assert_human(human_short_count(999999), "1.0M");
    assert_human(human_size(1023), "1023 B");
    assert_human(human_size(4608), "4.5 KB");
    assert_human(human_size((1 << 20) - 1), "1.0 MB");
    assert_human(human_size(UINT64_MAX), "16.0 EB");
    assert_human(human_percent(0.99999), "99.9%");
    assert_human(human_percent(1), "100.0%");
    assert_human(human_duration(5400), "1h30m");
    assert_human(human_duration(-1), "-");
    assert_human(human_elapsed(999), "999 us");
    assert_human(human_elapsed(999999), "1.0 s");
    assert_human(human_elapsed(310000000), "5m 10s");
    assert_human(human_ago(1000, 7300000), "2h ago");
    assert_human(human_ago(91000, 1000), "in 1m");
    setenv("LC_ALL", "C", 1);
    assert_human(human_bar(0.75, 4), "###.");
    setenv("LC_ALL", "C.UTF-8", 1);
    assert_human(human_bar(7, 2), "\u2588\u2588");
}

static void columns_align_around_wide_and_unsafe_text(void **state)
{
    (void)state;
    static const struct column columns[] = {{"NAME", COLUMN_LEFT}, {"N", COLUMN_RIGHT}};
    FILE *stream = capture();
    struct table table = table_begin(stream, columns, COUNT_OF(columns));
    table_style(&table, STYLE_BAD);
    table_cell(&table, "\u65e5\u672c");
    table_cellf(&table, "%d", 100);
    table_cell(&table, "\033[\xc2\x9b");
    table_cell(&table, "7");
    table_end(&table);
    assert_printed(stream, "NAME             N\n"
                           "\u65e5\u672c           100\n"
                           "\\x1b[\\xc2\\x9b    7\n");
}

static void a_long_cell_loses_its_middle_unless_it_is_last_in_a_pipe(void **state)
{
    (void)state;
    static const struct column columns[] = {{NULL, COLUMN_SHRINKS}, {NULL, COLUMN_SHRINKS}};
    FILE *stream = capture();
    struct table table = table_begin(stream, columns, COUNT_OF(columns));
    table_cellf(&table, "start%0100dend", 0);
    table_cellf(&table, "start%0100dend", 0);
    table_end(&table);
    char expected[200];
    snprintf(expected, sizeof expected, "start%013d..%016dend  start%0100dend\n", 0, 0, 0);
    assert_printed(stream, expected);
}

static void a_long_table_streams(void **state)
{
    (void)state;
    static const struct column columns[] = {{"N", COLUMN_RIGHT}};
    FILE *stream = capture();
    struct table table = table_begin(stream, columns, 1);
    for (int i = 0; i < 9000; i++)
        table_cellf(&table, "%d", 1000 + i);
    assert_true(table.cells.cap < 20000);
    table_end(&table);
    fclose(stream);
    assert_int_equal(printed_size, 9001 * 5);
    free(printed);
}

static void json_nests_and_stays_valid(void **state)
{
    (void)state;
    struct emitter json = {.stream = capture()};
    emit_object(&json, NULL);
    emit_array(&json, "none");
    emit_end(&json);
    emit_array(&json, "some");
    emit_string(&json, NULL, "\xff\"\n");
    emit_real(&json, NULL, 0.25);
    emit_time(&json, NULL, 0);
    emit_end(&json);
    emit_end(&json);
    assert_printed(json.stream, "{\n  \"none\": [],\n  \"some\": [\n    \"\\ufffd\\\"\\u000a\",\n"
                                "    0.25,\n    null\n  ]\n}\n");
}

static void a_glob_names_hosts_or_urls(void **state)
{
    (void)state;
    static const struct {
        const char *glob, *url;
        bool matches;
    } cases[] = {
        {"example.org", "https://example.org:8443/a", true},
        {"Example.ORG.", "https://example.org/a", true},
        {"example.org", "https://api.example.org/a", false},
        {"example.org", "https://other.org/example.org", false},
        {"example.org:8443", "https://example.org:8443/a", true},
        {"example.org:8443", "https://example.org/a", false},
        {"*.Example.org", "https://api.example.org/a", true},
        {"M\u00fcnchen.example", "http://xn--mnchen-3ya.example/", true},
        {"[::1]", "http://[::1]:80/", true},
        {"example.org/a/*", "https://example.org/a/b/c?d", true},
        {"example.org/A/*", "https://example.org/a/b", false},
        {"HTTPS://example.org:443", "https://example.org/", true},
        {"https://example.org/a", "https://example.org/ab", false},
        {"https://example.org/*", "http://example.org/a", false},
        {"https://*/a", "https://example.org/a", true},
        {"https://example.org/?token=abc", "https://example.org/?token=REDACTED", true},
        {"*.json", "https://example.org/a.json", true},
        {"", "https://example.org/", false},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct pattern pattern = pattern_make(cases[i].glob);
        if (pattern_matches(&pattern, span_of(cases[i].url)) != cases[i].matches)
            fail_msg("%s against %s", cases[i].glob, cases[i].url);
        pattern_free(&pattern);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(figures_read_well_at_their_edges),
        cmocka_unit_test(columns_align_around_wide_and_unsafe_text),
        cmocka_unit_test(a_long_cell_loses_its_middle_unless_it_is_last_in_a_pipe),
        cmocka_unit_test(a_long_table_streams),
        cmocka_unit_test(json_nests_and_stays_valid),
        cmocka_unit_test(a_glob_names_hosts_or_urls),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
